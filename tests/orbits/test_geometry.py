import numpy as np
import pytest

import gpusa
from gpusa.orbits.earth import EARTH_RADIUS_KM
from gpusa.orbits.walker import named_shell


@pytest.mark.parametrize(
    ("name", "pairs", "hops", "delay_ms"),
    [("iridium", 460, 2.562704, 38.00925), ("globalstar", 352, 1.867021, 40.62610)],
)
def test_the_papers_geometry_gives_the_reference_values(name, pairs, hops, delay_ms):
    network = gpusa.load(name, paper=True, slices=1)
    assert len(network.visible(0)[0]) == pairs
    for objective, expected in (("hops", hops), ("delay", delay_ms)):
        ideal = gpusa.optimise(network, objective=objective, steps=0).figures["tau_min"][0]
        assert ideal == pytest.approx(expected, rel=3e-7)


def test_starlink_and_its_baselines_give_the_reference_values():
    plan = gpusa.optimise("starlink", paper=True, graze_km=80, slices=1, max_links="2n", steps=0)
    grid, motif = (plan.summary["baselines"][name] for name in ("grid", "motif"))
    assert round(plan.figures["tau_min"][0], 2) == 36.09
    assert (round(grid["mean_delay_ms"], 2), round(grid["mean_hops"], 2)) == (69.67, 23.37)
    assert (round(motif["mean_delay_ms"], 2), motif["offsets"]) == (42.77, [[1, -1], [3, -2]])


def sight(points, graze_km, range_km):
    """By sampling each line."""
    shares = np.linspace(0, 1, 401)[:, None, None, None]
    lowest = np.linalg.norm(points[:, None] * shares + points[None] * (1 - shares), axis=3).min(axis=0)
    return np.minimum(lowest - EARTH_RADIUS_KM - graze_km, range_km - np.linalg.norm(points[:, None] - points, axis=2))


@pytest.mark.parametrize(("graze_km", "range_km"), [(80, 1e6), (300, 5000)])
def test_a_visible_link_holds_for_the_whole_slice(graze_km, range_km):
    source = "walker-star:85:30/5/2@1500"
    network = gpusa.load(source, slices=2, slice_seconds=200, graze_km=graze_km, max_range_km=range_km)
    slack = np.array(
        [sight(points, graze_km, range_km) for points in named_shell(source).positions(0, np.linspace(200, 400, 41))]
    )
    found = np.zeros((30, 30), bool)
    found[tuple(network.visible(1)[0].T)] = True
    assert (slack.min(axis=0)[found] >= 0).all() and found[np.triu(slack.min(axis=0) > 1, 1)].all()
    assert (np.triu(slack[0] > 0, 1) & ~found).any()


@pytest.mark.parametrize(("kind", "arc"), [("walker", 360), ("walker-star", 180)])
def test_a_walker_shell_follows_its_definition(kind, arc):
    node, latitude, tilt = np.radians([2 * arc / 4, 360 * 3 / 5 + 2 * 360 * 3 / 20, 50])
    expected = [
        np.cos(node) * np.cos(latitude) - np.sin(node) * np.sin(latitude) * np.cos(tilt),
        np.sin(node) * np.cos(latitude) + np.cos(node) * np.sin(latitude) * np.cos(tilt),
        np.sin(latitude) * np.sin(tilt),
    ]
    assert named_shell(f"{kind}:50:20/4/3@1000").positions(0, np.zeros(1))[0, 13] / 7378.137 == pytest.approx(expected)
