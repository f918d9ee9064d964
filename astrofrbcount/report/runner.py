"""The options that `analyze` was given, and the helpers that its sections share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._core import checks as check
from .._core.columns import as_covariate, per_row
from .._core.notes import Note
from .._core.sample import Sample
from .._core.types import Array, Driver, PerBurst, Values
from .._core.validation import Selection
from ..exceptions import InputError
from ..inference.groups import group_by_gaps, group_codes, split_sample
from ..io.ancillary.arrivals import read_arrivals

#: A numeric column with more distinct values than this is split into ranges.
_MOST_GROUPS = 12


@dataclass(eq=False)
class AnalysisRunner:
    """The options of one analysis; see `analyze` for their meaning."""

    table: QTable
    selection: Selection
    driver: Driver
    #: The number of replicates that the user asked for, if any.
    n_mc_samples: int | None
    by: PerBurst | None
    edges: Values | None
    resample_by: PerBurst | None
    resample_gap: u.Quantity | None
    exposure: u.Quantity | None
    trend: str | None
    models: Any
    find_threshold: bool
    injections: Any
    population: Any
    fluence: u.Quantity | None
    #: The observing log, and each row's observation in it.
    log: Any = None
    observation: Array | None = None
    #: The bursts matched to their campaigns, if those have thresholds; then the options of their
    #: fit.
    watch: Any = None
    activity_by: str | None = None
    calibration_error: float = 0.0
    notes: list[str] = field(default_factory=list)

    def note(self, code: str, text: str, advice: str = "") -> None:
        self.notes.append(Note(code, text, advice))

    def use_log(self, observations: Any) -> None:
        """Take the exposures and any thresholds from a log or a table of campaigns."""
        from ..population.repeaters.campaigns import read_campaigns, watch_of  # slow to import

        if self.exposure is not None or self.injections is not None:
            raise InputError("observations (--observations) cannot go with exposure or injections")
        table, value = self.table, str(self.selection["value"])
        log = read_campaigns(table, value, observations, None)
        if log.thresholds is not None or log.of_campaigns:
            self.watch = watch_of(table, value, log)
            self.table, log, rows = self.watch.table, self.watch.log, self.watch.rows
            if "campaign" not in table.colnames:
                self.table["campaign"] = np.append(self.watch.names, "")[rows]
            self.table["threshold_source"] = np.full(len(table), "argument")
            if self.watch.days is not None:
                self.observation = np.append(self.watch.days, -1)[rows]
        else:
            bursts, rows = read_arrivals(table), np.full(len(table), -1)
            rows[bursts.use] = log.assign(bursts, bursts.use)
            table["use"], self.observation = rows >= 0, rows
            table["reason"] = np.where(
                bursts.use & (rows < 0), "in no observation", table["reason"]
            )
        if not log.of_campaigns:
            self.table["arrival_mjd"] = read_arrivals(table).mjd
            self.log, self.exposure = log, log.exposure.sum() * 24 * u.hour
        for name in (self.by, self.trend):
            if isinstance(name, str) and name.lower() not in map(str.lower, self.table.colnames):
                if (column := log.column(name)) is not None:
                    self.table[name] = column[rows]

    def count_energies(self, redshift: Any, distance: Any, bandwidth: Any) -> None:
        """Count energies in place of the fluences, whose thresholds are converted with them."""
        from ..population import band_energy, spectral_energy  # slow to import

        table, value = self.table, str(self.selection["value"])
        unit = getattr(table[value], "unit", None)
        if unit is None or not unit.is_equivalent(check.JY_MS) or "energy" in table.colnames:
            raise InputError(
                "A redshift or a distance turns fluences into energies. Count a column in a unit "
                "such as Jy ms, with value= (--value), in a table that has no column 'energy'"
            )
        if given := set(self.selection) & {"noise", "resolution", "efficiency", "completeness"}:
            raise InputError(f"A redshift or a distance cannot be used with {given.pop()}")
        convert = (
            spectral_energy if bandwidth is None else partial(band_energy, bandwidth=bandwidth)
        )
        if redshift is None and distance is not None:
            from astropy.cosmology import Planck18, z_at_value  # slow to import

            far = check.quantity(distance, u.Mpc, "distance", one=True) > 1 * u.Mpc
            redshift = float(z_at_value(Planck18.luminosity_distance, distance)) if far else None
        factor = convert(1 * unit, redshift, distance=distance)
        for suffix in ("", "_threshold", "_is_limit"):
            if value + suffix in table.colnames:
                column = table[value + suffix]
                table["energy" + suffix] = column if "limit" in suffix else column * (factor / unit)
                table.remove_columns([value + suffix] if suffix else [])
        self.selection["value"] = "energy"
        if self.watch is not None:
            log = replace(self.watch.log, thresholds=self.watch.log.thresholds * factor.value)
            self.watch = replace(self.watch, log=log, value="energy")
            self.log = None if self.log is None else log
        formula = "4 pi D^2 S / (1 + z)^2" if bandwidth is None else "4 pi D^2 S B / (1 + z)"
        text = f"The energies are isotropic, {formula}, for a fluence S"
        text += "" if bandwidth is None else ", a bandwidth B"
        text += " and a luminosity distance D"
        text += " in the Planck18 cosmology" if distance is None else ""
        text += f". At z = {float(redshift or 0):.3g}, 1 {unit} corresponds to {factor:.4g}"
        self.note("energy_convention", text)

    def replicates(self, cost: float, budget: float, fewest: int, most: int) -> int:
        """Return the number of replicates: by default, fewer where each costs more."""
        return self.n_mc_samples or int(np.clip(budget // cost, fewest, most))

    def group_edges(self, sample: Sample) -> Values | None:
        """Return where ``by`` is split: at its median, if it has too many values to compare."""
        if self.edges is not None or self.by is None:
            return self.edges
        n_groups = len(group_codes(self.table, sample, self.by, "by")[1])
        # If most bursts have a distinct value, the column is a measurement and not a label.
        is_measured = n_groups > max(2, sample.n / 2) and not isinstance(self.exposure, Mapping)
        if n_groups <= _MOST_GROUPS and not is_measured:
            return None
        try:
            numbers = sample.pick(as_covariate(per_row(self.table, self.by, "by"), "by")[0])
        except InputError:
            return None
        distinct = np.unique(numbers[~np.isnan(numbers)])
        if (distinct == distinct.round()).all() and len(distinct) <= sample.n / 10:
            return None  # numbered groups, such as observing days
        return [float(f"{np.nanmedian(numbers):.8g}")]

    def split(self, sample: Sample, by: PerBurst, edges: Values | None = None) -> dict[str, Sample]:
        groups = split_sample(self.table, sample, by, edges=edges)
        return {str(label): group for label, group in groups.items()}

    def sessions(self, sample: Sample) -> Array | None:
        """Return each row's group for the bootstrap, -1 where it has none."""
        table, by, gap = self.table, self.resample_by, self.resample_gap
        if by is None and gap is None:
            several = self.log is not None and np.ptp(sample.pick(np.asarray(self.observation))) > 0
            return self.observation if several else None
        sessions = np.full(len(table), -1)
        rows = sample.pick(np.arange(len(table)))
        if gap is None:
            sessions[rows] = group_codes(table, sample, by, "resample_by")[0]
        elif by is None and "arrival_mjd" not in table.colnames:
            raise InputError("no arrival times were found; name their column with resample_by")
        else:
            times = per_row(table, "arrival_mjd" if by is None else by, "resample_by")
            sessions[rows] = group_by_gaps(
                times[rows] if hasattr(times, "shape") else np.array(times)[rows], gap
            )
        if len(np.unique(sessions[rows])) < 2:
            raise InputError(
                "resample_by puts all the bursts in one group; at least two are needed"
            )
        return sessions
