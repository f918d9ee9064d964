"""Invented bursts in the layouts of the public catalogues, from the file to the sample.

The few real names are those that the registry has a record or a cut for.
"""

import io
import json
import warnings

import astropy.units as u
import pytest
from astropy.io.votable.exceptions import W03
from astropy.table import Table
from catalog_checks import alerts, saved_and_read
from helpers import JY_MS, notes, read, used

import astrofrbcount as afc
from astrofrbcount.exceptions import CatalogError
from astrofrbcount.io.catalog.provenance import recall


def sample(table):
    """Return the S/N and the threshold of each burst in use, by survey."""
    found = {}
    for survey, *pair in table["survey", "snr", "snr_threshold"][table["use"]].iterrows():
        found.setdefault(survey, []).append(tuple(pair))
    return found


def by_name(table, *columns):
    return {name: rest for name, *rest in table[("name", *columns)].iterrows()}


def layout(table):
    return recall(table.meta, "inputs")[0]["format"]


def as_votable(content):
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=W03):  # spaces in names
        Table.read(content, format="ascii.csv").write(file, format="votable")
    return file.getvalue()


# Name, repeater, detection S/N, DM, its excess over NE2001 and YMW16, scattering time in ms at
# 600 MHz, excluded_flag; and why the burst is left out.
CHIME_BURSTS = [
    ("20170301A", "", 21, 510, 470, 480, 1, 0, ""),
    ("20170302A", "", 22, 520, 470, 480, 1, 1, "chime cut: flagged as excluded"),
    ("20190125B", "", 23, 530, 470, 480, 1, 0, "chime cut: side-lobe burst"),
    ("20170304A", "", 24, 300, 99, 250, 1, 0, "chime cut: DM below 1.5 times the Galactic DM"),
    ("20170305A", "", 25, 300, 250, 99, 1, 0, "chime cut: DM below 1.5 times the Galactic DM"),
    ("20170306A", "", 12, 300, 101, 250, 1, 0, ""),
    ("20170307A", "", 27, 99, 79, 80, 1, 0, "chime cut: DM below 100"),
    ("20170308A", "", 11.9, 580, 470, 480, 30, 0, "below the threshold"),
    ("20170309A", "", 29, 590, 470, 480, 10.1, 0, "chime cut: scattering time of 10 ms or more"),
    ("20170310A", "", 30, 600, 470, 480, 9.9, 0, ""),
    ("20170313A", "20170311A", 33, 700, 670, 680, 1, 0, "later burst of a repeater"),
    ("20170311A", "20170311A", 10, 700, 670, 680, 1, 0, "below the threshold"),
    ("20170312A", "20170311A", 15, 700, 670, 680, 1, 0, ""),
]
CHIME_NAMES = """tns_name repeater_name bonsai_snr bonsai_dm snr_fitb dm_fitb dm_exc_ne2001
    dm_exc_ymw16 bc_width scat_time fluence sub_num mjd_400 width_fitb excluded_flag""".split()
VIZIER_UNITS = {
    **dict.fromkeys(["Name", "RpName", "SNR"], " "),
    "DM": "pc/cm3",
    "SNRfitb": " ",
    **dict.fromkeys(["DMfitb", "DMeNE2001", "DMeYMW16"], "pc/cm3"),
    "BcWidth": "s",
    "l_Scat": " ",
    "Scat": "s",
    "Fluence": "Jy.ms",
    "Nsb": " ",
    "MJD400": "d",
    "Widthfitb": "s",
    "Flag": " ",
}


def chime_rows(null, scale=1):
    """Yield two sub-bursts of each burst. The first would fail the cut on scattering."""
    for name, source, snr, dm, ne2001, ymw16, scattering, flag, _ in CHIME_BURSTS:
        mjd = 57812.4 + int(name[6:8]) if name < "2019" else 58508.4
        for part, time in enumerate([80, scattering]):
            row = [f"FRB{name}", f"FRB{source}" if source else null, snr, dm + 9, 2 * snr, dm]
            row += [ne2001, ymw16, 0.004, f"{time * scale / 1e3:.7f}", 6.5, part]
            yield [*map(str, [*row, f"{mjd + part * 3e-8:.9f}", 0.0007, flag])]


