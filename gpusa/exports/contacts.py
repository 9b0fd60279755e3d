"""Contact plans for delay-tolerant networking. A contact is a link at one rate, from when it is ready."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusa.errors import InputError
from gpusa.exports.request import DEFAULT_RATE_MBPS
from gpusa.exports.writing import Export
from gpusa.metrics.slice_record import each_slice
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.runs.run import Run
from gpusa.runs.schedule import counts_readiness, readiness_in

BY_HOPS = (
    "{} counts light times in whole seconds, so it will route by hops and not by delay. Expect longer delays than the "
    "plan's, or plan with --objective hops."
)


class Contact(NamedTuple):
    start_s: float
    stop_s: float
    a: int
    b: int
    longest_km: float
    bits_per_second: float


def contacts_of(run: Run, bits_per_second: float | None = None) -> list[Contact]:
    """Unless a rate is given, each link has its own where the run had `--link-rates`."""
    ended: list[Contact] = []
    up: dict[tuple[int, int, float], Contact] = {}
    for index, each in enumerate(each_slice(run.slices)):
        before, up = up, {}
        rates = [bits_per_second or 1e6 * DEFAULT_RATE_MBPS] * len(each.km)
        if each.gbps is not None and bits_per_second is None:
            rates = (1e9 * np.nan_to_num(each.gbps)).round().tolist()
        start, stop = index * run.slice_seconds, (index + 1) * run.slice_seconds
        columns = each.links.tolist(), np.nan_to_num(each.km).tolist(), rates, readiness_in(run, index).ready_s.tolist()
        for (a, b), km, rate, ready_s in zip(*columns, strict=True):
            if ready_s < stop:
                held = before.pop((a, b, rate), None) if ready_s <= start else None
                held = held or Contact(max(start, ready_s), stop, a, b, 0.0, rate)
                up[a, b, rate] = held._replace(stop_s=stop, longest_km=max(held.longest_km, km))
        ended += before.values()
    return sorted([*ended, *up.values()])


class TimedContact(NamedTuple):
    """As ION and HDTN count: in whole seconds from the run's start, and nodes from 1."""

    start: int
    stop: int
    a: int
    b: int
    light_seconds: int
    bits_per_second: float


def timed_contacts(job: Export) -> Iterator[TimedContact]:
    """In order of their starts. Timers must not fire early, so light times round up, and so do times of readiness."""
    seconds = job.run.slice_seconds
    if seconds < 1:
        raise InputError(f"Contact plans count whole seconds, and these slices last {seconds:g} s. Use longer ones.")
    whole = (lambda time: math.ceil(round(time, 6))) if counts_readiness(job.run) else round
    for start_s, stop_s, a, b, km, rate in contacts_of(job.run, job.request.bits_per_second):
        light_seconds = max(1, math.ceil(km / LIGHT_KM_PER_MS / 1000))
        if whole(start_s) < round(stop_s):
            yield TimedContact(whole(start_s), round(stop_s), a + 1, b + 1, light_seconds, rate)


def write_hdtn(job: Export) -> list[str]:
    keys = ("contact", "source", "dest", "startTime", "endTime", "rateBitsPerSec", "owlt")
    directed = (
        (*ends, start, stop, round(bits), light_seconds)
        for start, stop, a, b, light_seconds, bits in timed_contacts(job)
        for ends in ((a, b), (b, a))
    )
    with job.outputs.open(job.path) as file:
        file.write('{"contacts": [')
        for number, values in enumerate(directed):
            file.write(("," if number else "") + "\n" + json.dumps(dict(zip(keys, (number, *values), strict=True))))
        file.write("\n]}\n")
    return [BY_HOPS.format("HDTN")]
