"""The catalogues' rows while they are being read, before they become a burst table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.types import Array

# The value that every row gets in a field that its file does not have.
_NAN: Any = np.nan
_BLANK: Any = ""
_FALSE: Any = False
_TRUE: Any = True
_ZERO: Any = np.int32(0)


@dataclass(frozen=True)
class Rows:
    """Arrays with one entry per row. Each step of the reading returns new `Rows`.

    Numbers are floats in the burst table's units, with NaN for "no value". A field that no file has
    is one value repeated, which takes no memory and cannot be written to.
    """

    #: The counted quantity.
    value: Array
    threshold: Array = _NAN
    #: The threshold before ``min_snr`` raised it.
    search_threshold: Array = _NAN
    lower_limit: Array = _FALSE
    upper_limit: Array = _FALSE
    snr_source: Array = _BLANK
    threshold_source: Array = _BLANK
    #: The file's own S/N, where a published record replaced it.
    snr_catalog: Array = _NAN

    #: The canonical name, the date in it, and whether it is a date with no suffix. See
    #: `~astrofrbcount.surveys.names.Names`.
    name: Array = _BLANK
    date: Array = _ZERO
    bare: Array = _FALSE
    #: The telescope as the file names it, until the surveys are assigned.
    survey: Array = _BLANK
    #: Whether the telescope has several surveys, so that the burst's date decides which it is in.
    survey_by_date: Array = _FALSE
    #: The station or dish, in lower case, if the file has a column of them.
    station: Array = _BLANK
    #: The name of the repeating source.
    repeater: Array = _BLANK
    #: The label of the observation or day, and the label of the burst's component.
    observation: Array = _BLANK
    component: Array = _BLANK

    snr: Array = _NAN
    dm: Array = _NAN
    width: Array = _NAN
    fluence: Array = _NAN
    redshift: Array = _NAN
    arrival_mjd: Array = _NAN
    #: Seconds since the start of the observation.
    elapsed: Array = _NAN

    #: Why the row is left out; empty if it is used.
    reason: Array = _BLANK
    #: A reason that is applied only if the row passes its threshold.
    late_reason: Array = _BLANK
    #: ``filtered`` marks rows that ``where`` or ``exclude`` removed, and rows that are not bursts.
    #: ``excluded`` marks only those that ``exclude`` removed.
    filtered: Array = _FALSE
    excluded: Array = _FALSE
    #: What the file's column ``use`` says.
    use: Array = _TRUE

    #: The index of the row's catalogue, and its row number there. Both count from 0.
    file: Array = _ZERO
    row: Array = _ZERO
    #: Properties of that catalogue's `~astrofrbcount.io.layouts.base.Layout`.
    refitted: Array = _FALSE
    saved: Array = _FALSE

    def __post_init__(self) -> None:
        for name, given in list(vars(self).items()):
            if np.ndim(given) == 0:
                object.__setattr__(self, name, np.broadcast_to(given, len(self.value)))

    def __len__(self) -> int:
        return len(self.value)

    def has(self, name: str) -> bool:
        """Return whether any file gave this field."""
        return not _is_constant(getattr(self, name))

    def take(self, index: Array) -> "Rows":
        arrays = {name: a[0] if _is_constant(a) else a[index] for name, a in vars(self).items()}
        return Rows(**arrays)

    @classmethod
    def concatenate(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        joined: dict[str, Any] = {}
        for name in vars(parts[0]):
            arrays = [getattr(part, name) for part in parts]
            alike = all(map(_is_constant, arrays)) and len({str(a[0]) for a in arrays}) == 1
            joined[name] = arrays[0][0] if alike else np.concatenate(arrays)
        return cls(**joined)

    def leave_out(self, where: Array, reason: str) -> "Rows":
        """Leave out the selected rows with this reason, unless they already have a reason."""
        return replace(self, reason=with_reason(self.reason, where, reason))


def _is_constant(array: Array) -> bool:
    return array.strides == (0,) and not array.flags.writeable


def with_reason(reasons: Array, where: Array, reason: str | Array) -> Array:
    return np.where(where & (reasons == ""), reason, reasons) if where.any() else reasons


def with_text(text: Array, rows: Any, new: Any) -> Array:
    """Return a copy of an array of strings with some replaced, wide enough to hold them."""
    result = text.astype(np.result_type(text, np.asarray(new, str)))
    result[rows] = new
    return result
