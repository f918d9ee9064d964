"""The options for the sky's widths and DMs, and for a survey's beam."""

import argparse
import os
from argparse import Namespace
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from scipy import special

from .._core import checks as check
from .._core.notes import warn
from ..exceptions import InputError, ReliabilityWarning
from ..io.ancillary.samples import read_sample
from ..io.formats import split_sheet
from ..surveys import AiryBeam, Beam, GaussianBeam, Survey
from .arguments import amount, whole_number

_UNITS = {"burst_widths": ("width", u.ms), "burst_dms": ("dm", check.DM_UNIT)}
_QUANTILES = (np.arange(1000) + 0.5) / 1000


def add_loss_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("losses to width, DM smearing and sampling")
    add_width_option(group)
    text = "the same for the sky's DMs (pc/cm3)"
    group.add_argument("--burst-dms", metavar="MEDIAN[,SIGMA]|FILE", help=text)


def add_width_option(parser: Any) -> None:
    parser.add_argument(
        "--burst-widths",
        metavar="MEDIAN[,SIGMA]|FILE",
        help="the sky's intrinsic widths (ms): one value, a log-normal's median and its sigma in "
        "ln, as in 3,1, or a file with a column of them",
    )


def loss_options(args: Namespace) -> dict[str, Any]:
    """Return the samples of widths and DMs, as the rate functions take them."""
    given = {name: getattr(args, name, None) for name in _UNITS}
    return {name: None if text is None else _sample(text, name) for name, text in given.items()}


def _sample(text: str, name: str) -> u.Quantity:
    (role, unit), flag = _UNITS[name], "--" + name.replace("_", "-")
    if os.path.exists(split_sheet(text)[0]):
        return read_sample(text, role, unit)
    median, _, sigma = text.partition(",")
    try:
        middle, spread = amount(unit)(median), float(sigma or 0)
    except (argparse.ArgumentTypeError, ValueError):
        raise InputError(
            f"{flag} is MEDIAN, MEDIAN,SIGMA or a file, but {text!r} is none"
        ) from None
    check.number(spread, f"the sigma of {flag}, which is in ln,", at_least=0, below=5)
    return middle * np.exp(spread * special.ndtri(_QUANTILES)) if spread else middle


def add_beam_options(parser: Any) -> None:
    add = parser.add_argument
    add("--fwhm", type=amount(u.deg), help="the width of a Gaussian beam (degrees)")
    add(
        "--n-beams",
        type=whole_number,
        help="the number of such beams (default: the survey's, or 1)",
    )
    add("--field-of-view", type=amount(u.deg**2), help="or an area at full sensitivity (deg2)")
    add("--fluence-limit", type=amount(check.JY_MS), help="the on-axis fluence threshold (Jy ms)")


def beam_option(args: Namespace, survey: Survey | None) -> Beam | u.Quantity | None:
    """Return the beam that the options give. What they leave out stays as the survey has it."""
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
    needed = {"--exposure": args.exposure, "--fwhm": in_area or beam_option(args, None)}
    needed["--fluence-limit"] = args.fluence_limit
    return [flag for flag, value in needed.items() if value is None]
