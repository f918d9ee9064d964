"""Which cases are run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

from . import (
    campaign_cases,
    cases,
    injection_cases,
    model_cases,
    population_cases,
    real_cases,
    repeater_cases,
    sky_cases,
)

#: No row has fewer trials.
FEWEST_TRIALS = 1000
#: The trials of the quick level. They find false alarms of 15% at the 5% level nine times in ten.
QUICK_TRIALS = 210
#: Its cases, the slowest first.
_QUICK = """
    populations/reference/calibration/88
    population_tests/reference/plain/88
    skies/broken/losses and calibration/600
    unfitted_forms/gradual/losses and calibration/200
    false_breaks/power_law/losses and calibration/60
    skies/power_law/losses and calibration/60
    wrong_exposures/power_law/exposure errors/600
    one_lognormal/lognormal/two thresholds/200
    false_structure/days that differ/30
    campaigns/power_law/calibration and epochs/100
    logs/power_law/Poisson/200
    telescopes/power_law/own thresholds/332
    curves/lognormal/plain/100
    curves_by_day/lognormal/plain/100
    injected/power_law/N_eff = 5 n/200
    curves_against_power_law/one error and completeness/100
    five_surveys/five surveys/30
    soft_threshold/soft threshold/100
    forecasts/power_law/losses and calibration/20
    repeats/20 observations/Poisson/100
    active_days/20 observations/changing activity/300
    limits/20 observations/shape 0.34/4
    one_observation/20 observations/Poisson/100
    models/plain/24
    searches/plain/100
    slopes/plain/24
    slopes/all effects/100
    comparisons/plain/24
    goodness/plain/24
    ends/plain/12
    trends/plain/100
    sessions/plain/24
    rates/plain/24
    clustered_days/clustered days/24
    mixed_surveys/mixed surveys/100
    scans/plain/24
    rates_with_losses/s_max/100
""".strip().split("\n    ")
SLOPES = (-0.5, -1.5, -3.0)
EFFECTS = ("noise", "s_max", "is_limit", "resolution", "cut_after_rounding", "efficiency")
PLAIN, ALL = ["plain"], ["all effects"]


@dataclass(frozen=True)
class Case:
    """One kind of trial, at one size, repeated for each truth: a slope, or a model's name."""

    trial: Callable
    effect: str
    n: int
    repeats: int
    truths: tuple = SLOPES

    @property
    def name(self):
        """What ``--only`` matches, and the table's rows are filed under."""
        truth = f"/{self.truths[0]}" if isinstance(self.truths[0], str) else ""
        return f"{self.trial.__name__}{truth}/{self.effect}/{self.n}"


def _cases(trial, effects, sizes, truths=SLOPES, trials=FEWEST_TRIALS):
    repeats = ceil(trials / len(truths))
    return [Case(trial, effect, n, repeats, truths) for effect in effects for n in sizes]


def _power_law():
    sizes = (5, 24, 100, 1000)
    return [
        *_cases(cases.slopes, PLAIN, sizes, trials=12_000),
        *_cases(cases.slopes, [*EFFECTS, *ALL], (5, 12, 24, 100, 1000)),
        *_cases(cases.slopes, ["errors and completeness"], (100,)),
        *_cases(cases.comparisons, PLAIN, sizes, trials=6000),
        *_cases(cases.comparisons, [*EFFECTS, *ALL], (5, 24, 1000)),
        *_cases(cases.goodness, PLAIN, sizes, trials=6000),
        *_cases(cases.goodness, [*EFFECTS, *ALL], (24, 300)),
        *_cases(cases.ends, PLAIN, (12, 300), trials=3000),
        *_cases(cases.ends, ["noise", "s_max", *ALL], (100,)),
        *_cases(cases.trends, PLAIN, sizes, trials=6000),
        *_cases(cases.trends, ALL, (24, 100)),
        *_cases(cases.models, PLAIN, (24, 1000)),
        *_cases(cases.searches, PLAIN, (100, 1000)),
        *_cases(cases.sessions, PLAIN, (3, 5, 12, 24, 100), trials=4500),
        *_cases(cases.rates, PLAIN, sizes),
    ]


