"""Plan from positions that you computed yourself, and look at the result with NetworkX."""

import networkx as nx
import numpy as np

import gpusa

directions = np.random.default_rng(0).normal(size=(40, 3))
positions_km = 9000 * directions / np.linalg.norm(directions, axis=1, keepdims=True)

plan = gpusa.optimise(positions_km, terminals={0: 6, 1: 2}, out_of_service=range(38, 40), steps=3000)
print(f"{plan.summary['mean_delay_ms']:.1f} ms on average")
print("from 0 to 20:", nx.shortest_path(plan.graph(0), 0, 20, weight="delay_ms"))
