"""Names, merging, thresholds, repeaters and saved tables."""

import warnings

import numpy as np
import pytest
from astropy.table import Table
from helpers import JY_MS, power_law, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError, CatalogWarning, DataWarning, InputError

CHIME = """tns_name,repeater_name,bonsai_snr,snr_fitb,dm_fitb,dm_exc_ne2001,dm_exc_ymw16,scat_time,sub_num,mjd_400,excluded_flag
FRB20300101A,-9999,20,40,500,450,460,0.02,0,62502.1,0
FRB20300101A,-9999,20,40,500,450,460,<0.001,1,62502.1,0
FRB20300102A,-9999,21,40,510,450,460,0.001,0,62503.1,1
FRB20300103A,-9999,22,40,120,60,30,0.001,0,62504.1,0
FRB20300104A,-9999,11,40,530,450,460,0.011,0,62505.1,0
FRB20300105A,-9999,23,40,540,450,460,0.010,0,62506.1,0
FRB20300108A,FRB20300106A,25,40,600,450,460,0.001,0,62509.1,0
FRB20300106A,-9999,10,40,600,450,460,0.001,0,62507.1,0
FRB20300107A,FRB20300106A,24,40,600,450,460,0.001,0,62508.1,0
"""


def table(*rows, names="name snr"):
    return Table(rows=rows, names=names.split())


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        (["FRB110220", "110220", "FRB 20110220A", "frb_20110220a", "FRB110220*"], "FRB20110220A"),
        (["010125", "10125", "FRB010125"], "FRB20010125A"),
        (["110627", "FRB110626"], "FRB20110626A"),
        (["FRB 20300101C", "300101"], "FRB20300101C"),
    ],
)
def test_one_burst_under_several_spellings(spellings, name):
    rows = table(*((spelling, 20) for spelling in spellings))
    assert read(rows, survey="parkes")["name"].tolist() == [name]
    assert read([rows[:1], rows[1:]], survey="parkes")["name"].tolist() == [name]


def test_askaps_two_bursts_of_one_day():
    names = ["180128.0", "FRB 20180128A", "FRB180128.2", "20180128B", "180128C"]
    found = read(table(*((name, 12) for name in names)), survey="askap")
    assert found["name"].tolist() == ["FRB20180128A", "FRB20180128B"]


@pytest.mark.parametrize(
    ("rows", "names", "expected"),
    [
        ([("A", 12), ("A", 12), ("B", 20), ("C", 15)], "name snr", 3),
        ([("", 12), ("", 12), ("N/A", 12), ("N/A", 12)], "name snr", 4),
        ([("FRB20300101A", 12), ("FRB20300101B", 12)], "name snr", 2),
        ([("FRB20300101A", 12), ("FRB20300101B", 13), ("FRB300101", 14)], "name snr", 3),
        ([("300101", 12, "UTMOST"), ("FRB20300101A", 12, "GBT")], "name snr telescope", 2),
        ([("300101", 12, "UTMOST"), ("300101", 13, "GBT")], "name snr telescope", 2),
        ([("300101", 12, 100.0), ("FRB20300101A", 13, 900.0)], "name snr dm", 2),
        ([("B1", 12, 59000.1), ("B1", 15, 59003.1), ("B2", 13, 59003.2)], "name snr mjd", 3),
        ([("1", 12), ("2", 13), ("1", 14), ("2", 13)], "burst snr", 3),
        (
            [("190102", 14, "ASKAP", 363.6), ("FRB20190102B", 14, "GBT", 367.0)],
            "name snr telescope dm",
            2,
        ),
        ([("190711", 14, 560.0), ("190711", 15, 1760.0)], "name snr dm", 2),
        ([("cand1", 12, "Parkes"), ("cand1", 22, "FAST")], "name snr telescope", 2),
        ([("TBD", 14), ("TBD", 14)], "name snr", 2),
        ([("20210401", 12.0 + i, 59305.1 + i / 10) for i in range(3)], "name snr mjd", 3),
        ([("FRB20121102A", 12.0 + i) for i in range(6)], "name snr", 6),
    ],
)
def test_two_bursts_never_merge(rows, names, expected):
    assert read(table(*rows, names=names), threshold=10)["use"].sum() == expected


