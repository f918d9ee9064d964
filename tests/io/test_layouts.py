"""Each catalogue's quirks, on invented files in its layout."""

import re

import astropy.units as u
import pytest
from astropy.table import Table
from helpers import notes, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError
from astrofrbcount.io.layouts import LAYOUTS

CATALOG_2 = """tns_name,repeater_name,bonsai_snr,dm_fitb,dm_exc_ne2001,dm_exc_ymw16,scat_time,fluence,sub_num,mjd_400,excluded_flag,sidelobe_flag
FRB20300101A,,20,500,450,460,0.050,3,0,62502.10000001,0,0
FRB20300101A,,20,500,450,460,0.050,3,1,62502.10000004,0,0
FRB20300102A,,21,510,450,460,0.051,4,0,62503.1,0,0
FRB20300103A,,22,520,450,460,0.001,5,0,62504.1,0,1
FRB20300104A,,23,530,450,460,0,6,0,62505.1,0,0
FRB20300105A,,24,540,450,460,0,7,0,62506.1,0,0
"""


def test_catalog_2_has_its_scattering_times_at_400_mhz(write, tmp_path):
    table = read(write(CATALOG_2))
    assert used(table) == [20, 23, 24]
    assert used(table, "scattering")[0] == pytest.approx(50 / 1.5**4)
    afc.analyze(table).write(tmp_path / "report")
    assert "CHIME2026" in (tmp_path / "report" / "references.bib").read_text()
    assert "read the catalogue itself again" not in notes(read(table))
    table["scattering"] = table["scat_time"] * 1e3 * u.ms  # as version 0.1.0 saved it
    assert "read the catalogue itself again" in notes(read(table))
    assert "at 600 MHz" in notes(read(write(CATALOG_2.replace("sidelobe_flag", "other"))))


def test_chime_repeats_a_bursts_fluence_on_each_part(write):
    assert read(write(CATALOG_2), value="fluence", merge_within=1 * u.s)["fluence"][0].value == 3


def test_chimes_table_of_repeaters(write):
    content = """tns_name,repeater_name,bonsai_snr,dm_fitb,dm_exc_1_ne2001,dm_exc_2_ne2001,dm_exc_1_ymw16,dm_exc_2_ymw16,scat_time,mjd_400
FRB20300101A,FRB20300101A,20,500,450,-9999,460,-9999,<0.006,62502.1
FRB20300102A,FRB20300101A,21,500,450,-9999,460,-9999,0.02,62503.1
FRB20300103A,FRB20300103A,22,300,250,50,260,250,0.001,62504.1
"""
    table = read(write(content), repeaters="all")
    assert used(table) == [20] and "Galactic" in table["reason"][2]
    assert "no excluded_flag" in notes(table)


def test_blinkverse(write):
    content = """PulseID,Source,Telescope,Repeater,MJD,SNR,DM_SNR,DM_SNR_err,Width,Energy
1,FRB20300101A,Parkes,No,62502.5,12,300,+1.8/-1.8,"10, 9",1e38
2,FRB20300102A,Parkes,Yes,62504.5,15,400,,2,<1e37
3,FRB20300102A,Parkes,Yes,62503.5,20,400,,3,2e38
"""
    table = read(write(content))
    assert (used(table), used(table, "dm")) == ([12, 20], [300, 400]) and "refits" in notes(table)
    assert used(read(write(content), value="Energy", threshold=1e31 * u.J), "Energy") == [
        1e38,
        2e38,
    ]


ZDM_DAT = """BEAM parkes_mb_log #the beam
SNRTHRESH 9 # of the search
NFRB 3
KEY ID \tDM  SNR SNRTHRESH NREP
FRB 300101\t300  12 -1 1 # a remark
#FRB 300109 1 99 -1 1
FRB 300102 400  15 14 3
FRB\t300103 500  8 -1 1
"""


def test_zdms_older_form(write):
    table = read(write(ZDM_DAT))
    assert (used(table), used(table, "snr_threshold")) == ([12, 15], [9, 14])
    assert (set(table["survey"]), used(table, "repeater")) == ({"parkes"}, ["", "FRB20300102"])
    assert "declares 4 bursts" in notes(read(write(ZDM_DAT.replace("NFRB 3", "NFRB 4"))))
    with pytest.raises(CatalogError, match="line 7 has 4 cells"):
        read(write(ZDM_DAT.replace("400", "")))


def test_a_blank_cell_of_zdm_takes_the_files_setting():
    table = Table({"TNS": ["20300101A", "20300102A"], "SNR": [12, 15], "SNRTHRESH": ["", "11"]})
    table.meta["survey_data"] = '{"telescope": {"BEAM": "3ms_CRACO_900", "SNRTHRESH": 10.5}}'
    found = read(table)
    assert (used(found, "snr_threshold"), found["survey"][0]) == ([10.5, 11], "askap-craco")


@pytest.mark.parametrize("name", sorted(set(LAYOUTS) - {"bursts", "table"}))
def test_every_catalogue_has_a_citation(name):
    entries = re.findall(r"(?ms)^@\w+\{(\w+),.*?^\}\n", LAYOUTS[name].citations)
    assert entries[0] == LAYOUTS[name].citation and len(entries) == LAYOUTS[name].citations.count(
        "@"
    )


@pytest.mark.parametrize(
    ("column", "said"),
    [(None, "bonsai_snr, from the real-time"), ("other", "snr_fitb, from a later")],
)
def test_chime_says_which_snr_is_used(write, column, said):
    content = CATALOG_2.replace("fluence", "snr_fitb")
    table = read(write(content), **({"columns": {"snr": "snr_fitb"}} if column else {}))
    assert [said in note for note in table.meta["notes"] if "S/N that is used" in note] == [True]
