"""The waiting times between one source's bursts, and their Weibull fit."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from scipy import optimize, special

from ..._core import checks as check
from ..._core.columns import as_covariate, as_table, counted_column
from ..._core.display import counted, format_p, with_errors
from ..._core.montecarlo import simulate, simulated_pvalue
from ..._core.notes import Note, warn, warn_of
from ..._core.printing import Printable, describe
from ..._core.sample import ONE_SIGMA
from ..._core.types import Array, Driver, Seed
from ..._core.validation import prepare
from ...exceptions import DataWarning, InputError, TooFewBurstsError
from ...inference.groups import group_by_gaps
from ...io.ancillary.arrivals import Arrivals, read_arrivals
from ...stats import renewal
from ...stats.renewal import Marginal, Waits
from .observing_log import SECOND, ObservingLog

_MERGE = "merge_within=1 * u.s (--merge-within '1 s')"
#: The fewest waiting times for a fit of the shape, and for reliable intervals.
_FEWEST_WAITS, _ENOUGH_WAITS = 2, 10
_MUCH_DEAD_TIME = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class RepetitionFit(Printable):
    """The result of `fit_repetition`.

    Attributes
    ----------
    rate : `~astropy.units.Quantity`
        The mean number of bursts a day, at the maximum of the likelihood.
    shape : float
        The Weibull shape k: 1 for Poisson, lower for clustered bursts.
    log_likelihood, log_likelihood_poisson : float
        The maximum log-likelihood of the Weibull and of the Poisson model, with times in days.
    pvalue : float or None
        The simulated probability that Poisson arrivals would give so large a likelihood ratio. It
        is None if the shape was stated.
    n, n_ignored : int
        The number of bursts that were fitted, and the number left out.
    exposure : `~astropy.units.Quantity`
        The time on source.
    notes : tuple of str
        Other things to know before quoting the result.
    """

    rate: u.Quantity
    shape: float
    log_likelihood: float
    log_likelihood_poisson: float
    pvalue: float | None
    n: int
    n_ignored: int
    exposure: u.Quantity
    notes: tuple[str, ...]
    _waits: Waits = field(kw_only=True)
    _durations: Array = field(kw_only=True)
    #: The marginal posteriors. A stated shape has none, and with no bursts nor does the rate.
    _posteriors: dict[str, Marginal] = field(kw_only=True)

    def _rate_below(self, q: float) -> u.Quantity:
        if self.n:
            # With a stated shape this prior gives the exact Poisson limit at k = 1.
            return self._posteriors["rate"].quantile(q, "shape" not in self._posteriors) / u.day

        def excess(log_r: float) -> float:
            return renewal.log_empty(self.shape, log_r, self._durations).sum() - np.log1p(-q)

        return np.exp(optimize.brentq(excess, -100, 100)) / u.day

    def confidence_interval(
        self, parameter: str = "rate", confidence_level: float = ONE_SIGMA
    ) -> tuple[Any, Any]:
        """Return the central posterior interval, for priors flat in ln shape and ln rate.

        Parameters
        ----------
        parameter : {"rate", "shape"}, optional
            The parameter whose interval is returned.
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of float or `~astropy.units.Quantity`
            The ends. For a stated shape of 1, the rate's interval is the exact Poisson one.
        """
        low, high = check.tails(confidence_level)
        if check.choice(parameter, "parameter", ("rate", "shape")) == "rate":
            lowest = self._posteriors["rate"].quantile(low) if self.n else 0.0
            return lowest / u.day, self._rate_below(high)
        if "shape" not in self._posteriors:
            raise InputError("the shape was stated, so it has no interval")
        return self._posteriors["shape"].quantile(low), self._posteriors["shape"].quantile(high)

    def upper_limit(self, confidence_level: float = 0.95) -> u.Quantity:
        """Return a one-sided upper limit on the rate.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage.

        Returns
        -------
        `~astropy.units.Quantity`
            The limit. With no bursts, it is the rate at which at least one burst would have been
            seen with this probability.
        """
        return self._rate_below(
            check.number(confidence_level, "confidence_level", above=0, below=1)
        )

    def __str__(self) -> str:
        rows = [("rate", f"{with_errors(*daily_rate(self))} a day")]
        if not self.n:
            rows = [("95% upper limit", f"{self.upper_limit().value:.4g} a day")]
        if "shape" in self._posteriors:
            rows.append(("shape", with_errors(self.shape, *self.confidence_interval("shape"))))
        else:
            rows.append(("shape", f"{self.shape:g}, as stated"))
        if self.pvalue is not None:
            rows.append(("p (Poisson arrivals)", format_p(self.pvalue)))
        observed = f"{counted(len(self._durations), 'observation')}, {self.exposure:.4g}"
        rows.append(("n", f"{self.n} ({self.n_ignored} ignored) in {observed}"))
        return describe("Weibull waiting times, with 68% intervals", rows, self.notes)


def daily_rate(fit: RepetitionFit) -> tuple[float, float, float]:
    low, high = fit.confidence_interval("rate")
    return fit.rate.value, low.value, high.value


def fitted_waits(fit: RepetitionFit) -> tuple[Waits, Array]:
    """Return the waiting times, and the observations' durations in days."""
    return fit._waits, fit._durations


