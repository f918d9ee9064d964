"""Losses to width, DM and sampling; plain fields of view; and forecasts that predict."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from helpers import JY_MS, Q, digits, power_law
from scipy import integrate, stats

import astrofrbcount as afc
from astrofrbcount.exceptions import InputError, ReliabilityWarning, SurveyError
from astrofrbcount.modeling import BrokenPowerLawCounts, PowerLawCounts
from astrofrbcount.population import (
    CosmologicalCounts,
    all_sky_rate,
    expected_bursts,
    simulate_survey,
)

DM, DEG2 = u.pc / u.cm**3, u.deg**2
SKY = {
    "burst_widths": stats.lognorm(1, scale=3).ppf((np.arange(4000) + 0.5) / 4000) * u.ms,
    "burst_dms": 500 * DM,
}
PLAN = {"beam": 30 * DEG2, "exposure": 100 * u.day, "rng": 0}


@pytest.mark.parametrize(
    ("name", "area", "raw", "share", "true"),
    [
        ("askap-ics", 19.41, 244.0, 0.387, 630),
        ("askap-craco", 12.68, 855.2, 0.129, 6610),
        ("fast", 0.03445, 9.944e4, 0.557, 1.79e5),
    ],
)
def test_todays_surveys(name, area, raw, share, true):
    plain, lossy = all_sky_rate(name), all_sky_rate(name, **SKY)
    found = plain.effective_solid_angle.value, plain.rate.value
    assert found == pytest.approx((area, raw), rel=0.003)
    assert (lossy.share_kept, lossy.rate.value) == pytest.approx((share, true), rel=0.004)
    assert "too low" in str(plain) and "too low" not in str(lossy)


def test_the_lower_band_of_the_incoherent_sum(data):
    rate = all_sky_rate(afc.read_survey(data / "zdm" / "CRAFT_ICS_892.ecsv"))
    assert (rate.n, rate.exposure.value) == (15, digits("317.29"))
    found = rate.effective_solid_angle.value, rate.rate.value
    assert found == pytest.approx((18.68, 104.4), rel=0.003)
    lossy = all_sky_rate(afc.read_survey(data / "zdm" / "CRAFT_ICS_892.ecsv"), **SKY)
    assert (lossy.share_kept, lossy.rate.value) == pytest.approx((0.281, 371), rel=0.004)


def test_the_incoherent_sums_count_is_said_to_be_in_doubt():
    assert "is in doubt" in " ".join(all_sky_rate("askap-ics").notes)


def test_a_searchs_limits_in_closed_form():
    plain = afc.Survey(
        "a", fluence_threshold=1 * JY_MS, n_bursts=9, exposure=1 * u.day, beam=DEG2 * 1
    )

    def kept(widths=(1,), dms=(0,), **limits):
        sky = {"burst_widths": widths * u.ms, "burst_dms": dms * DM, "alpha": -2}
        survey = replace(plain, frequency=1 * u.GHz, channel_width=1e-6 * u.MHz, **limits)
        return all_sky_rate(survey, **sky).share_kept

    assert kept(dms=[100, 900, 1100, 3000], max_dm=1000 * DM) == pytest.approx(0.5)
    mask = ([500, 1500] * DM, [0.8, 0.2])
    assert kept(dms=[100, 1000, 2000], dm_efficiency=mask) == pytest.approx((1 + 0.5 + 0) / 3)
    # For a slope of -2, the count goes as 1 / width, or beyond the widest filter as its square.
    assert kept([1, 16], max_width=4 * u.ms) == pytest.approx(1 / 2)
    weakened = kept([1, 16], max_width=4 * u.ms, beyond_max_width="weakened")
    assert weakened == pytest.approx((1 + 4 / 16**2) / 2)
    assert kept([3], sampling_time=4 * u.ms) == pytest.approx(1 / 5)
    with pytest.raises(InputError, match="beyond the limits"):
        kept(dms=[2000], max_dm=1000 * DM)
    assert "maximum DM searched" in all_sky_rate(replace(plain, max_dm=1000 * DM)).systematics


def test_a_gaussian_beam_that_ends_at_half_power():
    beam = afc.surveys.GaussianBeam(2 * u.deg, 3, min_response=0.5)
    assert beam.effective_solid_angle(0).value == pytest.approx(3 * np.pi)
    area = 3 * integrate.quad(lambda r: 2 * np.pi * r * 0.5 ** (1.5 * r**2), 0, 1)[0]
    assert beam.effective_solid_angle(-1.5).value == pytest.approx(area)
    plan = {"beam": beam, "fluence_threshold": 1 * JY_MS, "exposure": 41252.96 * u.day}
    curved = expected_bursts(BrokenPowerLawCounts(1, 1, -1.5, -1.5), **plan)
    assert curved.expected == pytest.approx(area, rel=2e-3)


def test_with_no_widths_a_simulation_has_no_losses():
    model = PowerLawCounts(3e5)
    expected = expected_bursts(model, "askap").expected
    assert len(simulate_survey(model, "askap", rng=0)) == pytest.approx(
        expected, abs=4 * expected**0.5
    )


@pytest.mark.parametrize("model", [PowerLawCounts(3e5), BrokenPowerLawCounts(3e4, 10, -0.5, -2.5)])
@pytest.mark.parametrize("name", ["askap-ics", "askap-craco", "parkes"])
def test_losses_are_those_of_a_simulation(model, name):
    rng = np.random.default_rng(0)
    widths, dms = rng.lognormal(0, 1.5, 3000) * u.ms, rng.lognormal(6.5, 0.8, 2000) * DM
    time = 5000 / expected_bursts(model, name, exposure=1 * u.day).expected * u.day
    forecast = expected_bursts(model, name, exposure=time, burst_widths=widths, burst_dms=dms)
    found = len(simulate_survey(model, name, exposure=time, width=widths, dm=dms, rng=rng))
    assert found == pytest.approx(forecast.expected, abs=3.5 * found**0.5)


def test_one_width_is_a_sample_of_one():
    options = {"fluence": 5 * JY_MS, "alpha": -1.2}
    for width in (0.1, 3, 40) * u.ms:
        one = all_sky_rate("askap-craco", width=width, **options)
        assert u.allclose(one.rate, all_sky_rate("askap-craco", burst_widths=width, **options).rate)


def test_bad_samples_and_missing_channels():
    for sky, message in [
        ({"burst_widths": [1, 2]}, "Quantity"),
        ({"burst_widths": [1, np.nan] * u.ms}, "finite"),
        ({"burst_widths": [] * u.ms}, "one value or a list"),
        ({"burst_widths": 1 * u.ms, "width": 1 * u.ms}, "not both"),
    ]:
        with pytest.raises(InputError, match=message):
            all_sky_rate("fast", **sky)
    with pytest.warns(ReliabilityWarning, match="smearing is left out.*channel_width"):
        all_sky_rate(replace(afc.get_survey("fast"), channel_width=None), **SKY)


def test_a_field_of_view_or_an_exposure_in_area():
    three = {"n": 3, "fluence_threshold": 2 * JY_MS, "alpha": -2}
    plain = all_sky_rate(beam=50 * DEG2, exposure=1000 * u.h, **three)
    in_area = all_sky_rate(exposure=5e4 * DEG2 * u.h, **three)
    assert plain.rate.value == in_area.rate.value == pytest.approx(3 * 41252.96 * 24 / 5e4)
    assert "50000 deg2 h" in str(in_area)
    with pytest.raises(SurveyError, match="already holds the field of view"):
        all_sky_rate("parkes", exposure=5e4 * DEG2 * u.h, n=3)
    survey = afc.Survey("a", exposure=5e4 * DEG2 * u.h)
    with pytest.raises(SurveyError, match="needs beam"):  # and does not take it for 1 deg2
        all_sky_rate(survey, exposure=1 * u.day, **three)


def test_a_stated_calibration_error_widens_a_rate():
    survey = replace(afc.get_survey("askap"), n_bursts=10**6, calibration_error=0.2)
    rate = all_sky_rate(survey)
    ends = [float(end / rate.rate) for end in rate.confidence_interval()]
    assert ends == pytest.approx(np.exp([-0.3, 0.3]), rel=0.005)


def test_a_rate_predicts_a_negative_binomial_count():
    forecast = expected_bursts(all_sky_rate("askap"), "askap", exposure=12746 * u.day, rng=0)
    assert forecast.expected == pytest.approx(190)
    assert forecast.confidence_interval(0.9) == pytest.approx(
        stats.nbinom(19.5, 1 / 11).interval(0.9), abs=1
    )
    assert "the slope's error" in forecast.left_out


def test_a_deep_forecast_holds_the_slopes_error_and_warns():
    fit = afc.fit_slope(power_law(0, 20), 10)
    rate = all_sky_rate(n=20, alpha=fit, fluence_threshold=10 * JY_MS, **PLAN)
    with pytest.warns(ReliabilityWarning, match="1000 times lower than"):
        forecast = expected_bursts(rate, fluence_threshold=0.01 * JY_MS, **PLAN)
    rng = np.random.default_rng(1)
    means = rng.gamma(20.5, size=10**6) * 1000 ** rng.gamma(20, -fit.alpha_ml / 20, 10**6)
    expected = np.quantile(means, [0.15865, 0.84135])
    assert forecast.confidence_interval() == pytest.approx(expected, rel=0.05)


@pytest.mark.filterwarnings("ignore:Scattering is")
def test_a_forecast_scales_with_frequency():
    rate, plan = all_sky_rate("parkes"), PLAN | {"fluence_threshold": 5 * JY_MS}
    same = expected_bursts(rate, **plan).expected
    low = plan | {"frequency": 691 * u.MHz}
    assert expected_bursts(rate, spectral_index=-2, **low).expected == pytest.approx(8 * same)
    moved = all_sky_rate("parkes", frequency=3 * u.GHz, spectral_index=-2)
    assert expected_bursts(moved, **low).expected == pytest.approx(8 * same)
    bare = expected_bursts(rate.model, spectral_index=-2, reference_frequency=1382 * u.MHz, **low)
    assert bare.expected == pytest.approx(8 * same)
    with pytest.warns(ReliabilityWarning, match="flat spectrum is assumed"):
        assert expected_bursts(rate, **low).expected == same
    with pytest.raises(InputError, match="reference_frequency"):
        expected_bursts(rate.model, spectral_index=-2, **low)


@pytest.mark.filterwarnings("ignore:Scattering is")
def test_a_model_with_a_spectral_index_is_brighter_at_low_frequency():
    model, plan = CosmologicalCounts(spectral_index=-1.5), {"beam": 30 * DEG2, "exposure": 1 * u.yr}
    survey = afc.Survey("low", 10, fluence_threshold=50 * JY_MS, frequency=150 * u.MHz, **plan)
    above = model(50 * JY_MS * (150 / 1400) ** 1.5).value
    expected = expected_bursts(model, survey).expected
    assert expected == pytest.approx(above * 30 / 41252.96 * 365.25, rel=1e-3)
    assert expected > 10 * expected_bursts(model, survey, frequency=1400 * u.MHz).expected
    found = len(simulate_survey(model, survey, rng=0))
    assert found == pytest.approx(expected, abs=4 * expected**0.5)


def test_a_forecast_keeps_the_losses_of_its_rate():
    forecast = expected_bursts(all_sky_rate("askap-craco", **SKY), "askap-craco", rng=0)
    assert forecast.expected == pytest.approx(17)
    with pytest.warns(ReliabilityWarning, match="applies losses again"):
        expected_bursts(all_sky_rate("askap-craco"), "askap-craco", **SKY)


def test_a_planned_surveys_calibration_widens_its_range():
    survey = afc.Survey("a", fluence_threshold=1 * JY_MS, calibration_error=0.2, beam=41253 * DEG2)
    forecast = expected_bursts(PowerLawCounts(1e6), survey, exposure=1 * u.day, rng=0)
    assert forecast.confidence_interval() == pytest.approx(1e6 * np.exp([-0.3, 0.3]), rel=0.04)


def test_a_slope_alone_is_no_sky():
    with pytest.raises(InputError, match="SlopeFit holds no rate"):
        expected_bursts(afc.fit_slope(10 / Q, 10), "askap")


@pytest.mark.parametrize(
    ("measured", "planned"),
    [
        ({"width": 10 * u.ms}, {}),
        (SKY, {"burst_dms": 500 * DM}),
        (SKY, {"burst_widths": SKY["burst_widths"]}),
    ],
)
def test_a_forecast_returns_the_count_whatever_was_assumed(measured, planned):
    rate = all_sky_rate("askap-ics", **measured)
    assert expected_bursts(rate, "askap-ics", **planned).expected == pytest.approx(19)
    assert len(simulate_survey(rate, "askap-ics", exposure=16550 * u.day, rng=0)) == pytest.approx(
        1900, rel=0.07
    )


def test_a_scaled_rates_model_remembers_its_spectrum():
    rate = all_sky_rate("askap-ics", frequency=150 * u.MHz, spectral_index=-1.5)
    assert expected_bursts(rate.model, "askap-ics").expected == pytest.approx(19)


def test_losses_that_could_not_be_allowed_for_are_listed():
    with pytest.warns(ReliabilityWarning, match="smearing is left out"):
        forecast = expected_bursts(
            all_sky_rate("askap", **SKY), fluence_threshold=26 * JY_MS, **PLAN
        )
    assert "losses to DM smearing and sampling" in forecast.left_out
    with pytest.warns(ReliabilityWarning, match="are they seconds"):
        all_sky_rate("fast", burst_widths=[0.003, 0.001, 0.01] * u.ms)
