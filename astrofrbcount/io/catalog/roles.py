"""Decide which of a file's columns plays each role."""

import re
from collections.abc import Mapping

import astropy.units as u
import numpy as np

from ..._core.display import listing
from ..layouts import LAYOUTS
from ..layouts.base import Layout
from ..layouts.plain import UCDS, USUAL_NAMES
from ..table.columns import read_numbers
from ..table.headings import is_unknown, normalize_name, split_heading
from ..table.raw import RawTable
from .schema import MEASURES

#: The roles that a user can give to a column.
ROLES = [role for role in USUAL_NAMES if role != "source"]
#: Other words that users have for a role.
ROLE_ALIASES = {"threshold": "snr_threshold", "telescope": "survey", "mjd": "time"}

#: Names that identify a line as a header. Words as common as "day" and "file" are left out.
_HEADINGS = {
    key
    for roles in (USUAL_NAMES, *(layout.roles for layout in LAYOUTS.values()))
    for role, keys in roles.items()
    for key in keys
    if role not in ("observation", "source", "redshift") and key != "sigma"
}
_SNR_WORD = re.compile(r"SNR|(?<![A-Za-z])(?:SN|sn(?![a-z])|(?i:snr|s[/_]n|signal.to.noise))")
#: Names that hold a threshold, a note or an error of a quantity, and not the quantity itself.
_NOT_A_VALUE = re.compile(
    r"^[elnfru]_|(?<![a-z])(?:err\w*|unc\w*|sigma|thr\w*|th|cut\w*|lim|limit|min|flag|notes?"
    r"|source|frmt|ref|log\w*|ln)(?![a-z])"
)
_ARRIVAL = re.compile(r"(?<![a-z])(?:mjd|toa)(?![a-z])")
_NOT_AN_ARRIVAL = re.compile(r"start|end|stop|obs|file|t0")


def is_heading(cell: str) -> bool:
    """Return whether a cell is a name that columns are known to have."""
    return normalize_name(cell) in _HEADINGS or (" " not in cell and bool(_SNR_WORD.search(cell)))


def _words(name: str) -> str:
    """Return a name in lower case, with underscores between the words of SNRerr or logSNR."""
    name = re.sub("(?<=[a-z])(?=[A-Z])", "_", name)
    return re.sub("(?i)(snr)", r"_\1_", name).lower().strip("_")


def holds_values(name: str) -> bool:
    """Return whether a heading names a quantity, and not its error, limit or logarithm."""
    return not _NOT_A_VALUE.search(_words(name))


def _with_any_unit(raw: RawTable, key: str) -> list[str]:
    """Return the columns of this name whose brackets hold something other than a known unit."""
    stems = {name: normalize_name(split_heading(name)[0]) for name in raw.columns}
    return [name for name, stem in stems.items() if stem == key and holds_values(name)]


def matching_columns(raw: RawTable, choice: object) -> list[str]:
    """Return the columns that a user may mean by this name."""
    names, key = list(raw.columns), normalize_name(str(choice))
    return (
        [name for name in names if name == choice]
        or [name for name in names if name.lower() == str(choice).lower()]
        or raw.find_all(key)
        or _with_any_unit(raw, key)
    )


def pick(raw: RawTable, choice: object, what: str) -> str:
    """Return the column that a user gave by name, or by number counting from 1."""
    names = list(raw.columns)
    if choice not in names and (isinstance(choice, int | np.integer) or str(choice).isdecimal()):
        if not 1 <= int(str(choice)) <= len(names):
            raise raw.error(
                f"columns are numbered from 1 to {len(names)}; {what} asks for {choice}"
            )
        return names[int(str(choice)) - 1]
    matches = matching_columns(raw, choice)
    if not matches:
        raise raw.error(
            f"there is no column {choice!r} for {what}; the columns are {listing(names, 70)}"
        )
    if len(matches) > 1:
        raise raw.error(f"{_each(matches)} could each be {choice!r} for {what}; name one exactly")
    return matches[0]


def snr_candidates(raw: RawTable) -> list[str]:
    """Return every column that could be the S/N."""
    return [
        name
        for name, key in raw.keys.items()
        if key in USUAL_NAMES["snr"]
        or (
            key not in USUAL_NAMES["snr_threshold"]
            and holds_values(name)
            and not key.startswith("dm")  # the DM that gives the highest S/N
            and (_SNR_WORD.search(name) or raw.ucds.get(name, "").lower().startswith(UCDS["snr"]))
        )
    ]


