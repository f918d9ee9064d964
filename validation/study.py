"""Which cases are run, and how their outcomes are judged."""

import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import cases, model_cases, real_cases

SLOPES = (-0.5, -1.5, -3.0)
EFFECTS = (
    "noise",
    "s_max",
    "is_limit",
    "resolution",
    "cut_after_rounding",
    "efficiency",
    "all effects",
)
NOMINAL = {"bias": 0.0, **cases.LEVELS, **cases.ALARMS, "at_most5": 0.05}
MEASURES = ("bias", "bias_ml", *cases.LEVELS, *cases.ALARMS, "at_most5", "warned")
HEADING = (
    *("Method", "Effect", "n", "Bias", "Bias of alpha_ml", "68% covers", "95% covers"),
    *("False at 5%", "False at 1%", "False finding", "Warned", "Verdict"),
)

#: An exact method may be off by this many Monte-Carlo errors.
SIGMAS = 4.5
#: An approximate one may be off by this much, and by two such errors more.
POINTS = 0.02
#: The same for a curved model.
MODEL_POINTS = 0.03


@dataclass(frozen=True)
class Case:
    """One kind of trial, at one size, repeated for each truth: a slope, or a model's name."""

    trial: Callable
    effect: str
    n: int
    repeats: int
    truths: tuple = SLOPES

    @property
    def of_models(self):
        return self.trial.__module__ == model_cases.__name__


@dataclass
class Result:
    """One method's outcomes in one case: for each measure, a list for each slope."""

    case: Case
    method: str
    outcomes: dict
    verdict: str = ""

    def mean(self, measure, slope=None):
        """Return a measure's mean and its Monte-Carlo error, for one slope or all."""
        lists = self.outcomes[measure]
        values = np.concatenate(list(lists.values())) if slope is None else np.array(lists[slope])
        rate = NOMINAL.get(measure) if not measure.startswith("bias") else None
        spread = values.std() if rate is None else np.sqrt(rate * (1 - rate))
        return values.mean(), spread / np.sqrt(len(values))


def plan(scale=1.0):
    """Return the cases. Cheap trials are repeated more often."""
    sizes, few = (5, 24, 100, 1000), (5, 24, 1000)
    table = [
        (cases.slopes, ["plain"], sizes, 4000),
        (cases.slopes, EFFECTS[:-1], (5, 12, 24, 100, 1000), 1000),
        (cases.slopes, EFFECTS[-1:], (5, 12, 24, 100, 1000), 400),
        (cases.comparisons, ["plain"], sizes, 2000),
        (cases.comparisons, EFFECTS, few, 200),
        (cases.goodness, ["plain"], sizes, 2000),
        (cases.goodness, EFFECTS, few, 100),
        (cases.trends, ["plain"], sizes, 2000),
        (cases.trends, ["all effects"], (24, 100), 200),
        (cases.models, ["plain"], (24, 1000), 100),
        (cases.searches, ["plain"], (100, 1000), 500),
        (cases.sessions, ["plain"], (5, 12, 24, 100), 1500),
        (cases.rates, ["plain"], sizes, 400),
    ]
    return [
        Case(trial, effect, n, max(1, int(repeats * scale)))
        for trial, effects, ns, repeats in table
        for effect in effects
        for n in ns
    ]


def model_plan(scale=1.0):
    """Return the cases of curved models."""
    sizes, hard = (100, 300, 3000), ("all effects", "errors and completeness")
    slow = ("cutoff", "broken", "two_lognormals")
    table = [
        (model_cases.curves, ["plain"], sizes, 300 if name in slow else 500, name)
        for name in model_cases.TRUTHS
    ]
    table += [
        (model_cases.curves, hard, (100, 1000), 200, "lognormal"),
        (model_cases.curves_by_day, ["plain"], sizes, 500, "lognormal"),
        (model_cases.curves_against_power_law, ["plain"], (100, 1000), 300, -1.5),
        (model_cases.curves_against_power_law, hard, (100,), 200, -1.5),
    ]
    return [
        Case(trial, effect, n, max(1, int(repeats * scale)), (truth,))
        for trial, effects, ns, repeats, truth in table
        for effect in effects
        for n in ns
    ]


def real_plan(scale=1.0):
    """Return the cases of data that break the plain assumptions, and of whole analyses."""
    table = [
        (real_cases.clustered_days, "clustered days", (12, 24, 100)),
        (real_cases.mixed_surveys, "mixed surveys", (100, 1000)),
        (real_cases.five_surveys, "five surveys", (30,)),
        (real_cases.soft_threshold, "soft threshold", (100, 300)),
        (real_cases.scans, "plain", (24, 300)),
        (real_cases.rates_with_losses, "s_max", (100,)),
    ]
    repeats = max(1, int(1000 * scale))
    return [Case(trial, effect, n, repeats, (-1.5,)) for trial, effect, ns in table for n in ns]


def _simulate(case, seed):
    outcomes = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    name = f"{case.trial.__name__} {case.effect} {case.n}"
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    for slope in case.truths:
        for _ in range(case.repeats):
            trial = cases.Trial()
            case.trial(trial, rng, case.n, slope, case.effect)
            for method, measure, value in trial.outcomes:
                outcomes[method][measure][slope].append(value)
    return [
        Result(case, method, {measure: dict(lists) for measure, lists in measures.items()})
        for method, measures in outcomes.items()
    ]


def _is_exact(result):
    approximate = ("slope_trend", "select_threshold", "resample_by", "all_sky_rate", "cutoff")
    return result.case.effect == "plain" and not any(word in result.method for word in approximate)


def _is_off(result, measure, slope):
    mean, error = result.mean(measure, slope)
    excess = mean - NOMINAL[measure]
    if measure == "at_most5":  # a cautious verdict may be false less often
        return excess > 2 * error
    if result.case.of_models:
        return abs(excess) > MODEL_POINTS + 2 * error
    if _is_exact(result) or (measure == "bias" and result.method == "all_sky_rate"):
        return abs(excess) > SIGMAS * error
    if measure == "bias":  # claimed only for the correction with noise
        return result.case.effect == "noise" and abs(excess) > POINTS + 2 * error
    if "all_sky_rate" in result.method:  # a Poisson interval may cover too often
        excess = min(excess, 0)
    return abs(excess) > POINTS + 2 * error


def _failures(result):
    """Return each (measure, slope) that is off; a slope of None stands for all together."""
    return {
        (measure, slope)
        for measure in set(NOMINAL) & set(result.outcomes)
        for slope in (*result.outcomes[measure], None)
        if _is_off(result, measure, slope)
    }


def run(case):
    """Return each method's judged result. A failure must show again with a fresh seed."""
    results, second = _simulate(case, 1), None
    for i, result in enumerate(results):
        failures = _failures(result)
        silent = {item for item in failures if result.mean("warned", item[1])[0] < 0.5}
        result.verdict = "warns" if failures - silent else "ok"
        if "paper's" in result.method:
            result.verdict = "reported"
        elif silent:
            second = second or _simulate(case, 2)
            result.verdict = "FAULT" if silent & _failures(second[i]) else result.verdict
    return results


def table_rows(results):
    """Yield each result as text: percentages over all slopes, with their errors."""
    for result in results:
        cells = []
        for measure in MEASURES:
            mean, error = result.mean(measure) if measure in result.outcomes else (None, None)
            text = "" if mean is None else f"{100 * mean:.1f} ± {100 * error:.1f}"
            cells.append(f"{100 * mean:.0f}" if measure == "warned" else text)
        yield (result.method, result.case.effect, str(result.case.n), *cells, result.verdict)
