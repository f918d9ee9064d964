"""The counts models, their fitter, and their comparison."""

import pickle

import astropy.units as u
import mpmath
import numpy as np
import pytest
from astropy.modeling import Fittable1DModel, fitting
from helpers import JY_MS, Q, digits, power_law, quiet
from scipy import optimize, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import FitError, InputError, ReliabilityWarning
from astrofrbcount.modeling import (
    BrokenPowerLawCounts,
    CountsFitter,
    CutoffPowerLawCounts,
    LogNormalCounts,
    PowerLawCounts,
)
from astrofrbcount.modeling.cutoff import log_cutoff_integral
from astrofrbcount.modeling.sample_fit import break_candidates

#: Each model with a reference value of 2, and its differential counts written out.
MODELS = {
    "power_law": (PowerLawCounts(7, 2, -1.3), lambda x: x**-2.3),
    "broken": (
        BrokenPowerLawCounts(7, 2, -0.5, -2.5),
        lambda x: (x / 2) ** (-1.5 if x < 2 else -3.5),
    ),
    "cutoff": (CutoffPowerLawCounts(7, 2, -0.6, 9), lambda x: x**-1.6 * mpmath.exp(-x / 9)),
    "lognormal": (
        LogNormalCounts(7, 2, -0.5, 1.2),
        lambda x: mpmath.npdf(mpmath.log(x / 2), -0.5 * 1.2**2, 1.2) / x,
    ),
}


def with_units(model):
    scales = {name: getattr(model, name).value * JY_MS for name in model.scale_parameters}
    values = dict(zip(model.param_names, model.parameters, strict=True))
    return type(model)(**values | scales | {"amplitude": 7 / u.day})


@pytest.mark.parametrize("name", MODELS)
class TestContract:
    """What every model must do."""

    def test_is_the_integral_of_its_differential_counts(self, name):
        model, density = MODELS[name]
        assert isinstance(model, Fittable1DModel)

        def above(x):
            return mpmath.quad(density, sorted({x, max(x, 2), 50, 500, mpmath.inf}))

        x = [0.1, 1, 2, 5, 40]
        assert model(x) == pytest.approx([float(7 * above(v) / above(2)) for v in x], rel=1e-7)
        assert model.local_slope(5) == pytest.approx(float(-5 * density(5) / above(5)))
        assert pickle.loads(pickle.dumps(model))(3) == model(3)

    def test_units(self, name):
        model = MODELS[name][0]
        assert u.allclose(with_units(model)(5000 * u.mJy * u.ms), model(5) / u.day)
        with pytest.raises(u.UnitsError):
            with_units(model)(5 * u.m)
        with pytest.raises(InputError, match="units do not match"):
            CountsFitter()(with_units(model), [3, 4, 5], threshold=1, exposure=1 * u.day)

    def test_samples_follow_it(self, name):
        model = MODELS[name][0]
        values = model.sample(20_000, 0.5, rng=0)
        assert stats.kstest(1 - model(values) / model(0.5), "uniform").pvalue > 0.01
        capped = with_units(model).sample(500, 500 * u.mJy * u.ms, s_max=3, rng=0)
        assert 0.5 * JY_MS <= capped.min() and capped.max() <= 1.5 * JY_MS

    def test_fit_recovers_it(self, name):
        model = MODELS[name][0]
        values = model.sample(5000, 0.5, rng=1) * JY_MS
        start = type(model)() if name == "broken" else type(model)(x_0=2 * JY_MS)
        before = start.parameters.copy()
        fitted = CountsFitter()(start, values, threshold=0.5 * JY_MS, exposure=10 * u.day)
        assert (start.parameters == before).all()
        assert u.allclose(fitted(0.5 * JY_MS), 500 / u.day)
        for parameter in fitted.cov_matrix.param_names[1:]:
            error = getattr(fitted, parameter).value - getattr(model, parameter).value
            with quiet():
                std = fitted.stds[parameter]
            assert abs(error) < 3.5 * std < abs(getattr(model, parameter).value)

    def test_direct_solution_equals_the_optimiser(self, name):
        model = MODELS[name][0]
        values = model.sample(50, 0.5, rng=2)
        direct, general = CountsFitter(), CountsFitter()
        first = direct(model, values, threshold=0.5)
        second = general(model, values, threshold=0.5, efficiency=lambda x: 1.0)
        assert general.fit_info["log_likelihood"] == pytest.approx(
            direct.fit_info["log_likelihood"], abs=1e-4
        )
        assert second.parameters == pytest.approx(first.parameters, rel=0.02)

    def test_works_with_astropys_own_fitters(self, name):
        model = MODELS[name][0]
        x = np.geomspace(0.5, 20, 40)
        start = model.copy()
        start.parameters = [
            v * (1 if n == "x_0" else 1.2)
            for n, v in zip(model.param_names, model.parameters, strict=True)
        ]
        fitted = fitting.TRFLSQFitter()(start, x, model(x), weights=1 / model(x))
        assert fitted.parameters == pytest.approx(model.parameters, rel=1e-3)


