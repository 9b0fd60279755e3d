import networkx as nx
import numpy as np
import pytest

from gpusa.graphs.connectivity import edge_connectivity, max_flow, new_workspace
from gpusa.graphs.topology import from_links


def sample(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 30))
    graph = nx.gnm_random_graph(n, int(random.integers(1, 4 * n)), seed=seed)
    return graph, from_links(n, max(degree for _, degree in graph.degree), np.array(graph.edges)), random


@pytest.mark.parametrize("seed", range(30))
def test_flow_and_connectivity_equal_networkx(seed):
    graph, neighbours, random = sample(seed)
    nx.set_edge_attributes(graph, 1, "capacity")
    work = new_workspace(*neighbours.shape)
    for _ in range(10):
        source, sink = random.choice(len(graph), 2, replace=False).tolist()
        value = max_flow(neighbours, source, (sink, sink + 1), 99, work)
        assert value == nx.maximum_flow_value(graph, source, sink)
        balance = np.zeros(len(graph))
        balance[[source, sink]] = value, -value
        assert (work.flow.sum(axis=1) == balance).all() and abs(work.flow).max() <= 1
    assert edge_connectivity(len(graph), np.array(graph.edges).reshape(-1, 2)) == nx.edge_connectivity(graph)
