"""XML, JSON and CCSDS's KEY = value lines, whatever they are about."""

import json
import re
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException, sax

from gpusa.formats.text import Document

Element = tuple[int, str, str]  # the line where it begins, its name in capitals, and its last text


class _Elements(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[Element] = []
        self._lines: list[int] = []
        self._text: list[str] = []

    def setDocumentLocator(self, locator: Any) -> None:
        self._place = locator

    def startElement(self, name: str, attrs: Any) -> None:
        self._text = []
        self._lines.append(self._place.getLineNumber())

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        self.found.append((self._lines.pop(), name.rpartition(":")[2].upper(), "".join(self._text).strip()))
        self._text = []


def xml_root(document: Document) -> str | None:
    """The first element's name, or the first within CCSDS's wrapper `ndm`. None for a file that is not XML."""
    if not document.text.lstrip().startswith("<"):
        return None
    names = re.findall(r"<(?:\w+:)?([A-Za-z]\w*)", re.sub(r"<!--.*?-->", "", document.text[:20_000], flags=re.DOTALL))
    return next((name.lower() for name in names if name.lower() not in ("ndm", "comment", "message_id")), "ndm")


def parse_xml(document: Document, handler: ContentHandler) -> None:
    try:
        # The text is decoded already, so a declared encoding no longer applies.
        sax.parseString(re.sub(r"<\?xml\s[^>]*>", "", document.text, count=1).encode(), handler, forbid_dtd=True)
    except SAXParseException as error:
        raise document.error(error.getLineNumber(), f"damaged or cut-off XML: {error.getMessage()}.") from None
    except DefusedXmlException:
        raise document.error(None, "XML with a DOCTYPE or entities is not read. Remove the DOCTYPE.") from None


def xml_elements(document: Document) -> list[Element]:
    """In the order in which they end."""
    parse_xml(document, handler := _Elements())
    return handler.found


def json_values(document: Document) -> list[Any]:
    """The items of one array, or one value a line. Numbers stay text."""
    text, decoder, records = document.text, json.JSONDecoder(parse_float=str, parse_int=str), []
    gap, place = re.compile(r"\s*"), 0
    try:
        while (place := gap.match(text, place).end()) < len(text):  # type: ignore[union-attr]
            value, place = decoder.raw_decode(text, place)  # one array, or one object a line
            records += value if isinstance(value, list) else [value]
    except (json.JSONDecodeError, RecursionError) as error:
        reason = getattr(error, "msg", "nested too deeply")
        raise document.error(getattr(error, "lineno", None), f"damaged or cut-off JSON: {reason}.") from None
    return records


def kvn_pair(line: str) -> tuple[str, str] | None:
    """The key in capitals and the value of a CCSDS `KEY = value` line."""
    key, equals, value = line.partition("=")
    return (key.strip().upper(), value.strip()) if equals and re.fullmatch(r"\w+", key.strip()) else None
