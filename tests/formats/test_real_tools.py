"""Files shaped as real tools write them. Each is made here, from four satellites on one circular orbit."""

import csv
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from openpyxl import Workbook
from scipy.io import savemat
from scipy.sparse import csc_array
from sgp4.io import fix_checksum

import gpusa
from gpusa.api.network import unwrapped
from gpusa.formats.dates import parse_dates

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RADIUS, RATE = 20000.0, np.sqrt(398600.4418 / 20000.0**3)
SPAN = "5 Apr 2026 08:00:00.000", "5 Apr 2026 08:20:00.000"
KM = np.array([[0, 900, np.inf, 1500], [900, 0, 1100, np.inf], [np.inf, 1100, 0, 700], [1500, np.inf, 700, 0]])


def point(satellite, seconds):
    angle = satellite * np.pi / 2 + RATE * seconds
    return RADIUS * np.array([np.cos(angle), 0.6 * np.sin(angle), 0.8 * np.sin(angle)])


def access_report(kind, own, partners):
    text = f"{kind}-{own}-To-{', '.join(f'Satellite-{each}' for each in partners)}:  Access Summary Report\n"
    for partner in partners:
        row = f"     1    {SPAN[0]}    {SPAN[1]}     1200.000\n"
        text += (
            f"\n{own}-To-{partner}\n-------\n Access    Start Time (UTCG)    Stop Time (UTCG)    Duration (sec)\n{row}"
        )
        text += f"\nMin Duration {row}Max Duration {row}Mean Duration      1200.000\nTotal Duration     1200.000\n"
    return text


def assert_on_the_orbit(network):
    """Distances are the same in every frame."""
    assert network.satellites == 4 and network.visible(1)[1] == pytest.approx(RADIUS * np.sqrt(2), abs=0.01)


def test_statistics_between_pairs_and_a_station_among_the_reports(tmp_path):
    (tmp_path / "A.txt").write_text(access_report("Satellite", "A", "BCD"))
    (tmp_path / "Hill.txt").write_text(access_report("Facility", "Hill", "BC"))
    with pytest.warns(UserWarning, match="no satellites: Hill"):
        network = gpusa.load(tmp_path, slices=2)
    assert network.names == tuple("ABCD") and network.visible(0)[0].tolist() == [[0, 1], [0, 2], [0, 3]]
    plan = gpusa.optimise(network, objective="hops", steps=10)
    assert (
        plan.summary["mean_delay_ms"] is None
        and np.isnan(plan.lengths_km(0)).all()
        and plan.summary["mean_hops"] == 1.5
    )
    assert plan.path("B", "C")[0]["route"] == ["B", "A", "C"] and plan.report(tmp_path / "page.html").exists()
    with pytest.raises(gpusa.InputError, match="only the access of Hill"):
        gpusa.load(tmp_path / "Hill.txt")


@pytest.mark.parametrize("form", [("From Satellite {}", "To Satellite {}"), ("Satellite/{}/Sensor/Tx", "Satellite/{}")])
def test_a_chain_names_each_satellite_once(form, tmp_path):
    rows = (f"{SPAN[0]},{SPAN[1]},{form[0].format(a)},{form[1].format(b)}" for a, b in ("AB", "BA", "BC"))
    (path := tmp_path / "chain.csv").write_text(
        "Start Time (UTCG),Stop Time (UTCG),From Object,To Object\n" + "\n".join(rows)
    )
    assert gpusa.load(path).names == tuple("ABC")


@pytest.mark.parametrize(("unit", "seconds"), [("EpSec", 1), ("EpMin", 60), ("EpHr", 3600), ("EpDay", 86400)])
def test_times_from_the_scenarios_epoch(unit, seconds, tmp_path):
    for satellite in range(4):
        rows = (f"{time / seconds:.10f},{','.join(map(str, point(satellite, time)))}" for time in range(0, 3601, 180))
        (tmp_path / f"R{satellite} J2000 Position.csv").write_text(
            f'"Time ({unit})","x (km)","y (km)","z (km)"\n' + "\n".join(rows)
        )
    assert_on_the_orbit(network := gpusa.load(tmp_path))
    assert network.slices == 60


@pytest.mark.parametrize("separator", ["   ", " ", ",", "\t"])
@pytest.mark.parametrize("clock", ["UTCGregorian", "A1ModJulian"])
def test_gmat(clock, separator, tmp_path):
    rows = [[f"S0.{clock}", *(f"S{each}.{'EarthMJ2000Eq.' * (each % 2)}{axis}" for each in range(4) for axis in "XYZ")]]
    for minute in [0, *range(20)]:
        when = (
            f"01 Jan 2000 12:{minute:02}:00.000" if clock == "UTCGregorian" else f"{21545.00037076831 + minute / 1440}"
        )
        rows.append([when, *(str(value) for each in range(4) for value in point(each, 60 * minute))])
    (path := tmp_path / "report.txt").write_text("\n".join(map(separator.join, rows)))
    assert_on_the_orbit(network := gpusa.load(path))
    assert unwrapped(network).start == pytest.approx(43200, abs=1e-3)