def _counted(
    times: Any, merge_within: u.Quantity | None, observations: Any
) -> tuple[Arrivals, Array, Any]:
    """Return all the arrivals, the usable rows in time order, and the usable observations."""
    bursts, table = read_arrivals(times), as_table(times)
    which, sample, level = np.flatnonzero(bursts.use), None, 0.0
    if (
        isinstance(table, Table)
        and (name := f"{counted_column(table)}_threshold") in table.colnames
    ):
        if len(which) and np.isfinite(as_covariate(table[name], name)[0][which]).all():
            sample = prepare(table, None, min_n=0)
            level = sample.thresholds.max(initial=0)
    unit = None if sample is None else sample.unit or u.one
    log = None if observations is None else ObservingLog.read(observations, bursts, unit)
    if log is not None and log.thresholds is not None:
        if sample is None:
            text = "The log has thresholds but the bursts have none, so even the faintest count"
            warn(DataWarning, "thresholds_ignored", text, "Read them with value= and threshold=")
        log = log.sensitive_to(level := max(level, log.thresholds.min()))
    if sample is not None and (sample.thresholds < level).any():
        which = sample.pick(np.arange(len(table)))[sample.reaches(level)]
        warn(
            DataWarning,
            "highest_threshold",
            "the thresholds differ, which would look like clustering, so only the bursts "
            f"above the highest, {sample.with_unit(level):g}, are used",
        )
    bursts.require_times(which)
    which = which[np.argsort(bursts.mjd[which], kind="stable")]
    if merge_within is not None:
        within = check.quantity(merge_within, u.s, "merge_within", one=True)
        which = which[np.diff(group_by_gaps(bursts.mjd[which], within), prepend=-1) > 0]
    return bursts, which, log


def _require_distinct(waits: Array) -> None:
    if n := np.count_nonzero(waits <= 0):
        raise InputError(
            f"{counted(n, 'burst')} have the same time as the one before. Give more digits, or "
            f"join the parts of one burst with {_MERGE}"
        )


