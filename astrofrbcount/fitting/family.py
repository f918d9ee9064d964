"""Adapt an astropy model to the fitter, which works on plain arrays without units."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._core.compat import set_covariance
from .._core.types import Array, Real
from ..exceptions import InputError
from .dataset import Parameters

if TYPE_CHECKING:
    from astropy.modeling import Model  # slow to import

Bounds: TypeAlias = dict[str, tuple[float, float]]


class Tie(ABC):
    """A tie between unitless parameters that, unlike astropy's, takes many sets of them at once."""

    @abstractmethod
    def of(self, parameters: Parameters) -> Real: ...

    def __call__(self, model: "Model") -> float:
        return float(self.of(dict(zip(model.param_names, model.parameters, strict=True))))


class Family(ABC):
    """An astropy model over all values of its parameters. A subclass need only define `law`."""

    #: A copy of the user's model.
    model: "Model"
    #: The factor that converts each parameter from the model's unit to the unit that `law` takes.
    factors: dict[str, float]
    #: The amplitudes are the parameters that, scaled together, scale the expected counts; they
    #: include the model's first. The next two name all that must be positive, and negative.
    amplitudes: tuple[str, ...]
    positive: tuple[str, ...]
    negative: tuple[str, ...] = ()
    #: The parameters whose order of magnitude is known only from their initial values.
    guessed: tuple[str, ...] = ()
    #: For a model of one variable x: the parameters in the unit of x, those that only say at which
    #: x the amplitude is quoted, the one at which the density has a kink, and the one where it
    #: ends.
    scales: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    break_parameter: str | None = None
    end_parameter: str | None = None
    #: Derived quantities in the unit of x, each mapped to the parameter that it replaces.
    derived: Mapping[str, str] = {}
    #: Whether the model is a power law, and whether it is a sum of models.
    scale_free = is_mixture = False

    @abstractmethod
    def law(self, parameters: Parameters) -> Any:
        """Return the law: the model at these parameter values, in the form that datasets take."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.param_names

    @property
    def label(self) -> str:
        """The model's name in messages."""
        return self.model.name or type(self.model).__name__

    @property
    def initial(self) -> Parameters:
        """The model's initial parameter values, in the units that `law` takes."""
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
    def ties(self) -> dict[str, Any]:
        if self.model.eqcons or self.model.ineqcons:
            raise InputError("eqcons and ineqcons are not supported; use fixed, bounds or tied")
        return {name: tie for name in self.names if (tie := getattr(self.model, name).tied)}

    @property
    def variable(self) -> list[str]:
        """The parameters that are neither fixed nor tied."""
        parameters = {name: getattr(self.model, name) for name in self.names}
        return [name for name, given in parameters.items() if not (given.fixed or given.tied)]

    def tied_one_by_one(self, ties: dict[str, Any], parameters: Parameters) -> Parameters:
        """Apply a user's ties, which are functions of a model and so take one point at a time."""
        model, factors = self.model.copy(), self.factors
        columns = np.broadcast_arrays(*(parameters[name] / factors[name] for name in factors))
        rows = np.column_stack([np.ravel(column) for column in columns])
        for row in rows:
            model.parameters = row
            for name, tie in ties.items():
                tied, parameter = tie(model), getattr(model, name)
                unit = getattr(tied, "unit", None)
                value = float(getattr(tied, "value", tied))
                parameter.value = value if unit is None else unit.to(parameter.unit or "", value)
            row[:] = model.parameters
        tied = dict(zip(factors, rows.T, strict=True))
        return {name: tied[name].reshape(columns[0].shape) * factors[name] for name in ties}

    def as_parameter(self, name: str, value: float) -> Any:
        """Return the value of a parameter or derived quantity in the unit of the user's model."""
        name = self.unit_parameter(name)
        unit, value = getattr(self.model, name).unit, value / self.factors[name]
        return value if unit is None else value * unit

    def fitted(
        self, parameters: Parameters, covariance: Array | None = None, doubt: str | None = None
    ) -> "Model":
        """Return a fitted copy of the model. The covariance may omit the first of `variable`."""
        model, names = self.model.copy(), self.variable
        model.parameters = [parameters[name] / self.factors[name] for name in self.names]
        if covariance is not None:
            # astropy also needs a row for a free amplitude that the fit did not vary.
            padding, factors = len(names) - len(covariance), [self.factors[n] for n in names]
            covariance = np.pad(covariance, (padding, 0), constant_values=np.nan)
            covariance = covariance / np.outer(factors, factors)
        set_covariance(model, covariance, names)
        model._doubt_of_stds = doubt
        return model

    def starts(self, initial: Parameters, values: Array, alpha: float) -> list[Parameters]:
        """Return starting parameters for a fit to these sorted values, of rough slope ``alpha``."""
        return [initial]

    def log_amplitude(self, parameters: Parameters, lowest: float) -> float:
        """Return ln of a typical amplitude for these parameters, given the data's lowest x."""
        return float(np.log(parameters[self.names[0]]))

    def in_order(self, parameters: Parameters) -> Parameters:
        """Return the parameters with any interchangeable components put in a standard order."""
        return parameters

    def derive(self, name: str, parameters: Parameters) -> Real:
        """Return a `derived` quantity."""
        raise NotImplementedError

    def solve_for(self, name: str, value: Real, parameters: Parameters) -> Parameters:
        """Return the replaced parameter, set so that a `derived` quantity has this value."""
        raise NotImplementedError

    def unit_parameter(self, name: str) -> str:
        """Return the name of the parameter whose unit this parameter or derived quantity has."""
        return self.scales[0] if name in self.derived else name

    def move_reference(self, parameters: Parameters, name: str, reference: float) -> Parameters:
        """Return the new parameter values that keep the same counts when a reference is moved."""
        raise NotImplementedError

    def power_law_limit(self, alpha: float) -> Parameters | None:
        """Return the parameters that make the law this power law, if any do."""
        return None

    def infinite_at_power_law(self, alpha: float) -> Parameters:
        limit = self.power_law_limit(alpha) or {}
        return {name: value for name, value in limit.items() if np.isinf(value)}
