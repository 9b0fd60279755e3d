"""Your own heuristic against gpusa, the best motif and +Grid, over three seeds. Writes into ./paper."""

import networkx as nx
import numpy as np

import gpusa


def heuristic(network: gpusa.Network, index: int, seed: int) -> nx.Graph:
    """Takes the visible links in a random order, while both ends have a terminal free."""
    graph = nx.empty_graph(network.satellites)
    for a, b in np.random.default_rng([seed, index]).permutation(network.visible(index)[0]).tolist():
        if max(graph.degree[a], graph.degree[b]) < 4:
            graph.add_edge(a, b)
    return graph


network, plans = gpusa.load("globalstar", slices=10), []
for seed in range(3):
    plans.append(gpusa.optimise(network, max_links="2n", max_changes=4, steps=3000, seed=seed))
    links = [heuristic(network, index, seed) for index in range(network.slices)]
    plans.append(gpusa.evaluate(network, links, max_links="2n", label="random links"))
for row in gpusa.compare(plans, "paper", charts="pdf"):  # methods.tex, comparison/table.pdf, comparison/trade_off.pdf
    print(f"{row['method']}: {row['mean_delay_ms']:.2f} ± {row['mean_delay_ms_margin']:.2f} ms")
