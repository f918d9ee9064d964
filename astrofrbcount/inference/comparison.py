"""Compare the power law with curved models."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from astropy.table import MaskedColumn, QTable

from .._core import checks as check
from .._core.display import UpperBound, columns, format_p
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.notes import warn
from .._core.printing import Printable
from .._core.sample import Sample
from .._core.types import Array, Data, Driver, PerBurst, Seed, Values
from .._core.validation import Selection, prepare, require_slope
from ..exceptions import DataWarning, InputError, TooFewBurstsError
from ..stats.numerics import sorted_exponentials
from ..stats.verdicts import SIGNIFICANCE
from .goodness import goodness_of_model, groups_for_tests
from .slope import warn_if_rounded

if TYPE_CHECKING:
    from ..modeling import CountsModel
    from ..modeling.sample_fit import SampleFit

#: A gain in log-likelihood below this is rounding error.
_NO_GAIN = 1e-6
#: A gain in AIC above this counts as significant if the p-value is limited by too few simulations.
_CLEAR_GAIN = 20.0


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Printable):
    """The result of `compare_models`.

    Attributes
    ----------
    table : `~astropy.table.QTable`
        A row for each ``model``, with ``n_parameters``, ``log_likelihood``, ``aic`` and ``bic``
        (lower is better). ``statistic`` and ``pvalue`` are the likelihood-ratio test against the
        power law. ``at_power_law`` is true if the best curved fit is the power law itself.
        ``fit_pvalue`` is from the model's K-S test, and is small if the model does not fit.
    models : dict
        The fitted models by name. Where thresholds differ, a curved one describes the values if
        they have a unit, and otherwise s = value / threshold.
    best : str
        The simplest model that no more complex one beats in a simulated test at the 5% level.
    n, n_ignored : int
        The numbers of bursts that were fitted and that were left out.
    null_hypothesis : str
        The hypothesis that a small p-value rejects.
    """

    table: QTable
    models: dict[str, Any]
    n: int
    null_hypothesis: str = "the counts are one power law"
    n_ignored: int = field(default=0, kw_only=True)
    best: str = field(default="power_law", kw_only=True)
    _fits: dict[str, "SampleFit"] = field(kw_only=True)
    _n_mc_samples: int = field(kw_only=True)

    def __str__(self) -> str:
        return "\n".join(
            [
                comparison_title(self),
                *(f"  {line}" for line in columns(comparison_rows(self), left=(0, 6))),
                f"The first p-value tests whether {self.null_hypothesis}.",
                f"The best model is {self.best}.",
            ]
        )


def table_pvalue(comparison: ModelComparison, row: int, name: str) -> float | None:
    """Return a p-value from the table, as an upper bound if no simulation was as extreme."""
    if (pvalue := comparison.table[name][row]) is np.ma.masked:
        return None
    return (UpperBound if pvalue <= 1 / (comparison._n_mc_samples + 1) else float)(pvalue)


def printed_name(model: str) -> str:
    from ..modeling.named import label_of  # slow to import

    return label_of(model)


def comparison_rows(comparison: ModelComparison) -> list[list[str]]:
    rows = [["Model", "ln L", "AIC", "BIC", "p (better than a power law)", "p (goodness of fit)"]]
    rows[0].append("Parameters")
    for row in comparison.table:
        fit = comparison._fits[row["model"]].as_quoted()
        shape = {name: x for name, x in fit.quoted().items() if name not in fit.family.amplitudes}
        text = ", ".join(f"{name} = {value:.4g}" for name, value in shape.items())
        pvalues = (table_pvalue(comparison, row.index, name) for name in ("pvalue", "fit_pvalue"))
        cells = [f"{row[name]:.2f}" for name in ("log_likelihood", "aic", "bic")]
        cells += ["" if p is None else format_p(p) for p in pvalues]
        cells += ["the same as the power law" if row["at_power_law"] or _is_straight(row) else text]
        rows.append([printed_name(row["model"]), *cells])
    return rows


def _is_straight(row: Any) -> bool:
    """Return whether a curved model gains nothing, so that its parameters are arbitrary."""
    return bool(row.index and abs(row["statistic"]) < 0.01)


def comparison_title(comparison: ModelComparison) -> str:
    of_ratios = any(fit.of_ratios for fit in list(comparison._fits.values())[1:])
    return f"Models of {comparison.n} bursts{', in value / threshold' if of_ratios else ''}:"


def compared_fits(comparison: ModelComparison) -> dict[str, "SampleFit"]:
    return comparison._fits


def compare_models(
    data: Data,
    threshold: Values | None = None,
    *,
    models: "Sequence[str | CountsModel] | Mapping[str, str | CountsModel] | None" = None,
    resample_by: PerBurst | None = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> ModelComparison:
    """Compare the power law with curved models.

    The chi-squared approximation does not hold for these models, so the p-values come from
    refitting every model to simulated power-law samples. A curved fit to S/N describes the observed
    values, not the fluences on the sky.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    models : list or mapping, optional
        Models or their names, or a mapping from labels to those. The default is the broken, cut-off
        and log-normal models. The power law is always the first row.
    resample_by : str or array-like, optional
        A column, or a label for each burst, such as its day. The p-values then allow for
        correlation between the bursts of a group. They need about 30 groups or more.
    n_mc_samples : int, optional
        The number of simulated samples; 0 leaves the p-values masked.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`.

    Returns
    -------
    `ModelComparison`
        The table and the fitted models.

    See Also
    --------
    fit_counts : Fit one model, with intervals.
    goodness_of_fit : Test one model, with no alternative.

    Notes
    -----
    The statistic D is twice a model's gain in log-likelihood over the power law. Wilks' theorem
    fails because the power law has no break to locate, and lies on the boundary of the cut-off and
    log-normal models. With n bursts, maximum likelihood L and k parameters besides the amplitude,
    AIC is 2 k - 2 ln L and BIC is k ln n - 2 ln L. Without ``resample_by`` the bursts must be
    independent. The table's p-values are not corrected for the number of models.

    To choose ``best``, the models are taken in order of their number of parameters. At each number,
    the model with the lowest AIC is tested against the best so far, on samples simulated from that
    simpler model. It becomes the best only if its gain is significant, after a correction for the
    number of more complex models that were tried.

    References
    ----------
    Wilks 1938, Ann. Math. Statist. 9, 60;
    Clauset, Shalizi & Newman 2009, SIAM Review 51, 661.

    Examples
    --------
    >>> import numpy as np
    >>> from astrofrbcount import compare_models
    >>> values = np.random.default_rng(1).lognormal(np.log(5), 0.5, 200)
    >>> result = compare_models(values, threshold=3, models="lognormal", n_mc_samples=99, rng=1)
    >>> result.table["pvalue"].tolist()
    [None, 0.01]
    """
    n_mc_samples = check.replicates(n_mc_samples)
    sample = prepare(data, threshold, **selection).copy()
    require_slope(sample)
    warn_if_rounded(sample)
    driver = Driver(rng=rng, executor=executor, progress=progress)
    groups = groups_for_tests(data, sample, resample_by)
    return compare_fits(fit_models(models, sample), n_mc_samples, driver, groups)


def fit_models(models: Any, sample: Sample) -> dict[str, "SampleFit"]:
    """Fit the power law and then these models, which are as `compare_models` takes them."""
    from ..modeling.sample_fit import fit_model  # astropy.modeling is slow to import

    fits = {}
    for label, model in _by_label(models).items():
        try:
            fits[label] = fit_model(model, sample, shape_only=True)
        except TooFewBurstsError as error:
            raise TooFewBurstsError(f"the model {label!r} cannot be fitted: {error}") from None
    return fits


def compare_fits(
    fits: dict[str, "SampleFit"], n_mc_samples: int, driver: Driver, groups: Array | None = None
) -> ModelComparison:
    """Compare fits to one sample, the first of which is the power law."""
    null, *curved = fits.values()
    sample = null.sample
    nested = [True] + [fit.problem.holds_power_law(null.hints.alpha) for fit in curved]
    straight = [fit.at_power_law for fit in fits.values()]
    gain = np.array([fit.log_likelihood - null.log_likelihood for fit in fits.values()])
    gain = np.where(nested, np.where(straight, 0, np.maximum(gain, 0)), gain)
    gain[np.abs(gain) < _NO_GAIN] = 0
    k = np.array([fit.problem.n_shape_parameters for fit in fits.values()])
    pvalues = MaskedColumn(np.ones(len(k)), mask=True)
    fit_pvalues = pvalues.copy()
    if n_mc_samples:
        driver = driver | {"rng": check.generator(driver["rng"])}
        try:
            pvalues[1:] = _pvalues(
                null, curved, nested[1:], 2 * gain[1:], n_mc_samples, driver, groups
            )
            fit_pvalues[:] = [
                goodness_of_model(fit, "ks", None, n_mc_samples, driver, groups).pvalue
                for fit in fits.values()
            ]
        except InputError as error:
            warn(DataWarning, "pvalues_left_out", f"some p-values are left out: {error}")
    log_likelihood = null.log_likelihood + gain
    table = QTable(
        {
            "model": list(fits),
            "n_parameters": k,
            "log_likelihood": log_likelihood,
            "aic": 2 * k - 2 * log_likelihood,
            "bic": k * np.log(sample.n) - 2 * log_likelihood,
            "statistic": 2 * gain,
            "pvalue": pvalues,
            "at_power_law": straight,
            "fit_pvalue": fit_pvalues,
        }
    )
    fitted = {label: fit.model() for label, fit in fits.items()}
    best = _best_model(table, list(fits.values()), n_mc_samples, driver, groups)
    return ModelComparison(
        table,
        fitted,
        sample.n,
        n_ignored=sample.n_ignored,
        best=str(table["model"][best]),
        _fits=fits,
        _n_mc_samples=n_mc_samples,
    )


def corrected_pvalue(pvalue: float, n_tried: int, gain: float, n_mc_samples: int) -> float:
    """Return a p-value times the number of models that were tried.

    If the AIC gain is large and no simulation reached it, p is too small to measure: return 0.
    """
    unbeaten = pvalue <= 1 / (n_mc_samples + 1) and gain > _CLEAR_GAIN
    return 0.0 if unbeaten and n_mc_samples else pvalue * n_tried


def pvalue_of_best(comparison: ModelComparison) -> float:
    """Return the best model's corrected p-value against the power law."""
    table, count = comparison.table, comparison._n_mc_samples
    row = list(table["model"]).index(comparison.best)
    gain, pvalue = table["aic"][0] - table["aic"][row], table["pvalue"].filled(1.0)[row]
    return float(corrected_pvalue(pvalue, len(table) - 1, gain, count)) if row else 1.0


def _best_model(
    table: QTable, fits: list["SampleFit"], n_mc_samples: int, driver: Driver, groups: Array | None
) -> int:
    """Return the row of the simplest model that no more complex one beats."""
    aic, sizes, best = np.array(table["aic"]), np.array(table["n_parameters"]), 0
    beats_power_law = [
        corrected_pvalue(p, len(fits) - 1, aic[0] - value, n_mc_samples) <= SIGNIFICANCE
        for p, value in zip(table["pvalue"].filled(1.0), aic, strict=True)
    ]
    for size in np.unique(sizes[beats_power_law]):
        row = int(np.argmin(np.where((sizes == size) & beats_power_law, aic, np.inf)))
        if aic[row] >= aic[best]:
            continue
        if best and fits[best].of_ratios == fits[row].of_ratios:
            pvalue = max(
                simpler.pvalues_of([fits[row]], [False], n_mc_samples, driver)[0]
                for simpler in dict.fromkeys([fits[best], fits[best].as_null(groups)])
            )
            # The simpler model was itself chosen by a test, which counts as one more.
            n_tests, gain = 1 + int(np.count_nonzero(sizes > sizes[best])), aic[best] - aic[row]
            if corrected_pvalue(pvalue, n_tests, gain, n_mc_samples) > SIGNIFICANCE:
                continue
        best = row
    return best


def _by_label(models: Any) -> dict[str, Any]:
    """Return the models to fit by their labels, with the power law first."""
    from ..modeling.named import NULL_MODEL, USUAL_MODELS, label_models

    if not isinstance(models, Mapping):
        listed = models if isinstance(models, list | tuple) else [models]
        models = label_models(USUAL_MODELS if models is None else listed)
    others = {
        str(label): model
        for label, model in models.items()
        if not (isinstance(model, str) and model == NULL_MODEL)
    }
    if NULL_MODEL in others:
        if not getattr(others.pop(NULL_MODEL), "scale_free", False):
            raise InputError(
                f"the label {NULL_MODEL!r} is reserved for the null hypothesis; choose another"
            )
    return {NULL_MODEL: NULL_MODEL} | others


def _pvalues(
    null: "SampleFit",
    curved: list["SampleFit"],
    nested: list[bool],
    statistics: Array,
    n_mc_samples: int,
    driver: Driver,
    groups: Array | None,
) -> Array:
    """Return p-values from refits to simulated power laws: unbinned if possible, else binned."""
    pvalues, n = np.ones(len(curved)), null.sample.n
    exact = [i for i, fit in enumerate(curved) if fit.has_exact_replicates and groups is None]
    if exact:
        models = [curved[i].family.model for i in exact]
        drawn = simulate(
            partial(_draw_statistics, models, n, null.hints.alpha), n_mc_samples, n, **driver
        )
        for i, model, name in zip(exact, models, drawn.dtype.names or (), strict=True):
            gains = model.exact_fit(drawn[name], n, 1.0)[0]
            pvalues[i] = simulated_pvalue(2 * gains, statistics[i])
    # Models of value / threshold and models of the values are fitted to different samples.
    for of_values in (True, False):
        rows = [
            i
            for i, fit in enumerate(curved)
            if i not in exact and (fit.sample is null.sample) == of_values
        ]
        if rows:
            straight = (null if of_values else null.of_s()).as_null(groups)
            rivals, holds_null = [curved[i] for i in rows], [nested[i] for i in rows]
            found = straight.pvalues_of(rivals, holds_null, n_mc_samples, driver)
            pvalues[rows] = np.where(statistics[rows] == 0, 1.0, found)
    if groups is None:
        return pvalues
    # Few groups or sparse bins can agree by chance, so p is at least that of independent bursts.
    independent = _pvalues(null, curved, nested, statistics, n_mc_samples, driver, None)
    return np.maximum(pvalues, independent)


def _draw_statistics(
    models: list["CountsModel"], n: int, alpha: float, rng: np.random.Generator, count: int
) -> Array:
    """Draw power-law samples, and return a record of each model's sufficient statistics."""
    from ..modeling.sample_fit import break_candidates

    log_s = sorted_exponentials(rng, count, n) / -alpha
    parts = [model.sufficient_statistics(log_s, break_candidates(log_s)) for model in models]
    return np.hstack(parts).view(
        [(f"model{i}", float, (part.shape[1],)) for i, part in enumerate(parts)]
    )[:, 0]
