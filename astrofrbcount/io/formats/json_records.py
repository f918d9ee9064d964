"""JSON as pandas and web services write it: a list of records, one record per line, or columns."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.columns import as_text
from ..table.raw import RawTable
from .base import File, Format
from .text.delimited import MAX_COLUMNS


def _recognise(file: File) -> bool:
    return re.match(r'\{\s*["}]|\[\s*(?:[\[{\]]|[\d.]+\s*,)', file.head) is not None


def _load(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + ",".join(filter(str.strip, text.split("\n"))) + "]")


def _read(file: File) -> list[RawTable]:
    try:
        document = _load(file.text)
        by_title = {"": _columns(document, file.is_heading)}
        if not by_title[""] and isinstance(document, dict):  # a web service may wrap its records
            parts = {k: v for k, v in document.items() if not _is_values(v)}
            by_title = {key: _columns(item, file.is_heading) for key, item in parts.items()}
    except json.JSONDecodeError as error:
        at_end = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
        raise ValueError(f"this JSON is {'cut off' if at_end else 'damaged'} ({error})") from None
    except RecursionError:
        raise ValueError("this JSON is nested too deeply") from None
    tables = []
    for title, columns in by_title.items():
        if columns:
            cells = {name: _as_cells(items) for name, items in columns.items()}
            tables.append(RawTable(file.label, cells, title=title, typed=False))
            tables[-1].decimal, tables[-1].named = file.decimal, list(columns) != ["col1"]
    if not tables:
        raise ValueError("this JSON holds neither a list of records nor columns of equal length")
    return tables


def _is_scalar(item: Any) -> bool:
    return not isinstance(item, list | dict)


def _is_values(item: Any) -> bool:
    return isinstance(item, list) and all(map(_is_scalar, item))


def _columns(item: Any, is_heading: Callable[[str], bool]) -> dict[str, list[Any]]:
    """Return the columns of a part of a document; none if it is not a table."""
    if isinstance(item, list):
        if item and all(isinstance(record, dict) for record in item):
            keys = dict.fromkeys(name for record in item for name in record)
            if len(keys) > MAX_COLUMNS:
                raise ValueError(f"it has more columns than the limit of {MAX_COLUMNS}")
            return {name: [record.get(name) for record in item] for name in keys}
        return {"col1": item} if item and all(map(_is_scalar, item)) else {}
    if not isinstance(item, dict) or not item:
        return {}
    names, rows, parts = item.get("columns"), item.get("data"), list(item.values())
    if isinstance(names, list) and isinstance(rows, list):  # pandas' orient="split"
        if all(isinstance(row, list) and len(row) == len(names) for row in rows):
            return {str(name): [row[i] for row in rows] for i, name in enumerate(names)}
    if all(map(_is_values, parts)):
        return item if len(set(map(len, parts))) == 1 else {}
    if all(isinstance(part, dict) and all(map(_is_scalar, part.values())) for part in parts):
        keys = dict.fromkeys(key for part in parts for key in part)
        if all(map(str.isdigit, keys)) or any(map(is_heading, item)):  # pandas' default
            columns = {name: [part.get(key) for key in keys] for name, part in item.items()}
            return columns if all(map(str.isdigit, keys)) else {"name": list(keys)} | columns
        records = _columns(parts, is_heading)  # each record under its name or number
        return records if "name" in records else {"name": list(item)} | records
    return {}


def _as_cells(items: list[Any]) -> np.ndarray:
    if all(isinstance(item, float) for item in items):
        return np.array(items)
    texts = [item if _is_scalar(item) else json.dumps(item) for item in items]
    return as_text(np.array(texts, object), fixed_width=False)


FORMAT = Format(_recognise, _read)
