"""Read the columns that have a role into `Rows`, with one row for each row of the file."""

import re
from dataclasses import replace

import astropy.units as u
import numpy as np

from ..._core.columns import parse_flags
from ..._core.display import counted, listing
from ..._core.strings import distinct
from ..._core.types import Array
from ...surveys.names import Names, parse_names
from ..table.columns import read_numbers, read_text, read_use
from ..table.headings import is_unknown, normalize_name, unit_in_name
from ..table.placeholders import PLACEHOLDERS
from ..table.raw import Fault
from ..table.times import fullest_times, is_mjd, time_unit
from .counted import Scale, read_counted, read_measured
from .interpretation import Catalog
from .roles import for_shell, station_column
from .rows import Rows
from .schema import LIMIT_BELOW_THRESHOLD, MEASURES, UPPER_LIMIT

_REPEATS = dict.fromkeys(("repeater", "repeating", "repeats", "rep", "r"), "yes") | dict.fromkeys(
    ("oneoff", "nonrepeater", "nonrepeating", "nonrep", "nr", "single", "unknown"), "no"
)
#: Bursts have been found out to a redshift of about 2. A number above this limit means "unknown".
_HIGHEST_REDSHIFT = 9.0


def extract(catalog: Catalog, number: int, repeaters: str) -> tuple[Rows, list[Fault]]:
    """Return a catalogue's rows, and the faulty cells of its counted values and thresholds.

    ``number`` is the catalogue's index among those that are read together.
    """
    raw, roles, layout = catalog.raw, catalog.roles, catalog.layout
    rows, faults = read_counted(raw, layout, roles, catalog.counted)
    fields = {
        role: _measure(catalog, role)
        for role in ("snr", *MEASURES)
        if role in roles and roles[role] != catalog.counted.column and role != catalog.counted.name
    }
    for role in ("survey", "observation", "component"):
        fields[role] = read_text(raw, roles[role]) if role in roles else None
    if (station := station_column(raw)) is not None:
        fields["station"] = np.strings.lower(read_text(raw, station))
    fields["arrival_mjd"], time_faults = _arrival_mjd(catalog)
    catalog.time_faults.extend(time_faults)
    fields |= {"elapsed": _elapsed(catalog), "redshift": _redshift(catalog)}
    rows = replace(
        rows,
        **{name: values for name, values in fields.items() if values is not None},
        file=np.array(number),
        row=np.arange(len(raw)),
        refitted=np.array(layout.refitted),
        saved=np.array(layout.saved),
    )
    if "name" in roles:
        rows = _named(rows, parse_names(read_text(raw, roles["name"])))
    rows = _with_sources(rows, catalog, repeaters)
    if "use" in roles:
        rows = replace(rows, use=read_use(raw, roles["use"]))
    return _with_saved_columns(rows, catalog) if layout.saved else rows, faults


def _named(rows: Rows, names: Names) -> Rows:
    return replace(rows, name=names.text, date=names.date, bare=names.bare)


def _measure(catalog: Catalog, role: str) -> Array | None:
    """Read a measurement other than the counted one. A bad cell becomes NaN, not an error."""
    raw, name, standard = catalog.raw, catalog.roles[role], MEASURES.get(role, u.one)
    scale = Scale.of(raw, name)
    unit = scale.unit or catalog.layout.units.get(role) or unit_in_name(name) or standard
    if is_unknown(unit) and role == "snr":
        unit = standard
    if not unit.is_equivalent(standard):
        problem = "a unit that is not understood" if is_unknown(unit) else "the wrong kind of unit"
        raw.notes.note(
            "wrong_unit",
            f"column {name!r} is in {unit}, {problem}, so it is not used as the {role}",
            "units= (--unit) can set its unit",
        )
        return None
    numbers = read_measured(raw, catalog.layout, name, scale)
    values = unit.to(standard, scale.linear(numbers.values))
    if (odd := numbers.unreadable | numbers.ambiguous | np.isinf(values)).any():
        values = np.where(odd, np.nan, values)
        others = f" ({counted(odd.sum() - 1, 'more cell')} like this)" if odd.sum() > 1 else ""
        raw.notes.warn(
            "unclear_number",
            f"{raw.describe_cell(name, int(np.argmax(odd)))} is not one clear number, so its "
            f"{role} is unknown{others}",
        )
    if n := np.count_nonzero(numbers.lower_limit | numbers.upper_limit):
        raw.notes.note(
            "marked_values",
            f"column {name!r} has {counted(n, 'limit')}; each is used as if it were a measurement",
        )
    if scale.base is not None:
        raw.notes.note("logarithms", f"column {name!r} is taken to hold logarithms of the {role}")
    return values


def _redshift(catalog: Catalog) -> Array | None:
    """Return the redshifts, with NaN for a limit or a placeholder such as 0 or -1."""
    raw, name = catalog.raw, catalog.roles.get("redshift")
    if name is None:
        return None
    numbers = read_numbers(raw, name)
    values = numbers.without((0, *PLACEHOLDERS)).values
    odd = numbers.unreadable | numbers.ambiguous | numbers.lower_limit | numbers.upper_limit
    odd |= (values < 0) | (values > _HIGHEST_REDSHIFT)
    if odd.any():
        raw.notes.note(
            "unclear_redshift",
            f"{raw.describe_cell(name, int(np.argmax(odd)))} is not a single, plausible redshift, "
            f"so that burst's redshift is unknown ({counted(int(odd.sum()), 'row')} like this)",
        )
    return np.where(odd, np.nan, values)


