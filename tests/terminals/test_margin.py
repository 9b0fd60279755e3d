"""`--margin-km`: plans must hold on orbits that are disturbed by that much."""

from pathlib import Path

import numpy as np
import pytest

import gpusa
from gpusa.orbits.constellation import Fleet
from gpusa.runs.setup import inputs_of, network_after, open_scenario
from gpusa.settings import Settings
from tests.helpers import tiny_matrix

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHELL, SLICES, PERIOD_S = "walker:70:120/10/3@1000", 4, 6300
LIMITS = {
    "terminal_sectors": "0:50,90:50,180:50,270:50",
    "max_slew_deg_s": 0.1,
    "sun_exclusion_deg": 20,
    "link_elevation_deg": (-25, -7),
    "min_range_km": 2200,
    "max_latitude_deg": 60,
}


def disturb(monkeypatch, km, seed):
    """From now on, each satellite is exactly so far off course, in a direction that goes round once an orbit."""
    undisturbed = Fleet.positions

    def positions(fleet, elapsed):
        points = undisturbed(fleet, elapsed)
        axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(points.shape[1], 3, 2)))[0]
        phase = 2 * np.pi * elapsed[:, None, None] / PERIOD_S
        return points + km * (axes[..., 0] * np.cos(phase) + axes[..., 1] * np.sin(phase))

    monkeypatch.setattr(Fleet, "positions", positions)
    monkeypatch.setattr("gpusa.scenario.terminal_limits._ONE_SHELL_PLANE_DEG", 1.0)  # these are no shell any more


def usable_links(**options):
    """Every link that the limits allow, with the terminals that may serve it."""
    settings = Settings.parse({"slices": SLICES, **options})
    with open_scenario(inputs_of(*network_after([SHELL], settings), settings.problem), settings.problem, 1) as scenario:
        views = [scenario.view(index) for index in range(SLICES)]
    masks = [np.ones_like(view.pairs) if view.terminal_mask is None else view.terminal_mask for view in views]
    return {
        (index, *link, end, terminal)
        for index, view in enumerate(views)
        for link, both in zip(view.pairs.tolist(), masks[index].tolist(), strict=True)
        for end in range(2)
        for terminal in range(4)
        if both[end] >> terminal & 1
    }


@pytest.mark.parametrize(
    "limit", [{}, {"max_range_km": 4000}, *({name: each} for name, each in LIMITS.items())], ids=str
)
def test_every_link_within_the_margin_keeps_the_limit_off_course(limit, monkeypatch):
    bare, safe = usable_links(**limit), usable_links(margin_km=30, **limit)
    assert 0.6 * len(bare) < len(safe) < len(bare)
    disturb(monkeypatch, 30, seed=0)
    really = usable_links(**limit)
    assert safe <= really and not bare <= really


def test_a_plan_passes_on_disturbed_orbits_only_with_a_margin(monkeypatch):
    terms = {"slices": SLICES, "max_range_km": 4500, "terminal_sectors": LIMITS["terminal_sectors"]}
    bare, safe = (gpusa.optimise(SHELL, steps=3000, margin_km=km, baselines="none", **terms) for km in (0, 30))
    disturb(monkeypatch, 30, seed=1)
    assert [gpusa.evaluate(SHELL, plan, **terms).summary["valid"] for plan in (bare, safe)] == [False, True]


def test_a_margin_that_cannot_be_kept_is_refused(cli):
    np.save("km.npy", tiny_matrix(0))
    assert "--margin-km must be a number from 0" in cli("run iridium --margin-km -1", status=2).stderr
    assert "no positions, so --margin-km" in cli("run km.npy --margin-km 1", status=2).stderr
    assert not Path("runs").exists()
