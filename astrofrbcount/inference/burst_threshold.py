"""Measure one burst's own threshold (James et al. 2019, section 3.1)."""

from collections.abc import Callable

from .._core import checks as check
from ..exceptions import InputError

#: The burst is faded in steps of this factor, so that its first non-detection is not skipped.
_FADE = 0.95


def find_burst_threshold(
    detector: Callable[[float], bool], snr: float, *, precision: float = 0.01
) -> float:
    """Fade a burst until the search loses it, and return the S/N at which it does.

    That is the burst's own threshold, which interference can raise above the nominal
    one. The search has to be an algorithm: a person who has seen the burst cannot judge
    its faded copies afresh.

    Parameters
    ----------
    detector : callable
        A function that takes an S/N, scales the burst in its recorded data down to that S/N, runs
        the search, and returns whether the burst was found.
    snr : float
        The S/N at which the burst was detected.
    precision : float, optional
        How closely to find the threshold, in S/N.

    Returns
    -------
    float
        The lowest S/N at which the burst was still found before it was first lost.

    See Also
    --------
    fit_slope : Fit the slope, with a threshold for each burst.

    Notes
    -----
    The S/N is lowered by 5% at a time until the burst is lost, and that last step is then
    bisected. The detector must always give the same answer for the same S/N. A loss over a
    range narrower than one step can be missed.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342, section 3.1.

    Examples
    --------
    >>> from astrofrbcount import find_burst_threshold
    >>> round(find_burst_threshold(lambda snr: snr >= 12.3, snr=40), 1)
    12.3
    """
    found = check.number(snr, "snr", above=0)
    precision = check.number(precision, "precision", above=found * 1e-12)
    if not detector(found):
        raise InputError(f"the detector does not find the burst even at its own S/N, {found:g}")
    while detector(lost := found * _FADE):
        found = lost
        if found < 1e-4 * min(snr, 1e3):
            raise InputError("the detector never loses the burst, however far it is faded")
    while found - lost > precision:
        middle = (found + lost) / 2
        found, lost = (middle, lost) if detector(middle) else (found, middle)
    return found
