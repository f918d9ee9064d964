"""The power law, and three ways for it to bend.

None derives from astropy's ``PowerLaw1D``, whose slope has the opposite sign.
"""

from typing import Any

import numpy as np
from astropy.modeling import Parameter

from ..stats.laws import BrokenLaw, CutoffLaw, Law, LogNormalLaw, PowerLaw
from .base import CountsModel


class PowerLawCounts(CountsModel):
    """N(>x) = amplitude (x / x_0)**alpha.

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_0``: a number, or a rate.
    x_0 : float or `~astropy.units.Quantity`
        The reference value; fixed by default.
    alpha : float
        The cumulative slope, which is negative.
    """

    amplitude = Parameter(default=1.0, description="N above x_0")
    x_0 = Parameter(default=1.0, fixed=True, description="Reference value")
    alpha = Parameter(default=-1.5, description="Cumulative slope")

    _scales = ("x_0",)

    def _law(self, **shape: Any) -> Law:
        return PowerLaw(shape["alpha"])


class BrokenPowerLawCounts(CountsModel):
    """Counts whose differential form is two power laws that meet at a break.

    dN/dx goes as x**(alpha_1 - 1) below the break and x**(alpha_2 - 1) above it.

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_break``.
    x_break : float or `~astropy.units.Quantity`
        The break.
    alpha_1 : float
        The slope below the break, of any sign.
    alpha_2 : float
        The slope above the break, which is negative.
    """

    amplitude = Parameter(default=1.0, description="N above x_break")
    x_break = Parameter(default=1.0, description="Break")
    alpha_1 = Parameter(default=-1.0, description="Slope below the break")
    alpha_2 = Parameter(default=-2.0, description="Slope above the break")

    _scales = ("x_break",)

    def _law(self, **shape: Any) -> Law:
        return BrokenLaw(np.log(shape["x_break"]), shape["alpha_1"], shape["alpha_2"])


class CutoffPowerLawCounts(CountsModel):
    """Counts whose differential form is x**(alpha - 1) exp(-x / x_cutoff).

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_0``.
    x_0 : float or `~astropy.units.Quantity`
        The reference value; fixed by default.
    alpha : float
        The slope far below the cut-off.
    x_cutoff : float or `~astropy.units.Quantity`
        The cut-off. Infinity, the default, gives a power law.
    """

    amplitude = Parameter(default=1.0, description="N above x_0")
    x_0 = Parameter(default=1.0, fixed=True, description="Reference value")
    alpha = Parameter(default=-1.5, description="Slope below the cut-off")
    x_cutoff = Parameter(default=np.inf, description="Cut-off")

    _scales = ("x_0", "x_cutoff")
    _curvature = "x_cutoff"

    def _law(self, **shape: Any) -> Law:
        return CutoffLaw(shape["alpha"], 1 / shape["x_cutoff"])


class LogNormalCounts(CountsModel):
    """Counts that are Gaussian in ln x.

    The model is set by its slope at ``x_0`` and not by its `median`, so that the power
    law, to which fits often run, is one of its members.

    Parameters
    ----------
    amplitude : float or `~astropy.units.Quantity`
        N above ``x_0``.
    x_0 : float or `~astropy.units.Quantity`
        The reference value; fixed by default.
    alpha : float
        The slope of dN/d ln x at ``x_0``. With 0, ``x_0`` is the median.
    sigma : float
        The width in ln x. Infinity gives a power law.
    """

    amplitude = Parameter(default=1.0, description="N above x_0")
    x_0 = Parameter(default=1.0, fixed=True, description="Reference value")
    alpha = Parameter(default=0.0, description="Slope of dN/dln x at x_0")
    sigma = Parameter(default=1.0, description="Width in ln x")

    _scales = ("x_0",)
    _positive = ("sigma",)
    _curvature = "sigma"

    def _law(self, **shape: Any) -> Law:
        return LogNormalLaw(np.log(shape["x_0"]), shape["alpha"], shape["sigma"])

    @property
    def median(self) -> Any:
        """The median of the whole log-normal, including the part below any threshold."""
        median = self.x_0.value * np.exp(self.alpha.value * self.sigma.value**2)
        return median if self.x_0.unit is None else median * self.x_0.unit
