"""Map the free model parameters and nuisance parameters to optimiser coordinates of order one."""

from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np

from .._core.types import Array
from ..exceptions import InputError
from ..stats.optimize import STEP
from .dataset import Parameters
from .family import Family, Tie

#: A parameter has diverged once its logarithm, or its arcsinh, has moved this far.
#: A slope stops at about 4000, which is as good as infinite; one of unknown size goes further.
_LOG_REACH, _SLOPE_REACH, _ARCSINH_REACH = 700.0, 9.0, 100.0


class ParameterSpace:
    """The values that a model's parameters can take, given which are fixed, bounded or tied.

    A point is a vector of coordinates: ln of each positive parameter, the arcsinh of each other
    one, and then the nuisance parameters unchanged. If the amplitudes are unconstrained, the first
    is left out, because its best value has a closed form.
    """

    def __init__(self, family: Family, nuisances: Parameters, is_counted: bool) -> None:
        self.family, self.nuisances, self.is_counted = family, list(nuisances), is_counted
        #: The values of the fixed parameters, and starting values for the free ones.
        self.initial = family.initial | nuisances
        self.bounds = family.bounds | dict.fromkeys(nuisances, (-np.inf, np.inf))
        self.ties = family.ties
        self.free = family.variable + self.nuisances
        if not is_counted and family.names[0] in self.free:
            self.free.remove(family.names[0])
        #: Whether any tie is the user's, which might involve the amplitude or a reference.
        self.has_user_ties = not all(isinstance(tie, Tie) for tie in self.ties.values())
        self.solves_amplitude = not self.has_user_ties and all(
            map(self.is_unconstrained, family.amplitudes)
        )
        for name in set(family.references) & set(self.free):
            if set(self.moving_with(name)) <= set(self.free):
                raise InputError(
                    f"{name} and the amplitude cannot both be free: they measure the same thing"
                )
        # A parameter that is given as 1e-5 or as 1e38 is taken to be of about that size.
        self.units = dict.fromkeys(self.initial, 1.0)
        for name in family.guessed:
            size = abs(self.initial[name])
            self.units[name] = size if 0 < size < 0.1 or 100 < size < np.inf else 1.0
        self.set_coordinates()

    def set_coordinates(self) -> None:
        self.names = self.free[self.solves_amplitude :]
        self.fits_total = self.is_counted and not self.solves_amplitude
        ends = [[self.coordinate(name, end) for end in self.bounds[name]] for name in self.names]
        self.lower, self.upper = np.reshape(ends, (-1, 2)).T
        # The optimiser can slide along a bound, but not along an edge where the model is undefined.
        negative = np.isin(self.names, self.family.negative)
        self.upper[negative] = np.clip(-2 * STEP, self.lower, self.upper)[negative]

    def changed(
        self, initial: Parameters, *, held: Iterable[str] = (), with_amplitude: bool = False
    ) -> Self:
        """Return a copy with new initial values, at which the ``held`` parameters are fixed.

        With ``with_amplitude``, the amplitude becomes a coordinate and is no longer solved for.
        """
        space = copy(self)
        space.initial, space.free = initial, [name for name in self.free if name not in held]
        holds_amplitude = bool(set(held) & set(self.family.amplitudes))
        space.solves_amplitude &= not with_amplitude and not holds_amplitude
        space.set_coordinates()
        return space

    def confined(self, name: str, low: float, high: float) -> Self:
        """Return a copy in which one coordinate stays between ``low`` and ``high``."""
        space, is_it = copy(self), np.equal(self.names, name)
        space.lower, space.upper = (
            np.where(is_it, low, self.lower),
            np.where(is_it, high, self.upper),
        )
        return space

    def along(self, name: str) -> Self:
        """Return a space with ``name`` as a coordinate; a derived quantity replaces a parameter."""
        if name not in self.family.derived:
            return self
        space = copy(self)
        space.names = [name if old == self.family.derived[name] else old for old in self.names]
        return space.confined(name, -_LOG_REACH, _LOG_REACH)

    def limits(self, name: str) -> tuple[float, float]:
        """Return the range that a parameter or a derived quantity can have."""
        low, high = self.bounds.get(name, (0, np.inf))
        low = max(low, 0) if name in self.family.positive else low
        return low, min(high, 0) if name in self.family.negative else high

    def is_unconstrained(self, name: str) -> bool:
        low, high = self.bounds[name]
        lowest = 0 if name in self.family.positive else -np.inf
        return name in self.free and low <= lowest and high == np.inf

    @property
    def n_shape_parameters(self) -> int:
        """The number of free model parameters, not counting one that only scales the counts."""
        scales = all(name in self.free for name in self.family.amplitudes)
        return len(self.free) - len(self.nuisances) - scales

    @property
    def derived(self) -> list[str]:
        """The derived quantities that can replace their parameter as a coordinate."""
        return [
            name
            for name, replaced in self.family.derived.items()
            if self.is_unconstrained(replaced) and not self.has_user_ties
        ]

    @property
    def quoted(self) -> list[str]:
        """The names to report: free model parameters, or derived quantities that replace them."""
        stand_in = {self.family.derived[name]: name for name in self.derived}
        return [stand_in.get(name, name) for name in self.free if name not in self.nuisances]

    @property
    def is_free_power_law(self) -> bool:
        free = bool(self.names) and all(map(self.is_unconstrained, self.names))
        return self.family.scale_free and self.solves_amplitude and free

    def holds_power_law(self, alpha: float) -> bool:
        """Return whether the constraints let the model be the power law of this slope."""
        limit = self.family.power_law_limit(alpha)
        return (
            limit is not None
            and not self.fits_total
            and all(
                self.bounds[name][0] <= value <= self.bounds[name][1]
                if name in self.free
                else np.isinf(value) and self.initial[name] == value
                for name, value in limit.items()
            )
        )

    def moving_with(self, reference: str) -> list[str]:
        """Return the other parameters that change if a reference is moved."""
        with np.errstate(all="ignore"):
            moved = self.family.move_reference(self.initial, reference, self.initial[reference])
        return [name for name in moved if name != reference]

    def is_logged(self, name: str) -> bool:
        return name in self.family.positive or name in self.family.derived

    def coordinate(self, name: str, value: float) -> float:
        if name in self.nuisances:
            return float(np.clip(value, -_LOG_REACH, _LOG_REACH))
        if self.is_logged(name):
            with np.errstate(divide="ignore"):
                return float(np.clip(np.log(max(value, 0.0)), -_LOG_REACH, _LOG_REACH))
        reach = _ARCSINH_REACH if name in self.family.guessed else _SLOPE_REACH
        return float(np.clip(np.arcsinh(value / self.units[name]), -reach, reach))

    def value(self, name: str, coordinate: Any) -> Array:
        if name in self.nuisances:
            return coordinate
        return (
            np.exp(coordinate) if self.is_logged(name) else np.sinh(coordinate) * self.units[name]
        )

    def quantity(self, name: str, parameters: Parameters) -> float:
        """Return the value of a parameter or of a derived quantity."""
        with np.errstate(all="ignore"):
            is_derived = name in self.family.derived
            return float(self.family.derive(name, parameters) if is_derived else parameters[name])

    def point(self, parameters: Parameters) -> Array:
        """Return the coordinates of these parameters, moved within the bounds."""
        first, amplitudes = self.family.names[0], self.family.amplitudes
        if first not in self.names and all(name in self.names for name in amplitudes[1:]):
            with np.errstate(all="ignore"):  # only the ratios of the amplitudes matter
                scale = np.float64(self.initial[first]) / parameters[first]
                parameters = parameters | {name: parameters[name] * scale for name in amplitudes}
        point = [self.coordinate(name, self.quantity(name, parameters)) for name in self.names]
        return np.clip(np.nan_to_num(point), self.lower, self.upper)

    def parameters(self, points: Array) -> Parameters:
        """Return parameters by name: a column each for rows of points, or numbers for one point."""
        columns = zip(self.names, points.T[..., None] if points.ndim > 1 else points, strict=True)
        found = self.initial | {name: self.value(name, column) for name, column in columns}
        if points.ndim > 1:  # so that even a law with nothing free has a row for each point
            first = self.family.names[0]
            found[first] = found[first] + np.zeros((len(points), 1))
        found = self.with_ties(found)
        for name in set(self.names) & set(self.family.derived):
            found |= self.family.solve_for(name, found.pop(name), found)
        return found

    def with_ties(self, parameters: Parameters) -> Parameters:
        if self.has_user_ties:
            return parameters | self.family.tied_one_by_one(self.ties, parameters)
        return parameters | {name: tie.of(parameters) for name, tie in self.ties.items()}

    def at_edge(self, parameters: Parameters) -> list[str]:
        """Return the free parameters that are at a bound, have diverged, or truncate the counts."""
        return [
            name
            for name in self.free
            if name == self.family.end_parameter
            or (name in self.family.negative and parameters[name] > -3 * STEP)
            or any(
                abs(self.coordinate(name, parameters[name]) - self.coordinate(name, bound)) < 1e-5
                for bound in self.bounds[name]
            )
        ]
