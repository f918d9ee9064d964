"""The request that `analyze` was given, and the tools that its sections calculate with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from .._core.columns import as_covariate, per_row
from .._core.sample import Sample
from .._core.types import Array, Driver, PerBurst, Values
from .._core.validation import Selection
from ..exceptions import InputError
from ..inference.groups import group_by_gaps, group_codes, split_sample
from ..io.ancillary.arrivals import read_arrivals

#: A numeric column with more different values than this is split, not enumerated.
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
    notes: list[str] = field(default_factory=list)

    def use_log(self, observations: Any) -> None:
        """Take the exposure from a log, and leave out the bursts that are not in it."""
        from ..population.repeaters.observing_log import ObservingLog  # slow to import

        if self.exposure is not None or self.injections is not None:
            raise InputError("observations (--observations) cannot go with exposure or injections")
        table, bursts = self.table, read_arrivals(self.table)
        self.log, use = ObservingLog.read(observations, bursts), bursts.use
        table["arrival_mjd"], rows = bursts.mjd, np.full(len(table), -1)
        rows[use] = self.log.assign(bursts, use)
        table["use"] = rows >= 0
        table["reason"] = np.where(use & (rows < 0), "in no observation", table["reason"])
        self.observation, self.exposure = rows, self.log.exposure.sum() * 24 * u.hour
        for name in (self.by, self.trend):
            if isinstance(name, str) and name.lower() not in map(str.lower, table.colnames):
                if (column := self.log.column(name)) is not None:
                    table[name] = column[rows]

    def replicates(self, cost: float, budget: float, fewest: int, most: int) -> int:
        """Return the number of replicates: by default, fewer where each costs more."""
        return self.n_mc_samples or int(np.clip(budget // cost, fewest, most))

    def group_edges(self, sample: Sample) -> Values | None:
        """Return where ``by`` is split: at its median, if it has too many values to compare."""
        if self.edges is not None or self.by is None:
            return self.edges
        n_groups = len(group_codes(self.table, sample, self.by, "by")[1])
        # Where most bursts have a value of their own, the column is a measurement and no label.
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
