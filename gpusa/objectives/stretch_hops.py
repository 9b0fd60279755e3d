"""The score of Bhattacherjee and Singla's satnetwork: between ground sites, stretch plus hops on the shortest path."""

from gpusa.objectives import Objective

OBJECTIVE = Objective("mean stretch plus hops", "", lambda links: links.km, stretch_and_hops=True)
