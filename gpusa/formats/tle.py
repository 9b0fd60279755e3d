"""Two-line element sets, with or without name lines."""

import math
import re

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import DAY, julian
from gpusa.orbits.elements import ElementSet

_NUMBER = r"(?:[ \d]{4}|[A-HJ-NP-Z]\d{3})\d"
_ANGLE = r"[ \d]{2}\d\.\d{4}"
_EXPONENTIAL = r"[ +-][ \d]{5}[ +-]\d"
_LAYOUTS = {
    "1": re.compile(
        rf"1 {_NUMBER}[A-Z ] [ -~]{{8}} \d\d[ \d]{{2}}\d\.\d{{8}} [ +0-]\.\d{{8}} {_EXPONENTIAL} {_EXPONENTIAL} "
        r"[ \d] [ \d]{4}\d",
        re.ASCII,
    ),
    "2": re.compile(rf"2 {_NUMBER} {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d", re.ASCII),
}
_LOOKS_LIKE_DATA = re.compile(r"[12] +[A-Za-z]?\d{1,5}[A-Za-z]? .*\d\.\d{4}")


def looks_like_tle(document: Document) -> bool:
    return any(re.match(r"1 +[A-Za-z]?\d+[A-Za-z ] .{0,16}\d\.\d{8}", line) for _, line in document.lines[:100])


def _check(document: Document, number: int, line: str, expected: str) -> None:
    if line[0] != expected:
        raise document.error(number, f"expected line {expected} of an element set, found {excerpt(line)}.")
    if len(line) != 69:
        raise document.error(
            number,
            f"a TLE line has 69 characters, and this has {len(line)}. It is cut off, or lost spaces when it was "
            "pasted. Download the file again.",
        )
    if not _LAYOUTS[expected].fullmatch(line):
        raise document.error(number, "a field of this TLE line is damaged or out of place. Download the file again.")
    if int(line[68]) != compute_checksum(line):
        raise document.error(
            number, f"the checksum is {line[68]}, but the line adds up to {compute_checksum(line)}. Download it again."
        )


def _element_set(document: Document, name: str, first: tuple[int, str], second: tuple[int, str]) -> ElementSet:
    _check(document, *first, "1")
    _check(document, *second, "2")
    if first[1][2:7] != second[1][2:7]:
        raise document.error(second[0], f"this line is for object {second[1][2:7]}, the one above for {first[1][2:7]}.")
    if first[1][62] == "4":
        raise document.error(first[0], "these are SGP4-XP elements, which SGP4 would misread. Use ordinary ones.")
    record = Satrec.twoline2rv(first[1], second[1])
    if not (record.no_kozai > 0 and record.inclo <= math.pi and 1 <= record.epochdays < 367):
        raise document.error(second[0], "the mean motion, the inclination or the epoch is out of range.")
    return ElementSet(
        name.removeprefix("0 ").strip() or str(record.satnum),
        str(record.satnum),
        float(record.jdsatepoch - julian(0)[0] + record.jdsatepochF) * DAY,
        record.no_kozai * 1440 / (2 * math.pi),
        record.ecco,
        math.degrees(record.inclo),
        math.degrees(record.nodeo),
        math.degrees(record.argpo),
        math.degrees(record.mo),
        record.bstar,
    )


def read_tle(document: Document) -> list[ElementSet]:
    sets: list[ElementSet] = []
    above: list[tuple[int, str]] = []  # lines since the last set: its name, and above the first set any title
    named = False
    lines = (each for each in document.lines if not each[1].startswith("#"))
    for number, line in lines:
        if not _LOOKS_LIKE_DATA.match(line):
            above.append((number, line))
            continue
        if sets and len(above) > 1:
            raise document.error(above[1][0], f"expected line 1 of an element set, found {excerpt(above[1][1])}.")
        second = next(lines, None)
        if second is None:
            _check(document, number, line, "1")
            raise document.error(
                number, "line 2 of this element set is missing. The file is cut off; download it again."
            )
        named = bool(above)
        if len(sets) == 1 and not named:  # what stood above the first set was a title
            sets[0] = sets[0]._replace(name=sets[0].number)
        sets.append(_element_set(document, above[-1][1] if named else "", (number, line), second))
        above = []
    if above:
        raise document.error(
            above[0][0],
            f"no element set follows {excerpt(above[0][1])}. The file is cut off, or this line is not data.",
        )
    return sets
