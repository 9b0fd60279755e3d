"""An Excel workbook (.xlsx) as the text of a table, so that it can take the way of any other table."""

import csv
import io
import re
import warnings
from datetime import datetime
from typing import Any

from gpusa.errors import InputError, listed
from gpusa.limits import MAX_FILE_BYTES


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float):  # a fourth decimal tells a decimal point from a thousands separator
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _sheet_text(sheet: Any, path: str) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows(values_only=True):
        writer.writerow(map(_text, row))
        if max(text.tell(), cells := cells + len(row) + 1) > MAX_FILE_BYTES:
            raise InputError(f"{path} holds more than the limit of {MAX_FILE_BYTES // 2**20} MiB of cells. Split it.")
    return text.getvalue()


def first_sheet(path: str, data: bytes, notes: list[str]) -> bytes:
    """The first that holds anything. A formula counts with the value that Excel last saved for it."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        for place, sheet in enumerate(sheets):
            if (text := _sheet_text(sheet, path)).strip():
                others = [each.title for each in sheets[place + 1 :] if (each.max_row or 2) > 1]
                if others:
                    notes.append(f"{path}: only the sheet {sheet.title} was read. For {listed(others)}, move it first.")
                return text.encode()
    raise InputError(f"{path} is a workbook whose sheets are empty.")
