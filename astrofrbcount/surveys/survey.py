"""The description of a survey."""

import datetime
import operator
import re
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import astropy.units as u
import numpy as np

from .._core import checks as check
from .._core.display import printable
from .._core.printing import Printable, describe
from .._core.types import Array
from ..exceptions import InputError, SurveyError
from .beams import Beam, FieldOfView, freeze

#: The rules that a cut can have, by their keys in a YAML file.
RULES = {"equals": operator.eq, "at_least": operator.ge, "below": operator.lt}
#: The unit of each of a survey's Quantities.
UNITS = {
    "fluence_threshold": check.JY_MS,
    "width": u.ms,
    "sampling_time": u.ms,
    "frequency": u.MHz,
    "channel_width": u.MHz,
    "exposure": u.day,
    "max_dm": check.DM_UNIT,
    "max_width": u.ms,
    "galactic_dm": check.DM_UNIT,
    "max_localised_dm": check.DM_UNIT,
}


@dataclass(frozen=True)
class Record:
    """What has been published about one burst's detection."""

    #: Canonical spellings; the first is the one that tables show.
    names: tuple[str, ...]
    snr: float | None = None
    snr_threshold: float | None = None
    #: Why statistics leave the burst out, if they do.
    exclude: str | None = None
    source: str = ""


