"""Inject bursts into a simulated search."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy.table import Table

from ..._core import checks as check
from ..._core.types import Seed
from ...exceptions import InputError
from ...surveys import Survey
from ...surveys.losses import reference_width, warn_if_unsmeared
from ...surveys.survey import require
from ..sky.response import resolve_survey
from ..sky.simulation import is_searched, snr_per_fluence, thin_shells, with_noise, without_losses
from .distributions import as_distribution
from .injected import Injections

#: Injections are spread over the beam down to this sensitivity.
_FAINTEST_RESPONSE = 1e-3


def simulate_injections(
    survey: str | Survey,
    *,
    drawn_from: Mapping[str, Any],
    n_drawn: int,
    noise: float = 0.0,
    rng: Seed = None,
) -> Injections:
    """Inject bursts into the search of `simulate_survey`, to see how many a fit will need.

    The injections are spread evenly over the beam, down to a thousandth of its peak sensitivity.

    Parameters
    ----------
    survey : str or `~astrofrbcount.Survey`
        The survey, which needs a fluence threshold and an S/N threshold.
    drawn_from : mapping
        The :ref:`distribution <distributions>` of the ``"fluence"`` in Jy ms, and optionally of
        the intrinsic ``"width"`` in ms and of the ``"dm"``.
    n_drawn : int
        The number of injections.
    noise : float, optional
        The standard deviation of Gaussian noise on the S/N: 1 for a real search.
    rng : int or `numpy.random.Generator`, optional
        The seed or generator.

    Returns
    -------
    `Injections`
        All the injections. The ``n_effective`` of `fit_injections` says whether they are enough.

    See Also
    --------
    fit_injections : Fit the sky's counts with the injections.
    simulate_survey : A catalogue from the same search.

    Notes
    -----
    Each S/N is proportional to the fluence. The simulation therefore shows the precision that a set
    of injections gives, but none of the distortions of a real pipeline.

    References
    ----------
    CHIME/FRB Collaboration 2021, ApJS 257, 59, for injections into a real search.

    Examples
    --------
    >>> from astrofrbcount.population import simulate_injections
    >>> drawn_from = {"fluence": "powerlaw:-1,20"}
    >>> simulate_injections("askap", drawn_from=drawn_from, n_drawn=10_000, rng=1).n_drawn
    10000
    """
    setup: Any = resolve_survey(survey)
    require(setup, "a simulation", "fluence_threshold", "snr_threshold")
    names = set(drawn_from) if isinstance(drawn_from, Mapping) else set()
    if names - {"width", "dm"} != {"fluence"}:
        raise InputError(
            "drawn_from must map 'fluence', and any of 'width' and 'dm', to distributions"
        )
    count, rng = check.count(n_drawn, "n_drawn", 1), check.generator(rng)
    laws = {
        name: as_distribution(given, f"drawn_from[{name!r}]") for name, given in drawn_from.items()
    }
    drawn = {name: law.ppf(rng.random(count)) for name, law in laws.items()}
    if "dm" in drawn:
        warn_if_unsmeared(setup)
    depth, share = thin_shells(setup.beam, -np.log(_FAINTEST_RESPONSE))
    setup = setup if len(drawn) > 1 else without_losses(setup)
    width, dm = drawn.get("width", reference_width(setup)), drawn.get("dm", np.zeros(count))
    gain = snr_per_fluence(setup, width, dm)
    snr = drawn["fluence"] * gain * np.exp(-rng.choice(depth, count, p=share / share.sum()))
    snr = with_noise(snr, check.number(noise, "noise", at_least=0), rng)
    found = (snr >= setup.snr_threshold) & is_searched(setup, width, dm, rng)
    table = Table(drawn | {"snr": np.where(found, snr, np.nan)})
    return Injections(table, drawn_from=laws, n_drawn=count, sky_fraction=min(share.sum(), 1))
