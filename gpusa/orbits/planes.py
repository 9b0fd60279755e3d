"""Finding the orbital planes of a real constellation, and the order of the satellites in each."""

import numpy as np

from gpusa.arrays import Array

PLANE_GAP_DEGREES = 2.0  # the nodes of one plane lie closer together than this


def planes_by_node(nodes_deg: Array, gap: float = PLANE_GAP_DEGREES) -> list[Array] | None:
    """The satellites of each plane, from west to east; or None where the nodes do not fall into distinct planes."""
    order = np.argsort(nodes_deg % 360)
    nodes = nodes_deg[order] % 360
    gaps = np.diff(nodes, append=nodes[0] + 360)
    ends = np.flatnonzero(gaps > gap)
    if not len(ends) or gaps[gaps <= gap].sum() > 2 * gap * len(ends):
        return None
    return np.split(np.roll(order, -ends[0] - 1), ends[1:] - ends[0])


def node_and_phase(states: Array) -> tuple[Array, Array]:
    """In degrees, from rows of position and velocity: the ascending node, and the angle flown since it."""
    points = states[:, :3]
    normal = np.cross(points, states[:, 3:6])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    node = np.arctan2(normal[:, 0], -normal[:, 1]) * (abs(normal[:, 2]) < 1 - 1e-12)
    towards_node = np.column_stack([np.cos(node), np.sin(node), np.zeros(len(node))])
    along, across = (np.sum(points * axis, axis=1) for axis in (towards_node, np.cross(normal, towards_node)))
    return np.degrees(node) % 360, np.degrees(np.arctan2(across, along)) % 360


def planes_of(states: Array) -> list[Array] | None:
    """Each plane's satellites, in the order in which they fly."""
    nodes, phases = node_and_phase(states)
    planes = planes_by_node(nodes) or planes_by_node(nodes, PLANE_GAP_DEGREES / 4)
    return planes and [plane[np.argsort(phases[plane])] for plane in planes]
