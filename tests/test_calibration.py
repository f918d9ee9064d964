"""A few cases of ``make validate``, and what its quick level can catch."""

import numpy as np
import pytest

from validation import cases, model_cases, table
from validation.plan import QUICK_TRIALS, Case, plan, quick
from validation.study import run

CHEAP = [
    Case(cases.slopes, "plain", 5, 500),
    Case(cases.slopes, "noise", 24, 70),
    Case(cases.slopes, "resolution", 100, 70),
    Case(cases.comparisons, "plain", 5, 300),
    Case(cases.goodness, "plain", 5, 300),
    Case(cases.goodness, "is_limit", 24, 70),
    Case(cases.trends, "plain", 100, 200),
    Case(model_cases.curves, "plain", 130, QUICK_TRIALS, ("power_law",)),
]


@pytest.mark.parametrize("case", CHEAP, ids=lambda case: f"{case.trial.__name__}-{case.effect}")
def test_calibration(case):
    assert case.repeats * len(case.truths) >= QUICK_TRIALS
    assert {result.verdict for result in run(case)} <= {"ok", "reported"}


@pytest.mark.parametrize("method", ["goodness_of_fit", "fit_sky_counts"], ids=["exact", "model"])
@pytest.mark.parametrize(("rate", "least", "most"), [(0.15, 16, 20), (0.05, 0, 0)])
def test_the_quick_level_catches_false_alarms_of_15_percent(method, rate, least, most):
    def rejecting(trial, rng, n, alpha, effect):
        with trial.of(method) as found:
            found |= cases.alarms(rng.random() * 0.05 / rate)

    verdicts = [run(Case(rejecting, "plain", n, QUICK_TRIALS, (-1.5,)))[0] for n in range(20)]
    assert least <= np.count_nonzero([v.verdict == "FAULT" for v in verdicts]) <= most


def test_the_quick_level_has_every_kind_of_trial_and_of_row():
    assert {case.trial for case in quick()} == {case.trial for case in plan()}
    names = {case.name for case in quick()}
    kinds = [(row["Method"].partition(", ")[0], row["Case"]) for row in table.read()]
    assert {kind for kind, case in kinds if case in names} == {kind for kind, _ in kinds}
