"""Every kind of file that can hold a table, and pandas."""

import io
import json
import pickle
import sys
import zipfile

import astropy.units as u
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from helpers import JY_MS, notes, power_law, quiet, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError

VALUES = [12.3, 15, 20.25]
FRAME = pd.DataFrame({"name": ["A", "0101", "C", "D"], "snr": [*VALUES, None], "dm": [1, 2, 3, 4]})

LATEX = {
    "tabular": r"""\documentclass{article}\begin{document}
        \begin{tabular}{ll} a & b \\ 1 & 2 \\ \end{tabular}
        \begin{table*}\caption{Bursts \& more}\begin{tabular}{@{}l|r@{\,}p{2cm}}\toprule
        & \multicolumn{2}{c}{Measured} \\ \cmidrule(lr){2-3}
        \textbf{Name} & S/N$^{a}$ & Fluence \\ & & (mJy\,ms) \\[2pt] \midrule
        \multicolumn{3}{c}{First year} \\
        FRB~20300101A$^{b}$ & 12.3$^{1}$ & $1.5\times10^{3}$ \\ % 50 & 50 \\
        % FRB~20300109A & 99 & 1 \\
        FRB~20300102A & \textbf{15} &
            $2000_{-1}^{+2}$ \\
        FRB~20300103A & 20.25 & \ldots \\ \bottomrule
        \end{tabular}\end{table*}\end{document}""",
    "deluxetable": r"""\begin{deluxetable*}{lcc}[t]\tabletypesize{\small}\tablecaption{In {\it two} bands}
        \tablehead{\colhead{Name} & \colhead{S/N} & \colhead{Fluence} \\
        \colhead{} & \colhead{} & \colhead{(mJy ms)}}
        \startdata
        20300101A & 12.3\tablenotemark{a} & \phn1500 \\
        \cutinhead{Later}
        20300102A & 15 & $2000 \pm 3$ \\
        20300103A & 20.25 & \nodata
        \enddata \tablecomments{1 & 2}\end{deluxetable*}""",
    "rows": "Name & S/N & Fluence (mJy ms) \\\\\n20300101A & 12.3 & 1500 \\\\\n20300102A & 15 & 2000\\\\\n20300103A & 20.25 & -- \\\\\n",
}


@pytest.mark.parametrize("kind", LATEX)
def test_latex(write, kind):
    table = read(write(LATEX[kind]), threshold=10)
    assert used(table) == VALUES and table["name"][0] == "FRB20300101A"
    assert used(table, "fluence")[:2] == [1.5, 2]


def test_a_latex_row_that_lacks_a_cell_is_refused(write):
    with pytest.raises(CatalogError, match="line 3 has 2 cells, not 3"):
        read(write(LATEX["rows"].replace("& 15 ", "")), threshold=10)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "index", "lines"])
def test_json(write, orient):
    options = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    table = read(write(FRAME.to_json(**options)), threshold=10)
    assert (used(table), table["name"][1], table["reason"][3]) == (VALUES, "0101", "no S/N")


def test_json_of_a_web_service(write):
    records = [{"snr": "12.3 ± 1", "beams": [1, 2]}, {"snr": 15, "z": None}, {"snr": 20.25}]
    assert used(read(write(json.dumps({"count": 3, "bursts": records})), threshold=10)) == VALUES
    with pytest.raises(CatalogError, match="cut off"):
        read(write(json.dumps(records)[:-9]))
    with pytest.raises(CatalogError, match="nested too deeply"):
        read(write("[" * 100_000))


