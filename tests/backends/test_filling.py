"""The plain commands give all of an RTX 4090 work."""

from unittest.mock import Mock

import numpy as np
import pytest

from benchmarks.device_model import RTX_4090, Watch
from gpusa.api.timing import COMMANDS
from gpusa.planning.planner import Planner

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.mark.parametrize("command", COMMANDS, ids=["iridium", "starlink", "sweep"])
def test_a_plain_command_fills_the_device(machine, command, monkeypatch):
    """Crews take their first tasks by number, and blocks go to the multiprocessors in turn. So a pass with 128 tasks
    reaches them all. A round from the middle of each stage is emulated, and weighs as much as the stage's steps.
    """
    machine.shared_optin, samples = RTX_4090.shared_bytes, {}

    def keep_one(kind, number, sampled):
        if number in (0, 32):
            samples[kind] = sampled._replace(chains=sampled.copy())

    monkeypatch.setattr(Planner, "_record", Mock(side_effect=KeyboardInterrupt))  # one stretch is like the next
    is_sweep = command.name == "sweep"
    watch = Watch(keep_one, rounds_at_once=36 if is_sweep else 1, takes_steps=command.source != "starlink")
    with watch.watching(), pytest.raises(KeyboardInterrupt):
        command.seconds(backend="cpu", **{"workers": 1} if is_sweep else {})
    full = 0.0
    for kind, steps in watch.steps.items():
        if steps > 0.1 * watch.steps.total():
            samples[kind].emulate(40 if kind[1] else 300, machine.tasks_dealt.clear)
            dealt = np.trim_zeros(np.array(machine.tasks_dealt)) * samples[kind].width / len(samples[kind].few)
            full += steps * np.mean(dealt >= RTX_4090.multiprocessors)
    assert full > 0.7 * watch.steps.total()
