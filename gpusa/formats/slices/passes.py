"""Cuts passes, as STK's access and AER reports give them, into slices of visible links."""

import math
from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InputError, listed
from gpusa.formats.content import Pass
from gpusa.formats.slices.slice_files import LinkLists
from gpusa.orbits.constellation import Slice
from gpusa.orbits.identity import Trust
from gpusa.settings import SourceOptions

_SLACK_SECONDS = 2e-3  # STK prints milliseconds


def _lengths(each: Pass, times: Array) -> Array:
    """1 where the report gives none. The square of a range is smooth, even at the closest approach."""
    if each.km is None or len(each.km) == 1:
        return np.full(len(times), 1.0 if each.km is None else each.km[0])
    from scipy.interpolate import CubicSpline

    return np.sqrt(CubicSpline(each.times - each.times[0], each.km**2)(times - each.times[0]).clip(0))


def between_satellites(passes: list[Pass], trust: Trust, warnings: list[str]) -> list[Pass]:
    """A ground station is no satellite, even where only one of the reports says what it is."""
    if trust is not Trust.ALL:
        return [each._replace(ends=each.labels) for each in passes]
    ground = sorted({name for each in passes for name in each.on_the_ground})
    kept = [each for each in passes if each.ends[0] not in ground and each.ends[1] not in ground]
    if ground and not kept:
        raise InputError(
            f"These reports hold only the access of {listed(ground)}, on the ground, and none between satellites. "
            "Export the access between satellites, or their positions."
        )
    if ground:
        warnings.append(f"Left out as no satellites: {listed(ground)}. For traffic from the ground, see --traffic.")
    if 0 < sum(each.km is None for each in kept) < len(kept):
        warnings.append(
            "Only some reports give ranges. A link that has none counts as 1 km long, so delays are too low."
        )
    return kept


def slices_covered(passes: Sequence[Pass], start: float, options: SourceOptions) -> int:
    span = max(each.times[-1] for each in passes) - start + _SLACK_SECONDS
    return max(0, math.floor(span / options.slice_seconds) + options.paper)


def links_in_passes(
    passes: Sequence[Pass], names: Sequence[str], start: float, slices: int, options: SourceOptions
) -> LinkLists:
    """A link needs one pass for the whole slice, or with --paper at its start. Satellites not in `names`
    are ignored.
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
