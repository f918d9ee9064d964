"""Beams, rates, energies and forecasts."""

import astropy.units as u
import mpmath
import numpy as np
import pytest
from astropy.cosmology import WMAP9, Planck18
from astropy.stats import poisson_conf_interval
from helpers import JY_MS, digits, quiet
from scipy import integrate, special, stats

import astrofrbcount as afc
from astrofrbcount import population
from astrofrbcount.exceptions import InputError, ReliabilityWarning, SurveyError
from astrofrbcount.modeling import BrokenPowerLawCounts, PowerLawCounts
from astrofrbcount.surveys import (
    AiryBeam,
    GaussianBeam,
    PowerLawBeam,
    TabulatedBeam,
    radiometer_threshold,
)

SKY = 4 * np.pi * u.sr
DEG2 = u.deg**2
ASKAP_LAW, PARKES_LAW = PowerLawBeam(23.56 * DEG2, 0.661), PowerLawBeam(0.6335 * DEG2, 1.163)


@pytest.fixture
def measured(data):
    def load(name):
        return np.load(data / "beams" / f"{name}.npy")

    return {
        "parkes": TabulatedBeam(load("parkes_mb_log_bins"), load("parkes_mb_log_hist") * u.sr),
        "askap": TabulatedBeam(10 ** load("lat50_log_bins"), load("lat50_log_hist") * u.sr),
    }


def test_gaussian_beam():
    beam = GaussianBeam(30 * u.arcmin, 3)
    area = integrate.quad(lambda r: 2 * np.pi * r * 0.5 ** (1.7 * (r / 0.25) ** 2), 0, 9)[0]
    assert u.allclose(beam.effective_solid_angle(-1.7), 3 * area * DEG2)
    assert beam.effective_threshold(-1.5, 2 * JY_MS) == 6 * JY_MS
    with pytest.raises(InputError, match="threshold of this beam diverges for alpha >= -1"):
        beam.effective_threshold(-1)
    with pytest.raises(InputError, match="solid angle of this beam diverges for alpha >= 0"):
        beam.effective_solid_angle(0)


def test_airy_beam():
    scale = 0.5 / 1.61633995
    endless = AiryBeam(1 * u.deg)
    # All the power of an Airy pattern adds up to 4 pi.
    assert endless.effective_solid_angle(-1).value == pytest.approx(4 * np.pi * scale**2, rel=1e-5)
    with pytest.raises(InputError, match="alpha >= -1.67.*outer radius"):
        endless.effective_threshold(-1.5)

    def moment(power):
        edges = [0, *special.jn_zeros(1, 2), 3 / scale]
        return float(mpmath.quad(lambda x: x * abs(2 * mpmath.j1(x) / x) ** (2 * power), edges))

    ended = AiryBeam(1 * u.deg, radius=3 * u.deg)
    for alpha in (-0.8, -1.5, -3):
        assert ended.effective_threshold(alpha) == pytest.approx(
            moment(-alpha - 1) / moment(-alpha), rel=1e-5
        )


def test_measured_beams(measured):
    parkes, askap = measured.values()
    assert parkes.effective_solid_angle(-1.5).to_value(DEG2) == digits("0.3983")
    assert askap.effective_solid_angle(-1.5).to_value(DEG2) == digits("18.145")
    assert askap.effective_threshold(-1.5, 26) == digits("47.99")
    assert parkes.effective_threshold(-1.1772, 0.5) == digits("2.44")
    for name, beam in measured.items():
        law = afc.get_survey(name).beam
        for alpha in np.linspace(-3, -1, 9):
            assert u.allclose(
                law.effective_solid_angle(alpha), beam.effective_solid_angle(alpha), rtol=0.0235
            )


