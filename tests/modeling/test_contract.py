"""Every model, a user's own too, works in every use."""

import dataclasses
import math

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling import CompoundModel, Parameter
from astropy.table import Table, vstack
from helpers import JY_MS, power_law, quiet
from matplotlib.figure import Figure
from scipy import integrate, optimize, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import InputError
from astrofrbcount.modeling import (
    BrokenPowerLawCounts,
    CountsFitter,
    CountsModel,
    CutoffPowerLawCounts,
    LogNormalCounts,
    PowerLawCounts,
    SmoothlyBrokenCounts,
)
from astrofrbcount.population import expected_bursts, fit_sky_counts, simulate_survey
from astrofrbcount.surveys import GaussianBeam


class Bump(CountsModel):
    """Has only evaluate, and the built-in models' names with other meanings."""

    amplitude = Parameter(default=1.0)
    x_0 = Parameter(default=1.0, fixed=True)
    alpha = Parameter(default=1.0)
    x_break = Parameter(default=5.0)
    sigma = Parameter(default=0.5, bounds=(0.1, 2))
    x_cutoff = Parameter(default=0.1, bounds=(0, 5))

    @staticmethod
    def evaluate(x, amplitude, x_0, alpha, x_break, sigma, x_cutoff):
        bump = stats.norm.sf(np.log(x / x_break) / sigma)
        return amplitude * ((x / x_0) ** -alpha + x_cutoff * bump)


class Tapered(CountsModel):
    norm = Parameter(default=1.0)
    x_0 = Parameter(default=1.0, fixed=True)
    slope = Parameter(default=-1.0)
    x_star = Parameter(default=10.0)

    @staticmethod
    def evaluate(x, norm, x_0, slope, x_star):
        return norm * (x / x_0) ** slope * np.exp(-x / x_star)


TRUTHS = {
    "bump": Bump(300, 1, 1.4, 8, 0.3, 0.15),
    "tapered": Tapered(300, 1, -0.7, 30),
    "sum": PowerLawCounts(300, 1, -1.4) + LogNormalCounts(50, 1, 12, 0.4),
    "sum with a user's": Tapered(300, 1, -0.9, 300, fixed={"x_star": True})
    + LogNormalCounts(50, 1, 12, 0.4),
    "broken": BrokenPowerLawCounts(40, 8, -0.6, -2.2),
    "cutoff": CutoffPowerLawCounts(300, 1, -0.6, 30),
    "smooth": SmoothlyBrokenCounts(100, 6, -0.3, -2.2),
    "lognormal": LogNormalCounts(300, 1, -0.3, 1.2),
}
AT = np.array([1.5, 4, 10])


def blank(name):
    """The model with its default parameters, which say nothing of the truth."""
    if name == "sum":
        return PowerLawCounts() + LogNormalCounts()
    if name == "sum with a user's":
        return Tapered(x_star=300, fixed={"x_star": True}) + LogNormalCounts()
    return type(TRUTHS[name])()


