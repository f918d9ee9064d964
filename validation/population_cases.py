"""Trials of the fit of the population. The universe is simulated here, from first principles."""

from dataclasses import replace
from functools import cache

import astropy.units as u
import numpy as np
from astropy import constants
from astropy.cosmology import Planck18
from astropy.table import Table, vstack
from scipy import integrate, optimize

import astrofrbcount as afc
from astrofrbcount import population

from .cases import alarms, covers

TRUTH = {
    "rate_density": 3e4,
    "e_max": 10**41.2,
    "gamma": -0.95,
    "evolution": 1.1,
    "host_median": 170.0,
    "host_scatter": 0.5,
}
SPECTRAL_INDEX, FEEDBACK, GALACTIC_DM, HALO_DM = -0.99, 0.32, 35.0, 50.0
#: Where the band is checked, in erg.
BAND_AT = 1e40
_Z = np.geomspace(1e-3, 5, 1500)
_LOG_E = np.linspace(np.log(1e30), np.log(1e45), 7000)


def _survey(name, threshold, frequency, sampling, channel, fwhm, **limits):
    return afc.Survey(
        name, 10, fluence_threshold=threshold * u.Jy * u.ms, frequency=frequency * u.MHz,
        sampling_time=sampling * u.ms, channel_width=channel * u.MHz,
        beam=afc.surveys.GaussianBeam(fwhm * u.deg), galactic_dm=GALACTIC_DM * u.pc / u.cm**3,
        **limits,
    )  # fmt: skip


#: Like ASKAP's fly's eye, its incoherent sum and Parkes: each survey, and its share of the bursts.
SURVEYS = [
    (_survey("wide", 22, 1300, 1.3, 1, 6), 0.28),
    (_survey("array", 4.4, 900, 1.2, 1, 7, max_dm=2500 * u.pc / u.cm**3), 0.46),
    (_survey("dish", 0.5, 1380, 0.064, 0.39, 0.85), 0.26),
]
PLANNED = _survey("planned", 1.0, 1400, 0.3, 0.25, 3)


@cache
def _energy_function():
    """Return the share of bursts above each of `_LOG_E`, for each one above 1e39 erg."""
    per_log = np.exp(TRUTH["gamma"] * (_LOG_E - 90) - np.exp(_LOG_E) / TRUTH["e_max"])
    above = integrate.cumulative_trapezoid(per_log[::-1], -_LOG_E[::-1], initial=0)[::-1]
    return np.maximum(above / np.interp(np.log(1e39), _LOG_E, above), 1e-300)


def _cosmic_ratio(sigma, uniform):
    """Return quantiles of the cosmic DM over its mean (Macquart et al. 2020)."""
    ratio = np.geomspace(0.2, 3e3, 4000)

    def shares(c0):
        log_density = -((ratio**-3 - c0) ** 2) / (18 * sigma**2)
        density = ratio**-2 * np.exp(log_density - log_density.max())
        return density / density.sum()

    c0 = optimize.brentq(lambda c0: shares(c0) @ ratio - 1, -1e5, 5)
    return np.interp(uniform, np.cumsum(shares(c0)), ratio)


@cache
def _pool(survey, size=150_000):
    """Return places for bursts: z, DM, ln of the energy needed, and each one's bursts a day."""
    rng = np.random.default_rng(round(survey.frequency.value))
    which = np.sort(rng.integers(len(_Z), size=size))
    z, distance = _Z[which], Planck18.luminosity_distance(_Z)[which]
    electrons = 0.875 * 0.844 * 3 * Planck18.H0 * Planck18.Ob0 / (8 * np.pi * constants.G)
    path = _Z[0] + integrate.cumulative_trapezoid((1 + _Z) / Planck18.efunc(_Z), _Z, initial=0)
    dm = (electrons * constants.c / constants.m_p).to_value(u.pc / u.cm**3) * path[which]
    for rows in np.array_split(np.arange(size), 150):
        dm[rows] *= _cosmic_ratio(FEEDBACK / np.sqrt(z[rows].mean()), rng.random(len(rows)))
    dm += TRUTH["host_median"] * 10 ** rng.normal(0, TRUTH["host_scatter"], size) / (1 + z)
    dm += GALACTIC_DM + HALO_DM

    ghz = survey.frequency.to_value(u.GHz)
    smearing = 8.298e-3 * survey.channel_width.value * dm / ghz**3
    squares = rng.lognormal(np.log(5.5), 0.898, size) ** 2 + survey.sampling_time.value**2
    # A Gaussian beam has the same area in each step of -ln B.
    depth = rng.exponential(1.2, size)
    area = np.pi * survey.beam.fwhm.to_value(u.rad) ** 2 / np.log(16) * 1.2 * np.exp(depth / 1.2)
    fluence = survey.fluence_threshold * (squares + smearing**2 / 3) ** 0.25 * np.exp(depth)
    energy = (4 * np.pi * distance**2 / (1 + z) ** 2 * fluence * u.GHz).to_value(u.erg)

    history = (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6) * (1 + 2.9**-5.6)
    volume = Planck18.differential_comoving_volume(_Z).to_value(u.Gpc**3 / u.sr)[which]
    weight = TRUTH["rate_density"] / 365.25 * history ** TRUTH["evolution"]
    weight *= ((1 + z) * ghz / 1.3) ** SPECTRAL_INDEX * volume / (1 + z) * area
    weight *= z * np.log(_Z[-1] / _Z[0]) / size
    searched = dm < (1e4 if survey.max_dm is None else survey.max_dm.value)
    order = np.argsort(energy[searched])
    return [array[searched][order] for array in (z, dm, np.log(energy), weight)]


