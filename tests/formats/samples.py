"""Generated files in every format that gpusa reads, all of known orbits."""

import json
from datetime import datetime, timedelta

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_omm, export_tle

from gpusa.orbits.walker import named_shell

SHELL = "walker:55:12/3/1@9000"
EPOCH = datetime(2026, 4, 27, 6)


def records(count=12, first_number=70001, revolutions=4.5, drag=1e-5):
    made = []
    for index in range(count):
        record = Satrec()
        days = (EPOCH - datetime(1949, 12, 31)) / timedelta(1)
        angles = np.radians([10, 55, index % 4 * 90 + index // 4 * 30])
        motion, node = revolutions * 2 * np.pi / 1440, np.radians(index // 4 * 120)
        record.sgp4init(WGS72, "i", first_number + index, days, drag, 0, 0, 0.001, *angles, motion, node)
        record.intldesg, record.classification = f"26001{chr(65 + index % 26)}", "U"
        made.append(record)
    return made


def tle(names=None, **options):
    sets = records(**options)
    names = names or [f"SAT {index}" for index in range(len(sets))]
    return "".join("\n".join([name, *export_tle(each)]) + "\n" for name, each in zip(names, sets, strict=True))


def omm_records():
    return [
        export_omm(each, f"SAT {index}") | {"EPOCH": f"{EPOCH:%Y-%m-%dT%H:%M:%S.%f}"}
        for index, each in enumerate(records())
    ]


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])


def omm_csv():
    return table(omm_records()[0], [each.values() for each in omm_records()])


def omm_json():
    return json.dumps(omm_records(), indent=1)


def omm_kvn():
    lines = (
        "CCSDS_OMM_VERS = 2.0\nORIGINATOR =\n" + "".join(f"{k} = {v}\n" for k, v in each.items())
        for each in omm_records()
    )
    return "".join(lines).replace("\nRA_OF", " [deg]\nRA_OF")


def omm_xml():
    segments = ("".join(f"<{key}>{value}</{key}>\n" for key, value in each.items()) for each in omm_records())
    return (
        '<?xml version="1.0"?>\n<ndm>'
        + "".join(f"<omm><body><segment>{s}</segment></body></omm>" for s in segments)
        + "</ndm>"
    )


def true_positions(seconds):
    return named_shell(SHELL).positions(0, np.asarray(seconds, float))


def stamp(seconds):
    return f"{EPOCH + timedelta(seconds=float(seconds)):%Y-%m-%dT%H:%M:%S.%f}"


def oem(
    satellites=range(12), frame="TEME", system="UTC", times=range(0, 3001, 300), convert=lambda points, seconds: points
):
    text = "CCSDS_OEM_VERS = 2.0\nCOMMENT generated\nORIGINATOR = tests\n"
    points = convert(true_positions(times), np.array(times))
    for satellite in satellites:
        text += (
            f"META_START\nOBJECT_NAME = SAT {satellite}\nOBJECT_ID = {satellite}\nCENTER_NAME = EARTH\n"
            f"REF_FRAME = {frame}\nTIME_SYSTEM = {system}\n"
            f"START_TIME = {stamp(times[0])}\nSTOP_TIME = {stamp(times[-1])}\nMETA_STOP\n"
        )
        text += "".join(
            f"{stamp(t)} {x:.7f} {y:.7f} {z:.7f} 0 0 0\n"
            for t, (x, y, z) in zip(times, points[:, satellite], strict=True)
        )
        text += "COVARIANCE_START\nEPOCH = 2026-04-27T06:00:00\n1.0\nCOVARIANCE_STOP\n"
    return text


def stk(satellite=0, unit="", per_km=1000, times=range(0, 3001, 300)):
    points = true_positions(times)[:, satellite] * per_km
    rows = "".join(f"{t} {x:.7f} {y:.7f} {z:.7f}\n" for t, (x, y, z) in zip(times, points, strict=True))
    return (
        f"stk.v.12.0\nBEGIN Ephemeris\nNumberOfEphemerisPoints {len(times)}\nScenarioEpoch 27 Apr 2026 06:00:00.000\n"
        f"CentralBody Earth\nCoordinateSystem TEMEOfDate\n{unit}\nEphemerisTimePos\n{rows}END Ephemeris\n"
    )


def positions():
    points = true_positions([0, 60]).round(5)
    return table(["slice", "satellite", "x", "y", "z"], [(t, s, *points[t, s]) for t in range(2) for s in range(12)])


def visible_links():
    rows = [(t, a, b, 1000.25 + 37 * a + 11 * b + t) for t in range(2) for a in range(6) for b in range(a + 1, 6)]
    return table(["slice", "a", "b", "km"], rows)


SOURCES = {
    each.__name__: each for each in (tle, omm_csv, omm_json, omm_kvn, omm_xml, oem, stk, positions, visible_links)
}
SIDE_FILES = {
    "traffic": "name,latitude,longitude,weight\nOslo,59.91,10.75,1.5\nLima,-12.05,-77.04,10.25\nPune,18.52,73.86,7.5\n",
    "terminals": "satellite,terminals\n0,2\n5,3\n7,6\n",
    "require_links": "a,b\n0,1\n4,5\n",
    "forbid_links": "a,b\n0,1\n4,5\n",
}