def waiting_times(
    times: Any,
    observations: Any = None,
    *,
    gap: u.Quantity = 4 * u.hour,
    merge_within: u.Quantity | None = None,
) -> u.Quantity:
    """Return the times between consecutive bursts of one observation.

    Parameters
    ----------
    times : table, path, `~astropy.time.Time` or array-like
        A burst table (only its rows in use), a file with arrival times, or times or MJDs.
    observations : path or table, optional
        The :ref:`observing log <observing-log>`.
    gap : `~astropy.units.Quantity`, optional
        With no log, a pause this long is taken to separate two observations.
    merge_within : `~astropy.units.Quantity`, optional
        Merge bursts that follow each other this closely into one, at the time of the first.

    Returns
    -------
    `~astropy.units.Quantity`
        The waits in seconds, as values that `~astrofrbcount.fit_counts` can fit.

    See Also
    --------
    fit_repetition : Allows for the waits that an observation's end cuts short.

    Notes
    -----
    A wait is seen only if it fits inside an observation, so long waits are under-represented.

    References
    ----------
    Oppermann, Yu & Pen 2018, MNRAS 475, 5109.

    Examples
    --------
    >>> from astrofrbcount.population import waiting_times
    >>> waiting_times([60000.25, 60000.26, 60000.28, 60001.25]).round()
    <Quantity [ 864., 1728.] s>
    """
    bursts, which, log = _counted(times, merge_within, observations)
    rows = group_by_gaps(bursts.mjd[which], gap) if log is None else log.assign(bursts, which)
    order = np.argsort(rows, kind="stable")[np.count_nonzero(rows < 0) :]
    waits = np.diff(bursts.mjd[which][order])[np.diff(rows[order]) == 0]
    _require_distinct(waits)
    if len(which) > 2 and not len(waits):
        warn(
            DataWarning,
            "no_shared_observation",
            "no two bursts share an observation; plain numbers are taken to be days",
        )
    return (waits * u.day).to(u.s)


