"""The burst table's redshifts, and the energies that follow from them."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18
from catalog_checks import saved_and_read
from helpers import JY_MS, notes, read

from astrofrbcount.population import band_energy, break_fluence, spectral_energy


@pytest.mark.parametrize("heading", ["z", "Z", "Redshift", "redshift", "z (host)", "host_redshift"])
@pytest.mark.parametrize("kind", ["ecsv", "fits", "vot", "csv"])
def test_a_redshift_is_masked_where_unknown(write, tmp_path, heading, kind):
    table = read(write(f"snr,{heading}\n12,0.3\n15,-1\n20,\n11,0\n13,1.2\n"), threshold=10)
    assert table["redshift"].tolist() == [0.3, None, None, None, 1.2]
    assert table[heading][0] == 0.3
    if " " not in heading:
        again = saved_and_read(table, tmp_path, kind)
        assert again["redshift"].tolist() == table["redshift"].tolist()


def test_a_limit_is_no_redshift_and_is_not_lost(write):
    table = read(write("snr,redshift\n12,0.3\n15,<0.5\n20,99\n"), threshold=10)
    assert table["redshift"].tolist() == [0.3, None, None] and "'<0.5'" in notes(table)
    assert table["redshift_file"].tolist() == ["0.3", "<0.5", "99"]


def test_a_redshift_that_was_estimated_from_the_dm_is_none(write):
    rows = "A,2030-01-01,62502,FAST,12,0.3,False\nB,2030-01-02,62503,FAST,15,0.4,True\n"
    table = read(write(f"frb,utc,mjd,telescope,snr,redshift,redshift_measured\n{rows}"))
    assert table["redshift"].tolist() == [None, 0.4]
    assert "redshift" not in read(write("snr,z (km)\n12,0.3\n"), threshold=10).colnames


def test_zdms_redshifts(data):
    files = ["CRAFT_ICS_1300", "CRAFT_class_I_and_II", "parkes_mb_class_I_and_II", "CRAFT_ICS_892"]
    tables = [read(data / "zdm" / f"{file}.ecsv") for file in files]
    assert sum(np.ma.count(table["redshift"][table["use"]]) for table in tables) == 28


@pytest.mark.parametrize("unknown", ["-1", "0.2"])
def test_energies_from_the_tables_own_columns(write, unknown):
    table = read(write(f"snr,fluence,z\n12,2,0.5\n15,3,{unknown}\n20,,0.1\n"), threshold=10)
    sphere = 4 * np.pi * Planck18.luminosity_distance(0.5) ** 2 * 2 * JY_MS
    for z in (table["redshift"], table["z"], np.ma.array(table["redshift"])):
        per_hertz = spectral_energy(table["fluence"], z)
        in_band = band_energy(table["fluence"], z, bandwidth=1 * u.GHz)
        assert u.allclose(per_hertz.unmasked[0], sphere / 1.5**2)
        assert u.allclose(in_band.unmasked[0], sphere / 1.5 * u.GHz)
        assert per_hertz.mask.tolist() == in_band.mask.tolist() == [False, unknown == "-1", True]
    hidden = np.ma.array([1.0, 2.0], mask=[False, True])
    assert break_fluence(1e33 * u.erg / u.Hz, hidden).mask.tolist() == [False, True]


def test_ten_redshifts_make_two_groups(write, run):
    rows = "".join(f"{11 + 3 * (i * 7 % 10)},0.{i}5\n" for i in range(10))
    out = run("analyze", write(f"snr,z\n{rows}"), "--threshold", 10, "--by", "z", "--json")[1]
    groups = json.loads(out)["groups"]
    assert {label: group["n"] for label, group in groups.items()} == {"z < 0.5": 5, "z >= 0.5": 5}
