"""The part of a problem that local search works on: funded sources and their likeliest substitutes."""

import numpy as np

from reachmax.model.arrays import Ints, best_first
from reachmax.model.plan import Plan
from reachmax.objectives.reversible import MAX_SOURCES
from reachmax.solve.problem import Problem
from reachmax.solve.queries import gains_query
from reachmax.solve.subgraphs.batch import Batch, is_one_local_block, merged_batch, whole_batch

_MIN_UNFUNDED, _UNFUNDED_PER_FUNDED = 5000, 4
_SCREENED_PER_UNFUNDED = 4
_MAX_EDGES_UNMERGED = 1_000_000


def shortlist(problem: Problem, plan: Plan, most_entries: float) -> tuple[Ints, Plan, Batch]:
    """Returns the sources that may change, ascending; the base plan, which fixes all the others; and its batch."""
    wanted = _ranked(problem, plan)[:MAX_SOURCES]
    wanted = wanted[np.cumsum(problem.edges.degree[wanted]) * problem.objective.n_layers <= most_entries]
    while True:
        fixed = ~np.isin(plan.sources, wanted)
        base = problem.required.at_least(Plan(plan.sources[fixed], plan.units[fixed]))
        if is_one_local_block(problem) and problem.edges.n_edges <= _MAX_EDGES_UNMERGED:
            return np.sort(wanted), base, whole_batch(problem, base)
        batch = merged_batch(problem, base, wanted)
        wanted, left_out = np.split(wanted, [len(batch.sources)])
        if np.array_equal(plan.units_of(left_out), base.units_of(left_out)):
            return batch.sources, base, batch
        del batch  # Its state lacks the units of the funded sources that did not fit.


def _ranked(problem: Problem, plan: Plan) -> Ints:
    """Interleaves the funded sources, the least promising first, with the others, the most promising first."""
    bounds = problem.ratio_bounds(problem.required)
    funded = plan.sources[plan.units > problem.required.units_of(plan.sources)]
    funded = funded[best_first(np.maximum(bounds[funded], np.finfo(float).tiny), len(funded))[::-1]]
    bounds[funded] = 0
    count = max(_MIN_UNFUNDED, _UNFUNDED_PER_FUNDED * len(funded))
    others = np.sort(best_first(bounds, _SCREENED_PER_UNFUNDED * count))
    if len(others):
        # A source may be wanted for what it adds to the plan, or for what it would add in the place of a similar one.
        (gains,) = problem.edges.sums([gains_query(problem.objective, plan, others, np.ones(len(others), np.int64))])
        others = others[best_first(gains / problem.cost[others] + bounds[others] / 2, count)]
    turns = np.append(np.arange(len(funded)) * _UNFUNDED_PER_FUNDED, np.arange(len(others)))
    return np.append(funded, others)[np.argsort(turns, kind="stable")]
