"""A model as the likelihood sees it: plain arrays of parameters, for values in one unit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any, TypeAlias

import astropy.units as u
import numpy as np
from astropy.modeling import Model, Parameter

from .._core.types import Array, Real, Unit, Values
from ..exceptions import InputError
from ..stats.laws import Law

#: A number, or a column of them, for each parameter. Scales are in the unit of the values.
Parameters: TypeAlias = dict[str, Any]
Bounds: TypeAlias = dict[str, tuple[float, float]]


class Tie(ABC):
    """A tie between pure numbers that, unlike astropy's, takes many sets of parameters at once."""

    @abstractmethod
    def of(self, parameters: Parameters) -> Real: ...

    def __call__(self, model: Model) -> float:
        return float(self.of(dict(zip(model.param_names, model.parameters, strict=True))))


class Family(ABC):
    """All the laws that a model has, with what a fit needs to know about its parameters."""

    #: A copy of the user's model, in which the scales have a unit if the values have.
    model: Model
    unit: Unit
    #: What converts each parameter from its own unit to that of `Parameters`.
    factors: dict[str, float]
    #: The parameters in the unit of x; those to which N is proportional together; and all
    #: that are positive.
    scales: tuple[str, ...]
    amplitudes: tuple[str, ...]
    positive: tuple[str, ...]
    negative: tuple[str, ...]
    #: Those whose given values are all that is known of their size.
    guessed: tuple[str, ...]
    references: tuple[str, ...] = ()
    #: Quantities in the unit of x that are quoted in place of a parameter, and that parameter.
    derived: dict[str, str]
    break_parameter: str | None = None
    #: A scale above which there are no bursts.
    end_parameter: str | None = None
    scale_free: bool = False
    has_exact_fit: bool = False
    #: Whether the likelihood may have several maxima.
    multimodal: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.param_names

    @property
    def label(self) -> str:
        """What messages call the model."""
        return label_of_model(self.model)

    @property
    def own(self) -> Parameters:
        """The model's own parameters."""
        return {n: float(getattr(self.model, n).value) * self.factors[n] for n in self.names}

    @property
    def bounds(self) -> Bounds:
        bounds = {}
        for name in self.names:
            low, high = getattr(self.model, name).bounds
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            if low > high:
                raise InputError(f"the bounds of {name} are reversed: {low:g} is above {high:g}")
            bounds[name] = (low * self.factors[name], high * self.factors[name])
        return bounds

    @property
    def shape_names(self) -> list[str]:
        """The parameters that a summary shows: not the first amplitude, nor a fixed reference."""
        hidden = [name for name in self.references if getattr(self.model, name).fixed]
        return [name for name in self.names[1:] if name not in hidden]

    @abstractmethod
    def derive(self, name: str, parameters: Parameters) -> Real:
        """Return a `derived` quantity."""

    @abstractmethod
    def solve_for(self, name: str, value: Real, parameters: Parameters) -> Parameters:
        """Return the parameter that gives a `derived` quantity this value."""

    def in_order(self, parameters: Parameters) -> Parameters:
        """Return the one form of a fit whose parts could be exchanged."""
        return parameters

    def as_parameter(self, name: str, value: float) -> Any:
        """Return the value of a parameter or derived quantity as the user's model has it."""
        name = self.unit_parameter(name)
        unit, value = getattr(self.model, name).unit, value / self.factors[name]
        return value if unit is None else value * unit

    @abstractmethod
    def unit_parameter(self, name: str) -> str:
        """Return a parameter, or for a derived quantity the scale whose unit it has."""

    def as_counts(self, counts: Real) -> Any:
        return counts if self.counts_unit == u.one else counts * self.counts_unit

    def as_x(self, x: Values) -> Array:
        """Return a user's x as plain numbers in the unit of the values."""
        given = u.Quantity(x)
        if not given.unit.is_equivalent(self.unit or u.one):
            raise InputError(f"x must be in {self.unit}" if self.unit else "x must have no unit")
        if not (given.value > 0).all():
            raise InputError("x must be positive")
        return np.asarray(given.to_value(self.unit or u.one))

    def own_law(self) -> Law:
        own = self.own
        for name in self.positive:
            if not own[name] > 0 and name not in self.amplitudes:
                raise InputError(f"the model's {name} must be positive, not {own[name]:g}")
        with np.errstate(all="ignore"):
            return self.law(own)

    @abstractmethod
    def law(self, parameters: Parameters) -> Law:
        """Return the counts, in `counts_unit`."""

    @property
    @abstractmethod
    def counts_unit(self) -> u.UnitBase: ...

    @abstractmethod
    def adopt_counts_unit(self, unit: u.UnitBase) -> None:
        """Give this unit to amplitudes that have none."""

    @abstractmethod
    def starts(self, own: Parameters, values: Array, alpha: float) -> list[Parameters]:
        """Return places to start a fit to these sorted values, whose slope is ``alpha``."""

    def power_law_limit(self, alpha: float) -> Parameters | None:
        return None

    @abstractmethod
    def move_reference(self, parameters: Parameters, name: str, reference: float) -> Parameters:
        """Return the parameters that change with this reference, so that the counts do not."""


def family_of(model: Any, unit: Unit) -> Family:
    """Return a model's family, for values in this unit."""
    if not hasattr(type(model), "_family") or len(model) != 1:
        raise InputError(
            f"the model must be one counts model, such as PowerLawCounts(), or a sum of them, "
            f"not {model!r}"
        )
    return model._family(unit)


def parts_of(model: Model) -> list[Model]:
    """Return the parts of a sum, or the one model."""
    count = getattr(model, "n_submodels", 1)
    return [model[i] for i in range(count)] if count > 1 else [model]


def label_of_model(model: Model) -> str:
    own = getattr(model, "name", None)
    return own or " + ".join(type(part).__name__ for part in parts_of(model))


def has_units(model: Model) -> bool:
    """Return whether a model takes x with a unit."""
    names = ("input_units", "_values_unit")
    return any(getattr(part, name, None) for part in parts_of(model) for name in names)


def set_unit(parameter: Parameter, unit: Unit) -> None:
    """Give a parameter a unit, and keep its number."""
    value = parameter.value
    parameter._set_unit(unit, force=True)
    parameter.value = value


_INFERRED: dict[tuple[type, str], tuple[str, ...]] = {}
#: Beyond this many parameters there are too many subsets to try.
_MOST_PARAMETERS = 12


def infer_scales(model: Model) -> tuple[str, ...]:
    """Return the parameters that have the unit of x: scaling them with x leaves N unchanged."""
    found = _infer(model, "scales")
    if found or _plain_counts(model, _trial_values(model), 1.0) is not None:
        return found
    # An evaluate that needs Quantities: its scales must have their unit already.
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
            f"proportional, but {model.param_names[0]} is not; a logarithm will not do"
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
    """Return parameters near the model's own, with none so special that it hides another."""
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
    """Return N at values around every parameter, or None if plain numbers do not serve."""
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