@pytest.mark.parametrize("name", TRUTHS)
class TestEveryUse:
    def test_sample(self, name):
        truth = TRUTHS[name]
        values = truth.sample(5000, 1 * JY_MS, rng=0).value
        assert stats.kstest(1 - truth(values) / truth(1), "uniform").pvalue > 0.01
        slope = np.log(truth(AT * 1.001) / truth(AT / 1.001)) / np.log(1.001**2)
        assert truth.local_slope(AT) == pytest.approx(slope, rel=1e-4)

    def test_fit_with_units(self, name):
        truth, fitter = TRUTHS[name], CountsFitter()
        values = truth.sample(3000, 1, rng=1)
        with quiet():
            fitted = fitter(blank(name), values * JY_MS, threshold=1 * JY_MS, exposure=2 * u.day)
        found = fitted(AT * 1000 * u.mJy * u.ms).to_value(1 / u.day)
        assert found == pytest.approx(1500 * truth(AT) / truth(1), rel=0.1)

        def log_likelihood(model, unit=1):
            counts = [
                u.Quantity(model(x * unit)).value for x in (values / 1.00001, values * 1.00001, 1)
            ]
            return np.log((counts[0] - counts[1]) / 2e-5 / values / counts[2]).sum()

        assert fitter.fit_info["log_likelihood"] == pytest.approx(
            log_likelihood(fitted, JY_MS), abs=0.05
        )
        assert 0 < fitter.fit_info["log_likelihood"] - log_likelihood(truth) < 10

    def test_intervals(self, name):
        truth = TRUTHS[name]
        with quiet():
            fit = afc.fit_counts(
                truth.sample(2000, 1, rng=3), 1, model=blank(name), n_mc_samples=99, rng=0
            )
        for parameter in fit.parameters:
            low, high = fit.confidence_interval(parameter, 0.999)
            assert low <= fit.parameters[parameter] <= high and low < high
            # With 2000 bursts, every parameter is known to within a factor of a few.
            ends = np.array(fit.confidence_interval(parameter))
            assert 0 < np.ptp(ends) < 1.5 * abs(fit.parameters[parameter]), parameter
            assert (
                parameter not in truth.param_names
                or low <= getattr(truth, parameter) <= high
                or (parameter in fit._fit.problem.family.amplitudes)
            )
        low, high = fit.band(AT, 0.99)
        expected = 2000 * truth(AT) / truth(1)
        assert ((low < expected) & (expected < high) & (high < 2 * low)).all()

    def test_every_selection_effect(self, name):
        truth, rng = TRUTHS[name], np.random.default_rng(2)

        def efficiency(x):
            return np.interp(x, [1, 2], [0.3, 1])

        values = truth.sample(3000, 0.5, rng=rng) + rng.normal(0, 0.1, 3000)
        values = values[(values >= 1) & (values <= 200) & (rng.random(3000) < efficiency(values))]
        values = np.minimum((values * 20).round() / 20, 40)
        effects = {"noise": 0.1, "s_max": 200, "resolution": 0.05, "efficiency": efficiency}
        effects["is_limit"] = values == 40
        with quiet():
            result = afc.compare_models(
                values, 1, models={"mine": blank(name)}, n_mc_samples=39, rng=0, **effects
            )
            test = afc.goodness_of_fit(
                values, 1, model=blank(name), n_mc_samples=99, rng=0, **effects
            )
        fitted = result.models["mine"]
        assert fitted(AT) / fitted(1.5) == pytest.approx(truth(AT) / truth(1.5), rel=0.25)
        assert result.table["pvalue"][1] == 0.025 and test.pvalue > 0.02
        axes = afc.plotting.plot_model_comparison(result, ax=Figure().subplots())
        assert axes.lines[-1].get_ydata()[0] == pytest.approx(len(values))

    def test_goodness_of_fit_rejects_another_shape(self, name):
        values = np.exp(
            np.random.default_rng(0).choice([0.5, 1.5, 2.5], 600) + np.linspace(0, 0.3, 600)
        )
        assert (
            afc.goodness_of_fit(values, 1, model=blank(name), n_mc_samples=49, rng=0).pvalue == 0.02
        )

    def test_forecast_simulation_and_sky(self, name):
        truth, beam = TRUTHS[name], GaussianBeam(30 * u.deg)
        area = np.pi * 30**2 / (4 * np.log(2)) / 41252.96
        surveys, tables = [], []
        for key, threshold, days in (("deep", 1, 150), ("wide", 4, 500)):
            survey = afc.Survey(
                key, 10, fluence_threshold=threshold * JY_MS, beam=beam, exposure=days * u.day
            )
            depths = integrate.quad(lambda d, t=threshold: float(truth(t * math.exp(d))), 0, 25)[0]
            expected = expected_bursts(truth, survey).expected
            assert expected == pytest.approx(days * area * depths, rel=1e-3)
            tables.append(simulate_survey(truth, survey, rng=threshold))
            assert len(tables[-1]) == pytest.approx(expected, abs=4 * expected**0.5)
            surveys.append(
                dataclasses.replace(
                    survey, n_bursts=len(tables[-1]), calibration_error=0.01, exposure_error=0
                )
            )
        fit = fit_sky_counts(
            vstack(tables), blank(name), surveys=surveys, use_exposure=True, n_mc_samples=39, rng=0
        )
        assert (
            fit.model(AT * JY_MS).value == pytest.approx(truth(AT), rel=0.25) and fit.pvalue <= 0.05
        )
        assert "ln L" in str(fit)
        rate = afc.population.all_sky_rate(surveys[0])
        line = afc.plotting.plot_sky_rate(rate, models=truth, ax=Figure().subplots()).lines[-1]
        assert line.get_ydata() == pytest.approx(truth(line.get_xdata()))


