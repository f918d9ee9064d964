"""Adapt a model of the counts to the fitter, for values in a given unit."""

from abc import abstractmethod
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model

from .._core.types import Array, Real, Unit, Values
from ..exceptions import InputError
from ..fitting.dataset import Parameters
from ..fitting.family import Family
from ..stats.laws import Law


class CountsFamily(Family):
    """A `Family` whose scales are in the unit of the values, and its counts in `counts_unit`."""

    unit: Unit
    has_exact_fit = False
    #: Whether the model is a component of a mixture.
    is_part = False
    #: Whether the likelihood may have several maxima.
    multimodal = True

    @property
    def label(self) -> str:
        return label_of_model(self.model)

    @property
    def shape_names(self) -> list[str]:
        """The parameters that a summary shows: not the first amplitude, nor a fixed reference."""
        hidden = [name for name in self.references if getattr(self.model, name).fixed]
        return [name for name in self.names[1:] if name not in hidden]

    @property
    @abstractmethod
    def counts_unit(self) -> u.UnitBase: ...

    @abstractmethod
    def adopt_counts_unit(self, unit: u.UnitBase) -> None:
        """Give this unit to amplitudes that have none."""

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

    def initial_law(self) -> Law:
        initial = self.initial
        for name in self.positive:
            if not initial[name] > 0 and name not in self.amplitudes:
                raise InputError(f"the model's {name} must be positive, not {initial[name]:g}")
        with np.errstate(all="ignore"):
            return self.law(initial)

    def log_amplitude(self, parameters: Parameters, lowest: float) -> float:
        with np.errstate(all="ignore"):
            return float(self.law(parameters).log_above(np.log(lowest)))


def family_of(model: Any, unit: Unit) -> CountsFamily:
    """Return the `CountsFamily` that adapts a model to the fitter, for values in this unit."""
    if not hasattr(type(model), "_family") or len(model) != 1:
        raise InputError(
            f"the model must be one counts model, such as PowerLawCounts(), or a sum of them, "
            f"not {model!r}"
        )
    return model._family(unit)


def rate_family(model: Any, unit: Unit, time: u.UnitBase) -> CountsFamily:
    """Return the model's `CountsFamily`, with its counts as a rate per this unit of time."""
    family = family_of(model, unit)
    family.adopt_counts_unit(time**-1)
    if not (counts := family.counts_unit).is_equivalent(time**-1):
        raise InputError(f"the model's amplitude must be a rate, not in {counts}")
    for name in family.amplitudes:
        family.factors[name] *= counts.to(time**-1)
    return family


def parts_of(model: Model) -> list[Model]:
    """Return the components of a sum, or a list of the one model."""
    count = getattr(model, "n_submodels", 1)
    return [model[i] for i in range(count)] if count > 1 else [model]


def label_of_model(model: Model) -> str:
    name = getattr(model, "name", None)
    return name or " + ".join(type(part).__name__ for part in parts_of(model))


def has_units(model: Model) -> bool:
    """Return whether a model takes x with a unit."""
    names = ("input_units", "_values_unit")
    return any(getattr(part, name, None) for part in parts_of(model) for name in names)
