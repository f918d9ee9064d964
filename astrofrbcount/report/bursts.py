"""Complete the analysed table with the columns and thresholds that a report saves."""

import astropy.units as u
import numpy as np
from astropy.table import MaskedColumn, QTable, Table

from .._core.columns import BELOW_THRESHOLD, as_table, as_text, column_name, counted_column, unmask
from .._core.notes import as_note, noting, warn
from .._core.sample import Sample
from .._core.types import Array
from .._core.validation import prepare
from ..exceptions import DataWarning, InputError
from ..io.catalog.schema import BY_USER, NO_SNR, NO_THRESHOLD, NO_VALUE, add_required_columns
from ..surveys.names import parse_names


def complete(table: Table, value: str | None) -> tuple[QTable, str]:
    """Return a copy of the table with every standard column, and the counted column's name."""
    if not isinstance(table := as_table(table), Table):
        raise InputError("analyze needs a burst table; read a file with read_catalog first")
    table = QTable(table)
    value = column_name(table, value or counted_column(table))
    add_required_columns(table)
    if value != "snr" and "snr_threshold" in table.colnames:
        # A saved table counts whichever column has a threshold, so the S/N must not keep one.
        table.rename_column("snr_threshold", "snr_threshold_search")
        # Bursts that failed the S/N cut stay out, whatever the new column's threshold.
        for old, new in (
            (BELOW_THRESHOLD, "low S/N"),
            (NO_SNR, "S/N unknown"),
            (NO_THRESHOLD, "S/N threshold unknown"),
        ):
            table["reason"] = np.where(table["reason"] == old, new, table["reason"])
    return table, value


def apply_threshold(table: QTable, value: str, threshold: u.Quantity, will_search: bool) -> None:
    """Put a given threshold into the table, and refuse a table that will have none."""
    name = f"{value}_threshold"
    if name not in table.colnames or np.all(unmask(table[name])[1]):
        if threshold is not None or will_search:
            # Use the bursts that lacked nothing but a threshold.
            table.remove_columns([name] if name in table.colnames else [])
            waiting = table["reason"] == NO_THRESHOLD
            table["use"][waiting], table["reason"][waiting] = True, ""
        elif value != "snr":
            raise InputError(
                f"no threshold for {value!r}: give one with threshold= (--threshold), or search "
                "for one with find_threshold=True (--find-threshold)"
            )
    if threshold is not None:
        set_threshold(table, value, threshold)


def set_threshold(table: QTable, value: str, threshold: u.Quantity) -> None:
    """Write a threshold into the table, and leave out the bursts that are below it."""
    notes: list[str] = []
    with noting(notes):
        sample = prepare(table, threshold, value=value, min_n=0, is_limit=False)
    for note in notes:  # the analysis will raise the others again
        if as_note(note).code == "threshold_below_table":
            warn(DataWarning, note)
    unit = sample.unit
    numbers = np.broadcast_to(threshold if unit is None else threshold.to_value(unit), len(table))
    table[f"{value}_threshold"] = MaskedColumn(numbers, dtype=float, unit=unit)
    table["threshold_source"] = np.full(len(table), "argument")
    table["use"], table["reason"] = account(table, value, sample, BELOW_THRESHOLD)


def account(table: QTable, value: str, sample: Sample, otherwise: str) -> tuple[Array, Array]:
    """Return which rows are in the sample, and the reason for each that is not."""
    counted = np.zeros(len(table), bool)
    counted[sample.pick(np.arange(len(table)))] = True
    reasons = np.asarray(table["reason"])
    dropped = np.asarray(table["use"]) & ~counted
    silent = ~np.asarray(table["use"]) & (reasons == "")
    if dropped.any() or silent.any():
        why = np.full(len(table), otherwise, object)
        for name, text in (
            (f"{value}_threshold", NO_THRESHOLD),
            (value, NO_SNR if value == "snr" else NO_VALUE),
        ):
            numbers, mask, _ = unmask(table[name])
            why[np.isnan(numbers) | (False if mask is None else mask)] = text
        reasons = np.where(dropped, why.astype(str), np.where(silent, BY_USER, reasons))
    return counted, np.where(counted, "", reasons)


def is_one_source(table: QTable, value: str, counted: Array) -> bool:
    """Judge whether the bursts are all from one repeater."""
    if "repeater" in table.colnames and (sources := as_text(table["repeater"])[counted]).size:
        if (sources != "").any():
            return bool((sources == sources[0]).all())
    if value == "snr":
        return False
    if "dm" in table.colnames:
        dm, mask, _ = unmask(table["dm"])
        dm = dm[counted & (dm > 0) & (True if mask is None else ~mask)]
        if len(dm):
            return bool(np.ptp(np.quantile(dm, [0.1, 0.9])) < 0.15 * np.median(dm))
    # A survey's bursts have names of their own; a repeater's are numbered.
    return not parse_names(np.asarray(table["name"])[counted][:1000]).date.any()
