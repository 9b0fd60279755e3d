"""Files that gpusa does not read: what each seems to be, what was found in it, and what is needed."""

import re
from collections.abc import Callable
from functools import wraps
from itertools import islice, pairwise
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from gpusa.errors import InputError, listed
from gpusa.formats.headings import PLACE_COLUMNS, Columns, match_columns
from gpusa.formats.orbits.keplerian import PLANE_COLUMNS
from gpusa.formats.orbits.markup import xml_root
from gpusa.formats.slices.pass_tables import RANGE_COLUMNS, SPAN_COLUMNS
from gpusa.formats.slices.positions import AXES, GEOGRAPHIC, WHEN_COLUMNS
from gpusa.formats.slices.slice_files import END_COLUMNS, LINK_COLUMNS, SATELLITE_COLUMN
from gpusa.formats.tables import DELIMITERS, bare_table, is_number, rows_of
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.earth import EARTH_RADIUS_KM

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_HEAD = 5000  # characters
_ROWS_TO_TELL_BY = 12
_ELSE = "Export element sets (TLE or OMM) or ephemerides (OEM or STK .e) instead."
_CONTACTS = "Write its contacts as a table of a,b,start,stop, and give that as the source with --objective hops."
_SITES = "Give it as --traffic or --gateways, beside a source of satellites."
_SURE_SIGNS = {
    r"CCSDS_(?!OMM|OEM)([A-Z]{3})_VERS": "a CCSDS {}",
    r"RINEX VERSION / TYPE": "a RINEX file",
    r"\*+ Week +\d+ almanac": "a YUMA almanac",
    r"(?is)^\s*stk\.v\.\d.*?BEGIN +(\w+)": "an STK {} file",
    r'(?s)^\s*\[\s*\{.{0,500}"id"\s*:\s*"document"': "CZML",
    r"(?s)^\s*Target: \w+\s.*Observer": "a report of GMAT's ContactLocator, about ground stations",
    r"^H1 CPF": "a CPF prediction",
    r"\$\$SOE|JPL/HORIZONS": "a JPL Horizons table",
}
_KEY = r"[\w ()]{0,30}[\"']?\s*[=:>]\s*[\"']?[-\d]"  # the rest of a key, and its number: in TOML, JSON, YAML or XML
# These could stand in the title of a good table, so they only explain a file that could not be read. All must be there.
_LIKELY_SIGNS = {
    (r"(?m)^\s*a\s+(contact|range)\s",): ("an ION contact plan", _CONTACTS),
    (r'"(contacts?|source|from)"\s*:', r'(?i)"start_?(time)?"\s*:'): ("a contact plan, as HDTN's", _CONTACTS),
    (r'"type"\s*:\s*"Feature(Collection)?"',): ("GeoJSON", _SITES),
    (r"<(\w+:)?kml\b",): ("a map in <kml>", _SITES),
    (rf"(?i)\blat{_KEY}", rf"(?i)\b(lon|lng){_KEY}"): ("a list of ground sites", _SITES),
    (rf"(?i)inc{_KEY}", rf"(?i)(plane|orbit){_KEY}"): (
        "another tool's description of a shell",
        "Give each shell as a source of the form walker:INCLINATION:SATELLITES/PLANES/PHASING@ALTITUDE, as in "
        "walker:53:1584/72/39@550.",
    ),
    (r'\A\s*\{\s*("[^"\n]+[-_,>|][^"\n]+"\s*:\s*[\d.eE+-]+\s*[,}]\s*){2}',): (
        "demand, with a key for each pair",
        "Write it as a table of a,b,demand: for --site-pairs with the sites' names, or for --traffic with satellites.",
    ),
}
_LAYOUTS: dict[str, Columns] = {
    "positions": {**SATELLITE_COLUMN, **AXES},
    "positions over the ground": {**SATELLITE_COLUMN, **GEOGRAPHIC},
    "Keplerian elements": PLANE_COLUMNS,
    "visible links": LINK_COLUMNS,
    "passes": {**END_COLUMNS, **SPAN_COLUMNS},
    "ranges": {**END_COLUMNS, **RANGE_COLUMNS},
}


def _likely_kind(document: Document) -> tuple[str, str] | None:
    """What it seems to be, and the way out."""
    head = document.text[:_HEAD]
    return next((kind for signs, kind in _LIKELY_SIGNS.items() if all(re.search(sign, head) for sign in signs)), None)


def _header(document: Document) -> tuple[int, list[str]] | None:
    """The last row of words above a row that has as many values, with numbers or dates among them."""
    for delimiter in DELIMITERS:
        rows = list(islice(rows_of(document, delimiter), _ROWS_TO_TELL_BY))
        for (line, cells), (_, below) in pairwise(rows):
            if any(map(_is_a_value, cells[1:])):
                break
            if 1 < len(cells) == len(below) and any(map(_is_a_value, below)) and not _is_a_value(cells[0]):
                return line, [cell for cell in cells if cell]
    return None


def _is_a_value(cell: str) -> bool:
    return is_number(cell) or bool(re.search(r"\d:\d\d", cell))


