"""Read a survey's description from its zdm file, giving each key the meaning it has in zdm."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy import constants

from ..._core import checks as check
from ..._core.checks import DM_UNIT
from ..._core.display import counted, listing, printable
from ..._core.notes import Note, warn
from ..._core.types import Array
from ...exceptions import CatalogError, CatalogWarning, InputError, SurveyError
from ...surveys import Beam, GaussianBeam, Survey, TabulatedBeam, get_survey
from ...surveys.measured_beams import MeasuredBeam, measured_beam_names
from ...surveys.survey import UNITS
from ..catalog import roles
from ..formats import open_tables
from ..layouts import zdm
from ..table.columns import read_numbers, read_text
from ..table.raw import RawTable

#: zdm's name for each property of a survey.
_KEYS = {
    "fluence_threshold": "THRESH",
    "sampling_time": "TRES",
    "channel_width": "FRES",
    "frequency": "FBAR",
    "exposure": "TOBS",
    "n_bursts": "NORM_FRB",
    "max_dm": "MAX_DM",
    "galactic_dm": "DMG",
}
#: These keys describe the table or set zdm's numerical method, so they are never listed as unused.
_NOT_NEEDED = ("NFRB", "NBINS", "WDATA", "BW", "DIAM", "WIDTH")
#: At these values a key asks for nothing beyond what this package does anyway.
_DEFAULTS = {"WBIAS": "StdDev", "DRIFT_SCAN": 1, "MAXWMETH": 0, "Z_PHOTO": 0}
_WIDE_BURSTS = {1: "lost", 2: "weakened"}
#: zdm's DM masks that the registry includes, and the survey that holds each.
_CARRIED_MASKS = {"craco_900_mask.npy": "askap-craco"}
#: The dispersion delay in ms at 1 GHz, for a DM of 1 pc/cm3.
_DISPERSION = 4.149
#: CHIME/FRB's relative rate of detection, as a polynomial in ln DM. zdm fitted it to the
#: injections of Catalog 1 (James 2023, PASA 40, e057), and takes it to the power 2/3.
_CHIME_RATE = (
    np.array([7.79309074e-3, -0.209210057, 1.93122752, -7.0581376, 8.93355593]) / 1.11869442
)
#: A count below this fraction of the number of listed bursts is taken for a placeholder.
_LEAST_SHARE = 1 / 3
PLANNED = "its only row is the placeholder DUMMY, so the file describes a planned survey"


def read_zdm_survey(path: str | os.PathLike[str]) -> Survey | None:
    """Return the survey of a zdm file, or None for any other table."""
    contents = open_tables(path, roles.is_heading)
    if "survey_data" not in contents.tables[0].meta:
        return None
    try:
        return _ZdmFile(contents.tables[0], Path(path).expanduser()).survey(str(contents.sha256))
    except CatalogError:
        raise
    except InputError as error:
        raise SurveyError(f"{printable(path)}: {error}") from None


class _ZdmFile:
    """Reads the keys of a zdm file, and records which of them were applied."""

    def __init__(self, raw: RawTable, path: Path) -> None:
        self.raw, self.path, self.settings = raw, path, zdm.settings_of(raw)
        self.applied = {*_NOT_NEEDED, "SNRTHRESH"}
        self.notes: list[str] = []
        #: For each property that is missing, the reason why.
        self.causes: dict[str, str] = {}
        #: For a drift scan: the number of days that the sky in its declination band spent in the
        #: beam.
        self.drift_days: float | None = None

    def number(self, key: str) -> float | None:
        self.applied.add(key)
        return zdm.setting(self.raw, key)

    def note(self, code: str, text: str, advice: str = "") -> None:
        self.notes.append(Note(code, text, advice))

    def warn(self, code: str, text: str, advice: str = "") -> None:
        warn(CatalogWarning, Note(code, text, advice).about(os.path.basename(self.raw.label)))

    def survey(self, sha256: str) -> Survey:
        values: dict[str, Any] = {name: self.number(key) for name, key in _KEYS.items()}
        # THRESH refers to each burst's own S/N threshold, so the median stands for them all.
        values["snr_threshold"] = zdm.setting(self.raw, "SNRTHRESH", np.median)
        values["n_bursts"] = self._count(values["n_bursts"], values["exposure"])
        values["max_dm"] = values["max_dm"] or self._dm_of_longest_sweep(values)
        values |= self._widest_filter(values["sampling_time"])
        values["galactic_dm"] = zdm.setting(self.raw, "DMG", np.median)
        values["max_localised_dm"] = self._max_localised_dm()
        values["width"] = values["fluence_threshold"] and 1.0  # the thresholds are for 1 ms
        for name, unit in UNITS.items():
            values[name] = values[name] * unit if values[name] else None
        values |= {"beam": self._beam(values["frequency"]), "dm_efficiency": self._mask()}
        if zdm.setting(self.raw, "DRIFT_SCAN") == 2:
            values["exposure"] = self.drift_days and self.drift_days * u.day
        if self.settings.get("WBIAS") == "CHIME":
            values |= self._chime_search()

        source = f"zdm survey file {self.path.name} (SHA-256 {sha256[:8]})"
        sources = {name: source for name, value in values.items() if value is not None}
        name = re.sub(r"[^\w.+-]+", "-", self.path.stem, flags=re.A).strip(".+-") or "zdm"
        known = zdm.survey_of(self.raw)
        base = Survey(name, label=printable(self.path.stem))
        if known and (zdm.has_threshold_of(self.raw, known) or not self.settings.get("BEAM")):
            base = get_survey(known)
        unapplied = [
            f"{key} = {value}"
            for key, value in self.settings.items()
            if key not in self.applied and str(value) not in ("None", "", str(_DEFAULTS.get(key)))
        ]
        if keys := listing(unapplied, 30):
            text = f"zdm's settings {keys} in {self.path.name} are not applied"
            self.note("unapplied_keys", text, "Check whether they change the survey's sensitivity")
        sources |= self.causes
        survey = replace(base, **values, reference=source, sources=sources)
        # The registry's notes are about its own count, and not about another band's.
        same_count = (survey.n_bursts, survey.exposure) == (base.n_bursts, base.exposure)
        return replace(survey, notes=(*(base.notes if same_count else ()), *self.notes))

    def _chime_search(self) -> dict[str, Any]:
        self.applied |= {"WBIAS", "NORM_REPS"}
        self.note(
            "repeaters_once",
            "Each of CHIME/FRB's repeaters counts as one burst, so the survey's count is too low "
            "for a model of all bursts. Its S/N values are not fitted, because its search misses "
            "bright bursts",
        )
        dms = np.geomspace(50, 7000, 60)
        sensitivity = np.minimum(np.polyval(_CHIME_RATE, np.log(dms)), 1) ** (2 / 3)
        return {"dm_sensitivity": (dms * DM_UNIT, sensitivity), "use_snr": False}

    def _max_localised_dm(self) -> float | None:
        """Return MAX_LOC_DMEG, where 0 means the lowest DM - DMG of a burst with no redshift."""
        if (limit := self.number("MAX_LOC_DMEG")) != 0:
            return limit
        if not all(names := [self.raw.find(key) for key in ("dm", "dmg", "z")]):
            return None
        dm, galactic, z = (read_numbers(self.raw, str(name)).values for name in names)
        unlocalised = (dm - galactic)[~(z > 0) & (dm > 0)]
        return max(float(unlocalised.min()), 1.0) if len(unlocalised) else None

    def _count(self, count: float | None, exposure: float | None) -> float | None:
        name = self.raw.find("tns", "id")
        names = np.strings.upper(read_text(self.raw, name)) if name else np.full(len(self.raw), "")
        listed = np.count_nonzero(names != zdm.DUMMY)
        if len(names) and not listed:
            self.causes["n_bursts"] = PLANNED
        elif exposure and count is not None and count < _LEAST_SHARE * listed:
            why = (
                f"the file lists {counted(listed, 'burst')}, but its header puts only {int(count)} "
            )
            why += "in the exposure, which looks wrong"
            self.warn(
                "inconsistent_count",
                f"{why}, so that count is not used",
                "Give the count with --count SURVEY=N, or as n= (--n) for a rate",
            )
            self.causes["n_bursts"] = why
        return None if "n_bursts" in self.causes else count

    def _dm_of_longest_sweep(self, values: dict[str, Any]) -> float | None:
        """Return the DM whose sweep across the band takes MAX_IDT samples."""
        centre, sampling, band = values["frequency"], values["sampling_time"], self.number("BW")
        if not (centre and sampling and band and band < 2 * centre):
            return None
        low, high = (centre - band / 2) / 1000, (centre + band / 2) / 1000
        return (self.number("MAX_IDT") or 0) * sampling / (_DISPERSION * (low**-2 - high**-2))

    def _widest_filter(self, sampling: float | None) -> dict[str, Any]:
        fate = _WIDE_BURSTS.get(zdm.setting(self.raw, "MAXWMETH") or 0)  # type: ignore[arg-type]
        if not (fate and sampling and (samples := self.number("MAX_IW"))):
            return {"max_width": None}
        self.applied.add("MAXWMETH")
        return {"max_width": (samples + 0.5) * sampling, "beyond_max_width": fate}

    def _array(self, folder: str, name: str) -> Array | None:
        """Load one of zdm's arrays from beside the file, or from where zdm itself keeps it."""
        here = self.path.resolve().parent
        for place in (here, *(parent / folder for parent in list(here.parents)[:3])):
            if (path := place / name).is_file():
                try:
                    return np.load(path, mmap_mode="r", allow_pickle=False).astype(float)
                except (OSError, ValueError, EOFError, AttributeError, TypeError):
                    raise InputError(f"{path} is not a NumPy file of numbers") from None
        return None

    def _mask(self) -> tuple[u.Quantity, Array] | None:
        if not (name := self.settings.get("DMMASK")):
            return None
        self.applied.add("DMMASK")
        if (rows := self._array("Efficiencies", str(name))) is not None:
            if rows.ndim != 2 or len(rows) != 2:
                raise InputError(
                    f"its DMMASK {name!r} must have two rows: the DMs, and the fraction detected "
                    "at each"
                )
            return rows[0] * DM_UNIT, rows[1]
        if name in _CARRIED_MASKS:
            return get_survey(_CARRIED_MASKS[name]).dm_efficiency
        self.note(
            "mask_missing",
            f"the DMMASK {name!r} of {self.path.name} was not found, so losses at high DM are not "
            "allowed for",
            "put the mask's file in the same folder as the survey file",
        )
        return None

    def _beam(self, frequency: u.Quantity | None) -> Beam | None:
        self.applied |= {"BEAM", "NBEAMS"}
        n_beams = (self.number("NBEAMS") or 0) if "NBEAMS" in self.settings else 1
        if n_beams < 1:
            raise InputError(f"its NBEAMS must be 1 or more, not {self.settings['NBEAMS']}")
        name, method = self.settings.get("BEAM"), zdm.setting(self.raw, "BMETHOD")
        if method != 5:  # with 5, zdm ignores the beam; other methods only choose its bins
            self.applied.add("BMETHOD")
        if borrowed := zdm.borrowed_beam(self.raw):
            text = f"{borrowed}, so a Gaussian beam for that diameter is used instead"
            self.note("borrowed_beam", text)
            self.warn("borrowed_beam", text)
        elif name and method != 0:
            return self._measured_beam(str(name))
        if not (diameter := self.number("DIAM")) or frequency is None:
            return None
        fwhm = 1.22 * float(constants.c / frequency / (diameter * u.m)) * u.rad
        return GaussianBeam(fwhm, n_beams, self.number("BTHRESH") or 0.0)  # type: ignore[arg-type]

    def _measured_beam(self, name: str) -> Beam | None:
        if name in measured_beam_names():
            return MeasuredBeam(name)
        bins, areas = (self._array("BeamData", f"{name}_{part}.npy") for part in ("bins", "hist"))
        if bins is None or areas is None:
            self.causes["beam"] = (
                f"its beam {name!r} is not one of {', '.join(measured_beam_names())}, and zdm's "
                "files for that beam are not in the survey file's folder"
            )
            self.warn("unknown_beam", self.causes["beam"])
            return None
        if self.number("DRIFT_SCAN") == 2:  # the beam holds days, and TOBS is a solid angle
            self.drift_days = float(areas.sum())
            areas = areas / areas.sum() * check.number(self.number("TOBS"), "its TOBS", above=0)
        return TabulatedBeam(10**bins if (bins < 0).any() else bins, areas * u.sr)


def joined_bands(bands: list[Any]) -> Survey:
    """Combine a drift scan's declination bands, which share a calibration, into one survey."""
    days = np.array([band.exposure.value for band in bands])
    areas = [band.beam.solid_angle * band.exposure.value / days.mean() for band in bands]
    counts = [band.n_bursts or 0 for band in bands]
    galactic = np.repeat([band.galactic_dm.value for band in bands], np.maximum(counts, 1))
    return replace(
        bands[0],
        beam=TabulatedBeam(np.hstack([band.beam.b for band in bands]), np.hstack(areas)),
        exposure=days.mean() * u.day,
        n_bursts=sum(counts),
        galactic_dm=np.median(galactic) * DM_UNIT,
        reference="; ".join(band.reference for band in bands),
    )
