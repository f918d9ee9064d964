"""The options for reading catalogues, which several commands take."""

import argparse
import os
from argparse import Namespace
from typing import Any

import astropy.units as u
from astropy.table import QTable

from ..io import load_sample, read_catalog, read_survey
from ..io.ancillary.survey_file import is_yaml
from ..io.catalog.options import OTHER_SURVEYS
from ..io.layouts import LAYOUTS
from ..surveys import Survey, get_survey, register_survey
from ..surveys.registry import find_survey
from .arguments import amount, keyed

ROW_OPTIONS = ("where", "exclude", "merge_within", "sheet")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add(
        "--threshold",
        action="append",
        type=keyed(amount()),
        metavar="[SURVEY=]X",
        help="the threshold of all bursts, or of one survey's; a number in the column's unit, "
        "or with its own",
    )
    add(
        "--min-snr",
        action="append",
        type=keyed(float),
        metavar="[SURVEY=]X",
        help="raise every lower S/N threshold, or one survey's, to X",
    )
    add(
        "--where",
        action="append",
        metavar="CONDITION",
        help=("keep only the rows that meet this condition, as in 'dm > 100'; it can be repeated"),
    )
    add(
        "--exclude",
        action="extend",
        type=lambda text: text.split(","),
        metavar="NAME[,NAME...]",
        help="leave these bursts out",
    )
    add(
        "--merge-within",
        type=amount(u.s),
        metavar="TIME",
        help="join rows this close in time into one burst, unless their names differ (seconds)",
    )
    add("--sheet", help="the sheet or table to read, by name or by number from 1")
    add(
        "--column",
        action="append",
        type=keyed(str, "ROLE=NAME"),
        metavar="ROLE=NAME",
        help="say which column holds a quantity, by name or by number from 1, as in snr=SNdet",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, '.' or ',', where the file does not show it",
    )
    add("--format", help=f"the layout, if it is not recognised: {', '.join(LAYOUTS)}")
    add(
        "--repeaters",
        choices=["first", "all", "none"],
        default="first",
        help="which of a repeater's bursts count (default: first)",
    )
    add(
        "--no-survey-cuts",
        dest="survey_cuts",
        action="store_false",
        help="do not apply the surveys' standard cuts",
    )
    add(
        "--no-records",
        dest="records",
        action="store_false",
        help="do not use the registry's published values for single bursts",
    )


def named_survey(text: str | None) -> Survey | None:
    """Return the registry's survey of this name, or else the one in this file."""
    if text is None:
        return None
    is_file = is_yaml(text) or os.path.isfile(text) or os.path.splitext(text)[1] or os.sep in text
    return read_survey(text) if is_file and find_survey(text) is None else get_survey(text)


def survey_name(text: str | None) -> str | None:
    """Register a survey that is given as a file, and return its name."""
    if text is not None and find_survey(text) is None:
        return register_survey(named_survey(text) or text, overwrite=True).name
    return text


def read_bursts(args: Namespace, files: list[str], survey: str | None, **options: Any) -> QTable:
    thresholds = {key or OTHER_SURVEYS: value for key, value in args.threshold or ()}
    floors = {key or OTHER_SURVEYS: value for key, value in args.min_snr or ()}
    options["min_snr"] = (
        floors[OTHER_SURVEYS] if list(floors) == [OTHER_SURVEYS] else floors or None
    )
    options |= {name: getattr(args, name) for name in ROW_OPTIONS}
    changed = thresholds or survey or any(value not in (None, {}) for value in options.values())
    sample = None if files else load_sample()
    if sample is not None and not changed:
        return sample
    table = read_catalog(
        files or sample,
        survey=survey,
        threshold=thresholds or None,
        columns=dict(args.column or ()),
        **{name: getattr(args, name) for name in ("format", "decimal", "repeaters")},
        survey_cuts=args.survey_cuts,
        records=args.records,
        **options,
    )
    if sample is not None:
        table.meta["inputs"] = sample.meta["inputs"]
    return table
