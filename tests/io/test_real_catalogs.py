"""Public catalogues must give the slopes that were calculated from them independently."""

import csv
import json
import re
import shlex
from collections import Counter

import astropy.units as u
import pytest
from astropy.table import Table
from catalog_checks import alerts, saved_and_read
from helpers import DATA, JY_MS, digits, quiet, read

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError

CAT1, VIZIER = "chime/chimefrbcat1.csv", "chime/vizier_J_ApJS_257_59.tsv"
PLAIN = "zdm/CRAFT_ICS_HTR_Catalogue1.csv"
CAT2, BLINKVERSE = "chime/chimefrbcat2.csv", "blinkverse/bursts_2025-02-18.csv"
UNCUT = {"survey_cuts": False, "repeaters": "all"}
CHIME = [
    ({}, "chime 265 -1.6336"),
    ({"repeaters": "all"}, "chime 270 -1.6528"),
    ({"repeaters": "none"}, "chime 254 -1.6176"),
    ({"min_snr": 20}, "chime 126 -1.9220"),
    (UNCUT, "chime 353 -1.6990"),
]
RESULTS = [
    ("frbcat/frbcat_2017-04-06.votable", {}, "parkes 14 -1.2028"),
    ("frbcat/frbcat_2017-04-06.csv", {}, "parkes 14 -1.2028"),
    ("frbcat/frbcat_dump_2018-03-07.csv", {}, "parkes 15 -1.2227"),
    ("frbcat/frbcat_2018-11-07.csv", {}, "parkes 20 -1.4285, askap 22 -2.1994"),
    ("frbcat/frbcat_api_2019-01-29.csv", {}, "parkes 26 -1.2461, askap 22 -2.1994"),
    (
        "frbcat/frbcat_2020-12-21.csv",
        {},
        "parkes 26 -1.2856, askap 25 -2.0890, askap-ics 6 -1.3723",
    ),
    *((path, *case) for path in (CAT1, VIZIER) for case in CHIME),
    ("chime/chimefrbcat2_excerpt.csv", UNCUT, "chime 104 -1.4343"),
    ("tns/tns_2020-11-07.csv", {}, "parkes 29 -1.3769, askap 25 -2.0890"),
    ("tns/frbstats_2021-07-05.csv", {}, "parkes 28 -1.3340, askap 25 -2.0890"),
    ("zdm/parkes_mb_class_I_and_II.ecsv", {}, "parkes 23 -1.0504"),
    ("zdm/CRAFT_class_I_and_II.ecsv", {}, "askap 25 -2.0904"),
    ("zdm/CRAFT_ICS_892.ecsv", {}, "askap-ics 21 -1.4991"),
    ("zdm/CRAFT_ICS_892.ecsv", {"min_snr": 14}, "askap-ics 13 -2.3521"),
    ("zdm/CRAFT_CRACO_900.ecsv", {}, "askap-craco 17 -1.5535"),
    ("zdm/DSA.ecsv", {}, "dsa110 67 -1.3759"),
    (PLAIN, {"columns": {"snr": "SNdet"}, "threshold": 9}, "unknown 36 -1.5156"),
    ("zdm/CRAFT_ICS_1300.ecsv", {}, "askap-ics 19 -1.3229"),
    ("zdm/FAST.ecsv", {}, "fast 9 -0.6968"),
    ("zdm/MeerTRAPcoherent.ecsv", {}, "meertrap 11 -0.9930"),
    (CAT2, {"repeaters": "first"}, "chime 1924 -1.5351"),
    (CAT2, {"repeaters": "all"}, "chime 2234 -1.6357"),
    (CAT2, {"min_snr": 20}, "chime 951 -1.7423"),
    ("chime/chimefrb2023repeaters.csv", {}, "chime 32 -1.4236"),
    ("chime/chimefrb2023repeaters.csv", {"repeaters": "all"}, "chime 58 -1.5347"),
    (
        BLINKVERSE,
        {"records": False},
        "parkes 49 -2.1889, dsa110 47 -1.1179, meertrap 9 -0.7145, fast 5 -0.6960",
    ),
]


def check(table, expected):
    for survey, n, alpha in map(str.split, expected.split(", ")):
        with quiet():
            fit = afc.fit_slope(table[table["survey"] == survey])
        assert (survey, fit.n, fit.alpha) == (survey, int(n), digits(alpha))