def test_the_fit_passes_through_the_count_at_the_threshold():
    fitter = CountsFitter()
    fitted = fitter(PowerLawCounts(), [5, 7, 10, 12, 15, 40], threshold=10)
    fit = afc.fit_slope([10, 12, 15, 40], 10)
    assert fitted(10) == pytest.approx(4)
    assert (fitted.alpha.value, fitter.fit_info["log_likelihood"]) == pytest.approx(
        (fit.alpha_ml, fit.log_likelihood)
    )
    at_threshold = fitter(PowerLawCounts(x_0=10), [10, 12, 15, 40], threshold=10)
    expected = np.diag([4, fit.alpha_ml**2 / 4])
    assert at_threshold.cov_matrix.cov_matrix == pytest.approx(expected, rel=1e-3, abs=2e-3)


def test_a_table_with_several_thresholds_is_fitted_in_s(parkes):
    fitted = CountsFitter()(PowerLawCounts(), parkes)
    assert (fitted(1), fitted.alpha.value) == (pytest.approx(24), digits("-1.2283"))
    noisy = CountsFitter()(PowerLawCounts(), parkes, noise=1)
    assert noisy.alpha.value == digits("-1.2136")


def test_constraints():
    values, fitter = power_law(0, 200), CountsFitter()
    total = np.log(values / 10).sum()
    fixed = fitter(PowerLawCounts(x_0=20, alpha=-2, fixed={"alpha": True}), values, threshold=10)
    assert (fixed.alpha.value, fixed.amplitude.value) == (-2, pytest.approx(50))
    assert fixed.cov_matrix.param_names == ["amplitude"]

    bounded = fitter(
        PowerLawCounts(x_0=10, alpha=-0.5, bounds={"alpha": (-1, 0)}), values, threshold=10
    )
    assert (bounded.alpha.value, fitter.fit_info["at_bound"]) == (pytest.approx(-1), ["alpha"])
    assert bounded.stds["amplitude"] == pytest.approx(np.sqrt(200), rel=1e-3)

    model = BrokenPowerLawCounts(
        x_break=20, fixed={"x_break": True}, tied={"alpha_1": lambda m: m.alpha_2}
    )
    tied = fitter(model, values, threshold=10)
    assert tied.alpha_1.value == tied.alpha_2.value == pytest.approx(-200 / total, abs=1e-3)

    # With the amplitude fixed, the number of bursts bears on the slope.
    held = fitter(PowerLawCounts(40, 20, fixed={"amplitude": True}), values, threshold=10)
    best = optimize.minimize_scalar(
        lambda a: 40 * 2**a - 200 * np.log(2**a * a) + a * total, bounds=(0.1, 5), method="bounded"
    )
    assert held.alpha.value == pytest.approx(-best.x, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-3, 1e39])
