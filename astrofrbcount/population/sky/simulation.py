"""Simulate a survey, burst by burst."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table, vstack

from ..._core import checks as check
from ..._core.notes import warn
from ..._core.sample import NOISE_REACH
from ..._core.types import Array, Real, Seed
from ...exceptions import InputError, ReliabilityWarning
from ...io.catalog.schema import burst_table
from ...modeling import CountsModel
from ...surveys import Beam, Survey
from ...surveys.losses import (
    observed_width,
    reference_width,
    require_searched,
    share_searched,
    threshold_factor,
    warn_if_unsmeared,
)
from ...surveys.quadrature import DEPTH, shells
from ...surveys.survey import require
from .known_sky import known_sky
from .response import fluence_ratio, resolve_survey

_BATCH = 100_000
_MOST_TRIALS = 5 * 10**8
#: The beam is divided into shells of this width in -ln B, where B is the beam's response.
_SHELL = 0.005


def snr_per_fluence(survey: Any, width: Real, dm: Real) -> Array:
    return (
        survey.snr_threshold / survey.fluence_threshold.value / threshold_factor(survey, width, dm)
    )


def without_losses(survey: Survey) -> Survey:
    """Return a survey that sees each burst at its intrinsic width, for a sky with no widths."""
    return replace(survey, sampling_time=None, max_width=None)


def thin_shells(beam: Beam | None, deepest: float) -> tuple[Array, Array]:
    """Return -ln B and the sky fraction of each thin shell of a beam; no beam is the whole sky."""
    return (
        (np.zeros(1), np.ones(1)) if beam is None else shells(beam, np.arange(0, deepest, _SHELL))
    )


def is_searched(survey: Survey, width: Real, dm: Real, rng: np.random.Generator) -> Array:
    share = share_searched(survey, width, dm)
    return share > (0 if survey.dm_efficiency is None else rng.random(np.shape(share)))


def with_noise(snr: Array, noise: float, rng: np.random.Generator) -> Array:
    return snr + noise * rng.standard_normal(len(snr)).clip(-NOISE_REACH, NOISE_REACH)


class _Search:
    """Draws bursts that are detectable in the best case, and keeps those that the search finds."""

    def __init__(
        self, model: CountsModel, survey: Any, pools: dict[str, Array], noise: float
    ) -> None:
        self.survey, self.pools, self.noise = survey, pools, noise
        sky = known_sky(model)
        self.law = sky.law
        #: A burst's fluence at the survey's frequency, divided by that at the model's frequency.
        self.ratio = 1.0
        if sky.spectral_index and sky.frequency is not None and survey.frequency is not None:
            self.ratio = fluence_ratio(survey.frequency, sky.frequency, sky.spectral_index)
        faintest_snr = pools["snr_threshold"].min() - NOISE_REACH * noise
        if faintest_snr <= 0:
            raise InputError(f"every threshold must be above {NOISE_REACH:g} times the noise")
        require_searched(survey, share_searched(survey, pools["width"].min(), pools["dm"]))
        best = snr_per_fluence(self.survey, pools["width"].min(), pools["dm"].min())
        self.faintest = np.log(faintest_snr / best / self.ratio)
        self.depth, share = thin_shells(survey.beam, DEPTH)
        rates = share * np.exp(self.law.log_above(self.faintest + self.depth))
        self.rate = float(rates.sum())
        if not self.rate > 0:
            raise InputError("the model has no bursts above this survey's threshold")
        self.shares = rates / self.rate

    def draw(self, rng: np.random.Generator, count: int) -> Table:
        depth = rng.choice(self.depth, count, p=self.shares)
        drawn = {name: rng.choice(pool, count) for name, pool in self.pools.items()}
        fluence = np.exp(self.law.quantile(rng.random(count), self.faintest + depth, np.inf))
        fluence *= self.ratio
        width = observed_width(self.survey, drawn["width"], drawn["dm"])
        gain = snr_per_fluence(self.survey, drawn["width"], drawn["dm"])
        true_snr = fluence * np.exp(-depth) * gain
        snr = with_noise(true_snr, self.noise, rng)
        table = Table(
            {
                "snr": snr,
                "snr_threshold": drawn["snr_threshold"],
                "dm": drawn["dm"] * check.DM_UNIT,
                "width": width * u.ms,
                "fluence": snr / gain * check.JY_MS,
                "true_snr": true_snr,
                "true_fluence": fluence * check.JY_MS,
                "true_width": drawn["width"] * u.ms,
                "beam_response": np.exp(-depth),
            }
        )
        searched = is_searched(self.survey, drawn["width"], drawn["dm"], rng)
        return table[(snr >= drawn["snr_threshold"]) & searched]


def simulate_survey(
    model: CountsModel,
    survey: str | Survey | None = None,
    *,
    n: int | None = None,
    exposure: u.Quantity | None = None,
    beam: Beam | None = None,
    fluence_threshold: u.Quantity | None = None,
    snr_threshold: Any = None,
    width: u.Quantity | None = None,
    dm: u.Quantity | None = None,
    channel_width: u.Quantity | None = None,
    frequency: u.Quantity | None = None,
    noise: float = 0.0,
    rng: Seed = None,
) -> QTable:
    """Draw the bursts that a survey would detect from a model of the sky's counts.

    A burst's S/N is proportional to its fluence, to the beam's response where it
    arrives, and to the inverse square root of its observed width. ``snr_threshold``,
    ``width`` and ``dm`` are each one value, or an array from which every burst on the
    sky draws one at random.

    Parameters
    ----------
    model : `~astrofrbcount.modeling.CountsModel`
        The sky's counts. Numbers without units are in Jy ms, and in bursts per sky per day.
    survey : str or `~astrofrbcount.Survey`, optional
        The survey, whose properties the following arguments replace. With none, the
        threshold is S/N 10 for a burst of 1 Jy ms that is 1 ms wide, and there is no beam.
    n : int, optional
        The number of bursts to detect. By default it follows from the exposure.
    exposure : `~astropy.units.Quantity`, optional
        The time on sky.
    beam : `~astrofrbcount.surveys.Beam`, optional
        The beam.
    fluence_threshold : `~astropy.units.Quantity`, optional
        The on-axis fluence that reaches the survey's nominal S/N threshold.
    snr_threshold : float or array-like, optional
        The S/N thresholds of the search.
    width : `~astropy.units.Quantity`, optional
        Intrinsic widths; by default the width at which the fluence threshold holds.
    dm : `~astropy.units.Quantity`, optional
        Dispersion measures.
    channel_width, frequency : `~astropy.units.Quantity`, optional
        These set the smearing of a burst by its DM. A model with a spectral index is scaled to
        that frequency.
    noise : float, optional
        The standard deviation of Gaussian noise on the S/N: 1 for a real search.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator.

    Returns
    -------
    `~astropy.table.QTable`
        A burst table. Its ``fluence`` is what a catalogue would list, uncorrected for the
        beam; ``true_fluence``, ``true_snr``, ``true_width`` and ``beam_response`` hold the truth.

    See Also
    --------
    expected_bursts : The expected number of bursts, without drawing them.
    simulate_injections : Injections into the same search.

    Notes
    -----
    The :ref:`losses <losses>` to width and DM are calculated as for a rate. There are none unless
    ``width`` or ``dm`` is given. Fluence, width, DM and position in the beam are independent.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import fit_slope, modeling, population
    >>> sky = modeling.PowerLawCounts(alpha=-1.5)
    >>> round(fit_slope(population.simulate_survey(sky, "parkes", n=5000, rng=1)).alpha, 1)
    -1.5
    """
    if n is not None and exposure is not None:
        raise InputError("give n or exposure, not both")
    setup: Any = resolve_survey(
        survey,
        exposure=exposure,
        beam=beam,
        fluence_threshold=fluence_threshold,
        frequency=frequency,
        channel_width=channel_width,
    )
    thresholds = np.ravel(setup.snr_threshold or 10.0 if snr_threshold is None else snr_threshold)
    thresholds = check.quantity(thresholds * u.one, u.one, "snr_threshold").value
    if survey is None and fluence_threshold is None:
        setup = resolve_survey(setup, fluence_threshold=1 * check.JY_MS)
    setup = resolve_survey(setup, snr_threshold=setup.snr_threshold or np.median(thresholds))
    require(setup, "a simulation", "fluence_threshold")
    if n is None:
        require(setup, "a simulation without n", "beam", "exposure")
    if (losses := known_sky(model).losses) is not None:  # as assumed by a rate or a fit
        width = losses.widths * u.ms if width is None and losses.widths is not None else width
        dm = losses.dms * check.DM_UNIT if dm is None and losses.dms is not None else dm
    if width is None:
        setup = without_losses(setup) if dm is None else setup
        width = reference_width(setup) * u.ms
    pools = {
        "snr_threshold": thresholds,
        "width": np.ravel(check.quantity(width, u.ms, "width").value),
        "dm": np.zeros(1)
        if dm is None
        else np.ravel(check.quantity(dm, check.DM_UNIT, "dm", zero=True).value),
    }
    if dm is not None:
        warn_if_unsmeared(setup)
    elif channel_width is not None:
        warn(
            ReliabilityWarning,
            "not_smeared",
            "bursts are smeared only if both dm and channel_width are given",
        )
    search = _Search(model, setup, pools, check.number(noise, "noise", at_least=0))

    rng = check.generator(rng)
    wanted = np.inf if n is None else check.count(n, "n", 1)
    trials = _MOST_TRIALS
    if n is None:
        trials = int(rng.poisson(min(search.rate * setup.exposure.value, 2.0 * _MOST_TRIALS)))
    parts, found, tried = [search.draw(rng, 0)], 0, 0
    while found < wanted and tried < trials <= _MOST_TRIALS:
        count = int(min(_BATCH, trials - tried, 2 * wanted + 4 * tried))
        parts.append(search.draw(rng, count))
        found, tried = found + len(parts[-1]), tried + count
    if trials > _MOST_TRIALS or (n is not None and found < n):
        raise InputError(
            f"this would take more than {_MOST_TRIALS:.0e} trial bursts; reduce n or the exposure"
        )
    bursts = vstack(parts)[:n]
    if dm is None:
        del bursts["dm"]
    return as_burst_table(bursts, setup.name)


def as_burst_table(drawn: Table, survey: str) -> QTable:
    drawn["name"] = np.strings.add(f"{survey}-sim-", np.arange(1, len(drawn) + 1).astype(str))
    drawn["survey"] = survey
    drawn["snr_source"] = drawn["threshold_source"] = "argument"
    return burst_table(dict(drawn.columns), "snr")
