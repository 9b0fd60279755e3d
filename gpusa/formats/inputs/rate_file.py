"""A link's rate by its length: rows of km,gbps."""

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.slices.slice_files import LENGTH_COLUMN
from gpusa.formats.tables import heading, read_table
from gpusa.formats.text import Document

_RATE_NAMES = ("rate", "rate_gbps", "gb/s", "gbit/s", "capacity", "capacity_gbps", "mbps", "rate_mbps", "mb/s")


def read_rates(document: Document) -> Array:
    """(rows, 2) of km and Gb/s."""
    table = read_table(document, {**LENGTH_COLUMN, "gbps": _RATE_NAMES})
    km, gbps = table.lengths_km("km", None, 0), table.numbers("gbps", 0, 1e12)
    title = heading(table.header[table.places["gbps"]]) if table.header else ""
    for row in np.flatnonzero(np.diff(km) <= 0)[:1]:
        raise table.error(row + 1, f"{km[row + 1]:g} km follows {km[row]:g} km. Sort the rows by length, each once.")
    if not (gbps.any() and km[-1]):
        raise document.error(None, "no length has a rate above 0. List lengths in km with their rates in Gb/s.")
    return np.column_stack([km, gbps / (1000 if title.endswith(("mbps", "mbs", "mbits")) else 1)])
