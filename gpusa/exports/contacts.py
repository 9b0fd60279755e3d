"""Contact plans for delay-tolerant networking. A contact is a link over a run of consecutive slices."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gpusa.errors import InputError
from gpusa.orbits.earth import LIGHT_KM_PER_MS
from gpusa.planning.records import each_slice
from gpusa.runs.files import atomic
from gpusa.runs.plan import Plan


class Contact(NamedTuple):
    first: int
    end: int  # the slice after its last
    a: int
    b: int
    longest_km: float


def contacts_of(plan: Plan) -> list[Contact]:
    ended: list[Contact] = []
    up: dict[tuple[int, int], Contact] = {}
    for index, each in enumerate(each_slice(plan._slices)):
        before, up = up, {}
        for (a, b), km in zip(each.links.tolist(), each.km.tolist(), strict=True):
            held = before.pop((a, b), None) or Contact(index, index, a, b, 0.0)
            up[a, b] = Contact(held.first, index + 1, a, b, max(held.longest_km, km))
        ended += before.values()
    return sorted([*ended, *up.values()])


def _in_seconds(plan: Plan) -> Iterator[tuple[int, int, int, int, int]]:
    """Start, stop, both nodes (from 1), and the light time rounded up, since timers must not fire early."""
    seconds = plan._manifest["survey"]["slice_seconds"]
    if seconds < 1:
        raise InputError(f"Contact plans count whole seconds, and these slices last {seconds:g} s. Use longer ones.")
    for first, end, a, b, km in contacts_of(plan):
        yield round(first * seconds), round(end * seconds), a + 1, b + 1, math.ceil(km / LIGHT_KM_PER_MS / 1000)


def write_ion(plan: Plan, bits_per_second: float, path: Path) -> None:
    rate = round(bits_per_second / 8)
    with atomic(path) as file:
        file.write(f"# +0 is {plan._manifest['survey']['start']}. Node n is satellite n - 1.\n")
        for start, stop, a, b, light_seconds in _in_seconds(plan):
            span = f"+{start} +{stop}"
            file.write(f"a contact {span} {a} {b} {rate}\na contact {span} {b} {a} {rate}\n")
            file.write(f"a range {span} {a} {b} {light_seconds}\n")


def write_hdtn(plan: Plan, bits_per_second: float, path: Path) -> None:
    keys = ("contact", "source", "dest", "startTime", "endTime", "rateBitsPerSec", "owlt")
    directed = (
        (*ends, start, stop, round(bits_per_second), light_seconds)
        for start, stop, a, b, light_seconds in _in_seconds(plan)
        for ends in ((a, b), (b, a))
    )
    with atomic(path) as file:
        file.write('{"contacts": [')
        for number, values in enumerate(directed):
            file.write(("," if number else "") + "\n" + json.dumps(dict(zip(keys, (number, *values), strict=True))))
        file.write("\n]}\n")