def _candidates(raw: RawTable, layout: Layout, role: str) -> list[str]:
    """Return the columns that could play a role, the likeliest first."""
    names = raw.find_all(*layout.roles.get(role, USUAL_NAMES[role]))
    if role in layout.roles:
        return names
    if role == "snr":
        return snr_candidates(raw)
    if role in MEASURES and not names:
        names = _with_any_unit(raw, role)
    if role in UCDS and not names:
        names = [c for c in raw.columns if raw.ucds.get(c, "").lower().startswith(UCDS[role])]
    if role == "redshift":
        return _redshift_candidates(raw, names)
    return _time_candidates(raw, names) if role == "time" else names


def _redshift_candidates(raw: RawTable, usual: list[str]) -> list[str]:
    """Order the redshift columns: a saved table's first; empty ones and Z (metallicity) last."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        is_saved = name == "redshift" and raw.has("formatversion")
        return not is_saved, not (read_numbers(raw, name).values > 0).any(), name == "Z"

    plain = [c for c in usual if raw.unit(c) in (None, u.one) or is_unknown(raw.unit(c))]
    return sorted(plain, key=rank)


def station_column(raw: RawTable) -> str | None:
    """Return the column that says which of several stations or dishes saw each burst."""
    return raw.find("station", "dish")


def _time_candidates(raw: RawTable, usual: list[str]) -> list[str]:
    """Order the time columns, putting any MJD or TOA before a plain "date" or "time"."""
    rough = [name for name in usual if raw.keys[name] in ("date", "time")]
    named = [
        name
        for name in raw.columns
        if _ARRIVAL.search(_words(name))
        and holds_values(name)
        and not _NOT_AN_ARRIVAL.search(raw.keys[name])
    ]
    return [name for name in usual if name not in rough] + named + rough


def time_column(raw: RawTable) -> str | None:
    """Return the likeliest column of arrival times."""
    usual = raw.find_all(*USUAL_NAMES["time"])
    return next(iter(_time_candidates(raw, usual)), None)


def assign_roles(
    raw: RawTable, layout: Layout, chosen: Mapping[str, str | int], counts_snr: bool
) -> dict[str, str]:
    """Return the column for each role that the file has."""
    roles = {role: pick(raw, choice, role) for role, choice in chosen.items()}
    for role in (role for role in USUAL_NAMES if role not in roles):
        candidates = [name for name in _candidates(raw, layout, role) if name not in roles.values()]
        if role.startswith("snr") and role not in layout.roles and len(candidates) > 1:
            if counts_snr:
                refuse_side_by_side(raw, candidates[0], f"could each be the {role}")
                raise raw.error(
                    f"{_each(candidates)} could each be the {role}; pick the one that the search "
                    f"pipeline reported or used, as in columns={{'{role}': {candidates[0]!r}}} "
                    f"(--column {role}={for_shell(candidates[0])})"
                )
        elif candidates:
            roles[role] = candidates[0]
    if counts_snr and "snr" not in roles:
        if not raw.named and len(raw.columns) == 1:
            return roles | {"snr": next(iter(raw.columns))}
        raise raw.error(_no_snr(raw))
    return roles


def twins(raw: RawTable, name: str) -> list[str]:
    """Return the columns with the same heading as ``name``, apart from an added _ or .1."""
    stems = {other: re.sub(r"(?:_+|\.\d)$", "", other) for other in raw.columns}
    return [other for other, stem in stems.items() if stem == stems[name]]


def refuse_side_by_side(raw: RawTable, name: str, problem: str) -> None:
    if len(found := twins(raw, name)) > 1:
        numbers = " and ".join(str(list(raw.columns).index(twin) + 1) for twin in found)
        raise raw.error(
            f"columns {numbers} are all headed {found[0]!r}, and {problem}. If these are tables "
            "side by side, put one below the other; if not, pick the column by its number"
        )


def _each(names: list[str]) -> str:
    return listing(map(repr, names), separator=" and ")


def for_shell(text: str) -> str:
    return text if re.fullmatch(r"[\w/.-]+", text) else repr(text)


def _no_snr(raw: RawTable) -> str:
    if not raw.named:
        return (
            f"the table has no header to show which of its {len(raw.columns)} columns is the S/N; "
            "give the column's number, counting from 1, as in columns={'snr': 2} "
            "(--column snr=2)"
        )
    return (
        f"there is no S/N column among {listing(raw.columns, 70)}. Name it with "
        "columns={'snr': NAME} (--column snr=NAME), or count another quantity with "
        "value=NAME (--value NAME)"
    )