def test_an_sp3_file_is_read_up_to_its_gap(tmp_path):
    lines = ["#dP2026  4  5  8  0  0.00000000", "%c G  cc GPS"]
    for minute in [*range(15), *range(45, 60)]:
        lines.append(f"*  2026  4  5  8 {minute:2}  0.00000000")
        lines += [
            f"PG0{each + 1}" + "".join(f"{value:14.6f}" for value in point(each, 60 * minute)) for each in range(4)
        ]
    (path := tmp_path / "gap.sp3").write_text("\n".join([*lines, "EOF"]))
    assert_on_the_orbit(gpusa.load(path, slices=10))
    with pytest.raises(gpusa.InputError, match="data for 14 slices"):
        gpusa.load(path, slices=20)


def test_sp3_epochs_that_were_not_carried_over(tmp_path):
    epochs = {2: "2026  4  5 24  0", 62: "2026  4  5  0 60"}
    lines = ["#dP2026  4  4 23 58  0.00000000", "%c L  cc UTC"]
    for step in range(70):
        usual = f"{datetime(2026, 4, 4, 23, 58) + timedelta(minutes=step):%Y %m %d %H %M}"
        lines.append(f"*  {epochs.get(step, usual)}  0.0000")
        lines += [f"PL0{each}" + "".join(f"{value:14.6f}" for value in point(each, 60 * step)) for each in range(4)]
    (path := tmp_path / "laser.sp3").write_text("\n".join([*lines, "EOF"]))
    assert_on_the_orbit(network := gpusa.load(path))
    assert network.slices == 69


def test_an_ephemeris_of_latitude_longitude_and_height(tmp_path):
    for satellite in range(4):
        times = range(0, 1800, 60)
        places = EarthLocation.from_geocentric(*np.transpose([point(satellite, each) for each in times]), unit="km")
        rows = np.column_stack([times, places.lat.deg, places.lon.deg, places.height.to_value("m")])
        header = "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 5 Apr 2026 08:00:00\nEphemerisLLATimePos"
        np.savetxt(tmp_path / f"{satellite}.e", rows, header=header, footer="END Ephemeris", comments="")
    assert_on_the_orbit(gpusa.load(tmp_path))


def test_matlab_with_a_cell_for_each_satellite(tmp_path):
    cells = np.empty((4, 1), object)
    for satellite in range(4):
        cells[satellite, 0] = 1000 * np.transpose([point(satellite, 60 * minute) for minute in range(6)])
    savemat(path := tmp_path / "position.mat", {"position_cbf": cells})
    assert_on_the_orbit(gpusa.load(path, length_unit="m"))


def test_seconds_padded_with_a_space():
    padded, plain = parse_dates(["5 Apr 2026 08:00: 4.5", "2026-04-05T08:00:04.5"], None, None)
    assert padded == plain


def tle(number, designator, day, anomaly, motion):
    first = f"1 {number}U {designator:8} 26{day:012.8f}  .00000000  00000-0  00000-0 0  999"
    second = f"2 {number}  53.0000 100.0000 0001000   0.0000 {anomaly:8.4f} {motion:11.8f}    1"
    return f"{fix_checksum(first)}\n{fix_checksum(second)}\n"


@pytest.mark.parametrize("listed", [False, True])
def test_stks_report_of_element_sets(listed, tmp_path):
    titles = ["Two Line Element Set"] * 3 if listed else "ABC"
    sets = (f"\n     {title}\n{'-' * 69}\n{tle(99999, '', 40, 20 * at, 13.5)}" for at, title in enumerate(titles))
    (path := tmp_path / "report.txt").write_text("A, B,\nC\n" * listed + "".join(sets))
    assert gpusa.load(path).names == tuple("ABC")


def test_a_climbing_satellite_is_one(tmp_path):
    history = (f"UP\n{tle(81001, '26901A', 40 + at / 2, 100 * at, 16.1 - 0.2 * at)}" for at in range(3))
    (path := tmp_path / "history.tle").write_text("".join(history) + f"OTHER\n{tle(81002, '26901B', 41, 210, 15.7)}")
    assert gpusa.load(path, slices=1).names == ("UP", "OTHER")


def test_names_that_differ_in_case_are_pointed_out(cli, tmp_path):
    (tmp_path / "links.csv").write_text("slice,a,b,km\n0,Ab,C,900\n0,AB,C,800\n")
    assert "AB and Ab" in " ".join(cli("inspect links.csv").output.split())


def marked(value):
    return np.where(np.isinf(KM), value, KM)


