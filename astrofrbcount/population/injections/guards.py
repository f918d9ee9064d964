"""Checks for the ways in which a set of injections gives a wrong answer that looks right."""

from collections.abc import Iterator, Mapping
from typing import Any

import astropy.units as u
import numpy as np

from ..._core.checks import JY_MS
from ..._core.display import counted, listing
from ..._core.notes import Note
from ..._core.sample import Sample
from ..._core.types import Array
from ...stats.diagnostics import unshared_rounding
from ...stats.laws import Law
from ...stats.reweighting import Recovered
from .injected import Injections

#: The effective number of injections that is needed for each burst.
ENOUGH_EACH = 4
#: A bias gives a warning if it exceeds this fraction of the statistical error.
_NOTICEABLE = 0.3
#: The fraction of the sky's bursts that may lie where nothing was injected.
_UNTRIED = 0.01
#: The width in ln fluence of the range at each end from which the counts are extrapolated.
_FAINT_END, _BRIGHT_END = 0.15, 1.0
#: A burst is far above the injections if its S/N is this many times their highest.
_FAR_ABOVE = 2
#: Properties that are known to affect a search, if a table has them.
_USUAL = ("width", "dm", "scattering")


def doubts_of_fluences(
    injections: Injections, recovered: Recovered, law: Law, shares: Array, log_s: Array
) -> Iterator[Note]:
    """Yield warnings about the number and the fluence range of the injections, for this sky."""
    n, effective = len(log_s), 1 / (shares @ shares)
    tolerance = _NOTICEABLE / np.sqrt(n)
    if effective < ENOUGH_EACH * n:
        yield Note(
            "few_injections",
            f"there are only {effective:.0f} effective injections for {n} bursts, so their "
            "own noise matters and is poorly known",
            f"draw {ENOUGH_EACH * n / effective:.1f} times as many, or from distributions "
            "closer to the sky's",
        )
    log_f, injected_s = recovered.log_fluence, recovered.log_s

    # An injection at the lowest fluence with s times the threshold S/N would still be found if it
    # were s times fainter.
    lowest = log_f.min()
    edge = log_f < lowest + _FAINT_END
    margin = np.maximum(injected_s[edge] - (log_f[edge] - lowest), 0)
    with np.errstate(all="ignore"):
        fainter = np.exp(
            law.log_between(lowest - margin, lowest) - law.log_between(lowest, lowest + _FAINT_END)
        )
    if (missing := shares[edge] @ np.nan_to_num(fainter)) > max(tolerance, 3 * shares[edge].mean()):
        yield Note(
            "injections_too_bright",
            f"the injections start too bright, at {np.exp(lowest):.3g} Jy ms: the search "
            f"would find about {missing:.0%} more bursts below that, so the slope is too steep",
            "inject fainter ones",
        )

    unit: Any = injections._table.values("fluence")[1]
    highest = np.log(u.Quantity(injections._range("fluence")[1], unit).to_value(JY_MS))
    with np.errstate(all="ignore"):
        brighter = np.exp(law.log_above(highest) - law.log_between(highest - _BRIGHT_END, highest))
    missing = float(np.nan_to_num(brighter) * shares[log_f > highest - _BRIGHT_END].sum())
    # Each missing bright burst would shift the mean ln S/N in proportion to its distance from it.
    leverage = (injected_s.max() - shares @ injected_s) / max(log_s.std(), 1e-3)
    if missing * leverage > tolerance:
        yield Note(
            "injections_too_faint",
            f"the injections stop too faint, at {np.exp(highest):.3g} Jy ms: about "
            f"{100 * missing:.2g}% of the bursts are brighter, so the slope is too flat",
            "inject brighter ones",
        )

    share, error = recovered.efficiency(np.unique(np.quantile(log_f, [0, 0.5, 0.8, 0.95, 0.99])))
    if (share - 5 * error > 1.1).any():
        yield Note(
            "weights_too_large",
            f"the weights imply that the search recovers {share.max():.3g} times the bursts "
            "that there are, so the rate is too low",
            "Check n_drawn and drawn_from, and that population has every property that a "
            "column of joint densities covers",
        )

    if above := np.count_nonzero(log_s > injected_s.max() + np.log(_FAR_ABOVE)):
        yield Note(
            "snr_above_injections",
            f"the S/N of {counted(above, 'burst')} is over {_FAR_ABOVE} times that of any "
            "injection, which makes the slope too flat",
            "inject brighter ones, or leave the bright bursts out with s_max (--s-max)",
        )

    # Only rounding puts bursts exactly at the threshold.
    below = np.count_nonzero((log_s > 0) & (log_s < injected_s.min()))
    if below >= 3 and below / n * effective > 20:
        yield Note(
            "snr_below_injections",
            f"{below} bursts have a lower S/N than any injection",
            "list the injections down to the catalogue's threshold, or raise that",
        )


def doubts_of_properties(injections: Injections, population: Mapping[str, Any]) -> Iterator[Note]:
    """Yield warnings about properties other than fluence; a None distribution means as injected."""
    drawn, table = injections._drawn_from, injections._table
    varied = [name for name in _USUAL if table.find(name) and np.nanstd(table.values(name)[0]) > 0]
    varied += [] if isinstance(drawn, str) else [name for name in drawn if name != "fluence"]
    given = {table.find(name) for name in population}
    left = list({table.find(n) or n: n for n in varied if table.find(n) not in given}.values())
    if left and isinstance(drawn, str):
        yield Note(
            "density_column",
            f"the column {drawn!r} is taken to be a density of the fluence and of the "
            "properties in population alone",
            f"If it is one of {listing(left)} too, the rate is meaningless until population "
            "has that; if not, the sky is taken to be as injected in it",
        )
    elif left:
        yield Note(
            "injected_distribution",
            f"the sky is taken to have the injected distribution of {listing(left)}, which "
            "can bias the slope and the rate",
            "give the sky's in population (--population), or say that it is the injected one "
            "with None (injected)",
        )
    for name, sky in population.items():
        low, high = injections._range(name)
        if sky is not None and (outside := 1 - sky.cdf(high) + sky.cdf(low)) > _UNTRIED:
            yield Note(
                "outside_injections",
                f"{outside:.0%} of the population has a {name} outside the injected {low:.3g} "
                f"to {high:.3g}, and is taken to be undetectable",
                "inject there, or narrow the population",
            )


def doubts_of_rounding(injections: Injections, sample: Sample) -> Iterator[Note]:
    """Yield a warning if rounding may move bursts and injections across the threshold unequally."""
    threshold = float(sample.thresholds[0])
    recovered = injections.snr[injections.snr >= threshold * (1 - sample.tolerance)]
    if (step := unshared_rounding(sample, recovered)) is not None:
        yield Note(
            "rounding",
            f"the S/N values seem to be rounded to a step of {step:g}, which can bias the slope "
            "and the rate",
            "round both the bursts' and the injections' to it, and cut halfway between two steps, "
            f"at {(np.ceil(threshold / step - 0.501) + 0.5) * step:g}",
        )
