"""CCSDS orbit mean-elements messages as CSV, JSON, XML or KVN. Each is first brought into the form of a table."""

import json
import math
import re
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException, sax

from gpusa.errors import listed
from gpusa.formats.dates import parse_dates
from gpusa.formats.tables import Table, find_table, heading
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.elements import ElementSet

_RANGES = {  # in ElementSet's order
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.9999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "BSTAR": (-1000, 1000),
}
_ASSUMED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3", "0.0", "0,0"),
}
_REQUIRED = dict.fromkeys(("EPOCH", *_RANGES), ())
_OPTIONAL = dict.fromkeys(("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "DECAY_DATE", "DECAYED", *_ASSUMED), ())
_KEYS = {heading(key): key for key in (*_REQUIRED, *_OPTIONAL)}
Record = tuple[int, dict[str, str]]  # the line where it starts, and its values by heading


class _XmlRecords(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[Record] = []
        self._text: list[str] = []

    def setDocumentLocator(self, locator: Any) -> None:
        self._place = locator

    def startElement(self, name: str, attrs: Any) -> None:
        self._text = []
        if name.rpartition(":")[2].lower() == "segment":
            self.records.append((self._place.getLineNumber(), {}))

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        if self.records:
            self.records[-1][1].setdefault(heading(name.rpartition(":")[2]), "".join(self._text).strip())


def _xml_records(document: Document) -> list[Record]:
    handler = _XmlRecords()
    try:
        # The text is decoded already, so a declared encoding no longer applies.
        sax.parseString(re.sub(r"<\?xml\s[^>]*>", "", document.text, count=1).encode(), handler, forbid_dtd=True)
    except SAXParseException as error:
        raise document.error(error.getLineNumber(), f"damaged or cut-off XML: {error.getMessage()}.") from None
    except DefusedXmlException:
        raise document.error(None, "XML with a DOCTYPE or entities is not read. Remove the DOCTYPE.") from None
    return handler.records


def _json_records(document: Document) -> list[Record]:
    text, decoder, records = document.text, json.JSONDecoder(parse_float=str, parse_int=str), []
    gap, place = re.compile(r"\s*"), 0
    try:
        while (place := gap.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            value, place = decoder.raw_decode(text, place)  # one array, or one object a line
            records += value if isinstance(value, list) else [value]
    except (json.JSONDecodeError, RecursionError) as error:
        reason = getattr(error, "msg", "nested too deeply")
        raise document.error(getattr(error, "lineno", None), f"damaged or cut-off JSON: {reason}.") from None
    if not all(isinstance(record, dict) for record in records):
        raise document.error(None, "expected a JSON list of OMM objects.")
    lines, line, last = [], 1, 0
    for brace in re.finditer(r"\{", text):
        line, last = line + text.count("\n", last, brace.start()), brace.start()
        lines.append(line)
    return [
        (line, {heading(key): "" if value is None else str(value).strip() for key, value in record.items()})
        for line, record in zip(lines, records, strict=False)
    ]


def kvn_pair(line: str) -> tuple[str, str] | None:
    """The key in capitals and the value of a CCSDS `KEY = value` line."""
    key, equals, value = line.partition("=")
    return (key.strip().upper(), value.strip()) if equals and re.fullmatch(r"\w+", key.strip()) else None


def _kvn_records(document: Document) -> list[Record]:
    records: list[Record] = []
    for number, line in document.lines:
        pair = kvn_pair(line)
        if pair is None:
            if records and not line.upper().startswith(("COMMENT", "#", "META_")):
                raise document.error(number, f"expected KEY = value, found {excerpt(line)}. The file may be cut off.")
            continue
        key = heading(pair[0])
        if not records or key == "ccsdsommvers" or (key in _KEYS and key in records[-1][1]):
            records.append((number, {}))
        records[-1][1][key] = pair[1] if key == "objectname" else pair[1].partition("[")[0].strip()
    return records


def _as_table(document: Document, records: list[Record]) -> Table:
    if not records:
        raise document.error(None, "there is no OMM record in this file.")
    for index, (line, record) in enumerate(records, 1):
        if missing := [key for key in _REQUIRED if not record.get(heading(key))]:
            raise document.error(line, f"OMM record {index} has no {listed(missing)}. It is cut off, or not for SGP4.")
    rows = [(line, [record.get(key, "") for key in _KEYS]) for line, record in records]
    return Table(document, ",", {key: place for place, key in enumerate(_KEYS.values())}, rows, [])


def find_omm(document: Document) -> Table | None:
    first = document.text.lstrip()[0]
    if first == "<":
        return _as_table(document, _xml_records(document))
    if first in "[{":
        return _as_table(document, _json_records(document))
    if any((kvn_pair(line) or ("",))[0] in ("CCSDS_OMM_VERS", "MEAN_MOTION") for _, line in document.lines[:100]):
        return _as_table(document, _kvn_records(document))
    table = find_table(document, {"EPOCH": (), "MEAN_MOTION": ()}, _REQUIRED | _OPTIONAL)
    if table and (missing := [key for key in _REQUIRED if key not in table.places]):
        raise document.error(None, f"this OMM table has no column {listed(missing)}.")
    if table and len(table.rows[-1][1]) < len(table.rows[0][1]) and not document.text.endswith("\n"):
        raise table.error(-1, "this row is shorter than the others. The file is cut off; download it again.")
    return table


def _decays(table: Table, dates: list[str], flags: list[str], date_order: str | None) -> list[float]:
    """When each object came down: never, on its date, or at some time that the table does not give."""
    dated = [row for row, text in enumerate(dates) if text.lower() not in ("", "null", "none", "nan", "n/a", "0")]
    times = parse_dates(
        [dates[row] for row in dated], date_order, lambda at, why: table.error(dated[at], why), days_suffice=True
    )
    decays = [-math.inf if flag.lower() in ("1", "1.0", "true", "y", "yes") else math.inf for flag in flags]
    for row, time in zip(dated, times, strict=True):
        decays[row] = time
    return decays


def read_omm(table: Table, date_order: str | None) -> list[ElementSet]:
    def optional(column: str) -> list[str]:
        return table.texts(column) if column in table.places else [""] * len(table.rows)

    for column, allowed in _ASSUMED.items():
        for row, value in enumerate(optional(column)):
            if value and value.upper() not in allowed:
                raise table.error(row, f"{column} is {excerpt(value)}, but SGP4 needs {allowed[0]}. Use an ephemeris.")
    epochs = parse_dates(table.texts("EPOCH"), date_order, table.error)
    values = zip(*(table.numbers(column, *span).tolist() for column, span in _RANGES.items()), strict=True)
    numbers = table.numbers("NORAD_CAT_ID", blank=0).tolist() if "NORAD_CAT_ID" in table.places else [0] * len(epochs)
    decays = _decays(table, optional("DECAY_DATE"), optional("DECAYED"), date_order)
    sets = []
    for row, (name, designator, number, epoch, elements) in enumerate(
        zip(optional("OBJECT_NAME"), optional("OBJECT_ID"), numbers, epochs, values, strict=True)
    ):
        known = designator if designator.upper() != "UNKNOWN" else ""
        identity = f"{number:.0f}" if number else known or name or f"{table.document.path}:{row}"
        sets.append(ElementSet(name or identity, identity, epoch, *elements)._replace(decay=decays[row]))
    return sets
