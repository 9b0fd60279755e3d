"""CCSDS orbit ephemeris messages, as KVN or XML."""

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.orbits.markup import kvn_pair, xml_elements, xml_root
from gpusa.formats.orbits.segments import Frame, Keywords, Lines, atomic_times, numbers_in, require_earth, segments_of
from gpusa.formats.text import Document, excerpt
from gpusa.orbits.ephemeris import Ephemeris, Segment
from gpusa.orbits.frames import AHEAD_OF_TAI
from gpusa.settings import SourceOptions

_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def _oem_blocks(document: Document) -> list[tuple[Keywords, Lines]]:
    blocks: list[tuple[Keywords, Lines]] = []
    section = "header"
    sections = {"META_START": "meta", "META_STOP": "data", "COVARIANCE_START": "covariance", "COVARIANCE_STOP": "data"}
    for number, line in document.lines:
        pair = kvn_pair(line)
        if line.upper() in sections:
            section = sections[line.upper()]
            if section == "meta":
                blocks.append((Keywords(document, number), []))
        elif line.upper().startswith(("COMMENT", "#")) or section in ("header", "covariance"):
            continue
        elif pair and pair[0] == "CCSDS_OEM_VERS":
            section = "header"
        elif section == "meta" and pair:
            blocks[-1][0][pair[0]] = (number, pair[1])
        elif section == "data" and blocks:
            blocks[-1][1].append((number, line))
        else:
            raise document.error(number, f"expected KEY = value between META_START and META_STOP, not {excerpt(line)}.")
    if not blocks:
        raise document.error(None, "there is no META_START block. The file is cut off.")
    return blocks


def _oem_segments(document: Document, meta: Keywords, rows: Lines) -> tuple[Segment, ...]:
    require_earth(document, *meta["CENTER_NAME"])
    line, system = meta["TIME_SYSTEM"]
    if system.upper() not in ("UTC", *AHEAD_OF_TAI):
        raise document.error(line, f"the time system {excerpt(system)} is not supported. Use UTC, TAI, GPS, TT or TDB.")

    def atomic(stamps: Lines) -> Array:
        return atomic_times(document, stamps, None, system.upper())

    frozen = atomic([meta["REF_FRAME_EPOCH"]])[0] if meta.get("REF_FRAME_EPOCH", (0, ""))[1] else None
    points, times = numbers_in(document, rows, (7, 10), skip=1), atomic([(n, text.split()[0]) for n, text in rows])
    segments = segments_of(document, rows, times, points, Frame(*meta["REF_FRAME"], frozen))
    first, last = atomic([meta.get(f"USEABLE_{end}_TIME") or meta[f"{end}_TIME"] for end in ("START", "STOP")])
    if last > times[-1] + np.diff(times).max() / 2:
        raise document.error(rows[-1][0], "the points end here, before the segment's STOP_TIME. The file is cut off.")
    return tuple(each._replace(first=max(first, each.first), last=min(last, each.last)) for each in segments)


def _xml_blocks(document: Document) -> list[tuple[Keywords, Lines]]:
    blocks: list[tuple[Keywords, Lines]] = []
    values: dict[str, tuple[int, str]] = {}
    for line, name, text in xml_elements(document):
        if name == "METADATA":
            blocks.append((Keywords(document, line), []))
            blocks[-1][0].update(values)
        elif name == "STATEVECTOR" and blocks:
            blocks[-1][1].append((line, " ".join(values.get(key, (0, ""))[1] for key in _STATE)))
        values = {} if name in ("METADATA", "STATEVECTOR", "SEGMENT") else values | {name: (line, text)}
    if not blocks:
        raise document.error(None, "there is no segment in this OEM. The file is cut off.")
    return blocks


def read_oem(document: Document, options: SourceOptions) -> list[Ephemeris] | None:
    """One for each block. Which of them are one object is decided later, together with those of other files."""
    if xml_root(document) == "oem":
        blocks = _xml_blocks(document)
    elif any((kvn_pair(line) or ("",))[0] == "CCSDS_OEM_VERS" for _, line in document.lines[:50]):
        blocks = _oem_blocks(document)
    else:
        return None
    pieces = []
    for meta, rows in blocks:
        name, number = meta["OBJECT_NAME"][1], meta.get("OBJECT_ID", (0, ""))[1]
        pieces.append(Ephemeris(name or number, document.path, _oem_segments(document, meta, rows), f"{name} {number}"))
    return pieces
