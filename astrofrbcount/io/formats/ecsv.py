"""astropy's ECSV."""

from dataclasses import replace

from astropy.table import Table

from ..._core.yaml_limits import check_aliases
from ..table.headings import stated_unit
from ..table.raw import RawTable
from .base import File, Format, parsing
from .text.delimited import read_delimited


def _read(file: File) -> list[RawTable]:
    lines = file.text.split("\n")
    header = [line[2:] for line in lines if line[:1] == "#" and line[:2] != "##"][1:]
    with parsing("ECSV file"):
        check_aliases("\n".join(header))
    longest = max(map(len, lines))
    try:
        # astropy pads every cell to the longest, which one long cell makes enormous.
        if longest * len(lines) > 2**24 + 20 * len(file.text):
            raise ValueError("a row of this ECSV file is far longer than the others")
        with parsing("ECSV file"):
            return [RawTable.from_table(Table.read(lines, format="ascii.ecsv"), file.label)]
    except ValueError as failure:
        return [_read_as_text(file, lines, header, failure)]


def _read_as_text(file: File, lines: list[str], header: list[str], failure: ValueError) -> RawTable:
    """Read a file in which an edited cell no longer fits its column's type."""
    from astropy.table.meta import get_header_from_yaml

    try:
        declared = get_header_from_yaml(header)
        units = {c["name"]: stated_unit(c.get("unit", "")) for c in declared["datatype"]}
    except Exception:
        raise failure from None
    body = "\n".join("" if line[:1] == "#" else line for line in lines)
    known = replace(file, is_heading=lambda name: name in units, decimal=".")
    raw = read_delimited(known, body)
    if list(raw.columns) != list(units):
        raise failure from None
    raw.units = {name: unit for name, unit in units.items() if unit is not None}
    raw.meta = dict(declared.get("meta") or {})
    return raw


FORMAT = Format(lambda file: file.head.startswith("# %ECSV"), _read)
