"""CHIME/FRB's Catalogs 1 and 2 and its repeater tables, in its own and VizieR's names."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from ..._core.checks import DM_UNIT
from ..._core.types import Array
from ...surveys.names import parse_names
from ..table.columns import read_numbers, read_text
from ..table.raw import RawTable
from .base import Interpretation, Layout

_NULL = -9999.0
_DM = ("dmfitb", "bonsaidm", "dm")
#: The DM in excess of each model of the Galaxy. A repeater can have two possible positions.
_EXCESS_DM = {
    model: [f"{start}{model}" for start in ("dmexc", "dme", "dmexc1", "dmexc2")]
    for model in ("ne2001", "ymw16")
}
_ONLY_IN_CATALOG_2 = (
    *("sidelobeflag", "citizenscienceflag", "catalog1flag", "catalog1paramflag"),
    *("intrachanflag", "notesfitb", "fluencewinextended", "radecnotes", "expnotes"),
)
#: Catalog 2 gives scattering times at 400 MHz. Catalog 1's, and the cut on them, are at
#: 600 MHz, and both catalogues' fits take the time to fall as frequency**-4.
_TO_600_MHZ = (400 / 600) ** 4
_LAST_DAY_OF_CATALOG_1 = 20190702


def _recognise(raw: RawTable) -> bool:
    return any(map(raw.has, ("bonsaisnr", "snrfitb", "dmfitb")))


def _numbers(raw: RawTable, *keys: str, unit: u.UnitBase = u.one) -> Array | None:
    """Return the first of these columns that the file has, if its unit is the right kind."""
    name = raw.find(*keys)
    if name is None or not (stated := raw.unit(name) or unit).is_equivalent(unit):
        return None
    return stated.to(unit, read_numbers(raw, name).without((_NULL,)).values)


def _galactic_dm(raw: RawTable) -> Array | None:
    """Return the Galactic DM from NE2001 or YMW16, whichever is larger."""
    dm, excesses = _numbers(raw, *_DM, unit=DM_UNIT), []
    for keys in _EXCESS_DM.values():
        by_position = [x for key in keys if (x := _numbers(raw, key, unit=DM_UNIT)) is not None]
        if dm is None or not by_position:
            return None
        excesses.append(np.fmin.reduce(by_position))
    return dm - np.minimum(*excesses)


def _interpret(raw: RawTable) -> Interpretation:
    """Add the columns that the survey's cuts name."""
    is_second = any(map(raw.has, _ONLY_IN_CATALOG_2))
    of_repeaters = not is_second and (raw.has("dmexc1ne2001") or raw.has("rcc"))
    columns, units = dict(raw.columns), dict(raw.units)
    if raw.has("flag") and not raw.has("excludedflag"):
        columns["excluded_flag"] = _numbers(raw, "flag")
    if (scattering := _numbers(raw, "scattime", "scat", unit=u.s)) is not None:
        scattering *= 1e3 * (_TO_600_MHZ if is_second else 1)
        columns["scattering"], units["scattering"] = np.ma.masked_invalid(scattering), u.ms
        if not (is_second or of_repeaters) and _has_later_bursts(raw):
            raw.notes.warn(
                "scattering_frequency",
                "the scattering times are taken to be at 600 MHz, as in Catalog 1, although the "
                "file has later bursts. Catalog 2 gives them at 400 MHz, and is recognised by "
                "columns such as sidelobe_flag",
            )
    if (galactic := _galactic_dm(raw)) is not None:
        columns["dm_galactic"], units["dm_galactic"] = np.ma.masked_invalid(galactic), DM_UNIT
    if not raw.find("repeatername", "rpname"):
        raw.notes.warn(
            "no_repeater_column",
            "the file has no column of repeater names, so every burst of a repeater is counted",
        )
    interpretation = Interpretation(replace(raw, columns=columns, units=units), "chime")
    if is_second:
        raw.notes.warn(
            "adapted_cuts",
            "this package applies to Catalog 2 the CHIME/FRB team's cuts for Catalog 1, with "
            "scattering times scaled from 400 to 600 MHz. It adds cuts on Catalog 2's flags for "
            "side-lobe and citizen-science events. The team's own cuts for Catalog 2 may differ. "
            "The Galactic DM in the cuts is the larger of the catalogue's NE2001 and YMW16 values",
        )
        return replace(interpretation, citation="CHIME2026")
    if of_repeaters:
        raw.notes.note(
            "no_excluded_flag",
            "the table of repeaters has no excluded_flag; the other cuts are applied",
        )
        return replace(interpretation, citation="CHIME2023", waived_cuts=("excluded_flag",))
    return interpretation


def _has_later_bursts(raw: RawTable) -> bool:
    name = raw.find("tnsname", "name")
    dates = [0] if name is None else parse_names(read_text(raw, name)).date
    return bool(np.max(dates) > _LAST_DAY_OF_CATALOG_1)


def has_unscaled_scattering(saved: RawTable) -> bool:
    """Return whether a saved table of Catalog 2 has ``scattering`` at 400 MHz, as in 0.1.0."""
    if not (any(map(saved.has, _ONLY_IN_CATALOG_2)) and saved.has("scattering", "scattime")):
        return False
    used, listed = _numbers(saved, "scattering", unit=u.ms), _numbers(saved, "scattime", unit=u.s)
    if used is None or listed is None:
        return False
    unscaled = np.isclose(used, 1e3 * listed)[listed > 0]
    return bool(unscaled.size and unscaled.all())


LAYOUT = Layout(
    "chime",
    _recognise,
    origins={"bonsaisnr": "the real-time search", "snrfitb": "a later refit"},
    roles={
        "name": ("tnsname", "name"),
        "snr": ("bonsaisnr", "snr"),  # never snr_fitb, which is a refit
        "dm": _DM,
        "width": ("bcwidth", "widthfitb"),
        "repeater": ("repeatername", "rpname"),
        "time": ("mjd400", "mjdinf"),
        "component": ("subnum", "nsb"),
    },
    units={"width": u.s},
    nulls=(_NULL,),
    interpret=_interpret,
    order=10,
    repeats_totals=True,
    citations="""\
@article{CHIME2021,
  author = {{CHIME/FRB Collaboration}},
  title = {The first {CHIME/FRB} fast radio burst catalog},
  journal = {ApJS}, year = 2021, volume = 257, pages = 59
}
@article{CHIME2023,
  author = {{CHIME/FRB Collaboration}},
  title = {{CHIME/FRB} discovery of 25 repeating fast radio burst sources},
  journal = {ApJ}, year = 2023, volume = 947, pages = 83
}
@article{CHIME2026,
  author = {{CHIME/FRB Collaboration}},
  title = {The second {CHIME/FRB} catalog of fast radio bursts},
  journal = {ApJS}, year = 2026, volume = 283, pages = 34
}
""",
)
