"""Does a fitted population describe each survey's count, DMs and S/N?"""

from typing import Any

import numpy as np
from astropy.table import MaskedColumn, QTable
from scipy import integrate, optimize, special, stats

from ..._core.display import joined, p_equals, printable
from ..._core.types import Array
from ...fitting.fit import Fit
from ...likelihoods.population import PopulationDataset
from ...stats.exact import poisson_deviance, poisson_pvalue
from ...stats.verdicts import SIGNIFICANCE, holm
from ...universe.dispersion import DM_EDGES
from ..sky.counts import own_slope

#: The grid of ln s on which the counts are calculated, where s is S/N divided by the threshold.
_LOG_S = np.append(np.linspace(0, 3, 21), np.linspace(3.5, 12, 18))


def expected_counts(fit: Fit) -> Array:
    """Return the number of bursts that each survey expects in its exposure; NaN if it has none."""
    return np.array(
        [
            np.exp(data.count(fit.law, fit.parameters).log_expected) if data.is_counted else np.nan
            for data in fit.datasets
        ]
    )


def counts_pvalue(fit: Fit) -> float | None:
    """Return the goodness-of-fit p-value of the surveys' counts and threshold corrections.

    The chi-squared distribution loses a degree of freedom only for the rate. The other parameters
    absorb a little of any misfit too, so the test is conservative.
    """
    counted = fit.problem.exact.counted
    if (freedom := len(counted) - ("rate_density" in fit.problem.free)) < 1:
        return None
    seen = np.array([data.part.n_bursts for data in fit.datasets])
    pulls = [fit.parameters[name] / x for data in counted for name, x in data.nuisances.items()]
    deviance = np.nansum(poisson_deviance(seen, expected_counts(fit))) + np.square(pulls).sum()
    return float(special.chdtrc(freedom, deviance))


def _uniform_pvalue(chances: Array) -> float:
    return float(stats.kstest(chances, "uniform").pvalue) if len(chances) else np.nan


def _mean_slope(log_above: Array, end: float) -> float:
    """Return the slope of the power law that has the same mean ln s, up to ln s = ``end``."""
    fine = np.linspace(0, min(end, _LOG_S[-1]), 1201)

    def mean_log_s(counts: Array) -> float:
        return integrate.trapezoid(counts - counts[-1], fine) / (1 - counts[-1])

    mean = mean_log_s(np.exp(np.interp(fine, _LOG_S, log_above)))
    return optimize.brentq(lambda alpha: mean_log_s(np.exp(alpha * fine)) - mean, -50, 20.1)


def _shapes(fit: Fit, data: PopulationDataset) -> dict[str, float]:
    """Return the p-values of one survey's DMs and S/N, and its predicted and measured slopes."""
    part, response, start = data.part, data.response, data.log_cuts[1]
    calibration, sample = part.calibration(fit.parameters), part.sample
    above = response.daily_rates(fit.law, start + _LOG_S, calibration)[:, 0]
    cells = response.daily_map(fit.law, start, calibration)
    log_s, log_above = _LOG_S, np.log(np.maximum(above / above[0], 1e-300))
    if len(data.log_cuts) > 2:  # the slope and the tests are of the bursts below s_max
        cells = cells - response.daily_map(fit.law, data.log_cuts[2], calibration)
    below_dm = np.append(0, np.cumsum(cells.sum(axis=0))) / cells.sum()
    found = {
        "dm_pvalue": _uniform_pvalue(np.interp(data.dm[np.isfinite(data.dm)], DM_EDGES, below_dm)),
        "alpha_predicted": _mean_slope(log_above, np.append(data.log_cuts, np.inf)[2] - start),
    }
    if sample is not None and part.survey.use_snr and sample.is_limit is None:
        ends = np.append(sample.log_s, np.log(sample.upper_limits[0] / sample.thresholds[0]))
        below = -np.expm1(np.interp(ends, log_s, log_above))
        found["snr_pvalue"] = _uniform_pvalue(below[:-1] / below[-1])
    if part.survey.use_snr and (slope := own_slope(part)) is not None:
        found |= {"alpha": slope.alpha, "alpha_stderr": slope.stderr}
    return found


