"""The one place where bytes become text: size limit, encoding, line ends and odd spaces."""

import codecs
import hashlib
import re
import tomllib
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from gpusa.errors import InputError, listed
from gpusa.formats.archives import Blob, read_blobs
from gpusa.limits import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old Office document. Save it as CSV or .xlsx",
    **dict.fromkeys(
        (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x1f\x9d", b"\x28\xb5\x2f\xfd"),
        "compressed, and not with gzip or zip. Unpack it first",
    ),
    b"\x89HDF": "an HDF5 file. Save the array as .npy",
    b"PAR1": "a Parquet table. Save it as CSV",
    b"%PDF": "a PDF document. Save the data as text",
    b"{\\rtf": "rich text. Save it as plain text",
}
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around what was copied from a page of Markdown
_PLAIN = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", None)
    | {"\u2212": "-"}
)


@dataclass(frozen=True)
class Document:
    path: str
    text: str
    digest: str
    notes: list[str] = field(default_factory=list)  # warnings; readers add theirs
    in_memory: bool = False  # made from a Python value; then line 1 is a header that the user never saw
    # By heading: True for the columns of its table that were read, and False for other ones that hold numbers.
    columns_used: dict[str, bool] = field(default_factory=dict)
    titles: dict[int, str] = field(default_factory=dict)  # by line: what was passed over above the data
    other_sheets: str = ""  # of a workbook: a remark on those that were passed over

    @cached_property
    def lines(self) -> list[tuple[int, str]]:
        """The lines that hold anything, trimmed, with their numbers."""
        return [(number, line) for number, raw in enumerate(self.text.split("\n"), 1) if (line := raw.strip())]

    @property
    def stem(self) -> str:
        return Path(self.path.removesuffix(".gz")).stem

    @property
    def is_markup(self) -> bool:
        """XML, JSON, or a part cut out of a JSON object."""
        return bool(re.match(r'(?:\s|//.*)*+(<|(\[\s*)*\{|"[^"\n]*"\s*:\s*[\[{])', self.text))

    def note(self, message: str) -> None:
        if (note := f"{self.path}: {message}") not in self.notes:
            self.notes.append(note)

    def all_notes(self) -> list[str]:
        """Once it has been read: the readers' notes, and what they passed over."""
        if self.other_sheets:
            self.note(self.other_sheets)
        if self.titles:
            first, last = min(self.titles), max(self.titles)
            which = f"line {first} was" if first == last else f"lines {first} to {last} were"
            self.note(f"{which} taken for a title, and passed over: {listed(map(excerpt, self.titles.values()), 2)}.")
        unused = [excerpt(title) for title, used in self.columns_used.items() if not used]
        if 0 < len(unused) < len(self.columns_used):
            kind = "field" if self.is_markup else "column"
            which = f"{kind} {unused[0]} holds" if len(unused) == 1 else f"{kind}s {listed(unused)} hold"
            self.note(f"the {which} numbers that gpusa does not use. docs/formats.md lists its headings.")
        return self.notes

    def error(self, line: int | None, message: str) -> InputError:
        place = "" if line is None else f", entry {max(line - 2, 0)}" if self.in_memory else f", line {line}"
        return InputError(f"{self.path}{place}: {message}{f' Also, {self.other_sheets}' * bool(self.other_sheets)}")


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 50 else text[:47] + "...")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?!(?i:utf))[\w.-]+)", head)
    return declared[1].decode() if declared else None


def with_plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: str, data: bytes, code_page: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = _marked_encoding(data)
    if encoding is None:
        try:
            return data.decode("utf-8"), ()
        except UnicodeDecodeError:
            encoding = code_page
    if encoding is None:
        # Numbers read alike in all the usual code pages, so a wrong guess can only misspell names.
        note = f"{path} is not Unicode, and was read as Windows-1252. If names look wrong, give --encoding."
        return data.decode("cp1252", errors="replace"), (note,)
    try:
        return data.decode(encoding), ()
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} is not valid {encoding} ({error}). It may be cut off; save it again.") from None


def read_document(path: str, encoding: str | None = None) -> Document:
    notes: list[str] = []
    blob, *others = read_blobs(path, notes)
    if others:
        raise InputError(
            f"{path} holds {len(others) + 1} data files, and one is expected here. Unpack it, and give that."
        )
    document = document_of(blob, encoding)
    document.notes.extend(notes)
    return document


def document_of(blob: Blob, encoding: str | None) -> Document:
    path, data, other_sheets = blob
    require_memory(40 * len(data), f"Reading {path}", "Split the file.")
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path} is {kind}.")
    text, notes = _decode(path, data, encoding)
    text = with_plain_line_ends(text)
    text = unicodedata.normalize("NFC", _FENCE.sub("", text) if "```" in text else text)
    document = Document(
        path,
        text.translate(_PLAIN).rstrip("\0"),
        hashlib.sha256(data).hexdigest(),
        list(notes),
        other_sheets=other_sheets,
    )
    if "\0" in document.text:
        raise document.error(None, "this is binary data, not text in any format that gpusa reads.")
    if not document.text.strip():
        raise document.error(None, "the file is empty.")
    head = document.text[:1000].partition("<![CDATA[")[0]  # a placemark's description may be a page of its own
    if re.search(r"<!doctype html|<html[\s>]", head, re.IGNORECASE):
        raise document.error(
            document.lines[0][0], "this is a web page, probably an error page. Download the data again."
        )
    return document


def parse_toml(document: Document) -> dict[str, Any]:
    try:
        return tomllib.loads(document.text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise document.error(None, f"this is not valid TOML: {error}.") from None
