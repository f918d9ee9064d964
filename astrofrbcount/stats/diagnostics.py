"""Detect common problems in a sample, such as rounding or saturation, from the values alone."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._core.notes import Note
from .._core.sample import Sample, on_grid
from .._core.types import Array

#: The false-alarm probability of the test for a gap, and of that for an excess.
_FALSE_ALARM = 0.002
#: The faint end must depart from a power law by this factor, so that the slight curvature of a huge
#: sample raises no alarm.
_FACTOR = 1.5
_WHEN_UNSURE = (
    ". If the threshold was applied to the rounded values, also give cut_after_rounding=True "
    "(--cut-after-rounding)"
)


def rounding_step(values: Array) -> float | None:
    """Return the step to which nearly all the values seem to be rounded, if ties show one."""
    some = values[:: max(1, len(values) // 2000)]
    distinct = np.unique(some)
    if len(distinct) < 3 or len(distinct) > 0.9 * len(some):
        return None
    gaps = np.diff(distinct)
    step = float(f"{np.quantile(gaps, 0.25, method='lower'):.5g}")
    return step if _is_rounded(some, step) else None


def _is_rounded(values: Array, step: float) -> bool:
    return bool(on_grid(values, step).mean() >= 0.9)


def _is_between_steps(sample: Sample, step: float) -> bool:
    return _is_rounded(sample.thresholds + step / 2, step)


def _share_moved(sample: Sample, step: float) -> float | None:
    """Return the fraction of bursts within half a step of the threshold; None if negligible."""
    typical = np.median(sample.thresholds[:: max(1, sample.n // 100)])
    share = step / (2 * typical * sample.log_s.mean())
    return None if share * np.sqrt(sample.n) < 0.25 else float(share)


def undeclared_rounding(sample: Sample, slope_only: bool = False) -> Note | None:
    """Describe a rounding that is coarse enough to matter but was not declared.

    With ``slope_only``, ignore rounding that would affect only the tests of the shape.
    """
    if sample.resolution is not None or sample.n < 20:
        return None
    step = rounding_step(sample.values)
    if step is None or (share := _share_moved(sample, step)) is None:
        return None
    # If the cut came before the rounding, half a step's worth of bursts lies at the threshold; if
    # after, a whole step's worth. Only the second biases the slope, unless steps are very coarse.
    at_threshold, half = np.count_nonzero(sample.log_s == 0), share * sample.n
    cut_came_first = at_threshold < 2 * half - 3 * np.sqrt(2 * half) and 0.5 * half < at_threshold
    unsure = not (cut_came_first or _is_between_steps(sample, step))
    biased = unsure or share**2 * np.sqrt(sample.n) > 0.25
    if slope_only and not biased:
        return None
    bias = "can bias the slope, and " if biased else ""
    return Note(
        "rounding",
        f"many {'S/N ' if sample.column == 'snr' else ''}values are equal, so they seem to be "
        f"rounded to a step of {step:g}. Rounding {bias}can make the tests reject a true power law",
        f"fit these bursts with resolution={step:g} (--resolution {step:g})"
        + (_WHEN_UNSURE if unsure else ""),
    )


def unshared_rounding(sample: Sample, others: Array) -> float | None:
    """Return the rounding step if it can bias a comparison with ``others``, and otherwise None.

    The bias cancels if both sets are rounded and the threshold lies halfway between two steps. If
    the threshold lies on a step, it matters whether each set was cut before or after rounding, and
    the values may not reveal that.
    """
    step = max(rounding_step(values) or 0.0 for values in (sample.values, others))
    if not step or _share_moved(sample, step) is None:
        return None
    shared = _is_rounded(sample.values, step) and _is_rounded(others, step)
    return None if shared and _is_between_steps(sample, step) else step


def suspicious_patterns(values: Array, thresholds: Array, has_limits: bool) -> Iterator[Note]:
    """Describe a gap or an excess just above the threshold, and a pile-up at the top."""
    n = len(values)
    if n < 8 or has_limits:  # lower limits mimic both a pile-up and a gap
        return
    pile = int(np.count_nonzero(values == values.max()))
    step = rounding_step(values) or 0.0
    next_step = np.count_nonzero(np.abs(values.max() - step - values) < step / 2)
    if 3 <= pile < n - 2 and pile > 2 * next_step:
        yield Note(
            "pile",
            f"{pile} bursts share the highest value, {values.max():g}, which suggests saturation",
            f"if so, mark them as lower limits (>{values.max():g})",
        )

    # Cap every ln s at that of the k-th faintest burst. Under a power law, the capped sum over the
    # full sum is Beta(k, n - k). Rounding moves that burst by up to a step, so allow for it.
    log_s = np.maximum(np.log(values / thresholds), 0)
    total = log_s.sum()
    ranks = np.unique([1, max(1, n // 10), n // 4])
    blur = step / thresholds.min()
    gap = excess = False
    for k, level in zip(ranks, np.partition(log_s, ranks - 1)[ranks - 1], strict=True):
        least, most = (
            np.minimum(log_s, max(level + shift, 0)).sum() / max(total, 1e-300)
            for shift in (-blur, blur)
        )
        limit = _FALSE_ALARM / len(ranks)
        gap |= least > _FACTOR * k / n and special.betaincc(k, n - k, min(least, 1)) < limit
        excess |= k >= 5 and most < k / n / _FACTOR and special.betainc(k, n - k, most) < limit
    if gap:
        yield Note(
            "gap",
            "there is a gap just above the threshold, with far fewer bursts than a power law "
            "predicts. That makes these bursts' own slope too flat. The stated threshold may be "
            "too low, or the values may not be those that the search measured",
        )
    if excess and not gap:
        yield Note(
            "excess",
            "there is an excess just above the threshold. Noise triggers may be among the "
            "bursts, which makes the slope too steep",
        )
