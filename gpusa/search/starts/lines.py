"""Starts for large networks, built from geometry alone.

A packet travels almost as the crow flies where links form long straight lines that cross in all directions. So we draw
such lines, put each satellite on the nearest ones (a line for every two terminals), and link neighbours along each.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from gpusa.arrays import Array
from gpusa.graphs.topology import distinct_links
from gpusa.orbits.osculating import Orbits, orbits_of

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# More lines give straighter links and more directions, but longer links and fewer places to change line.
_LINES_FOR_1000 = 52
_LINES_EXPONENT = 0.65
_MOST_WINDINGS = 3
_LASTING_SHARE = 0.75  # of that number, for lines that last


def _line_counts(terminals: Array, longest_radians: float) -> Iterator[int]:
    """How many great circles suit these satellites. Where links must be short, also a count that keeps them so."""
    places = int((terminals // 2).sum())
    count = _LINES_FOR_1000 * (places / 2000) ** _LINES_EXPONENT
    yield max(1, round(count))
    if (fewer := places * longest_radians / (2 * math.pi) / 3) < 0.9 * count:
        yield max(1, round(fewer))


def _threaded(gaps: Array, along: Array, terminals: Array, max_links: int) -> Array:
    """`gaps` and `along` are (n, lines): how far each satellite lies from each line, and where along it."""
    most = min(int(terminals.max()) // 2, gaps.shape[1])
    nearest = np.argsort(gaps, axis=1)[:, :most]
    satellite, rank = np.nonzero(np.arange(most) < terminals[:, None] // 2)
    line = nearest[satellite, rank]
    # A place on a line costs one link. Where the budget is short, the worst fits go, but nobody's first place.
    kept = np.lexsort((gaps[satellite, line], rank > 0))[:max_links]
    satellite, line = satellite[kept], line[kept]
    order = np.lexsort((along[satellite, line], line))
    satellite, line = satellite[order], line[order]
    following = np.where(np.diff(line, append=-1) == 0, np.arange(len(line)) + 1, np.searchsorted(line, line))
    links = np.column_stack([satellite, satellite[following]])
    return distinct_links(links[links[:, 0] != links[:, 1]])


def _on_great_circles(directions: Array, count: int) -> tuple[Array, Array]:
    """For each satellite and circle: the angle between them, and how far round the circle the satellite lies."""
    height, turn = (np.arange(count) + 0.5) / count, np.arange(count) * _GOLDEN_ANGLE  # evenly over a hemisphere
    poles = np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])
    east = np.column_stack([-np.sin(turn), np.cos(turn), 0 * turn])
    return abs(directions @ poles.T), np.arctan2(directions @ np.cross(poles, east).T, directions @ east.T)


def great_circles(points: Array, terminals: Array, max_links: int, longest_km: float) -> Iterator[Array]:
    """Starts for one instant, from (n, 3) positions in km. Their links need not all be visible."""
    radius = np.linalg.norm(points, axis=1)
    for count in _line_counts(terminals, longest_km / float(np.median(radius))):
        yield _threaded(*_on_great_circles(points / radius[:, None], count), terminals, max_links)


def _windings() -> Array:
    """Rows of p, q, x and y. A line that closes after p turns of node and q of phase has the direction (p, q), and
    (x, y) completes that to a basis of the torus.
    """
    span = list(product(range(-_MOST_WINDINGS, _MOST_WINDINGS + 1), repeat=2))
    directions = [(p, q) for p, q in span if math.gcd(p, q) == 1 and (p, q) > (0, 0)]
    return np.array([next((p, q, x, y) for x, y in span if p * y - q * x == 1) for p, q in directions])


def _on_torus_lines(orbits: Orbits, circles: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Like `_on_great_circles`, for random lines that are together about as long as that many circles."""
    angles = np.radians(
        np.nan_to_num([orbits.node_deg, orbits.perigee_deg + orbits.anomaly_deg, orbits.inclination_deg])
    )
    through = random.integers(angles.shape[1], size=circles)  # each line takes a satellite's place and inclination
    p, q, x, y = random.choice(_windings(), circles).T
    # Over an orbit, the mean squared distance is phase² + 2 skew phase node + breadth node², in their differences.
    skew, breadth = np.cos(angles[2, through]), 1 - np.sin(angles[2, through]) ** 2 / 2
    length = np.sqrt(q * q + 2 * skew * q * p + breadth * p * p).clip(1e-3)
    node, phase, tilt = angles[:, :, None] - angles[:, None, through]
    aside = (p * phase - q * node + np.pi) % (2 * np.pi) - np.pi  # in steps of (x, y), which also lead along the line
    along = y * node - x * phase + aside * (y * q + skew * (y * p + x * q) + breadth * x * p) / length**2
    gaps = np.hypot(aside * np.sqrt(np.maximum(breadth - skew**2, 0)) / length, tilt / np.sqrt(2))
    count = 1 + np.searchsorted(np.cumsum(length), _LASTING_SHARE * circles)
    return gaps[:, :count], along[:, :count] % (2 * np.pi)


def lasting_lines(states: Array, terminals: Array, max_links: int, longest_km: float, seed: int) -> Iterator[Array]:
    """Starts whose lines fly with the satellites, from (n, 6) positions and velocities.

    Satellites of one altitude keep their places on the torus of node and phase, so the lines are drawn on that.
    """
    radius_km = float(np.median(np.linalg.norm(states[:, :3], axis=1)))
    for count in _line_counts(terminals, longest_km / radius_km):
        yield _threaded(*_on_torus_lines(orbits_of(states), count, np.random.default_rng(seed)), terminals, max_links)
