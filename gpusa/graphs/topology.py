"""A topology is an (n, width) int32 array of neighbours, where an empty slot holds the satellite's own index.

An edit is EDIT_SIZE int32: four links, each as its two ends, at the places named below.
An absent link has NONE for both.
"""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array, int64, uint32
from gpusa.compiled.jit import hot, inlined, inner

NONE = -1
EDIT_SIZE = 8
FIRST_OUT, SECOND_OUT, FIRST_IN, SECOND_IN = 0, 2, 4, 6
OUT = (FIRST_OUT, SECOND_OUT)  # the links that go
IN = (FIRST_IN, SECOND_IN)  # and those that come
NO_LINK = (NONE, NONE)
Link = tuple[int, int]
_USUAL_WIDTH = 4


def no_edits(count: int) -> Array:
    return np.full((count, EDIT_SIZE), NONE, np.int32)


@hot
def _list_links(neighbours: Array, links: Array) -> int:
    count = 0
    for low in range(len(neighbours)):
        first = count
        for high in neighbours[low]:
            if high > low:
                place, links[count, 0], count = count, low, count + 1
                while place > first and links[place - 1, 1] > high:
                    links[place, 1], place = links[place - 1, 1], place - 1
                links[place, 1] = high
    return count


def links_of(neighbours: Array) -> Array:
    """The (links, 2) array with a < b, sorted."""
    links = np.empty((neighbours.size, 2), np.int32)
    return links[: _list_links(np.ascontiguousarray(neighbours, np.int32), links)].copy()


def distinct_links(pairs: Array) -> Array:
    """Sorted, with a < b, and each link once."""
    a, b = pairs.T
    codes = np.sort(np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))  # `np.unique` takes 20 times as long
    codes = codes[np.diff(codes, prepend=codes[:1] - 1) != 0]
    return np.column_stack([(codes >> 32).astype(np.int32), codes.astype(np.int32)])


@hot
def _find_places(links: Array, others: Array, places: Array) -> None:
    """Each search gallops on from the last, so that sorted links take one pass."""
    low, last = 0, -1
    for index in range(len(links)):
        wanted = links[index, 0] * 2**32 + links[index, 1]
        low, last, stride = low * (wanted >= last), wanted, 1
        while (
            low + stride <= len(others) and others[low + stride - 1, 0] * 2**32 + others[low + stride - 1, 1] < wanted
        ):
            low, stride = low + stride, 2 * stride
        high = min(low + stride - 1, len(others))
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if others[middle, 0] * 2**32 + others[middle, 1] < wanted else (low, middle)
        found = low < len(others) and others[low, 0] * 2**32 + others[low, 1] == wanted
        places[index] = low if found else -1


def place_among(links: Array, others: Array) -> Array:
    """Where each link stands among the sorted others, or -1."""
    places = np.empty(len(links), np.int64)
    _find_places(np.ascontiguousarray(links, np.int32), np.ascontiguousarray(others, np.int32), places)
    return places


def among(links: Array, others: Array) -> Array:
    return place_among(links, others) >= 0


def already_up(links: Array, history: Sequence[Array]) -> Array:
    """Those that every one of the earlier topologies has."""
    for earlier in history:
        links = links[among(links, earlier)]
    return links


def newcomers(n: int, history: Sequence[Array]) -> Array:
    """(n,) which satellites had no link in one of the earlier topologies, as after an outage."""
    return np.any([np.zeros(n, bool), *(np.bincount(each.ravel(), minlength=n) == 0 for each in history)], axis=0)


def connected_while_acquiring(n: int, links: Array, history: Sequence[Array]) -> bool:
    """Whether the links that are already up connect all satellites but the newcomers, which can have none."""
    return len(np.unique(connected_parts(n, already_up(links, history))[~newcomers(n, history)])) <= 1


@hot
def _join_parts(pairs: Array, leader: Array) -> None:
    for index in range(len(pairs)):
        a, b = pairs[index, 0], pairs[index, 1]
        while a != b:  # both climb towards their part's lowest satellite, shortening the way as they go
            if leader[a] < leader[b]:
                a, b = b, a
            above, leader[a] = leader[a], leader[b]
            a = b if above == a or above == leader[b] else above
    for satellite in range(len(leader)):
        leader[satellite] = leader[leader[satellite]]


def connected_parts(n: int, pairs: Array) -> Array:
    """For each satellite, the lowest one that it is connected to."""
    leader = np.arange(n, dtype=np.int32)
    _join_parts(np.ascontiguousarray(pairs, np.int32), leader)
    return leader


@inlined
def _scan(neighbours: Array, satellite: int, wanted: int, width: int) -> tuple[int, int]:
    """Free of branches, since the answer is unpredictable."""
    count = last = 0
    for slot in range(width):
        holds = neighbours[uint32(satellite), slot] == wanted
        count, last = count + holds, max(last, slot * holds)
    return count, last


