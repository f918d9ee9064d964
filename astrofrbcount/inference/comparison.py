"""Compare the power law with curved models."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from astropy.table import MaskedColumn, QTable

from .._core import checks as check
from .._core.display import Printable, UpperBound, columns, format_p
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.notes import warn
from .._core.sample import Sample
from .._core.types import Array, Data, Driver, Seed, Values
from .._core.validation import Selection, prepare, require_slope
from ..exceptions import DataWarning, InputError, TooFewBurstsError
from ..stats.numerics import sorted_exponentials
from .goodness import goodness_of_model
from .slope import warn_if_rounded

if TYPE_CHECKING:
    from ..modeling import CountsModel
    from ..modeling.sample_fit import SampleFit

#: A gain in log-likelihood below this is rounding.
_NO_GAIN = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Printable):
    """The result of `compare_models`.

    Attributes
    ----------
    table : `~astropy.table.QTable`
        A row for each ``model``, with ``n_parameters``, ``log_likelihood``, ``aic`` and
        ``bic`` (lower is better), ``statistic`` (D) and ``pvalue`` against the power
        law, ``at_power_law``, true where the best curved fit is the power law itself, and
        ``fit_pvalue``, that of the model's own K-S test: small where it does not fit.
    models : dict
        The fitted models by name. They describe the values if all share one threshold,
        and otherwise s.
    n, n_ignored : int
        The number of bursts fitted, and left out.
    null_hypothesis : str
        What a small p-value rejects.
    """

    table: QTable
    models: dict[str, Any]
    n: int
    null_hypothesis: str = "the counts are one power law"
    n_ignored: int = field(default=0, kw_only=True)
    _fits: dict[str, "SampleFit"] = field(kw_only=True)
    _n_mc_samples: int = field(kw_only=True)

    def __str__(self) -> str:
        return "\n".join(
            [
                comparison_title(self),
                *(f"  {line}" for line in columns(comparison_rows(self), left=(0, 6))),
            ]
        )


def table_pvalue(comparison: ModelComparison, row: int, name: str) -> float | None:
    """Return a p-value of the table, marked as a bound if no replicate reached it."""
    if (pvalue := comparison.table[name][row]) is np.ma.masked:
        return None
    return (UpperBound if pvalue <= 1 / (comparison._n_mc_samples + 1) else float)(pvalue)


def comparison_rows(comparison: ModelComparison) -> list[list[str]]:
    rows = [["model", "ln L", "AIC", "BIC", "p-value", "p of fit", "parameters"]]
    for row in comparison.table:
        fit = comparison._fits[row["model"]].as_quoted()
        text = ", ".join(
            f"{name} = {value:.4g}"
            for name, value in fit.quoted().items()
            if name not in fit.family.amplitudes
        )
        rows.append(
            [row["model"], *(f"{row[name]:.2f}" for name in ("log_likelihood", "aic", "bic"))]
            + [
                "" if (p := table_pvalue(comparison, row.index, name)) is None else format_p(p)
                for name in ("pvalue", "fit_pvalue")
            ]
            + [text + (" (the power law itself)" if row["at_power_law"] else "")]
        )
    return rows


def comparison_title(comparison: ModelComparison) -> str:
    return f"Models of {comparison.n} bursts. Null hypothesis: {comparison.null_hypothesis}"


def compared_fits(comparison: ModelComparison) -> dict[str, "SampleFit"]:
    return comparison._fits


def compare_models(
    data: Data,
    threshold: Values | None = None,
    *,
    models: "Sequence[str | CountsModel] | Mapping[str, str | CountsModel] | None" = None,
    n_mc_samples: int = 999,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> ModelComparison:
    """Compare the power law with curved models.

    The chi-squared approximation does not hold for them, so the p-values come from
    refitting every model to simulated power laws. A curved fit to S/N describes the
    observed values, not the sky.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    models : list or mapping, optional
        Models or their names, or a mapping of them by label. By default the broken, cut-off
        and log-normal ones. The power law is always the first row.
    n_mc_samples : int, optional
        The number of replicates; 0 leaves the p-values masked.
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
    D is twice a model's gain in log-likelihood over the power law. Wilks' theorem fails because
    the power law has no break to locate, and lies on the boundary of the cut-off and log-normal
    models. With k parameters besides the amplitude, AIC is 2 k - 2 ln L and BIC is k ln n - 2
    ln L. The bursts must be independent, and the p-values are not corrected for the number of
    models.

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
    return compare_fits(fit_models(models, sample), n_mc_samples, driver)