def lines(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


CATALOG_1 = lines([CHIME_NAMES, *chime_rows("-9999")]).replace(",0.0099", ",<0.0099")
CATALOG_2 = lines(
    [[*CHIME_NAMES, "sidelobe_flag", "citizen_science_flag"]]
    + [[*row, "0", "0"] for row in chime_rows("", scale=1.5**4)]
)
VIZIER = (
    "#\n#   VizieR Astronomical Server\n#INFO\tjournal=None\tits name\n#Table\tinvented:\n"
    "#Column\tSNR\t(F5.1)\tDetection\t[ucd=stat.snr]\n#Column\tSNRfitb\t(F5.1)\tFit\t[ucd=stat.snr]\n\n"
) + lines(
    [VIZIER_UNITS, VIZIER_UNITS.values(), ["-" * len(name) for name in VIZIER_UNITS]]
    + [[*row[:9], "<" if "0.0099" in row[9] else " ", *row[9:]] for row in chime_rows("-9999  ")],
    "\t",
)
CHIME = {"catalog 1": CATALOG_1, "vizier": VIZIER, "catalog 2": CATALOG_2}
CHIME_SAMPLE = [(21, 12), (12, 12), (30, 12), (15, 12)]


@pytest.mark.parametrize("form", CHIME)
def test_each_cut_of_chime(write, form):
    path = write(CHIME[form])
    table = read(path)
    assert by_name(table, "snr", "reason") == {f"FRB{b[0]}": [b[2], b[-1]] for b in CHIME_BURSTS}
    assert used(table, "dm") == [510, 300, 600, 700]
    assert used(table, "scattering") == pytest.approx([1, 1, 9.9, 1], rel=1e-4)
    assert (table["width"][0], table["fluence"][0]) == (4 * u.ms, 6.5 * JY_MS)
    assert table["arrival_mjd"][0] == pytest.approx(57813.4, abs=1e-6)
    assert "cuts for Catalog 1" in alerts(path) if form == "catalog 2" else not alerts(path)


@pytest.mark.parametrize("form", CHIME)
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"repeaters": "all"}, [21, 12, 30, 33, 15]),
        ({"repeaters": "none"}, [21, 12, 30]),
        ({"min_snr": 20}, [21, 30]),
        ({"survey_cuts": False, "repeaters": "all"}, [21, 22, 23, 24, 25, 12, 27, 29, 30, 33, 15]),
    ],
)
def test_options_on_chime(write, form, options, expected):
    assert used(read(write(CHIME[form]), **options)) == expected


@pytest.mark.parametrize(("flags", "reason"), [("1,0", "side-lobe"), ("0,1", "citizen science")])
def test_the_flags_of_catalog_2(write, flags, reason):
    table = read(write(CATALOG_2.replace(",0,0\n", f",{flags}\n", 2)))
    assert used(table) == [12, 30, 15] and reason in table["reason"][0]


@pytest.mark.parametrize("kind", ["fits", "votable"])
def test_chime_in_other_containers(tmp_path, kind):
    Table.read(CATALOG_1, format="ascii.csv").write(tmp_path / "catalog", format=kind)
    assert sample(read(tmp_path / "catalog")) == {"chime": CHIME_SAMPLE}


# Name, telescope, time, DM and S/N.
MEASUREMENTS = [
    ("110220", "parkes", "2011-02-20 03:00:00", 940, 61),  # recorded as 49, over 9
    ("110220", "parkes", "2011-02-20 03:00:00", 941, 63),
    ("110626", "Parkes", "2011-06-26 04:00:00", 720, None),  # recorded as 11, over 9
    ("010724", "parkes", "2001-07-24 05:00:00", 370, 90),  # left out by their records
    ("150807", "parkes", "2015-08-07 06:00:00", 260, 70),
    ("160505", "parkes", "2016-05-05 07:00:00", 410, None),  # no record: the first S/N serves
    ("160505", "parkes", "2016-05-05 07:00:00", 411, 18),
    ("160505", "parkes", "2016-05-05 07:00:00", 412, 26),
    ("160606", "parkes", "2016-06-06 08:00:00", 520, None),
    ("170505", "ASKAP", "2017-05-05 09:00:00", 630, 14),
    ("170606", "ASKAP", "2017-06-06 10:00:00", 150, 9.4),
    ("180924", "ASKAP", "2018-09-24 11:00:00", 360, 150),  # recorded as 21.1
    ("130303", "arecibo", "2013-03-03 12:00:00", 810, 13),  # a repeater, under its first name
    ("130303", "arecbio", "2015-04-04 13:00:00", 811, 16),
]
MEASURED_SAMPLE = {
    "parkes": [(49, 9), (11, 9), (18, 10)],
    "askap": [(14, 9.5)],
    "askap-ics": [(21.1, 9)],
}


