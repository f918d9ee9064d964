"""Bursts that were injected into a search, and how they were drawn."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._core import checks as check
from ..._core.display import listing, printable
from ..._core.notes import Note, warn_of
from ..._core.printing import Printable, describe
from ..._core.types import Array
from ...exceptions import InputError
from ...io.ancillary.injections import InjectionTable
from .distributions import as_distribution, is_distribution

#: A departure from the stated distribution gives a warning if it exceeds this many sigma.
_SIGMAS = 5.0


def _ends_abruptly(levels: Array) -> bool:
    """Return whether sorted quantiles begin well above 0, and with no thinning out before that."""
    if len(levels) <= 200:
        return False
    outer, inner = (levels[30] - levels[0]) / 30, (levels[200] - levels[30]) / 170
    return bool(levels[0] > 30 * outer and outer < 2 * inner)


def _falls_steeply(found: Array, expected: Array) -> bool:
    """Return whether a bin's found-to-expected ratio is clearly under half an earlier bin's."""
    surely = np.maximum(found - _SIGMAS / 2 * np.sqrt(found), 0) / np.maximum(expected, 1)
    half = np.maximum.accumulate(surely) * expected / 2
    return bool((found + _SIGMAS / 2 * np.sqrt(half) < half).any())


class Injections(Printable):
    """Bursts that were injected into a search, with the S/N at which it recovered them.

    Parameters
    ----------
    table : path, table or DataFrame
        A row for each injection, in any format that `~astrofrbcount.read_catalog` reads. It has
        the true ``fluence`` (Jy ms, if no unit is stated), any other true properties, and the
        recovered ``snr``. A missed injection is left out, or has no S/N, or is false in a column
        ``recovered``.
    drawn_from : mapping or str
        A mapping from ``"fluence"``, and each other property that varied, to the
        :ref:`distribution <distributions>` that it was drawn from (in its column's unit), or to the
        name of a column of its density. A single string names a column of the joint density of the
        fluence and of the properties in the fit's ``population``.
    n_drawn : int
        The number of injections drawn, including missed ones and any dropped before injection. It
        can be omitted, with a warning, only if the table lists the missed ones.
    sky_fraction : float, optional
        The fraction of the sky over which the injections were spread. A rate needs it.
    columns : mapping, optional
        The column for ``"fluence"``, ``"snr"``, ``"recovered"`` or a property, if it has another
        name.

    Attributes
    ----------
    fluence : `~astropy.units.Quantity`
        The true fluence of each row.
    snr : `~numpy.ndarray`
        The recovered S/N of each row; 0 if the injection was missed.
    n_drawn, sky_fraction
        As given.

    See Also
    --------
    fit_injections : Fit the sky's counts and rate with these injections.
    simulate_injections : Make injections for a simulated search.

    Examples
    --------
    >>> from scipy import stats
    >>> from astrofrbcount.population import Injections
    >>> drawn_from = {"fluence": stats.pareto(1), "width": stats.lognorm(1.2)}
    >>> Injections("injections.csv", drawn_from=drawn_from, n_drawn=20_000).n_drawn
    20000
    """

    def __init__(
        self,
        table: Any,
        *,
        drawn_from: Mapping[str, Any] | str,
        n_drawn: int | None = None,
        sky_fraction: float | None = None,
        columns: Mapping[str, str | int] | None = None,
    ) -> None:
        self._table = InjectionTable(table, columns)
        self.snr = self._table.snr()
        fluence, unit = self._table.values("fluence")
        raw = self._table.raw
        raw.refuse(
            str(self._table.find("fluence")), ~(fluence > 0) | np.isinf(fluence), "is not a fluence"
        )
        if not unit.is_equivalent(check.JY_MS):  # type: ignore[union-attr]
            raise raw.error(f"its fluence must be in a unit such as Jy ms, not {unit}")
        self.fluence = (fluence << unit).to(check.JY_MS)
        self._drawn_from = self._checked(drawn_from)
        self.sky_fraction = sky_fraction
        if sky_fraction is not None:
            self.sky_fraction = check.number(sky_fraction, "sky_fraction", above=0, below=1 + 1e-9)
        self._doubts = list(self._table.notes)
        self.n_drawn = self._count(n_drawn)
        self._doubts += (mismatches := list(self._mismatches()))
        if self.snr.all() and self.n_drawn == len(self.snr) and not mismatches:
            text = "every draw was recovered; n_drawn must count the missed ones too"
            self._doubts.append(Note("all_recovered", text))
        warn_of(self._doubts)

    def _checked(self, drawn_from: Any) -> dict[str, Any] | str:
        if isinstance(drawn_from, str) and not is_distribution(drawn_from):
            self._table.values(drawn_from)
            return drawn_from
        if not isinstance(drawn_from, Mapping) or "fluence" not in drawn_from:
            raise InputError(
                "drawn_from must map 'fluence', and any other property, to the distribution that "
                "it was drawn from; or name a column of densities"
            )
        checked = {}
        for name, given in drawn_from.items():
            is_own = is_distribution(given)
            self._table.values(name if is_own else given)
            checked[name] = as_distribution(given, f"drawn_from[{name!r}]") if is_own else given
        return checked

    def _count(self, n_drawn: int | None) -> int:
        rows = len(self.snr)
        if n_drawn is not None:
            if (count := check.count(n_drawn, "n_drawn", 1)) < rows:
                raise InputError(f"n_drawn is {count}, but the table lists {rows} injections")
            return count
        if self.snr.all():
            raise InputError(
                "the table holds only recovered injections, so give n_drawn (--n-drawn): the "
                "number that were drawn, with those that were missed or never injected"
            )
        text = f"n_drawn is taken to be the table's {rows} rows; if any draws were dropped before "
        text += "injection, give the whole number, or the rate will be too low"
        self._doubts.append(Note("n_drawn_assumed", text))
        return rows

    def _distribution(self, name: str) -> Any:
        """Return the distribution that a property was drawn from, if that is known."""
        given = None if isinstance(self._drawn_from, str) else self._drawn_from.get(name)
        return None if isinstance(given, str) else given

    def _mismatches(self) -> Iterator[Note]:
        """Yield a warning for each property whose values do not match ``drawn_from``."""
        for name in () if isinstance(self._drawn_from, str) else self._drawn_from:
            if (drawn := self._distribution(name)) is None:
                continue
            edges = drawn.ppf([0, 0.003, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.997, 1])
            expected = np.diff(drawn.cdf(edges)) * self.n_drawn
            found = np.histogram(self._table.values(name)[0], edges)[0]
            if (found > expected + _SIGMAS * np.sqrt(expected) + _SIGMAS).any():
                yield Note(
                    "too_many_injections",
                    f"in some range of {name} there are more injections than {self.n_drawn} "
                    "draws from drawn_from would give",
                    "Check its distribution and unit, and that n_drawn counts the draws that "
                    "were missed or dropped",
                )
            elif self._is_another_law(name, drawn):
                yield Note(
                    "drawn_from_mismatch",
                    f"the table lists every draw, and their {name} does not follow drawn_from, so "
                    "the slope and the rate will be wrong",
                    "Check its distribution and unit",
                )
            elif name == "fluence" and _falls_steeply(found, expected):
                yield Note(
                    "bright_injections_lost",
                    "the table holds a far smaller share of the bright draws than of fainter "
                    "ones. Either the search loses bright bursts, or drawn_from is flatter "
                    "than the true distribution, and then the slope and the rate will be wrong",
                )

    def _is_another_law(self, name: str, drawn: Any) -> bool:
        """Return whether a table of all the draws fails the Kolmogorov-Smirnov test by far."""
        values = np.sort(self._table.values(name)[0])
        if len(values) < self.n_drawn or np.isnan(values).any():
            return False
        # Tied values are compared at their middle rank, so that rounded values pass.
        places = np.searchsorted(values, values, "left") + np.searchsorted(values, values, "right")
        distance = np.abs(drawn.cdf(values) - places / (2 * len(values))).max()
        return bool(distance > max(0.02, _SIGMAS / 2 / np.sqrt(len(values))))

    def _range(self, name: str) -> tuple[float, float]:
        """Return the lowest and highest value of a property that were drawn, in its own unit."""
        values = self._table.values(name)[0]
        low, high = np.nanmin(values), np.nanmax(values)
        if (drawn := self._distribution(name)) is not None and self.snr.all():
            # Missed injections are not listed, so assume that they filled the distribution's range,
            # unless the listed values end abruptly.
            ends = drawn.ppf([1 / self.n_drawn, 1 - 1 / self.n_drawn])
            levels = np.sort(drawn.cdf(values[~np.isnan(values)]))
            low = low if _ends_abruptly(levels) else min(low, ends[0])
            high = high if _ends_abruptly(1 - levels[::-1]) else max(high, ends[1])
        return float(low), float(high)

    def _log_weights(self, rows: Array, population: Mapping[str, Any]) -> Array:
        """Return ln of each row's weight in bursts, for a sky of one burst per unit ln fluence."""
        table, drawn_from = self._table, self._drawn_from

        def log_density(name: str, source: Any, what: str) -> Array:
            column = source if isinstance(source, str) else name
            values = table.values(column)[0][rows]
            if np.isnan(values).any():
                raise table.raw.error(f"a recovered injection has no {name}")
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.log(values if isinstance(source, str) else source.pdf(values))
            if (impossible := ~(logs > -np.inf)).any() and what == "drawn_from":
                raise table.raw.error(
                    f"drawn_from gives no density to an injection whose {column} is "
                    f"{values[impossible][0]:g}; check the distribution, and that it is in the "
                    "column's unit, and of the value itself if the column holds logarithms"
                )
            return logs

        log_weights = -np.log(self.n_drawn * table.values("fluence")[0][rows])
        if isinstance(drawn_from, str):
            drawn = {"density": drawn_from}
        elif unknown := set(population) - set(drawn_from):
            raise InputError(
                f"population= has {listing(sorted(unknown))}, but drawn_from= does not say how "
                "that property was drawn"
            )
        else:
            drawn = {name: drawn_from[name] for name in ("fluence", *population)}
        for name, source in drawn.items():
            log_weights -= log_density(name, source, "drawn_from")
        for name, source in population.items():
            log_weights += log_density(name, source, "population")
        return log_weights

    def __str__(self) -> str:
        drawn = self._drawn_from
        low, high = self.fluence.min().value, self.fluence.max()
        rows = [
            ("drawn", self.n_drawn),
            ("recovered", np.count_nonzero(self.snr)),
            ("fluences", f"{low:.3g} to {high:.3g}"),
            ("drawn in", f"the column {drawn!r}" if isinstance(drawn, str) else listing(drawn)),
        ]
        rows += [("share of the sky", f"{self.sky_fraction:.4g}")] if self.sky_fraction else []
        return describe(f"Injections ({printable(self._table.raw.label)})", rows)


def source_of(injections: Injections) -> dict[str, Any]:
    """Return the name and the checksum of the injections' file."""
    return {"file": injections._table.raw.label, "sha256": injections._table.sha256}
