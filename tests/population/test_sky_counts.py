"""Models of the sky's counts: fitted across surveys, and from cosmology."""

import dataclasses

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from astropy.table import Table, vstack
from helpers import JY_MS, digits
from scipy import integrate

import astrofrbcount as afc
from astrofrbcount.exceptions import ReliabilityWarning, SurveyError
from astrofrbcount.modeling import (
    BrokenPowerLawCounts,
    CountsFitter,
    CutoffPowerLawCounts,
    LogNormalCounts,
    PowerLawCounts,
)
from astrofrbcount.population import (
    CosmologicalCounts,
    expected_bursts,
    fit_sky_counts,
    simulate_survey,
)
from astrofrbcount.surveys import GaussianBeam

GAUSSIAN = [
    dataclasses.replace(afc.get_survey(name), beam=GaussianBeam(1 * u.deg))
    for name in ("parkes", "askap")
]


def test_one_power_law(bursts):
    fit = fit_sky_counts(bursts, PowerLawCounts(), surveys=GAUSSIAN)
    assert (fit.log_likelihood, fit.model.alpha.value) == (digits("-54.002"), digits("-1.5815"))
    assert fit.pvalue is None


@pytest.mark.parametrize(
    ("fluence", "expected"), [(10, "-1.062 -2.153 -52.242"), (40, "-1.171 -2.390 -51.767")]
)
def test_a_fixed_break(bursts, fluence, expected):
    model = BrokenPowerLawCounts(x_break=fluence * JY_MS, fixed={"x_break": True})
    fit = fit_sky_counts(bursts, model, surveys=GAUSSIAN, n_mc_samples=4999, rng=0)
    found = [fit.model.alpha_1.value, fit.model.alpha_2.value, fit.log_likelihood]
    assert found == [digits(x) for x in expected.split()]
    assert 0.02 < fit.pvalue < 0.1  # about chi-squared, with one degree of freedom


def test_the_papers_data_do_not_locate_a_break(bursts):
    fit = fit_sky_counts(bursts, surveys=GAUSSIAN, rng=0)
    assert not fit.located and fit.model.stds is None and "do not locate" in str(fit)
    assert fit.break_interval() == (0 * JY_MS, np.inf * JY_MS)
    assert 0.03 < fit.pvalue < 0.4
    faint, bright = (
        part[part["log_likelihood"].argmax()]
        for part in (
            fit.profile[fit.profile["fluence"] < 10 * JY_MS],
            fit.profile[fit.profile["fluence"] > 10 * JY_MS],
        )
    )
    assert [faint["fluence"].value, faint["alpha_2"], faint["log_likelihood"]] == [
        digits(x) for x in ("1.0", "-1.965", "-50.807")
    ]
    assert [bright["alpha_1"], bright["log_likelihood"]] == [digits("-1.19"), digits("-50.905")]
    assert bright["fluence"].value == pytest.approx(124.6, abs=0.1)
    assert faint["alpha_1"] > 100 and bright["alpha_2"] < -100


def observe(truth, n, rng):
    """Simulate both surveys for as long as each needs to find about n bursts."""
    surveys, tables = [], []
    for name in ("parkes", "askap"):
        time = n / expected_bursts(truth, name, exposure=1 * u.day).expected * u.day
        tables.append(simulate_survey(truth, name, exposure=time, rng=rng))
        surveys.append(
            dataclasses.replace(
                afc.get_survey(name), exposure=time, n_bursts=len(tables[-1]), calibration_error=0
            )
        )
    return vstack(tables), surveys


@pytest.mark.parametrize("use_exposure", [False, True])
def test_a_known_break_is_found(use_exposure):
    truth = BrokenPowerLawCounts(300 / u.day, 8 * JY_MS, -0.8, -2.4)
    table, surveys = observe(truth, 1500, np.random.default_rng(1))
    fit = fit_sky_counts(table, surveys=surveys, use_exposure=use_exposure, n_mc_samples=99, rng=0)
    with pytest.warns(ReliabilityWarning, match="too narrow"):
        low, high = fit.break_interval(0.99)
    assert fit.located and fit.pvalue == 0.01 and 4 * JY_MS < low < 8 * JY_MS < high < 16 * JY_MS
    for name in ("amplitude", "alpha_1", "alpha_2")[not use_exposure :]:
        with pytest.warns(ReliabilityWarning, match="do not cover for a break"):
            error = fit.model.stds[name]
        assert abs(getattr(fit.model, name).value - getattr(truth, name).value) < 3 * error


@pytest.mark.parametrize(
    "truth", [CutoffPowerLawCounts(1e3, 1, -0.8, 60), LogNormalCounts(1e3, 1, -0.7, 1.8)]
)
def test_other_curved_skies(truth):
    table, surveys = observe(truth, 400, np.random.default_rng(2))
    fit = fit_sky_counts(
        table, type(truth)(), surveys=surveys, use_exposure=True, n_mc_samples=99, rng=0
    )
    assert fit.pvalue == 0.01
    assert fit.model.parameters == pytest.approx(truth.parameters, rel=0.25)


def test_the_pvalue_keeps_to_the_models_bounds():
    table, surveys = observe(
        BrokenPowerLawCounts(300, 8, -0.8, -2.4), 200, np.random.default_rng(1)
    )
    flatter = BrokenPowerLawCounts(bounds={"x_break": (1e5, 1e6)})
    fit = fit_sky_counts(table, flatter, surveys=surveys, n_mc_samples=99, rng=0)
    assert fit.statistic < 0.1 and fit.pvalue > 0.05