@inner
def _scan_any_width(neighbours: Array, satellite: int, wanted: int) -> tuple[int, int]:
    return _scan(neighbours, satellite, wanted, neighbours.shape[1])


@inlined
def _slots_with(neighbours: Array, satellite: int, wanted: int) -> tuple[int, int]:
    """How many of the satellite's slots hold `wanted`, and the last that does.

    A step asks this dozens of times, so the usual width is compiled without a loop.
    """
    if neighbours.shape[1] == _USUAL_WIDTH:
        return _scan(neighbours, satellite, wanted, _USUAL_WIDTH)
    return _scan_any_width(neighbours, int64(satellite), int64(wanted))


@inlined
def degree(neighbours: Array, satellite: int) -> int:
    return neighbours.shape[1] - _slots_with(neighbours, satellite, satellite)[0]


@inlined
def linked(neighbours: Array, a: int, b: int) -> bool:
    return _slots_with(neighbours, a, b)[0] > 0


@inlined
def slot_of(neighbours: Array, satellite: int, neighbour: int) -> int:
    """The last slot that holds `neighbour`."""
    return _slots_with(neighbours, satellite, neighbour)[1]


@inlined
def connect(neighbours: Array, a: int, b: int) -> None:
    neighbours[uint32(a), uint32(slot_of(neighbours, a, a))] = b
    neighbours[uint32(b), uint32(slot_of(neighbours, b, b))] = a


@inlined
def disconnect(neighbours: Array, a: int, b: int) -> None:
    neighbours[uint32(a), uint32(slot_of(neighbours, a, b))] = a
    neighbours[uint32(b), uint32(slot_of(neighbours, b, a))] = b


@inlined
def link_at(edit: Array, place: int) -> Link:
    return int64(edit[place]), int64(edit[place + 1])


@inlined
def partner_in(edit: Array, place: int, satellite: int) -> int:
    """The satellite's partner on that link of the edit; the satellite itself if it is not on it."""
    a, b = link_at(edit, place)
    return satellite + (b - a) * (a == satellite) + (a - b) * (b == satellite)


@inlined
def write_edit(edit: Array, first_out: Link, second_out: Link, first_in: Link, second_in: Link) -> bool:
    edit[FIRST_OUT], edit[FIRST_OUT + 1] = first_out
    edit[SECOND_OUT], edit[SECOND_OUT + 1] = second_out
    edit[FIRST_IN], edit[FIRST_IN + 1] = first_in
    edit[SECOND_IN], edit[SECOND_IN + 1] = second_in
    return True


@inlined
def link_change(edit: Array) -> int:
    coming, going = (
        (edit[FIRST_IN] != NONE) + (edit[SECOND_IN] != NONE),
        (edit[FIRST_OUT] != NONE) + (edit[SECOND_OUT] != NONE),
    )
    return int64(coming) - int64(going)


@inner
def _exchange_links(neighbours: Array, edit: Array, leaving: tuple[int, int], coming: tuple[int, int]) -> None:
    for at in leaving:
        if edit[at] != NONE:
            disconnect(neighbours, edit[at], edit[at + 1])
    for at in coming:
        if edit[at] != NONE:
            connect(neighbours, edit[at], edit[at + 1])


@inlined
def apply_edit(neighbours: Array, edit: Array) -> None:
    _exchange_links(neighbours, edit, OUT, IN)


@inlined
def revert_edit(neighbours: Array, edit: Array) -> None:
    _exchange_links(neighbours, edit, IN, OUT)


@inner
def copy_topology(target: Array, source: Array) -> None:
    flat_target, flat_source = target.flat, source.flat
    for index in range(source.size):
        flat_target[index] = flat_source[index]


@hot
def apply_edits(topologies: Array, edits: Array) -> None:
    for index in range(len(edits)):
        apply_edit(topologies[index], edits[index])


@hot
def _connect_all(neighbours: Array, links: Array) -> None:
    for index in range(len(links)):
        connect(neighbours, links[index, 0], links[index, 1])


def from_links(n: int, width: int, links: Array, terminals: Array | None = None) -> Array:
    """With the (links, 2) `terminals`, each end takes the slot of its terminal's number."""
    neighbours = np.arange(n, dtype=np.int32).repeat(width).reshape(n, width)
    if terminals is None:
        _connect_all(neighbours, np.ascontiguousarray(links, np.int32).reshape(-1, 2))
    else:
        neighbours[links, terminals] = links[:, ::-1]
    return neighbours


def slots_of(neighbours: Array, links: Array) -> Array:
    """(links, 2): the slot that holds each end."""
    return np.asarray((neighbours[links] == links[:, ::-1, None]).argmax(axis=2), np.int16)


def most_links(links: Array) -> int:
    """The highest degree, and at least 1."""
    return int(np.bincount(links.ravel(), minlength=1).max(initial=1))
