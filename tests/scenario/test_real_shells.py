"""Shells as they are really flown: with spares, strays, and planes at different heights."""

from pathlib import Path

import numpy as np
import pytest

import gpusa


def write_elements(path, rows):
    lines = (f"S{at},{6378.137 + km},0,{tilt},{node},0,{phase}" for at, (km, tilt, node, phase) in enumerate(rows))
    Path(path).write_text("name,a,e,i,raan,argp,mean_anomaly\n" + "\n".join(lines))
    return path


def test_staggered_planes_are_one_shell_without_its_spares_and_strays(cli):
    heights = 1100 + 4 * np.random.default_rng(0).permutation(10)
    working = [(km, 87, 18 * plane, 18 * slot) for plane, km in enumerate(heights) for slot in range(20)]
    rest = [(1060, 87, 0, 9), (1118, 87, 250, 0)]
    found = cli("inspect --slices 1 --json", write_elements("shell.csv", working + rest)).json
    shell, *spares = found["shells"]
    assert (shell["satellites"], shell["planes"], shell["slots"]) == (200, 10, [20, 20])
    assert sum(each["satellites"] for each in (*spares, found["others"])) == 2


def test_oneweb_is_one_shell(cli, data):
    (shell,) = cli("inspect --slices 1 --json", data / "oneweb_2026.tle").json["shells"]
    assert shell["planes"] == 12 and shell["slots"][0] >= 49 and shell["satellites"] > 640


@pytest.mark.parametrize("spares", [0, 3])
def test_the_grid_is_as_good_at_the_end_of_a_day_as_at_its_start(spares, tmp_path):
    working = [(1400, 86, 30 * plane, 36 * slot + 18 * plane) for plane in range(6) for slot in range(10)]
    source = write_elements(tmp_path / "shell.csv", working + [(1300, 86, 60 * at, 10) for at in range(spares)])
    ring = [(index, index + 1) for index in range(59 + spares)]
    network = gpusa.load(source, slices=24, slice_seconds=3600, paper=True)
    plan = gpusa.evaluate(network, ring)
    grid, delays = plan.baseline("grid"), plan.figures["grid_delay_ms"]
    for index in range(24):
        assert {*map(tuple, grid.links(index).tolist())} <= {*map(tuple, network.visible(index)[0].tolist())}
        assert np.bincount(grid.links(index).ravel()).max() <= 4
    assert delays[-6:].mean() == pytest.approx(delays[:6].mean(), rel=0.03)
    assert (grid.summary["mean_links_changed"] > 0) == bool(spares)
