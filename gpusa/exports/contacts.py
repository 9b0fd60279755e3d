"""Contact plans for delay-tolerant networking. A contact is a link over a run of consecutive slices."""

import json
import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from gpusa.errors import InputError
from gpusa.exports.writing import Job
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


def contacts_of(run: Run) -> list[Contact]:
    ended: list[Contact] = []
    up: dict[tuple[int, int], Contact] = {}
    for index, each in enumerate(each_slice(run.slices)):
        before, up = up, {}
        for (a, b), km in zip(each.links.tolist(), each.km.tolist(), strict=True):
            held = before.pop((a, b), None) or Contact(index, index, a, b, 0.0)
            up[a, b] = Contact(held.first, index + 1, a, b, max(held.longest_km, km))
        ended += before.values()
    return sorted([*ended, *up.values()])


def _in_seconds(run: Run) -> Iterator[tuple[int, int, int, int, int]]:
    """Start, stop, both nodes (from 1), and the light time rounded up, since timers must not fire early."""
    seconds = run.slice_seconds
    if seconds < 1:
        raise InputError(f"Contact plans count whole seconds, and these slices last {seconds:g} s. Use longer ones.")
    for first, end, a, b, km in contacts_of(run):
        yield round(first * seconds), round(end * seconds), a + 1, b + 1, math.ceil(km / LIGHT_KM_PER_MS / 1000)


def write_ion(job: Job) -> list[str]:
    """With `dated`, times count from the plan's start, and not from when ION loads the file."""
    rate, contacts = round(job.request.bits_per_second / 8), list(_in_seconds(job.run))
    if rate > _ION_FASTEST:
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
        for begin, stop, a, b, light_seconds in contacts:
            span = f"+{begin} +{stop}"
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


def write_hdtn(job: Job) -> list[str]:
    keys = ("contact", "source", "dest", "startTime", "endTime", "rateBitsPerSec", "owlt")
    directed = (
        (*ends, start, stop, round(job.request.bits_per_second), light_seconds)
        for start, stop, a, b, light_seconds in _in_seconds(job.run)
        for ends in ((a, b), (b, a))
    )
    with job.outputs.open(job.path) as file:
        file.write('{"contacts": [')
        for number, values in enumerate(directed):
            file.write(("," if number else "") + "\n" + json.dumps(dict(zip(keys, (number, *values), strict=True))))
        file.write("\n]}\n")
    return [_BY_HOPS.format("HDTN")]
