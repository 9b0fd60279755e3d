"""What a reader passes over is named, and so is what an unread file seems to be."""

import json

import pytest
from openpyxl import Workbook
from scipy.io import savemat

import gpusa
from gpusa.formats.inputs.plan_folders import read_plan_folder
from gpusa.formats.inputs.roster import Roster
from gpusa.scenario.loading import load_network
from gpusa.settings import SourceOptions
from tests.formats import samples
from tests.formats.own_files import saved
from tests.formats.reading import said, saved_as, side_files, source

SITES = samples.SIDE_FILES["traffic"]
ION = "m horizon +0\na contact +0 +600 1 2 1000\na range +0 +600 1 2 1\n"
PAIRS = json.dumps({"Oslo_Lima": 2.5, "Lima_Pune": 1}, indent=1)


@pytest.mark.parametrize(
    "text",
    [samples.tle(), samples.omm_kvn(), samples.positions(), "0,900\n900,0\n"],
    ids=["TLE", "KVN", "table", "matrix"],
)
def test_a_title_is_named_and_a_comment_is_not(text, tmp_path):
    titled = source(tmp_path, f"Fleet\nof Monday\n{text}", slices=1)
    assert "lines 1 to 2 were taken for a title, and passed over: 'Fleet', 'of Monday'" in said(titled)
    assert titled.names == source(tmp_path, text, slices=1).names
    assert "title" not in said(source(tmp_path, f"# Fleet\n{text}", slices=1))


@pytest.mark.parametrize("text", [SITES, SITES.partition("\n")[2]], ids=["with a header", "without"])
def test_a_title_above_sites_is_named(text, tmp_path):
    assert "line 1 was taken for a title" in said(side_files(tmp_path, traffic=f"Towns\n{text}"))


@pytest.mark.parametrize(
    ("selection", "flag"), [({"altitude_km": (8000, 9500)}, "--altitude-km"), ({"name": "SAT*"}, "--name")]
)
def test_a_source_that_is_selected_away(selection, flag, tmp_path):
    names = [saved_as(tmp_path / "sets.tle", samples.tle()), "walker:0:6/1/0@20000"]
    network = load_network(names, SourceOptions(**selection))
    assert network.satellites == 12
    assert network.warnings == (f"No satellite of {names[1]} is selected by {flag}, so that source is left out.",)


def test_other_variables_and_folders_are_named(tmp_path):
    (tmp_path / "older").mkdir()
    savemat(tmp_path / "net.mat", {"km": [[0, 900], [900, 0]], "times": [0, 30, 60, 90], "count": 2})
    warnings = said(load_network([str(tmp_path)], SourceOptions()))
    assert "only km was read, and not times." in warnings and "older is no file, and was passed over" in warnings


def test_the_files_of_a_plans_folder_have_their_warnings(tmp_path):
    for index in range(2):
        (tmp_path / f"{index}.csv").write_text("a,b,active\n0,1,1\n1,2,0\n")
    read_plan_folder(str(tmp_path), roster := Roster("abc"), None)
    assert len(roster.warnings) == 1 and "'active' holds numbers" in said(roster)


def sheet_for_each_pair(*header):
    book = Workbook()
    for pair in ("1-to-2", "2-to-3", "3-to-1"):
        sheet = book.create_sheet(pair)
        for row in [header, (0, 2100), (60, 2150.5), (120, 2200)]:
            sheet.append(row)
    return saved(book.save)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("10.5,20.5,900\n-30.5,100.25,900\n5.5,-60.5,900\n", "latitude, longitude and height.*slice,satellite,lat"),
        ("7000 0 10\n0 -7000 5\n100 0 7000\n-7000 1 1\n", "x, y and z.*slice,satellite,x,y,z"),
        (
            sheet_for_each_pair("Elapsed time [s]", "Distance between the two [km]"),
            r"columns 'Elapsed time \[s\]', 'Distance.*needs a,b,time,range.*2-to-3, 3-to-1 continue it",
        ),
        (sheet_for_each_pair("time", "range"), "which satellites.*2-to-3, 3-to-1 continue it"),
        (ION, "ION contact plan.*a,b,start,stop"),
        (json.dumps({"contacts": [{"source": 1, "dest": 2, "startTime": 0, "endTime": 9}]}), "HDTN.*a,b,start,stop"),
        ("# Ours\n[[shell]]\nplanes = 3\nsats = 6\ninclination = 58.0\n", "description of a shell.*walker:"),
        ("[[shell]]\nplanes = 3\ninclination = 58.0\n", "description of a shell.*walker:"),
        ("shell:\n  num_orbits: 3\n  inclination_deg: 58\n", "description of a shell"),
        ("<shell><inclination>53</inclination><number_of_orbit>7</number_of_orbit></shell>", "description of a shell"),
        (PAIRS, "demand, with a key for each pair"),
        ("utc_time,lat,lon,elevation_km\n2026-04-02 00:00,-70.5,160,530\n", "positions, which need.*satellite"),
        (SITES, "list of ground sites.*--traffic"),
        ("name,lat,lon,elevation\nA,10,20,400\nB,30,40,2200\n", "list of ground sites"),
        ('[{"lat": 1.5, "lon": 2}]', "list of ground sites"),
        ("name,inclination,knot,a\nA,55,0,7000\nB,55,90,7000\n", "Keplerian elements.*lacks raan"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "workbook",
)
def test_an_unread_source_is_named(content, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=message):
        source(tmp_path, content, "all-pairs")


def test_a_folder_of_bare_positions_is_named(tmp_path):
    for index in range(2):
        (tmp_path / f"{index}.txt").write_text("".join(f"{50.5 - 20 * at},{30 * at + index},900\n" for at in range(6)))
    with pytest.raises(gpusa.InputError, match=r"0\.txt.*latitude, longitude and height.*all slices in one table"):
        gpusa.load(tmp_path)


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("site_pairs", PAIRS, "demand, with a key for each pair.*a,b,demand"),
        ("traffic", PAIRS, "demand, with a key for each pair"),
        ("site_pairs", "here,there,load\nOslo,Lima,2\n", "the columns 'here', 'there', 'load', and a table of a,b"),
        ("outages", ION, "ION contact plan.*satellite,start,stop"),
        ("outages", SITES, "the columns 'name', 'latitude'"),
        ("forbid_links", '{"links": [[0, 1], [2, 3]]}', "this is JSON, and a table of a,b is needed"),
        ("link_rates", "reach,speed\n1000,10\n", "the columns 'reach', 'speed', and a table of km,gbps"),
        ("gateways", "place,north,east\nA,10.5,20\n", "the columns 'place', 'north', 'east'"),
    ],
    ids=lambda value: value[:20],
)
def test_an_unread_file_of_an_option_is_named(option, content, message, tmp_path):
    with pytest.raises(gpusa.InputError, match=message):
        side_files(tmp_path, **{"traffic": SITES, option: content})
