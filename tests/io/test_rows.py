"""Rows that are not bursts, and rows that the user leaves out."""

import astropy.units as u
import numpy as np
import pytest
from helpers import notes, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError, CatalogWarning, InputError

PARTS = """id,component,toa_mjd,snr,fluence,energy (erg),width
B1,0,60000.10000000,9,4,40,1
B1,1,60000.10000003,14,8,80,2
B2,0,60000.20000000,12,11,110,3
B3,0,60000.20000006,20,3,30,4
"""
SECOND = 1 * u.s


@pytest.mark.parametrize("ids", ["B", ""])
@pytest.mark.parametrize("numbered", ["component", "other"])
def test_components(write, ids, numbered):
    path = write(PARTS.replace("B", ids).replace("component", numbered))
    for options in ({}, {"value": "fluence"}):
        with pytest.raises(CatalogError, match="components.*--merge-within"):
            read(path, threshold=10, **options)
    table = read(path, threshold=10, merge_within=SECOND)
    assert [used(table, key) for key in ("snr", "fluence", "energy (erg)", "width")] == [
        [14, 12, 20], [12, 11, 3], [120, 110, 30], [2, 3, 4],
    ]  # fmt: skip
    assert "1 pair of rows lie within 1 s but have different names" in notes(table)
    table = read(path, value="fluence", threshold=10, merge_within=SECOND)
    assert (used(table, "fluence"), used(table)) == ([12, 11], [14, 12])
    assert used(read(path, value="energy", threshold=100, merge_within=SECOND), "energy (erg)") == [
        120,
        110,
    ]
    assert used(read(path, threshold=5, where=f"{numbered} == 0")) == [9, 12, 20]


def test_parts_that_are_not_summed(write):
    twice = "mjd,fluence,flux\n60000.10000000,4,1\n60000.10000000,4,1\n60000.10000003,8,3\n"
    for source in (write(twice), [write(twice), write(twice, "copy.csv")]):
        assert read(source, value="fluence", merge_within=SECOND)["fluence"].value.tolist() == [12]
    assert read(write(twice), value="flux", merge_within=SECOND)["flux"].tolist() == [3]
    whole = "mjd,fluence\n" + "".join(
        f"6000{i}.10000{j}13,{i + 1}\n" for i in range(3) for j in (0, 1)
    )
    assert read(write(whole), value="fluence", merge_within=SECOND)["fluence"].value.tolist() == [
        1,
        2,
        3,
    ]


def test_row_numbers_are_not_names(write):
    content = "Burst,MJD,fluence\n1,60000.1000001,4\n2,60000.1000002,8\n3,60000.2000001,5\n"
    assert read(write(content), value="fluence", merge_within=SECOND)["fluence"].value.tolist() == [
        12,
        5,
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("snr\n12\n15\n", "needs arrival times"),
        ("snr,time\n12,1.5\n15,1.6\n", "--unit"),
        ("snr,date\n12,2030-01-01\n15,2030-01-01\n", "rounded to 86400 s"),
        ("snr,mjd\n12,60000.12\n15,60000.12\n16,60000.57\n", "rounded to 864 s"),
    ],
)
def test_merging_needs_precise_times(write, content, message):
    with pytest.raises(CatalogError, match=message):
        read(write(content), threshold=10, merge_within=SECOND)


def test_seconds_count_within_one_observation(write):
    for column, cells in (("day", (1, 1, 2)), ("mjd", (60000.5, 60000.5, 60001.5))):
        rows = zip(cells, (5.0, 5.1, 5.2), (12, 15, 20), strict=True)
        content = f"{column},time (s),snr\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)
        content += f"{cells[0]},90,30\n"
        assert used(read(write(content), threshold=10, merge_within=SECOND)) == [15, 20, 30]


def singlepulse(*rows):
    header = "# DM      Sigma      Time (s)     Sample    Downfact\n"
    return header + "".join(
        f"{dm:7.2f} {snr:7.2f} {t:13.6f} {100:10d} {3:7d}\n" for dm, snr, t in rows
    )


