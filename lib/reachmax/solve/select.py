"""The one place that chooses which method runs.

With a budget (`best_plan`):
    auto        the greedy, then a short exact search. If that proves nothing: enumeration where it is cheap and raises
                the guarantee, and a restart from any baseline that does better.
    exact       the greedy, the short exact search, local search, and then an exact search with no limit on its work.
    any other   just that method: greedy, enumerate, unaware or a baseline.
    --improve   then adds local search: the swap search for sites on a map, and simulated annealing.

With a goal (`cheapest_plan`), the greedy runs until it reaches the goal, and is trimmed. `auto` and `exact` then try
the same exact searches. If nothing is proven, the budget is bisected, with the method above at each budget.

An exact search (`_prove`) is branch and bound where a plan has few units, and then an integer program where that looks
affordable. With a goal, the short search also tries ruin and recreate.

`media` divides money instead of whole units. It has no --method, and always runs the search in `continuous/`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from reachmax.errors import InputError
from reachmax.model.plan import Path
from reachmax.objectives.base import HasCompetitor
from reachmax.settings.search import BASELINES, Search
from reachmax.solve import distance_caps
from reachmax.solve.evaluation.baselines import baseline_steps
from reachmax.solve.exact import branch_and_bound, mip
from reachmax.solve.exact.presolve import UnitSupply, kept_sources, supply_of
from reachmax.solve.exact.prove import Deadline, ExactMethods, ProvenPlan, is_too_large, n_entries, prove
from reachmax.solve.greedy import enumeration
from reachmax.solve.greedy.batched import greedy, reorder_and_extend, safeguarded_greedy
from reachmax.solve.local_search.annealing import simulated_annealing
from reachmax.solve.local_search.goal_search import BISECTIONS, GoalSearch
from reachmax.solve.local_search.swap_search import swap_search
from reachmax.solve.problem import Problem
from reachmax.solve.queries import path_of_steps, required_path, revalued

# Work is counted in visits to an edge, of which a core makes about a billion a second.
_AUTO_ENUMERATION_WORK = 5e9
_WORK_PER_IMPROVE = 45_000_000  # so that --improve 100 takes about ten seconds
_SWAP_SHARE, _ANNEALING_SHARE_AFTER_SWAPS = 0.6, 0.1  # They add up to less than 1 because swaps take longer.

# The short exact search runs only on problems up to this size, and does this much work.
_SHORT_SEARCH_EDGES, _SHORT_SEARCH_ENTRIES, _SHORT_SEARCH_UNITS = 20_000_000, 2_000_000, 20_000
_BRANCHING_WORK, _USUAL_PRUNING = 2e9, 1e3  # Bounds usually rule out all but one plan in a thousand.
_TRIAL_BRANCHING_WORK, _TRIAL_PICKS, _TRIAL_EDGES = 1e8, 12, 300_000
_EXPECTED_MIP_WORK, _SHORT_MIP = 3e8, mip.MipLimits(relaxation_work=5e8, search_work=2e6, widest_gap=0.05)

_GREEDY = Search(method="greedy")


class Solution(NamedTuple):
    search: Search  # what was run, with `auto` replaced by the method that it chose
    proof: ProvenPlan


def best_plan(problem: Problem, asked: Search, required: Path, current: Path | None) -> Solution:
    """The best plan found within the budget. It is never worse than `current`, which the problem must allow."""
    if not _seeks_proof(asked):
        search = _resolve_method(problem, asked)
        return Solution(search, ProvenPlan(_heuristic(problem, search, required, current)))
    deadline = Deadline(asked.time_limit)
    capped, path = distance_caps.capped_for_plan(problem, _heuristic(problem, _GREEDY, required, current))
    while True:
        its_required = required if capped is problem else required_path(capped)
        search, proof = _best_from(capped, asked, its_required, path, deadline)
        # A plan with a far smaller total distance needs a more precise proof. Any other problem leaves the loop here.
        searched, (capped, path) = capped, distance_caps.capped_for_plan(capped, proof.path)
        if capped is searched:
            return Solution(search, _uncapped(problem, capped, proof))


def cheapest_plan(problem: Problem, asked: Search, required: Path, goal: float, current: Path | None) -> Solution:
    """The cheapest plan found that reaches the goal. The problem's budget is no limit here."""
    capped, goal = distance_caps.capped_for_goal(problem, goal)
    if capped is not problem:
        required, current = required_path(capped), current and revalued(capped, current)
    search, proof = _cheapest(capped, asked, required, goal, current)
    return Solution(search, _uncapped(problem, capped, proof))


def restarted_from_baseline(
    problem: Problem, asked: Search, required: Path, found: Solution, baseline: Path
) -> Solution | None:
    """With unequal costs a baseline can beat the greedy. Then this starts again from it, and otherwise returns None."""
    search, proof = found
    is_beaten = not proof.is_optimal and problem.is_better(baseline, proof.path)
    if asked.method not in ("auto", "exact") or not is_beaten or problem.is_uniform():
        return None
    again = replace(search, method="greedy") if search.method == "exact" else search
    return Solution(search, proof._replace(path=_heuristic(problem, again, required, baseline)))


