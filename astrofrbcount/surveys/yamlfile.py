"""Read a survey's YAML file.

Every scalar is read as text and converted here, because YAML itself would make the name
``010724`` an octal number and ``1.4e9`` a string.
"""

import datetime
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import astropy.units as u
import yaml
from astropy.table import Table

from .._core import checks as check
from .._core.columns import as_flags
from .._core.units import parse_quantity
from .._core.yaml_limits import check_aliases
from ..exceptions import InputError, SurveyError
from .beams import AiryBeam, Beam, GaussianBeam, PowerLawBeam, TabulatedBeam
from .measured_beams import measured_beam
from .names import canonical_names
from .survey import RULES, UNITS, Cut, Record, Survey

FORMAT_VERSION = 1
#: A larger file would take minutes to parse.
MAX_BYTES = 2 * 2**20

Converter = Callable[[Any], Any]


class _Loader(yaml.BaseLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = Counter(str(key.value) for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        for key, count in keys.items():
            if count > 1:
                raise InputError(f"the key {key!r} appears twice")
        return super().construct_mapping(node, deep)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError("must be a single value")
    return value.strip()


def _reason(value: object) -> str:
    if not _text(value).isascii():
        raise InputError("must be ASCII, so that tables can be written to FITS")
    return _text(value)


def _positive(value: object) -> float:
    return check.number(_quantity(value), "it", above=0)


def _quantity(value: object) -> Any:
    try:
        result = parse_quantity(_text(value))
    except ValueError:
        raise InputError('must be a number, with any unit written as in "26 Jy ms"') from None
    return float(result) if result.unit == u.one else result


def _flag(value: object) -> bool:
    return bool(as_flags([_text(value)], "it")[0])


def _bound(value: object) -> Any:
    bound = float(_flag(value)) if _text(value).lower() in ("true", "false") else _quantity(value)
    check.number(getattr(bound, "value", bound), "it")
    return bound


def _date(value: object) -> datetime.date:
    return datetime.date.fromisoformat(_text(value))


def _each(convert: Converter) -> Converter:
    return lambda value: tuple(map(convert, value if isinstance(value, list) else [value]))


def _mapping(value: object, keys: dict[str, Converter], *required: str) -> dict[str, Any]:
    """Convert each entry of a mapping, and refuse unknown and missing keys."""
    if not isinstance(value, dict):
        raise InputError(f"must be 'key: value' lines, with keys from {', '.join(keys)}")
    result = {}
    for key, item in value.items():
        if key not in keys:
            raise InputError(f"unknown key {key!r}; allowed are {', '.join(keys)}")
        try:
            if item not in ("", "null", "~"):
                result[key] = keys[key](item)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
    for key in required:
        if key not in result:
            raise InputError(f"the key {key!r} is missing")
    return result


def _tabulated_beam(b: Any, solid_angle: Any, unit: Any) -> Beam:
    return TabulatedBeam(b, u.Quantity(solid_angle, unit))


_DISH: dict[str, Converter] = {"fwhm": _quantity, "n_beams": _quantity}
_BEAMS: dict[str, tuple[Callable[..., Beam], dict[str, Converter], tuple[str, ...]]] = {
    "gaussian": (GaussianBeam, _DISH | {"min_response": _quantity}, ("fwhm",)),
    "airy": (AiryBeam, _DISH | {"radius": _quantity}, ("fwhm",)),
    "power_law": (PowerLawBeam, {"omega_1": _quantity, "k": _positive}, ("omega_1", "k")),
    "tabulated": (
        _tabulated_beam,
        {"b": _each(_quantity), "solid_angle": _each(_quantity), "unit": u.Unit},
        ("b", "solid_angle", "unit"),
    ),
    "measured": (measured_beam, {"name": _text}, ("name",)),
}


def _beam(value: object) -> Beam | u.Quantity:
    if isinstance(value, str) and value[:1].isdigit():  # a plain field of view
        return _quantity(value)
    kind = value.get("type") if isinstance(value, dict) else None
    make, keys, required = _BEAMS[check.choice(kind, "its type", _BEAMS)]
    fields = _mapping(value, {"type": _text} | keys, *required)
    del fields["type"]
    return make(**fields)


def _dm_curve(value: object) -> tuple[u.Quantity, tuple[float, ...]]:
    keys = dict.fromkeys(("dm", "share"), _each(_quantity))
    table = _mapping(value, keys, *keys)
    return u.Quantity(table["dm"], check.DM_UNIT), table["share"]


def _cut(value: object) -> Cut:
    keys = {"reason": _reason, "names": _each(_text), "column": _text, "times": _text}
    keys |= {"optional": _flag, "after_threshold": _flag} | dict.fromkeys(RULES, _bound)
    fields = _mapping(value, keys, "reason")
    given = [rule for rule in RULES if rule in fields]
    if "names" in fields and not given and "column" not in fields:
        return Cut(names=tuple(canonical_names(*fields.pop("names"))), **fields)
    if "names" in fields or "column" not in fields or len(given) != 1:
        raise InputError(f"a cut has either names, or a column and one of {', '.join(RULES)}")
    return Cut(rule=given[0], bound=fields.pop(given[0]), **fields)


def _record(value: object) -> Record:
    keys = {"name": _text, "aliases": _each(_text), "snr": _positive, "snr_threshold": _positive}
    fields = _mapping(value, keys | {"exclude": _reason, "source": _text}, "name")
    names = canonical_names(fields.pop("name"), *fields.pop("aliases", ()))
    if len(names[0]) == len("FRB20110220A") and names[0].startswith("FRB") and len(names) == 1:
        names.append(names[0][:-1])  # older files have the date alone
    return Record(tuple(names), **fields)


def read_records(path: Path) -> tuple[Record, ...]:
    """Read an ECSV table whose columns are the keys of a record."""
    table = Table.read(path, format="ascii.ecsv")
    columns = {name: table[name].tolist() for name in table.colnames}
    rows = [
        {key: str(column[i]) for key, column in columns.items() if column[i] is not None}
        for i in range(len(table))
    ]
    return tuple(
        _record(row | {"aliases": row["aliases"].split()} if "aliases" in row else row)
        for row in rows
    )


def read_yaml(path: Path) -> Survey:
    """Return the survey that a YAML file describes."""
    keys: dict[str, Converter] = {
        "format_version": _positive,
        "name": _text,
        "snr_threshold": _positive,
        **dict.fromkeys(UNITS, _quantity),
        "beam": _beam,
        "n_bursts": _quantity,
        "calibration_error": _quantity,
        "exposure_error": _quantity,
        "beyond_max_width": _text,
        "dm_efficiency": _dm_curve,
        "dm_sensitivity": _dm_curve,
        "use_snr": _flag,
        "notes": _each(_text),
        "label": _text,
        "reference": _text,
        "caveat": _text,
        "telescopes": _each(_text),
        "start": _date,
        "end": _date,
        "automatic": _flag,
        "cuts": _each(_cut),
        "records": _each(_record),
        "record_table": lambda name: read_records(path.parent / _text(name)),
    }
    keys["sources"] = lambda value: _mapping(value, dict.fromkeys(keys, _text))
    try:
        with path.open("rb") as stream:
            document = stream.read(MAX_BYTES + 1)
        if len(document) > MAX_BYTES:
            raise InputError(
                f"a survey's YAML file is limited to {MAX_BYTES >> 20} MiB; put a long list of "
                "records in a file of its own, and name that as record_table"
            )
        check_aliases(document)
        content = yaml.load(document, _Loader)
        version = content.get("format_version") if isinstance(content, dict) else None
        if version and _positive(version) > FORMAT_VERSION:
            raise InputError(f"format version {version} needs a newer release of astrofrbcount")
        fields = _mapping(content, keys, "name")
        fields.pop("format_version", None)
        fields["records"] = fields.pop("record_table", ()) + fields.get("records", ())
        return Survey(**fields)
    except OSError as error:
        raise SurveyError(f"{error.filename or path}: {error.strerror or error}") from None
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise SurveyError(f"{path}: {' '.join(str(error).split())}") from None