def export(header, row, null):
    text = header + "\n"
    for i, (name, telescope, utc, dm, snr) in enumerate(MEASUREMENTS):
        cells = {"name": name, "tel": telescope, "utc": utc, "slashed": utc.replace("-", "/")}
        text += row.format(i=i, dm=dm, snr=snr or null, **cells) + "\n"
    return text


FRBCAT = {
    "2017": export(
        "Name,Telescope,UTC,RAJ,DECJ,Centre Frequnecy,NE2001 DM Limit,DM,DM error,SNR,Width,Reference",
        'FRB{name},{tel},{utc},01:02:03,-04:05:06,,35,{dm},2,{snr},2.5,"One A., Two B., 2016"',
        "",
    ),
    "dump": export(
        "frb,telescope,utc,raj,decj,mw_dm_limit,voevent_ivorn,dm,dm_error,snr,width",
        "FRB{name},{tel},{slashed}.250,01:02:03,-04:05:06,35,ivo://none{i},{dm},2,{snr},2.5",
        "0",
    ),
    "web": export(
        '\ufeff"frb_name","utc","telescope","rop_raj","rmp_dm","rmp_width","rmp_snr"',
        '"FRB{name}","{slashed}.250","{tel}","01:02","{dm}&plusmn0.4","2.5","{snr}"',
        "null",
    ),
    "api": export(
        ",frb_name,frb_id,telescope,utc,rop_mw_dm_limit,rmp_dm,rmp_snr,rmp_width,rmp_snr_frmt,rmp_width_frmt",
        "{i},FRB{name},{i},{tel},{slashed}.250,35,{dm},{snr},2.5,{snr},2.5<span className='supsub'><sup>+1</sup><sub>-2</sub></span>",
        "NULL",
    ),
}
FRBCAT["api, formatted"] = FRBCAT["api"].replace("rmp_width,", "other,")
FRBCAT["votable"] = as_votable(FRBCAT["2017"])


@pytest.mark.parametrize("generation", FRBCAT)
def test_each_generation_of_frbcat(write, generation):
    path = write(FRBCAT[generation])
    table = read(path)
    assert (layout(table), len(table), sample(table)) == ("frbcat", 10, MEASURED_SAMPLE)
    assert (used(table, "dm"), used(table, "width")) == ([940, 720, 411, 630, 360], [2.5] * 5)
    assert table["arrival_mjd"][0] == pytest.approx(55612.125, abs=1e-5)
    words = ["discovery bias", "was published", "no S/N", "below the threshold", "no threshold"]
    assert all(w in why for w, why in zip(words, table["reason"][~table["use"]], strict=True))
    assert "FRB20160505 S/N 18 (not 26)" in alerts(path)


def test_records(write):
    path = write(FRBCAT["web"])
    rows = by_name(read(path), "snr", "snr_source", "threshold_source")
    assert rows["FRB20110626A"] == [11, "record", "record"]
    assert rows["FRB20180924B"] == [21.1, "record", "survey"]
    assert rows["FRB20160505"] == [18, "file", "survey"]
    assert read(path)["snr_catalog"].compressed().tolist() == [61, 150]
    agreeing = write(FRBCAT["web"].replace('"150"', '"21.1"'), "agreeing.csv")
    assert read(agreeing)["snr_catalog"].compressed().tolist() == [61]
    assert sample(read(path, records=False)) == {
        "parkes": [(61, 10), (90, 10), (70, 10), (18, 10)],
        "askap": [(14, 9.5)],
        "askap-ics": [(150, 9)],
    }


