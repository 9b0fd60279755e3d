"""Improve a given topology, draw it, and hand it to other programs. Writes into the current folder."""

import networkx as nx

import gpusa

rings = nx.disjoint_union_all(nx.cycle_graph(11) for _ in range(6))  # each of Iridium's planes
plan = gpusa.optimise("iridium", slices=3, start_links=rings, max_changes=4, steps=3000)
plan.draw(2).figure.savefig("iridium.png")
print(plan.report("iridium.html", overwrite=True), plan.export("czml", "iridium.czml", overwrite=True))
