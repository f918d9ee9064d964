"""Words for a figure: a column and its unit as a paper would print them."""

import re

from .._core.display import printable
from .._core.sample import Sample
from .._core.types import Unit
from ..io.table.headings import parse_unit, split_heading

SLOPE_LABEL = r"Cumulative slope $\alpha$"
RATIO = "divided by threshold"
#: The printed names of columns, looked up by the column's name or else by its unit.
_ACRONYMS = {"snr": "S/N", "dm": "DM", "rm": "RM", "mjd": "MJD"}
_KINDS = {"Jy ms": "Fluence", "Jy": "Flux density", "erg": "Energy", "erg / Hz": "Spectral energy"}
#: The units that may end a column's name, each with a pattern that the name must contain.
_USUAL_UNITS = (
    ("fluence", "Jy ms"),
    ("flux", "Jy"),
    ("energy|^e", "erg"),
    ("energy|^e", "erg / Hz"),
    ("width|time|wait|scat", "s"),
    ("freq|band", "Hz"),
)


def literal(text: object) -> str:
    """Keep a user's text from being typeset as mathematics, or hidden from the legend."""
    text = printable(text)
    text = text if len(text) <= 60 else f"{text[:35]}…{text[-24:]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def with_unit(label: str, unit: Unit) -> str:
    if unit is None:
        return label
    text = unit.to_string("latex_inline").replace(r"{1 \times ", "{")
    return f"{label} ({text})"


def _without_unit(name: str, unit: Unit) -> tuple[str, Unit]:
    """Take a unit off the end of a name such as ``energy_1e36erg``, if it suits that quantity."""
    words = name.split("_")
    for count in (2, 1):
        stem, stated = "_".join(words[:-count]), parse_unit(" ".join(words[-count:]))
        usual = [symbol for word, symbol in _USUAL_UNITS if re.search(word, stem.lower())]
        suits = stated is not None and any(map(stated.is_equivalent, [unit] if unit else usual))
        if stem and suits and words[-1] != "min":
            return stem, unit or stated
    return name, unit


def _name_and_unit(column: str | None, unit: Unit) -> tuple[str, Unit]:
    """Return the printed name and the unit of a column. Values with neither are called S/N."""
    name = split_heading(column)[0] if column and unit is not None else column or ""
    name, unit = _without_unit(name, unit)
    if name.lower() in ("mjd", "arrival_mjd"):
        return "MJD", None
    kinds = [
        kind for typical, kind in _KINDS.items() if unit is not None and unit.is_equivalent(typical)
    ]
    if (len(name) < 3 or name == "energy") and kinds:
        return kinds[0], unit
    if not name:
        kind = "S/N" if unit is None else str(unit.physical_type).partition("/")[0].capitalize()
        return kind, unit
    words = " ".join(_ACRONYMS.get(word.lower(), word) for word in name.split("_") if word)
    return literal(words[:1].upper() + words[1:]), unit


def column_label(column: str | None, unit: Unit) -> str:
    return with_unit(*_name_and_unit(column, unit))


def counted_label(sample: Sample, is_ratio: bool) -> str:
    """Return the label of an axis of a sample's values, or of those divided by their thresholds."""
    name, unit = _name_and_unit(sample.column, sample.unit)
    return f"{name} {RATIO}, $s$" if is_ratio else with_unit(name, unit)
