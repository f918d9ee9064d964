"""Beams: how much sky a telescope sees at each relative sensitivity B."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from scipy import special

from .._core import checks as check
from .._core.columns import unmask
from .._core.types import Array
from ..exceptions import InputError

#: The whole sky, in square degrees.
SKY = (4 * np.pi * u.sr).to_value(u.deg**2)


def freeze(instance: object, **fields: Any) -> None:
    """Set fields of a frozen dataclass, as copies that cannot be changed in place."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        object.__setattr__(instance, name, value)


class Beam(ABC):
    """The base class of beams, described by the solid angle at each sensitivity B ≤ 1."""

    #: `_moment` is finite only for powers above this.
    _lowest_power = -np.inf
    #: Advice that is appended to the error message when an integral diverges.
    _remedy = ""
    #: The on-axis depth, -ln B, for the most easily detected burst and for a typical burst. Both
    #: are 0 unless the beam includes the losses due to bursts' widths and DMs.
    _least_depth = _usual_depth = 0.0

    @abstractmethod
    def _moment(self, power: float) -> float:
        """Return the integral of B**power over the sky, in square degrees."""

    @abstractmethod
    def _within(self, depth: Array) -> Array:
        """Return the square degrees in which -ln B is less than ``depth``."""

    def effective_solid_angle(self, alpha: float) -> u.Quantity:
        """Return the area that, at on-axis sensitivity, would detect as many bursts.

        Parameters
        ----------
        alpha : float
            Slope of the cumulative counts.

        Returns
        -------
        `~astropy.units.Quantity`
            The integral of B**-alpha over the sky, in square degrees.

        Raises
        ------
        ValueError
            If the integral diverges for this slope.
        """
        power = -check.number(alpha, "alpha")
        self._require(power, "effective solid angle", 0)
        return self._moment(power) * u.deg**2

    def effective_threshold(self, alpha: float, fluence_threshold: Any = 1.0) -> Any:
        """Return the local threshold at each detected burst's position, averaged over bursts.

        Parameters
        ----------
        alpha : float
            Slope of the cumulative counts.
        fluence_threshold : `~astropy.units.Quantity` or float, optional
            The on-axis threshold. By default the result is a multiple of it.

        Returns
        -------
        `~astropy.units.Quantity` or float
            The effective threshold.

        Raises
        ------
        ValueError
            If the mean diverges for this slope.
        """
        power = -check.number(alpha, "alpha")
        self._require(power, "effective threshold", 1)
        return fluence_threshold * (self._moment(power - 1) / self._moment(power))

    def _require(self, power: float, what: str, shift: int) -> None:
        if power - shift <= self._lowest_power + 1e-12:
            raise InputError(
                f"the {what} of this beam diverges for alpha >= "
                f"{0 - self._lowest_power - shift:.3g}, where its faintest parts dominate"
                + self._remedy
            )


class _GammaBeam(Beam):
    """A beam whose solid angle is a power of the depth, -ln B."""

    _lowest_power = 0.0

    @abstractmethod
    def _law(self) -> tuple[float, float]:
        """Return the effective solid angle at alpha = -1 in square degrees, and the exponent k."""

    def _moment(self, power: float) -> float:
        omega, k = self._law()
        return omega * power**-k

    def _within(self, depth: Array) -> Array:
        omega, k = self._law()
        return omega * np.maximum(depth, 0) ** k / special.gamma(k + 1)


@dataclass(frozen=True)
class GaussianBeam(_GammaBeam):
    """Circular Gaussian beams that do not overlap.

    Parameters
    ----------
    fwhm : `~astropy.units.Quantity`
        Full width at half maximum.
    n_beams : int, optional
        Number of beams.
    min_response : float, optional
        The sensitivity B at which each beam ends: 0.5 if only the half-power beam is searched.
    """

    fwhm: u.Quantity
    n_beams: int = 1
    min_response: float = 0.0

    def __post_init__(self) -> None:
        _freeze_dish(self)
        lowest = check.number(self.min_response, "min_response", at_least=0, below=1)
        freeze(self, min_response=lowest, _lowest_power=-np.inf if lowest else 0.0)

    def _law(self) -> tuple[float, float]:
        return self.n_beams * np.pi * self.fwhm.value**2 / (4 * np.log(2)), 1.0

    def _moment(self, power: float) -> float:
        if not self.min_response:
            return super()._moment(power)
        depth = -np.log(self.min_response)
        return float(self._law()[0] * depth * special.exprel(-power * depth))

    def _within(self, depth: Array) -> Array:
        deepest = -np.log(self.min_response) if self.min_response else np.inf
        return super()._within(np.minimum(depth, deepest))


