"""The solving and assessing steps that all plans in whole units share. Each command adds its own reading step."""

from reachmax.errors import InputError
from reachmax.model.outcome import Outcome
from reachmax.model.terms import Terms
from reachmax.planning.discrete.outcome import outcome_of
from reachmax.planning.discrete.solving import Plans, find_plans
from reachmax.planning.discrete.task import Task
from reachmax.planning.pipeline import Opened, Planner
from reachmax.settings.declare import OptionGroup


class DiscretePlanner(Planner[Opened, Task, Plans]):
    def __init__(self, options: OptionGroup, terms: Terms) -> None:
        super().__init__(options)
        self.terms = terms
        aim, search = self.job.aim, self.job.search
        if self.job.tables.plan is None and (aim.main_budget is None) == (aim.goal is None):
            raise InputError("give either --budget or --goal" + (", not both" if aim.goal else ""))
        if aim.goal and aim.goal.is_share and not terms.is_share:
            raise InputError(f"the objective of {terms.command} is no share of the targets, so give --goal as a value")
        if search.time_limit is not None and search.method != "exact":
            raise InputError(
                f"--time-limit is for --method exact, not for {search.method}, which counts its work instead"
            )

    def solve(self, task: Task) -> Plans:
        return find_plans(task, self.job.search, self.job.holdout.holdout, self.notices, self.stopwatch)

    def assess(self, inputs: Opened, task: Task, plans: Plans) -> Outcome:
        return outcome_of(task, plans, self.job)
