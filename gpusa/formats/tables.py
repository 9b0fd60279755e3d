"""Delimited tables as people and spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.headings import Columns, Match, Measured, heading, match_columns
from gpusa.formats.text import Document, excerpt

Row = tuple[int, list[str]]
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
    units: dict[str, str] = field(default_factory=dict)  # by column, as the headings state them

    @staticmethod
    def headed(
        document: Document, delimiter: str, header: list[str], matches: dict[str, list[Match]], rows: list[Row]
    ) -> "Table":
        places = {column: found[0].place for column, found in matches.items()}
        units = {column: found[0].unit for column, found in matches.items()}
        return Table(document, delimiter, places, rows, header, units)

    def title(self, column: str) -> str:
        return (self.header and self.header[self.places[column]]) or column

    def unit(self, column: str) -> str:
        """Empty where the heading states none."""
        return self.units.get(column, "")

    def watch_numeric_columns(self) -> None:
        """Any that is never read will be named. One without a heading is a spreadsheet's row number."""
        for place, title in enumerate(self.header):
            values = (cells[place] for _, cells in self.rows if place < len(cells) and cells[place])
            if title and (sample := list(islice(values, _HEADER_WITHIN))) and all(map(is_number, sample)):
                self.document.columns_used.setdefault(title, False)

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

    def numbers(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        blank: float | None = None,
        rows: Sequence[int] | None = None,
    ) -> Array:
        texts, mark = self.texts(column), self._decimal_mark
        rows = range(len(texts)) if rows is None else rows
        values = np.empty(len(rows))
        for place, row in enumerate(rows):
            text = texts[row]
            if not text and blank is None:
                raise self.error(row, f"{column} is empty. Fill it in; or the file is cut off, and needs saving again.")
            if mark is None and _EITHER_WAY.fullmatch(text):
                raise self.error(
                    row,
                    f"{column} {text} could hold a decimal mark or a thousands separator. Save it without the latter.",
                )
            try:
                values[place] = _marked_number(text, mark or ".") if text else blank
            except ValueError as error:
                raise self.error(row, f"{column}: {error}.") from None
            if not low <= values[place] <= high:
                span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
                raise self.error(row, f"{column} must be {span}, not {excerpt(text)}.")
        return values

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
    return str(int(number[1])) if number else unicodedata.normalize("NFC", text)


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


def note_titles(document: Document, above: Iterable[Row]) -> None:
    document.titles.update({line: " ".join(filter(None, cells)) for line, cells in above if not _is_comment(cells)})


def _with_units_joined(words: list[str]) -> list[str]:
    """Spaces split 'x (km)' in two."""
    titles: list[str] = []
    for word in words:
        if titles and word.startswith(("(", "[")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _holds_units(cells: list[str], matches: dict[str, list[Match]], columns: Columns) -> bool:
    """Whether this row under the header gives the columns' units, or dashes for none."""
    below = {column: cells[found[0].place] for column, found in matches.items() if found[0].place < len(cells)}
    states_a_unit = any(
        isinstance(known := columns[column], Measured) and known.dimension.knows(heading(cell))
        for column, cell in below.items()
    )
    return not heading("".join(cells)) or (states_a_unit and not any(map(is_number, cells)))


def _with_units(header: list[str], units: list[str]) -> list[str]:
    return [
        f"{title} ({unit.strip('()[]')})" if heading(unit) and not title.endswith((")", "]")) else title
        for title, unit in zip(header, [*units, *[""] * len(header)], strict=False)
    ]


def _is_delimited(document: Document, line: int) -> bool:
    text = next((text for number, text in document.lines if number == line), "")
    return any(delimiter in text for delimiter in DELIMITERS[:-1])


def find_table(
    document: Document, required: Columns, optional: Columns | None = None, may_be_empty: bool = False
) -> Table | None:
    """The table under the first header that has every required column, in any order and letter case."""
    columns = {**required, **(optional or {})}
    for delimiter in DELIMITERS:
        rows, above = rows_of(document, delimiter), list[Row]()
        for line, cells in islice(rows, _HEADER_WITHIN):
            header = _with_units_joined(cells) if delimiter == " " else cells
            if len(match_columns(header, required)) < len(required):
                above.append((line, header))
                continue
            body = [row for row in rows if row[1] != cells and not _is_comment(row[1])]
            if delimiter == " " and body and len(body[0][1]) < len(header) and _is_delimited(document, line):
                break  # these were words within longer headings
            if body and _holds_units(body[0][1], match_columns(header, columns), columns):
                header = _with_units(header, body.pop(0)[1])
            matches = match_columns(header, columns)
            for column in required.keys() - matches.keys():
                raise document.error(line + 1, f"this row gives {column} a unit of another kind of quantity.")
            document.columns_used.update({header[matches[column][0].place]: True for column in required})
            # One quantity may stand there in several units.
            if twice := [column for column, found in matches.items() if len({own.unit for own in found}) < len(found)]:
                raise document.error(line, f"more than one column is headed {listed(twice)}. Remove the others.")
            if body or not may_be_empty:
                _check_widths(document, body, max(matches[column][0].place for column in required) + 1, len(header))
            else:
                document.note("it has no rows below its header, and so no effect.")
            note_titles(document, above)
            table = Table.headed(document, delimiter, header, matches, body)
            table.watch_numeric_columns()
            return table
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
    note_titles(document, rows[:title])
    rows = rows[title:]
    used = [place for _, cells in rows[:_HEADER_WITHIN] for place, cell in enumerate(cells) if cell]
    _check_widths(document, rows, max(used) + 1, max(used) + 1)
    places = {f"column {place - min(used) + 1}": place for place in range(min(used), max(used) + 1)}
    return Table(document, delimiter, places, rows, [])


def read_table(
    document: Document, required: Columns, optional: Columns | None = None, may_be_empty: bool = False
) -> Table:
    """A table with these headings, or with just the required columns, in this order, and no header."""
    if table := find_table(document, required, optional, may_be_empty):
        return table
    table = bare_table(document)
    if len(table.places) != len(required):
        raise table.error(0, f"expected a header with the columns {','.join(required)}.")
    return Table(document, table.delimiter, dict(zip(required, table.places.values(), strict=True)), table.rows, [])
