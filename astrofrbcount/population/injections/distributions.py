"""The distributions of bursts' properties, given as scipy distributions or as text."""

import re
from typing import Any

from ...exceptions import InputError

FORMS = "powerlaw:SLOPE,MIN[,MAX], lognormal:MEDIAN,SIGMA, loguniform:MIN,MAX or uniform:MIN,MAX"


def is_distribution(given: Any) -> bool:
    """Return whether this stands for a distribution, and not for the name of a column."""
    return not isinstance(given, str) or re.match(r"[a-z_-]+:", given.lower()) is not None


def as_distribution(given: Any, what: str) -> Any:
    """Return a frozen scipy distribution, given either one or text such as ``lognormal:3,1``."""
    from scipy import stats  # slow to import

    if isinstance(given, str):
        return _parse(given, what, stats)
    if not all(hasattr(given, name) for name in ("pdf", "cdf", "ppf")) or (
        hasattr(given, "freeze") and not isinstance(given, stats.rv_histogram)
    ):
        raise InputError(
            f"{what} must be a frozen scipy.stats distribution, such as lognorm(1, scale=3), or "
            f"text: {FORMS}"
        )
    return given


def _parse(text: str, what: str, stats: Any) -> Any:
    kind, _, rest = text.lower().partition(":")
    try:
        numbers = [float(number) for number in rest.split(",")]
    except ValueError:
        numbers = []
    match kind.replace("-", "").replace("_", ""), *numbers:
        case "powerlaw", float(slope), float(low) if slope < 0 < low:
            return stats.pareto(-slope, scale=low)
        case "powerlaw", float(slope), float(low), float(high) if slope < 0 < low < high:
            return stats.truncpareto(-slope, high / low, scale=low)
        case "lognormal", float(median), float(sigma) if min(median, sigma) > 0:
            return stats.lognorm(sigma, scale=median)
        case "loguniform", float(low), float(high) if 0 < low < high:
            return stats.loguniform(low, high)
        case "uniform", float(low), float(high) if low < high:
            return stats.uniform(low, high - low)
    raise InputError(
        f"{what} must be {FORMS}, not {text!r}; a slope is the cumulative one, which is negative, "
        "and a sigma is in the natural logarithm"
    )
