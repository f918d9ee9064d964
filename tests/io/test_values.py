"""What a cell's number means: placeholders, limits, logarithms and units."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, notes, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError, CatalogWarning, DataWarning


@pytest.mark.parametrize("cell", ['"4, 7"', "wide", "1/2", "inf"])
def test_an_odd_cell_in_an_unused_column(write, cell):
    with pytest.warns(CatalogWarning, match="row 2.*'width'.*is unknown"):
        table = afc.read_catalog(write(f"snr,width\n12.5,1.5\n15,{cell}\n"), threshold=10)
    assert (used(table), table["width"].mask.tolist()) == ([12.5, 15], [False, True])
    assert cell == "inf" or table["width_file"][1] == cell.strip('"')


def test_an_unused_limit_and_an_unused_snr(write):
    table = read(write("snr,fluence,dm\n?!,2,<100\n15,3,200\n"), value="fluence", threshold=1)
    assert used(table, "fluence") == [2, 3] and "'dm' has 1 limit" in notes(table)


def test_an_odd_cell_in_a_row_that_is_left_out(write):
    path = write("name,snr,kind\nA,12,frb\nB,huge,rfi\n")
    for options in ({"where": "kind == frb"}, {"exclude": "B"}):
        assert used(read(path, threshold=10, **options)) == [12]


def test_upper_limits(write, tmp_path):
    path = write("name,fluence\nA,12\nB,<2.5\nC,<10\nD,15\nE,20\n")
    table = read(path, value="fluence", threshold=10)
    assert used(table, "fluence") == [12, 15, 20] and afc.fit_slope(table).n == 3
    assert all("below the threshold" in reason for reason in table["reason"][1:3])
    table.write(tmp_path / "saved.ecsv")
    for source in (path, tmp_path / "saved.ecsv"):
        with pytest.raises(CatalogError, match="row 3.*upper limit above the threshold"):
            read(source, value="fluence", threshold=5)
    assert used(read(path, value="fluence", threshold=5, exclude="C"), "fluence") == [12, 15, 20]
    assert "right for a threshold of 10 or more" in notes(read(path, value="fluence"))


@pytest.mark.parametrize("placeholder", ["-1", "-1.0", "-99", "-99.9", "-999", "-9999"])
def test_a_placeholder_is_not_a_measurement(write, placeholder):
    content = "snr,threshold,dm,mjd,z\n12,9,100,59000.5,0.1\nX,9,200,59001.5,0.2\n15,X,X,X,X\n"
    table = read(write(content.replace("X", placeholder)), survey="parkes")
    assert (used(table), used(table, "snr_threshold")) == ([12, 15], [9, 10])
    assert all(table[name].mask[2] for name in ("dm", "arrival_mjd", "z"))
    assert f"{float(placeholder):g} in 1 cell" in notes(table)


def test_a_real_negative_number_is_no_placeholder(write):
    content = (
        "snr,gb,rm,offset,code,x\n12,-1,-99,-999,-1,-1\n13,20.5,50,-700,0,-0.5\n14,3.5,3,5,1,2\n"
    )
    table = read(write(content), threshold=10)
    assert [table[name][0] for name in ("gb", "rm", "offset", "code", "x")] == [
        -1,
        -99,
        -999,
        -1,
        -1,
    ]


def test_a_large_placeholder_is_mentioned(write):
    with pytest.warns(CatalogWarning, match="9999 in 1 cell, far above the rest"):
        afc.read_catalog(write("snr\n12\n15\n9999\n"), threshold=10)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("log10 E (erg)", u.erg),
        ("log(E/erg)", u.erg),
        ("log10(E) [erg]", u.erg),
        ("logE", None),
        ("LOG_E", None),
        ("E_log10", None),
        ("E_log10 (erg)", u.erg),
        ("Energy log10(erg)", u.erg),
        ("log₁₀ E (erg)", u.erg),
        (r"$\log_{10} E$", None),
        ("E (log erg)", u.erg),
        ("E (dex)", None),
        ("E (dex(erg))", u.erg),
        ("E\n[10-7J]\n-----", u.erg),
        ("#Column\tE\t(F5.2)\tEnergy\t[ucd=phys.energy]\nE\n[erg]\n-----", u.erg),
    ],
)
def test_a_logarithm_is_counted_as_what_it_stands_for(write, tmp_path, header, unit):
    path = write(header + "\n37.5\n38\n38.5\n39\n-99\n")
    if " " in header:
        path = write(f"{header},k\n" + "".join(f"{x},a\n" for x in (37.5, 38, 38.5, 39, -99)))
    for threshold in [38] + [1e31 * u.J, 38 * u.dex(u.erg)] * bool(unit):
        table = read(path, value=1, threshold=threshold)
        fit = afc.fit_slope(table)
        assert (fit.n, fit.alpha_ml) == (3, pytest.approx(-3 / (1.5 * np.log(10))))
    assert "logarithm" in notes(table)
    table.write(tmp_path / "saved.ecsv")
    assert afc.fit_slope(read(tmp_path / "saved.ecsv")).alpha_ml == fit.alpha_ml
    with pytest.raises(CatalogError, match="must be a logarithm too"):
        read(path, value=1, threshold=1e38)


def test_other_logarithms(write):
    table = read(
        write("log_fluence,lnW\n-1,0\n0,1\n1,2\n-2,3\n"), value="log_fluence", threshold=-1
    )
    assert used(table, "fluence") == pytest.approx([0.1, 1, 10]) and table["fluence"].unit == JY_MS
    assert used(read(write("lnW\n0\n1\n"), value="lnW", threshold=0), "W") == [1, np.e]
    assert used(read(write("logged\n2\n3\n"), value="logged", threshold=1), "logged") == [2, 3]
    assert read(write("E\n[erg]\n2\n3\n"), value="E")["E"][0] == 2 * u.erg
    dex = Table({"E": [38, 39] * u.dex(u.erg)})
    assert u.allclose(read(dex, value="E")["E"], [1e38, 1e39] * u.erg)
    with pytest.warns(DataWarning, match="seems to hold logarithms"):
        afc.fit_slope(Table({"logE": [38.1, 38.5, 39]}), 38, value="logE")


@pytest.mark.parametrize(
    "content",
    [
        "snr,Fluence (Jy blinks)\n12,100\n15,200\n",
        "snr,fluence,dm\n,Jy blinks,pc/cm3\n12,100,1\n15,200,2\n",
        "snr\tfluence\n \tblinks\n---\t---\n12\t100\n15\t200\n",
    ],
)
def test_an_unknown_unit_is_never_a_default(write, tmp_path, content):
    table = read(write(content), threshold=10)
    assert used(table) == [12, 15] and "fluence" not in table.colnames and "blinks" in notes(table)
    table = read(write(content), value="fluence", threshold=150)
    table.write(tmp_path / "saved.ecsv")
    for found in (table, read(tmp_path / "saved.ecsv")):
        assert (used(found, "fluence"), found["fluence"].unit) == ([200], None)
    with pytest.raises(CatalogError, match="--unit"):
        read(write(content), value="fluence", threshold=1 * JY_MS)
    assert (
        read(write(content), value="fluence", units={"fluence": "mJy ms"})["fluence"][0]
        == 0.1 * JY_MS
    )


@pytest.mark.parametrize("unit", ["10^38 erg", "$10^{38}$ erg", "×10³⁸ erg", "1e38 erg", "10+31J"])
def test_a_unit_with_a_power_of_ten(write, unit):
    table = read(write(f"name,E ({unit})\nA,1\nB,3\n"), value="E", threshold=2e38 * u.erg)
    assert table["use"].tolist() == [False, True]


@pytest.mark.parametrize("date", ["01/03/2021", "44256.5", "1 March 2021"])
def test_a_date_that_is_not_understood_is_mentioned(write, date):
    table = read(write(f"snr,date\n12,{date}\n"), threshold=10)
    assert "arrival_mjd" not in table.colnames and "no arrival times" in notes(table)


def test_a_unit_at_the_end_of_a_name(write):
    roles = {"fluence": "fluence_mJyms", "width": "width_us"}
    table = read(write("snr,fluence_mJyms,width_us\n12,300,500\n"), columns=roles)
    assert u.allclose(table["fluence"], 0.3 * JY_MS) and u.allclose(table["width"], 0.5 * u.ms)


def test_a_threshold_in_the_unit_of_the_counted_column(write):
    path = write("snr,Fluence (mJy ms),Threshold (Jy ms)\n12,300,0.4\n13,500,0.4\n")
    assert used(read(path, value="fluence"), "fluence") == [0.5]
