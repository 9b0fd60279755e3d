"""The tables of passes that users' scripts write, with none of the titles and units of STK's own reports."""

import re
from itertools import islice

from gpusa.formats.content import Pass
from gpusa.formats.slices.slice_files import END_COLUMNS
from gpusa.formats.slices.stk_reports import passes_in
from gpusa.formats.tables import DELIMITERS, Columns, Table, find_table, is_number, rows_of
from gpusa.formats.text import Document, excerpt
from gpusa.settings import SourceOptions

_SPAN: Columns = {"start": ("start_time",), "stop": ("stop_time", "end", "end_time")}
_RANGES: Columns = {"time": (), "range": ()}
_ENDS: Columns = {
    "from": ("a", *END_COLUMNS["a"], "from_object"),
    "to": ("b", *END_COLUMNS["b"], "to_object"),
    "pair": ("link",),
}
_CLOCK = re.compile(r"\d:\d\d:\d\d")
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
    if not (pair := _two_names(document.stem)):
        raise table.error(
            0, "nothing says which satellites this is about. Add columns a and b, or name the file as A-B.csv."
        )
    document.note("it names no satellites, so the two parts of its file name were taken as theirs.")
    return [pair] * len(table.rows)


def read_pass_table(document: Document, options: SourceOptions) -> list[Pass] | None:
    table = find_table(document, _SPAN, _ENDS) or find_table(document, _RANGES, _ENDS)
    if not (table := table or _under_other_headings(document)):
        return None
    table.expect("access", "duration", "duration_s", "duration_sec", "azimuth", "elevation")
    time = "start" if "start" in table.places else "time"
    if is_number(table.texts(time)[0]) and not table.unit(time):
        document.note("its times have no unit. Unless they are dates, they were taken as seconds from --start.")
    document.note("every object in it was taken as a satellite. Remove any rows of ground stations or targets.")
    return list(passes_in(table, _ends(table), options))
