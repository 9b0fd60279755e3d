"""The terminals' schedule as a table."""

import math

import numpy as np

from gpusa.exports.writing import Export
from gpusa.orbits.earth import iso
from gpusa.runs.files import dump_csv
from gpusa.runs.schedule import schedule_of
from gpusa.runs.tracks import start_of

_HEADER = (
    *("satellite", "terminal", "partner", "start", "stop"),
    *(f"{when}_{what}" for when in ("start", "stop") for what in ("azimuth_deg", "elevation_deg", "range_km")),
    *("start_s", "stop_s", "satellite_name", "partner_name", "ready_s", "turn_start_s"),
)


def write_schedule(job: Export) -> None:
    run, (rows, angles, *times) = job.run, schedule_of(job.run)
    seconds = [edge * run.slice_seconds for edge in range(len(run.slices) + 1)]
    dates = [iso(start_of(run) + each) for each in seconds]
    lines = (
        (
            satellite,
            terminal,
            partner,
            dates[first],
            dates[end],
            *own,
            seconds[first],
            seconds[end],
            run.names[satellite],
            run.names[partner],
            *(None if math.isnan(each) else each for each in own_times),
        )
        for (satellite, terminal, first, end, partner), own, own_times in zip(
            rows.tolist(), angles.reshape(-1, 6).round(3).tolist(), np.column_stack(times).tolist(), strict=True
        )
    )
    with job.outputs.open(job.path) as file:
        dump_csv(file, _HEADER, lines)
