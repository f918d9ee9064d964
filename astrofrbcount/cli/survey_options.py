"""The options for the sky's widths and DMs, and for a survey's beam."""

import argparse
import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from scipy import special

from .._core import checks as check
from .._core.notes import Note, warn
from ..exceptions import InputError, ReliabilityWarning
from ..io.ancillary.samples import read_sample
from ..io.formats import split_sheet
from ..surveys import AiryBeam, Beam, GaussianBeam, Survey, radiometer_threshold
from .arguments import amount, options_of, whole_number

_UNITS = {"burst_widths": ("width", u.ms), "burst_dms": ("dm", check.DM_UNIT)}
_UNITS["scattering"] = ("scattering", u.ms)
_QUANTILES = (np.arange(1000) + 0.5) / 1000
SPECTRAL_INDEX = "the index s, where fluence is proportional to frequency^s"


def add_loss_options(parser: argparse.ArgumentParser, with_dms: bool = True) -> None:
    add = options_of(parser, "losses to width, DM smearing and sampling")
    add(
        "--burst-widths MEDIAN[,SIGMA]|FILE",
        "the sky's intrinsic widths (ms): one value; a log-normal's median and its sigma in "
        "natural logarithm, as in 3,1; or a file with a column of widths",
    )
    text = "the scattering times at 1 GHz (ms), in the same forms; they grow as frequency^-4"
    add("--scattering MEDIAN[,SIGMA]|FILE", text)
    if with_dms:
        add("--burst-dms MEDIAN[,SIGMA]|FILE", "the sky's DMs (pc/cm3), in the same forms")


def loss_options(args: Namespace, *names: str) -> dict[str, Any]:
    """Return the named samples of widths, DMs or scattering times; by default all three."""
    given = {name: getattr(args, name) for name in names or _UNITS}
    return {name: None if text is None else _sample(text, name) for name, text in given.items()}


def _sample(text: str, name: str) -> u.Quantity:
    (role, unit), flag = _UNITS[name], "--" + name.replace("_", "-")
    if os.path.exists(split_sheet(text)[0]):
        return read_sample(text, role, unit)
    median, _, sigma = text.partition(",")
    try:
        middle, spread = amount(unit)(median), float(sigma or 0)
    except (argparse.ArgumentTypeError, ValueError):
        raise InputError(f"{flag} must be MEDIAN, MEDIAN,SIGMA or a file, not {text!r}") from None
    check.number(spread, f"the sigma of {flag}, in natural logarithm,", at_least=0, below=5)
    return middle * np.exp(spread * special.ndtri(_QUANTILES)) if spread else middle


def add_telescope_options(add: Callable[..., None]) -> None:
    add("--fwhm ANGLE", "a Gaussian beam's full width at half maximum (degrees)", amount(u.deg))
    add("--n-beams N", "the number of such beams (default: the survey's, or 1)", whole_number)
    text = "in place of --fwhm, an area that is seen at full sensitivity (deg2)"
    add("--field-of-view AREA", text, amount(u.deg**2))
    text = "the on-axis fluence threshold (Jy ms) for a width of 1 ms, or a named survey's own"
    add("--fluence-limit F", text, amount(check.JY_MS))
    add(
        "--sefd SEFD",
        "the system equivalent flux density (Jy); with --bandwidth and --snr-threshold it "
        "replaces --fluence-limit",
        amount(u.Jy),
    )
    add("--bandwidth B", "the usable bandwidth (MHz), for two polarisations", amount(u.MHz))
    add("--snr-threshold SNR", "the search's threshold in S/N", float)
    add("--frequency F", "the centre frequency (MHz)", amount(u.MHz))
    add("--sampling-time T", "the time resolution (ms)", amount(u.ms))
    add("--channel-width W", "the width of a channel (MHz)", amount(u.MHz))


def described_survey(args: Namespace, survey: Survey | None, *, frequency: Any) -> Survey:
    """Return a survey, or a blank one, with the telescope options in place of its own values."""
    from ..population.sky.response import resolve_survey  # slow to import

    figures = {"--sefd": args.sefd, "--bandwidth": args.bandwidth}
    changes = {"fluence_threshold": args.fluence_limit, "snr_threshold": args.snr_threshold}
    snr: Any = args.snr_threshold or (survey and survey.snr_threshold)
    if any(value is not None for value in figures.values()):
        if missing := [k for k, v in (figures | {"--snr-threshold": snr}).items() if v is None]:
            raise InputError(f"The radiometer equation also needs {' and '.join(missing)}")
        if args.fluence_limit is not None:
            raise InputError("Give either --fluence-limit or --sefd, but not both")
        threshold = radiometer_threshold(args.sefd, args.bandwidth, 1 * u.ms, snr)
        text = f"The radiometer equation gives an on-axis threshold of {threshold:.3g} for a "
        text += f"burst of 1 ms, with an SEFD of {args.sefd:g}, a bandwidth of {args.bandwidth:g} "
        text += "and two polarisations"
        notes = (*(survey.notes if survey else ()), Note("radiometer", text))
        changes |= {"fluence_threshold": threshold, "width": 1 * u.ms, "notes": notes}
    elif args.snr_threshold is not None and args.fluence_limit is None:
        if survey is None or survey.fluence_threshold is None or survey.snr_threshold is None:
            raise InputError("--snr-threshold also needs --sefd and --bandwidth")
        ratio = check.number(args.snr_threshold, "--snr-threshold", above=0) / survey.snr_threshold
        changes["fluence_threshold"] = survey.fluence_threshold * ratio
    changes |= {"sampling_time": args.sampling_time, "channel_width": args.channel_width}
    return resolve_survey(survey, frequency=frequency, **changes)


def beam_option(args: Namespace, survey: Survey | None) -> Beam | u.Quantity | None:
    """Return the beam that the options describe; omitted values are taken from the survey."""
    survey_beam = None if survey is None else survey.beam
    given = {name: x for name in ("fwhm", "n_beams") if (x := getattr(args, name)) is not None}
    if not given:
        return args.field_of_view
    if args.field_of_view is not None:
        raise InputError("give --fwhm and --n-beams, or --field-of-view, but not both")
    if isinstance(survey_beam, GaussianBeam | AiryBeam):
        return replace(survey_beam, **given)
    if args.fwhm is None:
        raise InputError("--n-beams needs --fwhm")
    if survey is not None and survey_beam is not None and args.n_beams is None:
        warn(
            ReliabilityWarning,
            "beams_replaced",
            f"--fwhm replaces all the beams of {survey.label} by one",
            "give --n-beams for more",
        )
    return GaussianBeam(**given)


def missing_flags(args: Namespace) -> list[str]:
    """Return the flags that must still be given if no survey is named."""
    in_area = args.exposure is not None and args.exposure.unit.is_equivalent(u.deg**2 * u.h)
    needed = {
        "--exposure": args.exposure,
        "--fwhm or --field-of-view": in_area or beam_option(args, None),
    }
    needed["--fluence-limit or --sefd"] = args.sefd if args.fluence_limit is None else True
    return [flag for flag, value in needed.items() if value is None]
