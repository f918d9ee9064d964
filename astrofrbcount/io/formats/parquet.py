"""Parquet files, read with pyarrow."""

import io

import numpy as np
from astropy.table import MaskedColumn, Table

from ..._core.yaml_limits import check_aliases
from ..table.raw import RawTable
from .base import File, Format, optional_import, parsing
from .source import check_size


def _read(file: File) -> list[RawTable]:
    parquet = optional_import("pyarrow.parquet", "a Parquet file")
    if not file.content.endswith(b"PAR1"):
        raise ValueError("this Parquet file is cut off")
    with parsing("Parquet file"):
        opened = parquet.ParquetFile(io.BytesIO(file.content))
        check_size("the unpacked table", 8 * opened.metadata.num_rows * opened.metadata.num_columns)
        header = (opened.schema_arrow.metadata or {}).get(b"table_meta_yaml")
        if header is not None:  # astropy wrote it, with units and masks of its own
            check_aliases(header.decode())
            table = Table.read(io.BytesIO(file.content), format="parquet")
        else:  # astropy would turn the nulls of other writers into text or into NaN
            stored = opened.read(use_threads=False)
            table = Table()
            for name, column in zip(stored.column_names, stored.columns, strict=True):
                values, missing = column.to_numpy(), column.is_null().to_numpy()
                table[name] = MaskedColumn(values, mask=missing) if np.any(missing) else values
    return [RawTable.from_table(table, file.label)]


FORMAT = Format(lambda file: file.content.startswith(b"PAR1"), _read)