def test_effective_thresholds_of_the_fitted_law():
    rate = population.all_sky_rate("askap", beam=ASKAP_LAW)
    assert rate.effective_threshold.to_value(JY_MS) == digits("53.75")
    assert "side lobes" in str(rate)
    parkes = population.all_sky_rate("parkes", alpha=-1.1772, beam=PARKES_LAW)
    assert parkes.effective_threshold.value == digits("4.52")
    flat = population.all_sky_rate("parkes", alpha=-0.9, beam=PARKES_LAW)
    assert flat.effective_threshold is None and "diverges" in str(flat)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GaussianBeam(1), "Quantity"),
        (lambda: GaussianBeam(1 * u.deg, 0), "at least 1"),
        (lambda: PowerLawBeam(1 * u.deg, 1), "deg2"),
        (lambda: TabulatedBeam([-2, -1], [1, 1] * DEG2), "logarithm"),
        (lambda: TabulatedBeam([0.1, 0.2, 0.3, 1], [1, 1] * DEG2), "centres"),
        (lambda: TabulatedBeam([0.1, 1, 0.5], [1, 1] * DEG2), "in order"),
    ],
)
def test_bad_beams(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_askap_rate(measured):
    rate = population.all_sky_rate("askap", beam=measured["askap"])
    assert rate.rate.to_value(1 / u.day) == digits("33.89")
    counts = [float(19 * end / rate.rate) for end in rate.confidence_interval()]
    assert counts == [digits("14.680"), digits("24.435")]
    assert counts == pytest.approx(poisson_conf_interval(19, "frequentist-confidence"), abs=1e-3)
    bright = population.all_sky_rate("askap", beam=measured["askap"], fluence=56.6 * JY_MS)
    assert bright.rate.value == digits("10.6")


def test_askap_rate_agrees_with_the_published_one():
    published = population.published_rates()[1]
    rate = population.all_sky_rate("askap", fluence=published["fluence"]).rate
    assert published["rate_low"] < rate < published["rate_high"]


def test_a_fitted_slope_against_plain_draws(samples):
    fit = afc.fit_slope(samples["askap"])
    rate = population.all_sky_rate("askap", alpha=fit, beam=ASKAP_LAW, fluence=100 * JY_MS, rng=0)
    rng = np.random.default_rng(1)
    slope = rng.gamma(22, 1 / 9.54795, 200_000)
    per_burst = SKY.to_value(DEG2) / (23.56 * slope**-0.661 * 1274.6) * (100 / 26) ** -slope
    expected = [
        np.quantile(rng.gamma(n, size=200_000) * per_burst, q)
        for n, q in ((19, 0.025), (20, 0.975))
    ]
    assert u.Quantity(rate.confidence_interval(0.95)).value == pytest.approx(expected, rel=0.01)
    noisy = population.all_sky_rate("askap", alpha=afc.fit_slope(samples["askap"], noise=1), rng=0)
    assert noisy.confidence_interval()[0] < noisy.rate < noisy.confidence_interval()[1]


def test_no_bursts_give_an_upper_limit():
    four = {"exposure": 10 * u.day, "beam": GaussianBeam(1 * u.deg), "fluence_threshold": 2 * JY_MS}
    none, one = (population.all_sky_rate(n=n, **four) for n in (0, 1))
    assert none.rate == none.confidence_interval()[0] == 0 / u.day
    assert u.allclose(none.upper_limit(), -np.log(0.05) * one.rate)
    assert "upper limit" in str(none)


def test_scaling_to_another_frequency_and_width():
    def rate(**options):
        return population.all_sky_rate("parkes", fluence=5 * JY_MS, **options).rate

    # At half the frequency, steep-spectrum bursts are four times as bright.
    assert u.allclose(rate(frequency=691 * u.MHz, spectral_index=-2), rate() * 4**1.5)
    assert u.allclose(rate(width=4 * u.ms), rate() * np.hypot(4, 0.128) ** 0.75)
    assert u.allclose(rate(width=1e-5 * u.ms), rate() * 0.128**0.75)
    with pytest.raises(InputError, match="both frequency and spectral_index"):
        rate(frequency=600 * u.MHz)


def test_nothing_is_invented():
    with pytest.raises(SurveyError, match="beam, fluence_threshold, exposure, n_bursts.*'chime'"):
        population.all_sky_rate("chime")
    with pytest.warns(ReliabilityWarning, match="exposure belong together"):
        population.all_sky_rate("askap", n=22)


def test_radiometer():
    # 1e6 samples of noise 30 Jy give 0.03 Jy; ten sigma of that for 1 ms.
    assert u.allclose(radiometer_threshold(30 * u.Jy, 0.5 * u.GHz, 1 * u.ms, 10), 0.3 * JY_MS)


@pytest.mark.parametrize("name", ["parkes", "askap"])
def test_a_forecast_returns_the_count_that_made_the_rate(name):
    model = population.all_sky_rate(name, alpha=-1.8).model
    forecast = population.expected_bursts(model, name)
    n = afc.get_survey(name).n_bursts
    assert forecast.expected == pytest.approx(n)
    assert forecast.confidence_interval(0.9) == stats.poisson.interval(0.9, n)
    unbroken = BrokenPowerLawCounts(model(30 * JY_MS), 30 * JY_MS, -1.8, -1.8)
    assert population.expected_bursts(unbroken, name).expected == pytest.approx(n, rel=1e-4)


def test_a_forecast_for_curved_counts():
    model = BrokenPowerLawCounts(100 / u.day, 10 * JY_MS, -0.5, -2.5)
    seen = integrate.quad(
        lambda r: 2 * np.pi * r * model(2 ** (r * r) * JY_MS).value, 0, 6, points=[1.82]
    )[0]
    forecast = population.expected_bursts(
        model, beam=GaussianBeam(2 * u.deg), fluence_threshold=1 * JY_MS, exposure=1 * u.yr
    )
    assert forecast.expected == pytest.approx(seen / SKY.to_value(DEG2) * 365.25, rel=1e-5)
    with pytest.raises(InputError, match="must be a rate"):
        population.expected_bursts(PowerLawCounts(1 * u.m), "askap")


def test_energies():
    energy = population.band_energy(1 * JY_MS, 0.193, bandwidth=1.25 * u.GHz)
    assert energy.to_value(1e39 * u.erg) == digits("1.1867")
    spectral = population.spectral_energy(3 * JY_MS, 2, -1.5, cosmology=WMAP9)
    assert u.allclose(population.break_fluence(spectral, 2, -1.5, cosmology=WMAP9), 3 * JY_MS)
    assert u.allclose(
        population.spectral_energy(1 * JY_MS, distance=1 * u.cm), 4e-26 * np.pi * u.erg / u.Hz
    )
    same = population.band_energy(
        1 * JY_MS, 0.193, bandwidth=1.25 * u.GHz, distance=Planck18.luminosity_distance(0.193)
    )
    assert u.allclose(same, energy)
    for arguments, message in (
        ((1 * JY_MS,), "redshift z, or a distance"),
        ((1, 0.1), "Quantity"),
        ((1 * JY_MS, 0), "positive"),
    ):
        with pytest.raises(InputError, match=message):
            population.spectral_energy(*arguments)


def test_thresholds_convert_with_the_values(fast):
    for bandwidth in (1.25 * u.GHz, fast["Bandwidth"]):
        energy, threshold = (
            population.band_energy(fast[name], 0.193, bandwidth=bandwidth)
            for name in ("fluence", "fluence_threshold")
        )
        fit = afc.fit_slope(energy, threshold)
        assert (fit.n, fit.alpha) == (896, digits("-0.8859"))


def test_rates_an_hour():
    values, days = [1, 2, 3, 4, 5, 0.5] * JY_MS, ["a", "a", "a", "b", "b", "b"]
    rate = population.burst_rate(values, 1 * JY_MS, exposure=120 * u.min, above=3000 * u.mJy * u.ms)
    assert (rate.n, rate.rate) == (3, 1.5 / u.hour)
    expected = poisson_conf_interval(3, "frequentist-confidence") / 2
    assert u.Quantity(rate.confidence_interval()).value == pytest.approx(expected, abs=1e-3)
    times = {"a": 1 * u.hour, "b": 4 * u.hour, "quiet day": 5 * u.hour}
    grouped = population.burst_rate(values, 1 * JY_MS, exposure=times, by=days)
    assert [part.rate.value for part in (grouped, *grouped.groups.values())] == [0.5, 3, 0.5, 0]
    assert population.burst_rate(values, 9 * JY_MS, exposure=1 * u.hour).n == 0
    with pytest.raises(InputError, match="missed below the threshold"):
        population.burst_rate(values, 1 * JY_MS, exposure=1 * u.hour, above=0.5 * JY_MS)
    with quiet(), pytest.raises(InputError, match="no exposure for b"):
        population.burst_rate(values, 1 * JY_MS, exposure={"a": 1 * u.hour}, by=days)


def test_a_threshold_counts_even_if_its_burst_fell_below_it():
    with pytest.raises(InputError, match="threshold of 20"):
        population.burst_rate([15, 16, 11], [20, 10, 10], exposure=2 * u.hour, above=10)


def test_results_out_of_reach_say_so():
    with pytest.raises(InputError, match="too far from the threshold"):
        population.all_sky_rate("askap", alpha=-400, fluence=1 * JY_MS)
    with pytest.raises(InputError, match="exceeds the sky"):
        population.all_sky_rate("askap", beam=GaussianBeam(400 * u.deg))
    flat = BrokenPowerLawCounts(30, 26, -0.7, -0.7)
    with pytest.warns(ReliabilityWarning, match="too low"):
        population.expected_bursts(flat, "askap", beam=AiryBeam(1 * u.deg))
