"""Measure the curvature of a log-likelihood at its maximum."""

from collections.abc import Callable

import numpy as np

from .._core.types import Array


def curvature_at(
    function: Callable[[Array], Array], centre: Array, steps: Array, drops: Array, owners: Array
) -> tuple[Array, Array]:
    """Return minus the Hessian, with each coordinate in units of its step, and those steps.

    ``function`` takes points of shape (rows, coordinates). Each step is first adjusted until the
    function drops over it by about that coordinate's entry in ``drops``. ``owners`` numbers the
    data set that each coordinate belongs to, or is 0 for a shared coordinate. Mixed derivatives
    between different data sets are zero, and are not calculated.
    """
    peak, size = function(centre[None])[0], len(centre)

    def drop(shifts: Array) -> Array:
        """The mean decrease of the function over each step and its opposite."""
        return peak - sum(function(centre + sign * shifts) for sign in (1, -1)) / 2

    for _ in range(12):
        ratio = drops / np.maximum(drop(np.diag(steps)), 1e-12)
        steps = np.minimum(steps * np.clip(np.sqrt(ratio), 0.1, 10), 3)
        if ((ratio > 0.7) & (ratio < 1.4)).all():
            break
    i, j = np.triu_indices(size)
    i, j = (index[(owners[i] == owners[j]) | (owners[i] * owners[j] == 0)] for index in (i, j))
    a, b, curvature = np.diag(steps)[i], np.diag(steps)[j], np.zeros((size, size))
    with np.errstate(invalid="ignore"):
        curvature[i, j] = curvature[j, i] = (drop(a + b) - drop(a - b)) / 2
    return curvature, steps
