"""Each format gives the geometry of its clean twin, and a damaged one a clear error."""

import gzip
import io
import json
import re
import tarfile
import zipfile
from datetime import UTC, timedelta
from itertools import combinations
from pathlib import Path

import erfa
import numpy as np
import pytest
from scipy.io import savemat

import gpusa
from gpusa.orbits.earth import earth_angle, seconds_of, turned
from gpusa.orbits.frames import to_atomic, to_teme
from tests.formats import samples
from tests.formats.samples import EPOCH, SHELL, stamp, table, true_positions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START = seconds_of(EPOCH.replace(tzinfo=UTC))
TIMES = np.arange(0, 1201, 60)
NAMES = [f"S{each}" for each in range(12)]


def fixed(times=TIMES):
    return turned(true_positions(times), -earth_angle(START + times)[:, None])


def j2000(times=TIMES):
    rotation = to_teme(np.eye(3), np.full(3, to_atomic(np.array(START))), "J2000")
    return true_positions(times) @ np.linalg.inv(rotation)


def utcg(seconds):
    return f"{EPOCH + timedelta(seconds=float(seconds)):%d %b %Y %H:%M:%S.%f}"[:-3]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(name, text):
    data, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(text)
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(text.encode()))
    return data.getvalue()


def saved(save, *arguments, **options):
    save(data := io.BytesIO(), *arguments, **options)
    return data.getvalue()


def tle_rows():
    lines = samples.tle().splitlines()
    return [lines[at : at + 3] for at in range(0, len(lines), 3)]


def omm_with_axis():
    rows = [{k: v for k, v in each.items() if k not in ("MEAN_MOTION", "BSTAR")} for each in samples.omm_records()]
    axis = (398600.4418 * (86400 / 2 / np.pi / 4.5) ** 2) ** (1 / 3)
    return table([*rows[0], "SEMI_MAJOR_AXIS"], [[*row.values(), axis] for row in rows])


LIKE_THE_TLE = {
    "gzip": lambda: gzip.compress(samples.tle().encode()),
    "zip": lambda: zipped({"README.md": "About", "__MACOSX/._x": "x", "data/sets.tle": samples.tle()}),
    "tar": lambda: tarred("sets.tle", samples.tle()),
    "no checksums": lambda: re.sub(r"(?m)^([12] .{66}).$", r"\1", samples.tle()),
    "an extra decimal in place": lambda: samples.tle().replace("  55.0000", " 55.00000"),
    "an extra decimal that shifts": lambda: samples.tle().replace(" 55.0000", " 55.00000"),
    "collapsed spaces": lambda: re.sub(" +", " ", samples.tle()),
    "in a table": lambda: table(["line1", "line2", "name"], [(one, two, name) for name, one, two in tle_rows()]),
    "in JSON": lambda: json.dumps(
        {"member": [{"id": 1, "name": name, "line1": one, "line2": two} for name, one, two in tle_rows()]}
    ),
    "in JSON lists": lambda: json.dumps({name: {"tle": [one, two]} for name, one, two in tle_rows()}, indent=1),
    "OMM with an axis and no drag": omm_with_axis,
}


def keplerian(
    header="Name,a (km),e,i (deg),RAAN (deg),Arg. of perigee (deg),True anomaly (deg)",
    length=lambda km: km,
    angle=float,
):
    return (
        header
        + "\n"
        + "".join(
            f"S{s},{length(15378.137)},0,{angle(55)},{angle(s // 4 * 120)},0,{angle(s % 4 * 90 + s // 4 * 30)}\n"
            for s in range(12)
        )
    )


def by_time(header, points, when=stamp):
    return table(
        header, [(when(t), NAMES[s], *points[at, s].round(8)) for at, t in enumerate(TIMES) for s in range(12)]
    )


def on_the_sphere():
    x, y, z = np.moveaxis(fixed(), -1, 0)
    return np.stack([np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), 0 * x + 9000], axis=-1)


def geodetic():
    east, north, metres = erfa.gc2gd(1, 1000 * fixed())
    return np.stack([np.degrees(north), np.degrees(east), metres / 1000], axis=-1)


def stk_table(header, rows):
    return (
        "\n".join(
            [
                "    ".join(header),
                "    ".join("-" * len(each) for each in header),
                *("    ".join(map(str, row)) for row in rows),
            ]
        )
        + "\n\n"
    )


