"""Find the Milky Way's part of each burst's DM among a table's columns."""

import numpy as np
from astropy.table import Table

from ..._core import checks as check
from ..._core.columns import as_covariate
from ..._core.types import Array
from ...exceptions import InputError
from ..table.headings import normalize_name, split_heading

#: Normalised headings in order of preference. Each is the DM of the disc alone, without the halo.
_NAMES = (
    *("dmgalactic", "galacticdm", "dmg", "dmgal", "dmmw", "mwdm", "dmism", "dmmwism", "dmdisk"),
    *("dmdisc", "dmne2001", "ne2001", "ne2001dmlimit", "mwdmlimit", "galdmlimit", "dmymw16"),
)


def dms_in(table: Table, name: str | None) -> Array:
    """Return a column of DMs in pc/cm3, with NaN for any that is missing."""
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    values, unit, _ = as_covariate(table[name], f"the column {name!r}")
    if unit is not None and not unit.is_equivalent(check.DM_UNIT):
        raise InputError(f"The column {name!r} is in {unit}, which is not a unit of DM")
    return np.where(values >= 0, values, np.nan) * (unit or check.DM_UNIT).to(check.DM_UNIT)


def galactic_dms(table: Table) -> Array:
    """Return each burst's Galactic DM in pc/cm3, or NaN."""
    keys = {normalize_name(split_heading(name)[0]): name for name in table.colnames}
    return dms_in(table, next((keys[key] for key in _NAMES if key in keys), None))
