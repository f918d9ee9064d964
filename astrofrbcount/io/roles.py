"""Decide which of a file's columns plays each role."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._display import listing
from .layouts import LAYOUTS
from .layouts.base import Layout
from .layouts.plain import UCDS, USUAL_NAMES
from .raw import RawTable, squash

#: Other words that users have for a role.
ROLE_ALIASES = {"threshold": "snr_threshold", "telescope": "survey", "mjd": "time"}

_HEADINGS = {
    key
    for roles in (USUAL_NAMES, *(layout.roles for layout in LAYOUTS.values()))
    for keys in roles.values()
    for key in keys
}
_SNR_WORD = re.compile(r"SNR|(?<![A-Za-z])(?:SN|sn(?![a-z])|(?i:snr|s[/_]n|signal.to.noise))")
#: Names that hold a threshold, a note or an error of the S/N, and not the S/N itself.
_NOT_A_VALUE = re.compile(
    r"^[elnfru]_|(?<![a-z])(?:err\w*|unc\w*|sigma|thr\w*|th|cut\w*|lim|limit|min|flag|notes?"
    r"|source|frmt|ref|log\w*|ln)(?![a-z])"
)


def is_heading(cell: str) -> bool:
    """Return whether a cell is a name that columns are known to have."""
    return squash(cell) in _HEADINGS or (" " not in cell and bool(_SNR_WORD.search(cell)))


def pick(raw: RawTable, choice: Any, what: str) -> str:
    """Return the column that a user named, or numbered from 1."""
    names = list(raw.columns)
    if choice in names:
        return choice
    if isinstance(choice, int | np.integer) or str(choice).isdigit():
        if not 1 <= int(choice) <= len(names):
            raise raw.error(
                f"columns are numbered from 1 to {len(names)}; {what} asks for {choice}"
            )
        return names[int(choice) - 1]
    matches = [name for name in names if name.lower() == str(choice).lower()]
    matches = matches or [name for name in names if raw.keys[name] == squash(str(choice))]
    if len(matches) != 1:
        raise raw.error(
            f"there is no column {choice!r} for {what}; the columns are {listing(names, 70)}"
        )
    return matches[0]


def _words(name: str) -> str:
    """Return a name in lower case, with the words of SNRerr or logSNR set apart."""
    return (
        re.sub(r"(?i)(snr)", r"_\1_", re.sub("(?<=[a-z])(?=[A-Z])", "_", name)).lower().strip("_")
    )


def snr_candidates(raw: RawTable) -> list[str]:
    """Return every column that could be the S/N."""
    return [
        name
        for name, key in raw.keys.items()
        if key in USUAL_NAMES["snr"]
        or (
            key not in USUAL_NAMES["snr_threshold"]
            and not _NOT_A_VALUE.search(_words(name))
            and (_SNR_WORD.search(name) or raw.ucds.get(name, "").lower().startswith(UCDS["snr"]))
        )
    ]


def assign_roles(
    raw: RawTable, layout: Layout, chosen: Mapping[str, Any], counts_snr: bool
) -> dict[str, str]:
    """Return the column for each role that the file has."""
    roles = {role: pick(raw, choice, role) for role, choice in chosen.items()}
    for role, keys in ({**USUAL_NAMES, **layout.roles}).items():
        if role in roles:
            continue
        free = [name for name in raw.columns if name not in roles.values()]
        found = [name for key in keys for name in free if raw.keys[name] == key]
        if role == "snr" and role not in layout.roles:
            found = [name for name in snr_candidates(raw) if name in free]
        if not found and role in UCDS and role not in layout.roles:
            found = [name for name in free if raw.ucds.get(name, "").lower().startswith(UCDS[role])]
        if role.startswith("snr") and role not in layout.roles and len(found) > 1:
            if counts_snr:
                raise raw.error(
                    f"{listing(map(repr, found), separator=' and ')} could each be the {role}; "
                    f"pick the one from the search itself, as in columns={{'{role}': "
                    f"{found[0]!r}}} (--column {role}={_shell(found[0])})"
                )
        elif found:
            roles[role] = found[0]
    if counts_snr and "snr" not in roles:
        if not raw.named and len(raw.columns) == 1:
            return roles | {"snr": next(iter(raw.columns))}
        raise raw.error(_no_snr(raw))
    return roles


def _shell(name: str) -> str:
    return name if re.fullmatch(r"[\w/.-]+", name) else repr(name)


def _no_snr(raw: RawTable) -> str:
    if not raw.named:
        return (
            f"no header names the S/N among its {len(raw.columns)} columns; give its number, "
            "counting from 1, as in columns={'snr': 2} (--column snr=2). If its commas are "
            "decimal marks, say so with decimal=',' (--decimal)"
        )
    return (
        f"there is no S/N column among {listing(raw.columns, 70)}. Name it with "
        "columns={'snr': NAME} (--column snr=NAME), or count another quantity with "
        "value=NAME (--value NAME)"
    )
