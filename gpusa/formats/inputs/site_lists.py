"""Lists of sites that are no ordinary table: GeoNames' dumps, XML and JSON. Each becomes one."""

import csv
import json
import re
from itertools import dropwhile

from gpusa.formats.orbits.markup import xml_elements, xml_root
from gpusa.formats.tables import PLACE_COLUMNS, Row, Table, column_places, is_number
from gpusa.formats.text import Document

_GEONAMES_WIDTH = 19
_GEONAMES = {"id": 0, "name": 1, "latitude": 4, "longitude": 5, "weight": 14}
_FIELDS = {**PLACE_COLUMNS, "name": ("city", "town", "description"), "weight": ("population", "demand")}
_FLAT_OBJECT = re.compile(r"\{[^{}]*\}")
_Site = tuple[int, dict[str, str]]  # its line, and its values by field


def _geonames(document: Document) -> Table | None:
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
    rows = list(dropwhile(lambda row: sum(map(bool, row[1])) <= 2, rows))  # any title, but not a damaged entry
    for number in (number for number, cells in rows if len(cells) != _GEONAMES_WIDTH):
        raise document.error(number, f"a row of GeoNames has {_GEONAMES_WIDTH} values. The file may be cut off.")
    header = ["population" if place == _GEONAMES["weight"] else "" for place in range(_GEONAMES_WIDTH)]
    return Table(document, delimiter, _GEONAMES, rows, header)


def _xml(document: Document) -> Table:
    """A site is an element that has a latitude and a longitude among its children."""
    sites: list[_Site] = []
    values: dict[str, str] = {}
    began = 0  # an element that began later than these values is an empty field beside them
    for line, tag, text in xml_elements(document):
        if fields := column_places([tag], _FIELDS):
            began = began if values else line
            values.setdefault(next(iter(fields)), text)
        elif not text and line <= began and values.keys() >= PLACE_COLUMNS.keys():
            sites.append((line, values | {"name": values.get("name") or tag}))
            values = {}
    if not sites:
        raise document.error(
            None, "this is XML without elements that hold a <latitude> and a <longitude>. Give a table."
        )
    return _table_of(document, sites)


def _json(document: Document) -> Table:
    """A site is an innermost object with a latitude and a longitude, so a part cut out of a larger file will do."""
    sites: list[_Site] = []
    line, counted = 1, 0
    for found in _FLAT_OBJECT.finditer(document.text):
        line, counted = line + document.text.count("\n", counted, found.start()), found.start()
        try:
            values = json.loads(found[0])
        except (ValueError, RecursionError) as error:
            raise document.error(line, f"this JSON object is damaged ({error}). Save it again.") from None
        keys = list(values)
        own = {name: str(values[keys[places[0]]]) for name, places in column_places(keys, _FIELDS).items()}
        if own.keys() >= PLACE_COLUMNS.keys():
            sites.append((line, own))
    if not sites:
        raise document.error(None, "this is JSON without objects that hold a latitude and a longitude. Give a table.")
    if document.text.count("{") != document.text.count("}"):
        raise document.error(document.lines[-1][0], "this JSON ends within an object. The file is cut off.")
    return _table_of(document, sites)


def _table_of(document: Document, sites: list[_Site]) -> Table:
    columns = [name for name in _FIELDS if any(name in own for _, own in sites)]
    rows: list[Row] = [(line, [own.get(name, "") for name in columns]) for line, own in sites]
    return Table(document, ",", {name: place for place, name in enumerate(columns)}, rows, columns)


def site_list(document: Document) -> Table | None:
    if re.match(r'\s*(\[\s*|"[^"\n]*"\s*:\s*)?\{', document.text):
        return _json(document)
    return _xml(document) if xml_root(document) else _geonames(document)
