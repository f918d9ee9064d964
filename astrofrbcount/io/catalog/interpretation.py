"""One table of bursts, with the meaning of its columns worked out."""

from dataclasses import dataclass, field, replace

import astropy.units as u
import numpy as np

from ..._core.display import printable
from ..._core.types import Array
from ..layouts import LAYOUTS
from ..layouts.base import Interpretation, Layout
from ..layouts.plain import USUAL_NAMES
from ..table.headings import normalize_name
from ..table.notes import Notes
from ..table.raw import EmptyTableError, Fault, RawTable
from .counted import Counted, describe_counted
from .options import Options
from .roles import assign_roles, pick, refuse_side_by_side, station_column, twins
from .schema import MEASURES


@dataclass(frozen=True, kw_only=True)
class Catalog(Interpretation):
    """A raw table together with its layout and the roles of its columns."""

    layout: Layout
    #: The column that plays each role. "snr_threshold" and "snr_is_limit" refer to the counted
    #: column, even if that is not the S/N.
    roles: dict[str, str]
    counted: Counted
    #: The cells that are not valid arrival times. They are errors only in a step that needs times.
    time_faults: list[Fault] = field(default_factory=list)

    @property
    def notes(self) -> Notes:
        return self.raw.notes

    def require_times(self, rows: Array, purpose: str) -> None:
        """Raise an error if any of these rows of the file has an invalid arrival time."""
        for column, bad, problem in self.time_faults:
            self.raw.refuse(column, bad & rows, f"{problem}. The time is needed {purpose}")


def recognise(raw: RawTable, options: Options) -> Layout:
    if options.format is not None:
        return LAYOUTS[options.format]
    return next(layout for layout in LAYOUTS.values() if layout.recognise(raw))


def interpret(raw: RawTable, options: Options) -> Catalog:
    """Recognise a table's layout, and find the columns that have a role."""
    if not len(raw):
        raise EmptyTableError(f"{printable(raw.label)}: the table is empty: it has no rows")
    layout = recognise(raw, options)
    # A layout's own conversions must see the units that the user gives.
    given = {name: unit for name, unit in options.units.items() if name in raw.columns}
    raw = replace(raw, decimal=options.decimal or raw.decimal, units=raw.units | given)
    by_layout = layout.interpret(raw)
    wanted = options.value
    if wanted is None and layout.saved and not raw.has("snrthreshold"):
        wanted = next((name for name in raw.columns if f"{name}_threshold" in raw.columns), None)
    raw = _with_constant_threshold(by_layout.raw, wanted)
    roles = assign_roles(raw, layout, options.columns, wanted is None)
    if options.survey is None and "survey" not in roles and (station := station_column(raw)):
        roles["survey"] = station
    if wanted is None:
        name, column, choice = "snr", roles["snr"], options.columns.get("snr")
    else:
        (name, column), choice = _counted_column(raw, roles, wanted), wanted
        roles = _with_threshold_of(raw, roles, column, options)
    if not str(choice).isdecimal():
        refuse_side_by_side(raw, column, "could each be the one to count")
    elif len(twins(raw, column)) > 1:
        raw.notes.warn(
            "repeated_heading",
            f"another column is also headed {twins(raw, column)[0]!r}; it is not counted",
        )
    if origin := layout.origins.get(normalize_name(column)):
        raw.notes.note("snr_origin", f"the S/N that is used is {column}, from {origin}")
    for key, unit in options.units.items():
        raw.units[column if key == name else roles.get(key) or pick(raw, key, "units")] = unit
    counted = describe_counted(raw, layout, name, column)
    citation, clock = by_layout.citation or layout.citation, by_layout.clock or f"{id(raw)}"
    by_layout = replace(by_layout, raw=raw, citation=citation, clock=clock)
    return Catalog(**vars(by_layout), layout=layout, roles=roles, counted=counted)


def _threshold_keys(column: str) -> tuple[str, ...]:
    key = normalize_name(column)
    return normalize_name(f"{column}_threshold"), f"{key}threshold", f"{key}thresh"


def _with_constant_threshold(raw: RawTable, wanted: str | int | None) -> RawTable:
    """Turn a threshold that the file states once into a column, unless there is such a column."""
    keys = USUAL_NAMES["snr_threshold"] if wanted is None else _threshold_keys(str(wanted))
    if raw.find(*keys):
        return raw
    for name, (text, unit) in raw.constants.items():
        key = normalize_name(name)
        # A plain "threshold" refers to the S/N if it has no unit, and otherwise to another
        # quantity.
        fits = (unit is None) == (wanted is None) if key == "threshold" else key in keys
        if fits:
            name = name if wanted is None else f"{wanted}_threshold"
            units = raw.units if unit is None else raw.units | {name: unit}
            return replace(raw, columns=raw.columns | {name: np.full(len(raw), text)}, units=units)
    return raw


def _counted_column(raw: RawTable, roles: dict[str, str], wanted: str | int) -> tuple[str, str]:
    """Return the counted quantity's name in the burst table, and its column in the file."""
    text = str(wanted)
    if text.lower() in MEASURES and text.lower() in roles:
        column = roles[text.lower()]
    elif not raw.named and len(raw.columns) == 1 and not text.isdecimal():
        return text, next(iter(raw.columns))
    else:
        column = pick(raw, wanted, "value")
    return next((name for name in MEASURES if roles.get(name) == column), column), column


def _with_threshold_of(
    raw: RawTable, roles: dict[str, str], column: str, options: Options
) -> dict[str, str]:
    """Return the roles with the threshold and limit columns of ``column``, not those of the S/N."""
    roles = dict(roles)
    limit_keys = (normalize_name(f"{column}_is_limit"), f"{raw.keys[column]}islimit")
    for role, keys in (("snr_threshold", _threshold_keys(column)), ("snr_is_limit", limit_keys)):
        if role in options.columns:
            continue
        if found := raw.find(*keys):
            roles[role] = found
        elif role in roles:
            stated = raw.unit(column) or MEASURES.get(raw.keys[column])
            fits = stated is not None and stated.is_equivalent(raw.unit(roles[role]) or u.one)
            if not fits and ("snr" in roles or "sn" in raw.keys[roles[role]]):
                del roles[role]
    return roles
