"""Lists of sites that are no ordinary table: GeoNames' dumps, and XML. Each is brought into the form of one."""

from itertools import dropwhile

from gpusa.formats.orbits.markup import xml_elements, xml_root
from gpusa.formats.tables import PLACE_COLUMNS, Row, Table, column_places, is_number
from gpusa.formats.text import Document

_GEONAMES_WIDTH = 19
_GEONAMES = {"id": 0, "name": 1, "latitude": 4, "longitude": 5, "weight": 14}
_XML_FIELDS = {**PLACE_COLUMNS, "name": ("city", "description"), "weight": ("population", "demand")}


def _geonames(document: Document) -> Table | None:
    """Its names may hold quotation marks, which mean nothing there."""

    def is_entry(cells: list[str]) -> bool:
        return len(cells) == _GEONAMES_WIDTH and cells[0].isdecimal() and is_number(cells[4]) and is_number(cells[5])

    if not any(is_entry(line.split("\t")) for _, line in document.lines[:3]):
        return None
    lines = dropwhile(lambda each: "\t" not in each[1], document.lines)  # any title
    rows = [(number, line.split("\t")) for number, line in lines]
    for number in (number for number, cells in rows if len(cells) != _GEONAMES_WIDTH):
        raise document.error(number, f"a row of GeoNames has {_GEONAMES_WIDTH} values. The file may be cut off.")
    header = ["population" if place == _GEONAMES["weight"] else "" for place in range(_GEONAMES_WIDTH)]
    return Table(document, "\t", _GEONAMES, rows, header)


def _xml(document: Document) -> Table:
    """A site is an element that has a latitude and a longitude among its children."""
    sites: list[tuple[int, dict[str, str]]] = []
    values: dict[str, str] = {}
    began = 0  # an element that began later than these values is an empty field beside them
    for line, tag, text in xml_elements(document):
        if fields := column_places([tag], _XML_FIELDS):
            began = began if values else line
            values.setdefault(next(iter(fields)), text)
        elif not text and line <= began and values.keys() >= PLACE_COLUMNS.keys():
            sites.append((line, values | {"name": values.get("name") or tag}))
            values = {}
    if not sites:
        raise document.error(
            None, "this is XML without elements that hold a <latitude> and a <longitude>. Give a table."
        )
    columns = [name for name in _XML_FIELDS if any(name in own for _, own in sites)]
    rows: list[Row] = [(line, [own.get(name, "") for name in columns]) for line, own in sites]
    return Table(document, ",", {name: place for place, name in enumerate(columns)}, rows, columns)


def site_list(document: Document) -> Table | None:
    return _xml(document) if xml_root(document) else _geonames(document)
