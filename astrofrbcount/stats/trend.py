"""Fit a slope that differs between bursts: ln(-alpha) is linear in a design matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core.types import Array
from ..exceptions import FitError
from .laws import PowerLaw
from .likelihood import Likelihood
from .numerics import sum_by_group
from .optimize import maximize

#: A function of each burst's ln(-alpha) that returns its log-likelihood and first two derivatives.
Terms = Callable[[Array], tuple[Array, Array, Array]]

#: With selection effects, ln(-alpha) may differ by at most this from that of the overall slope.
_REACH = 3.0


def _plain_terms(log_s: Array) -> Terms:
    def terms(z: Array) -> tuple[Array, Array, Array]:
        scaled = np.exp(np.minimum(z, 300)) * log_s
        return z - scaled - log_s, 1 - scaled, -scaled

    return terms


def _interpolated_terms(likelihood: Likelihood, centre: float) -> Terms:
    """Interpolate each burst's term in ln(-alpha), since `Likelihood` takes a common slope."""
    nodes = chebyshev.chebpts1(40)
    table = [likelihood.terms(PowerLaw(-np.exp(centre + _REACH * node))) for node in nodes]
    series = chebyshev.chebfit(nodes, np.maximum(table, -1e6), len(nodes) - 1)
    orders = [chebyshev.chebder(series, order, scl=1 / _REACH) for order in range(3)]

    def terms(z: Array) -> tuple[Array, Array, Array]:
        x = (z - centre) / _REACH
        value, first, second = (
            chebyshev.chebval(np.clip(x, -1, 1), order, tensor=False) for order in orders
        )
        return np.where(np.abs(x) <= 1, value, -np.inf), first, second

    return terms


class Regression(NamedTuple):
    """The best fit of ln(-alpha) = design @ coefficients."""

    design: Array
    coefficients: Array
    covariance: Array
    log_likelihood: float
    #: The first derivative of each burst's log-likelihood in its ln(-alpha), and minus the second.
    scores: Array
    curvatures: Array


def slope_terms(likelihood: Likelihood, alpha: float) -> Terms:
    """Return the `Terms` function of a sample, valid for slopes around ``alpha``."""
    sample = likelihood.sample
    return (
        _interpolated_terms(likelihood, np.log(-alpha))
        if sample.effects
        else _plain_terms(sample.log_s)
    )


def regress(terms: Terms, design: Array, alpha: float) -> Regression:
    """Fit the regression, starting from a constant slope ``alpha``.

    ``design`` has shape (bursts, coefficients), and must be able to represent a constant.
    """

    def derivatives(points: Array, *_unused: object) -> tuple[Array, Array]:
        _, first, second = terms(design @ points[0])
        return (design.T @ first)[None], (design.T @ (design * -second[:, None]))[None]

    found = maximize(
        lambda points, _: terms(design @ points[0])[0].sum(keepdims=True),
        np.linalg.lstsq(design, np.full(len(design), np.log(-alpha)))[0],
        derivatives=derivatives,
        tolerance=1e-11,
        maxiter=100,
        verify=False,
    )
    gradient, information = (part[0] for part in derivatives(found.point))
    if np.linalg.eigvalsh(information)[0] > 1e-6:
        covariance, best = np.linalg.inv(information), found.point[0]
        if gradient @ covariance @ gradient < 1e-6:  # a true maximum, not the limit of _REACH
            _, first, second = terms(design @ best)
            return Regression(
                design, best, covariance, float(found.log_likelihood[0]), first, -second
            )
    raise FitError("the slopes have no finite best fit: too few bursts constrain one of them")


def grouped_covariance(fit: Regression, groups: Array) -> Array:
    """Return the jackknife covariance, omitting each group in turn with one Newton step."""
    design = fit.design
    of_each_group = sum_by_group(np.einsum("i,ij,ik->ijk", fit.curvatures, design, design), groups)
    scores = sum_by_group(design * fit.scores[:, None], groups)
    shifts = np.einsum(
        "gjk,gk->gj", np.linalg.pinv(of_each_group.sum(axis=0) - of_each_group, 1e-10), scores
    )
    return shifts.T @ shifts * (1 - 1 / len(shifts))


def _unexplained(null: Regression, extra: Array) -> Array:
    """Return the ``extra`` columns after projecting out the null hypothesis' design matrix."""
    return extra - null.design @ (
        null.covariance @ (null.design.T @ (extra * null.curvatures[:, None]))
    )


class GroupScoreTest:
    """A score test of extra design columns, for when only whole groups are independent.

    Under the null hypothesis, each group's score is equally likely to have either sign. Each
    replicate draws the signs at random: the wild score bootstrap of Kline & Santos (2012).
    """

    def __init__(self, null: Regression, extra: Array, groups: Array) -> None:
        design, weights = null.design, null.curvatures[:, None]
        extra = _unexplained(null, extra)
        self.scores = sum_by_group(extra * null.scores[:, None], groups)
        #: How each group's score changes when the null hypothesis is refitted to a replicate.
        self.pull = sum_by_group(np.einsum("ij,ik->ijk", extra * weights, design), groups)
        self.shifts = sum_by_group(design * null.scores[:, None], groups) @ null.covariance

    def _statistic(self, signs: Array) -> Array:
        refitted = np.einsum("gjk,rk->rgj", self.pull, signs @ self.shifts)
        scores = signs[..., None] * self.scores - refitted
        total, inverse = scores.sum(axis=1), np.linalg.pinv(scores.swapaxes(1, 2) @ scores)
        return np.einsum("rj,rjk,rk->r", total, inverse, total)

    @property
    def observed(self) -> float:
        return float(self._statistic(np.ones((1, len(self.scores))))[0])

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        return self._statistic(rng.choice([-1.0, 1.0], (count, len(self.scores))))


class GroupPermutationTest:
    """A permutation score test, for columns that describe whole groups, such as a date.

    The groups' values are shuffled. A group's score is skewed, so the random signs of
    `GroupScoreTest` would give p-values that are too small far out in the tail.
    """

    def __init__(self, null: Regression, extra: Array, groups: Array) -> None:
        extra = _unexplained(null, extra)
        self.scores = np.bincount(groups, null.scores)
        self.sizes = np.bincount(groups).astype(float)
        self.means = sum_by_group(extra, groups) / self.sizes[:, None]
        #: Whether the columns vary more between the groups than within them.
        self.applies = extra.var(axis=0).sum() < 2 * self.means[groups].var(axis=0).sum()

    def _statistic(self, orders: Array) -> Array:
        means = self.means[orders]
        means = means - np.average(means, axis=1, weights=self.sizes, keepdims=True)
        total = np.einsum("g,rgj->rj", self.scores, means)
        inverse = np.linalg.pinv(np.einsum("g,rgj,rgk->rjk", self.sizes, means, means))
        return np.einsum("rj,rjk,rk->r", total, inverse, total)

    @property
    def observed(self) -> float:
        return float(self._statistic(np.arange(len(self.sizes))[None])[0])

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        return self._statistic(rng.random((count, len(self.sizes))).argsort(axis=1))
