"""Why no plan is possible. Each message names the limit, and says whether that is proved or only what was found."""

from collections.abc import Sequence

import numpy as np

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError, InputError, listed
from gpusa.graphs.topology import NONE, among
from gpusa.limits import affords_all_pairs
from gpusa.orbits.slices import Slice, cut_off
from gpusa.scenario.scenario import Scenario
from gpusa.terminals.assignment import assign, terminal_masks_of
from gpusa.terminals.hardware import ANY_TERMINAL

_PROVED = "That proves that no topology exists."


class NoneFoundError(InfeasibleError):
    """The search gave up, though a topology may exist."""

    bound_by_history = False  # whether links that last would have avoided a limit that ties slices together


def none_found(scenario: Scenario, when: str, later: bool) -> NoneFoundError:
    """`later` says that the slice follows another."""
    options, capped = scenario.options, later and scenario.options.max_changes is not None
    limits = {
        f"--max-changes {options.max_changes}": capped,
        f"--min-connectivity {options.min_connectivity}": options.min_connectivity > 1,
        "--require-links": len(scenario.required) > 0,
        f"--max-links {scenario.max_links}": 2 * scenario.max_links < scenario.terminals.sum(),
        "--plan-setup": options.plan_setup,
        "--terminals"
        if options.terminals is not None
        else f"--max-degree {options.max_degree}": not scenario.hardware.numbered,
        "--hardware" if options.hardware else "--terminal-sectors": scenario.hardware.numbered,
    } | dict.fromkeys(scenario.rule_titles, True)
    by_history = capped or options.plan_setup or (later and scenario.hardware.numbered)
    chance = "" if by_history or len(scenario.required) else ", or try another --seed"
    if options.plan_setup and scenario.inputs.earlier.record and not scenario.inputs.earlier.overlap:
        chance = ", or join the earlier run some slices before its end with --start, since it could not see beyond"
    error = NoneFoundError(
        f"{when}, no connected topology was found within {listed(name for name, binds in limits.items() if binds)}. "
        f"That does not prove that none exists. Relax one of these limits{chance}."
    )
    error.bound_by_history = by_history
    return error


def check_limits(scenario: Scenario) -> None:
    """Refuse limits that no geometry could satisfy."""
    n, wanted, required = scenario.n, scenario.options.min_connectivity, scenario.inputs.required
    needed = max(n - 1, -(-wanted * n // 2) if wanted > 1 else 0)
    purpose = f"--min-connectivity {wanted} on {n} satellites" if wanted > 1 else f"Connecting {n} satellites"
    if wanted > min(scenario.terminals.min(), n - 1):
        raise InputError(
            f"{purpose} needs {wanted} links at each, and {scenario.label(scenario.terminals.argmin())} can have "
            f"{min(scenario.terminals.min(), n - 1)}. Lower it, or raise --max-degree."
        )
    if scenario.max_links < needed:
        raise InputError(f"{purpose} takes {needed} links, and --max-links allows {scenario.max_links}. Raise it.")
    if scenario.terminals.sum() < 2 * needed:
        raise InfeasibleError(
            f"{purpose} takes {2 * needed} terminals, and there are {scenario.terminals.sum()}. {_PROVED} "
            "Raise --max-degree."
        )
    overloaded = np.flatnonzero(np.bincount(scenario.required.ravel(), minlength=n) > scenario.terminals)
    for wrong, why in (
        (len(scenario.required) < len(required), "has a link to a satellite that is out of service"),
        (among(required, scenario.inputs.forbidden).any(), "has a link that --forbid-links has too"),
        (len(required) > scenario.max_links, f"has {len(required)} links, and --max-links allows {scenario.max_links}"),
        (len(overloaded), f"has more links than terminals at {listed(map(scenario.label, overloaded))}"),
    ):
        if wrong:
            raise InputError(f"--require-links {why}. Remove some.")


def check_required_terminals(scenario: Scenario, lasting: Slice) -> None:
    """`lasting` has the links that some terminal can serve in every slice."""
    required = scenario.required
    if not all(among(required, scenario.view(index).pairs).all() for index in range(scenario.network.slices)):
        return  # the slice in which one is not visible says so
    stuck = required[(assign(required, terminal_masks_of(lasting, required)) == NONE).any(axis=1)]
    if len(stuck):
        raise InfeasibleError(
            f"Required links cannot keep their terminals through all slices: {scenario.link_labels(stuck)}. {_PROVED} "
            "Take them out of --require-links, or widen the sectors."
        )


def visibility_fault(scenario: Scenario, pairs: Array) -> str | None:
    """Why the limits plainly cannot be met with these links, if they cannot."""
    seen, wanted = np.bincount(pairs.ravel(), minlength=scenario.n), scenario.options.min_connectivity
    way_out = "Leave them out with --drop-isolated or --altitude-km, or relax --graze-km and --max-range-km."
    for wrong, why, remedy in (
        (seen == 0, "see no other", way_out),
        (cut_off(scenario.n, pairs), "are cut off from the rest, so the visibility graph is split", way_out),
        (seen < wanted, f"see fewer than {wanted} others", "Lower --min-connectivity."),
    ):
        if wrong.any():
            names = listed(map(scenario.label, np.flatnonzero(wrong)))
            return f"{wrong.sum()} of {scenario.n} satellites {why}: {names}. {_PROVED} {remedy}"
    if len(hidden := scenario.required[~among(scenario.required, pairs)]):
        labels = scenario.link_labels(hidden)
        return f"required links are not visible: {labels}. {_PROVED} Take them out of --require-links."
    return None


def _blame(scenario: Scenario, slices: Sequence[int]) -> str | None:
    """Where the geometry alone would do in all these slices: the rule that spoils it, and how."""
    pairs = scenario.in_sight(slices[0]).whole().pairs
    masks = {title: np.full(pairs.shape, ANY_TERMINAL, np.uint8) for title in ("", *scenario.rule_titles)}
    for view in (scenario.in_sight(index).whole() for index in slices):
        masks[""] &= terminal_masks_of(view, pairs)
        for title, terminal_mask in scenario.masks_by_rule(view).items():
            masks[title] &= terminal_masks_of(view._replace(terminal_mask=terminal_mask), pairs)
    if visibility_fault(scenario, pairs[masks.pop("").all(axis=1)]):
        return None
    alone = [
        title for title, terminal_mask in masks.items() if visibility_fault(scenario, pairs[terminal_mask.all(axis=1)])
    ]
    return " and ".join(alone) or f"{listed(masks)} together"


def check_visibility(scenario: Scenario, pairs: Array, when: str, slices: Sequence[int]) -> None:
    if not (fault := visibility_fault(scenario, pairs)):
        return
    if scenario.rule_titles and affords_all_pairs(scenario.n) and (rule := _blame(scenario, slices)):
        when, fault = (
            f"{when}, under {rule}",
            f"{fault.partition(_PROVED)[0]}{_PROVED} Relax that, or give these satellites as --out-of-service.",
        )
    raise InfeasibleError(f"{when}, {fault}")
