"""Carry a file's other columns into the burst table."""

from typing import Any

import numpy as np
from astropy.table import MaskedColumn, Table, vstack

from ..._core.columns import as_text, unmask
from ..._core.display import listing
from ..table.columns import carried_column, read_numbers
from ..table.headings import is_unknown
from ..table.placeholders import PLACEHOLDERS, describe_placeholders, find_placeholders
from .interpretation import Catalog
from .rows import Rows
from .schema import MEASURES, standard_names


def other_columns(catalog: Catalog, rows: Rows) -> Table:
    """Return the file's columns, except those that a standard column already holds in full."""
    raw, counted = catalog.raw, catalog.counted
    reserved = {name.lower() for name in (*standard_names(counted.name), "snr_threshold")}
    reserved.add(f"{counted.column}_threshold".lower())  # it would make a second counted column
    reserved.discard("redshift")  # a column spelt differently, such as "Redshift", is kept too
    replaced = {counted.column, *catalog.roles.values()}
    replaced |= set(standard_names("snr")) - {"snr", *MEASURES} if catalog.layout.saved else set()
    for role in ("snr", *MEASURES):
        name = catalog.roles.get(role)
        if name is not None and name.lower() in reserved and not _is_held(catalog, rows, role):
            replaced.discard(name)
    columns = {}
    for name in raw.columns:
        kept = name
        if name == "redshift" != counted.name and rows.has(name):
            if catalog.roles[name] == name and _is_held(catalog, rows, name):
                continue
            kept = "redshift_file"
        elif name.lower() in reserved:
            if name in replaced:
                continue
            while kept.lower() in reserved or (kept != name and kept in raw.columns):
                kept += "_file"
        columns[kept] = carried_column(raw, name)
    _mask_placeholders(catalog, columns)
    stated = [
        f"{name!r} ({unit})"
        for name, unit in raw.units.items()
        if is_unknown(unit) and name not in replaced
    ]
    if stated:
        raw.notes.note(
            "units_dropped",
            f"these columns' units are not understood, and are dropped: {listing(stated)}",
        )
    return Table(columns, copy=raw.typed)


def _is_held(catalog: Catalog, rows: Rows, role: str) -> bool:
    """Return whether the standard column holds every value of the file's column for this role."""
    name = catalog.roles[role]
    if name == catalog.counted.column:
        return True
    if not rows.has(role):
        return False
    if not np.isnan(getattr(rows, role)).any():
        return True
    numbers = read_numbers(catalog.raw, name)
    lost = numbers.unreadable | numbers.ambiguous
    if role == "redshift":
        lost |= np.isnan(rows.redshift) & (np.abs(numbers.without(PLACEHOLDERS).values) > 0)
    return not lost.any()


def _mask_placeholders(catalog: Catalog, columns: dict[str, Any]) -> None:
    """Mask numbers such as -9999, so that no trend or grouping takes them for measurements."""
    described = []
    for name, column in columns.items():
        is_placeholder = find_placeholders(name, column)
        if is_placeholder is None:
            continue
        values, mask, unit = unmask(column)
        if (
            values[is_placeholder][0] not in catalog.layout.nulls
            and name not in catalog.roles.values()
        ):
            described.append(f"{name!r} ({describe_placeholders(values[is_placeholder])})")
        if not catalog.layout.saved:  # a saved table opens as it was saved
            missing = is_placeholder if mask is None else is_placeholder | mask
            columns[name] = MaskedColumn(values, mask=missing, unit=unit)
    if described:
        done = "seem to mark" if catalog.layout.saved else "were read as"
        catalog.notes.note(
            "placeholders",
            f"placeholders in these columns {done} missing values: {listing(described)}",
        )


def stack(tables: list[Table], lengths: list[int]) -> Table:
    """Stack the files' other columns. A column whose type or unit differs becomes text."""
    if len(tables) == 1:
        return tables[0]
    for name in {name for table in tables for name in table.colnames}:
        having = [table for table in tables if name in table.colnames]
        kinds = {_kind(table[name]) for table in having}
        if len(kinds) > 1 or None in kinds:
            for table in having:
                column = table[name]
                table[name] = [str(item) for item in column] if None in kinds else as_text(column)
    for table, length in zip(tables, lengths, strict=True):
        table[" row"] = np.arange(length)  # so that a table with no other column has rows
    stacked = vstack(tables, metadata_conflicts="silent")
    del stacked[" row"]
    return stacked


def _kind(column: Any) -> tuple[str, Any] | None:
    """Return what two columns must share to be stacked; None for one that never can be."""
    if not hasattr(column, "dtype") or column.ndim > 1:
        return None
    kind = column.dtype.kind
    group = "number" if kind in "iuf" else "text" if kind in "US" else kind
    return group, getattr(column, "unit", None)
