"""Two-line element sets, with or without name lines; also where they stand in a table or in JSON."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from gpusa.formats.dates import tle_epoch
from gpusa.formats.headings import heading
from gpusa.formats.orbits.markup import json_values
from gpusa.formats.tables import DELIMITERS, is_number, rows_of
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.elements import ElementSet
from gpusa.settings import SourceOptions

Line = tuple[int, str]
_LENGTH = 69
_REPORT_HEADING = "Two Line Element Set"
_NUMBER = r"(?P<number>\d{1,9}|[A-HJ-NP-Z]\d{4})"
_ANGLE = r" +(\d{1,3}\.\d{4,})"
# A power of two digits takes the column of the sign, and a field of blanks is zero.
_SMALL_NUMBER = r"(?:(?: +|(?=-))([+-]?)(\d{1,5})([+-]\d\d|[ +-]\d)| {9})"
_ECCENTRICITY = r"( +\d{7,8}| (?= +\d+ )[ \d]{6}\d)"  # its leading zeros may be spaces
_FIELDS = {
    "1": re.compile(
        rf"1 +{_NUMBER}[A-Z ] [ -~]{{0,9}}?(?<= )(?P<year>\d\d)(?P<day>[ \d]{{2}}\d\.\d{{8,}})"
        rf" +[+0-]?\.\d{{8,}}{_SMALL_NUMBER}{_SMALL_NUMBER} (?P<theory>[ \d])[ \d]{{0,7}}",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 +{_NUMBER}{_ANGLE}{_ANGLE}{_ECCENTRICITY}{_ANGLE}{_ANGLE} +(\d\d?\.\d{{8}})[ \d]{{0,7}}", re.ASCII
    ),
}
_POINTS = {"1": (23, 34), "2": (11, 20, 37, 46, 54)}  # the columns of the decimal points
_LOOKS_LIKE_DATA = re.compile(r"[12] +[A-Za-z]?\d+[A-Za-z]? .*\d\.\d{4}")
_FIRST_LINE = re.compile(r"1 +[A-Za-z]?\d+[A-Za-z ] .{0,16}\d\.\d{8}")
_SECOND_LINE = re.compile(rf"2 +[A-Za-z]?\d+{_ANGLE}")


class _Reader:
    def __init__(self, document: Document, options: SourceOptions) -> None:
        self._document, self._trusting, self._flaws = document, options.ignore_checksums, Counter[str]()

    def fields(self, number: int, line: str, expected: str) -> re.Match[str]:
        error = self._document.error
        if line[0] != expected:
            raise error(number, f"expected line {expected} of an element set, found {excerpt(line)}.")
        in_columns = all(line[column : column + 1] == "." for column in _POINTS[expected])
        if in_columns and line[_LENGTH : _LENGTH + 1].isspace() and _FIELDS[expected].fullmatch(line[:_LENGTH]):
            self._flaws["more text after the checksum"] += 1
            line = line[:_LENGTH].rstrip()
        found = _FIELDS[expected].fullmatch(line)
        if len(line) < _LENGTH - 1 and (in_columns or not found):
            raise error(
                number,
                f"a TLE line has {_LENGTH} characters, and this has {len(line)}. It is cut off; download the file "
                "again.",
            )
        if not found:
            raise error(number, "a field of this TLE line is damaged or out of place. Download the file again.")
        if not in_columns or len(line) > _LENGTH:
            self._flaws["a field outside its columns"] += 1
        if len(line) == _LENGTH - 1 and (in_columns or int(line[-1]) != compute_checksum(line[:-1])):
            self._flaws["no checksum"] += 1
        elif int(line[-1]) != (total := sum(compute_checksum(each) for each in (line[:40], line[40:-1])) % 10):
            if not self._trusting:
                raise error(
                    number,
                    f"the checksum is {line[-1]}, but the line adds up to {total}. Download it again, or give "
                    "--ignore-checksums.",
                )
            self._flaws["a wrong checksum"] += 1
        return found

    def element_set(self, name: str, first: Line, second: Line) -> ElementSet:
        one, two, error = self.fields(*first, "1"), self.fields(*second, "2"), self._document.error
        number = str(from_alpha5(one["number"]))
        if number != str(from_alpha5(two["number"])):
            raise error(second[0], f"this line is for object {two['number']}, the one above for {one['number']}.")
        if one["theory"] == "4":
            raise error(first[0], "these are SGP4-XP elements, which SGP4 would misread. Use ordinary ones.")
        inclination, node, perigee, anomaly, motion = map(float, two.group(2, 3, 5, 6, 7))
        day, year = float(one["day"].replace(" ", "0")), int(one["year"])
        if not (motion > 0 and inclination <= 180 and 1 <= day < 367):
            raise error(second[0], "the mean motion, the inclination or the epoch is out of range.")
        sign, digits, power = one.groups()[-4:-1]
        drag = float(f"{sign}.{digits:0>5}e{power.strip()}") if digits else 0.0
        designator = max(9, one.end("number") + 2)
        return ElementSet(
            name.removeprefix("0 ").strip() or number,
            number,
            tle_epoch(year, day),
            motion,
            float(f".{two[4].strip():0>7}"),
            inclination,
            node,
            perigee,
            anomaly,
            drag,
            designator=first[1][designator : designator + 8].strip(),
        )

    def note_flaws(self) -> None:
        for flaw, count in self._flaws.items():
            self._document.note(f"{count:,} TLE lines have {flaw}, and were read all the same.")


def _in_lines(document: Document, reader: _Reader) -> list[ElementSet]:
    sets: list[ElementSet] = []
    above: list[Line] = []  # lines since the last set: its name, and above the first set any title
    titles: list[Line] = []
    lines = (each for each in document.lines if not each[1].startswith("#") and each[1].strip("-="))
    for number, line in lines:
        if not _LOOKS_LIKE_DATA.match(line):
            above.append((number, line))
            continue
        if not sets:
            titles, first_name = above[:-1], above[-1:]
        if sets and len(above) > 1:
            raise document.error(above[1][0], f"expected line 1 of an element set, found {excerpt(above[1][1])}.")
        second = next(lines, None)
        if second is None:
            reader.fields(number, line, "1")
            raise document.error(
                number, "line 2 of this element set is missing. The file is cut off; download it again."
            )
        if len(sets) == 1 and not above:  # what stood above the first set was a title
            sets[0] = sets[0]._replace(name=sets[0].number)
            titles += first_name
        sets.append(reader.element_set(above[-1][1] if above else "", (number, line), second))
        above = []
    if above:
        raise document.error(
            above[0][0],
            f"no element set follows {excerpt(above[0][1])}. The file is cut off, or this line is not data.",
        )
    if all(each.name.startswith(_REPORT_HEADING) for each in sets):
        return _named_as_in_a_report(sets, titles)
    document.titles.update(titles)
    return sets


def _named_as_in_a_report(sets: list[ElementSet], titles: list[Line]) -> list[ElementSet]:
    """STK heads every set alike, and lists the satellites at the top."""
    listed_names = [name.strip() for _, title in titles for name in title.split(",") if name.strip()]
    names = [name.removeprefix("Satellite-") for name in listed_names[-len(sets) :]]
    names = names if len(names) == len(sets) else [f"Satellite {place + 1}" for place in range(len(sets))]
    return [each._replace(name=name) for each, name in zip(sets, names, strict=True)]


def _json_texts(value: Any, name: str) -> Iterator[tuple[str, list[str]]]:
    """Each object's or list's texts, with the name that goes with them."""
    items = (
        value.items() if isinstance(value, dict) else [("", each) for each in value] if isinstance(value, list) else []
    )
    name = next((own for key, own in items if isinstance(own, str) and re.search("name|line0", heading(key))), name)
    yield name, [own for _, own in items if isinstance(own, str)]
    for key, own in items:
        yield from _json_texts(own, name or ("" if isinstance(own, list) or heading(key) in ("tle", "data") else key))


def _records(document: Document) -> Iterator[tuple[int, str, list[str]]]:
    """Each row's or object's line, name and texts."""
    if document.text.lstrip()[0] in "[{":
        yield from ((1, *each) for each in _json_texts(json_values(document), ""))
        return
    sample = next(line for _, line in document.lines if _FIRST_LINE.search(line))
    named = None
    for line, cells in rows_of(document, next((each for each in DELIMITERS[:-1] if each in sample), ",")):
        if named is None and not any(map(_FIRST_LINE.search, cells)):
            named = next((place for place, cell in enumerate(cells) if re.search("name|line0", heading(cell))), None)
        others = [cell for cell in cells if cell and not _LOOKS_LIKE_DATA.search(cell) and not is_number(cell)]
        yield line, cells[named] if named is not None and named < len(cells) else others[0] if others else "", cells


def _embedded(document: Document, reader: _Reader) -> list[ElementSet]:
    sets = []
    for line, name, texts in _records(document):
        lines = [each.strip() for text in texts for each in text.splitlines()]
        firsts, seconds = (
            [at for at, each in enumerate(lines) if kind.match(each)] for kind in (_FIRST_LINE, _SECOND_LINE)
        )
        if len(firsts) != len(seconds):
            raise document.error(
                line, f"a line of the element set {excerpt(name)} is missing. The file may be cut off."
            )
        for first, second in zip(firsts, seconds, strict=True):
            own = name or (lines[first - 1] if first and first - 1 not in seconds else "")
            sets.append(reader.element_set(own, (line, lines[first]), (line, lines[second])))
    if not sets:
        raise document.error(
            None, "its TLE lines are mixed with other text. Give each a line, a cell or a JSON string of its own."
        )
    document.note(f"{len(sets):,} element sets were taken from the TLE lines in it, and all else was ignored.")
    return sets


def read_tle(document: Document, options: SourceOptions) -> list[ElementSet] | None:
    head = document.text[:30_000]
    line = next((line for line in head.split("\n") if _FIRST_LINE.search(line)), "").strip()
    plain = bool(_FIRST_LINE.match(line)) and not re.search(r"[,;|\t]", line)
    if not line or (not plain and re.search("mean_?motion", head, re.IGNORECASE)):  # an OMM may carry the lines too
        return None
    reader = _Reader(document, options)
    sets = _in_lines(document, reader) if plain else _embedded(document, reader)
    reader.note_flaws()
    return sets