TNS = """burst_width,discovery_date,dm,internal_name,name,repeater_of_objid,snr,telescope,tns_id
2.0,2011-02-20 03:00:00.000,940,FRB110220,FRB 20110220A,,0.0,Parkes,901
2.0,2016-06-06 08:00:00.000,520,,FRB 20160606A,,0.0,Parkes,902
2.0,2016-08-08 09:00:00.000,450,,FRB 20160808C,FRB  20160707A,31.0,Parkes,903
2.0,2016-07-07 10:00:00.000,451,,FRB 20160707A,,17.0,Parkes,904
2.0,2017-05-05 11:00:00.000,630,,FRB 20170505A,,14.0,ASKAP,905
2.0,2017-03-01 09:36:00.000,510,,FRB 20170301A,,42.0,CHIME,906
"""
FRBSTATS = """frb,utc,mjd,telescope,ra,dec,frequency,dm,flux,width,fluence,snr,redshift
FRB 20110220A,2011-02-20 3:00:00,55612.125,Parkes,01:02:03,-04:05:06,-,940,-,-,-,-,0
FRB 20160606A,2016-06-06 8:00:00,57545.333,Parkes,01:02:03,-04:05:06,-,520,-,2,-,-,0
FRB 20160707A,2016-07-07 10:00:00,57576.417,Parkes,01:02:03,-04:05:06,-,451,-,2,3,17,0
FRB 20170505A,2017-05-05 11:00:00,57878.458,ASKAP,01:02:03,-04:05:06,-,630,-,2,-,14,0
FRB 20170301A,2017-03-01 9:36:00,57813.4,CHIME,01:02:03,-04:05:06,600,510,-,2,-,42,0
"""
TNS_SAMPLE = {"parkes": [(49, 9), (17, 10)], "askap": [(14, 9.5)]}


@pytest.mark.parametrize("content", [TNS, FRBSTATS], ids=["tns", "frbstats"])
def test_the_tns_and_frbstats(write, content):
    path, own = write(content), write(CATALOG_1, "chime.csv")
    table = read(path)
    assert (layout(table), sample(table), table["reason"][1]) == ("tns", TNS_SAMPLE, "no S/N")
    assert "survey_cuts=False" in table["reason"][-1]
    assert sample(read(path, survey_cuts=False))["chime"] == [(42, 12)]
    for sources in ([path, own], [own, path]):  # CHIME's own S/N replaces the refit
        assert sample(read(sources)) == TNS_SAMPLE | {"chime": CHIME_SAMPLE}


def test_two_telescopes_bursts_of_one_day_stay_apart(write):
    content = FRBCAT["web"].replace("170505", "170301").replace("2017/05/05", "2017/03/01")
    merged = read([write(content.replace("630&", "510&")), write(CATALOG_1, "chime.csv")])
    assert sample(merged) == MEASURED_SAMPLE | {"chime": CHIME_SAMPLE}


def test_the_search_export_of_the_tns_has_no_snr(write):
    content = '"ID","Name","Repeater of Primary Burst","DM","Disc. Internal Name","Discovery Mag/Flux"\n"9","FRB 20300101A","","300","","0"\n'
    with pytest.raises(CatalogError, match="no S/N column.*Discovery Mag/Flux"):
        afc.read_catalog(write(content))


BLINKVERSE = """Dynamic Spectral,PulseID,Source,Telescope,Date,Repeater,MJD,SNR,DM_SNR,DM_SNR_err,DM_alig,Width,Fluence
a.jpg,1,FRB20300101A,DSA-110,,No,62502.5,12,310,+0.7/-0.7,,"3, 4",<2
,2,FRB20300102A,MeerKAT,,No,62503.5,13,420,,,2,3
,3,FRB20300103A,FAST,,Yes,62506.5,14,530,,529,2,4
,4,FRB20300103A,FAST,,Yes,62505.5,15,530,,529,2,5
,5,FRB20300103A,FAST,,Yes,62504.5,,530,,529,2,6
,6,FRB20300103A,Parkes,,Yes,62507.5,16,530,,529,2,7
"""
BLINKVERSE_SAMPLE = {
    "dsa110": [(12, 8.5)],
    "meertrap": [(13, 8)],
    "fast": [(15, 7)],
    "parkes": [(16, 10)],
}


