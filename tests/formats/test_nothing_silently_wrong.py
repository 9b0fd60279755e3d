"""Identity, time scales, interpolation, sites and units."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gpusa
from gpusa.orbits.earth import EARTH_RADIUS_KM, MU_KM3_S2
from tests.formats import samples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def written(**texts):
    for name, text in texts.items():
        Path(name).write_text(text)
    return " ".join(texts)


def test_two_shells_that_both_count_from_one_stay_apart(cli):
    files = written(low=samples.tle(first_number=1), high=samples.tle(first_number=1, revolutions=3.5))
    found = cli(f"inspect {files} --json").json
    assert found["satellites"] == 24 and "share a catalogue number" in found["warnings"][0]
    assert cli("inspect low low --json").json["satellites"] == 12


@pytest.mark.parametrize("named", [False, True])
def test_one_number_for_all_is_no_identity(named, cli):
    records = [
        each | {"NORAD_CAT_ID": 99999, "OBJECT_ID": ""} | ({} if named else {"OBJECT_NAME": ""})
        for each in samples.omm_records()
    ]
    for place, each in enumerate(records):  # as in real files, the epochs differ a little
        each["EPOCH"] = samples.stamp(20 * place)
    assert cli(f"inspect {written(sats=json.dumps(records + records[:3]))} --json").json["satellites"] == 12


def test_a_renamed_object_at_a_later_epoch_is_one(cli):
    old = samples.omm_records()
    new = [each | {"OBJECT_NAME": "NEW", "EPOCH": samples.stamp(86400 / 4.5)} for each in old]
    assert cli(f"inspect {written(sats=json.dumps(old + new))} --json").json["names"] == ["NEW"] * 12


def test_overlapping_ephemerides_are_joined_and_namesakes_are_not(cli):
    early, late = range(0, 3001, 300), range(1500, 6001, 300)
    found = cli(f"inspect {written(a=samples.oem(times=early), b=samples.oem(times=late))} --json").json
    assert (found["satellites"], found["slices"]) == (12, 100)
    files = written(
        **{f"e{s}{at}": samples.stk(s, times=times) for s in range(3) for at, times in enumerate((early, late))}
    )
    assert cli(f"inspect {files} --json").json["names"] == ["e00", "e10", "e20"]
    namesakes = samples.oem([0, 1]).replace("SAT 1", "SAT 0").replace("ID = 1", "ID = 0")
    assert cli(f"inspect {written(c=namesakes)} --json").json["names"] == ["SAT 0"] * 2
    assert "in one place" in cli(f"inspect {samples.SHELL} {samples.SHELL}").stderr


@pytest.mark.parametrize(
    ("field", "count"),
    [
        ({"DECAY_DATE": "2026-04-01"}, 11),
        ({"DECAYED": 1}, 11),
        ({"DECAY_DATE": "2027-01-01", "DECAYED": 1}, 12),
        ({"DECAY_DATE": None}, 12),
    ],
)
def test_decay_dates(field, count, cli):
    records = samples.omm_records()
    found = cli(f"run {written(sats=json.dumps([records[0] | field, *records[1:]]))} --slices 1 --steps 0 --json").json
    assert found["satellites"] == count and ("decayed: SAT 0" in str(found["warnings"])) == (count == 11)


def test_numeric_names_and_indices(cli):
    points = samples.true_positions([0])[0]
    line = "run " + written(
        sats=samples.table(["slice", "satellite", "x", "y", "z"], [(0, s + 1, *points[s]) for s in range(12)])
    )

    def absent(given):
        result = cli(f"{line} --steps 0 --out run --overwrite --json --out-of-service {given}")
        return {*range(12)} - {*gpusa.open_run("run").links(0).ravel()}, "".join(result.json["warnings"])

    assert "name:7" in cli(f"{line} --out-of-service 11,12", status=2).stderr
    assert absent("name:11,name:12") == absent("index:10,index:11") == ({10, 11}, "")
    assert absent("7")[0] == {7} and "7 is the satellite named 8" in absent("7")[1]
    assert absent("12")[0] == {11} and "at index 11" in absent("12")[1]


def test_slices_without_a_served_pair_are_left_out(cli):
    written(sites="latitude,longitude,weight\n51.5,-0.1,1\n40.7,-74,1\n")
    found = cli("run iridium --slices 12 --traffic sites --steps 3000 --out run --json").json
    figures = gpusa.open_run("run").figures
    assert np.count_nonzero(np.isfinite(figures["mean_delay_ms"])) == 3 and "In 9 of 12 slices" in found["warnings"][0]
    assert found["mean_delay_ms"] == pytest.approx(np.nanmean(figures["mean_delay_ms"])) == pytest.approx(17.1, abs=0.3)
    assert "In 9 of 12 slices" in Path(cli("report run").stdout.strip()).read_text("utf-8")


PLACES = ["A,35.7,139.7", "B,19.4,-99.1", "C,-23.5,-46.6"]


@pytest.mark.parametrize(
    ("header", "last", "option", "weighted_by", "words"),
    [
        ("", (40, 2240, 760), "", "column 4", "If it holds heights, give --equal-weights"),
        ("", (40, -2240, 760), "--equal-weights", None, "3 of equal weight"),
        ("", (0, 0, 0), "", None, "3 of equal weight"),
        ("name,latitude_degree,longitude_degree,elevation_m\n", (40, 2240, 760), "", None, "3 of equal weight"),
        ("name,lat,lon,Population\n", (1, 2, 1), "", "column 'Population'", "the heaviest are B (50.0%)"),
    ],
)
def test_how_sites_were_read(header, last, option, weighted_by, words, cli):
    written(sites=header + "".join(f"{place},{value}\n" for place, value in zip(PLACES, last, strict=True)))
    result = cli(f"run {samples.SHELL} --slices 1 --steps 0 --traffic sites {option} --json")
    assert (result.json["sites"]["count"], result.json["sites"]["weighted_by"]) == (
        3,
        weighted_by,
    ) and words in result.stderr


def positions(text, seconds, start, tmp_path):
    """Of the first of two satellites, at these seconds from the start."""
    (tmp_path / "own").write_text(text)
    step = seconds[1] - seconds[0]
    network = gpusa.load(
        tmp_path / "own", "walker:0:1/1/0@35786", paper=True, start=start, slice_seconds=step, slices=len(seconds)
    )
    return np.array([network.positions(index)[0] for index in range(len(seconds))])


def oem(stamps, points, frame="TEME", more=""):
    rows = "".join(f"{stamp} {x:.6f} {y:.6f} {z:.6f} 0 0 0\n" for stamp, (x, y, z) in zip(stamps, points, strict=True))
    return (
        f"CCSDS_OEM_VERS = 2.0\nMETA_START\nOBJECT_NAME = A\nCENTER_NAME = EARTH\nREF_FRAME = {frame}\n{more}"
        f"TIME_SYSTEM = UTC\nSTART_TIME = {stamps[0]}\nSTOP_TIME = {stamps[-1]}\nMETA_STOP\n{rows}"
    )


def stk(seconds, points, epoch="27 Apr 2026 06:00:00", more=""):
    rows = "".join(f"{t:.6f} {x:.3f} {y:.3f} {z:.3f}\n" for t, (x, y, z) in zip(seconds, 1000 * points, strict=True))
    return (
        f"stk.v.12.0\nBEGIN Ephemeris\nScenarioEpoch {epoch}\nCoordinateSystem "
        f"TEMEOfDate\n{more}EphemerisTimePos\n{rows}END Ephemeris\n"
    )


def orbit(seconds):
    return samples.true_positions(seconds)[:, 0]


ASKED, GIVEN = np.arange(0, 1170, 13.0), np.arange(0, 1201, 60.0)


def test_leap_seconds_agree_with_astropy(tmp_path):
    from astropy import units
    from astropy.time import Time

    start = Time("2016-12-31T23:50:00")
    stamps = (start + GIVEN * units.s).isot.tolist()
    assert "2016-12-31T23:59:60.000" in stamps
    since_2007 = (start - Time("2007-07-01T12:00:00")).sec
    for text in (oem(stamps, orbit(GIVEN)), stk(since_2007 + GIVEN, orbit(GIVEN), "1 Jul 2007 12:00:00")):
        assert positions(text, ASKED, start.isot, tmp_path) == pytest.approx(orbit(ASKED), abs=0.005)


def test_a_frame_frozen_at_an_epoch_agrees_with_astropy(tmp_path):
    from astropy import coordinates, units
    from astropy.time import Time
    from astropy.utils import iers

    when = Time("2020-04-27T06:00") + GIVEN * units.s
    with iers.conf.set_temp("auto_download", False):
        inertial = coordinates.TEME(coordinates.CartesianRepresentation(orbit(GIVEN).T * units.km), obstime=when)
        fixed = inertial.transform_to(coordinates.GCRS(obstime=when)).cartesian
        then = Time("2005-01-01")
        frozen = coordinates.GCRS(fixed, obstime=then).transform_to(coordinates.TETE(obstime=then)).cartesian
    text = oem(when.isot.tolist(), frozen.xyz.to_value(units.km).T, "TOD", "REF_FRAME_EPOCH = 2005-01-01T00:00:00\n")
    assert positions(text, ASKED, "2020-04-27T06:00", tmp_path) == pytest.approx(orbit(ASKED), abs=0.02)


@pytest.mark.parametrize("extra", [[0.001], [600.001], [1199.999], [0.001, 0.01, 0.1, 1, 10]], ids=str)
def test_points_that_nearly_coincide(extra, tmp_path):
    times = np.sort([*GIVEN, *extra])
    text = oem([samples.stamp(each) for each in times], orbit(times).round(4))
    assert positions(text, ASKED, samples.stamp(0), tmp_path) == pytest.approx(orbit(ASKED), abs=0.005)


def test_a_listed_boundary_is_not_interpolated_across(tmp_path):
    def burnt(seconds):
        return orbit(seconds) + np.maximum(seconds - 600, 0)[:, None] * (0, 0, 0.2)

    text = stk(GIVEN, burnt(GIVEN), more="BEGIN SegmentBoundaryTimes\n0\n600\n1200\nEND SegmentBoundaryTimes\n")
    assert positions(text, ASKED, samples.stamp(0), tmp_path) == pytest.approx(burnt(ASKED), abs=0.005)


def test_the_perigee_of_an_eccentric_orbit(tmp_path):
    """A Molniya orbit with the Earth's bulge, integrated by SciPy and sampled every five minutes."""

    def motion(_, state):
        radius = np.linalg.norm(state[:3])
        bulge = (
            1.5 * 1.08263e-3 * (EARTH_RADIUS_KM / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (state[2] / radius) ** 2)
        )
        return [*state[3:], *(-MU_KM3_S2 * state[:3] / radius**3 * (1 + bulge))]

    options = {"rtol": 1e-11, "atol": 1e-9, "dense_output": True}
    before = solve_ivp(motion, (0, -3100), [6900, 0, 0, 0, 4.5, 8.95], **options).y[:, -1]
    truth, times, asked = (
        solve_ivp(motion, (0, 6600), before, **options).sol,
        np.arange(0, 6601, 300.0),
        np.arange(0, 6000, 77.0),
    )
    stamps = [f"{datetime(2026, 1, 1) + timedelta(seconds=each):%Y-%m-%dT%H:%M:%S}" for each in times]
    assert positions(oem(stamps, truth(times)[:3].T), asked, stamps[0], tmp_path) == pytest.approx(
        truth(asked)[:3].T, abs=0.05
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ms.npy", "If these are delays"),
        ("ones.npy", "the delays mean nothing"),
        ("walker:53:12/3/1@550000", "meant in metres"),
        ("iridium --max-range-km 5000000", "meant in metres"),
        ("iridium --move shift --max-links 2n --steps 1", "needs a free terminal"),
        ("iridium --look-ahead 6 --slices 2", "--look-ahead has no effect"),
        ("iridium --min-elevation-deg 10", "--min-elevation-deg has no effect"),
        ("iridium --method greedy --initial-temperature 1", "--initial-temperature has no effect"),
        ("iridium --static --max-changes 3 --slices 2", "--max-changes has no effect with --static"),
        ("iridium --length-unit m", "--length-unit has no effect"),
    ],
)
def test_doubts_are_said_and_recorded(line, words, cli):
    np.save("ms.npy", np.full((5, 5), 12.5))
    np.save("ones.npy", np.ones((5, 5)))
    result = cli(f"run --slices 1 --steps 0 {line} --json")
    assert words in result.stderr and words in str(result.json["warnings"])


def test_an_ordinary_run_has_no_warning(cli):
    np.save("ones.npy", np.ones((5, 5)))
    for line in ("iridium --slices 2 --max-changes 3", "ones.npy --objective hops"):
        assert cli(f"run {line} --steps 300 --json").json["warnings"] == []
