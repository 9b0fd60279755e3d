"""Which outages a slice has, and a long list of them."""

import math
import time
from pathlib import Path

import numpy as np

from gpusa.scenario.outages import Down, Outages
from tests.formats import samples


def test_each_slice_has_the_outages_that_overlap_it():
    random = np.random.default_rng(0)
    starts = random.choice([-math.inf, *np.arange(-3, 24, 0.5)], 60)
    stops = starts.clip(-3) + random.choice([0.5, 1, 2.5, math.inf], 60, p=[0.4, 0.3, 0.25, 0.05])
    rows = tuple(
        ((row,) if row % 2 else (row, 99), *times) for row, times in enumerate(zip(starts, stops, strict=True))
    )
    outages = Outages(rows)
    down = [[ends for ends, start, stop in rows if start < index + 1 and stop > index] for index in range(30)]
    for index, own in enumerate(down):
        satellites, links = (tuple(ends for ends in own if len(ends) == size) for size in (1, 2))
        assert outages.down_in(index) == Down(sum(satellites, ()), links)
    assert outages.outside(20) == len(rows) - len({ends for own in down[:20] for ends in own})
    assert (Outages().down_in(0), Outages().outside(5)) == (Down(), 0)


def test_the_work_of_reading_grows_with_the_rows_and_not_with_their_square(cli):
    def processor_seconds(rows):
        lines = (f"{row % 12},{100 + row},{101 + row}\n" for row in range(rows))
        Path("down.csv").write_text("satellite,start,stop\n" + "".join(lines))
        began = time.thread_time()
        cli(f"inspect {samples.SHELL} --slices 1 --outages down.csv")
        return time.thread_time() - began

    few = min(processor_seconds(1000) for _ in range(2))  # the first also loads the code
    assert processor_seconds(16_000) < 48 * few