@pytest.mark.parametrize(("path", "options", "expected"), RESULTS)
def test_result(data, path, options, expected):
    table = read(data / path, **options)
    check(table, expected)
    assert ((table["reason"] == "") == table["use"]).all()


@pytest.mark.parametrize(("path", "options", "expected"), [case for case in RESULTS if not case[1]])
@pytest.mark.parametrize("kind", ["ecsv", "csv", "fits", "vot"])
@pytest.mark.filterwarnings("ignore::astropy.io.votable.exceptions.W03")  # spaces in names
def test_round_trip(data, tmp_path, path, options, expected, kind):
    check(saved_and_read(read(data / path, **options), tmp_path, kind), expected)


@pytest.mark.parametrize(
    ("layout", "case"), [("frbcat", 0), ("chime", 6), ("tns", 17), ("zdm", 20)]
)
def test_astropys_registry(data, layout, case):
    path, _, expected = RESULTS[case]
    with quiet():
        check(Table.read(data / path, format=layout), expected)
    assert "Centre_Frequnecy" in Table.read(data / RESULTS[0][0]).colnames


@pytest.mark.parametrize("path", [CAT1, VIZIER])
def test_each_cut_of_chime(data, path):
    table = read(data / path)
    counts = Counter(table["reason"].tolist())
    assert sorted(counts.values()) == sorted(
        [536 - 497, 3, 494 - 470, 470 - 298, 298 - 270, 5, 265]
    )
    assert u.allclose(table["width"][0], 2.95 * u.ms)
    assert u.allclose(table["fluence"][0], 4.1 * JY_MS)
    assert alerts(data / path) == ""
    test = afc.goodness_of_fit(table, rng=0)
    assert (test.statistic, test.pvalue) == (digits("0.079"), pytest.approx(0.01, abs=0.004))


@pytest.mark.parametrize("kind", ["fits", "votable"])
def test_chime_in_other_containers(data, tmp_path, kind):
    Table.read(data / CAT1).write(tmp_path / "catalog", format=kind)
    check(read(tmp_path / "catalog"), CHIME[0][1])


def test_catalog_2_says_whose_cuts_apply(data):
    assert "cuts for Catalog 1" in alerts(data / "chime/chimefrbcat2_excerpt.csv")


def test_chime_bursts_in_other_catalogues(data):
    path = data / "tns/frbstats_2021-07-05.csv"
    table = read(path)
    chime = table[table["survey"] == "chime"]
    assert len(chime) == 627 and all("survey_cuts=False" in reason for reason in chime["reason"])
    assert "duplicates" not in alerts(path)
    for sources in ([path, data / CAT1], [data / CAT1, path]):
        check(read(sources), CHIME[0][1])


def test_two_telescopes_bursts_of_one_day_stay_apart(data):
    merged = read([data / "frbcat/frbcat_2020-12-21.csv", data / CAT1])
    check(merged, f"askap-ics 6 -1.3723, {CHIME[0][1]}")


def test_records(data):
    path = data / "frbcat/frbcat_2020-12-21.csv"
    rows = {row["name"]: row for row in read(path)}
    assert len(rows) == 118
    assert list(rows["FRB20180924B"]["snr", "snr_catalog", "snr_source"]) == [21.1, 194, "record"]
    assert list(rows["FRB20110626A"]["snr_threshold", "threshold_source"]) == [9, "record"]
    for name, word in {"010724": "discovery bias", "150807": "no S/N", "171216": "below"}.items():
        assert word in next(row["reason"] for key, row in rows.items() if name in key)
    rows = {row["name"]: row for row in read(path, records=False)}
    assert (rows["FRB20180924B"]["snr"], rows["FRB20110626A"]["snr_threshold"]) == (194, 10)


def test_files_without_a_clear_snr(data):
    with pytest.raises(CatalogError, match="no S/N column.*Discovery Mag/Flux"):
        afc.read_catalog(data / "tns/tns_search.csv")
    with pytest.raises(CatalogError, match="'SNdet' and 'SNoff'.*--column snr=SNdet"):
        afc.read_catalog(data / PLAIN)


