"""Tables as people save them."""

import csv
import gzip
import io
import re
import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, read, used
from hypothesis import given
from hypothesis import strategies as st

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError, CatalogWarning
from astrofrbcount.io.formats.text.tokens import tokenize

CLEAN = "name,snr,dm\nA,12.3,100.5\nB,15,200\nC,20.25,300\n"
VALUES = [12.3, 15, 20.25]
SEMI = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "semicolons and decimal commas": SEMI,
    "excel's hint": "sep=;\n" + SEMI,
    "quoted decimal commas": 'name,snr\nA,"12,3"\nB,15\nC,"20,25"\n',
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": SEMI.replace(";", " "),
    "pipes": "| name | S/N |\n|---|---|\n| A | 12.3 |\n| B | 15 |\n| C | 20.25 |\n",
    "aligned": "FRB name      S/N    DM (pc/cm3)\nFRB 010125    12.3   100\nburst two     15\nFRB 010127    20.25  300\n",
    "names with a space": "name snr\nFRB 20200101A 12.3\nFRB 20200102A 15 ± 1\nFRB 20200103A 20.25\n",
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "windows": CLEAN.replace("12.3", "12.3 ± 0.4").replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "My 3 bursts, S/N and DM\nObserved in 2024\n\n" + CLEAN,
    "spreadsheet title": "Bursts,,\n,,\n" + CLEAN + ",,\n",
    "commented header": "# made today\n# " + CLEAN,
    "commented words": "# S/N of three bursts\n#" + CLEAN.replace(",", " "),
    "number sign as a heading": "#,snr\n1,12.3\n2,15\n3,20.25\n",
    "empty rows and stray spaces": "\n name , snr \n\nA , 12.3 \n \n B,15\nC,\xa020.25\n\n",
    "nulls": CLEAN + "D,N/A,1\nE,--,2\nF,,3\nG,nan,4\n#N/A,NULL,5\n",
    "null first": "name,snr\nZ,N/A\nA,12.3\nB,15\nC,20.25\n",
    "errors": "name,snr\nA,12.3 +/- 0.4\nB,15&plusmn1\nC,$20.25^{+0.3}_{-0.2}$\n",
    "repeated row": CLEAN + "A,12.3,100.5\n",
    "repeated header": CLEAN.replace("C,", "name,snr,dm\nC,"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "units line": CLEAN.replace("dm\n", "dm\n,,pc/cm3\n"),
    "no units": CLEAN.replace("dm\n", "dm\n,-,-\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "cell over two lines": 'name,snr,note\nA,12.3,"one\n# two"\nB,15,\nC,20.25,\n',
    "one number a line": "12.3\n15\n\n20.25",
    "one column": "Signal-to-noise\n12,3\n15\n20,25\n",
    "one number a line, with a comment": "# values\n1.23e1\n15\n20.25\n",
    "prose above a commented header": "# SNR and DM\n# dm w snr\n300 1 12.3\n400 2 15\n500 3 20.25\n",
    "index from R": '"name" "snr"\n"1" "A" 12.3\n"2" "B" 15\n"3" "C" 20.25\n',
    "errors with exponents": "snr\n1.23e1 ± 4e-1\n15\n20.25\n",
    "only the rejected are marked": "snr,use\n12.3,\n99,no\n15,\n20.25,\n",
    "words for one-offs": "snr,repeater\n12.3,one-off\n15,one-off\n20.25,repeater\n",
    "headings and dates with spaces": "Burst ID\tS/N\tDM\tUTC\n"
    + "".join(f"B{i}\t{x}\t300\t2021-03-0{i + 1} 12:00:01\n" for i, x in enumerate(VALUES)),
    "no heading is a known word": "Burst label\tBest SNR\tPeak flux\tSeen at\n"
    + "".join(f"B{i}\t{x}\t3.5\ton day {i} at 1\n" for i, x in enumerate(VALUES)),
    "wide gaps, and spaces in cells": "Name   UTC   DM   S/N   Peak flux\n"
    + "".join(
        f"B{i}   2021-03-0{i + 1} 12:00:01   300.5   {x}   1.5\n" for i, x in enumerate(VALUES)
    ),
    "uneven gaps": "id  snr beam\nA 12.3  4\nB 15.0  5\nC 20.25  6\n",
    "a narrow gap between two columns": "name   ra snr\nA   12:00 12.3\nB   13:00 15\nC   14:00 20.25\n",
    "tabs and spaces mixed": "name snr\tdm\nA 12.3\t100\nB 15\t200\nC 20.25\t300\n",
    "labels with a number sign": "# my bursts\nBurst,S/N\n#1,12.3\n#2,15\n# a remark\n#3,20.25\n",
    "seconds of arc and ditto marks": 'name,dec,note,snr\nA,30\'15",x,12.3\nB,31\'16",",15\nC,1\'1",",20.25\n',
    "markdown": "| name | S/N |\n|:-|--:|\n| A | 12.3 |\n| B | 15 |\n| C | 20.25 |\n",
    "from a journal": "Table 2\nBursts\n\nName\tDM\tS/N\t\n\t(pc cm^-3)\t\t\n(1)\t(2)\t(3)\t\n"
    "A\t100 +or- 1\t12.3^a\t\nB\tcdots\t15\t\nC\t300\t20.25\t\nD\t1\tcdots\t\n"
    "Notes. Column (3) is from the search, in 2 bands.\n^a Seen in 2 beams.\n\nDownload table as: ASCII\n",
    "a sentence under the table": CLEAN + "These are all the bursts of the year\n",
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table(write, form):
    assert used(afc.read_catalog(write(SAME[form]), threshold=10)) == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("name,snr\n", "no rows"),
        (CLEAN.replace("15", "l5"), r"row 2 \(line 3\), column 'snr': 'l5' is not a number"),
        (CLEAN.replace("12.3", "twelve"), "row 1.*'twelve'"),
        (CLEAN.replace("15", "15k"), "'15k' is not a number"),
        (CLEAN.replace("15", "1.2 ± 0.1 × 10^1"), "not a number"),
        (CLEAN.replace("15", "1.5×101"), "not a number"),
        ('name,snr,note\nA,12,"open\nB,15,x\nC,20,shut"\nD,30,y\n', "line 2.*quote that runs over"),
        ("# name,snr,dm\nA,12,300\n# Name,DM,S/N\nC,500,20\n", "line 3 is a second header"),
        (
            "Burst ID\tS/N\tDM\tUTC\nA\t12\t3\t2021-03-01 12:00\nB 13\t4\t2021-03-01 12:00\nC\t12\t3\t2021-03-01 12:00\n",
            "line 3.*3 cells",
        ),
        ("12,3\n9,1\n", "could be decimal marks.*--decimal"),
        ("A 12,3\nB 9,1\n", "--decimal|no header"),
        (CLEAN.replace("15", "1_5"), "not a number"),
        (CLEAN.replace("15", "12-15"), "not a number"),
        (CLEAN.replace("15", "-15"), "row 2.*negative"),
        (CLEAN.replace("15", "inf"), "row 2.*infinite"),
        (CLEAN.replace("15", "<15"), "upper limit"),
        (CLEAN + "D,3", "line 5.*cut off"),
        (CLEAN + 'D,"3', "cut off"),
        (CLEAN.replace("12.3", "12,3"), "line 2.*4 cells, not 3"),
        ("name;snr\nA;1,234\nB;15\n", "'1,234' is ambiguous.*decimal"),
        ("name snr dm\nA 12 100\nBurst 15\nC 20 300\n", "line 3"),
        ("12.3\nabc\n20\n", "row 2.*'abc'"),
        ("12.3\n13 14\n20\n", "line 2"),
        ("A 12.3 100\nB 15 200\n", "no header.*--column snr=2"),
        ("# SNR of bursts\n300 1 12\n400 2 14\n", "no header"),
        ("snr\n12\n1.4±0.2e2\n", "not a number"),
        ("SNR_prelim,SNR_refit\n12,13\n", "could each be"),
        ("log10(SNR)\n1.2\n", "no S/N column"),
        ("# name snr dm\nA 12 300\n# name dm snr\nC 500 20\n", "line 3 is a second header"),
        (
            "name  snr   dm   note\nA     12.0  300  x\nB           400  2 peaks\nC     20.0  500  y\n",
            "line 3 is blank under",
        ),
        ("name,flux\nA,1\n", "no S/N column among name, flux"),
        ("name,SNR,snr_refit\nA,12,13\n", "'SNR' and 'snr_refit'"),
        ("snr,snr\n12,13\n", "could each be"),
        ("snr,threshold,snr_cut\n12,9,10\n", "could each be the snr_threshold"),
        ("snr (Jy)\n12\n", "unit Jy"),
        ("snr,threshold (Jy ms)\n12,2\n", "units do not match"),
        ("snr,threshold\n12,0\n", "not a threshold"),
        ("snr,use\n12,maybe\n", "neither true nor false"),
        (b"PK\x03\x04rest", "save the table as CSV"),
        ('{"snr": [1, 2], "dm": [1]}', "JSON holds neither"),
        ("<html><body></body></html>", "HTML"),
        (bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut off"),
    ],
)
def test_a_clear_error(write, content, message):
    with pytest.raises(CatalogError, match=f"bursts.csv: .*{message}"):
        read(write(content), threshold=10)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        afc.read_catalog(tmp_path / "absent.csv")
    with pytest.raises(CatalogError, match="directory"):
        afc.read_catalog(tmp_path)


def test_the_decimal_mark(write):
    for content, decimal, expected in [
        ("name;snr\nA;1,234\nB;15\n", ",", [1.234, 15]),
        ("name;snr\nA;1,234\nB;15\n", ".", [1234, 15]),
        ("name;snr\nA;1,234\nB;15,5\n", None, [1.234, 15.5]),
        ("name;snr\nA;1,234\nB;15.5\n", None, [1234, 15.5]),
        ("name;snr\nA;1.234,5\nB;1.500\n", None, [1234.5, 1500]),
        ("name;snr\nA;1.234\nB;15\n", None, [1.234, 15]),
        ("12,5\n14,2\n", ",", [12.5, 14.2]),
        ('snr,beams\n12.345,"1,2"\n15,all\n', None, [12.345, 15]),
        ("name;snr;dm\nA;12,345;300,5\nB;15;2\n", None, [12.345, 15]),
    ]:
        assert used(read(write(content), threshold=1, decimal=decimal)) == expected
    with pytest.raises(CatalogError, match="ambiguous"):
        read(write("name;snr;dm\nA;12.345;300,5\nB;15;2\n"), threshold=1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "#D,30,400\n", "line 5.*taken for a comment"),
        ("name,snr\nA,12.3\nB,15.5\nC,20.1\nD,2", "ends abruptly"),
    ],
)
def test_a_doubtful_line_is_mentioned(write, content, message):
    with pytest.warns(CatalogWarning, match=message):
        afc.read_catalog(write(content), threshold=10)


