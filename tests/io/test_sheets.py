"""One workbook can hold the bursts, the log, the injections and the rest."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from helpers import power_law

from astrofrbcount import read_catalog
from astrofrbcount.exceptions import CatalogError, CatalogWarning
from astrofrbcount.io.ancillary.arrivals import read_arrivals
from astrofrbcount.io.ancillary.efficiency import read_efficiency
from astrofrbcount.io.ancillary.injections import InjectionTable
from astrofrbcount.io.ancillary.logs import read_log
from astrofrbcount.io.ancillary.samples import read_sample

openpyxl = pytest.importorskip("openpyxl")

SHEETS = {
    "about": [["remark"], *[["longer than any other sheet"]] * 9],
    "empty": [],
    "bursts": [["mjd", "snr", "duration (ms)"], [60000.01, 12, 1], [60000.02, 15, 2]],
    "log": [["start", "duration (h)"], [60000, 6], [60001, 12], [60002, 3]],
    "injections": [["fluence", "recovered_snr"], [1, 0], [2, 9], [4, 17], [8, 35]],
    "curve": [["snr", "efficiency"], [8, 0.25], [12, 0.75]],
    "widths": [["dm", "width_us"], [300, 2000], [400, 5000]],
}


@pytest.fixture
def workbook(tmp_path):
    def save(sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets:
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "all.xlsx")
        return tmp_path / "all.xlsx"

    return save


READERS = {
    "bursts": (lambda path: read_arrivals(path).mjd, [60000.01, 60000.02]),
    "log": (lambda path: read_log(path).duration, [0.25, 0.5, 0.125]),
    "injections": (lambda path: InjectionTable(path, None).snr(), [0, 9, 17, 35]),
    "curve": (lambda path: read_efficiency(path)["efficiency"], [0.25, 0.75]),
    "widths": (lambda path: read_sample(path, "width", u.ms).to_value(u.ms), [2, 5]),
}


@pytest.mark.parametrize("sheet", READERS)
def test_a_sheet_is_chosen_and_never_guessed(workbook, sheet):
    (reader, expected), path = READERS[sheet], workbook(SHEETS.items())
    for chosen in (sheet, sheet.upper(), list(SHEETS).index(sheet) + 1):
        assert reader(f"{path}[{chosen}]").tolist() == expected
    with pytest.raises(CatalogError, match=r"\(bursts, log, .*as 'all.xlsx\[NAME\]'"):
        reader(path)
    with pytest.raises(CatalogError, match="no sheet or table 'other', only about, empty"):
        reader(f"{path}[other]")
    alone = workbook([("empty", []), (sheet, SHEETS[sheet])])
    assert reader(alone).tolist() == expected
    assert reader(alone.rename(f"{alone}[copy]")).tolist() == expected


def test_the_commands_take_a_sheet_and_record_it(workbook, run):
    path = workbook(SHEETS.items())
    rates = [
        json.loads(run("rate", "askap", "--burst-widths", widths, "--json")[1])["rate"]
        for widths in (2, f"{path}[widths]", 5)
    ]
    assert rates[0] < rates[1] < rates[2]
    bursts = [["mjd", "snr"], *zip(60000 + np.arange(30) / 150, power_law(0, 30), strict=True)]
    path = workbook([("bursts", bursts), ("log", SHEETS["log"])])
    options = ["--threshold", 10, "--replicates", 20, "--json"]
    results = json.loads(run("analyze", path, "--observations", f"{path}[log]", *options)[1])
    assert results["observations"]["file"] == f"{path}[log]"
    assert results["rate"]["per_hour"] == pytest.approx(30 / 21)


def in_fits(path, tables):
    parts = [fits.BinTableHDU(Table(table), name=name) for name, table in tables]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path)
    return path


def test_the_first_curve_of_a_fits_file_serves_and_the_report_says_so(tmp_path, run):
    curves = [
        (name, {"snr": [8, 30], "efficiency": [low, 1]}) for name, low in (("A", 1), ("B", 0.1))
    ]
    path = in_fits(tmp_path / "curves.fits", curves)
    with pytest.warns(CatalogWarning, match="the first is taken"):
        assert read_efficiency(path)["efficiency"][0] == 1
    out = run("analyze", "--efficiency", path, "--replicates", 20, "--json")[1]
    assert "the first is taken" in str(json.loads(out)["notes"])


@pytest.mark.parametrize("names", [("BURSTS", "BURSTS"), ("2", "")])
def test_tables_of_one_name_are_all_read(tmp_path, names):
    tables = [(name, {"snr": power_law(i, 20)}) for i, name in enumerate(names)]
    with pytest.warns(CatalogWarning, match="2 of its tables list bursts"):
        assert len(read_catalog(in_fits(tmp_path / "two.fits", tables), threshold=10)) == 40
