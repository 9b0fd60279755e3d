"""A slice that is searched in several passes, where each answer changes the task for the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from gpusa.arrays import Array
from gpusa.errors import InfeasibleError
from gpusa.planning.tasks import Answer, Approach, Engine, Task
from gpusa.search.anneal import Effort
from gpusa.search.solver import joined_traces

Revision = Callable[[Task, Array], Task | None]  # from the last pass's task and links; None if it cannot be done
_PRICING_PASSES = 2


def congestion_pricing(congestion: Callable[[Array], Array], price: float) -> list[Revision]:
    """A link's cost rises with the congestion at its two satellites, averaged over the passes so far."""
    plain: list[Array] = []
    seen: list[Array] = []

    def revise(task: Task, links: Array) -> Task:
        plain.append(task.costs)
        seen.append(congestion(links)[task.pairs].mean(axis=1))
        return replace(task, costs=plain[0] + price * sum(seen) / len(seen))

    return [revise] * _PRICING_PASSES


@dataclass(frozen=True)
class Passes:
    engine: Engine
    task: Task
    approach: Approach
    effort: Callable[[], Effort]  # for all of them, which share it equally
    on_progress: Callable[[float], None]

    def run(self, revisions: Sequence[Revision]) -> tuple[Task, Answer]:
        """The last task, and its answer."""
        task, approach, whole, count = self.task, self.approach, cache(self.effort), len(revisions) + 1
        answers: list[Answer] = []

        def effort() -> Effort:
            spent = sum(each.seconds for each in answers)
            return whole().between(len(answers) / count, (len(answers) + 1) / count, spent)

        def report(done: int, share: float) -> None:
            self.on_progress((done + share) / count)

        for done in range(count):
            if done:
                if (revised := revisions[done - 1](task, answers[-1].links)) is None:
                    raise InfeasibleError
                task = revised
                approach = replace(
                    approach, key=(*self.approach.key, done), previous=answers[-1].links, patterns=[], restarts=False
                )
            answers.append(self.engine.answer(task, approach, effort, partial(report, done)))
        trace = joined_traces([each.trace for each in answers])
        return task, Answer(answers[-1].links, trace, sum(each.seconds for each in answers))