def unaware_greedy(problem: Problem) -> Path:
    """The greedy's path, and its gains, as if there were no competitor."""
    assert isinstance(problem.objective, HasCompetitor)
    alone = replace(problem, objective=problem.objective.unaware())
    return _first_plan(alone, _GREEDY, path_of_steps(alone, problem.required.sources, problem.required.units))


def _seeks_proof(asked: Search) -> bool:
    return asked.method in ("auto", "exact") and asked.depth is None


def _best_from(problem: Problem, asked: Search, required: Path, path: Path, deadline: Deadline) -> Solution:
    """`auto` and `exact` with a budget, starting from the greedy's path."""
    proof = _prove(problem, asked, required, path, None, deadline, is_short=True)
    if proof.is_optimal:
        return Solution(replace(asked, method="exact"), proof)
    if asked.method == "auto":
        search, path = _resolve_method(problem, asked), proof.path
        if search.method != "greedy":
            path = _heuristic(problem, replace(search, improve=0), required, path)
        return Solution(search, proof._replace(path=_improved(problem, required, path, asked.improve, asked.seed)))
    # HiGHS gains much from a good start. Local search gets up to three seconds, and a fifth of the time limit at most.
    effort = min(max(problem.edges.n_edges / 4000, 1), 30, 2 * deadline.seconds_left())
    path = _improved(problem, required, proof.path, max(effort, asked.improve, 0.1), asked.seed)
    final = _prove(problem, asked, required, path, None, deadline, is_short=False)
    return Solution(asked, final._replace(value_bound=min(final.value_bound, proof.value_bound)))


def _cheapest(problem: Problem, asked: Search, required: Path, goal: float, current: Path | None) -> Solution:
    deadline, found = Deadline(asked.time_limit), GoalSearch(problem, required, goal)
    if not _seeks_proof(asked):
        return Solution(_bisect(found, asked, current), ProvenPlan(found.best))
    found.consider(current)
    proof = _prove(found.problem_at_best(), asked, required, found.best, goal, deadline, is_short=True)
    if proof.is_optimal:
        return Solution(replace(asked, method="exact"), proof)
    found.consider(proof.path)
    if asked.method == "auto":
        return Solution(_bisect(found, asked, None), proof._replace(path=found.best))
    _bisect(found, replace(asked, method="greedy"), None)
    final = _prove(found.problem_at_best(), asked, required, found.best, goal, deadline, is_short=False)
    return Solution(asked, final._replace(spend_bound=max(final.spend_bound, proof.spend_bound)))


