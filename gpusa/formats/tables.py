"""Delimited tables as people and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.text import Document, excerpt

Columns = Mapping[str, Sequence[str]]  # each column's name here, and the other names it goes by
Row = tuple[int, list[str]]
PLACE_COLUMNS: Columns = {
    "latitude": ("lat", "lat_deg", "latitude_deg", "latitude_degree", "latitude_degrees"),
    "longitude": ("lon", "lng", "long", "lon_deg", "longitude_deg", "longitude_degree", "longitude_degrees"),
}
_UNIT = re.compile(r"\s*[(\[（]([^()\[\]（）]*)[)\]）]\s*$|[ _/](km|m|deg|degrees?|rad|radians|s|sec)$", re.IGNORECASE)
_KM_IN = {
    "km": 1.0,
    "kilometers": 1.0,
    "kilometres": 1.0,
    "m": 1e-3,
    "meters": 1e-3,
    "metres": 1e-3,
    "nm": 1.852,
    "mi": 1.609344,
    "ft": 0.0003048,
}
_CAPITAL_OMEGA = {"Ω": "raan", "Omega": "raan"}  # the small one is the argument of perigee
DELIMITERS = ("\t", ";", "|", ",", " ")
_HEADER_WITHIN = 30  # rows
_DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = {  # thousands separators, by decimal mark
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def plain_number(text: str) -> float:
    """Stricter than float(), which takes 'nan', '1_0' and foreign digits."""
    if not _DECIMAL.fullmatch(text) or not math.isfinite(number := float(text.lower().replace("d", "e"))):
        raise ValueError(f"{excerpt(text)} is not a number")
    return number


def _marked_number(text: str, mark: str) -> float:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+{mark}-]", "", text)
    elif mark == "," and "." in text:
        raise ValueError(f"{excerpt(text)} has a decimal point, but other numbers have a decimal comma")
    return plain_number(text.replace(",", ".") if mark == "," else text)


def _reads(text: str, mark: str) -> bool:
    try:
        _marked_number(text, mark)
    except ValueError:
        return False
    return True


def is_number(text: str) -> bool:
    return _reads(text, ".") or _reads(text, ",")


@lru_cache(4096)  # every reader looks for its own header in the same rows
def heading(text: str) -> str:
    return _CAPITAL_OMEGA.get(text.strip()) or re.sub(r"[\W_]", "", text.casefold())


@lru_cache(4096)
def _without_unit(text: str) -> str:
    """As from 'a (km)', 'x [m]' and 'raan_deg'."""
    return heading(_UNIT.sub("", text) or text)


def _cell(text: str) -> str:
    text = text.strip()
    # Spreadsheets keep a value as text with ="..." or a leading apostrophe.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def rows_of(document: Document, delimiter: str) -> Iterator[Row]:
    text = document.text.replace("\t", " ") if delimiter == " " else document.text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [_cell(cell) for cell in raw if cell or delimiter != " "]
            if any(cells) and not cells[0].lower().startswith("sep="):
                yield reader.line_num, cells
    except csv.Error as error:
        raise document.error(reader.line_num, f"damaged table ({error}). Check its quotation marks.") from None


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


@dataclass(frozen=True)
class Table:
    document: Document
    delimiter: str
    places: dict[str, int]
    rows: list[Row]
    header: list[str]

    def error(self, row: int, message: str) -> InputError:
        return self.document.error(self.rows[row][0], message)

    def texts(self, column: str) -> list[str]:
        place = self.places[column]
        if self.header:
            self.document.columns_used[self.header[place]] = True
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def expect(self, *headings: str) -> None:
        """These columns belong to the format, so that there is nothing to say if they are not used."""
        known = set(map(heading, headings))
        self.document.columns_used.update({title: True for title in self.header if heading(title) in known})

    @cached_property
    def _decimal_mark(self) -> str | None:
        """Settled by the first number that reads only one way."""
        for _, cells in self.rows:
            for cell in (cells[place] for place in self.places.values() if place < len(cells)):
                if ("." in cell or "," in cell) and (point := _reads(cell, ".")) != _reads(cell, ","):
                    return "." if point else ","
        return None if self.delimiter == ";" or any("," in "".join(cells) for _, cells in self.rows) else "."

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf, blank: float | None = None) -> Array:
        values = np.empty(len(self.rows))
        mark = self._decimal_mark
        for row, text in enumerate(self.texts(column)):
            if not text and blank is None:
                raise self.error(row, f"{column} is empty. Fill it in; or the file is cut off, and needs saving again.")
            if mark is None and _EITHER_WAY.fullmatch(text):
                raise self.error(
                    row,
                    f"{column} {text} could hold a decimal mark or a thousands separator. Save it without the latter.",
                )
            try:
                values[row] = _marked_number(text, mark or ".") if text else blank
            except ValueError as error:
                raise self.error(row, f"{column}: {error}.") from None
            if not low <= values[row] <= high:
                span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
                raise self.error(row, f"{column} must be {span}, not {excerpt(text)}.")
        return values

    def unit(self, column: str) -> str:
        """As the heading states it; empty where it does not."""
        found = _UNIT.search(self.header[self.places[column]]) if self.header else None
        return (found[1] or found[2] or "").strip().lower() if found else ""

    def lengths_km(self, column: str, unit: str | None, low: float = -math.inf) -> Array:
        """`unit` overrides the heading's."""
        title = heading(self.header[self.places[column]]) if self.header else ""
        unit = unit or self.unit(column) or ("m" if title.endswith("m") and not title.endswith("km") else "km")
        if unit not in _KM_IN:
            raise self.document.error(
                None, f"{column} is in {excerpt(unit)}, which is not a known length. Give km or m."
            )
        return self.numbers(column, low) * _KM_IN[unit]

    def degrees(self, column: str, low: float = -720, high: float = 720) -> Array:
        if self.unit(column).startswith("rad"):
            return np.degrees(self.numbers(column, math.radians(low) - 1e-6, math.radians(high) + 1e-6)).clip(low, high)
        return self.numbers(column, low, high)

    def whole_numbers(self, column: str, high: int) -> Array:
        values = self.numbers(column, 0, high)
        for row in np.flatnonzero(values % 1)[:1]:
            raise self.error(row, f"{column} must be a whole number, not {values[row]}.")
        return values.astype(np.int64)

    def labels(self, column: str) -> list[str]:
        """Names or numbers of things; a spreadsheet's 69792.0 is 69792."""
        texts = self.texts(column)
        if "" in texts:
            raise self.error(texts.index(""), f"{column} is empty. Fill it in, or remove the row.")
        return [plain_label(text) for text in texts]


