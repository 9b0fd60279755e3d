"""Which way a run is searched. It follows from the options, once, and the stages only read it."""

from typing import NamedTuple

from gpusa.scenario.scenario import Scenario
from gpusa.settings import SearchOptions


class Approach(NamedTuple):
    limits_changes: bool  # by a cap or a price
    has_spans: bool  # an edit covers several slices
    own_starts: bool  # False for the paper's starts and its greedy method, which are left as they are
    whole_plan: bool  # all slices are annealed at once, from gpusa's own first stages
    slice_after_slice: bool  # as in the paper
    by_prices: bool  # links are also chosen by the flow's prices, which know nothing of what a change costs

    @staticmethod
    def of(scenario: Scenario, search: SearchOptions) -> "Approach":
        limits_changes, anneals = search.limits_changes(scenario.options), search.method == "anneal"
        has_spans, own_starts = limits_changes or scenario.options.plan_setup, search.init == "auto" and anneals
        whole_plan = own_starts and search.delta is None
        independent = anneals and search.init == "random" and not (has_spans or scenario.hardware.numbered)
        return Approach(
            limits_changes=limits_changes,
            has_spans=has_spans,
            own_starts=own_starts,
            whole_plan=whole_plan,
            slice_after_slice=not (whole_plan or independent),
            by_prices=whole_plan and scenario.objective.by_throughput and not search.change_cost,
        )