def test_bursts_under_their_sources_names():
    rows = [
        (name, 12.0 + i, 59000.5 + 3 * i) for name in ("FRB20121102A", "180916B") for i in range(3)
    ]
    both = table(*rows, names="name snr mjd")
    assert [used(read(both, threshold=10, repeaters=p)) for p in ("first", "all")] == [
        [12, 12],
        [12, 13, 14] * 2,
    ]
    assert used(read([both[:3], both[:3]], threshold=10)) == [12, 13, 14]


def test_a_users_edits_win_in_a_merge(write):
    edited = read(write(CHIME))["name", "survey", "snr", "snr_threshold", "use"]
    edited["use"][0] = False
    assert used(read(edited)) == used(read([write(CHIME), edited])) == [24]


def test_one_telescope_under_two_encodings_of_its_accent():
    rows = table(("A", 12, "Nan\u00e7ay"), ("B", 13, "Nanc\u0327ay"), names="name snr telescope")
    assert set(read(rows)["survey"]) == {"nan\u00e7ay"}


def test_a_survey_column_beside_the_telescope():
    rows = [("A", "ASKAP", "askap-craco", 12), ("B", "Parkes", "HTRU", 12)]
    assert read(table(*rows, names="name telescope survey snr"))["survey"].tolist() == [
        "askap-craco",
        "parkes",
    ]


def test_a_heading_with_a_unit_round_trips(write, tmp_path):
    read(write("Flux (mJy)\n100\n300\n"), value="Flux", threshold=200).write(tmp_path / "saved.csv")
    assert used(read(tmp_path / "saved.csv"), "Flux (mJy)") == [300]


def test_a_disagreement_is_reported():
    with pytest.warns(CatalogWarning, match=r"A S/N 12 \(not 14\)"):
        found = afc.read_catalog(table(("A", np.nan), ("A", 12), ("A", 14)), threshold=10)
    assert used(found) == [12]


@pytest.mark.parametrize("n", [30, 300, 3000])
def test_look_alikes_raise_no_false_alarm(n):
    rng = np.random.default_rng(n)
    alarms = 0
    for _ in range(30):
        bursts = Table({"snr": power_law(rng, n).round(1), "dm": rng.lognormal(6, 0.6, n).round(1)})
        alarms += "duplicates" in str(read(bursts, threshold=10).meta["notes"])
    assert alarms <= 3


def test_order_of_thresholds():
    rows = [("110220", 49, 7.0), ("110703", 16, np.nan), ("300101", 20, np.nan)]
    source = table(*rows, names="name snr threshold")
    found = read(source, survey="parkes")
    assert found["snr_threshold"].tolist() == [7, 9, 10]
    assert found["threshold_source"].tolist() == ["file", "record", "survey"]
    assert read(source, survey="parkes", min_snr=9.5)["snr_threshold"].tolist() == [9.5, 9.5, 10]
    for threshold in (8, {"Murriyang": 8}, {"askap": 5, "*": 8}):
        with pytest.warns(CatalogWarning, match=r"replaces the known one \(7, 9, 10\)"):
            found = afc.read_catalog(source, survey="parkes", threshold=threshold)
        assert (set(found["snr_threshold"]), set(found["threshold_source"])) == ({8}, {"argument"})
    with pytest.raises(InputError, match="unknown survey 'parks'"):
        read(source, threshold={"parks": 8})


def test_no_threshold_is_never_invented():
    found = read(table(("A", 12), ("B", 15), ("C", 20)), min_snr=10)
    assert not found["use"].any() and found["snr_threshold"].mask.all()
    with pytest.raises(InputError, match="no usable burst.*--threshold"):
        afc.fit_slope(found)


def test_records_replace_the_snr_only_in_refitted_catalogues():
    source = table(("FRB110220", 54, "Parkes"), names="name snr telescope")
    assert (used(read(source)), used(read(source, format="frbcat"))) == ([54], [49])
    assert used(read(source, format="frbcat", records=False), "snr_threshold") == [10]


def test_surveys():
    rows = [
        ("180731", 20, "ASKAP"),
        ("180801", 20, "askap"),
        ("300101", 20, "My Dish"),
        ("X", 20, ""),
    ]
    source = table(*rows, names="name snr telescope")
    assert read(source)["survey"].tolist() == ["askap", "askap-ics", "my dish", "unknown"]
    with pytest.warns(CatalogWarning, match="does not filter"):
        assert afc.read_catalog(source, survey="fast")["survey"].tolist()[2:] == ["my dish", "fast"]
    assert set(read(source[:2], survey="askap-craco")["survey"]) == {"askap-craco"}
    assert read(source[3:], survey="mine", threshold=8)["survey"].tolist() == ["mine"]
    with pytest.raises(InputError, match="unknown survey 'parks'; known are askap"):
        read(source, survey="parks")


