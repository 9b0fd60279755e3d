"""The one place where a table's column becomes a quantity. For times, see `times`.

A unit in the heading is converted, or refused if it is unknown. Without one, gpusa's own unit holds, unless that makes
no physical sense.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.tables import Table
from gpusa.formats.text import excerpt
from gpusa.formats.units import ANGLE, LENGTH, RATE, Dimension

FARTHEST_KM = 1.5e6  # the Earth's sphere of influence
LONGEST_KM = 2 * FARTHEST_KM
HIGHEST_USUAL_KM = 100_000  # far above any network; as metres, below any orbit
_LONGEST_USUAL_KM = 2 * HIGHEST_USUAL_KM
_FASTEST_USUAL_GBPS, _FASTEST_GBPS = 2000, 100_000
_ROUNDING = 1e-4  # by which an angle in radians may pass its limit


def unknown_unit(table: Table, column: str, dimension: Dimension) -> InputError:
    return table.document.error(
        None,
        f"the heading {excerpt(table.title(column))} states no unit of {dimension.name} that gpusa knows. "
        f"Give the column in {dimension.usual}.",
    )


def factor_of(table: Table, column: str, dimension: Dimension) -> float:
    """From the unit that the heading states to gpusa's own."""
    if (unit := table.unit(column)) and unit not in dimension.factors:
        raise unknown_unit(table, column, dimension)
    return dimension.factors.get(unit, 1.0)


def km_per(unit: str | None) -> float:
    return LENGTH.factors[unit or "km"]


def lengths_km(table: Table, column: str, unit: str | None, low: float = -math.inf) -> Array:
    """`unit` is the user's, and overrides the heading's."""
    if unit and LENGTH.factors.get(table.unit(column), km_per(unit)) != km_per(unit):
        table.document.note(f"--length-unit {unit} overrides the unit in the heading {excerpt(table.title(column))}.")
    return table.numbers(column, low) * (km_per(unit) if unit else factor_of(table, column, LENGTH))


def km_or_metres(lengths: Array, note: Callable[[str], None]) -> Array:
    """In km, from lengths in no stated unit: (..., 1) heights or sizes of orbits, or (..., 3) positions."""
    sizes = np.linalg.norm(lengths.clip(-1e30, 1e30), axis=-1)
    if not HIGHEST_USUAL_KM < sizes.min() <= sizes.max() < 1000 * FARTHEST_KM:
        return lengths
    note(
        f"its lengths were read as metres, since as km every satellite would be {sizes.min():,.0f} km away or more. "
        "To settle it, give --length-unit m or km."
    )
    return lengths / 1000


def orbit_lengths_km(table: Table, columns: list[str], unit: str | None, low: float = -math.inf) -> Array:
    """(rows, columns) of what says how far out the satellites are."""
    km = np.column_stack([lengths_km(table, column, unit, low) for column in columns])
    return km if unit or any(map(table.unit, columns)) else km_or_metres(km, table.document.note)


def link_lengths_km(table: Table, column: str, unit: str | None) -> Array:
    """Without positions the unit cannot be checked, but no network of Earth satellites has typical links this long."""
    km = lengths_km(table, column, unit, 0)
    if km.max() > LONGEST_KM or (unit is None and np.median(km) > _LONGEST_USUAL_KM):
        raise table.error(int(km.argmax()), f"{km.max():,.0f} km looks like metres. Give --length-unit m (or km).")
    return km


def _are_radians(table: Table, spans: Mapping[str, tuple[float, float]]) -> bool:
    """Whether the angles that state no unit are too small for degrees, and not round enough to be meant so."""
    unstated = [column for column in spans if not table.unit(column)]
    if not unstated or len(table.rows) < 2 or any(table.unit(column).startswith("deg") for column in spans):
        return False
    sizes = np.column_stack([abs(table.numbers(column)) for column in unstated])
    limits = np.radians([min(spans[column][1], 360) for column in unstated])
    if (sizes > limits + _ROUNDING).any() or sizes.max() < 0.5:
        return False
    names, example = listed(excerpt(table.title(column)) for column in unstated), unstated[0].lower()
    if table.document.in_memory or np.allclose(sizes, sizes.round(1), rtol=0, atol=1e-9):
        table.document.note(
            f"{names} were read as degrees, though all are within 2π. For radians, head them as '{example} (rad)'."
        )
        return False
    table.document.note(
        f"{names} were read as radians, since all are within 2π. For degrees, head them as '{example} (deg)'."
    )
    return True


def angles_deg(table: Table, spans: Mapping[str, tuple[float, float]]) -> list[Array]:
    """All of a table's angles, each column within its span. Those that state no unit are in one and the same."""
    unstated, found = ANGLE.factors["rad" if _are_radians(table, spans) else "deg"], []
    for column, (low, high) in spans.items():
        factor = factor_of(table, column, ANGLE) if table.unit(column) else unstated
        slack = 0 if factor == 1 else _ROUNDING
        found.append((table.numbers(column, low / factor - slack, high / factor + slack) * factor).clip(low, high))
    return found


def rates_gbps(table: Table, column: str) -> Array:
    gbps = table.numbers(column, 0, 1e18) * factor_of(table, column, RATE)
    fastest = f"{gbps.max():,.0f} Gb/s is more than any terminal carries"
    if gbps.max() > _FASTEST_GBPS and not table.unit(column):
        raise table.error(int(gbps.argmax()), f"{fastest}. If these are bits a second, head the column 'rate (bps)'.")
    if gbps.max() > _FASTEST_USUAL_GBPS:
        table.document.note(f"{fastest}. For another unit, head the column as 'rate (Mbps)' or 'rate (bps)'.")
    return gbps