@dataclass(frozen=True)
class Cut:
    """One of a survey's standard cuts: a list of names, or a rule that a column must meet."""

    reason: str
    names: tuple[str, ...] = ()
    column: str | None = None
    #: One of ``equals``, ``at_least`` and ``below``.
    rule: str = "equals"
    bound: Any = None
    #: A column that multiplies the bound.
    times: str | None = None
    #: Whether a file without the column passes.
    optional: bool = False
    #: Whether the cut is tallied after the threshold cut.
    after_threshold: bool = False

    def failures(
        self, column: tuple[Array, Any], factor: tuple[Array, Any] | None = None
    ) -> tuple[Array, Array]:
        """Return (rows that fail, rows that lack a value); each argument is (values, unit)."""
        (values, unit), bound = column, self.bound
        if factor is not None:
            bound = bound * factor[0] * (factor[1] or 1)
        if isinstance(bound, u.Quantity):
            if not (unit or (u.one if self.column == "snr" else bound.unit)).is_equivalent(
                bound.unit
            ):
                raise u.UnitsError(
                    f"needs {bound.unit}, but {self.column} is in {unit or 'no unit'}"
                )
            bound = bound.to_value(unit or bound.unit)
        unknown = np.isnan(values) | np.isnan(bound)
        return ~RULES[self.rule](values, bound) & ~unknown, unknown


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Printable):
    """A search for bursts: its threshold and, where known, its sensitivity and exposure.

    Only ``name`` is required. A calculation that needs a missing property says so.

    Parameters
    ----------
    name : str
        The key in the registry; it is kept in lower case.
    snr_threshold : float, optional
        The default S/N threshold.
    fluence_threshold : `~astropy.units.Quantity`, optional
        The on-axis fluence that reaches ``snr_threshold``.
    width : `~astropy.units.Quantity`, optional
        The width, as the search sees it, at which ``fluence_threshold`` holds.
    sampling_time : `~astropy.units.Quantity`, optional
        The time resolution, which adds to a burst's width in quadrature.
    frequency : `~astropy.units.Quantity`, optional
        The centre frequency.
    channel_width : `~astropy.units.Quantity`, optional
        The width of a channel, across which a burst is smeared by its DM.
    max_dm : `~astropy.units.Quantity`, optional
        The highest DM that is searched.
    dm_efficiency : tuple, optional
        Increasing DMs, as a Quantity, and the fraction of bursts that is detected at each. The
        fraction is 1 below the first DM, and 0 above the last.
    dm_sensitivity : tuple, optional
        Increasing DMs, as a Quantity, and the relative sensitivity at each, as measured with
        injections. It takes the place of the losses to width, smearing and sampling.
    max_width : `~astropy.units.Quantity`, optional
        The widest filter of the search.
    beyond_max_width : {'lost', 'weakened'}, optional
        Whether a wider burst is missed, or found with an S/N that falls as 1 / width.
    galactic_dm : `~astropy.units.Quantity`, optional
        The typical DM of the Milky Way's disc in the survey's fields, for a population model.
    max_localised_dm : `~astropy.units.Quantity`, optional
        A fit of the population ignores the redshift of a burst whose DM, less the disc's, is
        higher than this.
    use_snr : bool, optional
        If false, a fit of several surveys uses this survey's burst count and DMs, but not its S/N.
    calibration_error : float, optional
        The error of ln ``fluence_threshold``: 0.2 for about 20%. Rates and forecasts include it
        if it is given, and a fit of the sky's counts otherwise assumes 0.3.
    exposure_error : float, optional
        The error of ln ``exposure``. Rates include it if it is given. If it is not, a fit of
        several surveys assumes 0.25, but only when the calibration error is above 0 and below
        0.3, since a calibration error of 0.3 already covers the exposure's.
    beam : `Beam` or `~astropy.units.Quantity`, optional
        The beam, or a plain field of view such as ``30 * u.deg**2``.
    exposure : `~astropy.units.Quantity`, optional
        Time on sky, for one ``beam``; or, with no beam, area times time, as in deg² h.
    n_bursts : int, optional
        The number of bursts found in that exposure.
    label : str, optional
        The name that a paper would print; by default ``name``, as it was written.
    reference : str, optional
        What to cite for the survey.
    caveat : str, optional
        A sentence that is printed with the survey's slope and its rate.
    notes : tuple of str, optional
        What this description leaves out. Rates and forecasts repeat these sentences.
    telescopes : tuple of str, optional
        How catalogues name the telescope.
    start, end : `datetime.date`, optional
        A telescope's bursts belong to this survey from ``start`` until before ``end``.
    automatic : bool, optional
        If false, bursts are assigned to this survey only when the user names it.
    sources : dict, optional
        The source of each value, keyed by the name of its parameter.
    cuts, records : tuple, optional
        Standard cuts and published detections, as read from a survey's YAML file.
    """

    name: str
    snr_threshold: float | None = None
    _: KW_ONLY
    fluence_threshold: u.Quantity | None = None
    width: u.Quantity | None = None
    sampling_time: u.Quantity | None = None
    frequency: u.Quantity | None = None
    channel_width: u.Quantity | None = None
    max_dm: u.Quantity | None = None
    dm_efficiency: tuple[u.Quantity, Any] | None = None
    dm_sensitivity: tuple[u.Quantity, Any] | None = None
    max_width: u.Quantity | None = None
    beyond_max_width: str = "lost"
    galactic_dm: u.Quantity | None = None
    max_localised_dm: u.Quantity | None = None
    use_snr: bool = True
    calibration_error: float | None = None
    exposure_error: float | None = None
    beam: Beam | None = None
    exposure: u.Quantity | None = None
    n_bursts: int | None = None
    label: str = ""
    reference: str = ""
    caveat: str = ""
    notes: tuple[str, ...] = ()
    telescopes: tuple[str, ...] = ()
    start: datetime.date | None = None
    end: datetime.date | None = None
    automatic: bool = True
    sources: dict[str, str] = field(default_factory=dict)
    cuts: tuple[Cut, ...] = ()
    records: tuple[Record, ...] = ()

    def __post_init__(self) -> None:
        try:
            self._check()
        except InputError as error:
            raise SurveyError(f"survey {self.name!r}: {error}") from None

    def _check(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w.+/ -]*", self.name, re.A):
            raise InputError("a name is made of ASCII letters, digits, spaces and . + / - _")
        telescopes = [self.telescopes] if isinstance(self.telescopes, str) else self.telescopes
        freeze(self, label=str(self.label or self.name))
        freeze(self, name=self.name.lower(), telescopes=tuple(telescopes))
        notes = [self.notes] if isinstance(self.notes, str) else self.notes
        freeze(self, sources=dict(self.sources), notes=tuple(notes))
        check.choice(self.beyond_max_width, "beyond_max_width", ("lost", "weakened"))
        for name in ("dm_efficiency", "dm_sensitivity"):
            if getattr(self, name) is not None:
                freeze(self, **{name: _checked_dm_curve(getattr(self, name), name)})
        if self.snr_threshold is not None:
            freeze(self, snr_threshold=check.number(self.snr_threshold, "snr_threshold", above=0))
        if self.n_bursts is not None:
            freeze(self, n_bursts=check.count(self.n_bursts, "n_bursts"))
        for name in ("calibration_error", "exposure_error"):
            if getattr(self, name) is not None:
                freeze(self, **{name: check.number(getattr(self, name), name, at_least=0, below=2)})
        if isinstance(self.beam, u.Quantity):
            freeze(self, beam=FieldOfView(self.beam))
        if getattr(self.exposure, "unit", u.day).is_equivalent(u.deg**2 * u.day):
            if self.beam is not None:
                raise InputError(
                    "an exposure in deg2 h already holds the field of view, so it cannot go with "
                    "a beam; give a time, or no beam"
                )
            freeze(self, beam=FieldOfView(1 * u.deg**2, True), exposure=self.exposure / u.deg**2)
        for name, unit in UNITS.items():
            if getattr(self, name) is not None:
                freeze(self, **{name: check.quantity(getattr(self, name), unit, name, one=True)})
        if self.start and self.end and self.start >= self.end:
            raise InputError("start must be before end")
        if self.beam is not None and not isinstance(self.beam, Beam):
            raise InputError(f"beam must be a Beam, such as GaussianBeam, not {self.beam!r}")

    def __str__(self) -> str:
        names = ["snr_threshold", *UNITS, "calibration_error", "exposure_error", "n_bursts", "beam"]
        names += ["reference", "caveat"]
        values = [(name, getattr(self, name)) for name in names]
        rows = [(name, v) for name, v in values if v is not None and str(v)]
        title = self.name if self.label.lower() == self.name else f"{self.name} ({self.label})"
        return describe(f"Survey {printable(title)}", rows or [("properties", "none")], self.notes)


