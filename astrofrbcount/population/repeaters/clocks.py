"""Bring barycentric arrival times to the clock of an observing log."""

import warnings
from typing import Any

import astropy.units as u
import numpy as np
from astropy import constants
from astropy.time import Time

from ..._core import checks as check
from ..._core.types import Array
from ...exceptions import InputError
from ...io.ancillary.arrivals import read_arrivals

#: The dispersion delay in seconds at 1 MHz, for a DM of 1 pc/cm3.
_DISPERSION = 4148.808


def topocentric_times(
    times: Any, position: Any, *, dm: u.Quantity | None = None, frequency: u.Quantity | None = None
) -> Array:
    """Convert barycentric arrival times to the UTC at which the bursts reached the Earth.

    Parameters
    ----------
    times : table, `~astropy.time.Time` or array-like
        A burst table, or its MJDs, in TDB at the barycentre of the solar system.
    position : `~astropy.coordinates.SkyCoord` or str
        The source's position, as in ``"05:08:03.5 +26:03:38"``, or ``"77.01 26.06"`` in degrees.
    dm, frequency : `~astropy.units.Quantity`, optional
        The source's DM and the observing frequency. Give both to add the dispersion delay to times
        that refer to infinite frequency.

    Returns
    -------
    `~numpy.ndarray`
        MJDs in UTC, with NaN where there was no time.

    See Also
    --------
    fit_campaigns, burst_rate, fit_repetition : These match bursts to an observing log.

    Notes
    -----
    The times are for the centre of the Earth, which is within 22 ms of any telescope. They use
    astropy's built-in ephemeris, so nothing is downloaded.

    References
    ----------
    Eastman, Siverd & Gaudi 2010, PASP 122, 935.

    Examples
    --------
    >>> from astrofrbcount.population import topocentric_times
    >>> mjd = topocentric_times([59600.0], "05:08:03.5 +26:03:38")
    >>> round(float(mjd[0] - 59600) * 86400)
    -433
    """
    from astropy.coordinates import SkyCoord, get_body_barycentric  # slow to import
    from astropy.utils import iers

    if (dm is None) != (frequency is None):
        raise InputError("The dispersion delay needs both dm (--dm) and frequency (--frequency)")
    try:
        if isinstance(position, str):
            in_hours = ":" in position or "h" in position or len(position.split()) > 2
            unit = (u.hourangle if in_hours else u.deg, u.deg)
            position = SkyCoord(position.replace(",", " "), unit=unit)
        direction = position.icrs.represent_as("unitspherical").to_cartesian()
    except (ValueError, AttributeError, TypeError):
        raise InputError(
            f"The position must be as in '05:08:03.5 +26:03:38' or '77.01 26.06', not {position!r}"
        ) from None
    mjd = times.tdb.mjd if isinstance(times, Time) else read_arrivals(times).mjd
    mjd = np.array(mjd, float, ndmin=1)
    known = np.isfinite(mjd)
    at_earth = barycentric = Time(mjd[known], format="mjd", scale="tdb")
    with iers.conf.set_temp("auto_download", False), warnings.catch_warnings(action="ignore"):
        for _ in range(2):  # iterate, because the Earth's position depends on the time
            earth = get_body_barycentric("earth", at_earth, ephemeris="builtin")
            at_earth = barycentric - earth.dot(direction) / constants.c
        mjd[known] = at_earth.utc.mjd
    if dm is not None:
        delay = _DISPERSION * check.quantity(dm, check.DM_UNIT, "dm", zero=True).value
        mjd += delay / check.quantity(frequency, u.MHz, "frequency").value ** 2 / 86400
    return mjd