def plain_label(text: str) -> str:
    if re.fullmatch(r"\d(\.\d+[eE]\+?|[eE]\+)\d\d?", text, re.ASCII) and float(text).is_integer():  # as from savetxt
        return str(int(float(text)))
    number = re.fullmatch(r"(\d{1,12})([.,]0+)?", text, re.ASCII) if not _EITHER_WAY.fullmatch(text) else None
    return str(int(number[1])) if number else text


def column_places(cells: list[str], columns: Columns) -> dict[str, list[int]]:
    headings = [(heading(cell), _without_unit(cell)) for cell in cells]
    found = {}
    for column, other_names in columns.items():
        for name in map(heading, (column, *other_names)):
            exact, bare = ([place for place, each in enumerate(headings) if each[form] == name] for form in range(2))
            if exact or bare:
                found[column] = exact or bare
                break
    return found


def _check_widths(document: Document, rows: list[Row], least: int, most: int) -> None:
    if not rows:
        raise document.error(None, "the table has no rows below its header.")
    if heading(rows[-1][1][0]) in ("total", "totals", "grandtotal", "sum"):
        raise document.error(rows[-1][0], "this looks like a row of totals, and would be read as data. Remove it.")
    for line, cells in rows:
        if len(cells) < least or any(cells[most:]):
            raise document.error(
                line,
                f"{len(cells)} values where {most} are expected. The file may be cut off, or a value holds the "
                "separator and needs quotation marks.",
            )


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (_filled(cells) == 1 or cells[0][1:2] in ("", " ", "#"))


def _note_numeric_columns(document: Document, header: list[str], body: list[Row]) -> None:
    for place, title in enumerate(header):
        values = [cells[place] for _, cells in body[:_HEADER_WITHIN] if place < len(cells) and cells[place]]
        if title and values and all(map(is_number, values)):  # one without a heading is a spreadsheet's row number
            document.columns_used.setdefault(title, False)


def find_table(document: Document, required: Columns, optional: Columns | None = None) -> Table | None:
    """The table under the first header that has every required column, in any order and letter case."""
    columns = {**required, **(optional or {})}
    for delimiter in DELIMITERS:
        rows = rows_of(document, delimiter)
        for line, header in islice(rows, _HEADER_WITHIN):
            places = column_places(header, columns)
            if places.keys() >= required.keys():
                if twice := [column for column, found in places.items() if len(found) > 1]:
                    raise document.error(line, f"more than one column is headed {listed(twice)}. Remove the others.")
                body = [row for row in rows if row[1] != header and not _is_comment(row[1])]
                _check_widths(document, body, max(places[column][0] for column in required) + 1, len(header))
                _note_numeric_columns(document, header, body)
                return Table(document, delimiter, {name: found[0] for name, found in places.items()}, body, header)
    return None


def bare_table(document: Document) -> Table:
    """A table without a header. Its columns are named 'column 1' and so on; titles above it are passed over."""

    def fit(delimiter: str) -> int:
        return sum(
            is_number(cell) for _, cells in islice(rows_of(document, delimiter), _HEADER_WITHIN) for cell in cells
        )

    # Commas split decimal commas into more numbers than there are, so any other separator that fits wins.
    delimiter = next((each for each in DELIMITERS[:3] if each in document.lines[-1][1] and fit(each)), None)
    delimiter = delimiter or max(", ", key=fit)
    rows = [row for row in rows_of(document, delimiter) if not _is_comment(row[1])]
    title = next((index for index, (_, cells) in enumerate(rows) if _filled(cells) > 1), len(rows))
    if title == len(rows) or any(is_number("".join(cells)) for _, cells in rows[:title]):
        raise document.error(document.lines[0][0], "expected a table of two or more columns.")
    rows = rows[title:]
    used = [place for _, cells in rows[:_HEADER_WITHIN] for place, cell in enumerate(cells) if cell]
    _check_widths(document, rows, max(used) + 1, max(used) + 1)
    places = {f"column {place - min(used) + 1}": place for place in range(min(used), max(used) + 1)}
    return Table(document, delimiter, places, rows, [])


def read_table(document: Document, required: Columns, optional: Columns | None = None) -> Table:
    """A table with these headings, or with just the required columns, in this order, and no header."""
    if table := find_table(document, required, optional):
        return table
    table = bare_table(document)
    if len(table.places) != len(required):
        raise table.error(0, f"expected a header with the columns {','.join(required)}.")
    return Table(document, table.delimiter, dict(zip(required, table.places.values(), strict=True)), table.rows, [])
