"""Seeded simulations in which the truth is known."""

import astropy.units as u
import numpy as np
import pytest
from helpers import JY_MS, power_law, quiet

import astrofrbcount as afc
from astrofrbcount.modeling import PowerLawCounts
from astrofrbcount.population import all_sky_rate, simulate_survey
from astrofrbcount.surveys import AiryBeam, GaussianBeam


def test_five_percent_of_true_power_laws_are_rejected():
    rng = np.random.default_rng(0)
    pvalues = [
        afc.goodness_of_fit(power_law(rng, 24), 10, n_mc_samples=199, rng=rng).pvalue
        for _ in range(1000)
    ]
    assert np.mean(np.array(pvalues) <= 0.05) == pytest.approx(0.05, abs=0.02)


def ramp(x):
    return np.interp(x, [8, 16], [0.2, 1])


def spoiled(effect, rng, n):
    """Return values of slope -1.5 seen through one effect at threshold 8, and its options."""
    values = power_law(rng, n, threshold=8)
    if effect == "noise":
        values = power_law(rng, 5 * n, threshold=2.5) + rng.standard_normal(5 * n)
        return values[values >= 8], {"noise": 1}
    if effect == "s_max":
        return values[values <= 40], {"s_max": 5}
    if effect == "is_limit":
        return np.minimum(values, 30), {"is_limit": values >= 30}
    if effect == "rounded":
        return 4 * np.round(values / 4), {"resolution": 4}
    if effect == "cut after rounding":
        values = np.round(power_law(rng, n, threshold=6))
        return values[values >= 8], {"resolution": 1, "cut_after_rounding": True}
    return values[rng.random(n) < ramp(values)], {"efficiency": ramp}


EFFECTS = ["noise", "s_max", "is_limit", "rounded", "cut after rounding", "efficiency"]


@pytest.mark.parametrize("effect", EFFECTS)
def test_each_effect_biases_the_plain_fit_and_not_its_own(effect):
    values, options = spoiled(effect, np.random.default_rng(1), 150_000)
    with quiet():
        plain = afc.fit_slope(values, 8)
    fit = afc.fit_slope(values, 8, **options)
    assert abs(plain.alpha + 1.5) > 4.5 * plain.stderr
    assert abs(fit.alpha + 1.5) < 2.5 * fit.stderr


@pytest.mark.parametrize("effect", EFFECTS[1:])
def test_the_goodness_of_fit_allows_for_each_effect(effect):
    values, options = spoiled(effect, np.random.default_rng(2), 1500)
    with quiet():
        assert afc.goodness_of_fit(values, 8, n_mc_samples=199, rng=0).pvalue == 0.005
    for statistic in ("ks", "ad", "cvm"):
        assert (
            afc.goodness_of_fit(
                values, 8, statistic=statistic, n_mc_samples=199, rng=0, **options
            ).pvalue
            > 0.01
        )


@pytest.mark.parametrize("beam", [GaussianBeam(1 * u.deg), AiryBeam(1 * u.deg, radius=4 * u.deg)])
@pytest.mark.parametrize("alpha", [-1.1, -2.2])
def test_snr_recovers_the_slope_and_catalogue_fluences_do_not(beam, alpha):
    rng = np.random.default_rng(3)
    table = simulate_survey(
        PowerLawCounts(alpha=alpha), "parkes", n=5000, beam=beam, snr_threshold=[8, 10, 13],
        width=rng.lognormal(1, 0.8, 500) * u.ms, dm=rng.uniform(100, 2000, 500) * u.pc / u.cm**3,
        channel_width=0.39 * u.MHz, noise=1, rng=rng,
    )  # fmt: skip
    fit = afc.fit_slope(table, noise=1)
    assert fit.n == 5000 and abs(fit.alpha - alpha) < 3 * fit.stderr
    nominal = afc.fit_slope(table, 0.5 * JY_MS, value="fluence")
    assert nominal.alpha > alpha + 10 * nominal.stderr
    assert (table["width"] > table["true_width"]).all()
    assert np.std(table["snr"] - table["true_snr"]) == pytest.approx(1, abs=0.1)


def test_simulated_bursts_arrive_at_the_effective_threshold():
    table = simulate_survey(PowerLawCounts(alpha=-2.5), "askap", n=20_000, rng=0)
    expected = afc.get_survey("askap").beam.effective_threshold(-2.5)
    assert np.mean(1 / table["beam_response"]) == pytest.approx(expected, rel=0.02)
    assert u.allclose(
        table["true_fluence"] * table["beam_response"], table["snr"] / 9.5 * 26 * JY_MS
    )


def test_the_rate_is_unbiased_and_its_interval_covers():
    rng = np.random.default_rng(4)
    truth, exposure = PowerLawCounts(10 / u.day, 60 * JY_MS, -1.8), 3000 * u.day
    rates, covered = [], []
    for _ in range(200):
        table = simulate_survey(truth, "askap", exposure=exposure, rng=rng)
        options = {"n": len(table), "exposure": exposure, "fluence": 60 * JY_MS, "rng": rng}
        both = [
            all_sky_rate("askap", alpha=alpha, **options) for alpha in (-1.8, afc.fit_slope(table))
        ]
        rates.append([rate.rate.value for rate in both])
        covered.append(
            [low.value < 10 < high.value for low, high in (r.confidence_interval() for r in both)]
        )
    assert np.mean(rates, axis=0) == pytest.approx([10, 10], rel=0.04)
    assert ((np.mean(covered, axis=0) > 0.62) & (np.mean(covered, axis=0) < 0.82)).all()


def test_resampling_days_covers_where_the_plain_interval_does_not():
    rng = np.random.default_rng(5)
    days = np.repeat(np.arange(30), 40)
    covered = []
    for _ in range(300):
        mean_log = rng.uniform(0.4, 1.6, 30)  # so that the slope of all days together is -1
        values = np.exp(rng.exponential(mean_log[days]))
        fits = (
            afc.fit_slope(values, 1),
            afc.fit_slope(values, 1, resample_by=days, n_mc_samples=300, rng=rng),
        )
        covered.append(
            [low < -1 < high for low, high in (fit.confidence_interval(0.95) for fit in fits)]
        )
    plain, resampled = np.mean(covered, axis=0)
    assert plain < 0.7 and resampled == pytest.approx(0.95, abs=0.035)
