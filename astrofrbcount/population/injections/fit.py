"""The sky's counts and rate, from a catalogue's S/N and its search's injections."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Unpack

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from scipy import special

from ..._core import checks as check
from ..._core.columns import as_table
from ..._core.display import as_row, format_p, quote, with_errors
from ..._core.montecarlo import simulated_pvalue
from ..._core.notes import Note, warn_of
from ..._core.printing import Printable, describe
from ..._core.sample import ONE_SIGMA
from ..._core.types import Array, Data, Driver, Seed, Values
from ..._core.validation import Selection, prepare, require_slope
from ...exceptions import InputError
from ...fitting.fit import Fit
from ...fitting.fit import fit as fit_problem
from ...fitting.problem import Problem
from ...fitting.search import SearchHints
from ...inference.counts import doubts_of_intervals
from ...likelihoods.injections import InjectionDataset
from ...modeling import CountsModel
from ...modeling.named import NULL_MODEL, label_of, resolve_model
from ...stats.reweighting import ReweightedSlope
from ..sky.rate import SkyRate, rate_with_errors
from ..sky.response import sky_family
from .cuts import recovered_like, same_cuts
from .distributions import as_distribution
from .guards import doubts_of_fluences, doubts_of_properties, doubts_of_rounding
from .injected import Injections
from .rate import FittedSky

#: The number of fluences at which a break is tried.
_BREAKS = 121


class Compared(NamedTuple):
    """The catalogue and the reweighted injections, as the figures show them."""

    #: The model's name.
    label: str
    #: The catalogue's threshold, and each burst's ln s, where s is its S/N over the threshold.
    threshold: float
    log_s: Array
    #: The injections that were recovered, and the fraction of the bursts that each stands for.
    recovered: Any
    shares: Array


@dataclass(frozen=True, repr=False, eq=False)
class InjectionFit(Printable):
    """The result of `fit_injections`.

    Attributes
    ----------
    alpha, stderr : float
        The slope of the sky's counts in true fluence, and its error, which includes the sampling
        noise of the injections. For a curved model, both belong to the best power law.
    model : `~astrofrbcount.modeling.CountsModel`
        The fitted counts. With an exposure they are bursts per sky per day; without, the
        amplitude is arbitrary.
    parameters : dict
        The fitted parameters of the model's shape, by name.
    rate : `SkyRate` or None
        The all-sky rate, if an exposure was given.
    pvalue : float or None
        The simulated goodness-of-fit p-value of the S/N. A small one rejects the model.
    n_effective : float
        The number of equally weighted injections that would be as precise.
    n, n_ignored : int
        The number of bursts that were fitted, and the number left out.
    notes : tuple of str
        Other things to know before quoting the result.
    """

    alpha: float
    stderr: float
    model: Any
    parameters: dict[str, Any]
    rate: SkyRate | None
    pvalue: float | None
    n_effective: float
    n: int
    n_ignored: int
    notes: tuple[str, ...]
    _slope: ReweightedSlope = field(kw_only=True)
    #: The fit of a curved or constrained model; None for a free power law.
    _fit: Fit | None = field(kw_only=True)
    _compared: Compared = field(kw_only=True)

    def confidence_interval(
        self,
        confidence_level: float | str = ONE_SIGMA,
        level: float | None = None,
        *,
        parameter: str | None = None,
    ) -> tuple[Any, Any]:
        """Return the interval of the slope, or of one of a curved model's parameters.

        Parameters
        ----------
        confidence_level : float or str, optional
            The coverage; one Gaussian sigma by default. As in the other fits, a parameter's
            name can stand here instead, as in ``confidence_interval("sigma", 0.95)``.
        level : float, optional
            The coverage, if the first argument is a parameter's name.
        parameter : str, optional
            A key of ``parameters``. By default the interval is that of ``alpha``.

        Returns
        -------
        tuple of float or `~astropy.units.Quantity`
            The ends of the interval, which includes the sampling noise of the injections.
        """
        if isinstance(confidence_level, str):
            parameter, level = confidence_level, ONE_SIGMA if level is None else level
        elif level is None:
            level = confidence_level
        else:
            raise TypeError("confidence_interval takes a parameter's name, and then one level")
        tails = check.tails(level)
        if parameter is not None:
            check.choice(parameter, "parameter", self.parameters)
        if parameter is None or self._fit is None:
            low, high = self._slope.at(special.ndtri(tails))
            return float(low), float(high)
        return self._fit.interval(parameter, level)

    def _known_sky(self) -> Any:
        if self.rate is None:
            raise InputError("this fit has no rate; give fit_injections the exposure")
        return self.rate._known_sky()

    def __str__(self) -> str:
        rows = [
            (name, quote(as_row(name, value, self.confidence_interval(parameter=name))))
            for name, value in self.parameters.items()
        ]
        if self._fit is not None:
            rows.append(("as one power law", f"alpha = {self.alpha:.3f} +/- {self.stderr:.3f}"))
        if self.rate is not None:
            rate = f"{with_errors(*rate_with_errors(self.rate))} per sky per day"
            rows.append((f"rate above {self.rate.fluence:.4g}", rate))
        if self.pvalue is not None:
            rows.append(("p-value of the fit", format_p(self.pvalue)))
        rows.append(("n", f"{self.n} ({self.n_ignored} ignored)"))
        rows.append(("effective injections", f"{self.n_effective:.0f}"))
        return describe(
            f"The sky through the injections: {self._compared.label}, with 68% intervals",
            rows,
            self.notes,
        )


def fit_injections(
    data: Data,
    threshold: Values | None = None,
    *,
    injections: Injections,
    model: str | CountsModel = "power_law",
    population: Mapping[str, Any] | None = None,
    exposure: u.Quantity | None = None,
    fluence: u.Quantity | None = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> InjectionFit:
    """Fit the sky's counts in true fluence to a catalogue's S/N, through its injections.

    Parameters
    ----------
    data : table or array-like
        One search's burst table, or its S/N values. The survey's standard cuts and any ``where``
        conditions of the table are applied to the injections too.
    threshold : float, optional
        The S/N threshold, which all bursts must share. A burst table has its own.
    injections : `Injections`
        The bursts that were injected into the same search.
    model : str or `~astrofrbcount.modeling.CountsModel`, optional
        A model of the sky, or :ref:`a name <model-names>`. Fluences without a unit are in Jy ms.
    population : mapping, optional
        The sky's :ref:`distribution <distributions>` of each property other than fluence, in the
        unit of the injections' column. None means that the sky has the injected distribution.
    exposure : `~astropy.units.Quantity`, optional
        The time for which the search observed the injections' part of the sky. A rate needs it.
    fluence : `~astropy.units.Quantity`, optional
        The fluence above which to give the rate; by default where the rate is most precise.
    n_mc_samples : int, optional
        The number of simulated samples for the p-value and for a curved model's intervals.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        Only ``s_cut``, ``s_max`` and ``is_limit``. The injections measure the other effects.

    Returns
    -------
    `InjectionFit`
        The slope or the model, the rate, and how far the injections can be trusted.

    See Also
    --------
    astrofrbcount.fit_slope : The raw slope of the S/N.
    astrofrbcount.plotting.plot_recovery, astrofrbcount.plotting.plot_injection_fit

    Notes
    -----
    A recovered injection of fluence F and other properties θ stands for
    w = τ f_sky (dR/dF) p(θ) / (N_drawn q(F, θ)) bursts. Here τ is the exposure, f_sky the sky
    fraction, R the all-sky rate, q the density that the injections were drawn from, and p the sky's
    density. For a power law, the slope is chosen so that the weighted mean of ln S/N equals the
    catalogue's mean, and the rate so that Σw equals the number of bursts. Other models are fitted
    to the counts in bins of S/N. The properties are assumed independent of each other and of
    fluence. The method is checked on simulations, and not on any survey's real injections.

    References
    ----------
    CHIME/FRB Collaboration 2021, ApJS 257, 59; Farr 2019, RNAAS 3, 66.

    Examples
    --------
    >>> from astrofrbcount import population, read_catalog
    >>> drawn_from = {"fluence": "powerlaw:-1,1", "width": "lognormal:1,1.2"}
    >>> injections = population.Injections("injections.csv", drawn_from=drawn_from, n_drawn=20_000)
    >>> bursts = read_catalog("search.csv", threshold=12)
    >>> sky = {"width": "lognormal:1.5,0.9"}
    >>> fit = population.fit_injections(bursts, injections=injections, population=sky, rng=1)
    >>> low, high = fit.confidence_interval(0.95)
    >>> low < -1.4 < high
    True
    """
    if not isinstance(injections, Injections):
        raise InputError(
            "injections must be a population.Injections, which says how they were drawn"
        )
    n_mc_samples, rng = check.replicates(n_mc_samples), check.generator(rng)
    sample = prepare(data := as_table(data), threshold, **selection)
    require_slope(sample)
    stated = _checked_population(population)
    survey, passed, doubts = same_cuts(data, sample, injections)
    recovered = recovered_like(injections, passed, stated, sample)
    slope = ReweightedSlope.solve(recovered, sample.log_s)
    sky = FittedSky(slope, _sky_days(exposure, fluence, injections), slope.pivot)
    if fluence is not None:
        above = check.quantity(fluence, check.JY_MS, "fluence", one=True)
        sky = replace(sky, log_fluence=np.log(above.value))
        if abs(sky.log_fluence - slope.pivot) * max(1, -slope.alpha) > 100:
            raise InputError(
                f"{above:g} is too far from the bursts' fluences to give a rate; choose a closer "
                "fluence"
            )

    pvalue, label = None, label_of(NULL_MODEL)
    driver = Driver(rng=rng, executor=executor, progress=progress)
    dataset = InjectionDataset.of(slope, sample.log_s, sky.sky_days)
    if not (isinstance(model, str) and model == NULL_MODEL) or (
        n_mc_samples and dataset.n_cells > 2
    ):
        fit = _fit_model(resolve_model(model, float(np.exp(slope.pivot))), dataset)
        label = label_of(model) if isinstance(model, str) else fit.family.label
        if n_mc_samples:
            distances = fit.distances("ks")
            drawn = fit.simulate(distances, n_mc_samples, driver)
            pvalue = simulated_pvalue(drawn, distances(fit.on_cells.data, 1)[0])
        if not fit.problem.is_free_power_law:
            names = [*fit.problem.free, *fit.problem.derived]
            shapes = [name for name in names if name not in fit.family.amplitudes]
            fit = fit.calibrated(max(n_mc_samples, 99), driver, shapes)
            sky = replace(sky, curve=fit)
            doubts += doubts_of_intervals(fit, sample.n, n_mc_samples)

    doubts += doubts_of_fluences(injections, recovered, sky.law, sky.shares, sample.log_s)
    doubts += [*doubts_of_properties(injections, stated), *doubts_of_rounding(injections, sample)]
    faintest, brightest = sky.measured
    if exposure is not None and not faintest / 5 < sky.fluence.value < 5 * brightest:
        text = f"the rate above {sky.fluence:.3g} is an extrapolation: the bursts lie from about "
        doubts.append(Note("rate_extrapolated", f"{text}{faintest:.3g} to {brightest:.3g} Jy ms"))
    warn_of(doubts)
    notes = (*injections._doubts, *doubts)
    return InjectionFit(
        alpha=slope.alpha,
        stderr=slope.stderr,
        model=sky.model,
        parameters=sky.parameters,
        rate=None if exposure is None else sky.rate(survey, exposure, notes, rng),
        pvalue=pvalue,
        n_effective=float(1 / (sky.shares @ sky.shares)),
        n=sample.n,
        n_ignored=sample.n_ignored,
        notes=notes,
        _slope=slope,
        _fit=sky.curve,
        _compared=Compared(label, float(sample.thresholds[0]), sample.log_s, recovered, sky.shares),
    )


def compared_in(fit: InjectionFit) -> Compared:
    return fit._compared


def _checked_population(population: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(population := population or {}, Mapping) or "fluence" in population:
        raise InputError(
            "population must map the other properties, such as 'width', to the sky's "
            "distributions; the fluence's distribution is set by model="
        )
    return {
        name: None if given is None else as_distribution(given, f"population[{name!r}]")
        for name, given in population.items()
    }


def _sky_days(
    exposure: u.Quantity | None, fluence: u.Quantity | None, injections: Injections
) -> float:
    """Return the exposure times the share of the sky, or 1 if there is no exposure."""
    if exposure is None:
        if fluence is not None:
            raise InputError("a rate above a fluence needs the exposure")
        return 1.0
    if injections.sky_fraction is None:
        raise InputError("a rate needs the injections' sky_fraction (--sky-fraction)")
    return float(
        check.quantity(exposure, u.day, "exposure", one=True).value * injections.sky_fraction
    )


def _fit_model(model: Model, dataset: InjectionDataset) -> Fit:
    problem, slope = Problem(family := sky_family(model), [dataset]), dataset.slope
    if not set(family.amplitudes) <= set(problem.free):
        raise InputError("a fit through injections finds the amplitude, so it cannot be fixed")
    if problem.n_shape_parameters >= dataset.n_cells - 1:
        raise InputError(
            f"the injections fill only {dataset.n_cells} cells of S/N, too few for "
            f"{family.label}; inject more"
        )
    # Evenly spaced quantiles of the detected bursts' true fluences, in increasing order.
    count, log_f = min(slope.n, 1000), slope.recovered.log_fluence
    levels = (np.arange(count) + 0.5) / count
    values = np.exp(np.quantile(log_f, levels, weights=slope.shares, method="inverted_cdf"))
    breaks = np.empty(0)
    if (name := family.break_parameter) in problem.free:
        low, high = np.clip(np.quantile(values, [0.01, 0.99]), *problem.bounds[name])
        breaks = np.geomspace(low, high, _BREAKS)
    found = fit_problem(problem.binned(None, "model"), SearchHints(values, slope.alpha, breaks))
    return replace(found, break_profile=None)
