"""What every stage of a run's search is given."""

from dataclasses import dataclass

from gpusa.planning.approach import Approach
from gpusa.planning.budget import Budget, chains_for
from gpusa.planning.engine import Engine
from gpusa.planning.progress import Progress
from gpusa.scenario.scenario import Scenario
from gpusa.search.tuning import Tuning
from gpusa.settings import SearchOptions


@dataclass(frozen=True)
class Task:
    scenario: Scenario
    search: SearchOptions
    approach: Approach
    budget: Budget
    engine: Engine
    progress: Progress


def new_task(
    scenario: Scenario,
    search: SearchOptions,
    engine: Engine,
    progress: Progress | None = None,
    tuning: Tuning | None = None,
) -> Task:
    budget = Budget(scenario, search, chains_for(scenario, search), tuning or Tuning())
    return Task(scenario, search, Approach.of(scenario, search), budget, engine, progress or Progress())