def daily_rates(survey, calibration=0.0):
    _, _, log_energy, weight = _pool(survey)
    return weight * np.interp(log_energy + calibration, _LOG_E, _energy_function())


@cache
def daily_rate(survey):
    return daily_rates(survey).sum()


def observe(survey, n, rng, error=0.0):
    """Return a survey's bursts, and the survey. It would expect n if its threshold were right."""
    calibration, days = rng.normal(0, error), n / daily_rate(survey)
    rates, (z, dm, log_energy, _) = np.cumsum(daily_rates(survey, calibration)), _pool(survey)
    rows = np.searchsorted(rates, rng.random(rng.poisson(rates[-1] * days)) * rates[-1])
    needed, log_above = log_energy[rows] + calibration, np.log(_energy_function())
    level = np.interp(needed, _LOG_E, log_above) + np.log(rng.random(len(rows)))
    snr = 10 * np.exp(np.maximum(np.interp(-level, -log_above, _LOG_E) - needed, 0))
    table = Table({"snr": snr, "dm": dm[rows], "redshift": z[rows]})
    table["snr_threshold"], table["dm_galactic"], table["survey"] = 10.0, GALACTIC_DM, survey.name
    return table, replace(survey, exposure=days * u.day, n_bursts=len(rows))


def catalogue(rng, n, error=0.0):
    """Return about n bursts of three surveys, of which 70% of the array's have a redshift."""
    tables, surveys = zip(*(observe(s, n * share, rng, error) for s, share in SURVEYS), strict=True)
    table = vstack(tables)
    table["redshift"][(table["survey"] != "array") | (rng.random(len(table)) > 0.7)] = np.nan
    return table, surveys


def populations(trial, rng, n, truth, effect):
    """The intervals, the band, a forecast and the tests, with thresholds that are off by 30%."""
    table, surveys = catalogue(rng, n, 0.3)
    with trial.of(None) as shared:
        fit = population.fit_population(table, surveys=surveys, rng=rng)
    for name, value in TRUTH.items():
        found = covers(
            lambda level, p=name: [
                getattr(x, "value", x) for x in fit.confidence_interval(p, level)
            ],
            value,
        )
        trial.record(f"fit_population, {name}", found | shared)
    above = TRUTH["rate_density"] * np.interp(np.log(BAND_AT), _LOG_E, _energy_function())
    found = covers(lambda level: [x.value for x in fit.band(BAND_AT * u.erg, level)], above)
    trial.record("fit_population.band", found | shared)
    trial.record("fit_population.pvalue", {"at_most5": fit.pvalue <= 0.05} | shared)
    with trial.of("expected_bursts, population") as found:
        forecast = population.expected_bursts(
            fit, PLANNED, exposure=100 / daily_rate(PLANNED) * u.d
        )
        found |= covers(forecast.confidence_interval, rng.poisson(100))


def population_tests(trial, rng, n, truth, effect):
    """How often each survey's tests reject the true model, and the redshift of one more burst."""
    table, surveys = catalogue(rng, n)
    with trial.of(None) as shared:
        fit = population.fit_population(table, surveys=surveys, calibration_error=0)
    row = fit.surveys[rng.integers(len(surveys))]
    for name in ("count_pvalue", "dm_pvalue", "snr_pvalue"):
        found = {"at_most5": alarms(row[name])["alarm5"]}
        trial.record(f"fit_population.surveys, {name}", found | shared)
    burst = observe(SURVEYS[2][0], 20, rng)[0][0]
    with trial.of("Population.redshift_given_dm, fitted") as found:
        z = fit.model.redshift_given_dm(burst["dm"] - GALACTIC_DM - HALO_DM, surveys[2])
        found |= covers(z.interval, burst["redshift"])
