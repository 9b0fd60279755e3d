from itertools import pairwise

import numba
import numpy as np
import pytest

import gpusa
from gpusa.graphs.topology import links_of
from gpusa.search import rounds
from gpusa.search.problem import entry_of


@numba.njit
def entry(problem, at, here, there):
    return entry_of(problem.sight, at, here, there)


def terminals_in(neighbours):
    return {(here, there): slot for (here, slot), there in np.ndenumerate(neighbours) if here != there}


@pytest.mark.parametrize("chains", [1, 2])
def test_swaps_keep_the_links_their_sectors_and_the_terminals_of_those_that_last(chains, monkeypatch):
    swap, moved = rounds.swap_terminals, []

    def checked(problem, terminal_mask, plan, slices, stream):
        before = plan.copy()
        swap(problem, terminal_mask, plan, slices, stream)
        moved.append(np.count_nonzero(plan != before))
        for at, (own, was) in enumerate(zip(plan, before, strict=True)):
            assert np.array_equal(links_of(own), links_of(was))
            for (here, there), slot in terminals_in(own).items():
                assert terminal_mask[entry(problem, at, here, there)] >> slot & 1
        for one, following in pairwise(map(terminals_in, plan)):
            assert all(following.get(link, slot) == slot for link, slot in one.items())

    monkeypatch.setattr(rounds, "swap_terminals", checked)
    gpusa.optimise("iridium", slices=3, steps=200, chains=chains, terminal_sectors="0:90,90:90,180:90,270:90")
    assert sum(moved) > 0