def test_cuts_sub_bursts_and_repeaters(write):
    found = read(write(CHIME))
    words = [
        "",
        "excluded",
        "Galactic",
        "below the threshold",
        "scattering",
        "later burst",
        "below",
        "",
    ]
    assert all(word in reason for word, reason in zip(words, found["reason"], strict=True))
    assert used(found) == [20, 24]
    assert used(read(write(CHIME), repeaters="all")) == [20, 25, 24]
    assert used(read(write(CHIME), repeaters="none", threshold=9)) == [20]
    without = read(write(CHIME.replace("scat_time", "other")))
    assert all("survey_cuts=False" in reason for reason in without["reason"])


@pytest.mark.parametrize("kind", ["ascii.ecsv", "ascii.csv", "fits", "votable"])
def test_edits_survive_a_round_trip(write, tmp_path, kind):
    edited = read(write(CHIME))
    edited["use"][0] = False  # left out by hand
    edited["use"][1] = True  # a standard cut overruled
    edited["snr_threshold"][[3, 6]] = 9  # these are now above their thresholds, but still fail
    edited["snr_threshold"][5] = 30
    edited["mine"] = np.arange(8)
    edited.write(tmp_path / "saved", format=kind)
    found = read(tmp_path / "saved")
    assert used(found) == [21, 24]
    reasons = found["reason"].tolist()
    assert "user" in reasons[0] and "scattering" in reasons[3] and "later" in reasons[6]
    assert found["threshold_source"][3] == "file" and found["mine"].tolist() == list(range(8))


@pytest.mark.parametrize("kind", ["ascii.ecsv", "ascii.csv", "fits", "votable"])
def test_a_table_of_fluences_round_trips(write, tmp_path, kind):
    saved = read(write("fluence\n1\n>2\n3\nN/A\n0.1\n5\n"), value="fluence", threshold=0.5)
    saved.write(tmp_path / "saved", format=kind)
    found = read(tmp_path / "saved")
    assert found["fluence"].unit == JY_MS and found["reason"].tolist() == saved["reason"].tolist()
    assert afc.fit_slope(found).alpha_ml == pytest.approx(-3 / np.log(2 * 4 * 6 * 10))


def test_format_version_1_stays_readable(write):
    content = (
        "name,survey,snr,snr_threshold,use,reason,threshold_source,snr_source,snr_catalog,format_version\n"
        "FRB20110220A,parkes,49.0,9.0,True,,record,record,54.0,1\n"
        "B,mine,12.0,10.0,False,below the threshold,file,file,,1\n"
        "C,mine,15.0,10.0,False,later burst of a repeater,file,file,,1\n"
        "D,mine,15.0,10.0,False,no threshold: give one with threshold= (--threshold) or survey= (--survey),,file,,1\n"
        "E,mine,16.0,10.0,False,no S/N,file,,,1\n"
    )
    found = read(write(content))
    assert (used(found), found["snr_catalog"][0]) == ([49, 12, 15, 16], 54)
    with pytest.raises(CatalogError, match="newer release"):
        read(write(content.replace(",1\n", ",2\n")))


def test_the_source_table_is_not_changed():
    source = table(("110220", 54.0, "Parkes", 1.0), names="name snr telescope other")
    before = source.pformat()
    found = read(source, format="frbcat", min_snr=20)
    found["other"][0] = found["telescope"][0] = "2"
    assert source.pformat() == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda snr: snr * 1.4, "gap just above"),
        (lambda snr: np.append(snr, np.linspace(10, 10.3, 60)), "excess just above"),
        (lambda snr: np.minimum(snr, 50), "saturation"),
    ],
)
def test_the_usual_mistakes(spoil, message):
    with pytest.warns(DataWarning, match=message):
        afc.read_catalog(Table({"snr": spoil(power_law(0, 100))}), threshold=10)


@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_sound_samples_seldom_get_a_warning(decimals):
    rng = np.random.default_rng(decimals)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for n in [10, 30, 100, 1000] * 25:
            afc.read_catalog(Table({"snr": power_law(rng, n).round(decimals)}), threshold=10)
    assert len(caught) <= 2