def _real_data():
    euclidean = (-1.5,)
    return [
        *_cases(real_cases.clustered_days, ["clustered days"], (12, 24, 100), euclidean),
        *_cases(real_cases.mixed_surveys, ["mixed surveys"], (100, 1000), euclidean),
        *_cases(real_cases.five_surveys, ["five surveys"], (30,), euclidean),
        *_cases(real_cases.soft_threshold, ["soft threshold"], (100, 300), euclidean),
        *_cases(real_cases.scans, PLAIN, (24, 300), euclidean),
        *_cases(real_cases.rates_with_losses, ["s_max"], (100,), euclidean),
    ]


def _curved_models():
    # A break warns below 1000 bursts, and a mixture below 200.
    sizes = {"lognormal": (100, 300, 3000), "broken": (300, 1100), "two_lognormals": (250, 3000)}
    curves, against = model_cases.curves, model_cases.curves_against_power_law
    return [
        *(
            case
            for name in model_cases.TRUTHS
            for case in _cases(curves, PLAIN, sizes.get(name, (130, 3000)), (name,))
        ),
        *_cases(model_cases.curves_by_day, PLAIN, (100, 300, 3000), ("lognormal",)),
        *_cases(curves, [*ALL, "errors and completeness"], (100,), ("lognormal",)),
        *_cases(against, [*PLAIN, *ALL, "one error and completeness"], (100,), (-1.5,)),
    ]


def _sky():
    mixed, straight = ["losses and calibration"], ("power_law",)
    return [
        *_cases(sky_cases.forecasts, mixed, (20, 300), straight),
        *_cases(sky_cases.false_breaks, mixed, (60, 1000), straight),
        *_cases(sky_cases.skies, mixed, (60, 1000), straight),
        *_cases(sky_cases.skies, mixed, (200,), ("lognormal",)),
        *_cases(sky_cases.skies, mixed, (600,), ("broken",)),
        *_cases(sky_cases.wrong_exposures, ["exposure errors"], (600,), straight),
        *_cases(sky_cases.unfitted_forms, mixed, (200,), ("gradual",)),
    ]


def _injections():
    def each(*numbers):
        return [f"N_eff = {number} n" for number in numbers]

    return [
        *_cases(injection_cases.injected, each(1, 5, 50), (200,), ("power_law",)),
        *_cases(injection_cases.injected, each(10), (30,), ("power_law",)),
        *_cases(injection_cases.injected, each(1, 5, 50), (300,), ("lognormal",)),
    ]


def _repeaters():
    shapes, some, many = repeater_cases.SHAPES, ("20 observations",), ("80 observations",)
    return [
        *_cases(repeater_cases.repeats, shapes, (20, 60, 400), many),
        *_cases(repeater_cases.repeats, shapes, (100,), some),
        *_cases(repeater_cases.one_observation, ["Poisson"], (100,), some),
        *_cases(repeater_cases.limits, ["Poisson", "shape 0.34"], (4, 20), some),
        *_cases(repeater_cases.active_days, ["changing activity"], (300,), some),
        *_cases(repeater_cases.active_days, ["changing activity"], (1000,), many),
    ]


def _population():
    reference = ("reference",)
    return [
        *_cases(population_cases.populations, ["calibration"], (88,), reference),
        *_cases(population_cases.population_tests, PLAIN, (88,), reference),
    ]


def _campaigns():
    straight, curved = ("power_law",), ("lognormal",)
    return [
        # A few of the small samples have too few bursts to fit.
        *_cases(campaign_cases.campaigns, PLAIN, (12,), straight, trials=1020),
        *_cases(campaign_cases.campaigns, PLAIN, (300,), straight),
        *_cases(campaign_cases.campaigns, ["calibration and epochs"], (100,), straight),
        *_cases(campaign_cases.campaigns, PLAIN, (300,), curved),
        *_cases(campaign_cases.logs, ["Poisson", "clustered"], (200,), straight),
        *_cases(campaign_cases.telescopes, ["own thresholds"], (332,), straight),
        *_cases(campaign_cases.one_lognormal, ["two thresholds", *PLAIN], (200,), curved),
        *_cases(campaign_cases.false_structure, ["days that differ"], (30,), (-1.5,)),
    ]


def quick():
    """Return one case of every kind of trial, at a size where its methods do not warn."""
    by_name = {case.name: case for case in plan()}
    return [
        replace(case, repeats=ceil(QUICK_TRIALS / len(case.truths)))
        for case in map(by_name.__getitem__, _QUICK)
    ]


def plan():
    """Return every case."""
    return [
        *_power_law(),
        *_real_data(),
        *_sky(),
        *_injections(),
        *_repeaters(),
        *_campaigns(),
        *_population(),
        *_curved_models(),
    ]