def fit_repetition(
    times: Any,
    observations: Any,
    *,
    shape: float | None = None,
    merge_within: u.Quantity | None = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> RepetitionFit:
    """Fit a rate and a Weibull shape to one source's bursts, and test for Poisson arrivals.

    Parameters
    ----------
    times : table, path, `~astropy.time.Time` or array-like
        A burst table (only its rows in use), a file with arrival times, or times or MJDs.
    observations : path or table
        The :ref:`observing log <observing-log>`, with the observations that had no burst.
    shape : float, optional
        Fix the shape at this value. It is required for an upper limit with no bursts.
    merge_within : `~astropy.units.Quantity`, optional
        Merge bursts that follow each other this closely into one, at the time of the first.
    n_mc_samples : int, optional
        The number of simulated samples for the p-value; 0 skips the test.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.

    Returns
    -------
    `RepetitionFit`
        The rate, the shape, and the p-value of the test against Poisson arrivals.

    See Also
    --------
    burst_rate : A mean rate that assumes no distribution of the waiting times.
    waiting_times, astrofrbcount.plotting.plot_waiting_times

    Notes
    -----
    For a rate r and a shape k, a wait exceeds δ with probability S(δ) = exp(−[δ r Γ(1 + 1/k)]^k).
    An observation of length Δ with bursts at t₁ … t_N contributes r S(t₁) S(Δ − t_N) times the
    densities of its waits. An empty observation contributes the probability of seeing no burst.
    Observations are assumed to be independent and equally sensitive, and to share one constant mean
    rate. The shape lies between 0.05 and 20.

    References
    ----------
    Oppermann, Yu & Pen 2018, MNRAS 475, 5109.

    Examples
    --------
    >>> from astrofrbcount.population import fit_repetition
    >>> fit_repetition([], "observations.csv", shape=0.34).upper_limit().round(1)
    <Quantity 6. 1 / d>
    """
    if observations is None:
        raise InputError("A fit of the waiting times needs the observing log")
    bursts, which, log = _counted(times, merge_within, observations)
    n_mc_samples = check.replicates(n_mc_samples)
    mjd, rows = bursts.mjd[which], log.assign(bursts, which)
    n_ignored = len(bursts.mjd) - int(np.count_nonzero(rows >= 0))
    # Dead time is assumed to be spread evenly, so times are scaled by the live fraction.
    since_start, rows = ((mjd - log.start[rows]) * log.live[rows])[rows >= 0], rows[rows >= 0]
    waits = Waits.of(since_start, rows, log.exposure)
    _require_waits(waits, shape)
    if shape is not None:
        shape = check.number(shape, "shape", at_least=0.05, below=20.001)

    rate, log_likelihood, of_poisson, posteriors, pvalue, doubts = 0.0, 0.0, 0.0, {}, None, []
    if waits.n:
        (best,), (log_likelihood,) = waits.best(None if shape is None else np.log([shape]))
        of_shape, posteriors["rate"] = renewal.posterior(waits, best, shape is None)
        rate, of_poisson = np.exp(best[1]), waits.n * (np.log(waits.n / waits.exposure) - 1)
        if shape is None:
            posteriors["shape"], shape = of_shape, float(np.exp(best[0]))
        doubts = list(_doubts(waits, shape, np.bincount(rows, minlength=len(log)), log.exposure))
    if "shape" in posteriors:
        doubts += _doubts_of_shape(waits, log.duration.sum())
        if n_mc_samples:
            test = renewal.PoissonTest(waits.n, log.exposure)
            places = np.clip(since_start, 0, log.exposure[rows] * (1 - 1e-9))
            places = np.sort(places + (np.cumsum(log.exposure) - log.exposure)[rows])
            driver = Driver(rng=rng, executor=executor, progress=progress)
            null = simulate(test, n_mc_samples, waits.n + len(log), **driver)
            pvalue = simulated_pvalue(null, test.gain(places[None])[0])
    warn_of(doubts)
    assert shape is not None
    return RepetitionFit(
        rate / u.day, shape, float(log_likelihood), float(of_poisson), pvalue, waits.n, n_ignored,
        24 * waits.exposure * u.h, tuple(doubts),
        _waits=waits, _durations=log.exposure, _posteriors=posteriors,
    )  # fmt: skip


def _require_waits(waits: Waits, shape: float | None) -> None:
    _require_distinct(waits.between)
    if shape is None and len(waits.between) < _FEWEST_WAITS:
        raise TooFewBurstsError(
            f"a shape needs {_FEWEST_WAITS} waiting times within observations, but there are "
            f"{len(waits.between)}; state one, as in shape=0.34, for a rate or an upper limit"
        )


def _has_sub_bursts(waits: Waits) -> bool:
    """Return whether far more waits are under a second than the longer ones lead one to expect."""
    longer = waits.longer_than(SECOND)
    if (short := len(waits.between) - len(longer.between)) < 2:
        return False
    if len(longer.between) < _FEWEST_WAITS:
        return True
    log_k, log_r = longer.best()[0][0]
    k = np.exp(log_k)
    expected = longer.n * np.expm1((np.exp(renewal.log_scale(k, log_r)) * SECOND) ** k)
    return bool(short > 3 * expected and special.gammainc(short, expected) < 1e-3)


def _doubts(waits: Waits, k: float, counts: Array, durations: Array) -> Iterator[Note]:
    if _has_sub_bursts(waits):
        yield Note(
            "sub_bursts",
            f"{np.count_nonzero(waits.between <= SECOND)} of {len(waits.between)} waiting "
            "times are under a second, far more than the others predict. They are probably "
            "sub-bursts, which make the shape too low",
            f"join them with {_MERGE}",
        )
    # A count's variance is at most its mean times the waits' squared coefficient of variation.
    scatter = max(np.exp(special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k)) - 1, 1)
    residuals = counts - waits.n * durations / durations.sum()
    excess = residuals @ residuals / (scatter * waits.n)
    if excess > 1 + 5 / np.sqrt(min(len(counts), waits.n)):
        yield Note(
            "varying_activity",
            f"the counts vary {np.sqrt(excess):.1f} times as much between observations as "
            "this shape allows, so the source's activity changes and these intervals are too "
            "narrow",
            "quote the mean rate from burst_rate",
        )


def _doubts_of_shape(waits: Waits, whole_duration: float) -> Iterator[Note]:
    if (dead := 1 - waits.exposure / whole_duration) > _MUCH_DEAD_TIME:
        yield Note(
            "dead_time",
            f"{dead:.0%} of the log is dead time. Gaps in the recording look like clustering, so "
            "the Weibull shape may be too low",
            "give each unbroken stretch a row",
        )
    if (n := len(waits.between)) < _ENOUGH_WAITS:
        text = f"with only {n} waiting times, the Weibull intervals depend on the priors, which "
        yield Note("few_waits", f"{text}are flat in the logarithms of the shape and the rate")
