"""Input for Hypatia's satgenpy. Its links never change, so a plan that does becomes one folder per slice."""

import math
import re

import numpy as np
from sgp4.exporter import export_tle

from gpusa.arrays import Array
from gpusa.errors import InputError
from gpusa.exports.writing import Export
from gpusa.orbits.earth import DAY, EARTH_RADIUS_KM, moment_of, period_seconds
from gpusa.orbits.elements import ElementSet
from gpusa.orbits.osculating import orbits_of
from gpusa.runs.run import Run
from gpusa.runs.schedule import readiness_in
from gpusa.runs.tracks import start_of

_FITTING_ROUNDS = 6
# Hypatia stops at the first link that is too long, and its SGP4 orbits stray a little from ours.
_LENGTH_MARGIN = 1.05
_LENGTH_MARGIN_KM = 100.0
_LIKE_RANGES = 0.9


def _element_sets(states: Array, epoch: float) -> list[ElementSet]:
    orbits = orbits_of(states)
    if not (orbits.eccentricity < 0.999).all():
        raise InputError("A satellite is not on a closed orbit, so it has no TLE. Use another --format.")
    columns = (DAY / period_seconds(orbits.semi_major_km), orbits.eccentricity.clip(1e-7), *orbits[2:])
    return [ElementSet("", "", epoch, *row) for row in np.column_stack(columns).tolist()]


def _fitted(states: Array, epoch: float) -> list[ElementSet]:
    """Mean elements at one epoch that SGP4 turns back into these states.

    A shell keeps its own circular elements instead: fitting would give each satellite a slightly different period.
    """
    wanted, guess, fitting = states[:, :6], states[:, :6].copy(), np.flatnonzero(states[:, 6] == 0)
    for _ in range(_FITTING_ROUNDS if len(fitting) else 0):
        reached = [np.ravel(each.record().sgp4_tsince(0.0)[1:]) for each in _element_sets(guess[fitting], epoch)]
        guess[fitting] += np.nan_to_num(wanted[fitting] - reached)
    return _element_sets(guess, epoch)


def tles_text(run: Run, index: int, states: Array) -> str:
    survey = run.manifest["survey"]
    epoch = start_of(run) + index * survey["slice_seconds"]
    if not 2000 <= moment_of(epoch).year <= 2056:
        raise InputError("Hypatia reads epochs from 2000 to 2056 only. Run again with such a --start.")
    shell = survey["shells"][0]
    planes, slots = shell["planes"] or 0, (shell["slots"] or [0])[0]
    lines = [f"{planes} {slots}" if states[:, 6].all() and planes * slots == len(run.names) else f"1 {len(run.names)}"]
    for number, (name, elements) in enumerate(zip(run.names, _fitted(states, epoch), strict=True)):
        record = elements.record(number + 1)
        record.intldesg = "00000ABC"
        lines += ["{} {}".format(re.sub(r"[^\w.()+-]", "_", name, flags=re.ASCII), number), *export_tle(record)]
    return "\n".join(lines) + "\n"


def _slant_km(radius_km: float, mask_deg: float) -> float:
    """From the ground to a satellite at that distance from the Earth's centre, seen at that elevation."""
    level, up = (EARTH_RADIUS_KM * part(math.radians(mask_deg)) for part in (math.cos, math.sin))
    return max(math.sqrt(max(radius_km**2 - level**2, 0)) - up, 0)


def longest_link_km(run: Run, span: range) -> float:
    longest_km = 0.0
    for each in (run.slices[index] for index in span):
        longest_km = max(longest_km, np.nan_to_num(each.km).max(initial=0))
        if each.track is not None:
            steps = each.track[:, each.links[:, 0]] - each.track[:, each.links[:, 1]]
            longest_km = max(longest_km, np.linalg.norm(steps, axis=2).max(initial=0))
    return float(longest_km)


def description_text(ground_km: float, link_km: float) -> str:
    link_km = link_km * _LENGTH_MARGIN + _LENGTH_MARGIN_KM
    return f"max_gsl_length_m={1000 * ground_km:.10f}\nmax_isl_length_m={1000 * link_km:.10f}\n"


def _description(run: Run, span: range, warnings: list[str]) -> str:
    """Hypatia tests a ground link by its length alone, so the lowest satellite must set the range."""
    tracks = (run.slices[index].track for index in span)
    radii = [pick(np.linalg.norm(track, axis=2)) for track in tracks if track is not None for pick in (np.min, np.max)]
    mask = run.options.min_elevation_deg
    least, most = (_slant_km(pick(radii, default=0), mask) for pick in (min, max))
    if least < _LIKE_RANGES * most and not warnings:
        warnings.append(
            f"Hypatia has one ground range for all satellites. It is {least:,.0f} km, which keeps the lowest above the "
            f"mask; the highest could be used up to {most:,.0f} km, so Hypatia will use it less, or not at all."
        )
    return description_text(least, longest_link_km(run, span))


def _ready_links(run: Run, index: int) -> Array:
    """Hypatia would route over any link that it is given, so it gets those that are ready as the slice starts."""
    return readiness_in(run, index).ready_at(index * run.slice_seconds)


def write_hypatia(job: Export) -> list[str]:
    run, chosen, folder = job.run, job.slices, job.path
    first, first_links = run.slices[chosen[0]], _ready_links(run, chosen[0])
    if all(np.array_equal(_ready_links(run, index), first_links) for index in chosen):
        parts = {folder: chosen}
    else:
        parts = {folder / f"slice_{index:05d}": range(index, index + 1) for index in chosen}
    warnings: list[str] = []
    for path, span in parts.items():
        each = run.slices[span[0]]
        texts = {
            "isls.txt": "".join(f"{a} {b}\n" for a, b in _ready_links(run, span[0]).tolist()),
            "description.txt": _description(run, span, warnings),
        }
        if each.states is not None:
            texts["tles.txt"] = tles_text(run, span[0], each.states)
        for name, text in texts.items():
            job.outputs.write(path / name, text)
    if first.states is None:
        warnings.append(
            "The source holds no orbits, so there is no tles.txt. Supply your own, and check max_gsl_length_m."
        )
    return warnings
