"""Rows and cells that are no bursts, and bursts that a table lists twice."""

import re
import shlex

import astropy.units as u
import pytest
from catalog_checks import alerts
from helpers import notes, read, used

from astrofrbcount.exceptions import CatalogError

ROWS = "A,12\nB,15\nC,20\nD,31\nE,11\n"
VALUES = [12, 15, 20, 31, 11]

TABLES = {
    "a total": f"name,snr\n{ROWS}Total,89\n",
    "a median first": "label,name,snr\n[median],,15\n" + re.sub("(?m)^(?=.)", "k,", ROWS),
    "a mean, and no names": "label,snr\n" + ROWS + "Mean (n=5):,17.8\n",
    "a beam that is called sum": "beam,snr\nsum,12\nsum,15\n3,20\n4,31\n5,11\n",
    "a label of several words": f"name,snr\n{ROWS}Weighted mean S/N,17\nStd. Dev.,8\n",
    "a label to the right": "mjd,snr,note\n" + "".join(f"6250{i}.5,{x},\n" for i, x in enumerate(VALUES)) + ",15,median\n",
    "an observer who is called Max": "observer,mjd,snr\n" + "".join(f"{'Max' if i == 4 else 'A'},6250{i}.5,{x}\n" for i, x in enumerate(VALUES)),
    "a remark": "remark,name,snr\nmax,A,12\n,B,15\n,C,20\n,D,31\n,E,11\n",
    "side calculations": "name,snr,,,\nA,12,,,\nB,15,,7,8\nC,20,,,\nD,31,,,\nE,11,,,\n,,,9,\n",
    "a headed side calculation": "name,snr,,mean snr\nA,12,,17.8\nB,15,,\nC,20,,\nD,31,,\nE,11,,\n",
    "columns that drift": "# n   z      snr   k\n10    0.1    12    0\n11    0.2    15    1\n12    0.3    20    1\n13    0.41111111     31    1\n14    0.5    11    1\n",
    "a numbered header": "# 1 MJD the time [d]\n# 2 SNR\n" + "".join(f"6250{i}.5 {x}\n" for i, x in enumerate(VALUES)),
    "a stray repeater flag": "snr,Repeater?\n12,y\n15,n\n20,see text\n31,n\n11,y\n",
    "a blank use": "snr,USE\n12,yes\n15,\n20,\n99,no\n31,Yes\n11,y\n",
}  # fmt: skip


@pytest.mark.parametrize("case", TABLES)
def test_only_the_bursts_count(write, case):
    assert used(read(write(TABLES[case]), threshold=10)) == VALUES


def test_what_is_passed_over_is_named(write):
    for case, words in {
        "a median first": "[median]",
        "side calculations": "side calculations",
        "a stray repeater flag": "see text",
    }.items():
        assert words in notes(read(write(TABLES[case]), threshold=10))
    with pytest.raises(CatalogError, match="'see text' is neither yes nor no"):
        read(write(TABLES["a stray repeater flag"]), threshold=10, repeaters="none")
    with pytest.raises(CatalogError, match="does a cell need quotes"):
        read(write("name,snr,,\nA,12,,\nB,1,15,2,3\nD,20,,\n"), threshold=10)


def advice(message, flag):
    return shlex.split(message.partition(f"(--{flag} ")[2].rstrip(")"))[0]


@pytest.mark.parametrize("heading", ["station", "Dish", "telescope"])
def test_one_burst_at_two_stations(write, heading):
    rows = (
        "a1,n,62502.5,12\na2,s,62502.50001,11\nb1,n,62502.6,15\nc1,n,62502.7,20\nd2,s,62502.8,13\n"
    )
    path = write(f"id,{heading},mjd,fluence\n{rows}")
    options = {"value": "fluence", "threshold": 10}
    said = alerts(path, **options)
    assert "a1 (n) and a2 (s)" in said and "d2" not in said
    options["where"] = advice(said, "where")
    assert used(read(path, **options), "fluence") == [12, 15, 20] and not alerts(path, **options)


def test_two_stations_fluences_are_never_summed(write):
    path = write("station,mjd,fluence\nn,62502.5000001,12\ns,62502.5000002,11\n")
    table = read(path, value="fluence", threshold=10, merge_within=1 * u.s, survey="mine")
    assert used(table, "fluence") == [12, 11]


def test_a_burst_beside_its_components(write):
    options = {"value": "fluence", "threshold": 10}
    path = write("id,fluence\nB1,30\nB1a,18\nB1b,12\nB10,14\nB11,16\nB2,40\nB2-1,25\nB2-2,15\n")
    said = alerts(path, **options)
    assert "B1, B2 seem to be listed beside their own components" in said
    options["exclude"] = advice(said, "exclude").split(",")
    assert used(read(path, **options), "fluence") == [30, 14, 16, 40]
    assert not alerts(path, **options)


@pytest.mark.parametrize("whole", ["total", ""])
def test_a_whole_burst_is_not_added_to_its_parts(write, whole):
    path = write(f"id,component,fluence\nB1,{whole},30\nB1,a,18\nB1,b,12\nB2,a,7\nB2,b,8\n")
    table = read(path, value="fluence", threshold=10, merge_within=1 * u.s)
    assert used(table, "fluence") == [30, 15]


def test_prestos_files_with_no_candidates(write):
    header = "# DM  Sigma  Time (s)  Sample  Downfact\n"
    empty = [write("", "a_DM1.00.singlepulse"), write(header, "a_DM2.00.singlepulse")]
    full = write(header + " 3.00  12.5  10.5  1007  2\n", "a_DM3.00.singlepulse")
    table = read([*empty, full], threshold=10)
    assert used(table) == [12.5] and "no candidates in 2 of" in notes(table)
    for sources in (empty, [write("", "a.csv"), full]):
        with pytest.raises(CatalogError, match="is empty"):
            read(sources, threshold=10)


def test_a_sparse_column_beyond_a_spacer_is_read(write):
    table = read(write("name,snr,,z\nA,12,,0.3\nB,15,,\nC,20,,\nD,31,,\n"), threshold=10)
    assert table["redshift"].tolist() == [0.3, None, None, None]


def test_one_name_at_two_stations_is_named_even_with_no_times(write):
    table = read(write("name,snr,station\nB1,12,Wb\nB2,15,Wb\nB2,14,Tr\n"), threshold=10)
    assert "B2 (wb) and B2 (tr)" in notes(table)