def test_zdm_warnings(data):
    assert re.search("180309.*2416.*411", alerts(data / "zdm/parkes_mb_class_I_and_II.ecsv"))
    test = afc.goodness_of_fit(read(data / "zdm/CRAFT_ICS_892.ecsv"), rng=0)
    assert (test.statistic, test.pvalue) == (digits("0.2817"), pytest.approx(0.007, abs=0.003))


def test_bursts_listed_twice(data):
    pairs = re.findall(r"(\w+) and (\w+)", alerts(data / "zdm/DSA.ecsv").partition("twice:")[2])
    assert len(pairs) == 8 and {("FRB20221203A", "wilhelm"), ("FRB20221101A", "ayo")} < set(pairs)
    assert "exclude=" in alerts(data / "zdm/DSA.ecsv")
    twice = list(dict(pairs).values())
    check(read(data / "zdm/DSA.ecsv", exclude=twice), "dsa110 59 -1.3817")
    assert alerts(data / "zdm/DSA.ecsv", exclude=twice) == ""


def test_merging_reports_disagreement(data):
    plain = Table.read(data / PLAIN)
    plain.remove_column("SNoff")
    sources = [data / "zdm/CRAFT_ICS_892.ecsv", plain]
    assert len(read(sources, threshold=9)) == 21 + 36 - 16
    assert alerts(sources, threshold=9).count("(not ") == 7


def test_one_repeater(fast_file):
    assert alerts(fast_file, value="fluence") == ""
    table = read(fast_file, value="E", units={"E": "erg"}, threshold=1e31 * u.J)
    assert (len(table), table["E"][0], table["E_threshold"][0]) == (
        1652,
        8.426e37 * u.erg,
        1e38 * u.erg,
    )
    unbounded = read(fast_file, value="fluence")
    assert afc.fit_slope(unbounded, 60 * u.mJy * u.ms, value="fluence").n == 896


def test_each_cut_of_catalog_2(data):
    table = read(data / CAT2)
    left = [4539, 4170, 4147, 4097, 3869, 3863, 2390, 2234, 1924]
    reasons = Counter(table["reason"].tolist())
    assert (len(table), reasons["chime cut: flagged as excluded"]) == (left[0], left[0] - left[1])
    assert reasons["chime cut: side-lobe burst"] == left[1] - left[2]
    assert reasons["chime cut: found by citizen science"] == left[2] - left[3]
    assert sum(n for why, n in reasons.items() if "dm" in why.lower()) == left[3] - left[5]
    assert reasons["below the threshold"] == left[5] - left[6]
    assert sum(n for why, n in reasons.items() if "scattering" in why) == left[6] - left[7]
    assert "duplicates" not in alerts(data / CAT2)


def test_blinkverse(data):
    assert "refits" in alerts(data / BLINKVERSE)
    assert len(read(data / BLINKVERSE)) == 9644


CASES = DATA / "cases" / "results.tsv"


@pytest.mark.parametrize(
    "case",
    list(csv.DictReader(CASES.read_text().splitlines(), delimiter="\t")) if CASES.exists() else [],
    ids=lambda case: f"{case['file']} {case['options']}",
)
def test_small_files_as_people_keep_them(run, case):
    command = ["analyze", CASES.parent / case["file"], *shlex.split(case["options"])]
    status, out, err = run(*command, "--replicates", 99)
    assert case["message"] in " ".join((out if case["n"] else err).lower().split())
    assert status == (0 if case["n"] else 2)
    if case["n"]:
        found = json.loads(run(*command, "--replicates", 99, "--json")[1])
        combined = found["combined"]
        assert (combined["n"], combined["alpha"]) == (int(case["n"]), digits(case["alpha"]))
        if "--trend" in command:
            assert found["trend"]["pvalue"] == pytest.approx(3.2e-12, rel=0.03, abs=0)


def test_nested_aliases_are_refused(run, data):
    status, _, err = run("analyze", "--survey", data / "cases" / "aliases_in_beam_type.yaml")
    assert status == 2 and "aliases" in err and len(err) < 300


def test_table_read_of_other_formats_keeps_astropys_own_units():
    table = Table.read("a\n1\n", format="ascii.csv", units={"a": "ms"})
    assert table["a"].unit == u.ms and table["a"][0] == 1
