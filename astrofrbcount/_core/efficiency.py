"""Turn a user's detection efficiency, a function or a table, into cells."""

import re
from collections.abc import Callable, Mapping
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


_TABLE_COLUMNS = ("efficiency", "injected", "recovered")
#: Properties of a burst, besides its brightness, that a search's efficiency depends on.
_OTHER_AXES = re.compile(r"dm|dispersion|width|scat|tau|freq|band|index|beam|survey|telescope")


def _column_key(name: object) -> str:
    return str(name).lower().removeprefix("n_")


def _always(values: object) -> float:
    return 1.0


def curve_of_each_burst(
    given: Curve, what: str, data: Data, sample: Sample
) -> tuple[list[Curve], Array | None]:
    """Return the curves in use, and the index of each burst's; None if there is one for all."""
    if not isinstance(given, Mapping) or any(_column_key(key) in _TABLE_COLUMNS for key in given):
        return [given], None
    if not isinstance(data, Table) or "survey" not in data.colnames:
        raise InputError(f"{what} for each survey needs a table with a column 'survey'")
    by_name = {str(name).lower(): curve for name, curve in given.items()}
    surveys, index = np.unique(
        np.strings.lower(sample.pick(as_text(data["survey"]))), return_inverse=True
    )
    if missing := [name for name in surveys if name not in by_name and "*" not in by_name]:
        raise InputError(
            f"{what} is given for {listing(by_name)}, but not for {listing(missing)}; give None "
            "for a survey that finds every burst, or the key '*' for all the others"
        )
    curves = [by_name.get(name, by_name.get("*")) for name in surveys]
    return [_always if curve is None else curve for curve in curves], index


def tabulate(efficiency: Curve, sample: Sample) -> tuple[Efficiency, Array]:
    """Return the efficiency in cells that span a sample, and its value at each burst."""
    values, lower_limits, top = sample.values, sample.lower_limits, sample.upper_limits.max()
    low = float(lower_limits.min())
    if callable(efficiency):
        curve = _from_function(efficiency, sample.unit)
    elif isinstance(table := as_table(efficiency), Table | Mapping):
        curve = _from_table(Table(table), low, sample.unit, sample.column)
    else:
        raise InputError(
            "efficiency must be a function of the measured value, or a table of injected "
            f"and recovered bursts, not {type(efficiency).__name__}"
        )

    def checked(x: Array) -> Array:
        eta = curve(x)
        bad = ~((eta >= 0) & (eta <= 1 + 1e-9))
        if bad.any():
            raise InputError(
                f"the efficiency must lie between 0 and 1, but is {eta[bad][0]:g} at {x[bad][0]:g}"
            )
        return eta

    # Cells are narrowest at the threshold, where most bursts are.
    span = np.log(min(top, lower_limits.max() * _REACH) / low)
    edges = low * np.exp(span * np.sinh(np.linspace(0, 4, _CELLS + 1)) / np.sinh(4))
    inside = (np.arange(_SAMPLES_A_CELL) + 0.5) / _SAMPLES_A_CELL
    points = edges[:-1, None] + np.diff(edges)[:, None] * inside
    means = checked(points.ravel()).reshape(points.shape).mean(axis=1)
    changes = np.diff(means, prepend=-1.0) != 0
    return Efficiency(edges[:-1][changes], means[changes]), checked(
        np.maximum(values, lower_limits)
    )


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


def _from_table(table: Table, lowest: float, unit: Unit, column: str | None) -> Function:
    names = {_column_key(name): name for name in table.colnames}
    axes = ["value", column.lower()] if column else ["value", "snr" if unit is None else "fluence"]
    axis = next((names[name] for name in axes if name in names), None)
    if axis is None:
        raise InputError(
            "the efficiency must be given against the measured value, in a column named "
            f"{' or '.join(map(repr, axes))}; this table has {listing(table.colnames)}. "
            "Recovery against a true (injected) S/N or fluence is another quantity"
        )

    for key, name in names.items():
        # A grid is not the sky: the mean over it is no survey's efficiency.
        if name != axis and _OTHER_AXES.search(key) and len(np.unique(table[name])) > 1:
            raise InputError(
                f"the efficiency table varies in {name!r} too, and its mean over that would not be "
                f"the efficiency for real bursts; keep the rows of one {name}, or weight them as "
                f"the bursts are and leave {name!r} out"
            )

    def numbers(name: str) -> Array:
        array, mask, own_unit = unmask(table[name])
        if mask is not None or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise InputError(f"column {name!r} of the efficiency table must hold finite numbers")
        if name == axis and own_unit is not None:
            if not own_unit.is_equivalent(unit or u.one):
                raise InputError(f"the efficiency table's {own_unit} is not the values' unit")
            return own_unit.to(unit or u.one, array)
        return array.astype(float)

    order = np.argsort(numbers(axis), kind="stable")
    x = numbers(axis)[order]
    if "efficiency" in names:
        injected, recovered = np.ones(len(x)), numbers(names["efficiency"])[order]
    elif "injected" in names and "recovered" in names:
        injected, recovered = (numbers(names[key])[order] for key in ("injected", "recovered"))
    elif "recovered" in names:
        # One row an injection: pool neighbours, as many to a pool as there are pools.
        found = as_flags(table[names["recovered"]], "the column 'recovered'")[order]
        pools = np.array_split(np.arange(len(x)), max(1, int(np.sqrt(len(x)))))
        injected = np.array([len(pool) for pool in pools], dtype=float)
        recovered = np.array([found[pool].sum() for pool in pools], dtype=float)
        lowest = max(lowest, x[pools[0]].mean()) if x[0] <= 1.05 * lowest else lowest
        x = np.array([x[pool].mean() for pool in pools])
    else:
        raise InputError(
            "an efficiency table needs the columns 'injected' and 'recovered', or 'efficiency'"
        )
    if ((injected <= 0) | (recovered < 0) | (recovered > injected)).any():
        raise InputError(
            "each row of an efficiency table needs injected bursts, of which a share "
            "between 0 and 1 is recovered"
        )
    x, same = np.unique(x, return_inverse=True)
    eta = np.bincount(same, recovered) / np.bincount(same, injected)
    if len(x) < 2 or x[0] - (x[1] - x[0]) > lowest:
        raise InputError(
            f"the efficiency table must have two or more values and reach down to the "
            f"threshold, {lowest:g}"
        )
    return lambda value: np.interp(value, x, eta)
