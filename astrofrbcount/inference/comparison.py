"""Compare the power law with curved models."""

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np
from astropy.table import MaskedColumn, QTable

from .._core import checks as check
from .._core.display import Printable, columns, format_p
from .._core.montecarlo import simulate, simulated_pvalue
from .._core.sample import Sample
from .._core.validation import Selection, prepare, require_slope
from ..exceptions import ReliabilityWarning, TooFewBurstsError
from ..stats import curved


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Printable):
    """The result of `compare_models`.

    Attributes
    ----------
    table : `~astropy.table.QTable`
        A row for each ``model``, with ``n_parameters``, ``log_likelihood``, ``aic`` and
        ``bic`` (lower is better), ``statistic`` (D) and ``pvalue`` against the power
        law, and ``at_power_law``, true where the best curved fit is the power law itself.
    models : dict
        The fitted models by name. They describe the values if all share one threshold,
        and otherwise s.
    n : int
        The number of bursts.
    null_hypothesis : str
        What a small p-value rejects.
    """

    table: QTable
    models: dict[str, Any]
    n: int
    null_hypothesis: str = "the counts are one power law"
    _sample: Sample = field(kw_only=True)

    def _rows(self) -> list[list[str]]:
        rows = [["model", "ln L", "AIC", "BIC", "p-value", "parameters"]]
        for row in self.table:
            model = self.models[row["model"]]
            shape = [getattr(model, name) for name in model.param_names[1:] if name != "x_0"]
            text = ", ".join(f"{p.name} = {p.value:.4g} {p.unit or ''}".strip() for p in shape)
            rows.append(
                [row["model"], *(f"{row[name]:.2f}" for name in ("log_likelihood", "aic", "bic"))]
                + ["" if row["pvalue"] is np.ma.masked else format_p(row["pvalue"])]
                + [text + (" (the power law itself)" if row["at_power_law"] else "")]
            )
        return rows

    def _title(self) -> str:
        return f"Models of {self.n} bursts. Null hypothesis: {self.null_hypothesis}"

    def __str__(self) -> str:
        return "\n".join(
            [self._title(), *(f"  {line}" for line in columns(self._rows(), left=(0, 5)))]
        )


def compare_models(
    data: Any,
    threshold: Any = None,
    *,
    n_mc_samples: int = 999,
    rng: Any = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    **selection: Unpack[Selection],
) -> ModelComparison:
    """Compare the power law with broken, cut-off and log-normal counts.

    The chi-squared approximation holds for none of the three, so the p-values come from
    refitting every model to simulated power laws. A curved fit to S/N describes the
    observed values, not the sky.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    n_mc_samples : int, optional
        The number of replicates; 0 leaves the p-values masked.
    rng, executor, progress : optional
        The :ref:`simulation options <simulation-options>`.
    **selection
        The :ref:`selection options <selection-options>`. With selection effects the
        p-values cannot be simulated, so ``n_mc_samples`` must be 0.

    Returns
    -------
    `ModelComparison`
        The table and the fitted models.
    """
    from .. import modeling  # astropy.modeling is slow to import

    n_mc_samples = check.replicates(n_mc_samples)
    sample = prepare(data, threshold, **selection)
    require_slope(sample)
    if n_mc_samples:
        sample.allow("compare_models gives AIC and BIC with n_mc_samples=0, but its p-values")
    if sample.common_threshold is None:
        sample = sample.in_s()
    x_0 = sample.with_unit(sample.common_threshold)
    starts = {
        "power_law": modeling.PowerLawCounts(x_0=x_0),
        "broken": modeling.BrokenPowerLawCounts(),
        "cutoff": modeling.CutoffPowerLawCounts(x_0=x_0),
        "lognormal": modeling.LogNormalCounts(x_0=x_0),
    }
    if not curved.break_candidates(np.sort(sample.values)).any():
        raise TooFewBurstsError(
            f"comparing models needs a value with {curved.BREAK_MARGIN} others on each side"
        )
    fitter, models, heights = modeling.CountsFitter(), {}, []
    for name, start in starts.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)  # about errors, not used here
            models[name] = fitter(start, sample)
        heights.append(fitter.fit_info["log_likelihood"])

    straight = [
        bool(m._curvature and np.isinf(getattr(m, m._curvature).value)) for m in models.values()
    ]
    height = np.where(straight, heights[0], np.maximum(heights, heights[0]))
    statistic, k = 2 * (height - heights[0]), np.array([1, 3, 2, 2])
    pvalues = MaskedColumn(np.ones(len(k)), mask=True)
    if n_mc_samples:
        task = partial(curved.draw_summaries, sample.n, float(models["power_law"].alpha.value))
        drawn = simulate(
            task, n_mc_samples, sample.n, rng=rng, executor=executor, progress=progress
        )
        for name, gain in curved.gains(drawn, sample.n).items():
            row = list(models).index(name)
            pvalues[row] = simulated_pvalue(2 * gain, statistic[row])
    table = QTable(
        {
            "model": list(models),
            "n_parameters": k,
            "log_likelihood": height,
            "aic": 2 * k - 2 * height,
            "bic": k * np.log(sample.n) - 2 * height,
            "statistic": statistic,
            "pvalue": pvalues,
            "at_power_law": straight,
        }
    )
    return ModelComparison(table, models, sample.n, _sample=sample.copy())
