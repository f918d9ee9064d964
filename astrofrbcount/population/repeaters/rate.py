"""The rate of one source's bursts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import special

from ..._core import checks as check
from ..._core.columns import as_table, unmask
from ..._core.display import counted, listing, printable
from ..._core.montecarlo import simulate
from ..._core.notes import Note, as_note, warn
from ..._core.printing import Printable, describe
from ..._core.sample import ONE_SIGMA, Sample
from ..._core.types import Array, Data, PerBurst, Seed, Values
from ..._core.validation import prepare
from ...exceptions import InputError, ReliabilityWarning
from ...inference.groups import split_sample
from ...io.ancillary.arrivals import read_arrivals
from ...stats.exact import poisson_interval
from ...stats.resampling import RateBootstrap, effective_groups
from .log_groups import split_log
from .observing_log import ObservingLog

_REPLICATES = 4000
#: The effective number of active observations that a resampled interval needs: normally, and if the
#: counts vary much more than Poisson counts would.
_FEWEST_ACTIVE, _ENOUGH_ACTIVE = 10, 25
_FEWEST_BURSTS = 30


@dataclass(frozen=True, repr=False, eq=False)
class BurstRate(Printable):
    """The result of `burst_rate`.

    Attributes
    ----------
    rate : `~astropy.units.Quantity`
        The number of bursts per hour.
    n : int
        The number of bursts counted.
    exposure : `~astropy.units.Quantity`
        The time on source.
    above : float or `~astropy.units.Quantity`
        The value above which the bursts were counted.
    groups : dict
        Each group's own `BurstRate`, by its label.
    n_ignored : int
        The number of bursts that had no value, lay below ``above``, or fell in no observation.
    observations : `~astropy.table.QTable` or None
        With a log, a row for each observation: its ``start_mjd``, ``duration``, ``n`` and
        ``rate``, the ``low`` and ``high`` ends of its 68% Poisson interval, and a 95%
        ``upper_limit``.
    notes : tuple of str
        Other things to know before quoting the result.
    """

    rate: u.Quantity
    n: int
    exposure: u.Quantity
    above: Any
    groups: dict[Any, "BurstRate"]
    n_ignored: int = 0
    observations: QTable | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    #: From resampling: the rate's relative error, and the effective number of active observations.
    _resampled: tuple[float, float] | None = field(default=None, kw_only=True)

    @property
    def peak(self) -> u.Quantity | None:
        """The highest rate of any observation, if there is a log. Noise biases it upwards."""
        return None if self.observations is None else self.observations["rate"][peak_row(self)]

    def confidence_interval(
        self, confidence_level: float = ONE_SIGMA
    ) -> tuple[u.Quantity, u.Quantity]:
        """Return the rate's interval: by resampling observations with a log, or else Poisson.

        The Poisson interval takes no account of clustering in time.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of `~astropy.units.Quantity`
            The ends of the interval.
        """
        tails = check.tails(confidence_level)
        low, high = poisson_interval(self.n, *tails)
        if self._resampled is not None:
            error, active = self._resampled
            factor = np.exp(error * special.stdtrit(max(active - 1, 2), tails[1]))
            ends = self.n / factor, self.n * factor
            # The scatter of a few observations is too poorly known to narrow the interval.
            low, high = (
                ends if active >= _FEWEST_ACTIVE else (min(low, ends[0]), max(high, ends[1]))
            )
        return low / self.exposure, high / self.exposure

    def __str__(self) -> str:
        rows = [("all", describe_rate(self))]
        for label, group in self.groups.items():
            where = "" if group.above == self.above else f", above {group.above:.4g}"
            rows.append((printable(label) + where, describe_rate(group)))
        rows += [("peak", describe_peak(self))] if self.observations is not None and self.n else []
        return describe(f"Rate above {self.above:.4g}", rows, self.notes)


def peak_row(rate: BurstRate) -> int:
    if rate.observations is None:
        raise InputError("a peak rate needs the observations")
    return int(np.argmax(rate.observations["rate"]))


def describe_rate(rate: BurstRate) -> str:
    low, high = rate.confidence_interval()
    kind, resampled = "Poisson interval", ""
    if rate._resampled is not None and rate.observations is not None:
        kind, resampled = "interval", f", from resampling {len(rate.observations)} observations"
    return (
        f"{rate.rate.value:.4g} an hour (68% {kind} {low.value:.4g} to "
        f"{high.value:.4g}{resampled}; {rate.n} in {rate.exposure:.4g})"
    )


def describe_peak(rate: BurstRate) -> str:
    row = QTable(rate.observations)[peak_row(rate)]
    return (
        f"{row['rate'].value:.4g} an hour, from {counted(row['n'], 'burst')} in "
        f"{row['duration']:.3g} at MJD {row['start_mjd']:.2f}"
    )


def burst_rate(
    data: Data,
    threshold: Values | None = None,
    *,
    exposure: u.Quantity | None = None,
    observations: Any = None,
    above: Any = None,
    value: str | None = None,
    by: PerBurst | None = None,
    edges: Values | None = None,
    rng: Seed = None,
) -> BurstRate:
    """Return the rate of a source's bursts above a value, by counting them.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    exposure : `~astropy.units.Quantity`, or a mapping or sequence of them, optional
        The time on source. With ``by``, give each group's time: as a mapping by label, which should
        also list the groups that had no burst, or with ``edges`` as one time for each range.
    observations : path or table, optional
        In place of ``exposure``, the :ref:`observing log <observing-log>`. The data must then be a
        table with arrival times.
    above : float or `~astropy.units.Quantity`, optional
        Count the bursts from this value up. The default is the highest threshold, and for each
        group its own highest. If a log has thresholds, only hours sensitive to this value count.
    value : str, optional
        The table's column to count.
    by : str or array-like, optional
        A column, or a label for each burst. With a log, it can also name a column of the log, and
        each group's exposure comes from the log.
    edges : array-like, optional
        Numbers or dates at which to split ``by`` into ranges.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator, for resampling the observations.

    Returns
    -------
    `BurstRate`
        The rate overall and for each group; with a log, also for each observation.

    See Also
    --------
    fit_repetition : The rate and the clustering from the waiting times.
    astrofrbcount.plotting.plot_burst_rate

    Notes
    -----
    The rate is the count divided by the time on source. With a log, whole observations are drawn
    with replacement, empty ones too, and the interval is Student's t on the logarithm of the rate.
    This assumes independent observations, and cannot allow for active spells that all missed.

    References
    ----------
    Garwood 1936, Biometrika 28, 437.

    Examples
    --------
    >>> from astrofrbcount import population, read_catalog
    >>> bursts = read_catalog("repeater.tsv", value="fluence", threshold=0.06)
    >>> population.burst_rate(bursts, observations="observations.csv", rng=1).n
    235
    """
    if (exposure is None) == (observations is None):
        raise InputError("give the time on source as exposure, or as observations, but not both")
    data = as_table(data)
    sample = prepare(data, threshold, min_n=0, value=value)
    if by is None and edges is not None:
        raise InputError("edges= also needs by=, the column to split")
    # A burst that fell below its threshold still shows how high the thresholds went.
    given, mask, unit = unmask(
        data[f"{sample.column}_threshold"] if threshold is None else threshold
    )
    floor = float(np.nanmax(given if mask is None else given[~mask], initial=0))
    floor = floor if unit is None else unit.to(sample.unit, floor)
    if above is not None and isinstance(above, u.Quantity) != (sample.unit is not None):
        raise InputError(
            f"above= must have the unit of the values, {sample.unit or 'which is none'}"
        )
    level = floor if above is None else check.number(above, "above", unit=sample.unit)
    if observations is None:
        _require_complete(sample, floor, level)
        groups = None if by is None else split_sample(data, sample, by, edges=edges)
        return rate_of(sample, level, exposure, groups, edges is not None, above is None)
    if not isinstance(data, Table):
        raise InputError("with observations, the data must be a table that has arrival times")
    log = ObservingLog.read(observations, read_arrivals(data), sample.unit or u.one)
    if log.thresholds is None:
        _require_complete(sample, floor, level)
    elif above is None:
        level = max(level, log.thresholds.min())
    return logged_rate(data, sample, level, log.sensitive_to(level), by, edges, rng)


def _require_complete(sample: Sample, floor: float, level: float) -> None:
    if level < floor * (1 - sample.tolerance):
        raise InputError(
            f"bursts were missed below the threshold of {sample.with_unit(floor):g}, so they "
            f"cannot be counted from {sample.with_unit(level):g}"
        )


def _from_level(sample: Sample, level: float) -> Array:
    counted = sample.reaches(level)
    if sample.is_limit is not None and (sample.is_limit & ~counted).any():
        raise InputError(
            "a burst's lower limit lies below the value to count from, so the bursts cannot be "
            "counted"
        )
    return counted


def rate_of(
    sample: Sample,
    level: float,
    exposure: u.Quantity,
    groups: dict[Any, Sample] | None,
    ordered: bool,
    at_own_thresholds: bool = True,
) -> BurstRate:
    """Return the rate of a validated sample above ``level``, and the rate of each group.

    By default each group is counted from its own threshold. If the groups are ``ordered`` ranges,
    ``exposure`` may be a list of times.
    """
    counted = _from_level(sample, level)

    def rate(n: int, ignored: int, above: float, time: u.Quantity, parts: Any) -> BurstRate:
        hours = check.quantity(time, u.hour, "exposure", one=True)
        return BurstRate(n / hours, int(n), hours, sample.with_unit(above), parts, int(ignored))

    ignored = sample.n_ignored + sample.n - counted.sum()
    if groups is None:
        return rate(counted.sum(), ignored, level, exposure, {})
    labels = list(groups)
    if sum(group.n for group in groups.values()) < sample.n:
        raise InputError("when by= is given, every burst must belong to a group")
    if not isinstance(exposure, Mapping):
        if not ordered or u.Quantity(exposure).size != len(labels):
            raise InputError(
                f"when by= is given, each group needs its own exposure: {listing(labels)}"
            )
        exposure = dict(zip(labels, exposure, strict=True))
    counts = {}
    for label, group in groups.items():
        above = float(group.thresholds.max()) if at_own_thresholds and group.n else level
        n = int(np.count_nonzero(group.reaches(above)))
        counts[str(label).casefold()] = (n, group.n + group.n_ignored - n, above)
    keys = {label: str(label).casefold() for label in exposure}
    if len(set(keys.values())) < len(keys) or len(counts) < len(groups):
        raise InputError(
            "some of these group labels differ only in their letter case: "
            f"{listing([*keys, *groups])}"
        )
    if missing := [label for label in groups if str(label).casefold() not in keys.values()]:
        raise InputError(f"there is no exposure for {listing(missing)}")
    parts = {
        label: rate(*counts.get(keys[label], (0, 0, level)), time, {})
        for label, time in exposure.items()
    }
    total = u.Quantity([part.exposure for part in parts.values()]).sum()
    return rate(counted.sum(), ignored, level, total, parts)


def logged_rate(
    table: Table,
    sample: Sample,
    level: float,
    log: ObservingLog,
    by: PerBurst | None,
    edges: Values | None,
    rng: Seed,
) -> BurstRate:
    """Return the rate above ``level``, overall and by group, with the exposures from a log."""
    bursts, which = read_arrivals(table), sample.pick(np.arange(len(table)))
    mjd, generator = bursts.mjd[which], check.generator(rng)
    rows, counted = log.assign(bursts, which), _from_level(sample, level)
    _require_complete(sample, sample.thresholds[rows >= 0].max(initial=0), level)

    def rate(among: Array, days: Array, ignored: int, label: str = "") -> BurstRate:
        counts = np.bincount(rows[among & counted & (rows >= 0)], minlength=len(log))
        watched, n = days > 0, int(counts.sum())
        counts, hours = counts[watched], 24 * days[watched] * u.h
        resampled, doubts = _resample(counts, hours.value, generator)
        for doubt in doubts:
            warn(ReliabilityWarning, as_note(doubt).about(label))
        ignored += int(among.sum()) - n
        return BurstRate(
            n / hours.sum(), n, hours.sum(), sample.with_unit(level), {}, ignored,
            observations=_each_observation(log.start[watched], hours, counts),
            notes=doubts, _resampled=resampled,
        )  # fmt: skip

    parts = {} if by is None else split_log(table, sample, mjd, rows, log, by, edges)
    groups = {
        label: rate(among, days, 0, str(label))
        for label, (among, days) in parts.items()
        if days.any()
    }
    return replace(rate(np.ones(sample.n, bool), log.exposure, sample.n_ignored), groups=groups)


def _each_observation(start: Array, hours: u.Quantity, counts: Array) -> QTable:
    low, high = poisson_interval(counts, *check.tails(ONE_SIGMA))
    table = QTable({"start_mjd": start, "duration": hours, "n": counts})
    limit = poisson_interval(counts, 0.05, 0.95)[1]
    for name, number in {"rate": counts, "low": low, "high": high, "upper_limit": limit}.items():
        table[name] = number / hours
        table[name].info.format = ".4g"
    return table


def _resample(
    counts: Array, hours: Array, rng: np.random.Generator
) -> tuple[tuple[float, float] | None, tuple[str, ...]]:
    """Return ((the rate's relative error, effective number of active observations), warnings)."""
    if len(counts) < 2 or not counts.any():
        text = "with no bursts, or only one observation, the interval assumes Poisson arrivals, "
        text += "and is too narrow if the bursts cluster"
        return None, (Note("poisson_assumed", text, "see fit_repetition"),)
    rates = simulate(
        RateBootstrap(counts, hours), _REPLICATES, len(counts), rng=rng, progress=False
    )
    error = rates.std() / (counts.sum() / hours.sum()) * np.sqrt(len(counts) / (len(counts) - 1))
    # Counts can agree by chance, so the error is kept above 75% of the Poisson error.
    error = max(error, 0.75 / np.sqrt(counts.sum()))
    active = effective_groups(np.repeat(np.arange(len(counts)), counts))
    if active >= _FEWEST_ACTIVE and counts.sum() < _FEWEST_BURSTS:
        text = f"with only {counts.sum()} bursts, the interval of the mean rate is approximate"
        return (error, active), (Note("few_bursts", text),)
    varies = error**2 * counts.sum() > 2
    if active >= (_ENOUGH_ACTIVE if varies else _FEWEST_ACTIVE):
        return (error, active), ()
    text = f"most bursts come from about {active:.0f} observations, so the interval of the mean "
    text += "rate is approximate, and may be too narrow"
    return (error, active), (Note("few_observations", text),)