def test_trial_dms(write):
    low, high = [(500, 12, 10.01), (500, 9, 20.01)], [(510, 15, 10.02), (510, 8.5, 20.02)]
    with pytest.warns(CatalogWarning, match="trial DMs.*--merge-within"):
        assert len(afc.read_catalog(write(singlepulse(*low, *high)), threshold=8)) == 4
    files = [write(singlepulse(*rows), f"a_DM{rows[0][0]}.00.singlepulse") for rows in (low, high)]
    table = read(files, threshold=8, merge_within=SECOND)
    assert (used(table), used(table, "dm")) == ([9, 15], [500, 510])
    files.append(write(singlepulse(*low), "b_DM500.00.singlepulse"))
    assert len(read(files, threshold=8, merge_within=SECOND)) == 4


@pytest.mark.parametrize("heading", ["count", "N", "N(>F)", "n_bursts"])
def test_a_histogram_is_refused(write, heading):
    with pytest.raises(CatalogError, match="histogram"):
        read(write(f"fluence,{heading}\n1,40\n2,14\n4,5\n"), value="fluence")
    assert len(read(write(f"{heading},fluence\n1,1\n2,2\n3,4\n"), value="fluence")) == 3


@pytest.mark.parametrize("second", ["fluence", "fluence.1"])
def test_tables_side_by_side(write, second):
    path = write(f"name,fluence,name,{second}\nA,1,C,3\nB,2,D,4\n")
    with pytest.raises(CatalogError, match="columns 2 and 4.*side by side"):
        read(path, value="fluence")
    assert "not counted" in notes(read(path, value=2))


def test_labels_that_start_again(write):
    content = "day,burst,snr\n" + "".join(
        f"{d},B{i},{10 + d + 2 * i}\n" for d in (1, 2) for i in (1, 2, 3)
    )
    assert len(read(write(content), threshold=10)) == 6
    path = write(content.replace("day", "visit"))
    with pytest.raises(CatalogError, match="--column observation="):
        read(path, threshold=10)
    assert len(read(path, threshold=10, columns={"observation": "visit"})) == 6


def test_repeaters_by_name(write):
    path = write("name,snr\n" + "".join(f"FRB2030010{i % 2 + 1}A,{12 + i}\n" for i in range(6)))
    with pytest.raises(CatalogError, match="--column repeater=name"):
        read(path, threshold=10)
    assert used(read(path, threshold=10, columns={"repeater": "name"})) == [12, 13]


@pytest.mark.parametrize("flag", ["Repeater", "Other"])
def test_a_source_column(write, flag):
    content = f"Source,{flag},MJD,SNR\nFRB20300101A,No,62502.5,12\n"
    content += "".join(f"FRB20300102A,Yes,{62600 - i}.5,{20 + i}\n" for i in range(3))
    table = read(write(content), threshold=10)
    assert (used(table), table["name"][0]) == ([12, 22], "FRB20300101A")
    assert used(read(write(content), threshold=10, repeaters="none")) == [12]
    assert used(read(write(content), threshold=10, where="Source == 300102a")) == [20, 21, 22]
    assert len(used(read(write("Source,SNR\nSmith,12\nSmith,13\n"), threshold=10))) == 2


LISTED = """name,snr,DM,Width (s),src,utc,rfi,telescope
FRB20300101A,12,100,0.001,sfxc,2030-01-01 10:00,no,Murriyang
FRB20300101A,19,100,0.001,other,2030-01-01 10:00,no,Murriyang
FRB20300102A,15,-9999,0.02,sfxc,2030-01-02 10:00,yes,FAST
FRB20300102B,20,300,0.003,my own,2030-01-02 11:00,no,FAST
"""


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("src == sfxc", [12, 15]),
        ("src=OTHER", [19]),
        ("src != sfxc", [19, 20]),
        ("src == 'my own'", [20]),
        ("dm < 200", [12]),
        ("dm == -9999", [15]),
        ("width <= 3 ms", [12, 20]),
        ("Width (s) > 0.002", [15, 20]),
        ("time >= 2030-01-02", [15, 20]),
        ("rfi == 0", [12, 20]),
        ("survey == parkes", [12]),
        (["snr >= 15", "rfi == false"], [19, 20]),
    ],
)
def test_where(write, where, expected):
    table = read(write(LISTED), where=where)
    assert used(table) == expected and len(table) == 3
    assert all(reason.startswith("fails ") for reason in table["reason"][~table["use"]])
    assert used(read(table)) == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("dm", "a column, one of"),
        ("dm > 1 and dm < 5", "as a list"),
        ("z > 1", "no column 'z'"),
        ("dm > 3 ms", "units do not match"),
        ("src > 3", "only be compared"),
        ("dm > __import__('os')", "only be compared"),
        (3.5, "must be text"),
    ],
)
def test_a_bad_condition(write, where, message):
    with pytest.raises(InputError, match=message):
        read(write(LISTED), where=where)


