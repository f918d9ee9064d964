"""An analysis as plain data, and as JSON."""

import json
import math
from typing import Any

import numpy as np

from ..._version import __version__
from ...io.catalog.provenance import recall
from ..findings import Findings
from ..sections import SECTIONS
from .text import conclusions

FORMAT_VERSION = 1
_VERSIONS = {"format_version": FORMAT_VERSION, "package_version": __version__}


def strict(item: Any) -> Any:
    """Return ``item`` with only JSON's types, and None for whatever is undefined."""
    if isinstance(item, str):
        return str(item)
    if isinstance(item, dict):
        return {str(key): strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [strict(value) for value in item]
    if item is np.ma.masked:
        return None
    if isinstance(item, np.ndarray | np.generic):  # including Quantities
        return strict(np.asarray(item).tolist())
    if isinstance(item, float):
        return float(item) if math.isfinite(item) else None
    return item


def as_json(data: dict[str, Any]) -> str:
    """Return results as strict JSON, led by the versions of the format and the package."""
    return json.dumps(strict(_VERSIONS | data), indent=2, allow_nan=False)


def as_dict(found: Findings) -> dict[str, Any]:
    meta, unit = found.bursts.meta, found.sample.unit
    data = {
        **_VERSIONS,
        "seed": found.seed,
        "inputs": recall(meta, "inputs"),
        "options": {
            "read_catalog": next(iter(recall(meta, "options")), None),
            "analyze": found.options,
        },
        "value": found.value,
        "unit": None if unit is None else str(unit),
        "n_bursts": len(found.bursts),
        "significant": found.significant,
        "conclusions": conclusions(found),
    }
    for kind in SECTIONS:
        if (section := found.find(kind)) is not None:
            data |= section.to_dict(found)
        elif kind.key is not None:
            data |= {key: data.get(key) for key in (kind.key, *kind.other_keys)}
    return strict(data)
