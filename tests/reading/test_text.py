"""Tables as people save them."""

import gzip
import io
import re

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, read, used
from hypothesis import given
from hypothesis import strategies as st

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError, CatalogWarning
from astrofrbcount.io import files, text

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
        (CLEAN.replace("200", "2OO"), "column 'dm': '2OO'"),
        (CLEAN.replace("15", "1_5"), "not a number"),
        (CLEAN.replace("15", "12-15"), "not a number"),
        (CLEAN.replace("15", "-15"), "row 2.*negative"),
        (CLEAN.replace("15", "inf"), "row 2.*infinite"),
        (CLEAN.replace("15", "<15"), "upper limit"),
        (CLEAN + "D,3", "line 5.*cut off"),
        (CLEAN + 'D,"3', "cut off"),
        (CLEAN.replace("12.3", "12,3"), "line 2.*4 cells, not 3"),
        (CLEAN + "Total,47.55,600.5\n", "summary row"),
        ("name;snr\nA;1,234\nB;15\n", "'1,234' is ambiguous.*decimal"),
        ("name snr dm\nA 12 100\nBurst 15\nC 20 300\n", "line 3"),
        ("12.3\nabc\n20\n", "row 2.*'abc'"),
        ("12.3\n13 14\n20\n", "line 2"),
        ("A 12.3 100\nB 15 200\n", "no header.*--column snr=2"),
        ("# SNR of bursts\n300 1 12\n400 2 14\n", "no header"),
        ("snr\n12\n1.4±0.2e2\n", "not a number"),
        ("snr,repeater\n12,yes\n13,maybe\n", "'maybe' is neither yes nor no"),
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
        ('{"snr": [1]}', "JSON"),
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
        read(write("A,12*\nB,14\nC,20\n"), columns={"snr": 2})


@pytest.mark.parametrize("content", ["fluence\nmJy ms\n120\n", "name fluence\n-  mJy ms\nA 120\n"])
def test_a_line_of_units(write, content):
    assert read(write(content), value="fluence")["fluence"][0] == 0.12 * JY_MS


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
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    content = b"12.5\n" * 2**18
    for stored, word in ((content, "the file"), (gzip.compress(content), "the unpacked file")):
        with pytest.raises(CatalogError, match=f"{word} is larger than the limit of 1 MiB"):
            read(write(stored))


@pytest.mark.parametrize(
    "change",
    [
        ("", ""),
        ("B,15", "B,N/A"),
        ("B,15,200", ""),
        ("B,15", "B,>15"),
        ("B,", "name,snr,dm\nB,"),
        ("B,", '"B, b",'),
        (",200", ","),
        ("A,", "010125,"),
        ("B,15,200", ",,"),
        ("B,15,200", "N/A,N/A,N/A"),
        ("B,", "# a comment\nB,"),
        (CLEAN, SEMI),
    ],
)
def test_the_fast_reader_equals_the_plain_one(write, monkeypatch, change):
    path = write(CLEAN.replace(*change))
    plain = read(path, threshold=10)
    monkeypatch.setattr(text, "_LARGE", 0)
    assert read(path, threshold=10).pformat() == plain.pformat()
    with pytest.raises(CatalogError, match=r"row 3 \(line 4\)"):
        read(write(CLEAN.replace("20.25", "x")))
    with pytest.raises(CatalogError, match="line 4"):
        read(write(CLEAN.replace(",300", "")))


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
    content = SAVED[kind]
    for end in range(len(content) - 1, 0, -1 if len(content) < 100 else -7):
        try:
            values = used(read(io.BytesIO(content[:end]), threshold=10))
        except CatalogError:
            continue
        assert values == [12.5, 15.5, 20.5, 31.5][: len(values)]
        assert kind.startswith("ascii") or len(values) == 4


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
