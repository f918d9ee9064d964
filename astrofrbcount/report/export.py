"""An analysis as plain data, for JSON, and as a table."""

import json
import math
from typing import Any

import numpy as np
from astropy.table import MaskedColumn, QTable

from .._version import __version__
from ..io.provenance import recall
from . import summary
from .results import Findings, Part

FORMAT_VERSION = 1


def strict(item: Any) -> Any:
    """Return ``item`` with only JSON's types, and None for whatever is undefined."""
    if isinstance(item, dict):
        return {str(key): strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [strict(value) for value in item]
    if item is np.ma.masked:
        return None
    if isinstance(item, np.ndarray | np.generic):  # including Quantities
        return strict(np.asarray(item).tolist())
    return None if isinstance(item, float) and not math.isfinite(item) else item


def as_json(data: dict[str, Any]) -> str:
    """Return results as strict JSON, led by the versions of the format and the package."""
    versions = {"format_version": FORMAT_VERSION, "package_version": __version__}
    return json.dumps(strict(versions | data), indent=2, allow_nan=False)


def _fields(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name, None) for name in names}


def _slope(fit: Any) -> dict[str, Any]:
    interval = None if fit is None else fit._interval()
    return _fields(fit, "alpha", "alpha_ml", "stderr", "method") | {"interval": interval}


def _test(test: Any) -> dict[str, Any]:
    return _fields(test, "statistic", "pvalue", "pvalue_wilks", "sigma", "method")


def _part(part: Part) -> dict[str, Any]:
    goodness = _fields(part.goodness, "statistic", "pvalue")
    goodness["n_mc_samples"] = part.goodness and len(part.goodness.null_distribution)
    higher = {"s_cut": part.s_cut, **_fields(part.higher, "n"), **_slope(part.higher)}
    return {
        "n": part.sample.n,
        **_slope(part.fit),
        "differential_index": part.fit and part.fit.alpha - 1,
        "problem": part.problem,
        "goodness_of_fit": goodness,
        "power_law_rejected": part.goodness and part.rejected,
        "euclidean": part.euclidean and _test(part.euclidean),
        "higher_cut": higher,
        "caveat": part.caveat or None,
    }


def _rate(rate: Any) -> dict[str, Any]:
    groups = {label: _rate(part) for label, part in rate.groups.items()}
    interval = rate.confidence_interval()
    numbers = {"per_hour": rate.rate, "interval": interval, "hours": rate.exposure}
    return numbers | _fields(rate, "n", "above") | {"groups": groups}


def _extras(found: Findings) -> dict[str, Any]:
    extras: dict[str, Any] = dict.fromkeys(("models", "threshold_search", "trend", "rate"))
    if found.models is not None:
        extras["models"] = {}
        for row, (name, model) in zip(found.models.table, found.models.models.items(), strict=True):
            parameters = dict(zip(model.param_names, model.parameters, strict=True))
            extras["models"][name] = {key: row[key] for key in row.colnames[1:]}
            extras["models"][name]["parameters"] = parameters
    if found.search is not None:
        names = ("threshold", "s_cut", "n", "alpha", "alpha_ml", "statistic", "pvalue", "stderr")
        interval = {"interval": found.search.confidence_interval()}
        extras["threshold_search"] = _fields(found.search, *names) | interval
    if found.trend is not None:
        names = (
            "alpha",
            "alpha_stderr",
            "index",
            "index_stderr",
            "statistic",
            "pvalue",
            "n",
            "pivot",
        )
        extras["trend"] = _fields(found.trend, "column", "form", *names)
    if found.rate is not None:
        extras["rate"] = _rate(found.rate)
    return extras


def as_dict(found: Findings) -> dict[str, Any]:
    table, rows = found.bursts, np.flatnonzero(~found.counted)
    unit = found.combined.sample.unit
    read = recall(table.meta, "options")
    data = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": found.seed,
        "inputs": recall(table.meta, "inputs"),
        "options": {"read_catalog": read[0] if read else None, "analyze": found.options},
        "value": found.value,
        "unit": None if unit is None else str(unit),
        "n_bursts": len(table),
        "surveys": {name: _part(part) for name, part in found.surveys.items()},
        "combined": _part(found.combined),
        "groups": {label: _part(part) for label, part in found.groups.items()},
        "comparison": _test(found.comparison) | {"by": found.by or "survey"},
        "surveys_disagree": found.agreement and found.disagree,
        **_extras(found),
        "conclusions": summary.answers(found),
        "n_thresholds_assumed": int(found.assumed.sum()),
        "n_values_replaced": summary.replaced(found),
        "notes": found.notes,
    }
    described = zip(
        *(np.asarray(c)[rows].tolist() for c in (table["name"], table["survey"], found.reasons)),
        strict=True,
    )
    return strict(data) | {
        "left_out": [
            {"name": name, "survey": survey, "reason": why} for name, survey, why in described
        ]
    }


def as_table(found: Findings) -> QTable:
    parts = [strict(_part(part)) for part in found.parts.values()]
    numbers = {name: [part[name] for part in parts] for name in ("alpha", "alpha_ml", "stderr")}
    for i, name in enumerate(("alpha_low", "alpha_high")):
        numbers[name] = [part["interval"] and part["interval"][i] for part in parts]
    for name, key, field in (
        ("pvalue_power_law", "goodness_of_fit", "pvalue"),
        ("pvalue_euclidean", "euclidean", "pvalue"),
        ("s_cut_higher", "higher_cut", "s_cut"),
        ("alpha_higher", "higher_cut", "alpha"),
    ):
        numbers[name] = [part[key] and part[key][field] for part in parts]
    table = QTable({"survey": list(found.parts), "n": [part["n"] for part in parts]})
    for name, column in numbers.items():
        table[name] = MaskedColumn(np.ma.masked_invalid(np.array(column, float)), format=".4f")
    return table
