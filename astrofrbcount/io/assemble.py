"""Join the judged rows of all files into one burst table."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable, Table, vstack

from .._columns import as_text
from .._display import listing
from .._sample import Array
from ..exceptions import CatalogError
from ..surveys.names import fingerprints
from .extract import MEASURES, Rows
from .layouts.bursts import FORMAT_VERSION
from .lookalikes import look_alikes
from .merge import Identity, same_bursts
from .reasons import NO_THRESHOLD, UNSERVED, repeater_reasons

_BOOLEANS = ("is_limit", "settled", "bare", "refitted", "saved")
_TEXTS = ("repeater",)
_FIELDS = (
    *("name", "date", "survey", "value", "threshold", "reason", "snr_source", "threshold_source"),
    *("snr_catalog", "snr", *MEASURES, "arrival_mjd", "day", "part", *_BOOLEANS, *_TEXTS),
)
#: In a table up to this long, the text columns have room for a user's own words.
_ROOMY = 50_000


def assemble(files: list[Rows], repeaters: str, alerts: list[str]) -> QTable:
    """Merge the rows that are one burst, apply the policy on repeaters, and build the table."""
    first = files[0]
    for rows in files[1:]:
        if rows.value != first.value or not (rows.unit or u.one).is_equivalent(first.unit or u.one):
            raise CatalogError(
                f"{first.raw.label} counts {first.value} ({first.unit or 'no unit'}), but "
                f"{rows.raw.label} counts {rows.value} ({rows.unit or 'no unit'})"
            )
        for name in ("value", "threshold"):
            rows.fields[name] = (rows.unit or u.one).to(first.unit or u.one, rows.fields[name])
    fields = {
        name: _joined(files, name) for name in _FIELDS if any(name in f.fields for f in files)
    }
    lengths = [len(rows.raw) for rows in files]
    fields["file"] = np.repeat(np.arange(len(files)), lengths)
    others = _stacked([rows.others for rows in files], lengths)

    keep = _merge(fields, first.value, alerts)
    if keep is not None:
        fields = {name: column[keep] for name, column in fields.items()}
        others = others[keep] if others.colnames else others
    if first.value == "snr":
        _warn_of_look_alikes(fields, alerts)
    if "repeater" in fields:
        _apply_repeaters(fields, repeaters)
    return _table(fields, others, first.value, first.unit)


def _joined(files: list[Rows], name: str) -> Array:
    filler = False if name in _BOOLEANS else "" if name in _TEXTS else np.nan
    parts = [rows.fields.get(name, np.broadcast_to(filler, len(rows.raw))) for rows in files]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _stacked(tables: list[Table], lengths: list[int]) -> Table:
    """Stack the files' other columns; those of one name but different kinds become text."""
    if len(tables) == 1:
        return tables[0]
    for name in {name for table in tables for name in table.colnames}:
        having = [table for table in tables if name in table.colnames]
        kinds = {
            (column.info.dtype.kind in "biuf", getattr(column, "unit", None))
            if hasattr(column, "dtype")
            else None
            for column in (table[name] for table in having)
        }
        if len(kinds) > 1 or None in kinds:
            for table in having:
                table[name] = (
                    [str(item) for item in table[name]] if None in kinds else as_text(table[name])
                )
    for table, length in zip(tables, lengths, strict=True):
        table[" row"] = np.arange(length)  # so that a table with no other column has rows
    stacked = vstack(tables, metadata_conflicts="silent")
    del stacked[" row"]
    return stacked


def _identity(fields: dict[str, Array]) -> Identity:
    unknown = np.broadcast_to(np.nan, len(fields["name"]))
    return Identity(
        **{
            name: fields[name]
            for name in ("name", "date", "bare", "survey", "value", "file", "refitted")
        },
        dm=fields.get("dm", unknown),
        time=fields.get("arrival_mjd", unknown),
        repeater=fields.get("repeater", np.broadcast_to("", len(unknown))),
    )


