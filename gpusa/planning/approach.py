"""Which way a run is searched. It follows from the options, once, and the stages only read it."""

from typing import NamedTuple

from gpusa.scenario.scenario import Scenario
from gpusa.settings import SearchOptions


class Approach(NamedTuple):
    limits_changes: bool  # by a cap, a price, or the time that new links take
    has_spans: bool  # an edit covers several slices
    ties_slices: bool  # a slice's links bear on what the next may have
    designs_starts: bool  # False for the paper's starts and its greedy method, which are left as they are
    whole_plan: bool  # all slices are annealed at once, after a static plan and any model slices
    starts_from_static: bool
    slice_after_slice: bool  # as in the paper
    by_prices: bool  # links are also chosen by the flow's prices, which know nothing of what a change costs

    @staticmethod
    def of(scenario: Scenario, search: SearchOptions) -> "Approach":
        limits_changes = search.limits_changes(scenario.options) or scenario.plans_turns
        anneals = search.method == "anneal"
        has_spans = limits_changes or scenario.options.plan_setup
        ties_slices = has_spans or scenario.hardware.numbered
        designs_starts = search.init == "auto" and anneals
        whole_plan = designs_starts and search.delta is None
        independent = anneals and search.init == "random" and not ties_slices
        # Where any link may change, a large network anneals better from straight lines, even if they start worse.
        prefers_lines = scenario.large and scenario.objective.likes_lines and not has_spans
        return Approach(
            limits_changes=limits_changes,
            has_spans=has_spans,
            ties_slices=ties_slices,
            designs_starts=designs_starts,
            whole_plan=whole_plan,
            starts_from_static=whole_plan and not prefers_lines,
            slice_after_slice=not (whole_plan or independent),
            by_prices=whole_plan
            and scenario.objective.by_throughput
            and not (search.change_cost or scenario.plans_turns),
        )
