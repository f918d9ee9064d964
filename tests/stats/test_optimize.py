"""The one optimiser."""

import numpy as np
import pytest
from scipy import optimize

from astrofrbcount.stats.optimize import maximize


def valley(points, _):
    return -optimize.rosen(points.T)


def test_many_starts_reach_the_known_maximum():
    found = maximize(valley, np.random.default_rng(0).uniform(-2, 2, (50, 2)))
    assert found.converged.all() and found.point == pytest.approx(1, abs=1e-3)


def test_bounds_and_held_coordinates():
    lower, upper = np.array([[-2, -2], [-2, 0.3]]), np.array([[0.5, 2], [2, 0.3]])
    found = maximize(valley, np.zeros((2, 2)), lower, upper)
    for point, bounds in zip(found.point, np.stack([lower, upper], axis=-1), strict=True):
        best = optimize.minimize(optimize.rosen, [0.4, 0.3], bounds=bounds, tol=1e-12)
        assert point == pytest.approx(best.x, abs=1e-4)


def test_impossible_points_are_avoided():
    found = maximize(lambda p, _: np.log(p[:, 0]) - 50 * p[:, 0], [[0.9], [-1]])
    assert found.point[0, 0] == pytest.approx(0.02, rel=1e-4)
    assert (found.converged[1], found.log_likelihood[1]) == (False, -np.inf)