@pytest.mark.parametrize("options", [{}, {"s_max": 100}])
@pytest.mark.parametrize("kind", [PowerLawCounts, CutoffPowerLawCounts, LogNormalCounts])
def test_the_fit_does_not_depend_on_the_scale(kind, options, scale):
    values, fitter = LogNormalCounts(1, 2.7, 0, 0.7).sample(200, 1, rng=0), CountsFitter()
    near = fitter(kind(x_0=1), values, threshold=1, **options)
    height = fitter.fit_info["log_likelihood"]
    x_0 = 1 if scale > 1 or kind is not CutoffPowerLawCounts else 0.01
    far = fitter(kind(x_0=x_0), values * scale * u.erg, threshold=scale * u.erg, **options)
    assert (far.x_0.value, fitter.fit_info["log_likelihood"]) == (x_0, pytest.approx(height))
    assert far(3 * scale * u.erg) == pytest.approx(near(3), rel=1e-3)
    shared = "sigma" if kind is LogNormalCounts else "alpha"
    with quiet():
        assert far.stds[shared] == pytest.approx(near.stds[shared], rel=0.01)


def test_the_error_of_an_amplitude_far_from_the_data():
    values = power_law(0, 200, -2.5, 1e39)
    fitted = CountsFitter()(PowerLawCounts(), values, threshold=1e39)
    expected = np.sqrt((1 + (fitted.alpha.value * np.log(1e39)) ** 2) / 200)
    assert fitted.stds["amplitude"] / fitted.amplitude.value == pytest.approx(expected, rel=1e-3)
    with pytest.raises(FitError, match="x_0 near the threshold"):
        CountsFitter()(PowerLawCounts(), power_law(0, 200, -9, 1e39), threshold=1e39)


def test_a_log_normal_by_its_median():
    values = LogNormalCounts(1, 2.7, 0, 0.7).sample(200, 1, rng=0)
    usual = CountsFitter()(LogNormalCounts(), values, threshold=1)
    fitted = CountsFitter()(
        LogNormalCounts(fixed={"alpha": True, "x_0": False}), values, threshold=1
    )
    assert fitted.x_0.value == pytest.approx(usual.median, rel=1e-3)
    assert LogNormalCounts()([0, np.inf]) == pytest.approx([2, 0])


def test_bounds_keep_their_unit():
    model = CutoffPowerLawCounts(
        x_cutoff=2 * JY_MS, bounds={"x_cutoff": (1000 * u.mJy * u.ms, None)}
    )
    assert model.x_cutoff.bounds == (1, None)
    with pytest.raises(InputError, match="reversed"):
        CountsFitter()(PowerLawCounts(bounds={"alpha": (-1, -2)}), [11, 12, 20], threshold=10)


def test_failure_is_an_error():
    values = power_law(0, 50)
    with pytest.raises(FitError, match="did not converge"):
        CountsFitter()(LogNormalCounts(), values, threshold=10, s_max=100, maxiter=1)
    with pytest.raises(FitError, match="infinite"):
        CountsFitter()(PowerLawCounts(), 1 + 9 * Q, threshold=1, s_max=10)
    with pytest.raises(InputError, match="both be free"):
        CountsFitter()(PowerLawCounts(fixed={"x_0": False}), values, threshold=10)
    with pytest.raises(InputError, match="needs an exposure"):
        CountsFitter()(PowerLawCounts(1 / u.day), values, threshold=10)


