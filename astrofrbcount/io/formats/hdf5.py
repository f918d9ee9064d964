"""HDF5 files, read with h5py: data sets of records, and groups of equally long columns."""

import io
from dataclasses import replace
from typing import Any

from astropy.table import Table

from ..._core.yaml_limits import check_aliases
from ..table.headings import stated_unit
from ..table.raw import RawTable
from .base import File, Format, optional_import, parsing
from .source import check_size

#: astropy stores a table's units and masks in a data set with the table's name plus this suffix.
_ASTROPY_HEADER = ".__table_column_meta__"


def _read(file: File) -> list[RawTable]:
    h5py = optional_import("h5py", "an HDF5 file")
    datasets: dict[str, Any] = {}

    def collect(path: str, item: Any) -> None:
        if "pandas_type" in item.attrs:
            raise ValueError("pandas wrote it; read it with pandas.read_hdf and pass the DataFrame")
        if isinstance(item, h5py.Dataset) and item.ndim == 1:
            if item.is_virtual or item.external:
                raise ValueError("it points to outside data, which is never followed")
            datasets[path] = item

    tables = []
    with parsing("HDF5 file"), h5py.File(io.BytesIO(file.content)) as root:
        root.visititems(collect)  # this follows no link to another file
        groups: dict[str, dict[str, Any]] = {}
        for path, dataset in datasets.items():
            group, _, name = path.rpartition("/")
            if dataset.dtype.names:
                tables.append(_records(root, path, datasets, file.label))
            elif not path.endswith(_ASTROPY_HEADER):
                groups.setdefault(group or "/", {})[name] = dataset
        for path, columns in groups.items():
            for length in dict.fromkeys(map(len, columns.values())):
                alike = {name: item for name, item in columns.items() if len(item) == length}
                title = path if len(alike) == len(columns) else f"{path} ({length} rows)"
                tables.append(_columns(title, alike, file.label))
    return tables


def _records(root: Any, path: str, datasets: dict[str, Any], label: str) -> RawTable:
    check_size("the unpacked table", datasets[path].nbytes)
    if (header := datasets.get(path + _ASTROPY_HEADER)) is None:
        table = Table(datasets[path][()])
    else:
        check_size("the unpacked table", header.nbytes)
        check_aliases(b"\n".join(header[()]).decode())
        table = Table.read(root, path=path, format="hdf5")
    return replace(RawTable.from_table(table, label), title=path)


def _columns(path: str, columns: dict[str, Any], label: str) -> RawTable:
    check_size("the unpacked table", sum(dataset.nbytes for dataset in columns.values()))
    raw = RawTable(label, {name: dataset[()] for name, dataset in columns.items()}, title=path)
    for name, dataset in columns.items():
        stated = dataset.attrs.get("unit", dataset.attrs.get("units", ""))
        unit = stated_unit(stated.decode() if isinstance(stated, bytes) else str(stated))
        if unit is not None:
            raw.units[name] = unit
    return raw


FORMAT = Format(lambda file: file.content.startswith(b"\x89HDF"), _read)