def stk_positions(title, header, points, s):
    return f"{' ' * 60}1 May 2026 10:00:00\nSatellite-S{s}:  {title}\n\n\n" + stk_table(
        ["Time (UTCG)", *header], [(utcg(t), *points[at, s].round(7)) for at, t in enumerate(TIMES)]
    )


XYZ = ["x (km)", "y (km)", "z (km)"]


def oem_xml():
    meta = f"<CENTER_NAME>EARTH</CENTER_NAME><REF_FRAME>TEME</REF_FRAME><TIME_SYSTEM>UTC</TIME_SYSTEM><START_TIME>{stamp(0)}</START_TIME><STOP_TIME>{stamp(1200)}</STOP_TIME>"
    state = '<stateVector><EPOCH>{}</EPOCH><X units="km">{}</X><Y>{}</Y><Z>{}</Z><X_DOT>0</X_DOT><Y_DOT>0</Y_DOT><Z_DOT>0</Z_DOT></stateVector>\n'
    segments = (
        f"<segment><metadata><OBJECT_NAME>S{s}</OBJECT_NAME>{meta}</metadata><data>{''.join(state.format(stamp(t), *true_positions([t])[0, s]) for t in TIMES)}</data></segment>"
        for s in range(12)
    )
    return f'<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="2.0"><body>{"".join(segments)}</body></oem>\n'


def sp3():
    text = "#dP2026  4 27  6  0 18.00000000      21 ORBIT IGS20 FIT  TST\n%c G  cc GPS ccc cccc\n"
    for t, points in zip(TIMES, fixed(), strict=True):
        text += f"*  2026  4 27  6 {t // 60:2d} 18.00000000\n" + "".join(
            f"PG{s + 1:02d}{x:14.6f}{y:14.6f}{z:14.6f} 999999.999999\n" for s, (x, y, z) in enumerate(points)
        )
    return text + "EOF\n"


def starlink(s):
    head = "created:2026-04-27 06:10:00 UTC\nephemeris_start:2026-04-27 06:00:00 UTC ephemeris_stop:2026-04-27 06:20:00 UTC step_size:60\nephemeris_source:blend\nUVW\n"
    return head + "".join(
        f"202611706{t // 60:02d}00.000 {x} {y} {z} 0 0 0\n" + "4.6e-07 -3.7e-07 0 0 0 0 0\n" * 3
        for t, (x, y, z) in zip(TIMES, j2000()[:, s], strict=True)
    )


def stk_calendar(s):
    text = samples.stk(s, "TimeFormat UTCG").replace("27 Apr 2026 06:00:00.000", '  "27 Apr 2026 06:00:00.000000000"  ')
    return re.sub(r"(?m)^\d+ (?=-?\d+\.)", lambda time: f"{utcg(time[0])} ", text)


def each_satellite(name, make):
    return zipped({name.format(f"{s:02d}"): make(s) for s in range(12)})


LIKE_THE_SHELL = {
    "Keplerian": keplerian,
    "Keplerian in metres and radians": lambda: keplerian(
        "sat,sma_m,ecc,inc_rad,Omega (rad),omega (rad),M (rad)", lambda km: km * 1000, np.radians
    ),
    "Keplerian by altitude": lambda: keplerian("id,Altitude [km],e,Inclination,RAAN,w,Mean Anomaly", lambda km: 9000),
    "by time": lambda: by_time(["time", "satellite", "x", "y", "z"], true_positions(TIMES)),
    "by seconds, in metres": lambda: by_time(
        ["t (s)", "name", "x (m)", "y (m)", "z (m)"], 1000 * true_positions(TIMES), int
    ),
    "ground tracks": lambda: by_time(
        ["Time (UTC)", "Satellite", "Lat (deg)", "Lon (deg)", "Alt (km)"], on_the_sphere()
    ),
    "slices from 1": lambda: by_time(
        ["slice", "satellite", "x", "y", "z"], true_positions(TIMES), lambda t: t // 60 + 1
    ),
    "positions in .npy": lambda: saved(np.save, true_positions(TIMES)),
    "positions in .mat": lambda: saved(savemat, {"r": true_positions(TIMES).transpose(1, 2, 0), "step": 60}),
    "STK J2000": lambda: "".join(stk_positions("J2000 Position & Velocity", XYZ, j2000(), s) for s in range(12)),
    "STK Fixed": lambda: each_satellite(
        "{}.txt", lambda s: stk_positions("Fixed Position & Velocity", XYZ, fixed(), s)
    ),
    "STK LLA": lambda: each_satellite(
        "{}.txt", lambda s: stk_positions("LLA Position", ["Lat (deg)", "Lon (deg)", "Alt (km)"], geodetic(), s)
    ),
    "STK CSV": lambda: each_satellite(
        "S{}_J2000.csv",
        lambda s: table(['"Time (UTCG)"', *XYZ], [(utcg(t), *j2000()[at, s]) for at, t in enumerate(TIMES)]),
    ),
    ".e with calendar times": lambda: each_satellite("{}.e", stk_calendar),
    "OEM in XML": oem_xml,
    "SP3": sp3,
    "Starlink": lambda: each_satellite("MEME_1_STARLINK-{}_1170600_Operational_1_UNCLASSIFIED.txt", starlink),
}