def saved_array(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_npy(write):
    records = np.array([(b"A", 12.3), (b"B", 15), (b"C", 20.25)], [("name", "S1"), ("snr", "f4")])
    for array, options in [
        (records, {}),
        (np.array(VALUES), {}),
        (np.column_stack([[1, 2, 3], VALUES]), {"columns": {"snr": 2}}),
    ]:
        assert used(read(write(saved_array(array)), threshold=10, **options)) == VALUES
    with pytest.raises(CatalogError, match="cut off"):
        read(write(saved_array(records)[:-3]))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize("content", [saved_array(np.array([Trap()])), pickle.dumps(Trap(), 4)])
def test_nothing_is_unpickled(write, content):
    with pytest.raises(CatalogError, match="pickle"):
        read(write(content))


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


SHEET = [["My bursts"], [], [None, "Name", "S/N", "Fluence\n(mJy ms)"]]
SHEET += [[None, "010125", 12.3, 1.234], [None, 'say "B"', "15"], [None, "C", "20,25", "n/a"]]


def test_excel(write):
    path = write(workbook(Remarks=[["Found in 2030"], ["by", 2]], Bursts=SHEET))
    table = read(path, threshold=10)
    assert (used(table), table["name"][1]) == (VALUES, 'say "B"')
    assert used(table, "fluence")[0] == pytest.approx(1.234e-3)


def test_a_choice_of_sheets(write):
    path = write(workbook(First=SHEET, Second=[["snr"], [30], [40]]))
    with pytest.raises(CatalogError, match=r"\(First, Second\).*--sheet"):
        read(path, threshold=10)
    for sheet in ("Second", "second", 2, "2"):
        assert used(read(path, threshold=10, sheet=sheet)) == [30, 40]
    with pytest.raises(CatalogError, match="no sheet or table 'Third', only First, Second"):
        read(path, sheet="Third")


def test_a_formula_with_no_value_is_not_a_gap(write):
    with pytest.raises(CatalogError, match=r"line 3\), column 'snr': '=A2\*2'"):
        read(write(workbook(One=[["snr"], [12], ["=A2*2"]])), threshold=10)


def test_a_workbook_that_unpacks_to_too_much(write):
    stream = io.BytesIO(workbook(One=SHEET))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(20 * 2**20))
    with pytest.raises(CatalogError, match="unpacks to more than"):
        read(write(stream.getvalue()))


@pytest.mark.parametrize("kind", ["parquet", "hdf5"])
def test_what_astropy_writes_with_an_extra(tmp_path, kind):
    table = Table(
        {"snr": MaskedColumn([*VALUES, 99], mask=[0, 0, 0, 1]), "width": [1, 2, 3, 4] * u.s}
    )
    options = {"path": "a/bursts", "serialize_meta": True} if kind == "hdf5" else {}
    table.write(tmp_path / "file", format=kind, **options)
    found = read(tmp_path / "file", threshold=10)
    assert (used(found), found["width"][0]) == (VALUES, 1 * u.s)


def test_parquet_from_pandas(tmp_path):
    FRAME.assign(name=["A", "0101", None, None]).convert_dtypes().to_parquet(tmp_path / "file")
    table = read(tmp_path / "file", threshold=10)
    assert (used(table), table["name"].tolist()) == (VALUES, ["A", "0101", "", ""])


def test_hdf5_columns(tmp_path):
    with h5py.File(tmp_path / "file", "w") as root:
        root["bursts/snr"], root["bursts/name"], root["bursts/frequencies"] = (
            VALUES,
            ["A", "B", "C"],
            [1.0],
        )
        root.create_dataset("bursts/width", data=[1, 2, 3]).attrs["unit"] = "s"
    table = read(tmp_path / "file", threshold=10)
    assert (used(table), table["name"][0], table["width"][0]) == (VALUES, "A", 1 * u.s)
    (tmp_path / "outside").write_bytes(np.array(VALUES).tobytes())
    with h5py.File(tmp_path / "file", "w") as root:
        root.create_dataset("snr", (3,), "f8", external=[(str(tmp_path / "outside"), 0, 24)])
    with pytest.raises(CatalogError, match="outside data"):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    ("module", "content"),
    [
        ("openpyxl", b"PK\x03\x04xl/workbook.xml"),
        ("pyarrow.parquet", b"PAR1"),
        ("h5py", b"\x89HDF"),
    ],
)
def test_a_missing_extra_is_named(write, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(CatalogError, match=f"pip install {module.partition('.')[0]}"):
        read(write(content))


def test_a_null_in_a_scaled_fits_column(tmp_path):
    # The stored 2000 is 200 once scaled, and is no null.
    snr = fits.Column("SNR", "I", null=200, array=np.array([123, 200, 2000], "i2"))
    time = fits.Column("TIME", "D", unit="MJD", array=[59000.5, 59001.5, 59002.5])
    odd = fits.Column("GAIN", "E", unit="per cent of K", array=[1, 2, 3])
    hdu = fits.BinTableHDU.from_columns([snr, time, odd])
    hdu.writeto(tmp_path / "file")
    fits.setval(tmp_path / "file", "TSCAL1", value=0.1, ext=1)
    table = read(tmp_path / "file", threshold=10)
    assert table["snr"].tolist() == [pytest.approx(12.3), None, 200]
    assert table["arrival_mjd"][0] == 59000.5 and "'GAIN' (per cent of K)" in notes(table)


MRT = """Title: Invented
Byte-by-byte Description of file: t.txt
--------------------------------------------------------------------------------
   Bytes Format Units  Label   Explanations
--------------------------------------------------------------------------------
   1-  4 A4     ---    ID      Burst
   6- 11 F6.2   ---    SNR     ?=999.9 Detection S/N
  13- 17 F5.1   ms     Width   [0/50] ?=99 Width
--------------------------------------------------------------------------------
0101  12.30  99.0
101   15.00  wide
C     20.25   2.0
D    999.90   3.0
"""


def test_a_machine_readable_table(write):
    table = read(write(MRT), threshold=10)
    assert (used(table), table["name"][:2].tolist()) == (VALUES, ["0101", "101"])
    assert table["width"].mask.tolist() == [True, True, False, False]


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"snr\n12\n15\n20\n")))
    status, out, _ = run("analyze", "-", "--threshold", 10)
    assert status == 0 and "3 of the 3 bursts in standard input" in out