def zdm(settings, header="TNS DM SNR SNRTHRESH THRESH", *rows):
    rows = rows or ("20300101A 310 12 9.0 4.4", "20300102A 420 10 11.0 4.4", "300103 530 25 11.0 2")
    kinds = {name: "string" if name in ("TNS", "XRA") else "float64" for name in header.split()}
    stored = json.dumps(
        json.dumps({"observing": {"MAX_DM": 3000}, "telescope": settings}, indent=1)
    )
    head = ["# %ECSV 1.0", "# ---", "# datatype:"]
    head += [f"# - {{name: {name}, datatype: {kind}}}" for name, kind in kinds.items()]
    return "\n".join([*head, "# meta: !!omap", f"# - {{survey_data: {stored}}}", header, *rows, ""])


@pytest.mark.parametrize(
    ("settings", "survey"),
    [
        ({"BEAM": "parkes_mb_log", "DIAM": 64}, "parkes"),
        ({"BEAM": "lat50_log", "DIAM": 12, "THRESH": 22}, "askap"),
        ({"BEAM": "lat50_log", "DIAM": 12}, "askap-ics"),
        ({"BEAM": "parkes_mb_log", "DIAM": 300}, "fast"),
        ({"BEAM": "parkes_mb_log", "DIAM": 210}, "unknown"),
        ({"BEAM": "ASKAP_1632", "DIAM": 12}, "askap-ics"),
        ({"BEAM": "CRACO_1300", "DIAM": 12}, "askap-craco"),
        ({"BEAM": "FAST_log", "SNRTHRESH": 7}, "fast"),
        ({"BEAM": "MeerTRAP_coherent_log"}, "meertrap"),
        ({"DIAM": 4.65}, "dsa110"),
        ({"BEAM": "other", "DIAM": 4.65}, "unknown"),
    ],
)
def test_a_zdm_files_beam_dish_and_threshold_name_its_survey(write, settings, survey):
    assert sample(read(write(zdm(settings)))) == {survey: [(12, 9), (25, 11)]}


def test_a_threshold_that_only_zdms_settings_have(write):
    rows = ['20300101A   310   12  ""', '20300102A   420   10  ""']
    table = read(write(zdm({"BEAM": "CRACO_900", "SNRTHRESH": 10.5}, "TNS DM SNR XRA", *rows)))
    assert (sample(table), table["threshold_source"][0]) == ({"askap-craco": [(12, 10.5)]}, "file")


def test_a_record_only_questions_the_snr_of_a_zdm_file(write):
    path = write(zdm({"BEAM": "parkes_mb_log"}, "TNS SNR", "180309 900", "110220 55"))
    assert sample(read(path)) == {"parkes": [(900, 10), (55, 9)]}
    assert (
        "FRB20180309A has S/N 900 here, but the published record of its detection says 411 (Osl"
        in alerts(path)
    )
    assert "110220" not in alerts(path)


def test_bursts_listed_twice(write):
    rows = [f"203001{day:02d}A {200 + 70 * day} {9 + 2 * day}" for day in range(1, 13)]
    rows += ["ada 410.3 15.01", "bo 760 25", "cy 900 40"]  # the last shares only a DM
    path = write(zdm({"DIAM": 4.65}, "TNS DM SNR", *rows))
    assert "twice: FRB20300103A and ada, FRB20300108A and bo. Both rows" in alerts(path)
    assert (len(used(read(path))), len(used(read(path, exclude=["ada", "bo"])))) == (15, 13)
    assert alerts(path, exclude=["ada", "bo"]) == ""


def test_chance_agreements_in_a_busy_catalogue_are_no_duplicates():
    # Three of the 60 days have a pair with one DM. Every S/N is shared by a fifth of the bursts.
    rows = [
        (f"FRB2030{i // 20 + 1:02d}{i % 20 + 1:02d}{suffix}", 200 + 30 * i + step * (i > 2), snr)
        for i in range(60)
        for suffix, step, snr in (("A", 0, 12 + i % 5), ("B", 15, 12 + 2 * i % 5))
    ]
    table = Table(rows=rows, names=["name", "dm", "snr"])
    assert "duplicates" not in notes(read(table, threshold=12))
    assert "FRB20300101A and FRB20300101B" in notes(read(table[:40], threshold=12))


