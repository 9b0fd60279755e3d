"""A link's rate by its length: rows of km,gbps."""

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.headings import Measured
from gpusa.formats.quantities import HIGHEST_USUAL_KM, lengths_km, rates_gbps
from gpusa.formats.slices.slice_files import LENGTH_COLUMN
from gpusa.formats.tables import read_table
from gpusa.formats.text import Document
from gpusa.formats.units import RATE
from gpusa.formats.unsupported import needs

_RATE = Measured(RATE, ("rate", "capacity", "data_rate", "bit_rate", "throughput", "bandwidth", *RATE.factors))


@needs("a table of km,gbps")
def read_rates(document: Document) -> Array:
    """(rows, 2) of km and Gb/s."""
    table = read_table(document, {**LENGTH_COLUMN, "gbps": _RATE})
    km, gbps = lengths_km(table, "km", None, 0), rates_gbps(table, "gbps")
    if np.median(km) > HIGHEST_USUAL_KM and not table.unit("km"):
        raise table.error(0, f"{km.max():,.0f} km looks like metres. Head the column 'length (m)' or 'length (km)'.")
    for row in np.flatnonzero(np.diff(km) <= 0)[:1]:
        raise table.error(row + 1, f"{km[row + 1]:g} km follows {km[row]:g} km. Sort the rows by length, each once.")
    if not (gbps.any() and km[-1]):
        raise document.error(None, "no length has a rate above 0. List lengths in km with their rates in Gb/s.")
    return np.column_stack([km, gbps])
