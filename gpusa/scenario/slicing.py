"""Sources without orbits: those that come cut into slices, or as passes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusa.errors import InputError, listed
from gpusa.formats.archives import in_natural_order
from gpusa.formats.content import Feed, Pass, Positions, Sliced
from gpusa.formats.slices.matrices import Matrices
from gpusa.formats.slices.passes import links_in_passes, slices_covered
from gpusa.formats.sources import Source
from gpusa.limits import MAX_SLICES
from gpusa.orbits.constellation import Snapshots
from gpusa.orbits.earth import PAPER_START, earth_angle, iso, turned
from gpusa.settings import DEFAULT_SLICES, SourceOptions


class Timeline(NamedTuple):
    """What a network is made of."""

    feed: Feed
    names: list[str]
    start: float
    slices: int
    options: SourceOptions  # with the source's own slice length, where it has one


def slice_count(options: SourceOptions, available: int | None, default: int, source: str = "") -> int:
    if available is not None and (options.slices or 1) > available:
        way_out = f"Give --slices {available} or fewer." if available else "Change --start or --slice-seconds."
        raise InputError(f"{source} has data for {available} slices, and positions are never extrapolated. {way_out}")
    count = options.slices or (default if available is None else min(default, available))
    if count > MAX_SLICES:
        raise InputError(f"{source} has {count:,} slices; the limit is {MAX_SLICES:,}. Give --slices.")
    return count


def _joined(sources: list[Source], warnings: list[str]) -> Sliced:
    """Several files of one matrix each are slices, in the order of the numbers in their names."""
    sources = sorted(sources, key=lambda each: in_natural_order(each.label))
    parts = [each.content for each in sources if isinstance(each.content, Sliced)]
    if len(sources) == 1:
        return parts[0]
    feeds = [
        each.data
        for each in parts
        if isinstance(each.data, Matrices) and each.count == 1 and each.names == parts[0].names
    ]
    if len(feeds) < len(sources):
        label = next(each.label for each in sources if isinstance(each.content, Sliced))
        raise InputError(f"{label} comes cut into slices, and cannot be combined with other sources.")
    warnings.append(
        f"Each of the {len(feeds)} matrices is a slice, in this order: {listed((each.label for each in sources), 3)}."
    )
    return Sliced(parts[0].names, len(feeds), replace(feeds[0], held=np.concatenate([each.array() for each in feeds])))


def _refuse_options(label: str, options: SourceOptions, has_positions: bool) -> None:
    if options.altitude_km or options.inclination_deg:
        raise InputError(f"{label} holds no orbits, so --altitude-km and --inclination-deg do not apply.")
    for flag, is_given in (("--graze-km", options.graze_km is not None), ("--margin-km", options.margin_km > 0)):
        if is_given and not has_positions:
            raise InputError(f"{label} holds no positions, so {flag} does not apply. Leave it out.")


def _steps_in(seconds: float, step: float, complaint: str) -> int:
    if seconds < 0 or abs(seconds / step - round(seconds / step)) > 0.01:
        raise InputError(complaint)
    return round(seconds / step)


def from_slices(sources: list[Source], options: SourceOptions, given: float | None, warnings: list[str]) -> Timeline:
    """`given` is the start that the user asked for."""
    content, label = _joined(sources, warnings), sources[0].label
    _refuse_options(label, options, isinstance(content.data, Positions))
    start = next(each for each in (given, content.start, PAPER_START) if each is not None)
    if not isinstance(content.data, Positions):
        return Timeline(content.data, content.names, start, slice_count(options, content.count, 10**9, label), options)
    points, step = content.data.km, content.slice_seconds or options.slice_seconds
    if content.start is not None:
        complaint = (
            f"{label} has positions every {step:g} s from {iso(content.start)}. Give one of those times as --start."
        )
        points = points[_steps_in(start - content.start, step, complaint) :]
    if options.left_alone("slice_seconds"):
        options = replace(options, slice_seconds=step)
    complaint = f"{label} has positions every {step:g} s. Give a multiple of that as --slice-seconds, or leave it out."
    points = points[:: _steps_in(max(options.slice_seconds, step / 2), step, complaint)]
    if content.data.earth_fixed:
        points = turned(points, earth_angle(start + np.arange(len(points)) * options.slice_seconds)[:, None])
    return Timeline(
        Snapshots(points, start, options),
        content.names,
        start,
        slice_count(options, len(points), 10**9, label),
        options,
    )


def from_passes(passes: list[Pass], label: str, options: SourceOptions, given: float | None) -> Timeline:
    _refuse_options(label, options, False)
    names = sorted({name for each in passes for name in each.ends}, key=in_natural_order)
    start = float(min(each.times[0] for each in passes)) if given is None else given
    slices = slice_count(options, slices_covered(passes, start, options), DEFAULT_SLICES, f"From {iso(start)}, {label}")
    return Timeline(links_in_passes(passes, names, start, slices, options), names, start, slices, options)