def fit_models(models: Any, sample: Sample) -> dict[str, "SampleFit"]:
    """Fit the power law and then these models, which are as `compare_models` takes them."""
    from ..modeling.named import resolve_model  # astropy.modeling is slow to import
    from ..modeling.sample_fit import fit_model

    fits = {}
    for label, model in _by_label(models).items():
        try:
            fits[label] = fit_model(
                resolve_model(model, sample.common_threshold), sample, shape_only=True
            )
        except TooFewBurstsError as error:
            raise TooFewBurstsError(f"the model {label!r} cannot be fitted: {error}") from None
    return fits


def compare_fits(
    fits: dict[str, "SampleFit"], n_mc_samples: int, driver: Driver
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
            pvalues[1:] = _pvalues(null, curved, nested[1:], 2 * gain[1:], n_mc_samples, driver)
            fit_pvalues[:] = [
                goodness_of_model(fit, "ks", None, n_mc_samples, driver).pvalue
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
    return ModelComparison(
        table, fitted, sample.n, n_ignored=sample.n_ignored, _fits=fits, _n_mc_samples=n_mc_samples
    )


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
            raise InputError(f"the label {NULL_MODEL!r} is the null hypothesis; choose another")
    return {NULL_MODEL: NULL_MODEL} | others


def _pvalues(
    null: "SampleFit",
    curved: list["SampleFit"],
    nested: list[bool],
    statistics: Array,
    n_mc_samples: int,
    driver: Driver,
) -> Array:
    """Refit the models to simulated power laws: exactly where they can be, else on cells."""
    pvalues, n = np.ones(len(curved)), null.sample.n
    exact = [i for i, fit in enumerate(curved) if fit.has_exact_replicates]
    if exact:
        models = [curved[i].family.model for i in exact]
        drawn = simulate(
            partial(_draw_statistics, models, n, null.hints.alpha), n_mc_samples, n, **driver
        )
        for i, model, name in zip(exact, models, drawn.dtype.names or (), strict=True):
            gains = model.exact_fit(drawn[name], n, 1.0)[0]
            pvalues[i] = simulated_pvalue(2 * gains, statistics[i])
    # A model of s and a model of the values do not see the same sample.
    for of_values in (True, False):
        rows = [
            i
            for i, fit in enumerate(curved)
            if i not in exact and (fit.sample is null.sample) == of_values
        ]
        if rows:
            straight = null if of_values else null.of_s()
            rivals, holds_null = [curved[i] for i in rows], [nested[i] for i in rows]
            found = straight.pvalues_of(rivals, holds_null, n_mc_samples, driver)
            pvalues[rows] = np.where(statistics[rows] == 0, 1.0, found)
    return pvalues


def _draw_statistics(
    models: list["CountsModel"], n: int, alpha: float, rng: np.random.Generator, count: int
) -> Array:
    """Draw power laws, and return a record of each model's sufficient statistics."""
    from ..modeling.sample_fit import break_candidates

    log_s = sorted_exponentials(rng, count, n) / -alpha
    parts = [model.sufficient_statistics(log_s, break_candidates(log_s)) for model in models]
    return np.hstack(parts).view(
        [(f"model{i}", float, (part.shape[1],)) for i, part in enumerate(parts)]
    )[:, 0]
