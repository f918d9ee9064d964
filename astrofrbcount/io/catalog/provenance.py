"""Store in a burst table's ``meta`` how it was read: its files, options and notes.

Each entry is a list of ASCII strings under a key of at most eight letters, so that it survives FITS
and `~astropy.table.vstack`.
"""

import json
from collections.abc import Mapping
from typing import Any

from astropy.table import Table

from ..._core.columns import as_table
from ..._core.notes import Note
from ...surveys.survey import Survey


def plain(value: Any) -> Any:
    """Return an option's value as something that JSON can hold."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Survey):
        return value.name
    if isinstance(value := as_table(value), Table):
        return {name: value[name].tolist() for name in value.colnames}
    if hasattr(value, "tolist") and getattr(value, "unit", None) is None:
        return value.tolist()
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen scipy distribution
        return {"distribution": value.dist.name, "args": plain(value.args), **plain(value.kwds)}
    return getattr(value, "__name__", None) or str(value)


def remember(table: Table, key: str, entries: list[Any]) -> None:
    table.meta[key] = [json.dumps(plain(entry)) for entry in entries]


def recall(meta: Mapping[str, Any], key: str) -> list[Any]:
    """Return what `remember` stored; other people's metadata of the same name is ignored."""
    stored = meta.get(key, meta.get(key.upper(), []))
    try:
        entries = [json.loads(entry) for entry in ([stored] if isinstance(stored, str) else stored)]
    except (TypeError, ValueError):
        return []
    return [entry for entry in entries if isinstance(entry, str if key == "notes" else dict)]


def remember_notes(table: Table, notes: list[str]) -> None:
    """Store notes as text, and beside them the code and the advice of each."""
    remember(table, "notes", notes)
    remember(table, "codes", [vars(note) for note in notes if isinstance(note, Note)])


def recall_notes(meta: Mapping[str, Any]) -> list[Note]:
    keys = ("code", "text", "advice")
    notes = [Note(*(str(entry.get(key, "")) for key in keys)) for entry in recall(meta, "codes")]
    coded: dict[str, Note] = {note: note for note in notes}
    return [coded.get(text) or Note("", text) for text in recall(meta, "notes")]
