"""Tabulate a user's efficiency or completeness, given as a function or a table, in cells (bins).

The efficiency is the detection probability as a function of the measured value. The completeness is
the detection probability as a function of the true value.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from ..exceptions import InputError
from .columns import as_flags, as_table, as_text, unmask
from .display import listing
from .sample import Efficiency, Sample
from .types import Array, Curve, Data, Unit

Function = Callable[[Array], Array]

_CELLS = 1200
_SAMPLES_A_CELL = 16
#: Beyond this factor above the highest threshold the efficiency is taken as constant.
_REACH = 1e6
#: The value that each kind of curve is a function of.
_AGAINST = {"efficiency": "measured", "completeness": "true"}
#: If a completeness table starts at or below this fraction, fainter bursts count as undetected.
_NONE_FOUND = 0.02
_TABLE_COLUMNS = (*_AGAINST, "injected", "recovered")
#: Properties of a burst, besides its brightness, that a search's efficiency depends on.
_OTHER_AXES = re.compile(r"dm|dispersion|width|scat|tau|freq|band|index|beam|survey|telescope")


def _column_key(name: object) -> str:
    return str(name).lower().removeprefix("n_")


def _always(values: object) -> float:
    return 1.0


def add_curves(
    sample: Sample, efficiency: Curve | None, completeness: Curve | None, data: Data
) -> Sample:
    """Return the sample with its efficiency and completeness curves attached."""
    given = {"efficiency": efficiency, "completeness": completeness}
    curves = {what: curve for what, curve in given.items() if curve is not None}
    if not curves:
        return sample
    errors = sample.fractional_errors
    if efficiency is not None and errors is not None and np.ptp(errors) > 0:
        raise InputError(
            "efficiency cannot be combined with a fractional_error that differs between bursts; "
            "give one error for all, or the completeness against the true value"
        )
    surveys, index = [""], None
    if what := next((what for what, curve in curves.items() if _is_by_survey(curve)), None):
        if not isinstance(data, Table) or "survey" not in data.colnames:
            raise InputError(f"{what} for each survey needs a table with a column 'survey'")
        names = np.strings.lower(sample.pick(as_text(data["survey"])))
        distinct, index = np.unique(names, return_inverse=True)
        surveys = distinct.tolist()
    cells: dict[str, list[Efficiency]] = {what: [] for what in given}
    detected = np.ones(sample.n)
    for what, curve in curves.items():
        for i, entry in enumerate(_of_each_survey(curve, what, surveys)):
            rows = np.ones(sample.n, bool) if index is None else index == i
            tabulated, at_bursts = _tabulate(entry, what, sample.select(rows))
            cells[what].append(tabulated)
            if sample.resolution is None and not at_bursts.all():
                value = sample.values[rows][np.argmin(at_bursts)]
                raise InputError(f"the {what} is 0 at {value:g}, where a burst was detected")
            # With measurement errors, the likelihood applies the completeness to the true values.
            detected[rows] *= 1 if what == "completeness" and sample.is_scattered else at_bursts
    return replace(
        sample,
        efficiencies=tuple(cells["efficiency"]),
        completenesses=tuple(cells["completeness"]),
        curve_index=index,
        detected=detected,
    )


def _is_by_survey(curve: Curve) -> bool:
    return isinstance(curve, Mapping) and not any(_column_key(k) in _TABLE_COLUMNS for k in curve)


def _of_each_survey(given: Any, what: str, surveys: Sequence[str]) -> list[Curve]:
    if not _is_by_survey(given):
        return [given] * len(surveys)
    by_name = {str(name).lower(): curve for name, curve in given.items()}
    if missing := [name for name in surveys if name not in by_name and "*" not in by_name]:
        raise InputError(
            f"{what} is given for {listing(by_name)}, but not for {listing(missing)}; give None "
            "for a survey that finds every burst, or the key '*' for all the others"
        )
    curves = [by_name.get(name, by_name.get("*")) for name in surveys]
    return [_always if curve is None else curve for curve in curves]


def _tabulate(given: Curve, what: str, sample: Sample) -> tuple[Efficiency, Array]:
    """Return a curve tabulated in cells that span the sample, and its value at each burst.

    If the values have measurement errors, a burst's completeness is the highest that its true value
    could have had.
    """
    values, lower_limits, top = sample.values, sample.lower_limits, sample.upper_limits.max()
    low = threshold = float(lower_limits.min())
    if what == "completeness":
        low = sample.lowest_true
        top *= threshold / low
    if callable(given):
        curve = _from_function(given, sample.unit)
    elif isinstance(table := as_table(given), Table | Mapping):
        # All but 0.1% of the bursts lie within half the range of the error integrals.
        curve = _from_table(Table(table), what, np.sqrt(low * threshold), sample)
    else:
        raise InputError(
            f"{what} must be a function of the {_AGAINST[what]} value, or a table of injected "
            f"and recovered bursts, not {type(given).__name__}"
        )

    def checked(x: Array) -> Array:
        eta = curve(x)
        bad = ~((eta >= 0) & (eta <= 1 + 1e-9))
        if bad.any():
            raise InputError(
                f"the {what} must lie between 0 and 1, but is {eta[bad][0]:g} at {x[bad][0]:g}"
            )
        return eta

    # Cells are narrowest at the threshold, where most bursts are.
    span = np.log(min(top, lower_limits.max() * _REACH) / low)
    edges = low * np.exp(span * np.sinh(np.linspace(0, 4, _CELLS + 1)) / np.sinh(4))
    inside = (np.arange(_SAMPLES_A_CELL) + 0.5) / _SAMPLES_A_CELL
    points = edges[:-1, None] + np.diff(edges)[:, None] * inside
    means = checked(points.ravel()).reshape(points.shape).mean(axis=1)
    at_bursts = checked(np.maximum(values, lower_limits))
    if low < threshold:
        at_bursts = np.maximum(at_bursts, checked(values * np.sqrt(threshold / low)))
    # No true value above this is measured below s_max, so the counts there do not matter.
    means = np.append(means, 0 if what == "completeness" and edges[-1] > 0.999 * top else means[-1])
    changes = np.diff(means, prepend=-1.0) != 0
    return Efficiency(edges[changes], means[changes]), at_bursts


def _from_function(function: Callable[[Any], Any], unit: Unit) -> Function:
    def call(x: Any) -> Array:
        try:
            result = function(x)
        except u.UnitsError:
            raise
        except (TypeError, ValueError):  # written for one number at a time
            result = [function(item) for item in x]
        return np.broadcast_to(u.Quantity(result, u.one).value, x.shape)

    def curve(x: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            if unit is not None:
                try:
                    return call(x * unit)
                except (u.UnitsError, TypeError):  # written for plain numbers
                    pass
            return call(x)

    return curve


def _axis_of(table: Table, what: str, sample: Sample) -> str:
    """Return the name of the column that holds the values at which the curve is tabulated."""
    names = {_column_key(name): name for name in table.colnames}
    counted = (
        [sample.column.lower()] if sample.column else ["snr" if sample.unit is None else "fluence"]
    )
    axes = ["value", *counted]
    hint = "Recovery against a true (injected) value is another quantity, the completeness"
    if what == "completeness":
        axes += [] if sample.column else ["fluence", "energy"]
        axes = [
            form.format(a) for form in ("true_{}", "injected_{}", "{}_true", "{}") for a in axes
        ]
        hint = "It must be the same quantity as the values that are counted"
    if axis := next((names[name] for name in axes if name in names), None):
        return axis
    raise InputError(
        f"the {what} must be given against the {_AGAINST[what]} value, in a column named 'value' "
        f"or {counted[0]!r}; this table has {listing(table.colnames)}. {hint}"
    )


def _from_table(table: Table, what: str, lowest: float, sample: Sample) -> Function:
    names = {_column_key(name): name for name in table.colnames}
    axis, unit = _axis_of(table, what, sample), sample.unit
    for key, name in names.items():
        # A grid of injections is not distributed like real bursts, so its mean is no efficiency.
        if name != axis and _OTHER_AXES.search(key) and len(np.unique(table[name])) > 1:
            raise InputError(
                f"the {what} table varies in {name!r} too, and its mean over that would not be "
                f"the {what} for real bursts; keep the rows of one {name}, or weight them as "
                f"the bursts are and leave {name!r} out"
            )

    def numbers(name: str) -> Array:
        array, mask, column_unit = unmask(table[name])
        if mask is not None or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise InputError(f"column {name!r} of the {what} table must hold finite numbers")
        if name == axis and column_unit is not None:
            if not column_unit.is_equivalent(unit or u.one):
                raise InputError(
                    f"the {what} table's unit, {column_unit}, does not match the values' unit"
                )
            return column_unit.to(unit or u.one, array)
        return array.astype(float)

    order = np.argsort(numbers(axis), kind="stable")
    x = numbers(axis)[order]
    if share := names.get(what) or names.get("efficiency"):
        injected, recovered = np.ones(len(x)), numbers(share)[order]
    elif "injected" in names and "recovered" in names:
        injected, recovered = (numbers(names[key])[order] for key in ("injected", "recovered"))
    elif "recovered" in names:
        # Each row is one injection. Pool the n rows into about sqrt(n) groups of neighbours.
        found = as_flags(table[names["recovered"]], "the column 'recovered'")[order]
        pools = np.array_split(np.arange(len(x)), max(1, int(np.sqrt(len(x)))))
        injected = np.array([len(pool) for pool in pools], dtype=float)
        recovered = np.array([found[pool].sum() for pool in pools], dtype=float)
        lowest = max(lowest, x[pools[0]].mean()) if x[0] <= 1.05 * lowest else lowest
        x = np.array([x[pool].mean() for pool in pools])
    else:
        raise InputError(
            f"the {what} table needs the columns 'injected' and 'recovered', or {what!r}"
        )
    if ((injected <= 0) | (recovered < 0) | (recovered > injected)).any():
        raise InputError(
            f"each row of the {what} table must have a positive number of injected bursts "
            "and a recovered fraction between 0 and 1"
        )
    x, same = np.unique(x, return_inverse=True)
    eta = np.bincount(same, recovered) / np.bincount(same, injected)
    reaches = len(x) > 1 and x[0] - (x[1] - x[0]) <= lowest
    if not reaches and not (what == "completeness" and len(x) > 1 and eta[0] <= _NONE_FOUND):
        end = f"the threshold, {lowest:g}"
        if what == "completeness":
            end = f"{lowest:g}, the faintest that may be measured above the threshold, or to 0%"
        raise InputError(f"the {what} table must have two or more values and reach down to {end}")
    return lambda value: np.interp(value, x, eta, left=None if reaches else 0)
