"""NumPy's .npy files. Those that hold Python objects are refused: loading one can run code."""

import io
import math

import numpy as np
from astropy.table import Table
from numpy.lib.format import read_array_header_1_0, read_array_header_2_0, read_magic

from ..table.raw import RawTable
from .base import File, Format, parsing
from .text.delimited import MAX_COLUMNS


def _table(array: np.ndarray, label: str) -> RawTable:
    """Return a structured array, a 1-D array of values or a 2-D array of rows as a raw table."""
    if array.dtype.names:
        return RawTable.from_table(Table(array.ravel()), label)
    if array.ndim not in (1, 2) or array.shape[1:] > (MAX_COLUMNS,):
        raise ValueError(f"an array of shape {array.shape} is not a table with a row a burst")
    columns = [array] if array.ndim == 1 else array.T
    return RawTable(label, {f"col{i}": column for i, column in enumerate(columns, 1)}, named=False)


def _read(file: File) -> list[RawTable]:
    stream = io.BytesIO(file.content)
    with parsing("NumPy file"):
        is_first = read_magic(stream) == (1, 0)
        shape, _, dtype = (read_array_header_1_0 if is_first else read_array_header_2_0)(stream)
        if dtype.hasobject:
            raise ValueError(
                "it holds pickled Python objects, which could run code and are never loaded; if "
                "you trust it, load it yourself and pass the table"
            )
        if math.prod(shape) * max(dtype.itemsize, 1) > len(file.content) - stream.tell():
            raise ValueError("it is cut off")
        return [_table(np.load(io.BytesIO(file.content), allow_pickle=False), file.label)]


FORMAT = Format(lambda file: file.content.startswith(b"\x93NUMPY"), _read)
