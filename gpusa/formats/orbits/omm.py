"""CCSDS orbit mean-elements messages as CSV, JSON, XML or KVN. Each is first brought into the form of a table."""

import math
import re

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import listed
from gpusa.formats.dates import parse_dates
from gpusa.formats.headings import Columns, Measured, heading
from gpusa.formats.orbits.markup import json_values, kvn_pair, xml_elements
from gpusa.formats.quantities import angles_deg, factor_of
from gpusa.formats.tables import Table, find_table
from gpusa.formats.text import Document, excerpt
from gpusa.formats.times import epochs_of
from gpusa.formats.units import ANGLE, LENGTH, MEAN_MOTION, TIME
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, period_seconds
from gpusa.orbits.elements import ElementSet
from gpusa.settings import SourceOptions

_ANGLES = {  # in ElementSet's order
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
}
_ASSUMED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3", "0.0", "0,0"),
}
_EPOCH: Columns = {"EPOCH": Measured(TIME)}
_REQUIRED: Columns = {**_EPOCH, "ECCENTRICITY": (), **dict.fromkeys(_ANGLES, Measured(ANGLE))}
_SIZES = {"MEAN_MOTION": Measured(MEAN_MOTION), "SEMI_MAJOR_AXIS": Measured(LENGTH)}  # either will do
_OPTIONAL: Columns = {
    **dict.fromkeys(("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "DECAY_DATE", "DECAYED", "BSTAR", *_ASSUMED), ()),
    **_SIZES,
}
_OWN_HEADINGS = {"RA_OF_ASC_NODE", "ARG_OF_PERICENTER"}  # other tables of elements have an epoch and a mean motion too
_KEYS = {heading(key): key for key in (*_REQUIRED, *_OPTIONAL)}
Record = tuple[int, dict[str, str]]  # the line where it starts, and its values by heading


def _xml_records(document: Document) -> list[Record]:
    records: list[Record] = []
    values: dict[str, str] = {}
    for line, name, text in xml_elements(document):
        values.setdefault(heading(name), text)
        if name == "SEGMENT":
            records.append((line, values))
            values = {}
    return records


def _json_records(document: Document) -> list[Record]:
    text, records = document.text, json_values(document)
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


def _kvn_records(document: Document) -> list[Record]:
    records: list[Record] = []
    for number, line in document.lines:
        pair = kvn_pair(line)
        if pair is None:
            if line.upper().startswith(("COMMENT", "#", "META_")):
                continue
            if records:
                raise document.error(number, f"expected KEY = value, found {excerpt(line)}. The file may be cut off.")
            document.titles[number] = line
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
        missing = [key for key in _REQUIRED if not record.get(heading(key))]
        if missing := missing + ["MEAN_MOTION"] * (not any(record.get(heading(key)) for key in _SIZES)):
            raise document.error(line, f"OMM record {index} has no {listed(missing)}. It is cut off, or not for SGP4.")
    rows = [(line, [record.get(key, "") for key in _KEYS]) for line, record in records]
    return Table(document, ",", {key: place for place, key in enumerate(_KEYS.values())}, rows, [])


def _find_table(document: Document) -> Table | None:
    first = document.text.lstrip()[0]
    if first == "<":
        return _as_table(document, _xml_records(document))
    if first in "[{":
        return _as_table(document, _json_records(document))
    if any((kvn_pair(line) or ("",))[0] in ("CCSDS_OMM_VERS", "MEAN_MOTION") for _, line in document.lines[:100]):
        return _as_table(document, _kvn_records(document))
    table = find_table(document, {**_EPOCH, "MEAN_MOTION": _SIZES["MEAN_MOTION"]}, {**_REQUIRED, **_OPTIONAL})
    table = table or find_table(document, {**_REQUIRED, "SEMI_MAJOR_AXIS": _SIZES["SEMI_MAJOR_AXIS"]}, _OPTIONAL)
    if table and not _OWN_HEADINGS & table.places.keys():
        return None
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


def _sizes_and_drag(table: Table) -> tuple[list[float], list[float]]:
    """Revolutions a day, and B*."""

    def given(column: str, low: float, high: float) -> Array:
        values = table.numbers(column, blank=math.inf) if column in table.places else np.full(len(table.rows), math.inf)
        values *= factor_of(table, column, _SIZES[column].dimension) if column in _SIZES else 1
        for row in np.flatnonzero(np.isfinite(values) & ((values < low) | (values > high)))[:1]:
            raise table.error(row, f"{column} must be between {low:g} and {high:g}, not {values[row]:g}.")
        return values

    motion, drag = given("MEAN_MOTION", 0.01, 20), given("BSTAR", -1000, 1000)
    if np.isinf(motion).any():
        motion = np.where(
            np.isinf(motion), DAY / period_seconds(given("SEMI_MAJOR_AXIS", EARTH_RADIUS_KM, 1e6)), motion
        )
    for row in np.flatnonzero(motion == 0)[:1]:
        raise table.error(row, "MEAN_MOTION is empty. Fill it in; or the file is cut off, and needs saving again.")
    if np.isinf(drag[-1]) and np.isfinite(drag).sum() == len(drag) - 1 > 0:
        raise table.error(-1, "only this last record has no BSTAR. The file is cut off; download it again.")
    if lacking := np.count_nonzero(np.isinf(drag)):
        table.document.note(f"{lacking:,} of {len(drag):,} records have no BSTAR, so they are propagated without drag.")
    return motion.tolist(), np.where(np.isinf(drag), 0, drag).tolist()


def read_omm(document: Document, options: SourceOptions) -> list[ElementSet] | None:
    table, date_order = _find_table(document), options.date_order
    if table is None:
        return None
    table.expect(*table.header)  # catalogues add many columns of their own

    def optional(column: str) -> list[str]:
        return table.texts(column) if column in table.places else [""] * len(table.rows)

    for column, allowed in _ASSUMED.items():
        for row, value in enumerate(optional(column)):
            if value and value.upper() not in allowed:
                raise table.error(row, f"{column} is {excerpt(value)}, but SGP4 needs {allowed[0]}. Use an ephemeris.")
    epochs = epochs_of(table, "EPOCH", date_order, days_suffice=False)
    motion, drag = _sizes_and_drag(table)
    shape = (table.numbers("ECCENTRICITY", 0, 0.9999), *angles_deg(table, _ANGLES))
    values = zip(motion, *(each.tolist() for each in shape), drag, strict=True)
    numbers = table.numbers("NORAD_CAT_ID", blank=0).tolist() if "NORAD_CAT_ID" in table.places else [0] * len(epochs)
    decays = _decays(table, optional("DECAY_DATE"), optional("DECAYED"), date_order)
    sets = []
    for row, (name, designator, number, epoch, elements) in enumerate(
        zip(optional("OBJECT_NAME"), optional("OBJECT_ID"), numbers, epochs, values, strict=True)
    ):
        known = designator if designator.upper() != "UNKNOWN" else ""
        identity = f"{number:.0f}" if number else known or name or f"{table.document.path}:{row}"
        sets.append(
            ElementSet(name or identity, identity, epoch, *elements)._replace(decay=decays[row], designator=known)
        )
    return sets
