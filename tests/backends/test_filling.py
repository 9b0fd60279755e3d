"""The plain commands give all of an RTX 4090 work."""

from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import pytest

from benchmarks.device_model import RTX_4090, Watch
from gpusa.api.timing import COMMANDS
from gpusa.errors import BackendError
from gpusa.planning.planner import Planner

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.mark.parametrize(
    "command",
    [COMMANDS[0], pytest.param(COMMANDS[1], marks=pytest.mark.thorough), COMMANDS[2]],
    ids=["iridium", "starlink", "sweep"],
)
def test_a_plain_command_fills_the_device(machine, command, monkeypatch):
    """Crews take their first tasks by number, and blocks go to the multiprocessors in turn. So a pass with 128 tasks
    reaches them all. A round from the middle of each stage is emulated, and weighs as much as the stage's steps. All of
    a sweep's cells are taken to be on the device, as they are while it is what they wait for.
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

    def watch_twelve_passes():
        machine.tasks_dealt.clear()
        machine.launches_until_failure = 2 * 12

    full = 0.0
    for kind, steps in watch.steps.items():
        if steps > 0.1 * watch.steps.total():
            own, machine.launches_until_failure = samples[kind], None
            with suppress(BackendError):
                own.emulate(10**6, watch_twelve_passes)
            dealt = np.trim_zeros(np.array(machine.tasks_dealt)) * len(own.running) / len(own.few)
            together = sum(np.roll(dealt, cell) for cell in range(own.rounds_at_once))  # cells come at their own times
            full += steps * np.mean(together >= RTX_4090.multiprocessors)
    assert full > 0.7 * watch.steps.total()
