"""One workbook can hold the bursts, the log, the injections and the rest."""

import astropy.units as u
import pytest

from astrofrbcount.exceptions import CatalogWarning
from astrofrbcount.io.efficiency import read_efficiency
from astrofrbcount.io.injections import InjectionTable
from astrofrbcount.io.samples import read_sample
from astrofrbcount.io.times import read_arrivals, read_log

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


@pytest.mark.parametrize("order", [list, reversed])
def test_each_reader_finds_its_own_sheet(workbook, order):
    path = workbook(order(SHEETS.items()))
    assert read_arrivals(path).mjd.tolist() == [60000.01, 60000.02]
    assert read_log(path)[1].tolist() == [0.25, 0.5, 0.125]
    assert InjectionTable(path, None).snr().tolist() == [0, 9, 17, 35]
    assert read_efficiency(path)["efficiency"].tolist() == [0.25, 0.75]
    assert read_sample(path, "width", u.ms).to_value(u.ms).tolist() == [2, 5]


def test_a_second_sheet_that_could_serve_is_not_passed_over_in_silence(workbook):
    path = workbook([("2023", SHEETS["log"][:2]), ("2024", SHEETS["log"])])
    with pytest.warns(CatalogWarning, match=r"the observing log \(2023, 2024\); only '2023'"):
        assert len(read_log(path)[0]) == 1