def test_a_flag_and_a_value_that_no_row_has_are_mentioned(write):
    assert "--where 'rfi == 0'" in notes(read(write(LISTED)))
    assert "rfi == 0" not in notes(read(write(LISTED), where="rfi == 0"))
    assert "holds my own, other, sfxc" in notes(read(write(LISTED), where="src == sfx"))


def test_exclude(write):
    path = write(LISTED)
    for name in ("FRB20300101A", "frb 300101a", "300101"):
        table = read(path, exclude=name)
        assert (used(table), table["reason"][0]) == ([15, 20], "excluded by name")
    assert used(read(afc.load_sample(), exclude=["110627"])) != used(afc.load_sample())
    assert used(read(write("snr\n12\n15\n"), threshold=10, exclude=["row 1"])) == [15]
    with pytest.raises(InputError, match="could be FRB20300102A, FRB20300102B"):
        read(write(LISTED), exclude="300102")
    with pytest.raises(InputError, match="no burst is called that"):
        read(write(LISTED), exclude="FRB20300109A")


def test_min_snr_by_survey(write, run):
    table = read(write(LISTED), min_snr={"FAST": 16})
    assert np.array(table["snr_threshold"]).tolist() == [10, 16, 16]
    out = run(
        "analyze", "--min-snr", "parkes=16", "--exclude", "110220,110703", "--where", "snr < 400"
    )[1]
    assert "2 bursts: excluded by name" in out and "1 burst: fails snr < 400" in out
    assert "ASKAP fly's eye 22" in " ".join(out.split())


def test_min_snr_gives_the_sample_that_a_raised_cut_does(write):
    path = write(
        "snr,repeater,mjd\n12,R1,60001.5\n30,R1,60002.5\n8,R2,60001.5\n25,R2,60003.5\n40,,60004.5\n50,,60005.5\n"
    )
    raised = read(path, threshold=10, min_snr=20)
    assert used(raised) == used(read(raised)) == [25, 40, 50]
    assert afc.fit_slope(raised).alpha == afc.fit_slope(read(path, threshold=10), s_cut=2).alpha


@pytest.mark.parametrize(
    ("cells", "where", "expected"),
    [
        (["1", "", ""], "x == 0", [13, 14]),
        (["1A", "1", "2A"], "x != 1", [12, 14]),
        (["1A", "1", "2A"], "x == 1A", [12]),
        (["1a", "1b", "1"], "x == 1", [14]),
        (["59000.123456789012", "59000.2", "1"], "x <= 59000.123456789012", [12, 14]),
        (["12345678901234567", "12345678901234568", "5"], "x != 12345678901234567", [13, 14]),
        (["2020-01-01 09:00", "2020-01-02 11:00", "2020-01-03"], "x <= 2020-01-02", [12, 13]),
    ],
)
def test_where_on_flags_labels_and_days(write, cells, where, expected):
    content = "snr,x\n" + "".join(f"{12 + i},{cell}\n" for i, cell in enumerate(cells))
    assert used(read(write(content), threshold=10, where=where)) == expected


@pytest.mark.parametrize(
    ("name", "total"), [("E_tot (erg)", 3), ("F_nu (Jy ms)", 3), ("e_E (erg)", 2)]
)
def test_which_columns_are_summed(write, name, total):
    path = write(f"mjd,{name}\n59000.10000001,1\n59000.10000011,2\n")
    assert read(path, value=name, merge_within=SECOND)[name].value.tolist() == [total]


@pytest.mark.parametrize("dm", [341, 398])
def test_each_telescope_keeps_its_own_detection(write, dm):
    files = [
        write(f"name,telescope,snr,dm\nFRB20310214A,{telescope},{snr},{own}\n", f"{telescope}.csv")
        for telescope, snr, own in (("FAST", 17.4, 341), ("Parkes", 11.6, dm))
    ]
    table = read(files)
    assert used(table) == [17.4, 11.6] and "each row counts for its own survey" in notes(table)