def distances(slices=3):
    network, km = gpusa.load(SHELL, paper=True), np.full((slices, 12, 12), np.inf)
    for index in range(slices):
        (a, b), lengths = network.visible(index)[0].T, network.visible(index)[1]
        km[index, a, b] = km[index, b, a] = lengths
    return np.where(np.eye(12), 0, km)


def stk_links(rows_of):
    seen = np.isfinite(distances()).any(axis=0)
    return "Access Summary Report\n\n" + "".join(
        f"S{a}-To-S{b}\n---------\n{rows_of(a, b)}Global Statistics\n-----------------\nMin Range    {utcg(0)}    "
        "1.0    2.0    3.0\nMean Range    2.5\n\n"
        for a, b in combinations(range(12), 2)
        if seen[a, b]
    )


def aer():
    return stk_links(
        lambda a, b: stk_table(
            ["Time (UTCG)", "Azimuth (deg)", "Elevation (deg)", "Range (km)"],
            [(utcg(60 * at), 1.5, -9.5, km) for at, km in enumerate(distances()[:, a, b]) if km < np.inf],
        )
    )


def access():
    return stk_links(
        lambda a, b: stk_table(
            ["Access", "Start Time (UTCG)", "Stop Time (UTCG)", "Duration (sec)"],
            [(1, utcg(0), utcg(120 - 90 * (a == 0)), 120.0)],
        )
    )


def cells(km):
    held = np.empty(len(km), object)
    held[:] = list(km)
    return held


