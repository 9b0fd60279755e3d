"""Which column a heading names, and in which unit."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from gpusa.formats.units import ANGLE, DIMENSIONS, LENGTH, RATE, Dimension


class Measured(NamedTuple):
    """A column of quantities. A heading in a unit of another dimension, as perigee_km for an angle, is not its own."""

    dimension: Dimension
    other_names: Sequence[str] = ()


class Match(NamedTuple):
    place: int
    unit: str  # empty where the heading states none


class _Reading(NamedTuple):
    name: str
    unit: str
    liberty: int  # 0 for the whole heading, 1 without its unit, and 2 without its qualifiers too


Columns = Mapping[str, Sequence[str] | Measured]  # each column's name here, and the other names it goes by
PLACE_COLUMNS: Columns = {
    "latitude": Measured(ANGLE, ("lat",)),
    "longitude": Measured(ANGLE, ("lon", "lng", "long")),
}
_CAPITAL_OMEGA = {"Ω": "raan", "Omega": "raan"}  # the small one is the argument of perigee
_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]\s*$")
_WORD = re.compile(r"[A-Z][a-z]+|[^\W_A-Z]+|[A-Z\d]+(?![a-z])")
_FRAMES = "eci|ecef|ecf|teme|j2000|gcrf|gcrs|icrf|itrf|itrs|inertial|fixed|geodetic|wgs ?84|utcg?|gmt|decimal|per"
_QUALIFIER = re.compile(
    rf"{_FRAMES}|pos|position|sat|satellite|sub|subpoint|subsat|subsatellite|elapsed|sim|simulation", re.IGNORECASE
)
# What brackets may hold besides a unit.
_REMARK = re.compile(
    rf"\b(?:{_FRAMES}|in|n|e|z|north|east|dd|above|a?msl|iso ?(?:8601)?|date|time|datetime|optional|elapsed)\b"
    r"|\b(?:since|from|after) (?:the )?(?:start|epoch|t0)\b|[-+]?\d+ ?(?:-|to|\.\.) ?\+?(?:90|180|360)\b",
    re.IGNORECASE,
)
_IN_BYTES = re.compile(r"B(?:/s|ps)")  # as in MB/s, where only the letter's case tells bytes from bits


@lru_cache(4096)  # every reader looks for its own header in the same rows
def heading(text: str) -> str:
    return _CAPITAL_OMEGA.get(text.strip()) or re.sub(r"[\W_]", "", text.casefold())


def _without_suffix(name: str, dimension: Dimension | None) -> list[tuple[str, str]]:
    """Each way to read a name as a shorter one and a unit, as from raan_deg, altitudeKm or 'range in m'."""
    # A column without a dimension has no use for the unit, as in demand_gbps or population_m.
    dimensions = [dimension] if dimension else [LENGTH, RATE]
    ways = [(name[:at], name[at:]) for at in range(1, len(name)) if any(each.knows(name[at:]) for each in dimensions)]
    return ways + [(rest.removesuffix("in"), unit) for rest, unit in ways if rest.endswith("in")]


@lru_cache(16384)
def _readings(title: str, dimension: Dimension | None) -> list[_Reading]:
    whole = heading(title)
    readings = [_Reading(whole, whole if dimension and dimension.knows(whole) else "", 0)]
    brackets = _BRACKETS.search(title)
    rest = title[: brackets.start()] if brackets else title
    unit = heading(_REMARK.sub("", re.sub("[°º]", " deg ", brackets[1]))) if brackets else ""
    if dimension and not dimension.knows(unit) and any(other.knows(unit) for other in DIMENSIONS):
        return []
    plain = "".join(word for word in _WORD.findall(rest) if not _QUALIFIER.fullmatch(word)).casefold()
    for liberty, name in ((1, heading(rest)), (2, plain)):
        readings.append(_Reading(name, unit or (name if dimension and dimension.knows(name) else ""), liberty))
        readings += [
            _Reading(short, unit or own, liberty)
            for short, own in _without_suffix(name, dimension)
            if own != "s" or _WORD.findall(rest)[-1:] in (["s"], ["S"])  # or else it is a plural
        ]
    if dimension is RATE and _IN_BYTES.search(title):
        return [each._replace(unit=re.sub("bp?s$", "bytes", each.unit)) for each in readings]
    return readings


def _by_name(titles: Sequence[str], dimension: Dimension | None) -> dict[str, list[tuple[int, Match]]]:
    """For each name, the titles that can be read as it, each with the liberty that this takes."""
    found = defaultdict(list)
    for place, title in enumerate(titles):
        if len(title) < 100 and not title[:1].isdigit():
            for name, unit, liberty in _readings(title, dimension):
                found[name].append((liberty, Match(place, unit)))
    return found


def match_columns(titles: Sequence[str], columns: Columns) -> dict[str, list[Match]]:
    """For each column that is there, the titles that fit it best. Of its names, the earlier are the better."""
    indexes: dict[Dimension | None, dict[str, list[tuple[int, Match]]]] = {}
    found = {}
    for column, known in columns.items():
        dimension, other_names = known if isinstance(known, Measured) else (None, known)
        if dimension not in indexes:
            indexes[dimension] = _by_name(titles, dimension)
        ranked = [
            ((liberty == 2, order, liberty), match)
            for order, name in enumerate((column, *other_names))
            for liberty, match in indexes[dimension].get(heading(name), ())
        ]
        if ranked:
            best = min(rank for rank, _ in ranked)
            found[column] = list(dict.fromkeys(match for rank, match in ranked if rank == best))
    return found
