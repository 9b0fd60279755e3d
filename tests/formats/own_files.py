"""One shell, written in each of the formats that users bring."""

import gzip
import io
import json
import re
import tarfile
import zipfile
from datetime import UTC, timedelta
from itertools import combinations

import erfa
import numpy as np
from scipy.io import savemat

import gpusa
from gpusa.orbits.earth import earth_angle, seconds_of, turned
from gpusa.orbits.frames import to_atomic, to_teme
from tests.formats import samples
from tests.formats.samples import EPOCH, SHELL, stamp, table, true_positions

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
    "CSV with closing commas": lambda: saved(np.savetxt, distances().reshape(-1, 12), delimiter=",", newline=",\n"),
    "text with zeros": lambda: saved(np.savetxt, np.nan_to_num(distances(), posinf=0).reshape(-1, 12)),
    ".mat": lambda: saved(savemat, {"D": distances().transpose(1, 2, 0), "n": 12}, do_compression=True),
    ".mat of cells": lambda: saved(savemat, {"D": cells(distances())}),
    ".npy, slices last": lambda: saved(np.save, distances().transpose(1, 2, 0)),
    ".npz": lambda: saved(np.savez_compressed, distances()),
    "STK AER": aer,
}
EVERY = LIKE_THE_TLE | LIKE_THE_SHELL | LIKE_THE_MATRICES | {"STK access": access}
