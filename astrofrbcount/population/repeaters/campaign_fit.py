"""Fit one model of rate against fluence or energy to several campaigns on one source."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy import special, stats

from ..._core import checks as check
from ..._core.columns import as_table, column_name, counted_column
from ..._core.display import format_p, printable
from ..._core.montecarlo import simulated_pvalue
from ..._core.notes import Note, noting, warn, warn_of
from ..._core.sample import ONE_SIGMA, Sample
from ..._core.types import Array, Driver, Seed, Values
from ..._core.validation import prepare, require_slope
from ...exceptions import InputError, ReliabilityWarning
from ...fitting.fit import Fit, fit
from ...fitting.problem import Problem
from ...fitting.profile import Profile
from ...fitting.search import SearchHints
from ...inference.fit_result import FitResult
from ...likelihoods.campaigns import CampaignDataset
from ...likelihoods.sample import rough_slope
from ...modeling import CountsModel
from ...modeling.family import rate_family
from ...modeling.named import label_of, resolve_model
from ...modeling.sample_fit import breaks_among
from .campaigns import Watch, read_campaigns, watch_of
from .clustering import DayScores

#: The intervals have been validated from this many bursts up, for a power law and for a curved
#: model; and, with an observing log, from this effective number of days up.
_FEWEST_BURSTS, _FEWEST_FOR_A_CURVE, _FEWEST_DAYS = 8, 100, 15


@dataclass(frozen=True, repr=False, eq=False)
class CampaignsFit(FitResult):
    """The result of `fit_campaigns`.

    Attributes
    ----------
    model : `~astrofrbcount.modeling.CountsModel`
        The rate per hour above each value. With epochs, it is the rate at their mean activity.
    parameters : dict
        The fitted parameters to quote, by name.
    log_likelihood : float
        The maximum log-likelihood, given the number of bursts in each epoch.
    pvalue : float or None
        The goodness-of-fit p-value of the counts and the values. A small one rejects the model.
    campaigns : `~astropy.table.QTable`
        A row for each ``campaign``, with its lowest ``threshold``, its ``exposure``, the bursts
        ``seen`` and ``expected``, and any fitted factors for its ``activity`` and ``calibration``.
    n, n_ignored : int
        The number of bursts that were fitted, and the number left out.
    notes : tuple of str
        Other things to know before quoting the result.
    """

    model: Any
    parameters: dict[str, Any]
    log_likelihood: float
    pvalue: float | None
    campaigns: QTable
    n: int
    n_ignored: int
    notes: tuple[str, ...]
    _fit: Fit = field(kw_only=True)
    _days: DayScores | None = field(kw_only=True)
    _label: str = field(kw_only=True)
    _value: str = field(kw_only=True)
    #: The cached profile likelihoods of the rate above x, keyed by ln x.
    _profiles: dict[float, Profile] = field(default_factory=dict, kw_only=True)

    def rate(self, above: Values) -> u.Quantity:
        """Return the rate of bursts above each value; `band` gives its interval.

        Parameters
        ----------
        above : `~astropy.units.Quantity` or array-like
            One value or several, in a unit of the bursts' values.

        Returns
        -------
        `~astropy.units.Quantity`
            The number of bursts per hour.
        """
        return np.exp(self._fit.law.log_above(np.log(self._fit.family.as_x(above))))[()] / u.hour

    def band(self, x: Values, confidence_level: float = ONE_SIGMA) -> tuple[u.Quantity, u.Quantity]:
        """Return the profile-likelihood interval of the rate above each value.

        Parameters
        ----------
        x : `~astropy.units.Quantity` or array-like
            One value or several. The intervals are pointwise: they do not hold for all at once.
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        tuple of `~astropy.units.Quantity`
            The lower and upper limits, in bursts per hour.
        """
        check.tails(confidence_level)
        at, found = self._fit.family.as_x(x), self._fit
        lowest, highest = np.exp(found.datasets[0].log_thresholds.min()), found.hints.values[-1]
        if ((at < lowest / 2) | (at > 2 * highest)).any():
            text = "This rate is an extrapolation beyond the bursts, and rests on the model's form"
            warn(ReliabilityWarning, "band_extrapolated", text)
        ends = [self._rate_interval(float(np.log(value)), confidence_level) for value in at.flat]
        low, high = np.reshape(np.transpose(ends), (2, *at.shape)) / u.hour
        return low, high

    def _rate_interval(self, log_x: float, level: float) -> tuple[float, float]:
        found, first = self._fit, self._fit.family.names[0]
        if not found.problem.solves_amplitude:
            raise InputError("The interval of a rate needs a model whose amplitude is free")
        if log_x not in self._profiles:
            data = replace(found.datasets[0], pivot=(first, log_x))
            problem = Problem(found.family, [data], nuisances=found.parameters)
            best = problem.with_best_amplitude(found.parameters)
            self._profiles[log_x] = Profile(problem, found.hints, best)
        critical = self._critical(lambda law, _: law.log_above(np.array([log_x])), True, level)
        return self._profiles[log_x].interval(first, critical)

    def _critical(self, quantity: Any, is_rate: bool, level: float) -> float:
        if self._days is None:
            return float(special.ndtri((1 + level) / 2) ** 2)
        return self._days.critical(quantity, is_rate, level)

    def _interval(self, name: str, level: float) -> tuple[Any, Any]:
        family = self._fit.family

        def quantity(law: Any, values: dict[str, Any]) -> Array:
            value = family.derive(name, values) if name in family.derived else values[name]
            return np.log(value) if self._fit.problem.is_logged(name) else value

        critical = self._critical(quantity, name in family.amplitudes, level)
        low, high = self._fit.profile.interval(name, critical)
        return family.as_parameter(name, low), family.as_parameter(name, high)

    def __str__(self) -> str:
        rows = [
            (printable(row["campaign"]), f"{row['seen']} seen, {row['expected']:.3g} expected")
            for row in self.campaigns
        ]
        if self.pvalue is not None:
            rows.append(("p (goodness of fit)", format_p(self.pvalue)))
        return self._describe(f"Model: {self._label}, from {self.n} bursts", rows)


def counted_name(result: CampaignsFit) -> str:
    return result._value


def fit_campaigns(
    data: Table,
    campaigns: Any,
    *,
    model: "str | CountsModel" = "power_law",
    activity_by: str | None = None,
    calibration_error: float = 0.0,
    value: str | None = None,
    is_limit: bool | None = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> CampaignsFit:
    """Fit one source's rate above each fluence or energy, from several telescopes.

    Parameters
    ----------
    data : table
        A burst table. Each burst is matched to a campaign by its ``campaign``, its telescope and
        its time. The campaign's threshold is used where the burst's own is lower or missing.
    campaigns : path or table
        A :ref:`table of campaigns <campaigns>`, with a threshold and an exposure in each row; or
        an :ref:`observing log <observing-log>`, which also allows for overlaps and for clustering.
    model : str or `~astrofrbcount.modeling.CountsModel`, optional
        The model of the bursts' values: a model, a sum of models, or :ref:`a name <model-names>`.
    activity_by : str, optional
        A column of ``campaigns`` that labels epochs, each of which has its own activity. With
        ``"campaign"``, the exposures do not constrain the model's shape.
    calibration_error : float, optional
        The standard deviation of ln of each telescope's fluence scale: 0.2 for about 20%.
    value : str, optional
        The table's column to count.
    is_limit : bool, optional
        If False, lower limits are treated as measured values; otherwise they are refused.
    n_mc_samples : int, optional
        The number of simulated samples for the goodness-of-fit test; 0 skips the test.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.

    Returns
    -------
    `CampaignsFit`
        The model, the rate above any value, and each campaign's bursts seen and expected.

    See Also
    --------
    burst_rate : The rate above one value, by counting.
    astrofrbcount.plotting.plot_campaigns : The figure.

    Notes
    -----
    If R(>x) is the rate per hour above x, ln L = Σ ln(-dR/dx) over the bursts, minus Σ T R(>t) over
    the campaigns, each of which has T hours and a threshold t. The fit is not corrected for bias.
    The goodness-of-fit test combines the campaigns' counts with a Kolmogorov-Smirnov distance of
    the values. With a log, overlapping time counts once, in the observation with the lowest
    threshold. The intervals then widen by the scatter between days, and the model is rejected only
    if it also fails a test that treats whole days as the independent units.

    References
    ----------
    Kirsten et al. 2024, Nature Astronomy 8, 337.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrofrbcount import population, read_catalog
    >>> bursts = read_catalog("detections.csv", value="fluence")
    >>> fit = population.fit_campaigns(bursts, "campaigns.csv", rng=1)
    >>> low, high = fit.band(50 * u.Jy * u.ms)
    >>> bool(low < fit.rate(50 * u.Jy * u.ms) < high)
    True
    """
    if not isinstance(data := as_table(data), Table):
        raise InputError("fit_campaigns needs a burst table; read a file with read_catalog first")
    value, notes = column_name(data, value or counted_column(data)), list[str]()
    with noting(notes, repeat=True):
        watch = watch_of(data, value, read_campaigns(data, value, campaigns, True))
    sample = prepare(watch.table, None, value=value, is_limit=is_limit)
    driver = Driver(rng=check.generator(rng), executor=executor, progress=progress)
    found = fit_watch(watch, sample, model, activity_by, calibration_error, n_mc_samples, driver)
    return replace(found, notes=(*found.notes, *notes))


def _dataset(
    watch: Watch, sample: Sample, activity_by: str | None, error: float
) -> tuple[CampaignDataset, Array]:
    """Return the dataset, and the index of the stretch to which each row of the log belongs.

    A stretch is a set of rows with the same campaign, epoch, telescope and threshold.
    """
    log: Any = watch.log
    epochs = np.zeros(len(log)) if activity_by is None else watch.labels(activity_by)
    dishes = log.column("telescope")
    dishes = watch.names if dishes is None else np.strings.lower(watch.labels("telescope"))
    names = list(dict.fromkeys(watch.names.tolist()))
    codes = [[names.index(name) for name in watch.names]]
    codes += [np.unique(x, return_inverse=True)[1] for x in (epochs, dishes, log.thresholds)]
    kinds, first, stretch = np.unique(codes, axis=1, return_index=True, return_inverse=True)
    data = CampaignDataset(
        np.log(np.maximum(sample.values, sample.thresholds)),
        stretch[sample.pick(watch.rows)],
        np.log(log.thresholds[first]),
        np.bincount(stretch, 24 * log.exposure),
        kinds[0],
        kinds[1],
        kinds[2],
        tuple(np.unique(dishes).tolist()) if error else (),
        error,
    )
    return data, stretch


def fit_watch(
    watch: Watch,
    sample: Sample,
    model: Any,
    activity_by: str | None,
    calibration_error: float,
    n_mc_samples: int,
    driver: Driver,
) -> CampaignsFit:
    """Fit bursts that have been matched to their campaigns."""
    sample.allow("a fit of campaigns")
    require_slope(sample)
    error = check.number(calibration_error, "calibration_error", at_least=0, below=2)
    data, stretch = _dataset(watch, sample, activity_by, error)
    typical = float(np.quantile(sample.thresholds, 0.5, method="lower"))
    family = rate_family(resolve_model(model, typical), sample.unit, u.hour)
    given = Problem(family, [data])
    for name in family.references:  # move a default x_0 to the data, if no constraint needs it
        can_move = not given.ties and all(map(given.is_unconstrained, given.moving_with(name)))
        if can_move and getattr(family.model, name).value == 1:
            getattr(family.model, name).value = typical / family.factors[name]
    problem, values = Problem(family, [data]), np.sort(sample.values)
    is_simple = not (family.is_mixture or family.break_parameter or family.multimodal)
    breaks = breaks_among(values, problem)
    found = fit(problem, SearchHints(values, rough_slope(sample), breaks, has_one_peak=is_simple))
    days = None
    if watch.days is not None:
        hours = np.zeros((watch.days.max() + 1, len(data.hours)))
        np.add.at(hours, (watch.days, stretch), 24 * watch.log.exposure)
        days = DayScores(found, watch.days[sample.pick(watch.rows)], hours)
    doubts = _doubts(found, days)
    warn_of(doubts)
    return CampaignsFit(
        problem.fitted(found.parameters),
        found.quoted(),
        found.log_likelihood,
        _pvalue(found, days, n_mc_samples, driver) if check.replicates(n_mc_samples) else None,
        _campaign_table(found, watch, sample, activity_by is not None),
        sample.n,
        sample.n_ignored,
        tuple(doubts),
        _fit=found,
        _days=days,
        _label=label_of(model) if isinstance(model, str) else family.label,
        _value=watch.value,
    )


def _doubts(found: Fit, days: DayScores | None) -> list[Note]:
    n, family, cause = found.datasets[0].n, found.family, None
    if found.has_free_break or family.is_mixture:
        cause = "the model has a sharp break or several parts"
    elif n < (_FEWEST_BURSTS if family.scale_free else _FEWEST_FOR_A_CURVE):
        cause = f"there are only {n} bursts"
    elif not family.scale_free and (loose := found.poorly_bounded()):
        cause = f"the data barely determine {', '.join(loose)}"
    elif days is not None and days.n_days < _FEWEST_DAYS:
        cause = f"the bursts have the weight of only {days.n_days:.0f} equally active days"
    text = f"The intervals may be too narrow, because {cause}"
    return [] if cause is None else [Note("intervals_may_not_cover", text)]


def _pvalue(found: Fit, days: DayScores | None, n_mc_samples: int, driver: Driver) -> float:
    """Return the goodness-of-fit p-value, from the counts' deviance and the K-S distance."""
    distances = found.distances("ks")
    drawn = found.simulate(distances, n_mc_samples, driver)
    both = np.vstack([distances(found.on_cells.data, 1), drawn])
    ranks = stats.rankdata(np.nan_to_num(both).round(9), method="min", axis=0)
    # The higher of the two ranks is the test statistic; the lower one breaks ties.
    unusual = ranks.max(axis=1) + ranks.min(axis=1) / (len(ranks) + 1)
    pvalue = simulated_pvalue(unusual[1:], unusual[0])
    if days is None:
        return pvalue
    return max(pvalue, days.pvalue(n_mc_samples, check.generator(driver["rng"])))


def _campaign_table(found: Fit, watch: Watch, sample: Sample, has_epochs: bool) -> QTable:
    data, at_best = found.datasets[0], (found.law, found.parameters)
    names = list(dict.fromkeys(watch.names.tolist()))
    members = [data.campaign == i for i in range(len(names))]
    table = QTable({"campaign": names})
    lowest = np.exp([data.log_thresholds[rows].min() for rows in members])
    table["threshold"] = sample.with_unit(lowest)
    table["exposure"] = np.bincount(data.campaign, data.hours) * u.hour
    table["seen"] = np.bincount(data.campaign[data.stretch], minlength=len(names))
    table["expected"] = np.bincount(data.campaign, data.expected(*at_best))
    if has_epochs:
        at_mean = np.bincount(data.campaign, np.exp(data.log_expected(*at_best)))
        table["activity"] = table["expected"] / at_mean
    if data.telescopes:
        table["calibration"] = np.exp([data.shifts(at_best[1])[rows].mean() for rows in members])
    for name in set(table.colnames) - {"campaign", "seen"}:
        table[name].info.format = ".4g"
    return table