def test_a_table_with_two_snr_and_its_merge_with_a_zdm_file(write):
    content = ",TNS,SNdet,SNoff,DM,Wsnr\n0,20300101A,12.04,30,310,1\n1,20300103A,28,50,530,2\n2,20300104A,19,40,640,3\n"
    with pytest.raises(CatalogError, match="'SNdet' and 'SNoff'.*--column snr=SNdet"):
        afc.read_catalog(write(content))
    assert used(read(write(content), columns={"snr": "SNdet"}, threshold=9)) == [12.04, 28, 19]
    sources = [write(zdm({"BEAM": "ASKAP_892"}), "a.ecsv"), write(content.replace("SNoff", "x"))]
    assert used(read(sources, threshold=9)) == [12, 10, 25, 19]
    assert alerts(sources, threshold=9).endswith("these values: FRB20300103A S/N 25 (not 28)")


def test_a_column_of_numbers_in_one_file_and_of_words_in_another_becomes_text(write):
    files = [write("snr,beam\n12,7\n", "a.csv"), write("snr,beam\n15,outer\n", "b.csv")]
    assert read(files, threshold=10)["beam"].tolist() == ["7", "outer"]


def test_one_repeater_from_vizier_with_a_wrong_unit(write):
    content = "#Column\tE\t(E10.3)\tEnergy\t[ucd=phys.energy]\n\nrecno\tBurst\tMJD\tDM\tFluence\te_Fluence\tE\n"
    content += " \t \td\tpc/cm3\tJy.ms\tJy.ms\t10-7W\n-----\t---\t---\t---\t---\t---\t---\n"
    content += "".join(
        f" {i}\t {i}\t6250{i}.123456\t400.1\t 0.0{3 * i}\t 0.001\t {i}.5e+38\n" for i in (1, 2, 3)
    )
    path = write(content)
    assert alerts(path, value="fluence") == ""
    assert used(read(path, value="fluence", threshold=60 * u.mJy * u.ms), "fluence") == [0.06, 0.09]
    with pytest.raises(CatalogError, match="units do not match.*--unit"):
        read(path, value="E", threshold=2e31 * u.J)
    table = read(path, value="E", units={"E": "erg"}, threshold=2e31 * u.J)
    assert (used(table, "E"), table["E"].unit) == ([2.5e38, 3.5e38], u.erg)


def test_vizier_keeps_limits_in_a_column_of_their_own(write):
    path = write("l_Fluence\tFluence\n \tJy.ms\n-\t----\n \t12\n>\t15\n<\t3\n")
    table = read(path, value="fluence", threshold=10)
    assert table["fluence_is_limit"].tolist() == [False, True, False]
    assert used(table, "fluence") == [12, 15] and "upper limit" in table["reason"][2]


#: Each file's layout, content and sample.
FILES = {
    **{
        f"frbcat {key}": ("frbcat", FRBCAT[key], MEASURED_SAMPLE)
        for key in ("2017", "api", "votable")
    },
    **{form: ("chime", content, {"chime": CHIME_SAMPLE}) for form, content in CHIME.items()},
    "tns": ("tns", TNS, TNS_SAMPLE),
    "frbstats": ("tns", FRBSTATS, TNS_SAMPLE),
    "blinkverse": ("blinkverse", BLINKVERSE, BLINKVERSE_SAMPLE),
    "zdm": ("zdm", zdm({"BEAM": "lat50_log", "THRESH": 22}), {"askap": [(12, 9), (25, 11)]}),
}


@pytest.mark.parametrize("file", FILES)
@pytest.mark.filterwarnings("ignore::astropy.io.votable.exceptions.W03")  # spaces in names
@pytest.mark.filterwarnings("ignore::astrofrbcount.exceptions.CatalogWarning")
def test_astropys_registry_and_a_round_trip(write, tmp_path, file):
    name, content, expected = FILES[file]
    assert sample(Table.read(write(content), format=name)) == expected
    table = read(write(content))
    assert layout(table) == name
    for kind in ("ecsv", "csv", "fits", "vot"):
        assert sample(saved_and_read(table, tmp_path, kind)) == expected


def test_astropy_still_reads_a_votable_of_frbcat_as_it_is(write):
    assert len(Table.read(write(FRBCAT["votable"], "frbcat.xml"))) == len(MEASUREMENTS)
