"""FITS tables."""

import io
from typing import Any

import numpy as np
from astropy.table import MaskedColumn, Table

from ..table.raw import RawTable
from .base import File, Format, parsing

_BLOCK = 2880


def _read(file: File) -> list[RawTable]:
    from astropy.io import fits

    content, tables = file.content, []
    # Some writers leave out the padding at the end.
    padded = content + bytes(-len(content) % _BLOCK)
    with parsing("FITS file"), fits.open(io.BytesIO(padded), lazy_load_hdus=False) as hdus:
        for number, hdu in enumerate(hdus):
            place = hdus.fileinfo(number)
            end, padded_end = (place["datLoc"] + size for size in (hdu.size, place["datSpan"]))
            if end > len(content):
                raise ValueError("it is cut off")
            if hdu is hdus[-1] and len(content) != end:
                if len(content) % _BLOCK or content[padded_end:].strip(b"\0"):
                    raise ValueError("it is damaged: its length does not match its headers")
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                from_vizier = "CDS-CAT" in hdu.header or "CDS-NAME" in hdu.header
                tables.append(RawTable.from_table(_table(hdu), file.label, cds=from_vizier))
                tables[-1].title = hdu.name
    return tables


def _table(hdu: Any) -> Table:
    stored = np.array(hdu.data.view(np.ndarray))
    table = Table.read(hdu, unit_parse_strict="silent")
    for number, column in enumerate(hdu.columns, 1):
        name = column.name
        if column.coord_type and table[name].shape[1:] == (2,):
            # This is an astropy Time. astropy_native is used for this column alone, because it
            # would also take any column named TIME for an MJD.
            table[name] = Table.read(hdu, astropy_native=True, unit_parse_strict="silent")[name]
        is_scaled = column.bscale not in (None, 1) or column.bzero not in (None, 0)
        if is_scaled and isinstance(column.null, int):
            # TNULL applies to the stored integer. astropy compares it with the scaled one.
            mask = stored[name] == column.null
            table[name] = MaskedColumn(np.array(table[name]), mask=mask, unit=table[name].unit)
        if f"TUCD{number}" in hdu.header and name in table.colnames:
            table[name].info.meta = {"ucd": hdu.header[f"TUCD{number}"]}
    return table


FORMAT = Format(lambda file: file.content.startswith(b"SIMPLE  ="), _read, joins_tables=True)
