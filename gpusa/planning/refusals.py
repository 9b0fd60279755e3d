"""Why no plan is possible. Each message names the limit, and says whether that is proved or only what was found."""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError, InputError, listed
from gpusa.planning.mission import Mission
from gpusa.planning.network import cut_off
from gpusa.search.topology import among
from gpusa.terminals.assignment import able_for
from gpusa.terminals.hardware import ANY_TERMINAL

_PROVED = "That proves that no topology exists."


class NoneFoundError(InfeasibleError):
    """The search gave up, though a topology may exist."""

    bound_by_history = False  # whether links that last would have avoided a limit that ties slices together


def none_found(mission: Mission, when: str, later: bool) -> NoneFoundError:
    """`later` says that the slice follows another."""
    terms, capped = mission.terms, later and mission.terms.max_changes is not None
    limits = {
        f"--max-changes {terms.max_changes}": capped,
        f"--min-connectivity {terms.min_connectivity}": terms.min_connectivity > 1,
        "--require-links": len(mission.required) > 0,
        f"--max-links {mission.max_links}": 2 * mission.max_links < mission.terminals.sum(),
        "--plan-setup": terms.plan_setup,
        "--terminals"
        if terms.terminals is not None
        else f"--max-degree {terms.max_degree}": not mission.hardware.numbered,
        "--hardware" if terms.hardware else "--terminal-sectors": mission.hardware.numbered,
    } | dict.fromkeys(mission.rule_titles, True)
    error = NoneFoundError(
        f"{when}, no connected topology was found within {listed(name for name, binds in limits.items() if binds)}. "
        "That does not prove that none exists. Relax one of these limits, or try another --seed."
    )
    error.bound_by_history = capped or terms.plan_setup or (later and mission.hardware.numbered)
    return error


def check_limits(mission: Mission) -> None:
    """Refuse limits that no geometry could satisfy."""
    n, wanted, required = mission.n, mission.terms.min_connectivity, mission.inputs.required
    needed = max(n - 1, -(-wanted * n // 2) if wanted > 1 else 0)
    purpose = f"--min-connectivity {wanted} on {n} satellites" if wanted > 1 else f"Connecting {n} satellites"
    if wanted > min(mission.terminals.min(), n - 1):
        raise InputError(
            f"{purpose} needs {wanted} links at each, and {mission.label(mission.terminals.argmin())} can have "
            f"{min(mission.terminals.min(), n - 1)}. Lower it, or raise --max-degree."
        )
    if mission.max_links < needed:
        raise InputError(f"{purpose} takes {needed} links, and --max-links allows {mission.max_links}. Raise it.")
    if mission.terminals.sum() < 2 * needed:
        raise InfeasibleError(
            f"{purpose} takes {2 * needed} terminals, and there are {mission.terminals.sum()}. {_PROVED} "
            "Raise --max-degree."
        )
    overloaded = np.flatnonzero(np.bincount(mission.required.ravel(), minlength=n) > mission.terminals)
    for wrong, why in (
        (len(mission.required) < len(required), "has a link to a satellite that is out of service"),
        (among(required, mission.inputs.forbidden).any(), "has a link that --forbid-links has too"),
        (len(required) > mission.max_links, f"has {len(required)} links, and --max-links allows {mission.max_links}"),
        (len(overloaded), f"has more links than terminals at {listed(map(mission.label, overloaded))}"),
    ):
        if wrong:
            raise InputError(f"--require-links {why}. Remove some.")


def visibility_fault(mission: Mission, pairs: Array) -> str | None:
    """Why the limits plainly cannot be met with these links, if they cannot."""
    seen, wanted = np.bincount(pairs.ravel(), minlength=mission.n), mission.terms.min_connectivity
    way_out = "Leave them out with --drop-isolated or --altitude-km, or relax --graze-km and --max-range-km."
    for wrong, why, remedy in (
        (seen == 0, "see no other", way_out),
        (cut_off(mission.n, pairs), "are cut off from the rest, so the visibility graph is split", way_out),
        (seen < wanted, f"see fewer than {wanted} others", "Lower --min-connectivity."),
    ):
        if wrong.any():
            names = listed(map(mission.label, np.flatnonzero(wrong)))
            return f"{wrong.sum()} of {mission.n} satellites {why}: {names}. {_PROVED} {remedy}"
    if len(hidden := mission.required[~among(mission.required, pairs)]):
        labels = mission.link_labels(hidden)
        return f"required links are not visible: {labels}. {_PROVED} Take them out of --require-links."
    return None


def _blame(mission: Mission, slices: Sequence[int]) -> str | None:
    """Where the geometry alone would do in all these slices: the rule that spoils it, and how."""
    pairs = mission.in_sight(slices[0]).pairs
    masks = {title: np.full(pairs.shape, ANY_TERMINAL, np.uint8) for title in ("", *mission.rule_titles)}
    for view in map(mission.in_sight, slices):
        masks[""] &= able_for(view, pairs)
        for title, able in mission.able_by_rule(view).items():
            masks[title] &= able_for(view._replace(able=able), pairs)
    if visibility_fault(mission, pairs[masks.pop("").all(axis=1)]):
        return None
    alone = [title for title, able in masks.items() if visibility_fault(mission, pairs[able.all(axis=1)])]
    return " and ".join(alone) or f"{listed(masks)} together"


def check_visibility(mission: Mission, pairs: Array, when: str, slices: Sequence[int]) -> None:
    if not (fault := visibility_fault(mission, pairs)):
        return
    if mission.rule_titles and (rule := _blame(mission, slices)):
        when, fault = (
            f"{when}, under {rule}",
            f"{fault.partition(_PROVED)[0]}{_PROVED} Relax that, or give these satellites as --out-of-service.",
        )
    raise InfeasibleError(f"{when}, {fault}")
