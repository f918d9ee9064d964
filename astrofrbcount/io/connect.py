"""Let ``Table.read(path, format=...)`` read the published FRB catalogues."""

from functools import partial, wraps
from typing import Any

from astropy.io import registry
from astropy.table import QTable, Table
from astropy.table.connect import TableRead

from .layouts import LAYOUTS
from .reading import read_catalog


def _read_layout(layout: str, source: Any, catalog_units: Any = None, **options: Any) -> QTable:
    return read_catalog(source, format=layout, **{"units": catalog_units} | options)


#: One reader for each published catalogue. Plain and saved tables, which cite nothing, get none.
_READERS = {name: partial(_read_layout, name) for name, x in LAYOUTS.items() if x.citations}


def register_readers() -> None:
    """Register each catalogue's layout with astropy.

    No identifier function is registered, because astropy would then find more than one format for
    every ordinary VOTable.
    """
    for layout, reader in _READERS.items():
        reader.__doc__ = read_catalog.__doc__
        registry.register_reader(layout, Table, reader, force=True)

    # Table.read does not pass units= to the reader, but sets the units on the columns afterwards.
    # By then the columns have been converted and cut, so the numbers would be wrong. astropy has no
    # hook for this, so for these readers alone the argument is passed on under another name.
    read = TableRead.__call__

    @wraps(read)
    def read_with_units(self: TableRead, *args: Any, **kwargs: Any) -> Table:
        name = kwargs.get("format")
        if "units" in kwargs and name in _READERS:
            if registry.get_reader(name, Table) is _READERS[name]:
                kwargs["catalog_units"] = kwargs.pop("units")
        return read(self, *args, **kwargs)

    TableRead.__call__ = read_with_units