LIKE_THE_MATRICES = {
    "CSV": lambda: saved(np.savetxt, distances().reshape(-1, 12), delimiter=","),
    "CSV with names": lambda: zipped(
        {
            f"slice{at + 9}.csv": table(["", *NAMES], [(name, *row) for name, row in zip(NAMES, km, strict=True)])
            for at, km in enumerate(distances())
        }
    ),
    "text with zeros": lambda: saved(np.savetxt, np.nan_to_num(distances(), posinf=0).reshape(-1, 12)),
    ".mat": lambda: saved(savemat, {"D": distances().transpose(1, 2, 0), "n": 12}, do_compression=True),
    ".mat of cells": lambda: saved(savemat, {"D": cells(distances())}),
    ".npy, slices last": lambda: saved(np.save, distances().transpose(1, 2, 0)),
    ".npz": lambda: saved(np.savez_compressed, distances()),
    "STK AER": aer,
}
EVERY = LIKE_THE_TLE | LIKE_THE_SHELL | LIKE_THE_MATRICES | {"STK access": access}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.fixture
def load(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(as_bytes(content))
        return gpusa.load(tmp_path / "file", **{"paper": True, "slices": 3} | options)

    return read


def assert_same_links(network, twin):
    for index in range(3):
        assert network.visible(index)[0].tolist() == twin.visible(index)[0].tolist()
        assert network.visible(index)[1] == pytest.approx(twin.visible(index)[1], abs=0.02)


@pytest.mark.parametrize("name", LIKE_THE_TLE)
def test_like_the_tle(name, load):
    network, twin = load(LIKE_THE_TLE[name]()), load(samples.tle())
    assert_same_links(network, twin)
    assert network.names == twin.names and bool(network.warnings) == (name not in ("gzip", "tar"))


@pytest.mark.parametrize("name", LIKE_THE_SHELL)
def test_like_the_shell(name, load):
    assert load(LIKE_THE_SHELL[name]()).positions(2) == pytest.approx(true_positions([120])[0], abs=0.02)


@pytest.mark.parametrize("name", LIKE_THE_MATRICES)
def test_like_the_matrices(name, load):
    assert_same_links(load(LIKE_THE_MATRICES[name]()), gpusa.load(SHELL, paper=True))


def test_access_alone_and_with_positions(load, tmp_path):
    pairs = gpusa.load(SHELL, paper=True).visible(1)[0]
    reported = np.argwhere(np.triu(np.isfinite(distances()).any(axis=0), 1))  # positions then rule some of these out
    assert load(access()).visible(1)[0].tolist() == reported[reported[:, 0] > 0].tolist()
    (tmp_path / "positions").write_text(LIKE_THE_SHELL["STK J2000"]())
    links, km = gpusa.load(tmp_path / "file", tmp_path / "positions", paper=True, slices=2).visible(1)
    assert links.tolist() == pairs[pairs[:, 0] > 0].tolist() and km == pytest.approx(
        distances()[1][tuple(links.T)], abs=0.02
    )


@pytest.mark.parametrize("name", EVERY)
def test_damage_gives_a_clear_error(name, load):
    whole, random = as_bytes(EVERY[name]()), np.random.default_rng(0)
    refusals = 0
    for cut in random.integers(1, len(whole), 18):
        for damaged in (whole[:cut], whole[:cut] + b"?" + whole[cut + 1 :]):
            try:
                load(damaged, slices=None).visible(0)
            except gpusa.InputError as error:
                refusals += 1
                assert "file" in str(error)
    assert refusals >= 6


def test_limits_hold_after_unpacking(load, monkeypatch):
    for module in ("archives", "matlab"):
        monkeypatch.setattr(f"gpusa.formats.{module}.MAX_FILE_BYTES", 2**20)
    zeros = bytes(2**21)
    for bomb in (
        gzip.compress(zeros),
        zipped({"a": zeros}),
        zipped(dict.fromkeys("abc", gzip.compress(samples.tle().encode() * 300))),
        saved(savemat, {"D": np.zeros((600, 600))}, do_compression=True),
        zeros,
    ):
        with pytest.raises(gpusa.InputError, match="limit of 1 MiB"):
            load(bomb)


def test_a_wrong_checksum_needs_the_option(load):
    wrong = samples.tle().replace(" 55.0000", " 55.0001", 1)
    with pytest.raises(gpusa.InputError, match=r"line 3.*--ignore-checksums"):
        load(wrong)
    assert "wrong checksum" in load(wrong, ignore_checksums=True).warnings[0]


def test_a_tables_times_set_the_slices(cli):
    Path("points.csv").write_text(
        by_time(["time", "satellite", "x", "y", "z"], true_positions(TIMES), lambda t: stamp(t / 2))
    )
    for options, expected in (("", (21, 30)), ("--slice-seconds 60", (11, 60)), (f"--start {stamp(90)}", (18, 30))):
        found = cli(f"inspect points.csv {options} --json").json
        assert (found["slices"], found["slice_seconds"]) == expected
    assert "multiple" in cli("inspect points.csv --slice-seconds 45", status=2).stderr


def test_an_eccentric_orbit_by_its_true_anomaly(load):
    network = load("name,a,e,i,raan,argp,nu\nA,20000,0.5,0,0,0,90\nB,20000,0.5,0,0,90,180\n")
    assert network.positions(0) == pytest.approx(np.array([[0, 15000, 0], [0, -30000, 0]]), abs=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("CCSDS_OPM_VERS = 2.0\nOBJECT_NAME = X\n", "CCSDS OPM"),
        ('<?xml version="1.0"?><kml><Document/></kml>', "<kml>"),
        ('[{"id": "document", "version": "1.0"}]', "CZML"),
        ('{"satellites": [1, 2]}', "JSON without"),
        ("stk.v.11.0\nBEGIN Satellite\nEND Satellite\n", "STK Satellite file"),
        ("Time (UTCG)    Yaw (deg)\n1 Jan 2021 00:00:00.000    1.5\n", "STK report of 'Yaw"),
        ("******** Week 123 almanac for PRN-01 ********\n", "YUMA"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (b"BZh91AY&SY" + bytes(9), "not with gzip or zip"),
        (zipped({"[Content_Types].xml": ""}), "workbook"),
        (saved(savemat, {"A": np.eye(4), "B": np.eye(4)}), "--variable"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_what_is_not_read_is_named(content, words, load):
    with pytest.raises(gpusa.InputError, match=words):
        load(content)
