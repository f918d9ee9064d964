"""The likelihood of some data as a function of a model's coordinates, and its maximisation."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from .._core.types import Array
from ..exceptions import FitError
from ..stats.binning import Edges
from ..stats.curvature import curvature_at
from ..stats.optimize import REAL_GAIN, Maximum, maximize
from .dataset import Dataset, Differences, Parameters
from .family import Family
from .joint import JointData
from .parameters import ParameterSpace

#: The most array elements that the likelihood of one batch of points may use at once.
_BATCH = 2**18


class Problem(ParameterSpace):
    """A model and the datasets to fit. ``nuisances`` may give nuisance parameters' start values."""

    def __init__(
        self,
        family: Family,
        datasets: Sequence[Dataset],
        maxiter: int = 300,
        nuisances: Parameters | None = None,
    ) -> None:
        #: ``exact`` is the data as given. ``data`` is what is fitted, perhaps binned or simulated.
        self.exact = self.data = JointData(datasets)
        self.maxiter = min(maxiter, 300)
        starts = {name: (nuisances or {}).get(name, 0.0) for name in self.data.priors}
        super().__init__(family, starts, bool(self.data.counted))

    def on(self, data: JointData) -> Self:
        problem = copy(self)
        problem.data = data
        return problem

    def binned(self, law: Any, edges: Edges) -> Self:
        """Return the problem with binned data, which is cheaper and is maximised less precisely."""
        return self.on(self.exact.binned(law, edges))

    def law(self, points: Array) -> tuple[Any, Parameters]:
        """Return the model at these points, and the parameters, including nuisance parameters."""
        with np.errstate(all="ignore"):
            parameters = self.parameters(points)
            return self.family.law(parameters), parameters

    def log_likelihood(self, points: Array, rows: Array | None = None) -> Array:
        """Return the log-likelihood at each point; ``rows`` picks a replicate for each point."""
        if len(points) > 1 and (points == points[0]).all():
            return np.broadcast_to(self._log_likelihood(points[:1], rows), len(points))
        size = max(1, _BATCH // self.data.size) if rows is None else len(points)
        batches = (points[start : start + size] for start in range(0, len(points), size))
        return np.concatenate([self._log_likelihood(batch, rows) for batch in batches])

    def _log_likelihood(self, points: Array, rows: Array | None) -> Array:
        data = self.data if rows is None else self.data.take(rows)
        with np.errstate(all="ignore"):
            values = data.log_likelihood(*self.law(points), self.fits_total)
        return np.atleast_1d(np.where(np.isnan(values), -np.inf, values))

    def score(
        self, points: Array, rows: Array | None, step: float, free: Array
    ) -> tuple[Array, Array]:
        """Return the gradient and information matrix, in ``free`` and nuisance coordinates only.

        The gradient has the shape of ``points``, which is (points, coordinates).
        """
        data, (count, size) = self.data if rows is None else self.data.take(rows), points.shape
        by_rows = data.is_drawn and any(type(x).score is Dataset.score for x in data.datasets)
        points = points[:1] if (points == points[0]).all() and not by_rows else points
        free = free[free < size - len(self.nuisances)]
        columns = [
            np.array([*free, *map(self.names.index, dataset.nuisances)], int)
            for dataset in data.datasets
        ]
        directions = np.zeros((max(map(len, columns)), size))
        for moved in columns:
            directions[np.arange(len(moved)), moved] = 1
        # Step away from an upper bound, beyond which a law may not exist.
        steps = np.where(directions @ (points + step > self.upper).T, -step, step) / 10
        shifted = np.vstack([points, *(points + steps[..., None] * directions[:, None])])
        differences = Differences(steps, np.arange(len(shifted)) % count if by_rows else None)
        gradient, information = data.score(
            *self.law(shifted), self.fits_total, differences, columns, (count, size)
        )
        return gradient, np.broadcast_to(information, (count, size, size))

    def maximize(
        self,
        starts: Array,
        held: str | None = None,
        tolerance: float = 1e-8,
        *,
        rows: Array | None = None,
        maxiter: int | None = None,
        verify: bool = False,
        has_converged: bool = False,
    ) -> Maximum:
        """Maximise from each row of ``starts``, with ``held`` fixed at its starting value."""
        is_held = np.array([name == held for name in self.names], bool)
        lower, upper = (np.where(is_held, starts, bound) for bound in (self.lower, self.upper))
        free = np.flatnonzero((self.lower < self.upper) & ~is_held)
        if self.data is not self.exact:
            tolerance, maxiter = max(tolerance, 1e-4), maxiter or 40

        def of(problems: Array) -> Array | None:
            return None if rows is None else rows[problems]

        def score(points: Array, problems: Array, step: float) -> tuple[Array, Array]:
            return self.score(points, of(problems), step, free)

        return maximize(
            lambda points, problems: self.log_likelihood(points, of(problems)),
            starts,
            lower,
            upper,
            derivatives=score if self.data.prefers_scoring else None,
            tolerance=tolerance,
            maxiter=maxiter or self.maxiter,
            verify=verify,
            has_converged=has_converged,
        )

    def best_of(
        self, found: Maximum, held: str | None = None, is_precise: bool = False
    ) -> tuple[float, Parameters]:
        """Return the highest maximum and its parameters; raise an error if there is none.

        ``is_precise`` says that ``found`` was maximised to a tight tolerance.
        """
        best, name = found.best(), self.family.label
        if not np.isfinite(found.log_likelihood[best]):
            raise FitError(f"{name} cannot produce these values, or its counts are infinite")
        # A fit that is still moving slowly along a flat ridge counts as converged.
        done = is_precise and bool(found.converged[best])
        again = self.maximize(found.point[[best]], held, 1e-4, verify=True, has_converged=done)
        had_stalled = again.log_likelihood[0] > found.log_likelihood[best] + REAL_GAIN
        if not again.converged[0] or (had_stalled and not found.converged[best]):
            raise FitError(f"the fit of {name} did not converge")
        if had_stalled:
            found, best = self.maximize(again.point, held), 0
        return float(found.log_likelihood[best]), self.result(found.point[best])

    def with_best_amplitude(self, parameters: Parameters) -> Parameters:
        """Scale the free amplitudes together, so that the model expects the number found."""
        if not self.is_counted:
            return parameters
        with np.errstate(all="ignore"):
            scale: Any = np.exp(-self.data.log_excess(self.family.law(parameters), parameters))
            scale = scale[:, None] if np.ndim(parameters[self.family.names[0]]) else scale.item()
            free = [name for name in self.family.amplitudes if name in self.free]
            return parameters | {name: parameters[name] * scale for name in free}

    def result(self, point: Array) -> Parameters:
        """Return the parameters at one point, with the best amplitude if that is solved for."""
        found = {name: float(value) for name, value in self.parameters(point).items()}
        found |= {name: float(np.clip(found[name], *self.bounds[name])) for name in self.names}
        return self.with_best_amplitude(found) if self.solves_amplitude else found

    def covariance(self, parameters: Parameters) -> Array:
        """Return the covariance of the model's free parameters, with NaN for those `at_edge`."""
        inner = self.changed(parameters, held=self.at_edge(parameters), with_amplitude=True)
        # In such large units a coordinate is proportional to its parameter.
        inner.units = {n: 1e3 * max(abs(parameters[n]), unit) for n, unit in self.units.items()}
        inner.set_coordinates()
        names, size = inner.names, len(self.free) - len(self.nuisances)
        result = np.full((len(self.free), len(self.free)), np.nan)
        if not names:
            return result[:size, :size]
        centre = np.array([inner.coordinate(n, parameters[n]) for n in names])
        # The likelihood has a kink at each data value, so a step in the break must span many.
        drops = np.array([1.0 if name == self.family.break_parameter else 1e-3 for name in names])
        steps = np.where(np.isin(names, [*self.family.positive, *self.nuisances]), 1e-3, 1e-6)
        owner = {n: i for i, data in enumerate(self.data.datasets, 1) for n in data.nuisances}
        owners = np.array([owner.get(name, 0) for name in names])
        curvature, steps = curvature_at(inner.log_likelihood, centre, steps, drops, owners)
        if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
            steps = steps * [
                parameters[n] if self.is_logged(n) else np.hypot(inner.units[n], parameters[n])
                for n in names
            ]
            index = [self.free.index(name) for name in names]
            result[np.ix_(index, index)] = np.linalg.inv(curvature) * np.outer(steps, steps)
        return result[:size, :size]

    def fitted(self, parameters: Parameters, covariance: Array | None = None) -> Any:
        """Return a copy of the model with these parameters and their errors."""
        if covariance is None or not len(covariance):
            return self.family.fitted(parameters)
        doubt = self._doubt(parameters, np.diag(covariance) ** 0.5)
        return self.family.fitted(parameters, covariance, doubt)

    def _doubt(self, parameters: Parameters, errors: Array) -> str | None:
        """Return a phrase that says why the likelihood is far from Gaussian, or else None."""
        family = self.family
        if family.is_mixture:
            return "for a mixture"
        shape = {
            n: e for n, e in zip(self.free, errors, strict=False) if n not in family.amplitudes
        }
        if scales := [n for n in shape if n in family.scales and n not in family.references]:
            return f"for a break or a cut-off ({scales[0]}), nor for the slopes beside it"
        loose = [n for n in shape if n in family.positive and not shape[n] < 0.2 * parameters[n]]
        return f"where {loose[0]} is so poorly determined" if loose else None