def _freeze_dish(beam: Any) -> None:
    fwhm = check.quantity(beam.fwhm, u.deg, "fwhm", one=True)
    freeze(beam, fwhm=fwhm, n_beams=check.count(beam.n_beams, "n_beams", 1))
    _require_within_sky(beam.n_beams * np.pi / 4 * fwhm.value**2)


def _require_within_sky(square_degrees: float) -> None:
    if square_degrees > 1.001 * SKY:  # the sky's area is often rounded up
        raise InputError(
            f"a field of view of {square_degrees:.6g} deg2 exceeds the sky, which has {SKY:.0f}; "
            "check its unit"
        )


@dataclass(frozen=True)
class PowerLawBeam(_GammaBeam):
    """A beam whose effective solid angle is ``omega_1 * abs(alpha)**-k``.

    This law fits the effective solid angles of the Parkes multibeam and of ASKAP to
    2.3% for slopes from -3 to -1. That accuracy does not extend to the effective
    threshold, which depends on the faint side lobes.

    Parameters
    ----------
    omega_1 : `~astropy.units.Quantity`
        Effective solid angle at alpha = -1.
    k : float
        The power; 1 is a Gaussian beam.
    """

    omega_1: u.Quantity
    k: float

    def __post_init__(self) -> None:
        omega = check.quantity(self.omega_1, u.deg**2, "omega_1", one=True)
        freeze(self, omega_1=omega, k=check.number(self.k, "k", above=0))
        _require_within_sky(self._moment(1.5))

    def _law(self) -> tuple[float, float]:
        return self.omega_1.value, self.k


@dataclass(frozen=True)
class FieldOfView(Beam):
    """An area that is seen at full sensitivity, with nothing seen outside it."""

    area: u.Quantity
    #: Whether the area is a placeholder of 1 deg², used when the exposure is given in deg² h.
    is_nominal: bool = False

    def __post_init__(self) -> None:
        freeze(self, area=check.quantity(self.area, u.deg**2, "a field of view", one=True))
        _require_within_sky(self.area.value)

    def _moment(self, power: float) -> float:
        return float(self.area.value)

    def _within(self, depth: Array) -> Array:
        return np.where(depth > 0, self.area.value, 0.0)


class _BinnedBeam(Beam):
    """A beam given as square degrees at a list of sensitivities."""

    @property
    @abstractmethod
    def _bins(self) -> tuple[Array, Array]:
        """The sensitivities, in falling order, and the square degrees at each."""

    def _moment(self, power: float) -> float:
        b, area = self._bins
        return float(area @ b**power)

    def _within(self, depth: Array) -> Array:
        b, area = self._bins
        return np.append(0, np.cumsum(area))[np.searchsorted(-np.log(b), depth)]