@pytest.mark.parametrize("cls", [Table, QTable])
def test_units_through_astropys_reader(write, cls):
    path = write("tns_name,bonsai_snr,Fluence\nA,20,1500\nB,30,500\n")
    options = {"value": "fluence", "threshold": 1 * JY_MS, "survey_cuts": False}
    with quiet():
        table = cls.read(path, format="chime", units={"Fluence": "mJy ms"}, **options)
    assert (used(table, "fluence"), table["fluence"].unit) == ([1.5], JY_MS)
    assert cls.read(path, format="ascii.csv", units={"Fluence": "m"})["Fluence"].unit == u.m


def test_a_dataframe_serves_wherever_a_table_does():
    table = afc.read_catalog(
        Table(
            {
                "snr": power_law(0, 80),
                "dm": np.arange(100.0, 900, 10),
                "survey": ["parkes", "askap"] * 40,
            }
        )
    )
    frame = table.to_pandas()
    for call in (
        lambda data: afc.fit_slope(data).alpha,
        lambda data: afc.fit_slope(data, resample_by="dm", rng=0).stderr,
        lambda data: afc.compare_slopes(data, by="survey").pvalue,
        lambda data: afc.slope_trend(data, "dm").pvalue,
        lambda data: afc.select_threshold(data).alpha,
        lambda data: afc.fit_above_limit(data, 12).alpha,
        lambda data: afc.population.burst_rate(data, exposure=2 * u.hour).rate,
        lambda data: afc.analyze(data, n_mc_samples=20).to_dict()["combined"],
        lambda data: afc.read_catalog(data)["dm"][3],
        lambda data: afc.fit_slope(data["snr"], data["snr_threshold"]).alpha,
    ):
        with quiet():
            assert call(frame) == call(table)


def test_the_types_of_pandas():
    frame = pd.DataFrame(
        {
            "snr": pd.array([12, None, 20], "Int64"),
            "use": pd.array([True, True, True], "boolean"),
            "telescope": pd.Categorical(["Parkes", None, "FAST"]),
            "utc": pd.to_datetime(["2030-01-01T01:00+01:00", None, "2030-01-03T01:00+01:00"]),
        },
        index=pd.Index(list("ABC"), name="name"),
    )
    table = read(frame)
    assert [used(table, key) for key in ("name", "survey", "snr", "arrival_mjd")] == [
        ["A", "C"], ["parkes", "fast"], [12, 20], [62502, 62504],
    ]  # fmt: skip
    assert afc.group_by_gaps(frame["utc"].dropna()).tolist() == [0, 1]
    efficiency = pd.DataFrame({"value": [10, 16], "efficiency": [0.25, 1]})
    fits = [
        afc.fit_slope(VALUES, 10, efficiency=e) for e in (efficiency, Table.from_pandas(efficiency))
    ]
    assert fits[0].alpha == fits[1].alpha


def test_a_label_that_spans_rows(write, tmp_path):
    sources = ["FRB20300101A"] * 3 + ["FRB20300102A"] * 2
    frame = pd.DataFrame({"Source": sources, "Burst": list("abcde"), "snr": range(12, 17)})
    frame.set_index(["Source", "Burst"]).to_excel(tmp_path / "merged.xlsx")
    rows = [r"\multirow{3}{*}{FRB 20300101A}", "", "", r"\multirow{2}{*}{FRB 20300102A}", ""]
    latex = "Source & S/N \\\\\n" + "".join(f"{s} & {12 + i} \\\\\n" for i, s in enumerate(rows))
    for source in (frame, tmp_path / "merged.xlsx", write(latex)):
        assert used(read(source, threshold=10)) == [12, 15]


def test_numbers_split_at_their_point_are_refused(write):
    with pytest.raises(CatalogError, match="splits its numbers"):
        read(
            write(
                r"\begin{tabular}{lr@{.}l} B & \multicolumn{2}{c}{S/N}\\ A & 12&3\\ \end{tabular}"
            )
        )
