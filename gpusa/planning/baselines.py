"""Regular topologies for a single shell: +Grid, and the best motif (the same two link offsets at every satellite)."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpusa.arrays import Array
from gpusa.orbits.walker import Shell
from gpusa.planning.figures import finite, ratio
from gpusa.planning.mission import Instance, Mission
from gpusa.planning.network import shell_of
from gpusa.planning.records import Figures
from gpusa.search.paths import mean_over_pairs, sampled_total
from gpusa.search.topology import among, distinct_links
from gpusa.settings import Search, Terms

Offset = tuple[int, int]  # planes, slots
_FINALISTS = 6
_MOST_MOTIF_WORK = 2e8  # motifs times satellites; beyond, the search would take minutes


class Baseline(NamedTuple):
    offsets: tuple[Offset, ...]
    links: Array


def _links(mission: Mission, shell: Shell, offset: Offset) -> Array:
    pairs = np.column_stack([np.arange(shell.planes * shell.slots), shell.shifted(*offset)])
    return mission.from_network(distinct_links(pairs[(pairs[:, 1] >= 0) & (pairs[:, 0] != pairs[:, 1])]))


def _means(mission: Mission, instance: Instance, links: Array) -> dict[str, float]:
    costs = {"delay": mission.delays_ms(instance.lengths(links)), "hops": np.ones(len(links))}
    return {name: mean_over_pairs(mission.paths(links, each), instance.demand) for name, each in costs.items()}


def _best(
    mission: Mission, instance: Instance, links: dict[Offset, Array], motifs: list[tuple[Offset, ...]]
) -> Baseline | None:
    """Every motif is scored from a sample of sources, and the best few from all."""
    costs = {offset: mission.costs(instance.lengths(each)) for offset, each in links.items()}

    def estimate(motif: tuple[Offset, ...]) -> float:
        own = (np.concatenate([table[offset] for offset in motif]) for table in (links, costs))
        return sampled_total(mission.n, *own)

    ranked = sorted(zip(mission.workers.map(estimate, motifs), motifs, strict=True))
    finalists = [
        Baseline(motif, distinct_links(np.concatenate([links[offset] for offset in motif])))
        for total, motif in ranked[:_FINALISTS]
        if np.isfinite(total)
    ]
    objective = mission.terms.objective
    return min(finalists, key=lambda each: _means(mission, instance, each.links)[objective], default=None)


def starts_from_motif(terms: Terms, search: Search) -> bool:
    """For hops, a random topology is better than any motif."""
    return search.init == "auto" and search.method == "anneal" and terms.objective == "delay"


def find_baselines(mission: Mission) -> dict[str, Baseline]:
    """Offsets are chosen on the first slice and kept, as they would be in hardware."""
    if mission.cost_key not in mission.inputs.baselines:
        mission.inputs.baselines[mission.cost_key] = _search_offsets(mission)
    return mission.inputs.baselines[mission.cost_key]


def _search_offsets(mission: Mission) -> dict[str, Baseline]:
    shell = shell_of(mission.network)
    if shell is None:
        return {}
    instance = mission.instance(0)
    slots = range(-((shell.slots - 1) // 2), shell.slots // 2 + 1)
    reach = shell.planes if shell.has_seam else shell.planes // 2 + 1
    offsets = [(planes, step) for planes in range(max(reach, 2)) for step in slots if planes or step > 0]
    links = {offset: _links(mission, shell, offset) for offset in offsets}
    visible = np.zeros((mission.n, mission.n), bool)
    visible[tuple(instance.view.pairs.T)] = True
    hidden = {offset: np.count_nonzero(~visible[tuple(each.T)]) for offset, each in links.items()}
    across = [(1, step) for step in slots]
    along = [(0, 1)] if shell.slots > 1 else []
    fewest = min(hidden[offset] for offset in across)
    grids = [(*along, offset) for offset in across if hidden[offset] == fewest]
    usable = [offset for offset in offsets if len(links[offset]) and not hidden[offset]]
    motifs: list[tuple[Offset, ...]] = list(combinations(usable, 2))
    found = {
        "grid": _best(mission, instance, links, grids),
        "motif": _best(mission, instance, links, motifs) if len(motifs) * mission.n <= _MOST_MOTIF_WORK else None,
    }
    return {name: baseline for name, baseline in found.items() if baseline}


def baseline_figures(mission: Mission, instance: Instance, baselines: dict[str, Baseline]) -> Figures:
    """A baseline is scored with all its links, visible or not; those that are not are counted."""
    figures: Figures = {}
    for name, baseline in baselines.items():
        means = _means(mission, instance, baseline.links)
        figures |= {
            f"{name}_ratio": ratio(means[mission.terms.objective], mission.ideal_cost(instance)),
            f"{name}_delay_ms": means["delay"],
            f"{name}_hops": means["hops"],
            f"{name}_links": len(baseline.links),
            f"{name}_hidden_links": int(np.count_nonzero(~among(baseline.links, instance.view.pairs))),
        }
    return finite(figures)
