"""Facility location on a table of values or of distances: how it is loaded, and what it adds to the outcome."""

from dataclasses import replace

import numpy as np

from reachmax.engines.savings import SavingsStore
from reachmax.engines.store import Store
from reachmax.errors import InputError
from reachmax.model.outcome import Outcome
from reachmax.model.plan import Plan
from reachmax.model.report_data import Distances, Service
from reachmax.model.terms import Terms
from reachmax.objectives.facility_location import FACILITIES
from reachmax.planning.discrete.log_planner import LogPlanner
from reachmax.planning.discrete.service import MAX_ASSIGNMENTS, service_of
from reachmax.planning.discrete.solving import Plans
from reachmax.planning.discrete.task import Task
from reachmax.planning.inputs import Inputs
from reachmax.report.figures import amount
from reachmax.settings.aim import Aim
from reachmax.settings.declare import OptionGroup

_ROUNDING = 1e-12


class FacilitiesPlanner(LogPlanner):
    """The table holds either values or distances. Which of them is known only once the table is open."""

    kind = FACILITIES

    def __init__(
        self, options: OptionGroup, terms: Terms, distance_terms: Terms, unserved_distance: float | None
    ) -> None:
        super().__init__(options, terms)
        self.distance_terms, self.unserved_distance = distance_terms, unserved_distance

    def load(self, inputs: Inputs) -> Store:
        has_distances = "distance" in inputs.edges.kind.columns
        if self.unserved_distance is not None and not has_distances:
            raise InputError("--unserved-distance needs a table of distances, but --edges holds values")
        store = super().load(inputs)
        return SavingsStore(store, self.unserved_distance) if has_distances else store

    def aim(self) -> Aim:
        """With distances, a goal is the most that their total may be. The solvers need it as a distance saved."""
        aim, store = self.job.aim, self.store
        if aim.goal is None or not isinstance(store, SavingsStore):
            return aim
        if aim.goal.amount < store.least_total * (1 - _ROUNDING):
            raise InputError(
                f"the goal of {aim.goal.amount:,.15g} cannot be met: with every site open, the total distance is still "
                f"{store.least_total:,.15g}"
            )
        store.goal_total, saved = aim.goal.amount, max(0.0, store.total_unserved - aim.goal.amount)
        return replace(aim, goal=aim.goal._replace(amount=saved))  # type: ignore[arg-type]

    def assess(self, inputs: Inputs, task: Task, plans: Plans) -> Outcome:
        outcome = super().assess(inputs, task, plans)
        store, plan = self.store, plans.main.path.plan
        is_in_log = plan.sources < task.n_sources
        plan = Plan(plan.sources[is_in_log], plan.units[is_in_log])
        offers = ("distance", -1) if isinstance(store, SavingsStore) else ("value", 1)
        service = service_of(store, plan, task.ids(plan.sources), *offers)
        if service.assignments is None:
            self.notices.say(f"assignments.csv is left out: it is written for up to {MAX_ASSIGNMENTS:,} targets")
        outcome = replace(outcome, service=service, overlap=None)
        return self._in_distances(outcome, service, store) if isinstance(store, SavingsStore) else outcome

    def _in_distances(self, outcome: Outcome, service: Service, store: SavingsStore) -> Outcome:
        charge = store.unserved_distance
        served = float(f"{np.nansum(service.mean_offer * service.weight):.14g}")
        total = served + charge * service.unserved_weight
        has_gaps = bool(service.unserved_targets or not store.is_complete)
        goal = None if outcome.goal is None else store.goal_total
        distances = Distances(charge, store.total_unserved, total, served, total, has_gaps, goal)
        least = max(store.least_total, total - (outcome.upper_bound - outcome.objective))
        is_least = outcome.goal is None and (outcome.optimal or least >= total * (1 - _ROUNDING))
        if service.unserved_targets and self.unserved_distance is None:
            self.notices.warn(
                f"the chosen sites have no distance to {service.unserved_targets:,} of the {outcome.n_targets:,} "
                f"targets. Each counts as {amount(charge)} away in the total. Raise --budget, add the missing pairs, "
                "or say what an unserved target counts as with --unserved-distance"
            )
        why = "as given" if self.unserved_distance is not None else "so that serving comes before being near"
        unserved = f"One with no distance to any chosen site counts as {amount(charge)} away, {why}"
        return replace(
            outcome,
            terms=self.distance_terms,
            distances=replace(distances, lower_bound=total if is_least else min(least, total)),
            optimal=outcome.optimal or is_least,
            guarantee=None,  # It is a share of the distance saved, and says nothing about the total distance.
            assumptions=[*outcome.assumptions, ("An unserved target", unserved)] if has_gaps else outcome.assumptions,
        )
