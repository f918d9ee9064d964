"""Make ``Table.read(path, format=...)`` know the catalogues."""

from functools import partial, wraps
from typing import Any

from astropy.io import registry
from astropy.table import QTable, Table
from astropy.table.connect import TableRead

from .layouts import LAYOUTS
from .reading import read_catalog


def _read_layout(layout: str, source: Any, catalog_units: Any = None, **options: Any) -> QTable:
    return read_catalog(source, format=layout, **{"units": catalog_units} | options)


#: Of the published catalogues; a plain or a saved table has nothing to cite.
_READERS = {name: partial(_read_layout, name) for name, x in LAYOUTS.items() if x.citations}


def register_readers() -> None:
    """Register each catalogue's layout with astropy.

    They get no identifier, because that would make every ordinary VOTable ambiguous.
    """
    for layout, reader in _READERS.items():
        reader.__doc__ = read_catalog.__doc__
        registry.register_reader(layout, Table, reader, force=True)

    # Table.read keeps units= from the reader, and stamps it on the columns afterwards. By then
    # they are converted and cut, so the numbers would be wrong. It has no hook for this, so for
    # these readers alone the argument is passed on under another name.
    read = TableRead.__call__

    @wraps(read)
    def read_with_units(self: TableRead, *args: Any, **kwargs: Any) -> Table:
        name = kwargs.get("format")
        if "units" in kwargs and name in _READERS:
            if registry.get_reader(name, Table) is _READERS[name]:
                kwargs["catalog_units"] = kwargs.pop("units")
        return read(self, *args, **kwargs)

    TableRead.__call__ = read_with_units
