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
from .arguments import amount, options_of

ROW_OPTIONS = ("where", "exclude", "merge_within", "sheet")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = options_of(parser, "reading")
    add(
        "--threshold [SURVEY=]X",
        "the threshold of all bursts, or of one survey's; a number in the column's unit, or with "
        "its own",
        amount(),
    )
    add("--min-snr [SURVEY=]X", "raise every lower S/N threshold, or one survey's, to X", float)
    text = "keep only the rows that meet this condition, as in 'dm > 100'; it can be repeated"
    add("--where CONDITION", text, action="append")
    add("--exclude NAME[,NAME...]", "leave these bursts out")
    text = "join rows this close in time into one burst, unless their names differ (seconds)"
    add("--merge-within TIME", text, amount(u.s))
    add("--sheet SHEET", "the sheet or table to read, by name or by number from 1")
    text = "say which column holds a quantity, by name or by number from 1, as in snr=SNdet"
    add("--column ROLE=NAME", text)
    text = "the decimal mark, '.' or ',', where the file does not show it"
    add("--decimal MARK", text, choices=[".", ","])
    add("--format NAME", f"the layout, if it is not recognised: {', '.join(LAYOUTS)}")
    text = "which of a repeater's bursts count: first (the default), all or none"
    add("--repeaters WHICH", text, choices=["first", "all", "none"], default="first")
    add("--no-survey-cuts", "do not apply the surveys' standard cuts")
    add("--no-records", "do not use the published S/N and thresholds of single bursts")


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
        survey_cuts=not args.no_survey_cuts,
        records=not args.no_records,
        **options,
    )
    if sample is not None:
        table.meta["inputs"] = sample.meta["inputs"]
    return table
