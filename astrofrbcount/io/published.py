"""`load_sample`: the published bursts that the package carries."""

from astropy.table import QTable, Table

from .._core import checks as check
from .._core.data import catalog_path
from ..surveys.registry import get_survey
from ..surveys.yamlfile import read_records
from .catalog.provenance import remember
from .reading import read_catalog


def load_sample(name: str = "james2019") -> QTable:
    """Return a published sample as a burst table.

    Parameters
    ----------
    name : {'james2019'}, optional
        The 24 Parkes and 22 ASKAP bursts of James et al. (2019).

    Returns
    -------
    `~astropy.table.QTable`
        The burst table.

    References
    ----------
    James et al. 2019, MNRAS 483, 1342.

    Examples
    --------
    >>> from astrofrbcount import load_sample
    >>> bursts = load_sample("james2019")
    >>> len(bursts), int((bursts["survey"] == "parkes").sum())
    (46, 24)
    """
    check.choice(name, "the sample's name", ["james2019"])
    rows = [
        (record.names[0], key, record.snr, record.snr_threshold or get_survey(key).snr_threshold)
        for key in ("parkes", "askap")
        for record in read_records(catalog_path(f"{name}_{key}.ecsv"))
    ]
    table = read_catalog(Table(rows=rows, names=("name", "survey", "snr", "snr_threshold")))
    table["snr_source"][:] = table["threshold_source"][:] = "record"
    remember(table, "inputs", [{"file": None, "sha256": None, "format": name}])
    return table
