"""Parse quantities whose units are spelled informally, such as ``hours`` or ``msec``."""

import re

import astropy.units as u

#: Maps the lower-case spellings of a unit to astropy's symbol for it.
_SYMBOLS = {
    word: symbol
    for symbol, words in {
        "us": "us usec microseconds",
        "ms": "ms msec milliseconds",
        "s": "s sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
        "wk": "week weeks",
        "yr": "yr yrs year years",
        "deg": "deg degree degrees",
        "Jy": "jy",
        "erg": "erg ergs",
    }.items()
    for word in words.split()
}


def with_symbols(text: str) -> str:
    """Replace words such as ``hours`` or ``SEC`` by astropy's symbols.

    No burst is measured in siemens or henries, so ``S`` and ``H`` are seconds and hours.
    """

    def symbol(match: re.Match[str]) -> str:
        return match[0] if match[0] == "Ms" else _SYMBOLS.get(match[0].lower(), match[0])

    return re.sub("[A-Za-z]+", symbol, text)


def parse_quantity(text: str) -> u.Quantity:
    """Parse text such as ``200 hours`` into a Quantity, or raise `ValueError`."""
    try:
        return u.Quantity(with_symbols(text))
    except TypeError as error:
        raise ValueError(str(error)) from None
