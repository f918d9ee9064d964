"""Trials of the sky's counts, rates and forecasts. The surveys are simulated here."""

from dataclasses import replace

import astropy.units as u
import numpy as np
from astropy.table import Table
from scipy import special, stats

import astrofrbcount as afc
from astrofrbcount import population

from .cases import REPLICATES, alarms, covers

JY_MS = u.Jy * u.ms
SKY = (4 * np.pi * u.sr).to_value(u.deg**2)
SPECTRAL_INDEX, FREQUENCY = -1.5, 1400 * u.MHz
CALIBRATION_ERROR = 0.3
_QUANTILES = (np.arange(200) + 0.5) / 200
WIDTHS, DMS = stats.lognorm(1, scale=3).ppf(_QUANTILES), np.array([200, 500, 1200])
OPTIONS = {
    "frequency": FREQUENCY,
    "spectral_index": SPECTRAL_INDEX,
    "burst_widths": WIDTHS * u.ms,
    "burst_dms": DMS * u.pc / u.cm**3,
}


def _survey(name, threshold, frequency, sampling, channel):
    return afc.Survey(
        name, 10, fluence_threshold=threshold * JY_MS, width=1 * u.ms, frequency=frequency * u.MHz,
        sampling_time=sampling * u.ms, channel_width=channel * u.MHz,
        beam=afc.surveys.GaussianBeam(1 * u.deg),
    )  # fmt: skip


SURVEYS = [
    _survey("deep", 0.05, 1250, 0.2, 0.1),
    _survey("slow", 1.0, 900, 13.8, 1.0),
    _survey("wide", 20.0, 1300, 1.3, 1.0),
]
PLANNED = _survey("planned", 1.5, 700, 1.0, 0.2)

_LOG_F = np.linspace(-9, 25, 6801)


def _broken(x_break, alpha_1, alpha_2):
    r = np.exp(_LOG_F) / x_break
    return np.where(r < 1, 1 + alpha_2 / alpha_1 * (r**alpha_1 - 1), r**alpha_2)


#: For each model: the true parameters, and what makes the rate above each fluence from them.
TRUTHS = {
    "power_law": ({"alpha": -1.5}, lambda alpha: 2000 * np.exp(alpha * _LOG_F)),
    "broken": (
        {"x_break": 3, "alpha_1": -0.7, "alpha_2": -1.8},
        lambda **shape: 1000 * _broken(**shape),
    ),
    "lognormal": (
        {"median": 0.05, "sigma": 2.0},
        lambda median, sigma: 5e4 * special.ndtr((np.log(median) - _LOG_F) / sigma),
    ),
    # The slope turns gradually from -0.8 to -1.9. None of the package's models has this form.
    "gradual": ({}, lambda: 3000 / (np.exp(0.8 * _LOG_F) + 0.2 * np.exp(1.9 * _LOG_F))),
}


def _detections(survey, model, miscalibration):
    """Return the bursts a day above each ln S/N / threshold, on the grid of fluences."""
    parameters, make = TRUTHS[model]
    # Through a Gaussian beam each step of ln B holds the same area.
    area = np.pi / (4 * np.log(2)) / SKY
    sky = make(**parameters)
    seen = area * (np.cumsum(sky[::-1])[::-1] - sky / 2) * (_LOG_F[1] - _LOG_F[0])
    smearing = 8.3e-3 * DMS * survey.channel_width.value / survey.frequency.to_value(u.GHz) ** 3
    widths = np.sqrt(WIDTHS[:, None] ** 2 + smearing**2 / 3 + survey.sampling_time.value**2).ravel()
    needed = survey.fluence_threshold.value * np.sqrt(widths) * miscalibration
    needed *= float(FREQUENCY / survey.frequency) ** SPECTRAL_INDEX
    log_s = np.linspace(0, 16, 321)
    return log_s, np.interp(log_s[:, None] + np.log(needed), _LOG_F, seen).mean(axis=1)


def observe(survey, model, n, rng, error=CALIBRATION_ERROR):
    """Return a survey's S/N and the survey, whose stated threshold is wrong by a random factor.

    It would expect n bursts if the threshold were right.
    """
    days = n / _detections(survey, model, 1.0)[1][0]
    log_s, above = _detections(survey, model, rng.lognormal(0, error))
    count = rng.poisson(above[0] * days)
    levels = np.log(rng.random(count) * above[0])
    snr = 10 * np.exp(np.interp(-levels, -np.log(above + 1e-300), log_s))
    return snr, replace(survey, exposure=days * u.day, n_bursts=count)


def three_surveys(model, n, rng):
    """Return a table of about n bursts in all, and its surveys."""
    return _joined([observe(survey, model, n / 3, rng) for survey in SURVEYS])


