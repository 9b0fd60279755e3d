"""Minimise transmit power along a route, with no links between satellites that pass each other quickly."""

import numpy as np

import gpusa


def power(links: gpusa.Links) -> np.ndarray:
    return (links.km / 1000) ** 2


def slow_enough(links: gpusa.Links) -> np.ndarray:
    velocities = links.velocities_km_s
    return np.linalg.norm(velocities[:, 0] - velocities[:, 1], axis=1) < 9


network = gpusa.load("iridium", slices=3)
plan = gpusa.optimise(network, link_cost=power, link_rule=slow_enough, steps=3000)
usual = gpusa.evaluate(network, gpusa.optimise(network, steps=3000), link_cost=power, link_rule=slow_enough)
print(f"mean power {plan.figures['tau'].mean():.1f}; the plan for delay needs {usual.figures['tau'].mean():.1f}")
print("and it breaks the rule:", usual.summary["violations"][0])