def test_limits(write):
    table = read(write(CLEAN + "D,>100,400\nE,≥ 50,500\n"), threshold=10)
    assert table["snr_is_limit"].tolist() == [False] * 3 + [True] * 2
    assert afc.fit_slope(table).alpha_ml == pytest.approx(-3 / np.log(table["snr"] / 10).sum())


def test_columns_by_number(write):
    table = read(write("A 9.5 12.3\nB 9 15\n"), columns={"name": 1, "threshold": "2", "snr": 3})
    assert [list(row) for row in table["name", "snr", "snr_threshold"]] == [
        ["A", 12.3, 9.5],
        ["B", 15, 9],
    ]
    with pytest.raises(CatalogError, match="numbered from 1"):
        read(write(CLEAN), columns={"snr": 0})


def test_the_first_row_of_a_file_with_no_header_is_kept(write):
    assert len(read(write("A,N/A\nB,14\nC,20\n"), columns={"snr": 2})) == 3
    with pytest.raises(CatalogError, match="row 1.*is not a number"):
        read(write("A,12x\nB,14\nC,20\n"), columns={"snr": 2})


@pytest.mark.parametrize("content", ["fluence\nmJy ms\n120\n", "name fluence\n-  mJy ms\nA 120\n"])
def test_a_line_of_units(write, content):
    assert read(write(content), value="fluence")["fluence"][0] == 0.12 * JY_MS


