"""Find which of a model's parameters are scales and amplitudes, by evaluating the model."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import astropy.units as u
import numpy as np
from astropy.modeling import Model

from .._core.types import Array
from ..exceptions import InputError

#: A cache of the "scales" and the "amplitudes" found for each class of model.
_INFERRED: dict[tuple[type, str], tuple[str, ...]] = {}
#: Beyond this many parameters there are too many subsets to try.
_MOST_PARAMETERS = 12


def infer_scales(model: Model) -> tuple[str, ...]:
    """Return the parameters that have the unit of x: scaling them with x leaves N unchanged."""
    found = _infer(model, "scales")
    if found or _plain_counts(model, _trial_values(model), 1.0) is not None:
        return found
    # This evaluate needs Quantities, so its scales must already have their unit.
    units = {name: getattr(model, name).unit for name in model.param_names[1:]}
    first = next((unit for unit in units.values() if unit not in (None, u.one)), None)
    return tuple(
        name for name, unit in units.items() if first and unit and unit.is_equivalent(first)
    )


def infer_amplitudes(model: Model) -> tuple[str, ...]:
    """Return the parameters which, doubled together, double N. The first is among them."""
    found, counts = _infer(model, "amplitudes"), _plain_counts(model, _trial_values(model), 1.0)
    if not found and counts is not None and _agree(counts, counts):
        raise InputError(
            f"the first parameter of {type(model).__name__} must be an amplitude, to which N is "
            f"proportional, but {model.param_names[0]} is not; use the amplitude itself, not its "
            "logarithm"
        )
    return found or model.param_names[:1]


def _infer(model: Model, what: str) -> tuple[str, ...]:
    key = (type(model), what)
    if key not in _INFERRED:
        values = _trial_values(model)
        before = _plain_counts(model, values, 1.0)
        if before is None:
            return ()
        matching = (
            subset
            for subset in _subsets(model.param_names, with_first=what == "amplitudes")
            for doubled in [{n: v * (2 if n in subset else 1) for n, v in values.items()}]
            for after in [_plain_counts(model, doubled, 2.0 if what == "scales" else 1.0, values)]
            if after is not None and _agree(after, before * (1 if what == "scales" else 2))
        )
        _INFERRED[key] = next(matching, ())
    return _INFERRED[key]


def _subsets(names: tuple[str, ...], with_first: bool) -> Iterator[tuple[str, ...]]:
    for size in range(0 if with_first else 1, min(len(names), _MOST_PARAMETERS)):
        for subset in combinations(names[1:_MOST_PARAMETERS], size):
            yield names[:1] * with_first + subset


def _trial_values(model: Model) -> dict[str, float]:
    """Return parameters near the given ones, avoiding values that would cancel another's effect."""
    values = dict(zip(model.param_names, map(float, model.parameters), strict=True))
    large = max((abs(value) for value in values.values() if np.isfinite(value)), default=1)
    return {
        name: (np.clip(value, -3 * large, 3 * large) or 0.3) * (1 + 0.013 * i)
        for i, (name, value) in enumerate(values.items(), 1)
    }


def _plain_counts(
    model: Model,
    values: Mapping[str, float],
    stretch: float,
    near: Mapping[str, float] | None = None,
) -> Array | None:
    """Return N at x near each parameter's value, or None if ``evaluate`` needs or gives units."""
    x = np.outer(np.abs(list((near or values).values())), [0.4, 0.9, 1.3, 3.1]).ravel() * stretch
    try:
        with np.errstate(all="ignore"):
            counts = model.evaluate(x, *(np.array([value]) for value in values.values()))
    except (TypeError, ValueError, AttributeError):
        return None
    return None if hasattr(counts, "unit") else np.broadcast_to(counts, x.shape)


def _agree(a: Array, b: Array) -> bool:
    usable = np.isfinite(b) & (b > 1e-280)
    return bool(usable.sum() >= 3 and np.allclose(a[usable], b[usable], rtol=1e-8, atol=0))
