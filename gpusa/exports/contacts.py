"""Contact plans for delay-tolerant networking. A contact is a link at one rate, over consecutive slices."""

import json
import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gpusa.errors import InputError
from gpusa.exports.request import DEFAULT_RATE_MBPS
from gpusa.exports.writing import Export
from gpusa.metrics.slice_record import each_slice
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.runs.run import Run

_ION_FASTEST = 2**32 - 1  # bytes a second
_ION_DEFAULT_CONTACTS = 5186  # known to fit in its default memory
_ION_ROOMY_CONTACTS = 15_454  # known to fit with wmSize 50000000 and heapWords 2500000
_BY_HOPS = (
    "{} counts light times in whole seconds, so it will route by hops and not by delay. Expect longer delays than the "
    "plan's, or plan with --objective hops."
)


class Contact(NamedTuple):
    first: int
    end: int  # the slice after its last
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
        for (a, b), km, rate in zip(each.links.tolist(), np.nan_to_num(each.km).tolist(), rates, strict=True):
            held = before.pop((a, b, rate), None) or Contact(index, index, a, b, 0.0, rate)
            up[a, b, rate] = held._replace(end=index + 1, longest_km=max(held.longest_km, km))
        ended += before.values()
    return sorted([*ended, *up.values()])


def _in_seconds(job: Export) -> Iterator[tuple[int, int, int, int, int, float]]:
    """Start, stop, both nodes (from 1), the light time and the rate. Timers must not fire early, so times round up."""
    seconds = job.run.slice_seconds
    if seconds < 1:
        raise InputError(f"Contact plans count whole seconds, and these slices last {seconds:g} s. Use longer ones.")
    for first, end, a, b, km, rate in contacts_of(job.run, job.request.bits_per_second):
        yield (
            round(first * seconds),
            round(end * seconds),
            a + 1,
            b + 1,
            max(1, math.ceil(km / LIGHT_KM_PER_MS / 1000)),
            rate,
        )


def write_ion(job: Export) -> list[str]:
    """With `dated`, times count from the plan's start, and not from when ION loads the file."""
    contacts = list(_in_seconds(job))
    if any(round(each[-1] / 8) > _ION_FASTEST for each in contacts):
        raise InputError(
            "ION holds a rate in 32 bits, so this one would wrap round. Give --rate-mbps "
            f"{_ION_FASTEST * 8 // 10**6} or less."
        )
    start = job.run.manifest["survey"]["start"]
    with job.outputs.open(job.path) as file:
        if job.request.dated:
            file.write(f"# Node n is satellite n - 1.\n@ {datetime.fromisoformat(start):%Y/%m/%d-%H:%M:%S}\n")
        else:
            file.write(
                f"# +0 is when ION loads this; the plan starts at {start} (see --dated). Node n is satellite n - 1.\n"
            )
        for begin, stop, a, b, light_seconds, bits in contacts:
            span, rate = f"+{begin} +{stop}", round(bits / 8)
            file.write(f"a contact {span} {a} {b} {rate}\na contact {span} {b} {a} {rate}\n")
            file.write(f"a range {span} {a} {b} {light_seconds}\n")
    warnings = [_BY_HOPS.format("ION")]
    if (count := 2 * len(contacts)) > _ION_DEFAULT_CONTACTS:
        times = math.ceil(count / _ION_ROOMY_CONTACTS)
        warnings.append(
            f"ION's default memory may not hold {count:,} contacts. By estimate, its ionconfig needs "
            f"wmSize {50_000_000 * times} and heapWords {2_500_000 * times}."
        )
    return warnings


def write_hdtn(job: Export) -> list[str]:
    keys = ("contact", "source", "dest", "startTime", "endTime", "rateBitsPerSec", "owlt")
    directed = (
        (*ends, start, stop, round(bits), light_seconds)
        for start, stop, a, b, light_seconds, bits in _in_seconds(job)
        for ends in ((a, b), (b, a))
    )
    with job.outputs.open(job.path) as file:
        file.write('{"contacts": [')
        for number, values in enumerate(directed):
            file.write(("," if number else "") + "\n" + json.dumps(dict(zip(keys, (number, *values), strict=True))))
        file.write("\n]}\n")
    return [_BY_HOPS.format("HDTN")]