def _bisect(found: GoalSearch, asked: Search, current: Path | None) -> Search:
    """Runs the method at lower and lower budgets. Returns what was run."""
    search = _resolve_method(found.problem_at_best(), asked, runs=BISECTIONS // 2)

    def solve(problem: Problem, improve: float = 0) -> Path:
        plan = _heuristic(problem, replace(search, improve=0), found.required, None)
        return _improved(problem, found.required, plan, improve, search.seed, reorder=_is_baseline(search))

    if _is_baseline(search):
        found.bisect_baseline(solve, search.method)
    # On a uniform problem the greedy takes the same steps at every budget (Theorem 2.4), so bisection finds nothing.
    elif search.method != "greedy" or not found.problem.is_uniform():
        found.bisect(solve)
    found.consider(current)
    if search.improve:
        found.bisect_improved(solve, search.improve)
    return search


def _resolve_method(problem: Problem, asked: Search, runs: int = 1) -> Search:
    """Replaces `auto` by a method that is quick enough to run this many times, and checks the flags."""
    method, depth = asked.method, asked.depth
    if method == "unaware" and not isinstance(problem.objective, HasCompetitor):
        raise InputError("--method unaware is the greedy that ignores the competitor, so it needs --competitor")
    if depth is not None and method not in ("auto", "enumerate"):
        raise InputError(f"--depth is for --method enumerate, not for {method}")
    if method == "auto" and depth is None:
        # The work is at least the square of the number of sources. With millions of them, no closer estimate is needed.
        are_few = int(problem.can_grow(problem.required).sum()) ** 2 <= _AUTO_ENUMERATION_WORK
        would_help = are_few and not problem.is_uniform()
        if would_help and runs * enumeration.estimated_work(problem, 3) <= _AUTO_ENUMERATION_WORK:
            return replace(asked, method="enumerate", depth=3)
        return replace(asked, method="greedy")
    if method not in ("auto", "enumerate"):
        return asked
    enumeration.require_affordable(problem, depth or 3, runs)
    return replace(asked, method="enumerate", depth=depth or 3)


def _is_baseline(search: Search) -> bool:
    return search.method not in ("greedy", "enumerate")


def _heuristic(problem: Problem, search: Search, required: Path, current: Path | None) -> Path:
    """A method that proves nothing, followed by any local search. The result is never worse than `current`."""
    path = _first_plan(problem, search, required)
    if current is not None and problem.is_better(current, path):
        path = reorder_and_extend(problem, required, current.plan)
    return _improved(problem, required, path, search.improve, search.seed, reorder=_is_baseline(search))


def _first_plan(problem: Problem, search: Search, required: Path) -> Path:
    if search.method in BASELINES:
        return path_of_steps(problem, *baseline_steps(problem, search.method, search.seed))
    if search.method == "unaware":
        return revalued(problem, unaware_greedy(problem))
    if search.method == "enumerate":
        return reorder_and_extend(problem, required, enumeration.enumerate_starts(problem, search.depth or 3))
    return greedy(problem, required) if problem.is_uniform() else safeguarded_greedy(problem, required)


def _improved(problem: Problem, required: Path, path: Path, effort: float, seed: int, reorder: bool = False) -> Path:
    """Local search. `reorder` first drops the units that gain nothing, which would distort its temperatures."""
    if effort and reorder:
        path = reorder_and_extend(problem, required, path.plan)
    if not effort or problem.required.includes(path.plan) or path.value <= 0:
        return path
    work = effort * _WORK_PER_IMPROVE
    if (swapped := swap_search(problem, required, path, work * _SWAP_SHARE, seed)) is not None:
        path, work = swapped, work * _ANNEALING_SHARE_AFTER_SWAPS
    return simulated_annealing(problem, required, path, work, seed)


def _prove(
    problem: Problem, asked: Search, required: Path, path: Path, goal: float | None, deadline: Deadline, is_short: bool
) -> ProvenPlan:
    """The short search counts its work, so it ends the same way on any machine. The other runs until the deadline."""
    # A user's own function may be slow, so it gets an exact search only when the user asks for one.
    if is_short and (problem.edges.n_edges > _SHORT_SEARCH_EDGES or not problem.objective.has_targets):
        return ProvenPlan(path)
    sources = kept_sources(problem)
    entries = n_entries(problem, sources)
    if is_short and (entries > _SHORT_SEARCH_ENTRIES or len(sources) > _SHORT_SEARCH_UNITS):
        return ProvenPlan(path)
    supply = supply_of(problem, sources)
    if is_short and supply.n_units > _SHORT_SEARCH_UNITS:
        return ProvenPlan(path)
    if not supply.n_units:
        return ProvenPlan(path, True, path.value, problem.required.spend(problem.cost))
    if is_too_large(entries, supply):
        return ProvenPlan(path, is_too_large=True)

    is_linear = problem.objective.take(sources).is_linear
    mip_limits: mip.MipLimits | None = None
    if not is_short:
        mip_limits = mip.MipLimits(math.inf, math.inf, math.inf)
    elif is_linear and mip.estimated_work(problem.edges.n_targets, entries, goal is not None) <= _EXPECTED_MIP_WORK:
        # If an unlimited search will follow, this one stops after the linear relaxation.
        mip_limits = _SHORT_MIP._replace(widest_gap=0.0) if asked.method == "exact" else _SHORT_MIP
    methods = ExactMethods(
        branching_work=_branching_work(problem, supply, int(problem.edges.degree[sources].sum()), is_linear, is_short),
        mip_limits=mip_limits,
        ruin_and_recreate=is_short and is_linear and goal is not None,
    )
    if not any(methods):
        return ProvenPlan(path)
    return prove(problem, required, path, goal, methods, deadline, asked.seed)


def _branching_work(problem: Problem, supply: UnitSupply, n_edges: int, is_linear: bool, is_short: bool) -> float:
    """The most work that branch and bound may do. It gets none where it has no prospect of finishing."""
    if not branch_and_bound.can_branch(supply):
        return 0
    if not problem.objective.has_targets:  # There is no integer program to fall back on.
        return math.inf
    allowed = _BRANCHING_WORK if is_short else 10 * _BRANCHING_WORK
    unpruned = branch_and_bound.unpruned_work(supply, n_edges * problem.objective.n_layers, is_linear)
    if unpruned <= allowed:  # It is sure to finish soon, so it may run past the estimate.
        return 4 * allowed
    if unpruned <= allowed * (_USUAL_PRUNING if is_linear else math.sqrt(_USUAL_PRUNING)):
        return allowed
    is_worth_a_trial = is_short and is_linear and supply.most_units() <= _TRIAL_PICKS and n_edges <= _TRIAL_EDGES
    return _TRIAL_BRANCHING_WORK if is_worth_a_trial else 0


def _uncapped(problem: Problem, capped: Problem, proof: ProvenPlan) -> ProvenPlan:
    """Turns a proof about the problem with capped distances into one about the problem itself."""
    if capped is problem:
        return proof
    path = revalued(problem, proof.path)
    gap = proof.value_bound - proof.path.value
    return proof._replace(path=path, value_bound=distance_caps.bound_above(path.value, gap))
