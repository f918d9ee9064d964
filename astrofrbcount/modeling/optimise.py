"""Maximise a likelihood over a model's free parameters, within its constraints."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from astropy.modeling import Parameter
from astropy.modeling.fitting import Covariance, StandardDeviations
from scipy.optimize import minimize

from .._core.types import Array
from ..exceptions import FitError, InputError
from ..stats.laws import Law
from .base import CountsModel

Values = dict[str, float]
#: For a law: the log-likelihood of the values given their number, and ln of the number
#: expected if the law itself were the counts.
Objective = Callable[[Law], tuple[float, float]]

#: How far a parameter is followed, in its ln or arcsinh, before it counts as run away.
_REACH = {True: 700.0, False: 9.0}


def set_parameter(model: CountsModel, name: str, value: float, unit: Any) -> None:
    """Set a parameter's value and unit, whatever its unit was."""
    parameter = getattr(model, name)
    parameter._set_unit(unit, force=True)
    parameter.value = value


def adopt_unit(model: CountsModel, unit: Any) -> CountsModel:
    """Return a copy of a model in which the scales that had no unit have this one."""
    if not isinstance(model, CountsModel) or len(model) != 1:
        raise InputError(
            f"the model must be one counts model, such as PowerLawCounts(), not {model!r}"
        )
    model = model.copy()
    for name in model._scales:
        if getattr(model, name).unit is None:
            set_parameter(model, name, getattr(model, name).value, unit)
    return model


