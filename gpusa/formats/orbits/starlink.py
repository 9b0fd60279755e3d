"""The ephemerides that SpaceX publishes: a state in km and EME2000 for each time, and three lines of covariance."""

import re

from gpusa.formats.orbits.segments import Frame, atomic_times, numbers_in, segments_of
from gpusa.formats.text import Document
from gpusa.orbits.ephemeris import Ephemeris
from gpusa.settings import SourceOptions

_STATE = re.compile(r"\d{13}\.\d*(\s|$)")


def read_starlink(document: Document, options: SourceOptions) -> list[Ephemeris] | None:
    header = " ".join(line for _, line in document.lines[:4])
    if "ephemeris_start:" not in header:
        return None
    rows = [(number, line) for number, line in document.lines if _STATE.match(line)]
    points = numbers_in(document, rows, (7,), skip=1)
    times = atomic_times(document, [(number, line.split()[0]) for number, line in rows], None)
    segments = segments_of(document, rows, times, points, Frame(1, "EME2000"))
    stop = re.search(r"ephemeris_stop:\s*(\S+ \S+)", header)
    if stop and atomic_times(document, [(2, stop[1])], None)[0] > times[-1] + 1:
        document.note("the points end before its ephemeris_stop, so the file may be cut off.")
    named = re.match(r"MEME_\d+_([^_]+)_", document.stem)  # the satellite's name stands only in the file's
    return [
        Ephemeris(named[1] if named else document.stem, document.path, tuple(segments), named[1] if named else None)
    ]
