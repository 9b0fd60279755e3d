"""The kinds of move. They stand apart from how often each is drawn, so that a change to that recompiles nothing."""

from gpusa.arrays import Array
from gpusa.search.constraints import checks_connectivity
from gpusa.search.problem import Problem

SWAP, SHIFT, TREE, FLOW, RELAY, RELINK, NUDGE, MERGE, SPLIT, ADOPT, SHORTCUT, TRADE = range(12)
TINY = 16  # satellites; so few have topologies that lie far apart, and need every kind
NEARBY = 12  # the satellites among which a nudge chooses


def searches_graph(problem: Problem, mix: Array) -> bool:
    """Whether steps need a workspace. Given None instead, they are compiled without Dinic's algorithm."""
    return checks_connectivity(problem) or mix[0] in (TREE, FLOW)
