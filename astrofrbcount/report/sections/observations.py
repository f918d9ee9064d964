"""With an observing log: how does the rate change, and do the bursts cluster?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import astropy.units as u
import numpy as np

from ..._core.columns import as_covariate
from ..._core.display import counted, p_equals, with_errors
from ..._core.sample import Sample
from ..._core.strings import distinct
from ..._core.types import Array
from ..._core.validation import prepare
from ...exceptions import InputError
from ...inference.groups import group_by_gaps
from ...io.catalog.schema import UNKNOWN
from .. import latex
from ..findings import Findings
from ..runner import AnalysisRunner
from .base import Plot, Section, attributes

if TYPE_CHECKING:
    from ...population import BurstRate, RepetitionFit

_NOT_POISSON = "the arrival times are not Poisson"


@dataclass(eq=False)
class Observations(Section):
    """The bursts that were counted in each observation."""

    rate: "BurstRate"
    #: The bursts that the rate counts, including those that s_max keeps out of the fits.
    sample: Sample
    #: The observations that are sensitive enough to detect those bursts.
    log: Any
    #: The log's file and checksum.
    source: dict[str, Any]

    key = "observations"
    figure_names = ("burst_rate",)

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if (log := runner.log) is None:
            return None
        from ...population.repeaters.rate import logged_rate  # slow to import

        selection: Any = runner.selection | {"s_max": None}
        sample, edges = prepare(runner.table, None, **selection), runner.group_edges(found.sample)
        level, rng = float(sample.thresholds.max()), runner.driver["rng"]
        if log.thresholds is not None:  # take the level at which the most bursts count
            levels = np.unique(
                np.quantile(sample.thresholds, np.linspace(0, 1, 21), method="lower")
            )
            counts = [
                np.count_nonzero(sample.reaches(x) & (sample.thresholds <= x)) for x in levels
            ]
            level = float(levels[np.argmax(counts)])
        log = log.sensitive_to(level)
        rate = logged_rate(runner.table, sample, level, log, runner.by, edges, rng)
        kept = sample.select(sample.reaches(level) & (sample.thresholds <= level))
        return cls(rate, kept, log, {"file": log.table.label, "sha256": log.sha256})

    def to_dict(self, found: Findings) -> dict[str, Any]:
        from ...population.repeaters.rate import peak_row

        table: Any = self.rate.observations
        names = {"start_mjd": "start_mjd", "hours": "duration", "n": "n", "per_hour": "rate"}
        rows = [
            {key: row[name] for key, name in names.items()}
            | {"interval": [row["low"], row["high"]]}
            for row in table
        ]
        peak = rows[peak_row(self.rate)] if self.rate.n else None
        return {self.key: self.source | {"peak": peak, "each": rows}}

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_burst_rate

        caption = (
            f"The rate of bursts detected above {self.rate.above:.4g} in each observation, with "
            "68% Poisson intervals, and the mean with its interval from resampling the "
            "observations. A very short observation with no burst gives a very high upper limit."
        )
        yield Plot("burst_rate", caption, partial(plot_burst_rate, self.rate), True)


@dataclass(eq=False)
class Repetition(Section):
    fit: "RepetitionFit"

    key = "repetition"
    figure_names = ("waiting_times",)

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if runner.log is None or not found.one_source:
            return None
        from ...population import fit_repetition  # slow to import

        sample, log = found[Observations].sample, found[Observations].log
        times = runner.table[sample.pick(np.arange(len(runner.table)))]
        times.remove_column(f"{found.value}_threshold")  # the threshold is already applied
        count = runner.n_mc_samples or 999
        try:
            return cls(fit_repetition(times, log, n_mc_samples=count, **runner.driver))
        except InputError as error:
            runner.note("no_waits", f"there is no fit of the waiting times: {error}")
            return None

    def pvalues(self, found: Findings) -> dict[str, float]:
        return {} if self.fit.pvalue is None else {_NOT_POISSON: self.fit.pvalue}

    def sentences(self, found: Findings) -> list[str]:
        from ...population.repeaters.repetition import daily_rate, fitted_waits

        fit, how = self.fit, "clustered" if self.fit.shape < 1 else "more regular than Poisson"
        waits = counted(len(fitted_waits(fit)[0].between), "waiting time")
        words = f"are {how}", f"show a hint of being {how}", "are consistent with Poisson arrivals"
        return [
            f"The bursts {found.verdict(_NOT_POISSON, *words)} ({p_equals(fit.pvalue or 1)}). "
            f"A fit to their {waits} within observations, and to the time without bursts, gives a "
            f"Weibull shape of {with_errors(fit.shape, *fit.confidence_interval('shape'))}, where "
            f"1 is Poisson, and a Weibull rate of {with_errors(*np.divide(daily_rate(fit), 24))} "
            "an hour."
        ]

    def to_dict(self, found: Findings) -> dict[str, Any]:
        from ...population.repeaters.repetition import daily_rate

        rate, *ends = np.divide(daily_rate(self.fit), 24)
        results = attributes(self.fit, "n", "shape", "pvalue", "log_likelihood")
        results |= {"shape_interval": self.fit.confidence_interval("shape")}
        return {self.key: results | {"per_hour": rate, "interval": ends}}

    def latex(self, found: Findings) -> str:
        from ...population.repeaters.repetition import daily_rate

        fit, mean = self.fit, found[Observations].rate
        low, high = mean.confidence_interval()
        rows = [
            ["Quantity", "Value"],
            ["Bursts", str(mean.n)],
            ["Time on source (h)", f"${latex.number(mean.exposure.value, 4)}$"],
            ["Mean rate (h$^{-1}$)", latex.with_errors(mean.rate.value, low.value, high.value)],
            ["Weibull rate (h$^{-1}$)", latex.with_errors(*np.divide(daily_rate(fit), 24))],
            ["Weibull shape $k$", latex.with_errors(fit.shape, *fit.confidence_interval("shape"))],
            ["$p$-value of Poisson arrivals", latex.pvalue(fit.pvalue or 1)],
        ]
        above = latex.typeset(f"{mean.above:.4g}")
        caption = rf"The rate of bursts detected above {above}, with 68\% intervals."
        return latex.table("repetition", caption, "lc", rows, warnings=(*mean.notes, *fit.notes))

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting import plot_waiting_times

        caption = "The waiting times within observations, with the Weibull and Poisson predictions."
        yield Plot("waiting_times", caption, partial(plot_waiting_times, self.fit), True)

    def citations(self, found: Findings) -> list[str]:
        return ["Oppermann2018"]


@dataclass(eq=False)
class ArrivalTimes(Section):
    """With no log: the bursts on each day, and the times between those of one day."""

    mjd: Array
    #: The telescope's name, if the times are those of one among several.
    telescope: str

    figure_names = ("days", "waiting_times")

    @classmethod
    def calculate(cls, runner: AnalysisRunner, found: Findings) -> Self | None:
        if runner.log is not None or not found.one_source:
            return None
        if "arrival_mjd" not in found.bursts.colnames:
            return None
        mjd = as_covariate(found.bursts["arrival_mjd"], "arrival_mjd")[0][found.counted]
        if not np.isfinite(mjd).all():
            return None
        # Telescopes differ in sensitivity and may share bursts, so only the busiest one is used.
        names, which = distinct(np.asarray(found.bursts["survey"])[found.counted])
        most = np.bincount(which).argmax()
        name = "the unnamed telescope" if names[most] == UNKNOWN else found.named(names[most])
        return cls(np.sort(mjd[which == most]), name if len(names) > 1 else "")

    @property
    def bursts(self) -> str:
        """The words for the bursts whose times these are."""
        whose = f" at {self.telescope}" if self.telescope else ""
        return f"bursts above the threshold{whose}"

    @property
    def waits(self) -> Array:
        """The waiting times between bursts of the same day, in seconds."""
        waits = np.diff(self.mjd)[np.diff(group_by_gaps(self.mjd)) == 0] * 86400
        return waits[waits > 0]

    def sentences(self, found: Findings) -> list[str]:
        counts = np.bincount(group_by_gaps(self.mjd))
        text = f"The {self.bursts} came on {counted(len(counts), 'day')}, with up to "
        text += f"{counts.max()} a day"
        if len(self.waits):
            text += f"; the median waiting time within a day is {np.median(self.waits):.3g} s"
        if self.telescope:
            text = f"Daily counts are given only for the largest sample. {text}"
        return [f"{text}."]

    def plots(self, found: Findings) -> Iterator[Plot]:
        from ...plotting._labels import literal
        from ...plotting.repetition import draw_days, plot_waiting_times

        caption = f"The number of {self.bursts} on each day. It is not corrected for the time "
        caption += "observed, so it does not measure the source's activity."
        yield Plot("days", caption, partial(draw_days, self.mjd, self.telescope))
        if len(self.waits):
            caption = f"The waiting times between consecutive {self.bursts}. "
            caption += "Those longer than 4 hours are left out."
            label = counted(len(self.waits), "waiting time")
            label += f" at {literal(self.telescope)}" if self.telescope else ""
            draw = partial(plot_waiting_times, self.waits * u.s, labels=[label])
            yield Plot("waiting_times", caption, draw)
