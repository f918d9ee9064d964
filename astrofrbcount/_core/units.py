"""Read quantities whose units are written as people write them."""

import re

import astropy.units as u

#: astropy's symbol for each word that it does not know, in lower case.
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
    """Return a number with any unit, as in ``200 hours``, or raise `ValueError`."""
    try:
        return u.Quantity(with_symbols(text))
    except TypeError as error:
        raise ValueError(str(error)) from None
