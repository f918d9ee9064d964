"""``astrofrbcount surveys``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from .._core.display import columns, printable
from ..report.writers.export import as_json
from ..surveys import get_survey, list_surveys
from ..surveys.survey import UNITS
from .arguments import add_run_options

HELP = "list the known surveys"


def add_arguments(parser: ArgumentParser) -> None:
    add_run_options(parser, "--json")


def run(args: Namespace) -> str:
    return as_json(_as_dict()) if args.json else _as_text()


def _as_text() -> str:
    rows = [["survey", "S/N threshold", "telescope", "period", "rates", "reference"]]
    caveats = []
    for survey in map(get_survey, list_surveys()):
        period = [
            f"{word} {day}" for word, day in (("from", survey.start), ("before", survey.end)) if day
        ]
        needed = (survey.beam, survey.fluence_threshold, survey.exposure, survey.n_bursts)
        row = [
            survey.name,
            "-" if survey.snr_threshold is None else f"{survey.snr_threshold:g}",
            ", ".join(survey.telescopes),
            ", ".join(period) if survey.automatic else "only when asked for",
            "no" if any(item is None for item in needed) else "yes",
            survey.reference,
        ]
        rows.append([printable(cell) for cell in row])
        caveats += [printable(f"{survey.name}: {survey.caveat}")] if survey.caveat else []
    return "\n".join([*columns(rows, left=(0, 2, 3, 4, 5)), "", *caveats])


def _as_dict() -> dict[str, Any]:
    surveys = {}
    for survey in map(get_survey, list_surveys()):
        names = ["label", "snr_threshold", "telescopes", "n_bursts", "calibration_error"]
        names += ["reference", "caveat", "sources"]
        quantities = {name: getattr(survey, name) for name in UNITS}
        surveys[survey.name] = {name: getattr(survey, name) for name in names} | {
            name: None if value is None else str(value) for name, value in quantities.items()
        }
    return {"surveys": surveys}
