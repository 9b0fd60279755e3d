import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from gpusa.graphs import all_site_pairs
from gpusa.orbits.ground import Service, Sites
from tests.helpers import LIGHT_KM_PER_MS


@pytest.mark.parametrize(
    ("seed", "served_share", "split"), [(0, 1, False), (1, 0.7, False), (2, 0, False), (3, 1, True)]
)
def test_the_sums_are_those_of_one_pair_after_another(seed, served_share, split, monkeypatch, workers):
    monkeypatch.setattr(all_site_pairs, "_PAIRS_IN_CACHE", 200)
    monkeypatch.setattr(all_site_pairs, "MOST_PAIRS", 20)
    random, n, count = np.random.default_rng(seed), 8, 60
    latitude, longitude = random.uniform(-80, 80, count), random.uniform(-180, 180, count)
    latitude[1], longitude[1] = latitude[0], longitude[0]
    weights, names = random.random(count) * (np.arange(count) % 9 != 5), [*map(str, range(count))]
    sites = Sites.at(latitude, longitude, weights, names, names, None)
    served = np.flatnonzero(random.random(count) < served_share)
    satellite, leg_km = random.integers(1, n, count), random.uniform(500, 2000, count)
    links = np.array([(a, b) for a in range(n) for b in (a + 1, a + 3) if b < n and not (split and a < 4 <= b)])
    km = random.uniform(1000, 5000, len(links))
    delay_ms = km / LIGHT_KM_PER_MS + 5

    def searched(costs):
        graph = np.zeros((n, n))
        graph[tuple(links.T)] = costs
        return shortest_path(graph, directed=False, return_predecessors=True)

    def hops(start, end):
        return 0 if start == end else np.inf if before[start, end] < 0 else 1 + hops(start, before[start, end])

    (lengths, before), delays, expected = searched(km), searched(delay_ms)[0], np.zeros(5)
    north, east = np.radians(latitude), np.radians(longitude)
    for a, b in ((a, b) for a in served for b in served if a < b and weights[a] * weights[b]):
        across = np.cos(north[a]) * np.cos(north[b]) * np.sin((east[a] - east[b]) / 2) ** 2
        angle = 2 * np.arcsin(np.sqrt(np.sin((north[a] - north[b]) / 2) ** 2 + across))
        ends, legs = (satellite[a], satellite[b]), leg_km[a] + leg_km[b]
        delay, stretch = delays[ends] + legs / LIGHT_KM_PER_MS, (lengths[ends] + legs) / max(6371 * angle, 1)
        direct = angle * 6378.137 / LIGHT_KM_PER_MS
        expected += weights[a] * weights[b] * np.array([1, delay, direct, stretch, hops(*ends) + 2])
    service = Service.of(count, served, satellite[served], leg_km[served])
    found = all_site_pairs.sums_over_all_pairs(sites, service, n, links, km, delay_ms, workers.map)
    assert found == pytest.approx(expected / np.triu(np.outer(weights, weights), 1).sum(), rel=1e-9)