@pytest.mark.parametrize(
    "variables",
    [
        {"km": marked(0), "title": "mine", "count": 4},
        {"km": marked(99999)},
        {"km": marked(1e12)},
        {"km": csc_array(marked(0))},
        {"scenario": {"count": 4, "network": {"km": KM}}},
        {"slices": np.array([(KM, 0), (KM, 60)], [("km", object), ("time", object)])},
    ],
    ids=["zeros", "nines", "huge", "sparse", "struct", "array of structs"],
)
def test_matlab(variables, tmp_path):
    savemat(path := tmp_path / "net.mat", variables)
    pairs, km = gpusa.load(path).visible(0)
    assert pairs.tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]] and km.tolist() == [900, 1500, 1100, 700]


def test_matlabs_candidates_are_listed(tmp_path):
    savemat(path := tmp_path / "net.mat", {"old": KM, "new": {"km": 2 * KM}})
    with pytest.raises(gpusa.InputError, match=r"old \(4 by 4\), new.km \(4 by 4\)"):
        gpusa.load(path)
    assert gpusa.load(path, variable="new.km").visible(0)[1][0] == 1800


def test_a_folder_of_matrices_warns_once(tmp_path):
    for index in range(20):
        np.savetxt(tmp_path / f"{index}.txt", marked(0) + index * (marked(0) > 0), "%d")
    network = gpusa.load(tmp_path)
    assert [network.visible(index)[1][0] for index in (2, 10)] == [902, 910]
    assert sum("no link" in each for each in network.warnings) == 1


@pytest.mark.parametrize("rows", [5, 6])
def test_a_table_without_a_header_is_asked_for_one(rows, tmp_path):
    (path := tmp_path / "orbits.txt").write_text("".join(f"20000\t0\t50\t0\t0\t{60 * at}\n" for at in range(rows)))
    with pytest.raises(gpusa.InputError, match="Add a header"):
        gpusa.load(path)


SITES = [("North, Port", 52.125, 4.375, 900), ("South", -33.125, 18.875, 300), ('East "End', 35.125, 137.25, 1800)]


def write_workbook(path):
    book = Workbook()
    sheet = book.create_sheet("sites")
    for row in [("Our sites",), (), ("Name", "Latitude", "Longitude", "Population"), *SITES]:
        sheet.append(row)
    book.save(path)


def write_xml(path):
    fields = "<Name>{}</Name>\n<Note/>\n<Lat>{}</Lat>\n<Lon>{}</Lon>\n<Note/>\n<Population>{}</Population>"
    path.write_text("<all>\n" + "".join(f"<site>\n{fields.format(*each)}\n</site>\n" for each in SITES) + "</all>")


def write_geonames(path):
    row = "7\t{0}\t{0}\t\t{1}\t{2}\tP\tPPL\tZZ\t\t01\t\t\t\t{3}\t\t12\tEtc/UTC\t2025-01-01\n"
    path.write_text("".join(f"{at}{row.format(*each)}" for at, each in enumerate(SITES, 1)))


def write_geonames_from_a_spreadsheet(path):
    write_geonames(path)
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["My cities"], *rows, [""] * 19])


def write_json(path):
    sites = {at: dict(zip(("town", "lat", "lng", "population"), each, strict=True)) for at, each in enumerate(SITES)}
    path.write_text(json.dumps(sites, indent=1))


@pytest.mark.parametrize(
    "write", [write_workbook, write_xml, write_json, write_geonames, write_geonames_from_a_spreadsheet]
)
def test_lists_of_sites(write, tmp_path):
    write(path := tmp_path / "sites")
    plain = {name: rest for name, *rest in SITES}
    read, expected = (gpusa.optimise("galileo", slices=1, steps=0, traffic=each).summary for each in (path, plain))
    assert (
        read["sites"]["heaviest"] == expected["sites"]["heaviest"]
        and read["ground_delay_ms"] == expected["ground_delay_ms"]
    )


def test_a_damaged_first_entry_of_geonames_is_no_title(tmp_path):
    write_geonames(path := tmp_path / "sites")
    path.write_text(path.read_text().replace("52.125", "n/a"))
    with pytest.raises(gpusa.InputError, match="line 1"):
        gpusa.optimise("galileo", slices=1, steps=0, traffic=path)


def test_nine_columns_of_sites_have_equal_weights(tmp_path):
    (path := tmp_path / "sites.txt").write_text(
        "".join(f"{at},Town{at},{20 * at},{50 * at},0.0,1.5,2.5,3.5,{at}\n" for at in range(3))
    )
    assert gpusa.optimise("galileo", slices=1, steps=0, traffic=path).summary["sites"]["weighted_by"] is None


def test_the_size_limit_holds_for_a_workbook(tmp_path, monkeypatch):
    write_workbook(path := tmp_path / "sites.xlsx")
    monkeypatch.setattr("gpusa.formats.archives.MAX_FILE_BYTES", path.stat().st_size + 1)
    with pytest.raises(gpusa.InputError, match="more than the limit"):
        gpusa.optimise("galileo", traffic=path)
