"""Follow the slope as the threshold is raised."""

from typing import Any, Unpack

import numpy as np
from astropy.table import MaskedColumn, QTable

from .._core import checks as check
from .._core.columns import as_table, counted_column
from .._core.sample import MIN_BURSTS, ONE_SIGMA, Sample
from .._core.types import Array, Data, Values
from .._core.validation import Effects, prepare, require_slope
from ..exceptions import FitError, InputError, TooFewBurstsError
from ..stats import exact
from ..stats.numerics import tail_totals
from .slope import SlopeFit, fit_sample, slope_quantile, warn_if_rounded

#: Under selection effects each row is a numerical fit, so the default scan has this many.
_MOST_FITS = 40
_SLOPES = ("alpha", "alpha_ml", "alpha_low", "alpha_high")


def scan_threshold(
    data: Data,
    threshold: Values | None = None,
    *,
    s_cut: Any = None,
    confidence_level: float = ONE_SIGMA,
    simultaneous: bool = False,
    **selection: Unpack[Effects],
) -> QTable:
    """Fit the slope above each of a series of raised thresholds.

    A slope that drifts as the cut rises is the mark of an incomplete threshold, or of
    curved counts. The rows share most of their bursts, so they are strongly correlated.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    s_cut : array-like, optional
        The factors by which to raise the thresholds. By default they are 1 and each burst's
        s = value / threshold. A burst that sets the cut carries no information about the slope, and
        ``alpha`` and the interval of those rows allow for that.
    confidence_level : float, optional
        The confidence level of the intervals.
    simultaneous : bool, optional
        Widen the intervals so that all of them contain the true slope at once, with probability
        ``confidence_level``, which must be below 0.995. Use this to judge the whole curve.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `~astropy.table.QTable`
        The columns ``s_cut``, ``n``, ``alpha``, ``alpha_ml``, ``alpha_low`` and
        ``alpha_high``. The slopes are masked at a given cut that leaves too few bursts.

    See Also
    --------
    fit_slope : The fit at one cut.
    select_threshold : Choose a cut from the data.

    Notes
    -----
    Each row is the fit of `fit_slope` with every threshold multiplied by ``s_cut``. With no
    selection effects, ``alpha`` is -(n - 1) / T, where T is the sum of ln(s / s_cut) over the n
    bursts that remain; it is -(n - 2) / T where a burst set the cut. Unless the intervals are
    ``simultaneous``, each is valid only for a cut chosen in advance, not for one picked for its
    result.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342, section 4.

    Examples
    --------
    >>> from astrofrbcount import load_sample, scan_threshold
    >>> bursts = load_sample("james2019")
    >>> scan = scan_threshold(bursts[bursts["survey"] == "parkes"], s_cut=[1, 1.6])
    >>> scan["n"].tolist(), scan["alpha"].round(2).tolist()
    ([24, 19], [-1.18, -1.85])
    """
    sample = prepare(data, threshold, **selection)
    require_slope(sample)
    warn_if_rounded(sample, slope_only=True)
    tails = check.tails(confidence_level)
    if s_cut is None:
        cuts = _own_cuts(sample)
    else:
        cuts = np.array([check.number(cut, "s_cut", at_least=1) for cut in np.ravel(s_cut)])
    set_by_burst = (cuts > 1) & (s_cut is None) & (sample.resolution is None)
    if simultaneous:
        check.number(confidence_level, "the confidence_level of a simultaneous band", below=0.995)
        shapes = sample.n - _n_below(sample, cuts) - set_by_burst
        tail = exact.simultaneous_tail(
            shapes[shapes + set_by_burst >= MIN_BURSTS], confidence_level
        )
        tails = tail, 1 - tail
    scan = _scan_with_effects if sample.effects else _scan_plain
    n, slopes = scan(sample, cuts, set_by_burst, tails)
    fitted = np.isfinite(slopes[0])
    if not fitted.any():
        raise TooFewBurstsError(f"no cut leaves the {MIN_BURSTS} bursts that a fit needs")
    table = QTable({"s_cut": cuts, "n": n} | dict(zip(_SLOPES, slopes, strict=True)))
    table.meta["confidence_level"] = confidence_level
    table.meta["simultaneous"] = bool(simultaneous)
    if s_cut is None:
        return table[fitted]
    for name in _SLOPES if not fitted.all() else ():
        table[name] = MaskedColumn(table[name], mask=~fitted)
    return table


def _n_below(sample: Sample, cuts: Array) -> Array:
    """Return how many bursts each cut leaves out."""
    s = np.sort(sample.values / sample.thresholds)
    return np.searchsorted(s, cuts * (1 - sample.tolerance))


