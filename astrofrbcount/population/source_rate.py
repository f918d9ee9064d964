"""The rate of one source's bursts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.columns import as_table, unmask
from .._core.display import Printable, describe, listing, printable
from .._core.sample import ONE_SIGMA, Sample
from .._core.types import Data, PerBurst, Values
from .._core.validation import prepare
from ..exceptions import InputError
from ..inference.groups import split_sample
from ..stats.exact import poisson_interval


@dataclass(frozen=True, repr=False, eq=False)
class BurstRate(Printable):
    """The result of `burst_rate`.

    Attributes
    ----------
    rate : `~astropy.units.Quantity`
        Bursts an hour.
    n : int
        The number of bursts counted.
    exposure : `~astropy.units.Quantity`
        The time on source.
    above : float or `~astropy.units.Quantity`
        The value above which they were counted.
    groups : dict
        Each group's own `BurstRate`, by its label.
    n_ignored : int
        The number that were missing, or below that value.
    """

    rate: u.Quantity
    n: int
    exposure: u.Quantity
    above: Any
    groups: dict[Any, "BurstRate"]
    n_ignored: int = 0

    def confidence_interval(
        self, confidence_level: float = ONE_SIGMA
    ) -> tuple[u.Quantity, u.Quantity]:
        """Return the exact Poisson interval, which takes no account of clustering in time.

        Parameters
        ----------
        confidence_level : float, optional
            The coverage; one Gaussian sigma by default.

        Returns
        -------
        low, high : `~astropy.units.Quantity`
            The ends of the interval.
        """
        low, high = poisson_interval(self.n, *check.tails(confidence_level))
        return low / self.exposure, high / self.exposure

    def _line(self) -> str:
        low, high = self.confidence_interval()
        return (
            f"{self.rate.value:.4g} an hour (68% Poisson interval {low.value:.4g} to "
            f"{high.value:.4g}; {self.n} in {self.exposure:.4g})"
        )

    def __str__(self) -> str:
        rows = [("all", self._line())]
        rows += [(printable(label), group._line()) for label, group in self.groups.items()]
        return describe(f"Rate above {self.above:.4g}", rows)


def burst_rate(
    data: Data,
    threshold: Values | None = None,
    *,
    exposure: u.Quantity,
    above: Any = None,
    value: str | None = None,
    by: PerBurst | None = None,
    edges: Values | None = None,
) -> BurstRate:
    """Return the rate of a source's bursts above a value, by counting them.

    Parameters
    ----------
    data : table, array-like or `~astropy.units.Quantity`
        A burst table, or the values.
    threshold : float, array-like or `~astropy.units.Quantity`, optional
        One threshold, or one for each value. A burst table has its own.
    exposure : `~astropy.units.Quantity`, or a mapping or sequence of them
        The time on source. With ``by``, the time of each group: a mapping by label, which
        should also list the groups that had no burst, or with ``edges`` one for each range.
    above : float or `~astropy.units.Quantity`, optional
        Count the bursts from this value up. It cannot be below the highest threshold,
        which is the default.
    value : str, optional
        The table's column to count.
    by : str or array-like, optional
        A column, or a label for each burst.
    edges : array-like, optional
        Numbers or dates at which to split ``by`` into ranges.

    Returns
    -------
    `BurstRate`
        The rate overall and for each group.
    """
    data = as_table(data)
    sample = prepare(data, threshold, min_n=0, value=value)
    if by is None and edges is not None:
        raise InputError("edges needs by, the column to split")
    # A burst that fell below its threshold still shows how high the thresholds went.
    given, mask, unit = unmask(
        data[f"{sample.column}_threshold"] if threshold is None else threshold
    )
    floor = float(np.nanmax(given if mask is None else given[~mask], initial=0))
    floor = floor if unit is None else unit.to(sample.unit, floor)
    if above is not None and isinstance(above, u.Quantity) != (sample.unit is not None):
        raise InputError(f"above must have the values' unit, {sample.unit or 'which is none'}")
    level = floor if above is None else check.number(above, "above", unit=sample.unit)
    if level < floor * (1 - sample.tolerance):
        raise InputError(
            f"bursts were missed below the threshold of {sample.with_unit(floor):g}, so they "
            f"cannot be counted from {sample.with_unit(level):g}"
        )
    groups = None if by is None else split_sample(data, sample, by, edges=edges)
    return rate_of(sample, level, exposure, groups, ordered=edges is not None)


def rate_of(
    sample: Sample,
    level: float,
    exposure: u.Quantity,
    groups: dict[Any, Sample] | None,
    ordered: bool,
) -> BurstRate:
    """Count a checked sample from ``level`` up. ``ordered`` groups may have a list of times."""
    counted = sample.values >= level * (1 - sample.tolerance)
    if sample.is_limit is not None and (sample.is_limit & ~counted).any():
        raise InputError("a lower limit lies below that value, so the bursts cannot be counted")

    def rate(n: int, ignored: int, time: u.Quantity, parts: dict[Any, BurstRate]) -> BurstRate:
        hours = check.quantity(time, u.hour, "exposure", one=True)
        return BurstRate(n / hours, int(n), hours, sample.with_unit(level), parts, int(ignored))

    ignored = sample.n_ignored + sample.n - counted.sum()
    if groups is None:
        return rate(counted.sum(), ignored, exposure, {})
    labels = list(groups)
    if sum(group.n for group in groups.values()) < sample.n:
        raise InputError("with by, every burst needs a group")
    if not isinstance(exposure, Mapping):
        if not ordered or u.Quantity(exposure).size != len(labels):
            raise InputError(f"with by, give an exposure for each group: {listing(labels)}")
        exposure = dict(zip(labels, exposure, strict=True))
    counts = {}
    for label, group in groups.items():
        n = int(np.count_nonzero(group.values >= level * (1 - sample.tolerance)))
        counts[str(label)] = (n, group.n + group.n_ignored - n)
    if missing := set(counts) - set(map(str, exposure)):
        raise InputError(f"there is no exposure for {listing(sorted(missing))}")
    parts = {
        label: rate(*counts.get(str(label), (0, 0)), time, {}) for label, time in exposure.items()
    }
    return rate(
        counted.sum(), ignored, u.Quantity([part.exposure for part in parts.values()]).sum(), parts
    )