def _arrival_mjd(catalog: Catalog) -> tuple[Array | None, list[Fault]]:
    """Return the arrival times as MJD (None if there are none), and the cells that are invalid."""
    raw, name = catalog.raw, catalog.roles.get("time")
    if name is None:
        return None, []
    mjd, faults = fullest_times(raw, name)
    if time_unit(raw, name) not in (None, u.day):
        return None, []  # these are seconds since the start of the observation
    for column, bad, problem in faults:
        if catalog.layout.nulls:
            bad = bad & ~np.isin(read_numbers(raw, column).values, catalog.layout.nulls)
        if bad.any():
            raw.notes.note(
                "no_arrival_times",
                f"{raw.describe_cell(column, int(np.argmax(bad)))} {problem}; for "
                f"{counted(int(bad.sum()), 'row')} like this, there are no arrival times",
            )
    if not (known := is_mjd(mjd)).any():
        if catalog.layout.informal and not np.isnan(mjd).all():
            raw.notes.note(
                "no_arrival_times",
                f"column {name!r} gives no arrival times, which must be MJD or dates written year "
                "first, as in 2019-09-14",
            )
        return None, faults
    return np.where(known, mjd, np.nan), faults


def _elapsed(catalog: Catalog) -> Array | None:
    """Return the seconds since the start of the observation, if a column has them."""
    raw = catalog.raw
    timed = [name for name, key in raw.keys.items() if key in ("time", "toa", "arrivaltime")]
    for name in filter(None, [catalog.roles.get("time"), *timed]):
        if (unit := raw.unit(name)) is not None and unit != u.day and unit.is_equivalent(u.s):
            return unit.to(u.s, read_numbers(raw, name).values)
    return None


def _with_sources(rows: Rows, catalog: Catalog, policy: str) -> Rows:
    """Give each burst of a repeater the name of its source."""
    raw, roles = catalog.raw, catalog.roles
    flags = None
    if "repeater" in roles:
        text = read_text(raw, roles["repeater"])
        words, which = distinct(text)
        answers = np.array([_REPEATS.get(normalize_name(word), word) for word in words])
        flags, is_name = (array[which] for array in parse_flags(answers))
        if is_name.any():
            says_yes = (flags & (text != "1") & (np.strings.upper(text) != "R")).any()
            if not says_yes:
                return replace(rows, repeater=np.where(is_name | flags, parse_names(text).text, ""))
            problem = "is neither yes nor no, unlike other cells in its column"
            if policy == "none" or (policy == "first" and "source" in roles):
                raw.refuse(roles["repeater"], is_name, problem)
            where = raw.describe_cell(roles["repeater"], int(np.argmax(is_name)))
            raw.notes.note(
                "unclear_repeater", f"{where} {problem}; it is not taken to mark a repeater"
            )
    sources = _source_names(catalog, flags)
    if sources is not None:
        if flags is None:
            flags = _listed_again(sources.text) & (sources.text != rows.name)
        if not rows.has("name"):  # a one-off burst takes the name of its source
            one_off = ~flags & (sources.date > 0)
            names = np.where(one_off, sources.text, "")
            dates = np.where(one_off, sources.date, 0)
            rows = _named(rows, Names(names, dates, sources.bare & one_off))
    if flags is None:
        return rows
    named = np.where(flags, "" if sources is None else sources.text, "")
    if (unnamed := flags & (named == "")).any():  # each such row counts as a separate source
        row_names = np.where(rows.name == "", "row " + (rows.row + 1).astype(str), rows.name)
        named = np.where(unnamed, row_names, named)
        if unnamed.sum() > 1:
            raw.notes.note(
                "unnamed_repeaters",
                f"column {roles.get('repeater')!r} marks repeaters but does not name their "
                "sources, so each marked row counts as a source of its own",
            )
    return replace(rows, repeater=named)


def _listed_again(sources: Array) -> Array:
    which = distinct(sources)[1]
    return (np.bincount(which)[which] > 1) & (sources != "")


def _source_names(catalog: Catalog, flags: Array | None) -> Names | None:
    """Return the names in the column "Source" if they are FRBs, and not papers or pipelines."""
    raw, name = catalog.raw, catalog.roles.get("source")
    if name is None:
        return None
    sources = parse_names(read_text(raw, name))
    words = [word for word in distinct(sources.text)[0] if word]
    like_frbs = sum(re.match(r"(?i)FRB|R\d+$", word) is not None for word in words)
    if 2 * like_frbs > len(words):
        return sources
    repeated = _listed_again(sources.text) & (True if flags is None else flags)
    if repeated.any() and raw.keys[name] != "src":
        raw.notes.note(
            "unclear_names",
            f"column {name!r} ({listing(words, 3)}) does not seem to name FRBs",
            f"if it names repeaters, say so with columns={{'repeater': {name!r}}} "
            f"(--column repeater={for_shell(name)})",
        )
    return None


def _with_saved_columns(rows: Rows, catalog: Catalog) -> Rows:
    """Read a saved burst table's reasons, and the origin of each S/N and threshold."""
    raw = catalog.raw
    saved = {
        field: read_numbers(raw, name).values if field == "snr_catalog" else read_text(raw, name)
        for field in ("reason", "snr_source", "threshold_source", "snr_catalog")
        if (name := raw.find(normalize_name(field))) is not None
    }
    rows = replace(rows, **saved)
    limits = np.isin(rows.reason, [LIMIT_BELOW_THRESHOLD, UPPER_LIMIT]) & ~rows.use
    return replace(rows, upper_limit=rows.upper_limit | limits)
