"""The one fit takes any kind of data, and its optimiser says when it has not found a maximum."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from astropy.modeling import Model, Parameter
from scipy import optimize, stats

from astrofrbcount.fitting.dataset import CountTerm, Dataset
from astrofrbcount.fitting.family import Family
from astrofrbcount.fitting.fit import fit
from astrofrbcount.fitting.problem import Problem
from astrofrbcount.stats.optimize import maximize


class Widths(Model):
    rate, median = Parameter(default=1), Parameter(default=1)
    n_inputs = n_outputs = 1

    def evaluate(self, x, rate, median): ...


class WidthsFamily(Family):
    model, factors = Widths(), {"rate": 1.0, "median": 1.0}
    amplitudes, positive = ("rate",), ("rate", "median")

    def law(self, parameters):
        return parameters


@dataclass(frozen=True)
class LogWidths(Dataset):
    """As in CONTRIBUTING.md."""

    values: np.ndarray
    days: float

    def log_terms(self, law, nuisances):
        return -((self.values - np.log(law["median"])) ** 2) / 2

    def count(self, law, nuisances):
        return CountTerm(np.squeeze(np.log(law["rate"] * self.days)), self.values.shape[-1])

    def simulate(self, law, nuisances, rng, size):
        shape = (size, len(self.values))
        return replace(self, values=rng.normal(np.log(law["median"]), 1, shape))

    def take(self, rows):
        return replace(self, values=self.values[rows])


def test_a_new_kind_of_data_gets_its_maximum_and_its_intervals():
    values = np.random.default_rng(1).normal(1, 1, 50)
    found = fit(Problem(WidthsFamily(), [LogWidths(values[:20], 2), LogWidths(values[20:], 3)]))
    assert found.parameters == pytest.approx({"rate": 10, "median": np.exp(values.mean())}, 1e-5)
    exact = np.exp(stats.norm(values.mean(), 50**-0.5).interval(0.95))
    assert found.interval("median", 0.95) == pytest.approx(exact, rel=2e-3)

    def excess(rate):
        return 100 * (rate / 10 - 1 - np.log(rate / 10)) - stats.chi2(1).ppf(0.95)

    ends = optimize.brentq(excess, 1, 10), optimize.brentq(excess, 10, 99)
    assert found.interval("rate", 0.95) == pytest.approx(ends, rel=3e-3)
    deviances = found.calibrated(999, {"rng": 1, "progress": False}, ["median"]).deviances
    assert stats.kstest(deviances["median"], stats.chi2(1).cdf).pvalue > 0.01


@pytest.mark.parametrize("shift", [-15, 13, 20])
def test_an_interval_far_from_one(shift):
    found = fit(Problem(WidthsFamily(), [LogWidths(shift + np.linspace(-1, 1, 25), 1)]))
    assert np.log(found.interval("median")) == pytest.approx([shift - 0.2, shift + 0.2], abs=2e-3)


def test_a_nuisance_widens_the_interval_and_can_be_calibrated():
    class Offset(LogWidths):
        nuisances = property(lambda self: {"offset": 0.2})

        def log_terms(self, law, nuisances):
            return super().log_terms({"median": law["median"] * np.exp(nuisances["offset"])}, {})

    found = fit(Problem(WidthsFamily(), [Offset(np.linspace(-1, 1, 25), 1)]))
    assert np.log(found.interval("median"))[1] == pytest.approx(np.hypot(0.2, 0.2), rel=0.01)
    deviances = found.calibrated(499, {"rng": 1, "progress": False}, ["median"]).deviances
    assert stats.kstest(deviances["median"], stats.chi2(1).cdf).pvalue > 0.01


def test_a_model_with_only_its_rate_free():
    family = WidthsFamily()
    family.model = Widths(median=2.5, fixed={"median": True})
    low, high = fit(Problem(family, [LogWidths(np.zeros(400), 4)])).interval("rate")
    assert (low, high) == pytest.approx((95.08, 105.08), abs=0.05)


def test_a_ripple_does_not_pass_for_the_maximum():
    def rippled(points, _):
        return -(points**2).sum(axis=1) / 2 + 1e-3 * np.sin(1e4 * points).sum(axis=1)

    found = maximize(rippled, np.random.default_rng(0).normal(0, 4, (50, 3)))
    assert found.converged.sum() > 40
    assert found.log_likelihood[found.converged].min() > -0.05


def test_an_undefined_gradient_is_no_convergence():
    def undefined(points, problems, step):
        return np.full(points.shape, np.nan), np.ones((len(points), 1, 1))

    assert not maximize(lambda x, _: -(x[:, 0] ** 2), [[3.0]], derivatives=undefined).converged[0]


def test_the_example_in_contributing_runs_as_it_is_printed():
    text = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text("utf-8")
    example = text.split("## Adding a kind of data")[1].split("```")[1].removeprefix("python")
    exec(example, names := {"__name__": __name__})
    assert names["found"].parameters == pytest.approx({"rate": 1, "median": 2}, rel=1e-4)
