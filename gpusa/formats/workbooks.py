"""An Excel workbook (.xlsx) as the text of a table, so that it can take the way of any other table."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any

from gpusa.errors import InputError, listed
from gpusa.limits import MAX_FILE_BYTES

_FIRST_ROW_WITHIN = 1000


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float):  # a fourth decimal tells a decimal point from a thousands separator
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some writers state a size that is smaller than the sheet's
    yield from sheet.iter_rows(values_only=True)


def _first_row(sheet: Any) -> list[Any] | None:
    filled = ([cell for cell in row if cell is not None] for row in islice(_rows(sheet), _FIRST_ROW_WITHIN))
    return next(filter(None, filled), None)


def _about_the_others(sheet: Any, later: list[Any]) -> str:
    others = {each.title: row for each in later if (row := _first_row(each))}
    if not others:
        return ""
    if all(row == _first_row(sheet) for row in others.values()):
        return (
            f"only the sheet {sheet.title} was read, and {listed(others, 3)} continue it with the same columns. Put "
            "all rows on one sheet, with columns for what the sheets' names say, such as a and b, or satellite."
        )
    return f"only the sheet {sheet.title} was read. For {listed(others)}, move it first."


def _sheet_text(sheet: Any, path: str) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\r\n")  # so that a cell with either is quoted
    width = 0
    for row in _rows(sheet):
        width = max(width, len(row))  # a row ends with its last value
        writer.writerow([*map(_text, row), *[""] * (width - len(row))])
        if max(text.tell(), cells := cells + width + 1) > MAX_FILE_BYTES:
            raise InputError(f"{path} holds more than the limit of {MAX_FILE_BYTES // 2**20} MiB of cells. Split it.")
    return text.getvalue()


def first_sheet(path: str, data: bytes) -> tuple[bytes, str]:
    """The first that holds anything, and a remark on any others. A formula counts with its last saved value."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        for place, sheet in enumerate(sheets):
            if (text := _sheet_text(sheet, path)).strip():
                return text.encode(), _about_the_others(sheet, sheets[place + 1 :])
    raise InputError(f"{path} is a workbook whose sheets are empty.")