def survey_table(fit: Fit, exact: Fit) -> QTable:
    """Return a row for each survey. ``exact`` is the fit that takes the thresholds as exact."""
    rows: list[dict[str, Any]] = []
    for data, fitted, stated in zip(
        fit.datasets, expected_counts(fit), expected_counts(exact), strict=True
    ):
        row = _shapes(fit, data)
        if data.is_counted:
            row |= {"seen": data.part.n_bursts, "expected": stated, "expected_calibrated": fitted}
            row["count_pvalue"] = poisson_pvalue(data.part.n_bursts, stated)
        if data.part.calibration_error:
            row["threshold_factor"] = float(np.exp(data.part.calibration(fit.parameters)))
        rows.append(row)
    table = QTable({"survey": [data.part.name for data in fit.datasets]})
    table["n"] = [len(data.dm) for data in fit.datasets]
    table["n_redshifts"] = [np.isfinite(data.z).sum() for data in fit.datasets]
    for name in (
        *("seen", "expected", "count_pvalue", "threshold_factor", "expected_calibrated"),
        *("dm_pvalue", "snr_pvalue", "alpha", "alpha_stderr", "alpha_predicted"),
    ):
        values = np.ma.masked_invalid([row.get(name, np.nan) for row in rows])
        table[name] = MaskedColumn(values, format="g" if name == "seen" else ".3g")
    return table


def failed_tests(surveys: QTable) -> list[str]:
    """Describe the tests of DMs and S/N that reject the model, allowing for their number."""
    tests = {
        f"the {what} of {printable(row['survey'])}": float(row[column])
        for what, column in (("DMs", "dm_pvalue"), ("S/N", "snr_pvalue"))
        for row in surveys[~surveys[column].mask]
    }
    return [f"{name} ({p_equals(tests[name])})" for name in holm(tests)]


def _as_fitted(surveys: QTable) -> str:
    """Return a sentence on how far the fit moves the thresholds from their stated values."""
    if not len(factors := np.ma.compressed(surveys["threshold_factor"])):
        return "The quoted fit treats the exposures as uncertain."
    ends = dict.fromkeys(f"{end:.2f}" for end in (factors.min(), factors.max()))
    uncertain = surveys["survey"][~np.ma.getmaskarray(surveys["threshold_factor"])]
    whose = "" if len(uncertain) == len(surveys) else f" of {joined(map(printable, uncertain))}"
    noun, them, their = ("thresholds", "them", "their stated values")
    if len(uncertain) == 1:
        noun, them, their = ("threshold", "it", "its stated value")
    return (
        f"The quoted fit treats the fluence {noun}{whose} as uncertain, and puts {them} at "
        f"{' to '.join(ends)} times {their}."
    )


def verdicts(surveys: QTable, pvalue: float | None, exact_pvalue: float | None) -> list[str]:
    """Say whether the counts fit, and whether the DMs and the S/N do."""
    return count_verdicts(surveys, pvalue, exact_pvalue) + shape_verdicts(surveys)


def count_verdicts(surveys: QTable, pvalue: float | None, exact_pvalue: float | None) -> list[str]:
    """Say whether the surveys' counts fit, if they were tested."""
    sentences = []
    if pvalue is not None and exact_pvalue is not None:
        counts = "; ".join(
            f"{printable(row['survey'])} found {row['seen']:.0f} bursts where "
            f"{row['expected']:.3g} are expected"
            for row in surveys[surveys["count_pvalue"].filled(1) <= SIGNIFICANCE]
        )
        if exact_pvalue > SIGNIFICANCE:
            sentences.append(f"The surveys' counts fit the model ({p_equals(exact_pvalue)}).")
        else:
            text = (
                "The surveys' counts do not all fit the model at their stated fluence thresholds "
            )
            text += f"({p_equals(exact_pvalue)}){': ' if counts else ''}{counts}."
            if pvalue != exact_pvalue:
                verb = "fit" if pvalue > SIGNIFICANCE else "still do not fit"
                text += f" {_as_fitted(surveys)} The counts then {verb} ({p_equals(pvalue)}, "
                text += "from a chi-squared test that includes a penalty for the fitted shifts)."
            sentences.append(text)
    return sentences


def shape_verdicts(surveys: QTable) -> list[str]:
    """Say whether the surveys' DMs and S/N fit, if they were tested."""
    sentences = []
    if failed := failed_tests(surveys):
        sentences.append(f"The model does not fit {', nor '.join(failed)}.")
    elif not surveys["dm_pvalue"].mask.all():
        tested = "DMs" if surveys["snr_pvalue"].mask.all() else "DMs and S/N"
        sentences.append(
            f"The Kolmogorov-Smirnov tests of the surveys' {tested} do not reject the model, "
            "allowing for the number of tests."
        )
    return sentences