def test_units_under_only_some_headings_of_an_aligned_table(write):
    content = (
        "name  snr   width  dm\n            (s)\nA     12.5  0.002  300\nB     15.5  0.003  400\n"
    )
    table = read(write(content), threshold=10)
    assert (used(table, "width"), used(table, "dm")) == ([2, 3], [300, 400])


def test_other_columns_come_along(write):
    content = "snr,snr_err,Beam,code,Reason,Freq (MHz)\n12,1.5,3,007,why,1400\n15,,4,010,not,600\n"
    table = read(write(content), threshold=10)
    assert table["snr_err"].tolist() == [1.5, None]
    assert (table["Beam"].tolist(), table["code"].tolist()) == ([3, 4], ["007", "010"])
    assert (table["Reason_file"][0], table["Freq (MHz)"][0]) == ("why", 1400 * u.MHz)


def test_a_bare_threshold_is_in_the_files_unit(write):
    path = write("Fluence (mJy ms),MJD\n50,59000.1\n70,59000.2\n90,59000.3\n")
    for threshold in (60, 0.06 * JY_MS):
        table = read(path, value="fluence", threshold=threshold)
        assert used(table, "fluence") == pytest.approx([0.07, 0.09])
    with pytest.raises(CatalogError, match="units do not match"):
        read(path, value="fluence", threshold=1 * u.erg)


