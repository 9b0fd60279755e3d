"""The tables of passes that users' scripts write, with none of the titles and units of STK's own reports."""

import re
from itertools import islice

from gpusa.formats.content import Pass
from gpusa.formats.headings import Columns, Measured
from gpusa.formats.slices.positions import TIME_COLUMN
from gpusa.formats.slices.slice_files import END_COLUMNS
from gpusa.formats.slices.stk_reports import passes_in
from gpusa.formats.tables import DELIMITERS, Table, find_table, is_number, rows_of
from gpusa.formats.text import Document, excerpt
from gpusa.formats.units import LENGTH, TIME
from gpusa.settings import SourceOptions

SPAN_COLUMNS: Columns = {
    "start": Measured(TIME, ("start_time",)),
    "stop": Measured(TIME, ("stop_time", "end", "end_time")),
}
RANGE_COLUMNS: Columns = {**TIME_COLUMN, "range": Measured(LENGTH, ("distance", "km"))}
_ENDS: Columns = {
    "from": ("a", *END_COLUMNS["a"], "from_object"),
    "to": ("b", *END_COLUMNS["b"], "to_object"),
    "pair": ("link",),
}
_CLOCK = re.compile(r"\d:\d\d:\d\d")
_DEVICE = re.compile(
    r"(?i:(?:^|[ _./-]+)(?:transmitter|receiver|tx|rx|antenna|gimbal|sensor|terminal)[ _-]?\d*)+$|(?<=\d)[TR]x$"
)
_ROWS_TO_TELL_BY = 5


def _two_names(label: str) -> tuple[str, str] | None:
    """Names may hold the separator themselves, as in STARLINK-11-STARLINK-12, so it is the middle one that counts."""
    for separator in (r"(?i)[-_ ]to[-_ ]", "-", "_"):
        if len(found := list(re.finditer(separator, label))) % 2:
            middle = found[len(found) // 2]
            first, second = label[: middle.start()].strip(), label[middle.end() :].strip()
            return (first, second) if first and second else None
    return None


def _under_other_headings(document: Document) -> Table | None:
    """A pair and two dates in each row can only be passes, whatever language the headings are in."""
    for delimiter in DELIMITERS:
        rows = list(islice(rows_of(document, delimiter), _ROWS_TO_TELL_BY))
        if len(rows) > 1 and all(map(_is_a_pair_and_two_dates, (cells for _, cells in rows[1:]))):
            rows = list(rows_of(document, delimiter))
            header = [] if _is_a_pair_and_two_dates(rows[0][1]) else rows.pop(0)[1]
            document.note("its first three columns were taken as pair,start,stop.")
            return Table(document, delimiter, {"pair": 0, "start": 1, "stop": 2}, rows, header or ["", "", ""])
    return None


def _is_a_pair_and_two_dates(cells: list[str]) -> bool:
    return len(cells) >= 3 and bool(_two_names(cells[0])) and all(_CLOCK.search(cell) for cell in cells[1:3])


def _ends(table: Table) -> list[tuple[str, str]]:
    document = table.document
    if {"from", "to"} <= table.places.keys():
        return list(zip(table.labels("from"), table.labels("to"), strict=True))
    if "pair" in table.places:
        ends = []
        for row, label in enumerate(table.labels("pair")):
            if not (pair := _two_names(label)):
                raise table.error(row, f"{excerpt(label)} is not two names such as A-B. Give them in columns a and b.")
            ends.append(pair)
        return ends
    if document.other_sheets or not (pair := _two_names(document.stem)):
        raise table.error(
            0, "nothing says which satellites this is about. Add columns a and b, or name the file as A-B.csv."
        )
    document.note("it names no satellites, so the two parts of its file name were taken as theirs.")
    return [pair] * len(table.rows)


def _owners(document: Document, ends: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """MATLAB's tables of links name transmitters and receivers, which users call after their satellites."""
    owners = {label: _DEVICE.sub("", label) for label in dict.fromkeys(label for pair in ends for label in pair)}
    devices = [label for label, owner in owners.items() if owner != label]
    if not devices:
        return ends
    if not all(owners.values()) or any(owners[a] == owners[b] for a, b in ends):
        document.note(
            f"it names devices such as {excerpt(devices[0])} and not their owners, so each was taken as a satellite. "
            "Name them as in 'Relay1 Transmitter'."
        )
        return ends
    document.note(f"a device such as {excerpt(devices[0])} was taken as its satellite, {excerpt(owners[devices[0]])}.")
    return [(owners[a], owners[b]) for a, b in ends]


def read_pass_table(document: Document, options: SourceOptions) -> list[Pass] | None:
    table = find_table(document, SPAN_COLUMNS, _ENDS) or find_table(document, RANGE_COLUMNS, _ENDS)
    if not (table := table or _under_other_headings(document)):
        return None
    table.expect(
        "access",
        "duration",
        "duration_s",
        "duration_sec",
        "azimuth",
        "elevation",
        "interval_number",
        "start_orbit",
        "end_orbit",
    )
    time = "start" if "start" in table.places else "time"
    if is_number(table.texts(time)[0]) and not table.unit(time):
        document.note("its times have no unit. Unless they are dates, they were taken as seconds from --start.")
    document.note("every object in it was taken as a satellite. Remove any rows of ground stations or targets.")
    return list(passes_in(table, _owners(document, _ends(table)), options))
