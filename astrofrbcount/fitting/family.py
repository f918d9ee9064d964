"""A model as the fit sees it: its parameters as plain arrays, and the law that they give."""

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
    """A tie between pure numbers that, unlike astropy's, takes many sets of parameters at once."""

    @abstractmethod
    def of(self, parameters: Parameters) -> Real: ...

    def __call__(self, model: "Model") -> float:
        return float(self.of(dict(zip(model.param_names, model.parameters, strict=True))))


class Family(ABC):
    """All the laws that an astropy model has. Only `law` is required."""

    #: A copy of the user's model.
    model: "Model"
    #: What converts each parameter from its own unit to the one that `law` takes.
    factors: dict[str, float]
    #: The parameters to which the expected counts are proportional together; the model's first
    #: is one. Then all that are positive, and all that are negative.
    amplitudes: tuple[str, ...]
    positive: tuple[str, ...]
    negative: tuple[str, ...] = ()
    #: Those whose given values are all that is known of their size.
    guessed: tuple[str, ...] = ()
    #: For a law of one value x: the parameters in its unit, those that only say where the
    #: amplitude is quoted, one at which the law has a kink, and one at which it ends.
    scales: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    break_parameter: str | None = None
    end_parameter: str | None = None
    #: Scales that are quoted in place of a parameter, and that parameter.
    derived: Mapping[str, str] = {}
    #: Whether the law is a power law, and whether it is a sum.
    scale_free = is_mixture = False

    @abstractmethod
    def law(self, parameters: Parameters) -> Any:
        """Return what the datasets take."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.param_names

    @property
    def label(self) -> str:
        """What messages call the model."""
        return self.model.name or type(self.model).__name__

    @property
    def initial(self) -> Parameters:
        """The values that the model was given."""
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
        """Return the value of a parameter or derived quantity as the user's model has it."""
        name = self.unit_parameter(name)
        unit, value = getattr(self.model, name).unit, value / self.factors[name]
        return value if unit is None else value * unit

    def fitted(
        self, parameters: Parameters, covariance: Array | None = None, doubt: str | None = None
    ) -> "Model":
        """Return a copy of the model. The covariance is of the last of the `variable` ones."""
        model, names = self.model.copy(), self.variable
        model.parameters = [parameters[name] / self.factors[name] for name in self.names]
        if covariance is not None:
            # astropy wants a row for an amplitude that was left alone, too.
            padding, factors = len(names) - len(covariance), [self.factors[n] for n in names]
            covariance = np.pad(covariance, (padding, 0), constant_values=np.nan)
            covariance = covariance / np.outer(factors, factors)
        set_covariance(model, covariance, names)
        model._doubt_of_stds = doubt
        return model

    def starts(self, initial: Parameters, values: Array, alpha: float) -> list[Parameters]:
        """Return places to start a fit; for a law of x, to sorted values with this slope."""
        return [initial]

    def log_amplitude(self, parameters: Parameters, lowest: float) -> float:
        """Return ln of a typical amplitude of this fit, whose lowest value of x is given."""
        return float(np.log(parameters[self.names[0]]))

    def in_order(self, parameters: Parameters) -> Parameters:
        """Return the one form of a fit whose parts could be exchanged."""
        return parameters

    def derive(self, name: str, parameters: Parameters) -> Real:
        """Return a `derived` quantity."""
        raise NotImplementedError

    def solve_for(self, name: str, value: Real, parameters: Parameters) -> Parameters:
        """Return the parameter that gives a `derived` quantity this value."""
        raise NotImplementedError

    def unit_parameter(self, name: str) -> str:
        """Return a parameter, or for a derived quantity the scale whose unit it has."""
        return self.scales[0] if name in self.derived else name

    def move_reference(self, parameters: Parameters, name: str, reference: float) -> Parameters:
        """Return the parameters that change with this reference, so that the law does not."""
        raise NotImplementedError

    def power_law_limit(self, alpha: float) -> Parameters | None:
        """Return the parameters that make the law this power law, if any do."""
        return None

    def infinite_at_power_law(self, alpha: float) -> Parameters:
        limit = self.power_law_limit(alpha) or {}
        return {name: value for name, value in limit.items() if np.isinf(value)}