@pytest.mark.parametrize(
    "kind",
    [
        "ascii.ecsv",
        "ascii.mrt",
        "ascii.fixed_width",
        "ascii.fixed_width_two_line",
        "ascii.commented_header",
        "ascii.tab",
        "ascii.ipac",
        "fits",
        "votable",
    ],
)
def test_what_astropy_writes(tmp_path, kind):
    table = Table(
        {
            "Name": ["A", "B", "C"],
            "SNR": np.array(VALUES, "f4" if kind == "fits" else "f8"),
            "Width": [1, 2, 3] * u.s,
        }
    )
    table.write(tmp_path / "file", format=kind)
    for source in (
        tmp_path / "file",
        io.BytesIO(gzip.compress((tmp_path / "file").read_bytes())),
        table,
    ):
        found = afc.read_catalog(source, threshold=10)
        assert used(found) == VALUES
    assert found["width"][0] == 1000 * u.ms


def test_a_bad_cell_in_ecsv_is_located(tmp_path):
    Table({"name": list("AB"), "snr": [12.5, 15.5]}).write(tmp_path / "t.ecsv")
    content = (tmp_path / "t.ecsv").read_text()
    assert used(read(io.StringIO(content.replace("15.5", "N/A")), threshold=10)) == [12.5]
    with pytest.raises(CatalogError, match="row 2.*column 'snr': 'x'"):
        read(io.StringIO(content.replace("15.5", "x")))


def test_size_limits(write, monkeypatch):
    monkeypatch.setattr("astrofrbcount.io.formats.source.MAX_BYTES", 2**20)
    content = b"12.5\n" * 2**18
    for stored, word in ((content, "the file"), (gzip.compress(content), "the unpacked file")):
        with pytest.raises(CatalogError, match=f"{word} is larger than the limit of 1 MiB"):
            read(write(stored))


@pytest.mark.parametrize(
    "cell",
    [
        *("~12.3", "≈ 12.3", "12.3*", "12.3†", "12.3a", "12.3^b", "12.3:", "12.3 (a)", "12.3(4)"),
        *("1.23×10^1", "1.23 x 10^1", "123×10⁻¹", r"$1.23\times10^{1}$", "(1.23 ± 0.1) × 10^1"),
        *("$12.3_{-0.2}^{+0.4}$", "${12.3}^{+0.4}_{-0.2}$", "12.3 +0.4/-0.2", "12.3 +or- 0.4"),
        *(r"$\sim$12.3", r"12.3\tablenotemark{a}", "1.23(4)e1", "1.23D1", "+12.3"),
    ],
)
def test_cells_as_papers_write_them(write, cell):
    content = f"name\tsnr\nA\t{cell}\nB\t\\ldots\nC\t10^2\nD\t$\\gtrsim 50$\n"
    table = read(write(content), threshold=10)
    assert table["snr"].tolist() == [12.3, None, 100, 50]
    assert table["snr_is_limit"].tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",200", ""),
        CLEAN + "D,3\n",
        "name snr dm\nA 12 100\nBurst 15\nC 20 300",
        CLEAN.replace("15", '"15'),
        bytes(range(256)),
        gzip.compress(CLEAN.encode())[:-8] + bytes(8),
        "<VOTABLE><RESOURCE></VOTABLE>",
        '[{"snr": 12,, "dm": 1}]',
    ],
)
def test_a_whole_file_is_not_called_cut_off(write, content):
    with pytest.raises(CatalogError) as caught:
        read(write(content), threshold=10)
    assert "cut off" not in str(caught.value)


def test_no_final_line_end_is_no_fault(write):
    assert len(afc.read_catalog(write("snr\n12.3\n15.5\n20.1\n11.0\n9.1"), threshold=9)) == 5


def test_a_date_and_time_under_two_headings_is_mentioned(write):
    content = "Name UTC RA S/N Peak flux\nA 2021-03-01 12:00:01 102.5 12.3 1.7\n"
    with pytest.warns(CatalogWarning, match="read as two cells"):
        afc.read_catalog(write(content), threshold=10)