def _closest_layout(titles: list[str]) -> str:
    found = {kind: match_columns(titles, columns).keys() for kind, columns in _LAYOUTS.items()}
    if found["positions over the ground"] >= PLACE_COLUMNS.keys():
        if match_columns(titles, WHEN_COLUMNS):
            return "It seems to hold positions, which need the columns time,satellite,latitude,longitude,height."
        return f"It seems to be a list of ground sites. {_SITES} Satellites need the columns satellite and height."
    kind = max(_LAYOUTS, key=lambda kind: (len(found[kind]), -len(_LAYOUTS[kind])))
    lacking = [column for column in _LAYOUTS[kind] if column not in found[kind]]
    if lacking and found[kind] - {"satellite"}:
        return (
            f"It is closest to a table of {kind}, which needs {','.join(_LAYOUTS[kind])}, and lacks {listed(lacking)}."
        )
    return "gpusa reads tables of slice,satellite,x,y,z, of slice,a,b,km, of a,b,start,stop and of elements."


def _about_bare_numbers(document: Document) -> str:
    advice = "Add a header that names the columns, as name,a,e,i,raan,argp,mean_anomaly or slice,a,b,km."
    try:
        table = bare_table(document)
        values = np.column_stack([table.numbers(column) for column in table.places]).clip(-1e30, 1e30)
    except InputError:
        values = np.zeros((0, 0))
    if values.shape[1] == 3 and np.linalg.norm(values, axis=1).min() > EARTH_RADIUS_KM and values[:, :2].std() > 360:
        what, columns = "x, y and z", "x,y,z"
    elif values.shape[1] == 3 and (abs(values[:, :2]) <= (90, 360)).all() and (values[:, :2] % 1).any():
        what, columns = "latitude, longitude and height", "latitude,longitude,height"
    else:
        return f"these numbers are no symmetric matrix, and nothing says what they are. {advice}"
    return (
        f"these three columns seem to be {what}, but nothing says of which satellites, or when. Add a header, and put "
        f"all slices in one table of slice,satellite,{columns}. Ground sites go in --traffic or --gateways."
    )


def unknown_source(document: Document, is_bare: bool) -> InputError:
    """For a source that no reader has taken. One that `is_bare` holds numbers alone."""
    number, line = document.lines[0]
    if is_bare:
        return document.error(number, _about_bare_numbers(document))
    if kind := _likely_kind(document):
        return document.error(None, f"this seems to be {kind[0]}, which gpusa does not read as a source. {kind[1]}")
    if header := _header(document):
        columns = listed(map(excerpt, header[1]), 12)
        return document.error(header[0], f"no known table has the columns {columns}. {_closest_layout(header[1])}")
    return document.error(
        number,
        f"no known format begins with {excerpt(line)}. gpusa reads TLE, OMM, OEM, SP3, STK's files, matrices, and "
        "tables of elements, of slice,satellite,x,y,z, of slice,a,b,km or of a,b,start,stop. "
        "If this was a download, it may be an error message.",
    )


def refuse_unsupported(document: Document) -> None:
    """Before a source is tried as an OMM or a table."""
    head, root = document.text[:_HEAD], xml_root(document)
    for sign, what in _SURE_SIGNS.items():
        if found := re.search(sign, head):
            raise document.error(None, f"this is {what.format(*found.groups())}, which gpusa does not read. {_ELSE}")
    is_other_xml = root not in (None, "omm", "ndm") and "MEAN_ANOMALY" not in head.upper()
    is_other_json = (
        re.match(r"\s*[\[{]", head)
        and len(head) > 200 * ("EPOCH" in head.upper())
        and not re.search("(?i)mean_?(motion|anomaly)|object_?name", head)
    )
    if (is_other_xml or is_other_json) and _likely_kind(document):
        raise unknown_source(document, False)
    if is_other_xml:
        raise document.error(None, f"this is XML of the kind <{root}>, which gpusa does not read. {_ELSE}")
    if is_other_json:
        raise document.error(None, f"this is JSON without OMM records or TLE lines. {_ELSE}")


def _instead_of(document: Document, needed: str, reads_sites: bool) -> InputError | None:
    """For a file in which no known header was found."""
    kind = _likely_kind(document)
    if reads_sites and document.is_markup and (kind is None or kind[1] == _SITES):
        return None
    if kind:
        return document.error(None, f"this seems to be {kind[0]}, and {needed} is needed here. {kind[1]}")
    if document.is_markup:
        return document.error(None, f"this is {'XML' if xml_root(document) else 'JSON'}, and {needed} is needed here.")
    if header := _header(document):
        columns = listed(map(excerpt, header[1]), 12)
        return document.error(header[0], f"it has the columns {columns}, and {needed} is needed here.")
    return None


def needs(
    needed: str, reads_sites: bool = False
) -> Callable[[Callable[Concatenate[Document, Arguments], Result]], Callable[Concatenate[Document, Arguments], Result]]:
    """For the reader of an option's file. It tries any file as a table without a header, so what it has to say of one
    that is something else would name a wrong cause.
    """

    def explaining(
        read: Callable[Concatenate[Document, Arguments], Result],
    ) -> Callable[Concatenate[Document, Arguments], Result]:
        @wraps(read)
        def explained(document: Document, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
            try:
                return read(document, *arguments, **named)
            except InputError as error:
                better = None if document.columns_used else _instead_of(document, needed, reads_sites)
                raise better or error from None

        return explained

    return explaining