class Problem:
    """A model and a likelihood. Values are in each parameter's own unit.

    ``n`` is the number of bursts that sets the amplitude, or None to leave it alone.
    """

    def __init__(
        self, model: CountsModel, unit: Any, objective: Objective, n: int | None, maxiter: int
    ) -> None:
        self.model, self.objective, self.n, self.maxiter = model, objective, n, maxiter
        self.factors = model._factors(unit)
        self.amplitude = model.param_names[0]
        self.ties = {name: tie for name, tie in model.tied.items() if tie}
        self.free = [n for n in model.param_names if not model.fixed[n] and n not in self.ties]
        if n is None and self.amplitude in self.free:
            self.free.remove(self.amplitude)
        sets_median = "sigma" in model.param_names and "alpha" not in self.free
        if {self.amplitude, "x_0"} <= set(self.free) and not sets_median:
            raise InputError("amplitude and x_0 cannot both be free: they measure the same thing")
        self.logged = {self.amplitude, *model._scales, *model._positive}
        self.bounds = {
            name: (-np.inf if low is None else low, np.inf if high is None else high)
            for name, (low, high) in model.bounds.items()
        }
        for name, (low, high) in self.bounds.items():
            if low > high:
                raise InputError(f"the bounds of {name} are reversed: {low:g} is above {high:g}")
        # The best amplitude has a closed form, unless another parameter may depend on it.
        self.solve_amplitude = self.amplitude in self.free and not self.ties

    def initial(self) -> Values:
        return {name: float(getattr(self.model, name).value) for name in self.model.param_names}

    def inside(self, values: Values) -> bool:
        """Return whether the free parameters are within their bounds."""
        return all(self.bounds[n][0] <= values[n] <= self.bounds[n][1] for n in self.free)

    def evaluate(self, values: Values, solve: bool = True) -> tuple[float, Values]:
        """Return the log-likelihood, and the values with ties and amplitude filled in."""
        values = dict(values)
        if self.ties:
            self.model.parameters = list(values.values())
            for name, tie in self.ties.items():
                tied = tie(self.model)
                unit = getattr(self.model, name).unit
                if isinstance(tied, Parameter):
                    tied = tied.value if tied.unit is None else tied.quantity
                values[name] = float(tied.to_value(unit) if hasattr(tied, "to_value") else tied)
                getattr(self.model, name).value = values[name]
        with np.errstate(all="ignore"):
            law, log_norm = self.model._curve({n: v * self.factors[n] for n, v in values.items()})
            total, log_yield = self.objective(law)
            if self.n is not None:
                log_yield += float(log_norm)
                if solve and self.solve_amplitude:
                    best = self.n * np.exp(-log_yield)
                    values[self.amplitude] = float(np.clip(best, *self.bounds[self.amplitude]))
                # The Poisson term for their number, which is zero at the best amplitude.
                excess = np.log(values[self.amplitude] / self.n) + log_yield
                total += self.n * (excess - np.expm1(excess))
        return (total if np.isfinite(total) else -np.inf), values

    def _coordinate(self, name: str, value: float) -> float:
        logged = name in self.logged
        with np.errstate(divide="ignore"):
            z = np.log(max(value, 0.0)) if logged else np.arcsinh(value)
        return float(np.clip(z, -_REACH[logged], _REACH[logged]))

    def _moved(self, values: Values, names: Iterable[str], point: Array) -> Values:
        return values | {
            name: float(np.exp(z) if name in self.logged else np.sinh(z))
            for name, z in zip(names, point, strict=True)
        }

    def maximise(self, start: Values, held: str | None = None) -> tuple[float, Values]:
        """Return the maximum and where it is, keeping the parameter ``held`` as in ``start``."""
        names = [n for n in self.free if n != held]
        names = [n for n in names if n != self.amplitude or not self.solve_amplitude]
        if not names:
            return self.evaluate(start)
        low, high = np.array([[self._coordinate(n, b) for b in self.bounds[n]] for n in names]).T
        point = np.clip([self._coordinate(name, start[name]) for name in names], low, high)

        def cost(z: Array) -> float:
            # Outside the bounds the cost rises, which keeps the simplex from collapsing there.
            inside = np.clip(z, low, high)
            height = self.evaluate(self._moved(start, names, inside))[0]
            return min(-height, 1e200) + float(np.abs(z - inside).sum())

        # A simplex can stall, so a free-standing fit is restarted once from its result.
        for size, tolerance in ((0.3, 1e-3), (0.03, 1e-7))[: 1 if held else 2]:
            simplex = np.vstack([point, point + size * np.eye(len(names))])
            options = {"initial_simplex": simplex, "maxiter": self.maxiter}
            options |= {"xatol": np.inf if held else tolerance * 1e3, "fatol": tolerance / 100}
            result = minimize(cost, point, method="Nelder-Mead", options=options)
            point = np.clip(result.x, low, high)
            if not result.success or result.fun >= 1e200:
                why = result.message if result.fun < 1e200 else "it cannot have made these values"
                raise FitError(f"the fit of {type(self.model).__name__} did not converge: {why}")
        values = self._moved(start, names, point)
        values |= {name: float(np.clip(values[name], *self.bounds[name])) for name in names}
        best = self.evaluate(values)
        curvature = self.model._curvature
        if curvature in names and self.bounds[curvature][1] == np.inf:
            falling = {"alpha": min(values["alpha"], -0.3)} if "alpha" in names else {}
            with suppress(FitError):  # the constraints may admit no power law
                straight = self.maximise(best[1] | falling | {curvature: np.inf}, held=curvature)
                return straight if straight[0] > best[0] - 1e-4 else best
        return best

    def at_edge(self, values: Values) -> list[str]:
        """Return the free parameters that are at a bound, or have run away."""
        return [
            name
            for name in self.free
            if any(
                abs(self._coordinate(name, values[name]) - self._coordinate(name, bound)) < 1e-5
                for bound in self.bounds[name]
            )
        ]

    def covariance(self, values: Values) -> Array:
        """Return the covariance of the free parameters, NaN for those at an edge."""
        names = [name for name in self.free if name not in self.at_edge(values)]
        centre = np.array([self._coordinate(name, values[name]) for name in names])
        peak = self.evaluate(values, solve=False)[0]

        def drop(shift: Array) -> float:
            """The mean fall of the log-likelihood over a step and its opposite."""
            ends = (self._moved(values, names, centre + sign * shift) for sign in (1, -1))
            return peak - sum(self.evaluate(end, solve=False)[0] for end in ends) / 2

        steps = np.diag(np.full(len(names), 1e-3))
        for name, step in zip(names, steps, strict=True):
            # The likelihood has a kink at every value, so a break needs a step across many.
            wanted = 1.0 if name == "x_break" else 1e-3
            for _ in range(12):
                ratio = wanted / max(drop(step), 1e-12)
                step *= min(np.clip(np.sqrt(ratio), 0.1, 10), 3 / step.max())
                if 0.7 < ratio < 1.4:
                    break
        bends = np.array([[(drop(a + b) - drop(a - b)) / 2 for a in steps] for b in steps])
        result = np.full((len(self.free), len(self.free)), np.nan)
        if names and np.isfinite(bends).all() and np.linalg.eigvalsh(bends)[0] > 0:
            slopes = [values[n] if n in self.logged else np.hypot(1, values[n]) for n in names]
            scale = np.diag(steps) * slopes
            index = [self.free.index(name) for name in names]
            result[np.ix_(index, index)] = np.linalg.inv(bends) * np.outer(scale, scale)
        return result

    def fitted(self, values: Values, covariance: Array | None = None) -> CountsModel:
        """Return a copy of the model with these values and their errors."""
        model = self.model.copy()
        model.parameters = list(values.values())
        model._cov_matrix = model._stds = None
        if covariance is not None and self.free:
            names = [n for n in model.param_names if not model.fixed[n] and n not in self.ties]
            # astropy wants a row for an amplitude that was left alone, too.
            covariance = np.pad(
                covariance, (len(names) - len(self.free), 0), constant_values=np.nan
            )
            model.cov_matrix = Covariance(covariance, names)
            model.stds = StandardDeviations(covariance, names)
        return model