@dataclass(frozen=True, eq=False)
class TabulatedBeam(_BinnedBeam):
    """A measured beam: the solid angle in each bin of sensitivity.

    Parameters
    ----------
    b : array-like
        Relative sensitivity, 1 on axis: the bins' centres or, if one longer than
        ``solid_angle``, their edges.
    solid_angle : `~astropy.units.Quantity`
        Solid angle in each bin (not per unit of B).
    """

    b: Any
    solid_angle: u.Quantity

    def __post_init__(self) -> None:
        area = check.quantity(self.solid_angle, u.deg**2, "solid_angle", zero=True)
        if unmask(area)[1] is not None or unmask(self.b)[1] is not None:
            raise InputError("a beam cannot have masked entries; remove those bins")
        b, area = np.array(self.b, float, ndmin=1), u.Quantity(area, ndmin=1)
        if b.ndim > 1 or area.ndim > 1 or len(b) - len(area) not in (0, 1):
            raise InputError(
                f"b must hold the {area.size} bins' centres or their {area.size + 1} edges, "
                f"not {b.size} values"
            )
        edges = len(b) > len(area)
        if not (((b > 0) | (edges & (b == 0))) & (b <= 1 + 1e-9)).all():
            raise InputError("b is a relative sensitivity (not its logarithm): 0 < b <= 1")
        if edges and abs(np.sign(np.diff(b)).sum()) < len(area):
            raise InputError("the edges in b must be in order")
        if not area.value.any():
            raise InputError("solid_angle is zero in every bin")
        freeze(self, b=b, solid_angle=area)
        _require_within_sky(self._moment(1.5))

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        b = self.b if len(self.b) == len(self.solid_angle) else (self.b[1:] + self.b[:-1]) / 2
        order = np.argsort(-b)
        return b[order], self.solid_angle.value[order]


@dataclass(frozen=True)
class AiryBeam(_BinnedBeam):
    """The diffraction pattern of an evenly lit dish, on a flat sky.

    Parameters
    ----------
    fwhm : `~astropy.units.Quantity`
        Full width at half maximum of the main lobe.
    n_beams : int, optional
        Number of beams, which do not overlap.
    radius : `~astropy.units.Quantity`, optional
        Where the pattern ends. Without it the side lobes go on for ever, and the
        effective threshold diverges for alpha ≥ -5/3.
    """

    fwhm: u.Quantity
    n_beams: int = 1
    radius: u.Quantity | None = None

    #: The argument of the pattern at half power.
    _HALF_POWER = 1.6163399483107033
    #: Without a radius, this many lobes are integrated numerically, and the rest in closed form.
    _LOBES = 300

    def __post_init__(self) -> None:
        _freeze_dish(self)
        if self.radius is None:
            freeze(self, _lowest_power=2 / 3, _remedy="; give the beam an outer radius")
            return
        freeze(self, radius=check.quantity(self.radius, u.deg, "radius", one=True))
        if self._edges[-1] > np.pi * 2e4:
            raise InputError("radius must be less than 20,000 times fwhm")
        if len(self._edges) > 2:
            freeze(self, _lowest_power=-0.5, _remedy="; end the beam inside its first null")

    @property
    def _scale(self) -> float:
        """Degrees per unit of the pattern's argument."""
        return self.fwhm.value / 2 / self._HALF_POWER

    @cached_property
    def _edges(self) -> Array:
        if self.radius is None:
            return np.append(0, special.jn_zeros(1, self._LOBES))
        end = self.radius.value / self._scale
        nulls = special.jn_zeros(1, int(min(end / np.pi, 2e4)) + 1)
        return np.concatenate([[0], nulls[nulls < end], [end]])

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        # Tanh-sinh nodes in each lobe cope with the nulls at its ends.
        t, step = np.linspace(-3, 3, 1201 if len(self._edges) < 400 else 121, retstep=True)
        share = special.expit(np.pi * np.sinh(t))
        width = np.diff(self._edges)[:, None]
        x = self._edges[:-1, None] + width * share
        dx = width * share * (1 - share) * np.pi * np.cosh(t) * step
        b = np.clip((2 * special.j1(x) / x) ** 2, 1e-300, 1).ravel()
        area = (self.n_beams * self._scale**2 * 2 * np.pi * x * dx).ravel()
        order = np.argsort(-b)
        return b[order], area[order]

    def _moment(self, power: float) -> float:
        inner = super()._moment(power)
        if self.radius is not None:
            return inner
        # Far out, B = 8 cos^2(phase) / (pi x^3).
        end = self._edges[-1]
        mean = special.beta(power + 0.5, 0.5) / np.pi * (8 / np.pi / end**3) ** power
        return inner + self.n_beams * 2 * np.pi * (self._scale * end) ** 2 * mean / (3 * power - 2)
