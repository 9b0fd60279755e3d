"""Starts for a static plan: a lift, a shell's symmetric design, or lines that fly with the satellites."""

import math
from collections.abc import Callable

import numpy as np

from gpusa.arrays import Array
from gpusa.compiled.clock import now
from gpusa.graphs.topology import NONE, among
from gpusa.limits import affords_all_pairs
from gpusa.metrics.slice_record import SliceLinks
from gpusa.orbits.walker import Shell
from gpusa.planning.lasting import LastingLinks
from gpusa.planning.work import NOTHING, Found, Work
from gpusa.scenario.network import shell_of, states_in
from gpusa.scenario.scenario import Scenario
from gpusa.search.encoding import limits_only
from gpusa.search.schedule import Effort
from gpusa.search.starts.grown_lines import grown_lines
from gpusa.search.starts.lifts import lifted_links, suits_lifts
from gpusa.search.starts.lines import lasting_lines
from gpusa.search.starts.symmetric import Designer, Symmetry
from gpusa.terminals.assignment import terminal_masks_of

_MOST_CLASSES = 48  # with more, a design is as slow to search as the whole plan
_STEPS_PER_SYMMETRIC_STEP = 12  # which scores dozens of sources afresh, and counts as so many steps
_LINE_DRAWS = 6  # the lines are random, and a draw costs only one scoring
_LINE_MOMENTS = 3  # at which a grown line must be straight: early, midway and late


def sees_all_pairs(scenario: Scenario, pairs: Array) -> bool:
    """For hops. That is the order/degree problem, for which there are special starts."""
    return scenario.counts_hops and 2 * len(pairs) == scenario.n * (scenario.n - 1)


def designed_start(lasting: LastingLinks, effort: Effort, seed: int, report: Callable[[float], None]) -> Found:
    """From a search of its own, among far fewer topologies than there are. Most networks have none."""
    if effort.is_nil:
        return NOTHING
    lifted = _lifted(lasting, effort, seed)
    return lifted if lifted.links or not lasting.scenario.large else _symmetric(lasting, effort, seed, report)


def _lifted(lasting: LastingLinks, effort: Effort, seed: int) -> Found:
    scenario, began = lasting.scenario, now()
    if not sees_all_pairs(scenario, lasting.pairs):
        return NOTHING
    problem = limits_only(lasting.pairs, scenario.limits(), lasting.terminal_mask)
    if not suits_lifts(problem):
        return NOTHING
    links, steps = lifted_links(
        problem,
        (seed, 0),
        2**62 if effort.steps is None else effort.steps * effort.chains,
        lambda: now() - began < (effort.seconds or math.inf),
        scenario.workers.map,
    )
    return Found([SliceLinks(links)], [Work(steps, now() - began)])


def _symmetric(lasting: LastingLinks, effort: Effort, seed: int, report: Callable[[float], None]) -> Found:
    """A shell's symmetric plan does not know the traffic, but is a good start for any."""
    scenario, began = lasting.scenario, now()
    shell = shell_of(scenario.network)
    if shell is None or not scenario.in_service.all():
        return NOTHING
    designer = Designer(_symmetry(lasting, shell), int(np.median(scenario.terminals)), scenario.max_links)
    links, steps = designer.design(
        (seed, 0),
        None if effort.steps is None else effort.steps * effort.chains // _STEPS_PER_SYMMETRIC_STEP,
        None if effort.seconds is None else began + effort.seconds,
        scenario.workers.map,
        report,
    )
    return Found([] if links is None else [SliceLinks(links)], [Work(steps * _STEPS_PER_SYMMETRIC_STEP, now() - began)])


def _symmetry(lasting: LastingLinks, shell: Shell) -> Symmetry:
    scenario, first = lasting.scenario, lasting.samples[0].view
    own, (planes, slots) = np.arange(scenario.n), (shell.planes, shell.slots)
    # Satellite 0 shows every offset. With a seam it takes the first of each plane, and they show one direction only.
    shows = (own % slots == 0) & (shell.has_seam | (own == 0))
    pairs = (lasting.listed.with_all_of(shows) if affords_all_pairs(scenario.n) else lasting.listed).pairs
    reached = pairs[shows[pairs[:, 0]]]
    offsets = {(int(b // slots - a // slots), int(b % slots)) for a, b in reached}
    if shell.has_seam:
        offsets |= {(-across, -along % slots) for across, along in offsets}
    partners = np.array([shell.shifted(*offset) for offset in sorted(offsets)], np.int32).reshape(-1, planes * slots)
    links = np.sort(np.stack(np.broadcast_arrays(own, partners), axis=-1).reshape(-1, 2), axis=1)
    exists = (links[:, 0] != NONE) & (links[:, 0] != links[:, 1])
    view = lasting.listed.including(links[exists]).only(slice(None))
    usable = among(links, view.pairs)
    costs = np.ones(len(links))
    if scenario.objective.likes_lines or scenario.objective.by_throughput:
        costs[usable] = scenario.costs(first, links[usable])
    terminal_mask = np.zeros((0, scenario.n), np.uint8)
    if lasting.terminal_mask is not None:
        terminal_mask = np.take_along_axis(
            terminal_masks_of(view, links), (partners < own).reshape(-1, 1).astype(int), axis=1
        ).reshape(partners.shape)
    shape = partners.shape
    phase = shell.phases % 1
    return Symmetry(
        np.where(usable.reshape(shape), partners, NONE),
        costs.reshape(shape),
        phase,
        shell.classings(_MOST_CLASSES),
        terminal_mask,
    )


def flying_lines(lasting: LastingLinks) -> list[Array]:
    scenario, states = lasting.scenario, states_in(lasting.scenario.network, 0)
    if not scenario.lists_all and scenario.objective.likes_lines:
        moments = np.array([each.view.points for each in lasting.instants(_LINE_MOMENTS)])
        return [grown_lines(moments, lasting.pairs, scenario.terminals, scenario.max_links)]
    if states is None or not (scenario.large and scenario.objective.likes_lines):
        return []
    given = (states[scenario.in_service, :6], scenario.terminals, scenario.max_links, float(lasting.view.km.max()))
    return [links for seed in range(_LINE_DRAWS) for links in lasting_lines(*given, seed)]
