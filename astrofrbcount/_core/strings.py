"""Work on whole arrays of strings, since a catalogue can have a million rows."""

import numpy as np

from .types import Array


def code_points(text: Array, width: int = 0) -> Array:
    """Return the characters' code points, one row per string, padded with zeros."""
    width = max(width, text.dtype.itemsize // 4, 1)
    return np.ascontiguousarray(text, dtype=f"U{width}").view(np.uint32).reshape(len(text), width)


def fingerprints(text: Array) -> Array:
    """Return integers that are equal for equal strings, and almost never otherwise."""
    codes = code_points(text)
    weights = np.random.default_rng(0).integers(2**63, size=codes.shape[1], dtype=np.uint64)
    return np.einsum("ij,j->i", codes, weights | np.uint64(1), dtype=np.uint64)


def distinct(text: Array) -> tuple[list[str], Array]:
    """Return the distinct strings, and the index into them of each entry."""
    if text.dtype.kind == "O":
        index: dict[str, int] = {}
        which = [index.setdefault(cell, len(index)) for cell in text.tolist()]
        return list(index), np.array(which, np.intp)
    if text.strides == (0,) or (text == text[:1]).all():
        return text[:1].tolist(), np.zeros(len(text), np.intp)
    _, first, inverse = np.unique(fingerprints(text), return_index=True, return_inverse=True)
    return text[first].tolist(), inverse