@pytest.mark.parametrize("seed", range(4))
def test_the_break_is_the_best_of_all_candidates(seed):
    values = np.sort(np.round(power_law(seed, 40), 1))
    log_s = np.log(values / 10)

    def cost(p, where):
        norm = -np.expm1(-p[0] * where) / p[0] + np.exp(-p[0] * where - p[1])
        bright = np.maximum(log_s - where, 0)
        return (p[0] * (log_s - bright) + np.exp(p[1]) * bright + log_s).sum() + 40 * np.log(norm)

    inner = [x for x in set(log_s) if (log_s < x).sum() >= 5 and (log_s > x).sum() >= 5]
    best = min(optimize.minimize(cost, [1.5, 0.4], args=(x,)).fun for x in inner)
    fitter = CountsFitter()
    for start in (11, 1000):
        with quiet():
            fitter(BrokenPowerLawCounts(x_break=start), values, threshold=10)
        assert fitter.fit_info["log_likelihood"] == pytest.approx(-best, abs=1e-6)


def test_replicates_are_refitted_as_the_data_are():
    logs = np.sort(np.random.default_rng(0).exponential(1 / 1.2, (6, 60)))
    gains = {
        name: model.exact_fit(model.sufficient_statistics(logs, break_candidates(logs)), 60, 1)[0]
        for name, (model, _) in MODELS.items()
    }
    for i, row in enumerate(logs):
        table = afc.compare_models(np.exp(row), 1, n_mc_samples=0).table
        assert [2 * gains[name][i] for name in table["model"][1:]] == pytest.approx(
            table["statistic"][1:], abs=1e-6
        )


@pytest.mark.parametrize("a", [-20, -3, -1, -0.5, 0, 1e-9, 0.4, 0.5, 3, 80])
def test_incomplete_gamma(a):
    x = [1e-12, 1e-3, 0.5, 3.9, 4.1, 30, 200, 900]
    expected = [float(mpmath.log(mpmath.gammainc(a, v) / mpmath.mpf(v) ** a)) for v in x]
    assert log_cutoff_integral(a, x) == pytest.approx(expected, rel=1e-10, abs=1e-10)


def test_curved_models_of_a_repeater(fast):
    result = afc.compare_models(fast, n_mc_samples=199, rng=0)
    heights = ["-2013.895", "-1986.011", "-1989.070", "-1997.577"]
    assert result.table["log_likelihood"].tolist() == [digits(x) for x in heights]
    assert result.table["pvalue"].tolist() == [None, 0.005, 0.005, 0.005]
    assert result.table["aic"][1] == pytest.approx(6 + 2 * 1986.011, abs=0.01)
    assert result.table["bic"][2] == pytest.approx(2 * np.log(896) + 2 * 1989.070, abs=0.01)
    plain, broken, cutoff, lognormal = result.models.values()
    found = [plain.alpha, broken.alpha_1, broken.alpha_2, broken.x_break, cutoff.alpha]
    found += [cutoff.x_cutoff, lognormal.median, lognormal.sigma]
    expected = "-0.8869 -0.594 -1.556 0.583 -0.581 2.20 0.0107 2.027"
    assert [item.value for item in found] == [digits(x) for x in expected.split()]
    assert broken.x_break.unit == lognormal.median.unit == JY_MS


def test_a_fit_that_runs_to_the_power_law_is_a_result():
    values = np.append(power_law(1, 100, -2.5), 3000)
    result = afc.compare_models(values, 10, n_mc_samples=99, rng=0)
    assert result.table["at_power_law"].tolist() == [False, False, True, True]
    assert result.table["statistic"][2:].tolist() == [0, 0]
    assert result.table["pvalue"][2:].tolist() == [1, 1]
    for name in ("cutoff", "lognormal"):
        assert result.models[name](50) == pytest.approx(result.models["power_law"](50))


def test_models_can_be_compared_under_selection_effects():
    values = CutoffPowerLawCounts(1, 10, -0.5, 40).sample(150, 10, rng=0).round()
    with pytest.warns(ReliabilityWarning, match="less often than it should"):
        table = afc.compare_models(values, 10, resolution=1, n_mc_samples=99, rng=0).table
    assert table["pvalue"][2] == 0.01
    assert table["aic"][2] < table["aic"][0] - 5
    assert table["log_likelihood"][0] == pytest.approx(
        afc.fit_slope(values, 10, resolution=1).log_likelihood
    )
