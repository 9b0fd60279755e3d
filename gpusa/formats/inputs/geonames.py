"""GeoNames' dumps, which list sites without a header."""

import csv
from itertools import takewhile

from gpusa.formats.tables import Table, is_number, note_titles
from gpusa.formats.text import Document

_GEONAMES_WIDTH = 19
_GEONAMES = {"id": 0, "name": 1, "latitude": 4, "longitude": 5, "weight": 14}


def geonames_table(document: Document) -> Table | None:
    """Its names may hold quotation marks, which mean nothing there, unless a spreadsheet has saved it with commas."""

    def cells_of(line: str, delimiter: str) -> list[str]:
        if delimiter == "\t" and not line.startswith('"'):
            return line.split("\t")
        return next(csv.reader([line[:100_000]], delimiter=delimiter))

    def is_entry(cells: list[str]) -> bool:
        places = [cell.replace(",", ".") for cell in cells[4:6]]
        return len(cells) == _GEONAMES_WIDTH and is_number(cells[0]) and all(map(is_number, places))

    delimiter = next((each for _, line in document.lines[:4] for each in "\t,;" if is_entry(cells_of(line, each))), "")
    if not delimiter:
        return None
    rows = [(number, cells_of(line, delimiter)) for number, line in document.lines if line.strip(delimiter)]
    titles = list(takewhile(lambda row: sum(map(bool, row[1])) <= 2, rows))  # but not a damaged entry
    note_titles(document, titles)
    rows = rows[len(titles) :]
    for number in (number for number, cells in rows if len(cells) != _GEONAMES_WIDTH):
        raise document.error(number, f"a row of GeoNames has {_GEONAMES_WIDTH} values. The file may be cut off.")
    header = ["population" if place == _GEONAMES["weight"] else "" for place in range(_GEONAMES_WIDTH)]
    return Table(document, delimiter, _GEONAMES, rows, header)
