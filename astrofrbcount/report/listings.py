"""The registry and an all-sky rate, as the command line prints them."""

from typing import Any

from .._display import columns, printable
from ..surveys import get_survey, list_surveys
from ..surveys.survey import UNITS


def surveys_text() -> str:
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


def surveys_dict() -> dict[str, Any]:
    surveys = {}
    for survey in map(get_survey, list_surveys()):
        names = ("snr_threshold", "telescopes", "n_bursts", "reference", "caveat", "sources")
        quantities = {name: getattr(survey, name) for name in UNITS}
        surveys[survey.name] = {name: getattr(survey, name) for name in names} | {
            name: None if value is None else str(value) for name, value in quantities.items()
        }
    return {"surveys": surveys}


def rate_dict(rate: Any) -> dict[str, Any]:
    quantities = ["rate", "fluence", "exposure", "effective_threshold", "effective_solid_angle"]
    quantities += ["frequency", "width"]
    values = {name: getattr(rate, name) for name in quantities}
    return {
        **{name: getattr(rate, name) for name in ("survey", "n", "alpha", "systematics", "notes")},
        **values,
        "interval": rate.confidence_interval(),
        "upper_limit": rate.upper_limit(),
        "units": {name: str(value.unit) for name, value in values.items() if value is not None},
    }