def many_surveys(count, n, rng):
    """Return a table of so many surveys of one power law, with about n bursts each."""
    surveys = (replace(SURVEYS[i % 3], name=f"survey{i}") for i in range(count))
    return _joined([observe(survey, "power_law", n, rng) for survey in surveys])


def _joined(observed):
    snr, surveys = zip(*observed, strict=True)
    names = np.repeat([survey.name for survey in surveys], list(map(len, snr)))
    return Table(
        {"snr": np.hstack(snr), "snr_threshold": 10.0 + 0 * np.hstack(snr), "survey": names}
    ), surveys


def _forecast(trial, label, source, model, rng, planned=PLANNED):
    """A survey at another frequency expects 100 bursts: is its count in the range?"""
    snr, planned = observe(planned, model, 100, rng, error=0)
    with trial.of(f"expected_bursts, {label}") as found:
        forecast = population.expected_bursts(source, planned, rng=rng)
        found |= covers(forecast.confidence_interval, len(snr))


def skies(trial, rng, n, model, effect):
    """Three surveys with their own frequencies, losses and calibration errors."""
    table, surveys = three_surveys(model, n, rng)
    parameters, make = TRUTHS[model]
    with trial.of(None):
        fit = population.fit_sky_counts(
            table, model, surveys=surveys, use_exposure=True, n_mc_samples=0, rng=rng, **OPTIONS
        )
    for name, truth in parameters.items():
        is_break = name == "x_break"
        method = "fit_sky_counts.break_interval" if is_break else f"fit_sky_counts, {model}, {name}"
        with trial.of(method) as found:
            found |= covers(
                lambda level, p=name: u.Quantity(fit.confidence_interval(p, level)).value, truth
            )
    if fit.profile is not None:  # with a break, these two warn as the intervals do
        return
    with trial.of(f"fit_sky_counts.band, {model}") as found:
        rate = np.interp(np.log(5), _LOG_F, make(**parameters)) / u.day
        found |= covers(lambda level: fit.band(5 * JY_MS, level), rate)
    _forecast(trial, f"sky fit, {model}", fit, model, rng)


def false_breaks(trial, rng, n, model, effect):
    """How often those surveys find a break in one power law."""
    table, surveys = three_surveys(model, n, rng)
    with trial.of("fit_sky_counts, broken against a power law") as found:
        fit = population.fit_sky_counts(
            table, surveys=surveys, use_exposure=True, n_mc_samples=REPLICATES, rng=rng, **OPTIONS
        )
        found |= alarms(fit.pvalue)


def forecasts(trial, rng, n, model, effect):
    """One survey's rate, with its own slope and a stated calibration error of 20%."""
    snr, survey = observe(replace(SURVEYS[1], calibration_error=0.2), model, n, rng, error=0.2)
    with trial.of("all_sky_rate, losses and calibration") as found:
        rate = population.all_sky_rate(
            survey, alpha=afc.fit_slope(snr, 10), fluence=5 * JY_MS, rng=rng, **OPTIONS
        )
        found |= covers(rate.confidence_interval, 2000 * 5**-1.5 / u.day)
    _forecast(trial, "rate with a fitted slope", rate, model, rng)


def unfitted_forms(trial, rng, n, model, effect):
    """The range that spans three forms, on a sky that has none of them, for a deeper survey."""
    table, surveys = three_surveys(model, n, rng)
    options = {"surveys": surveys, "use_exposure": True, "n_mc_samples": 0, "rng": rng} | OPTIONS
    with trial.of(None):
        forms = ("lognormal", "power_law", "cutoff")
        fits = {form: population.fit_sky_counts(table, form, **options) for form in forms}
    deep = replace(PLANNED, fluence_threshold=0.2 * JY_MS)
    _forecast(trial, "spanning the forms", fits, model, rng, deep)


def wrong_exposures(trial, rng, n, model, effect):
    """Thresholds are wrong by 10% and exposures by 25%, and only the first error is stated."""
    observed = [observe(survey, model, n / 3, rng, error=0.1) for survey in SURVEYS]
    table, surveys = _joined(observed)
    surveys = [
        replace(survey, exposure=survey.exposure * rng.lognormal(0, 0.25), calibration_error=0.1)
        for survey in surveys
    ]
    with trial.of("fit_sky_counts, power_law, alpha") as found:
        fit = population.fit_sky_counts(
            table, model, surveys=surveys, use_exposure=True, n_mc_samples=0, rng=rng, **OPTIONS
        )
        found |= covers(lambda level: fit.confidence_interval("alpha", level), -1.5)
    with trial.of(f"fit_sky_counts.band, {model}") as found:
        found |= covers(lambda level: fit.band(5 * JY_MS, level), 2000 * 5**-1.5 / u.day)
