"""CZML for Cesium: satellites with sampled positions, and links as straight lines that refer to them."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusa.errors import InputError
from gpusa.exports.contacts import contacts_of
from gpusa.exports.writing import Export
from gpusa.orbits.earth import iso
from gpusa.runs.run import Run
from gpusa.runs.tracks import earth_fixed_track, start_of


def _packets(run: Run) -> Iterator[dict[str, Any]]:
    start = start_of(run)

    def interval(start_s: float, stop_s: float) -> str:
        return f"{iso(start + start_s)}/{iso(start + stop_s)}"

    whole = interval(0, len(run.slices) * run.slice_seconds)
    clock = {"interval": whole, "currentTime": iso(start), "multiplier": 30, "range": "LOOP_STOP"}
    yield {"id": "document", "name": "gpusa plan", "version": "1.0", "clock": clock}
    elapsed, points = earth_fixed_track(run, range(len(run.slices)))
    for satellite, name in enumerate(run.names):
        samples = np.column_stack([elapsed, (points[:, satellite] * 1000).round(1)])
        position = {
            "epoch": iso(start),
            "referenceFrame": "FIXED",
            "interpolationAlgorithm": "LAGRANGE",
            "interpolationDegree": min(5, max(1, len(elapsed) - 1)),
            "forwardExtrapolationType": "HOLD",  # a table of positions ends at the last slice's start
            "cartesian": samples.ravel().tolist(),
        }
        point = {"pixelSize": 5, "color": {"rgba": [255, 255, 255, 255]}}
        yield {
            "id": f"satellite-{satellite}",
            "name": name,
            "availability": whole,
            "position": position,
            "point": point,
        }
    spans = defaultdict(list)
    for contact in contacts_of(run):
        spans[contact.a, contact.b].append(interval(contact.start_s, contact.stop_s))
    for (a, b), availability in sorted(spans.items()):
        line = {
            "positions": {"references": [f"satellite-{a}#position", f"satellite-{b}#position"]},
            "arcType": "NONE",
            "width": 1,
            "material": {"solidColor": {"color": {"rgba": [86, 180, 233, 200]}}},
        }
        yield {"id": f"link-{a}-{b}", "availability": availability, "polyline": line}


def write_czml(job: Export) -> None:
    if job.run.slices[0].track is None:
        raise InputError("CZML needs positions, and this plan's source has none. Use --format graphml.")
    with job.outputs.open(job.path) as file:
        for number, packet in enumerate(_packets(job.run)):
            file.write((",\n" if number else "[\n") + json.dumps(packet, separators=(",", ":")))
        file.write("\n]\n")
