"""Models as people write them, and starts that are far from the answer."""

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling import Parameter
from helpers import power_law, quiet
from scipy import special

import astrofrbcount as afc
from astrofrbcount.exceptions import InputError, ReliabilityWarning
from astrofrbcount.modeling import (
    BrokenPowerLawCounts,
    CountsFitter,
    CountsModel,
    LogNormalCounts,
    PowerLawCounts,
    SmoothlyBrokenCounts,
)
from astrofrbcount.population import fit_sky_counts


def model(evaluate, **defaults):
    """Return a new model; its x_0, if it has one, is fixed."""
    parameters = {n: Parameter(default=v, fixed=n == "x_0") for n, v in defaults.items()}
    return type(CountsModel)(
        "Mine", (CountsModel,), parameters | {"evaluate": staticmethod(evaluate)}
    )()


def fit(model, values, threshold=10, **options):
    fitter = CountsFitter()
    with quiet():
        return fitter(model, values, threshold=threshold, **options), fitter.fit_info


def truncated():
    return model(
        lambda x, a, x_0, slope, x_max: a * ((x / x_0) ** slope - (x_max / x_0) ** slope),
        a=1.0, x_0=10.0, slope=-1.0, x_max=100.0,
    )  # fmt: skip


def bare_power_law():
    return model(lambda x, a, slope: a * x**slope, a=1.0, slope=-1.5)


def test_errors_of_a_slope_near_zero():
    values = 10 * np.exp(abs(np.random.default_rng(218).normal(size=100)))
    covariance = fit(LogNormalCounts(x_0=10), values)[1]["param_cov"]
    assert np.sqrt(np.diag(covariance))[1:] == pytest.approx([0.499, 0.189], abs=0.002)


def test_a_start_does_not_limit_a_parameter():
    values = power_law(0, 300)
    fitted = fit(PowerLawCounts(x_0=10, alpha=-1e-4), values, noise=1)[0]
    assert fitted.alpha.value == pytest.approx(afc.fit_slope(values, 10, noise=1).alpha_ml)
    tapered = model(
        lambda x, a, k, x_star: a * x**k * np.exp(-x / x_star), a=1.0, k=-1.0, x_star=10.0
    )
    values = type(tapered)(1, -0.7, 15_000).sample(3000, 1000, rng=0)
    assert fit(tapered, values, 1000)[0].x_star.value == pytest.approx(15_000, rel=0.15)


def test_counts_that_go_negative_have_ended(bursts):
    values = truncated().sample(300, 10, rng=0)
    row = afc.compare_models(values, 10, models=[truncated()], n_mc_samples=99, rng=0).table[1]
    assert row["pvalue"] == 0.01 and row["fit_pvalue"] > 0.05
    with pytest.warns(ReliabilityWarning, match="x_max ends the counts abruptly"):
        fitted = CountsFitter()(truncated(), values, threshold=10)
    assert fitted.x_max.value == pytest.approx(values.max(), rel=0.01)
    with quiet():
        assert fit_sky_counts(bursts, truncated(), n_mc_samples=0).log_likelihood > -54


def test_a_kink_is_found_and_profiled():
    kink = model(
        lambda x, a, xb, a1, a2: a * np.where(x < xb, (x / xb) ** a1, (x / xb) ** a2),
        a=1.0, xb=30.0, a1=-1.0, a2=-1.0,
    )  # fmt: skip
    log_s = np.sort(np.log(type(kink)(1, 40, -0.8, -2).sample(300, 10, rng=5) / 10))

    def exact(i):
        """Each side is an exponential in ln s; the burst at the break counts as above it."""
        below, above = np.minimum(log_s, log_s[i]).sum(), (log_s[i:] - log_s[i]).sum()
        return i * np.log(i / below) + (300 - i) * np.log((300 - i) / above) - 300 - log_s.sum()

    info = fit(kink, 10 * np.exp(log_s))[1]
    assert info["log_likelihood"] == pytest.approx(max(map(exact, range(5, 295))), abs=0.5)


@pytest.mark.parametrize(("x_break", "expected"), [(30, -100.0), (20, -122.2)])
def test_a_truncated_fit_does_not_stick_at_a_flat_tail(x_break, expected):
    values = 10 * (1 + np.random.default_rng(0).lognormal(1, 0.3, 80))
    start = BrokenPowerLawCounts(x_break=x_break, fixed={"x_break": True})
    assert fit(start, values, s_max=values.max() / 9)[1]["log_likelihood"] > expected - 0.1


def test_a_power_law_by_another_name_is_no_better():
    table = afc.compare_models(
        power_law(1, 200), 10, models=[bare_power_law()], rng=1, n_mc_samples=99
    ).table
    assert (table["statistic"][1], table["pvalue"][1]) == (0, 1)


def test_an_evaluate_that_cannot_take_quantities():
    gamma = model(
        lambda x, a, scale, k: a * special.gammaincc(k, x / scale), a=1.0, scale=1e38, k=1.5
    )
    values = np.random.default_rng(0).gamma(2, 3e38, 1000) * u.erg
    fitted = fit(gamma, values, 1e38 * u.erg)[0]
    assert fitted(1e31 * u.J) == pytest.approx((values > 1e38 * u.erg).sum())
    assert fit(fitted, values.to(u.J), 1e31 * u.J)[0].scale.value == pytest.approx(
        fitted.scale.value, rel=1e-3
    )


def test_models_that_cannot_be_fitted_say_why():
    logged = model(lambda x, log_a, slope: 10**log_a * x**slope, log_a=2.0, slope=-1.0)
    with pytest.raises(InputError, match="must be an amplitude"):
        fit(logged, power_law(0, 50))
    with pytest.warns(ReliabilityWarning) as caught:
        CountsFitter()(
            bare_power_law() + LogNormalCounts(), power_law(0, 50) * 1e37, threshold=1e38
        )
    assert any("too far from the values" in str(item.message) for item in caught)


class FarBend(SmoothlyBrokenCounts):
    def starting_values(self, values, alpha):
        return [{"x_break": 1e-290, "alpha_2": alpha}]


@pytest.mark.parametrize("model", ["bent", FarBend(1, 1e-290, 0, fixed={"alpha_1": True})])
def test_a_bend_that_slides_far_below_a_power_law_keeps_a_finite_amplitude(model):
    values = 8 * np.random.default_rng(1333).random(100) ** (-1 / 1.5)
    table = afc.compare_models(values, 8, models=[model], n_mc_samples=0).table
    total = np.log(values / 8).sum()
    assert table["log_likelihood"][1] == pytest.approx(100 * np.log(100 / total) - 100 - total)
    with quiet():
        fit = afc.fit_counts(values, 8, model=model, n_mc_samples=0)
    assert fit.model.alpha_2.value == pytest.approx(-100 / total, rel=1e-4)
    assert fit.model(8) == pytest.approx(100)