def _merge(fields: dict[str, Array], value: str, alerts: list[str]) -> Array | None:
    """Return the row that stands for each burst, or None if no two rows are one burst."""
    matches = same_bursts(_identity(fields))
    alerts += matches.doubts
    if matches.of_repeaters:
        named = np.isin(np.arange(len(fields["name"])), matches.of_repeaters)
        sources = fields.get("repeater", np.array(""))
        fields["repeater"] = np.where(named & (sources == ""), fields["name"], sources)
    if not matches.groups:
        return None
    values, reasons = fields["value"], fields["reason"]
    thresholds, assumed = fields["threshold"], fields["threshold_source"] == "survey"
    part = np.nan_to_num(fields.get("part", np.zeros(len(values))))
    chosen = np.arange(len(values))
    disagreements = []
    for group in matches.groups:
        # Prefer a usable row: a user's saved one, else one from a survey's own file, and of
        # those the last sub-burst.
        best = min(
            group,
            key=lambda row: (
                not values[row] > 0,
                reasons[row] in (UNSERVED, NO_THRESHOLD),
                not fields["saved"][row],
                fields["refitted"][row],
                -part[row],
            ),
        )
        chosen[group] = -1
        chosen[group[0]] = best
        fields["name"][best] = max(fields["name"][group].tolist(), key=len)
        if "repeater" in fields:
            fields["repeater"][best] = max(fields["repeater"][[best, *group]].tolist(), key=bool)
        for what, column in (
            ("S/N" if value == "snr" else value, values),
            ("threshold", thresholds),
        ):
            # A survey's default is no statement about this burst.
            stated = [row for row in group if column is values or not assumed[row]]
            rest = [
                x for x in dict.fromkeys(column[stated]) if x > 0 and not _agree(x, column[best])
            ]
            if rest and column[best] > 0:
                others = ", ".join(f"{x:g}" for x in rest)
                disagreements.append(
                    f"{fields['name'][best]} {what} {column[best]:g} (not {others})"
                )
    if disagreements:
        alerts.append(
            "rows of one burst disagree; the values used are " + listing(disagreements, 12, "; ")
        )
    return chosen[chosen >= 0]


def _agree(a: float, b: float) -> bool:
    """Allow for catalogues that round differently: 12.34 and 12.3 agree."""
    rounded = min(a, b) > 3 and (a == round(b, 1) or b == round(a, 1))
    return rounded or abs(a - b) <= 1e-6 * a


def _warn_of_look_alikes(fields: dict[str, Array], alerts: list[str]) -> None:
    def label(row: int) -> str:
        return str(fields["name"][row]) or f"row {row + 1}"

    if pairs := look_alikes(_identity(fields)):
        alerts.append(
            "these rows have nearly the same DM and S/N, and may be duplicates: one burst under "
            "two names, counted twice: "
            + listing((f"{label(a)} and {label(b)}" for a, b in pairs), 30, "; ")
        )


def _apply_repeaters(fields: dict[str, Array], policy: str) -> None:
    # A repeater is named after its first burst, whose own row may not say so.
    sources, names = fields["repeater"], fields["name"]
    listed = np.unique(sources[sources != ""]).astype(names.dtype)
    founders = (sources == "") & np.isin(fingerprints(names), fingerprints(listed))
    sources = fields["repeater"] = np.where(founders, names, sources)
    day = fields.get("arrival_mjd", fields["day"])
    day = np.where(np.isnan(day), fields["day"], day)
    rows, reason = repeater_reasons(
        sources, fields["survey"], fields["reason"] == "", fields["settled"], day, policy
    )
    if len(rows):
        fields["reason"] = fields["reason"].astype(
            np.result_type(fields["reason"], np.str_(reason))
        )
        fields["reason"][rows] = reason


def _table(fields: dict[str, Array], others: Table, value: str, unit: Any) -> QTable:
    def numbers(name: str, unit: Any = None) -> Any:
        missing = np.isnan(fields[name])
        if missing.any():
            return MaskedColumn(fields[name], mask=missing, unit=unit, copy=False)
        return fields[name] if unit is None else fields[name] << unit

    def roomy(name: str, width: int) -> Array:
        text = fields[name]
        return text if len(text) > _ROOMY else text.astype(np.result_type(text, f"U{width}"))

    columns = {
        "name": fields["name"],
        "survey": roomy("survey", 16),
        value: numbers("value", unit),
        f"{value}_threshold": numbers("threshold", unit),
        "use": fields["reason"] == "",
        "reason": roomy("reason", 80),
        "threshold_source": fields["threshold_source"],
    }
    if value == "snr":
        columns |= {"snr_source": fields["snr_source"], "snr_catalog": numbers("snr_catalog")}
    if "is_limit" in fields:
        columns[f"{value}_is_limit"] = fields["is_limit"]
    for name, standard in {"snr": None, **MEASURES, "arrival_mjd": None}.items():
        if name in fields and name != value:
            columns[name] = numbers(name, standard)
    if "repeater" in fields:
        columns["repeater"] = fields["repeater"]
    columns |= dict(others.columns)
    columns["format_version"] = np.full(len(fields["name"]), FORMAT_VERSION, np.int16)
    return QTable(columns, copy=False)
