"""CHIME/FRB's Catalogs 1 and 2 and its repeater tables, in its own and VizieR's names."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from ..._checks import DM_UNIT
from ..._sample import Array
from ..cells import read_numbers
from ..raw import RawTable
from .base import Layout

_NULL = -9999.0
_DM = ("dmfitb", "bonsaidm", "dm")


def _recognise(raw: RawTable) -> bool:
    return any(map(raw.has, ("bonsaisnr", "snrfitb", "dmfitb")))


def _complete(raw: RawTable) -> tuple[RawTable, str]:
    """Add the columns that the survey's cuts name, and put each burst's last part first."""

    def numbers(*keys: str, unit: u.UnitBase | None = None) -> Array | None:
        name = raw.find(*keys)
        if name is None:
            return None
        values = read_numbers(raw, name).values
        values = np.where(values == _NULL, np.nan, values)
        return values if unit is None else (raw.unit(name) or unit).to(unit, values)

    columns, units = dict(raw.columns), dict(raw.units)
    if raw.has("flag") and not raw.has("excludedflag"):
        columns["excluded_flag"] = numbers("flag")
    if (scattering := numbers("scattime", "scat", unit=u.s)) is not None:
        columns["scattering"], units["scattering"] = np.ma.masked_invalid(scattering * 1e3), u.ms
    dm, ne2001, ymw16 = (
        numbers(*keys, unit=DM_UNIT)
        for keys in (_DM, ("dmexcne2001", "dmene2001"), ("dmexcymw16", "dmeymw16"))
    )
    if dm is not None and ne2001 is not None and ymw16 is not None:
        columns["dm_galactic"] = np.ma.masked_invalid(dm - np.minimum(ne2001, ymw16))
        units["dm_galactic"] = DM_UNIT
    remarks = list(raw.remarks)
    if not raw.find("repeatername", "rpname"):
        remarks.append("it has no column of repeaters, so each of a repeater's bursts counts")
    if raw.has("sidelobeflag") or raw.has("catalog1flag"):
        remarks.append(
            "the standard cuts for this later catalogue are those of Catalog 1, plus its "
            "side-lobe and citizen-science flags; its own published cuts may differ"
        )
    return replace(raw, columns=columns, units=units, remarks=remarks), "chime"


LAYOUT = Layout(
    "chime",
    _recognise,
    roles={
        "name": ("tnsname", "name"),
        "snr": ("bonsaisnr", "snr"),  # never snr_fitb, which is a refit
        "dm": _DM,
        "width": ("bcwidth", "widthfitb"),
        "repeater": ("repeatername", "rpname"),
        "time": ("mjd400", "mjdinf"),
        "part": ("subnum", "nsb"),
    },
    units={"width": u.s},
    nulls=(_NULL,),
    complete=_complete,
)
