"""VOTables, as FRBCAT, TOPCAT and astropy write them."""

import gzip

import pytest
from astropy.io import votable
from astropy.table import MaskedColumn, Table
from helpers import read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError, CatalogWarning

FIELDS = '<FIELD name="id" datatype="char" arraysize="*"/><FIELD name="sig" datatype="int" ucd="stat.snr"><VALUES null="-99"/></FIELD>'
ROWS = "<TR><TD>A</TD><TD>12</TD></TR><TR><TD>B</TD><TD>-99</TD></TR><TR><TD>C</TD><TD>20</TD></TR>"


def document(data=f"<TABLEDATA>{ROWS}</TABLEDATA>", before="", head="", table="<TABLE>"):
    return (
        f'<?xml version="1.0"?>{head}<VOTABLE version="1.4"><RESOURCE>{before}'
        f"{table}{FIELDS}<DATA>{data}</DATA></TABLE></RESOURCE></VOTABLE>"
    )


def test_ucd_null_and_several_tables(write):
    other = '<TABLE><FIELD name="ref" datatype="int"/><DATA><TABLEDATA><TR><TD>1</TD></TR></TABLEDATA></DATA></TABLE>'
    for content in (document(), document(before=other), document().encode("utf-16")):
        table = read(write(content), threshold=10)
        assert (used(table), table["reason"][1]) == ([12, 20], "no S/N")


@pytest.mark.parametrize("encoding", ["tabledata", "binary", "binary2"])
def test_frbcat_without_a_telescope(tmp_path, encoding):
    table = Table({"frb_name": ["FRB110220", "FRB200101", "FRB200102"]})
    table["rmp_snr"] = MaskedColumn([54.0, 17.0, 999.0], mask=[False, False, True])
    table["rmp_dm"] = ["944.4&plusmn0.1", "100&plusmn1", "200"]
    votable.from_table(table).to_xml(str(tmp_path / "t.xml"), tabledata_format=encoding)
    found = read(tmp_path / "t.xml", survey="parkes")
    assert (used(found), used(found, "snr_threshold")) == ([49, 17], [9, 10])
    assert found["dm"].value.tolist() == [944.4, 100, 200]


@pytest.mark.parametrize(
    "pack", [str.encode, lambda s: s.encode("utf-16"), lambda s: gzip.compress(s.encode())]
)
@pytest.mark.parametrize("holder", ["BINARY", "BINARY2", "FITS"])
def test_outside_data_is_refused(write, pack, holder):
    target = write(b"\0\0\0\1A\0\0\0\14", "stream.bin")
    content = document(f'<{holder}><STREAM href="{target.as_uri()}"/></{holder}>')
    with pytest.raises(CatalogError, match="outside data"):
        read(write(pack(content)), threshold=10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document(head='<!DOCTYPE VOTABLE [<!ENTITY a "b">]>'), "entities"),
        (document(before="<GROUP>" * 200 + "</GROUP>" * 200), "nested deeper"),
        (document(table='<TABLE nrows="99999999999">'), "beyond the limit"),
        (document(table='<TABLE nrows="2">'), "declares 2 rows but has 3"),
        (document().replace('arraysize="*"', 'arraysize="999999999"'), "beyond the limit"),
        (document().replace("<TD>20", "<TD>2O"), "row 3, column 'sig': '2O' is not a number"),
        (document().replace("<TD>20</TD>", ""), "row 3 has 1 cells"),
        (
            document(before='<INFO name="QUERY_STATUS" value="ERROR">no such table</INFO>'),
            "query failed.*no such table",
        ),
        (document()[:-30], "cut off"),
        (document("<TABLEDATA/>"), "no rows"),
    ],
)
def test_a_clear_error(write, content, message):
    with pytest.raises(CatalogError, match=message):
        read(write(content), threshold=10)


def with_column(field, cells):
    content = document().replace("<DATA>", f"{field}<DATA>")
    for cell in cells:
        content = content.replace("</TD></TR>", f"</TD><TD>{cell}</TD> </TR>", 1)
    return content


@pytest.mark.parametrize(
    "content",
    [
        document().replace('datatype="int"', 'datatype="int" arraysize="1"'),
        document(
            before=f'<TABLE ID="t">{FIELDS}</TABLE><TABLE><FIELD name="x" datatype="int"/></TABLE>'
        ).replace(f"<TABLE>{FIELDS}", '<TABLE ref="t">'),
        with_column('<FIELD name="z" datatype="double"/>', ["0.1", "null", "0.3"]),
        with_column(
            '<FIELD name="beam" datatype="int"><VALUES null="-1"/></FIELD>', ["1", "two", "-1"]
        ),
        with_column('<FIELD name="dm" datatype="float" unit="bananas"/>', ["1", "2", "3"]),
        with_column('<FIELD name="t" datatype="double" unit="MJD"/>', ["1", "2", "3"]),
    ],
)
def test_what_astropy_reads_is_read(write, content):
    assert used(read(write(content), threshold=10)) == [12, 20]


def test_a_name_longer_than_declared_is_kept_whole(write):
    content = document().replace('arraysize="*"', "").replace(">A<", ">AB<").replace(">C<", ">AC<")
    assert used(read(write(content), threshold=10, columns={"name": "id"}), "name") == ["AB", "AC"]


@pytest.mark.parametrize("place", ["before", "table"])
def test_a_threshold_in_a_param(write, place):
    param = '<PARAM name="snr_threshold" datatype="float" value="12.3"/>'
    table = read(write(document(**{place: "<TABLE>" * (place == "table") + param})))
    assert (used(table), used(table, "snr_threshold")) == ([20], [12.3])


@pytest.mark.parametrize(
    "content",
    [
        document(before='<INFO name="QUERY_STATUS" value="OVERFLOW"/>'),
        document(
            before='<INFO name="Warning" value="truncated result (maxtup=3)"/><INFO name="Error" value="interrupted"/>'
        ),
        "#RESOURCE=x\nname\tsnr\nA\t12\nC\t20\n\n#INFO\tWarning=truncated result (maxtup=2)\t\n",
        "#INFO\tQUERY_STATUS=OVERFLOW\t\nname\tsnr\nA\t12\nC\t20\n",
    ],
)
def test_a_truncated_query_is_reported(write, content):
    with pytest.warns(CatalogWarning, match="truncated"):
        assert used(afc.read_catalog(write(content), threshold=10)) == [12, 20]


def test_a_failed_query_of_vizier_is_reported(write):
    with pytest.raises(CatalogError, match="query failed.*not found"):
        read(write("#\n#   VizieR\n#INFO\tError=Table or Catalog not found: J/x\t\n"))
