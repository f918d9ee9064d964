"""What a column's heading says: its name, its unit, and whether it is a logarithm."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

import astropy.units as u

from ..._core.units import with_symbols

#: A linear unit, a logarithmic one such as dex(erg), or one that was not understood.
Unit: TypeAlias = u.UnitBase | u.FunctionUnitBase

_BRACKETED = re.compile(r"(.+?)\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
#: What people write for the unit of a plain number.
_NO_UNIT = ("", "-", "--", "---", "–", "—", "σ", "sigma", "s/n", "snr", "none", "n/a")
_SPELLINGS = {
    "pc/cc": "pc/cm3",
    "mjd": "d",
    **{f"{p}jy{sep}ms": f"{p}Jy ms" for p in ("", "m") for sep in ("", "-", "_")},
}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_UNIT_IN_NAME = re.compile(r"_(m?jy_?ms|[mu]?s|sec)$", re.IGNORECASE)
_LOG_UNIT = re.compile(r"(?i:dex|log_?(?:10)?)(?:\s*[(\[](.*)[)\]]|\s+(.*))?")


def plain_exponents(text: str) -> str:
    """Rewrite superscripts with a caret: 10³⁸ becomes 10^38."""
    return re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), text)


def split_heading(heading: str) -> tuple[str, str | None]:
    """Split ``Fluence (Jy ms)`` into its name and the text in brackets, if there is any."""
    match = _BRACKETED.fullmatch(heading.strip()) if len(heading) < 200 else None
    return (match[1], match[2]) if match else (heading, None)


def normalize_name(heading: str) -> str:
    """Reduce a heading to lower-case letters and digits, without a bracketed unit."""
    name, bracketed = split_heading(heading)
    has_unit = bracketed is not None and not is_unknown(stated_unit(bracketed))
    return re.sub(r"[\W_]+", "", (name if has_unit else heading).lower())


def unit_in_name(heading: str) -> Unit | None:
    """Return the unit that ends a name such as ``width_us`` or ``fluence_mJyms``."""
    match = _UNIT_IN_NAME.search(heading)
    return parse_unit(match[1].lower()) if match else None


def name_without_unit(heading: str) -> str:
    """Return a heading's normalised name, without a unit suffix such as ``_ms``."""
    return normalize_name(_UNIT_IN_NAME.sub("", heading))


def is_unknown(unit: Unit | None) -> bool:
    """Return whether a unit was stated but not understood."""
    return isinstance(unit, u.UnrecognizedUnit)


def stated_unit(text: str, *, cds: bool = False) -> Unit | None:
    """Return the unit that a file states: None for "no unit", or an unrecognised unit if unknown.

    In the notation of the CDS, which VizieR and journals use, ``[erg]`` is log10 of ergs.
    Elsewhere square brackets only set a unit apart.
    """
    text = text.strip()
    if re.fullmatch(r"\[.*\]", text) and (cds or re.match(r"\[10[+-]\d", text)):
        text = f"dex({text[1:-1]})"
    if text.strip("()[] ").lower() in _NO_UNIT:
        return None
    return parse_unit(text) or u.UnrecognizedUnit(text)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that people mean by ``text``, or None if it is not one."""
    if len(text) > 50:
        return None
    text = re.sub(r"^[(\[](.*)[)\]]$", r"\1", text.strip())
    if match := _LOG_UNIT.fullmatch(text):
        inner = (match[1] or match[2] or "").strip()
        physical = u.one if inner.lower() in _NO_UNIT else parse_unit(inner)
        return u.dex(physical) if isinstance(physical, u.UnitBase) else None
    text = plain_exponents(re.sub(r"[\[\]${}]", "", text).replace("−", "-"))
    text = re.sub(r"^[×x]\s*(?=10)", "", text).replace("·", " ").strip()
    text = _SPELLINGS.get(text.lower(), text) if not text.startswith("MJy") else text
    text = with_symbols(text)
    # astropy is slow to refuse a word, because it looks for a near match to suggest.
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)[eEx](?=[\d+-])", "", text))
    known = u.get_current_unit_registry().registry
    if not words or "," in text or not all(word in known for word in words):
        return None
    for format in ("generic", "cds"):
        with suppress(ValueError, TypeError, OverflowError, u.UnitsWarning):
            return u.Unit(text, format=format)
    return None
