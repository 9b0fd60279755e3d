"""Cuts passes, as STK's access and AER reports give them, into slices of visible links."""

import math
from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.formats.content import Pass
from gpusa.formats.slices.slice_files import LinkLists
from gpusa.orbits.constellation import Slice
from gpusa.settings import SourceOptions

_SLACK_SECONDS = 2e-3  # STK prints milliseconds


def _lengths(each: Pass, times: Array) -> Array:
    """1 where the report gives none. The square of a range is smooth, even at the closest approach."""
    if each.km is None or len(each.km) == 1:
        return np.full(len(times), 1.0 if each.km is None else each.km[0])
    from scipy.interpolate import CubicSpline

    return np.sqrt(CubicSpline(each.times - each.times[0], each.km**2)(times - each.times[0]).clip(0))


def slices_covered(passes: Sequence[Pass], start: float, options: SourceOptions) -> int:
    span = max(each.times[-1] for each in passes) - start + _SLACK_SECONDS
    return max(0, math.floor(span / options.slice_seconds) + options.paper)


def links_in_passes(
    passes: Sequence[Pass], names: Sequence[str], start: float, slices: int, options: SourceOptions
) -> LinkLists:
    """A link needs one pass for the whole slice, or with --paper at its start. Satellites not in
    `names` are ignored.
    """
    index, seconds, found = {name: place for place, name in enumerate(names)}, options.slice_seconds, [np.zeros((0, 4))]
    for each in sorted(passes, key=lambda each: each.km is None):  # of two reports on one link, that with ranges counts
        first = max(0, math.ceil((each.times[0] - start - _SLACK_SECONDS) / seconds))
        own = np.arange(first, min(slices, slices_covered([each], start, options)))
        if len(own) and len(ends := sorted({index[name] for name in each.ends if name in index})) == 2:
            km = _lengths(each, start + (own + 0.5 * (not options.paper)) * seconds)
            found.append(np.column_stack([own, np.tile(ends, (len(own), 1)), km]))
    rows = np.vstack(found)
    rows = rows[np.unique(rows[:, :3], axis=0, return_index=True)[1]]
    parts = np.split(rows, np.searchsorted(rows[:, 0], np.arange(1, slices)))
    return LinkLists(tuple(Slice(part[:, 1:3].astype(np.int32), part[:, 3].copy()) for part in parts))