def test_a_raised_threshold_raises_the_fluence():
    truth = BrokenPowerLawCounts(300, 8, -0.8, -2.4)
    table = afc.read_catalog(simulate_survey(truth, "parkes", n=20_000, rng=3), min_snr=30)
    model = BrokenPowerLawCounts(1, 1, -0.8, -2.4, fixed={"alpha_1": True, "alpha_2": True})
    assert fit_sky_counts(table, model).model.x_break.value == pytest.approx(8, rel=0.15)


def test_a_survey_needs_a_beam(bursts):
    bursts["survey"][:3] = "chime"
    with pytest.raises(SurveyError, match="beam, fluence_threshold.*'chime'"):
        fit_sky_counts(bursts)


@pytest.mark.parametrize(
    ("evolution", "index", "expected"),
    [
        (0, 0, "3467 164.2 -0.596 -1.260"),
        (1, -1.5, "6674 171.5 -0.743 -1.324"),
        (2, 0, "113249 3311 -0.601 -2.285"),
    ],
)
def test_cosmological_counts(evolution, index, expected):
    model = CosmologicalCounts(evolution=evolution, spectral_index=index)
    at = [1, 30] * JY_MS
    found = [*model(at).to_value(1 / u.day), *model.local_slope(at)]
    assert found == [digits(x) for x in expected.split()]
    assert model.local_slope([1e9, 1e22] * JY_MS) == pytest.approx(-1.5, abs=2e-3)


def test_cosmological_counts_against_quadrature():
    cosmology = FlatLambdaCDM(60, 0.4)
    options = {"energy_index": -1, "spectral_index": 1.5, "cosmology": cosmology, "z_max": 5}
    model = CosmologicalCounts(3e-5 / u.Mpc**3 / u.yr, 1e23 * u.J / u.Hz, **options)

    def integrand(z):
        energy = (
            4 * np.pi * cosmology.luminosity_distance(z).cgs.value ** 2 * 40e-26 / (1 + z) ** 3.5
        )
        above = np.clip(np.log(1e33 / energy) / np.log(1e3), 0, 1)
        volume = 4 * np.pi * cosmology.differential_comoving_volume(z).to_value(u.Gpc**3 / u.sr)
        return 3e4 / 365.25 * volume / (1 + z) * above

    z = np.linspace(1e-6, 5, 20_001)
    assert model(0.04 * u.Jy * u.s).value == pytest.approx(
        integrate.simpson(integrand(z), x=z), rel=2e-4
    )
    assert model.copy().cosmology == cosmology


def test_cosmological_counts_are_a_model_like_the_others():
    model = CosmologicalCounts(evolution=1)
    expected = expected_bursts(model, "askap").expected
    assert len(simulate_survey(model, "askap", rng=0)) == pytest.approx(
        expected, abs=4 * expected**0.5
    )
    values = model.sample(2000, 5000 * u.mJy * u.ms, rng=0)
    assert np.mean(values > 50 * JY_MS) == pytest.approx(
        float(model(50 * JY_MS) / model(5 * JY_MS)), abs=0.02
    )
    fitted = CountsFitter()(model, values, threshold=5 * JY_MS, exposure=48 * u.hour)
    assert u.allclose(fitted(5 * JY_MS), 1000 / u.day)


@pytest.mark.parametrize("n", [100, 101, 300])
def test_perfect_power_laws_show_no_break(n):
    """Up to 200 bursts are fitted one by one, and more on cells. Neither may find a spike."""
    beam = GaussianBeam(fwhm=1 * u.deg)
    surveys = [
        afc.Survey(name, beam=beam, fluence_threshold=f * JY_MS)
        for name, f in (("a", 0.5), ("b", 26))
    ]
    snr = 10 * ((np.arange(n) + 0.5) / n) ** (-1 / 1.5)
    table = Table(
        {"snr": np.tile(snr, 2), "snr_threshold": [10.0] * 2 * n, "survey": ["a"] * n + ["b"] * n}
    )
    fit = fit_sky_counts(table, surveys=surveys, n_mc_samples=0)
    assert fit.statistic < 1.5 and not fit.located
    assert fit.log_likelihood_power_law == pytest.approx(
        2 * afc.fit_slope(snr, 10).log_likelihood, abs=0.1
    )


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({"fractional_error": 0.3}, lambda alpha: np.exp((0.3 * alpha) ** 2 / 2)),
        ({"s_max": 5}, lambda alpha: 1 - 5**alpha),
        ({"efficiency": lambda snr: np.where(snr < 16, 0.25, 1)}, lambda a: 0.25 + 0.75 * 1.6**a),
    ],
)
def test_a_rate_allows_for_the_selection_effects_of_its_fit(options, share):
    fit = afc.fit_slope(10 * np.random.default_rng(0).random(300) ** (-1 / 1.5), 10, **options)
    rate, plain = (
        afc.population.all_sky_rate("parkes", alpha=alpha, rng=0) for alpha in (fit, fit.alpha)
    )
    assert float(plain.rate / rate.rate) == pytest.approx(share(fit.alpha), rel=1e-3)
    assert "selection effects" in " ".join(str(rate).split())