def test_a_users_model_reaches_scipys_maximum():
    values = TRUTHS["tapered"].sample(400, 1, rng=3) * 1e38

    def cost(p):
        ratio = values / np.exp(p[1]) / 1e38
        return -(
            np.log(ratio - p[0]) + (p[0] - 1) * np.log(values / 1e38) - ratio + np.exp(-p[1])
        ).sum()

    best, fitter = (
        optimize.minimize(cost, [-0.7, 3], method="Nelder-Mead", tol=1e-9),
        CountsFitter(),
    )
    fitted = fitter(Tapered(), values * u.erg, threshold=1e38 * u.erg)
    assert fitter.fit_info["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    assert u.allclose(fitted.x_star.quantity, np.exp(best.x[1]) * 1e38 * u.erg, rtol=1e-3)


class Bare(CountsModel):
    """Has no scale to carry a unit."""

    amplitude = Parameter(default=1.0)
    index = Parameter(default=-1.0)

    def evaluate(self, x, amplitude, index):
        return amplitude * x**index


class OneAtATime(Bare):
    def evaluate(self, x, amplitude, index):
        return np.array([math.pow(value, index.item()) for value in np.ravel(x)]) * amplitude.item()


class NeedsUnits(Bare):
    def evaluate(self, x, amplitude, index):
        return amplitude * (x / (1 * JY_MS)).to_value(u.one) ** index


class Inherits(LogNormalCounts):
    """Changes only evaluate, so its parent's fast forms no longer describe it."""

    def evaluate(self, x, amplitude, x_0, alpha, sigma):
        return amplitude * (x / x_0) ** alpha


@pytest.mark.parametrize(
    "model", [Bare(), OneAtATime(), NeedsUnits(), Inherits(alpha=-1, fixed={"sigma": True})]
)
def test_unusual_ways_to_write_a_power_law(model):
    values, threshold = power_law(0, 60) * u.mJy * u.ms, 10 * u.mJy * u.ms
    fit, fitter = afc.fit_slope(values, threshold), CountsFitter()
    fitted = fitter(model, values, threshold=threshold)
    assert fitter.fit_info["log_likelihood"] == pytest.approx(fit.log_likelihood, abs=1e-5)
    assert np.array(fitted([0.01, 0.02] * JY_MS)) == pytest.approx(
        [60, 60 * 2**fit.alpha_ml], rel=1e-4
    )


def test_a_sum_is_still_astropys_compound_model():
    parts = PowerLawCounts(), LogNormalCounts()
    both = parts[0] + parts[1]
    assert isinstance(both, CompoundModel) and both(2) == parts[0](2) + parts[1](2)
    assert (both + parts[0].copy()).sample(3, 1, rng=0).min() >= 1
    with pytest.raises(InputError, match="or a sum of them"):
        CountsFitter()(parts[0] * parts[1], power_law(0, 20), threshold=10)


def test_what_cannot_be_fitted_is_named():
    class Unfinished(CountsModel):
        amplitude = Parameter(default=1.0)

    with pytest.raises(TypeError, match="a method evaluate"):
        Unfinished()
    for kind in ("eqcons", "ineqcons"):
        model = PowerLawCounts(**{kind: [lambda p: p[0] - 1]})
        for given in (model, model + LogNormalCounts()):
            with pytest.raises(InputError, match=kind):
                CountsFitter()(given, power_law(0, 20), threshold=10)


def test_models_of_s_and_of_the_values_are_compared_together():
    thresholds = np.resize([1, 2], 400) * JY_MS
    table = Table(
        {
            "fluence": TRUTHS["tapered"].sample(400, thresholds, rng=0),
            "fluence_threshold": thresholds,
        }
    )
    result = afc.compare_models(
        table, models=[Tapered(x_0=1 * JY_MS), "cutoff", Tapered()], n_mc_samples=39, rng=0
    )
    assert list(result.models) == ["power_law", "Tapered 1", "cutoff", "Tapered 2"]
    assert result.table["pvalue"].tolist() == [None, 0.025, 0.025, 0.025]
    assert (
        result.models["Tapered 1"].x_star.unit == JY_MS
        and result.models["Tapered 2"].x_star.unit is None
    )
