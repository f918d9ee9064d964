"""Check single arguments: numbers, Quantities and choices."""

from collections.abc import Iterable
from typing import Any

import astropy.units as u
import numpy as np

from ..exceptions import InputError
from .types import Seed, Unit

JY_MS = u.Jy * u.ms
DM_UNIT = u.pc / u.cm**3
#: The most replicates (simulated data sets) allowed; their results alone take 8 GB.
MAX_REPLICATES = 10**9
#: No real quantity exceeds this in its usual unit, and powers of a larger one would overflow.
_LARGEST = 1e100


def number(
    value: Any,
    name: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    unit: Unit = None,
) -> float:
    """Return one finite float within bounds; a Quantity is converted to ``unit``."""
    try:
        if isinstance(value, u.Quantity):
            value = value.to_value(unit or u.one)
        if isinstance(value, bool | str) or np.ndim(value):
            raise TypeError
        result = float(value)
    except u.UnitsError:
        wanted = f"in units of {unit}" if unit else "a plain number"
        raise InputError(f"{name} must be {wanted}, not {value}") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a single number, not {value!r}") from None
    if not np.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    for bound, broken, words in (
        (above, np.less_equal, "above"),
        (at_least, np.less, "at least"),
        (below, np.greater_equal, "below"),
    ):
        if bound is not None and broken(result, bound):
            raise InputError(f"{name} must be {words} {bound:g}, not {result:g}")
    return result


def count(value: object, name: str, at_least: int = 0) -> int:
    """Return a whole number that is at least ``at_least``."""
    result = number(value, name, at_least=at_least)
    if result != int(result):
        raise InputError(f"{name} must be a whole number, not {result:g}")
    return int(result)


def replicates(value: object, at_least: int = 0) -> int:
    """Return a number of replicates whose results can be held in memory."""
    result = count(value, "n_mc_samples (--replicates)", at_least)
    if result > MAX_REPLICATES:
        raise InputError(
            f"n_mc_samples (--replicates) is {result:,}, above the limit of {MAX_REPLICATES:,}"
        )
    return result


def slope(value: object, name: str = "alpha") -> float:
    """Return a cumulative slope, which is negative."""
    result = number(value, name)
    if result >= 0:
        raise InputError(
            f"{name} is the slope of the cumulative counts and must be negative "
            f"(Euclidean is -1.5), not {result:g}"
        )
    if not -500 <= result <= -1e-6:
        raise InputError(
            f"{name} is {result:g}, which is not a possible slope of the counts; Euclidean is -1.5"
        )
    return result


def spectral_index(value: object) -> float:
    """Return a spectral index, refusing any beyond ±30 as unphysical."""
    return number(value, "spectral_index", at_least=-30, below=30)


def tails(confidence_level: object) -> tuple[float, float]:
    """Return the cumulative probabilities at the two ends of a central interval."""
    level = number(confidence_level, "confidence_level", above=0, below=1)
    return (1 - level) / 2, (1 + level) / 2


def quantity(
    value: Any, unit: u.UnitBase, name: str, *, zero: bool = False, one: bool = False
) -> u.Quantity:
    """Return a positive, finite Quantity in ``unit``.

    ``zero`` admits zero, and ``one`` refuses an array. Masked entries pass through.
    """
    if not isinstance(value, u.Quantity) and getattr(value, "unit", None) is not None:
        from astropy.utils.masked import Masked

        bare = np.asarray(value) * value.unit
        value = Masked(bare, mask=value.mask) if np.ma.is_masked(value) else bare
    if not isinstance(value, u.Quantity) or not value.unit.is_equivalent(unit):
        raise InputError(f"{name} must be a Quantity in units such as {unit}, not {value!r}")
    if one and not value.isscalar:
        raise InputError(f"{name} must be a single value, not an array")
    result = value.to(unit)
    known = np.asarray(getattr(result, "unmasked", result), float)
    known = known[~np.broadcast_to(getattr(result, "mask", False), known.shape)]
    if not (np.isfinite(known) & ((known >= 0) if zero else (known > 0))).all():
        raise InputError(f"{name} must be finite and {'not negative' if zero else 'positive'}")
    if (absurd := (known > _LARGEST) | ((known > 0) & (known < 1 / _LARGEST))).any():
        raise InputError(f"{name} is {known[absurd].flat[0]:g} {unit}, far beyond any real value")
    return result


def choice(value: object, name: str, allowed: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``allowed``."""
    allowed = list(allowed)
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
    return value


def generator(rng: Seed) -> np.random.Generator:
    """Return a random generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"the seed must be a whole number from 0 up, or a Generator, not {rng!r}"
        ) from None