def _checked_dm_curve(given: Any, name: str) -> tuple[u.Quantity, Array]:
    try:
        dm, share = given[0], np.array(given[1], float)
    except (TypeError, ValueError, LookupError):
        raise InputError(f"{name} must be a pair: the DMs, and a share for each") from None
    dm = check.quantity(dm, check.DM_UNIT, f"the DMs of {name}", zero=True)
    if dm.ndim != 1 or dm.shape != share.shape or len(dm) < 2 or (np.diff(dm.value) <= 0).any():
        raise InputError(f"{name} needs two or more rising DMs, and a share for each")
    if not ((share >= 0) & (share <= 1 + 1e-6)).all():
        raise InputError(f"the shares of {name} must lie between 0 and 1")
    if name == "dm_sensitivity" and not share.all():
        raise InputError("dm_sensitivity cannot be 0; give DMs that are not searched as max_dm")
    dm.flags.writeable = share.flags.writeable = False
    return dm, share


_OPTIONS = {
    "fluence_threshold": "--fluence-limit or --sefd",
    "beam": "--fwhm or --field-of-view",
    "n_bursts": "--n, or --count for several surveys",
    "exposure": "--exposure",
}


def require(survey: Survey, purpose: str, *names: str) -> None:
    """Refuse a survey that lacks any of these properties."""
    missing = [name for name in names if getattr(survey, name) is None]
    if missing:
        why = "".join(f" ({survey.sources[name]})" for name in missing if name in survey.sources)
        options = "; ".join(_OPTIONS[name] for name in missing if name in _OPTIONS)
        raise SurveyError(
            f"{purpose} needs {', '.join(missing)}, which survey {survey.name!r} lacks{why}. "
            f"Give what is missing{options and f' with {options}, or'} in the survey's YAML file"
        )