def _own_cuts(sample: Sample) -> Array:
    """Return the default cuts: 1 and each distinct s, or fewer if each needs a numerical fit."""
    s = np.sort(np.append(np.maximum(sample.values / sample.thresholds, 1), 1.0))
    cuts = s[np.diff(s, prepend=0) > s * sample.tolerance]
    if sample.is_limit is not None:
        cuts = cuts[cuts <= (sample.values / sample.thresholds)[sample.is_limit].min()]
    if sample.effects and len(cuts) > _MOST_FITS:
        wanted = np.geomspace(1, cuts[-MIN_BURSTS], _MOST_FITS)
        cuts = np.unique(cuts[np.searchsorted(cuts, wanted * (1 - 1e-12))])
    return cuts


def _scan_plain(
    sample: Sample, cuts: Array, set_by_burst: Array, tails: tuple[float, float]
) -> tuple[Array, Array]:
    ordered = np.sort(sample.log_s)
    first = _n_below(sample, cuts)
    first[cuts == 1] = 0
    n = sample.n - first
    first = np.minimum(first, sample.n - 1)
    total = tail_totals(ordered)[first] + n * np.maximum(ordered[first] - np.log(cuts), 0)
    total[(n < MIN_BURSTS) | (total <= 4 * n * sample.tolerance)] = np.nan
    shape = np.maximum(n - set_by_burst, 1)
    low, high = (exact.slope_quantile(q, shape, total) for q in tails)
    return n, np.array([-(shape - 1) / total, -n / total, low, high])


def _scan_with_effects(
    sample: Sample, cuts: Array, set_by_burst: Array, tails: tuple[float, float]
) -> tuple[Array, Array]:
    n, slopes = np.zeros(len(cuts), int), np.full((len(_SLOPES), len(cuts)), np.nan)
    for i, cut in enumerate(cuts):
        raised = sample.raised(cut)
        n[i] = raised.n
        try:
            fit = informative = fit_sample(raised)
            if set_by_burst[i]:
                informative = fit_sample(
                    raised.select(np.arange(raised.n) != raised.log_s.argmin())
                )
            slopes[:, i] = informative.alpha, fit.alpha_ml, *slope_quantile(informative, tails)
        except (TooFewBurstsError, FitError):
            continue
    return n, slopes


def fit_above_limit(
    data: Data, limit: Any, *, value: str | None = None, set_by_burst: bool = False
) -> SlopeFit:
    """Fit the slope above a completeness limit, as was usual before James et al. (2019).

    The fit is valid only if the search would have found every burst above the limit,
    whatever its width. It uses fewer bursts than `fit_slope` on the S/N, which needs
    no such limit.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    limit : float or `~astropy.units.Quantity`
        The completeness limit. For a table's S/N, it raises every lower threshold.
    value : str, optional
        The table's column to count, such as ``"fluence"``.
    set_by_burst : bool, optional
        Use the faintest burst at or above ``limit`` as the threshold, and allow for the fact that
        this burst carries no information about the slope.

    Returns
    -------
    `SlopeFit`
        The fit.

    See Also
    --------
    fit_slope : The fit to each burst's S/N over its own threshold.
    correct_slope : Correct a published fit of this kind for its bias.

    Notes
    -----
    This is the fit of `fit_slope` with the limit as the threshold: ``alpha`` is -(n - 1) / T,
    where T is the sum of ln(value / limit) over the n bursts at or above it. With
    ``set_by_burst`` the faintest of them is the limit, and ``alpha`` is -(n - 2) / T.

    References
    ----------
    Crawford, Jauncey & Murdoch 1970, ApJ 162, 405;
    James et al. 2019, MNRAS 483, 1342, section 4.1.

    Examples
    --------
    >>> from astrofrbcount import fit_above_limit
    >>> fit = fit_above_limit([0.8, 1.3, 2.2, 2.9, 3.5, 4.4, 7.3], limit=2)
    >>> fit.n, round(fit.alpha, 2)
    (5, -1.29)
    """
    data = as_table(data)
    names = getattr(data, "colnames", ())
    if names and (value or counted_column(data)) == "snr":
        sample = prepare(data, None, value=value)
        floor = check.number(limit, "limit", above=0)
        sample = sample.raised(np.maximum(floor / sample.thresholds, 1))
    else:
        sample = prepare(data, limit, value=value)
    if set_by_burst:
        require_slope(sample)
        if sample.effects:
            raise InputError("set_by_burst cannot be combined with lower limits")
        sample = sample.raised(np.exp(sample.log_s.min()) * (1 - sample.tolerance))
    warn_if_rounded(sample, slope_only=True)
    return fit_sample(sample, set_by_burst=set_by_burst)
