"""A contact plan for ION's `ionadmin`. ION passes over a contact that it dislikes with no more than a line in its log,
so each of its rules is kept here, or else the user is told.
"""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from gpusa.errors import InputError
from gpusa.exports.contacts import BY_HOPS, TimedContact, timed_contacts
from gpusa.exports.writing import Export

_FASTEST = 2**32 - 1  # bytes a second
_END_OF_TIME = datetime.fromtimestamp(2**31 - 1, UTC)
_DEFAULT_CONTACTS = 5186  # known to fit in its default memory
_ROOMY_CONTACTS = 15_454  # known to fit with wmSize 50000000 and heapWords 2500000


def _bytes_per_second(contact: TimedContact) -> int:
    return round(contact.bits_per_second / 8)


def kept_apart(contacts: Iterable[TimedContact]) -> list[TimedContact]:
    """To ION, a contact that starts as another of the same nodes stops overlaps it. So the earlier one stops a second
    sooner. If that would leave it no time, the two become one, at the lower rate.
    """
    kept: list[TimedContact] = []
    latest: dict[tuple[int, int], int] = {}  # each link's place in `kept`
    for contact in contacts:
        place = latest.get((contact.a, contact.b))
        if place is not None and (earlier := kept[place]).stop == contact.start:
            if earlier.stop - earlier.start == 1:
                kept[place] = contact._replace(
                    start=earlier.start,
                    light_seconds=max(earlier.light_seconds, contact.light_seconds),
                    bits_per_second=min(earlier.bits_per_second, contact.bits_per_second),
                )
                continue
            kept[place] = earlier._replace(stop=earlier.stop - 1)
        latest[contact.a, contact.b] = len(kept)
        kept.append(contact)
    return kept


def _check_dates(start: datetime, contacts: list[TimedContact]) -> list[str]:
    """Returns any warnings."""
    stops, now = [start + timedelta(seconds=each.stop) for each in contacts], datetime.now(UTC)
    if any(stop > _END_OF_TIME for stop in stops):
        raise InputError(
            f"ION knows no time after {_END_OF_TIME:%d %B %Y}, and this plan ends later. Leave --dated out."
        )
    if not (over := sum(stop <= now for stop in stops)):
        return []
    which = "every contact lies" if over == len(stops) else f"{2 * over:,} of the {2 * len(stops):,} contacts lie"
    return [
        f"The plan starts at {start:%Y-%m-%d %H:%M} UTC, so {which} in the past, where ION sends nothing. Leave "
        "--dated out, or plan with a later --start."
    ]


def _notes(planned: list[TimedContact], usable: list[TimedContact], written: list[TimedContact]) -> list[str]:
    notes = [BY_HOPS.format("ION")]
    if idle := len(planned) - len(usable):
        notes.append(f"{2 * idle:,} contacts with less than a byte a second are left out. ION refuses those.")
    before, after = (sum(each.stop - each.start for each in contacts) for contacts in (usable, written))
    if after < before:
        notes.append(
            "ION ignores a contact that starts as another stops, so each change of a link's rate has a second's gap "
            f"before it. That is {1 - after / before:.2%} of the links' time; with --rate-mbps there are no gaps."
        )
    if (count := 2 * len(written)) > _DEFAULT_CONTACTS:
        times = math.ceil(count / _ROOMY_CONTACTS)
        notes.append(
            f"ION's default memory may not hold {count:,} contacts. By estimate, its ionconfig needs "
            f"wmSize {50_000_000 * times} and heapWords {2_500_000 * times}."
        )
    return notes


def write_ion(job: Export) -> list[str]:
    """With `dated`, times count from the plan's start, and not from when ION loads the file."""
    planned, start = list(timed_contacts(job)), job.run.manifest["survey"]["start"]
    if any(_bytes_per_second(each) > _FASTEST for each in planned):
        raise InputError(
            "ION holds a rate in 32 bits, so this one would wrap round. Give --rate-mbps "
            f"{_FASTEST * 8 // 10**6} or less."
        )
    usable = [each for each in planned if _bytes_per_second(each)]
    contacts = kept_apart(usable)
    about_dates = _check_dates(datetime.fromisoformat(start), contacts) if job.request.dated else []
    with job.outputs.open(job.path) as file:
        if job.request.dated:
            file.write(f"# Node n is satellite n - 1.\n@ {datetime.fromisoformat(start):%Y/%m/%d-%H:%M:%S}\n")
        else:
            file.write(
                f"# +0 is when ION loads this; the plan starts at {start} (see --dated). Node n is satellite n - 1.\n"
            )
        for each in contacts:
            span, rate, a, b = f"+{each.start} +{each.stop}", _bytes_per_second(each), each.a, each.b
            file.write(f"a contact {span} {a} {b} {rate}\na contact {span} {b} {a} {rate}\n")
            file.write(f"a range {span} {a} {b} {each.light_seconds}\n")
    return [*_notes(planned, usable, contacts), *about_dates]