@pytest.mark.parametrize("n", [3, 60_000])
def test_labels_stay_text_at_any_size(write, n):
    content = "beam,label,snr\n" + "7,7,12.5\n" * n + "1,0101,13.5\n2,101,14.5\n"
    table = read(write(content), threshold=10)
    assert table["label"][-2:].tolist() == ["0101", "101"] and table["beam"].dtype.kind == "i"


@pytest.mark.parametrize("column", ["note", "dm", "name"])
def test_one_long_cell_costs_little_memory(write, column):
    path = write(f"snr,{column}\n" + "12.5,\n" * 50_000 + "13.5," + "x" * 20_000 + "\n")
    tracemalloc.start()
    table = read(path, threshold=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400e6 and used(table)[-1] == 13.5
    assert len(table[{"dm": "dm_file"}.get(column, column)][-1]) in (200, 20_000)


#: For each column: its possible headings, and the cell of row i.
COLUMNS = {
    "name": (["Name", "Burst ID", "TNS name"], ["B{i}", "Burst {i}", "my burst {i} b"]),
    "snr": (["S/N", "Detection S/N", "Signal to noise"], ["{snr}", "{snr} ± 0.5"]),
    "dm": (["DM", "Dispersion measure", "DM (pc cm^-3)"], ["{dm}"]),
    "time": (["UTC", "Arrival time"], ["2021-03-01T12:{m:02d}:01", "2021-03-01 12:{m:02d}:01"]),
    "flux": (["Flux", "Peak flux density"], ["{i}.25"]),
    "host": (["Host", "Host galaxy"], ["NGC{i}", "NGC {i}", "not yet known"]),
}


@given(
    order=st.permutations(list(COLUMNS)),
    headings=st.fixed_dictionaries({k: st.sampled_from(v[0]) for k, v in COLUMNS.items()}),
    cells=st.fixed_dictionaries({k: st.sampled_from(v[1]) for k, v in COLUMNS.items()}),
    delimiter=st.sampled_from(["\t", ",", ", ", ";", " | ", "    "]),
    n=st.sampled_from([2, 3, 7, 25, 40, 150, 1200] * 3 + [12_000]),
)
def test_order_spaces_and_size_change_nothing(order, headings, cells, delimiter, n):
    snr, dm = [10 + i % 997 / 8 for i in range(n)], [100.5 + i for i in range(n)]
    lines = [delimiter.join(headings[key] for key in order)]
    row = delimiter.join(cells[key] for key in order)
    lines += [row.format(i=i, snr=snr[i], dm=dm[i], m=i % 60) for i in range(n)]
    table = read(io.StringIO("\n".join(lines) + "\n"), threshold=10)
    assert (used(table), table["dm"].value.tolist()) == (snr, dm)
    assert table["name"][-1] == cells["name"].format(i=n - 1)
    assert table["arrival_mjd"][1] == pytest.approx(59274.5 + 61 / 86400, abs=1e-8)


@given(
    rows=st.lists(st.lists(st.text('ab1,"\n é€#', max_size=5), min_size=1, max_size=4), max_size=5),
    delimiter=st.sampled_from(",;\t"),
)
def test_the_tokeniser_agrees_with_the_csv_module(rows, delimiter):
    rows = [[f"x{cell}x" for cell in row] for row in [["first"], *rows]]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    tokens = tokenize(text.getvalue(), delimiter)
    assert [tokens.cells(i) for i in range(len(tokens.first) - 1)] == rows
    assert tokens.column(tokens.first[:-1], 1).tolist() == [row[0] for row in rows]


@given(st.lists(st.floats(1e-30, 1e45), min_size=1, max_size=5), st.sampled_from(["", "N/A", "~1"]))
def test_a_number_is_the_same_in_a_plain_column_and_an_untidy_one(values, other):
    content = "x,k\n" + "".join(f"{value!r},a\n" for value in values) + f"{other},b\n" * bool(other)
    assert read(io.StringIO(content), value="x")["x"][: len(values)].tolist() == values


NAMES = st.text("abcXYZéα _-,;'\"", min_size=1, max_size=8).map(lambda name: f"b{name}x")
ROWS = st.lists(
    st.tuples(NAMES, st.one_of(st.none(), st.integers(10, 99_999).map(lambda i: i / 100))),
    min_size=1, max_size=12, unique_by=lambda row: row[0],
)  # fmt: skip


@given(
    rows=ROWS,
    delimiter=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from(["", "Bursts of 2024\n", "# a comment, with; marks\n\n"]),
    null=st.sampled_from(["", "N/A", "--", "NULL"]),
    error=st.sampled_from(["", " ± 1", "+/-1"]),
    pad=st.sampled_from(["", " "]),
    packed=st.booleans(),
)
def test_any_table_reads_back(
    rows, delimiter, comma, encoding, end, above, null, error, pad, packed
):
    def quoted(cell):
        return '"' + cell.replace('"', '""') + '"' if delimiter in cell or '"' in cell else cell

    def number(value):
        return null if value is None else str(value).replace(".", "," if comma else ".") + error

    cells = [("Name", "S/N"), *((name, number(value)) for name, value in rows)]
    lines = "".join((pad + delimiter + pad).join(map(quoted, row)) + "\n" for row in cells)
    content = (above + lines).replace("\n", end).encode(encoding)
    table = read(io.BytesIO(gzip.compress(content) if packed else content), threshold=1)
    assert list(zip(table["name"].tolist(), table["snr"].tolist(), strict=True)) == rows


def saved(kind):
    table = Table(
        {"name": list("ABCD"), "snr": [12.5, 15.5, 20.5, 31.5], "dm": [1.5, 2.5, 3.5, 4.5]}
    )
    file = io.StringIO() if kind.startswith("ascii") else io.BytesIO()
    table.write(file, format=kind)
    return file.getvalue().encode() if kind.startswith("ascii") else file.getvalue()


SAVED = {kind: saved(kind) for kind in ("ascii.csv", "ascii.ecsv", "ascii.mrt", "fits", "votable")}
SAVED["gzip"] = gzip.compress(SAVED["ascii.csv"], mtime=0)


@pytest.mark.parametrize("kind", SAVED)
def test_a_cut_off_file_gives_an_error_or_whole_rows(kind):
    content, read_at = SAVED[kind], {}
    for end in range(len(content), 0, -1 if len(content) < 100 else -7):
        try:
            values = used(read(io.BytesIO(content[:end]), threshold=10))
        except CatalogError:
            continue
        assert values == [12.5, 15.5, 20.5, 31.5][: len(values)]
        assert kind.startswith("ascii") or len(values) == 4
        read_at[end] = len(values)
    assert read_at[len(content)] == 4
    if kind == "ascii.csv":  # a cut at the end of a line leaves a sound file
        assert set(read_at.values()) >= {2, 3, 4}


@given(
    kind=st.sampled_from(list(SAVED)),
    where=st.floats(0, 1),
    junk=st.binary(max_size=4),
    size=st.integers(0, 4),
)
def test_a_damaged_file_gives_an_error_or_a_sound_table(kind, where, junk, size):
    content = SAVED[kind]
    at = int(where * len(content))
    try:
        table = read(io.BytesIO(content[:at] + junk + content[at + size :]), threshold=10)
    except CatalogError as error:
        assert re.fullmatch("the file: .+", str(error))
    else:  # damage can turn one number into another, but cannot spread
        assert len(set(used(table)) - {12.5, 15.5, 20.5, 31.5}) <= 1
        assert len(table) >= 3


@pytest.mark.parametrize(
    "content",
    [
        "Date\t\tS/N\tWidth (ms)\tDM\n2020-01-01\t12.3\t19\t\t500\n2020-01-02\t15\t13\t\t510\n",
        "MJD\t\tSNR\tbeam\n59000.10000\t12.3\t10\t\n59001.10000\t15\t11\t\n",
        "snr\n12.3\n15\n# 2 bursts\n",
        "snr,name\n12.3,A\n15,B\n#16.0,C\n",
        'UTC Ref SNR\n"2020-01-01 10:11:12" (2) 12.3\n"2020-01-02 10:11:12" "Li et al." 15\n',
        "| DM_SNR | S/N |\n|---|---|\n| 565 | 12.3 |\n| 566 | **15** |\n",
        '{"dm": {"0": 1}, "snr": {"0": 12.3, "1": 15}}',
        '{"snr": {"A": 12.3, "B": 15}}',
    ],
)
def test_forms_that_could_shift_or_lose_a_value(write, content):
    assert used(read(write(content), threshold=10)) == [12.3, 15]


def test_a_first_value_with_a_remark_is_not_lost_silently(write):
    with pytest.warns(CatalogWarning, match="line 1.*taken for a title"):
        afc.read_catalog(write("12.3 # so bright\n14.2\n15.1\n20.1\n"), threshold=10)
