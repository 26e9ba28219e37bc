"""A presolved problem as an integer program, solved by HiGHS with the cuts that its objective supplies.

Cuts are first added to the linear relaxation until its bound stops moving. Its reduced costs then fix the variables
that no better plan can change. The integer search follows, and is repeated with more cuts while it overrates a plan.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Floats, Ints, runs
from reachmax.objectives.exact_model import Cuts, ExactModel
from reachmax.solve.exact.budget_rows import BudgetRows
from reachmax.solve.exact.presolve import UnitSupply

_TOLERANCES_PER_GAP = 10  # A plan is optimal when its bound is within this many times the tolerance for a tie.
_OVERRATED = 1e-8  # A term that HiGHS overrates by a smaller share than this is within HiGHS's own tolerance.
_SAFETY = 1e-7  # a margin on HiGHS's bounds, before they are rounded or used to fix variables
_MAX_RELAXATIONS, _STALLED = 60, 1e-3


class MipLimits(NamedTuple):
    relaxation_work: float
    search_work: float
    widest_gap: float  # The integer search starts only if the plan is within this share of the relaxation.


class ExactResult(NamedTuple):
    units: Ints
    bound: float  # on the gain, or with a goal on the spend
    is_optimal: bool


def estimated_work(n_targets: int, n_entries: int, has_goal: bool) -> float:
    """A guess at the linear relaxation's work. With a budget more of its rows are tight, which slows each step."""
    rows = min(n_targets, n_entries)
    per_iteration = n_entries + 20 * rows
    return 2 * rows * per_iteration if has_goal else 4 * rows * (per_iteration + min(rows**2, 10 * n_entries))


class Mip:
    """The columns are the units' 0/1 variables, the budget's carries, and the terms as shares of their maxima.

    It minimises the *loss*, which is minus the gain, or with a goal the spend. `start` must be within the budget and
    reach any goal, and is kept unless it is strictly beaten. `report` is given the best gain or spend, and its bound.
    """

    def __init__(
        self,
        model: ExactModel,
        supply: UnitSupply,
        start: Ints,
        goal: float | None,
        tolerance: float,
        seconds_left: Callable[[], float] = lambda: math.inf,
        report: Callable[[float, float], None] = lambda best, bound: None,
    ) -> None:
        from reachmax.solve.exact.highs import Highs  # Most runs never need highspy, so it is imported late.

        self._model, self._supply, self._goal = model, supply, goal
        self._seconds_left, self._report_to = seconds_left, report
        self._source = np.repeat(np.arange(len(supply.room)), supply.room)  # of each variable
        self._n_variables, self._price_step = len(self._source), int(np.gcd.reduce(supply.cost))
        prices = (supply.cost // self._price_step)[self._source]
        self._budget = BudgetRows(prices, supply.budget // self._price_step) if goal is None else None
        n_carries = self._budget.n_carries if self._budget else 0
        self._first_term = self._n_variables + n_carries
        self._worth = model.weight * model.maximum
        self._units, self._loss = start, self._loss_of(start)
        self._least_loss = -float(self._worth.sum()) if goal is None else 0.0

        self._is_integer = goal is not None or model.is_integer
        self._tolerance = 0.0 if self._is_integer else tolerance
        # HiGHS's tolerances are absolute, so the loss is scaled. Small integers are not, since HiGHS makes use of them.
        is_small_integer = self._is_integer and 1 <= abs(self._loss) < 1e9
        self._scale = 1.0 if is_small_integer or not self._loss else 1e6 / abs(self._loss)
        no_integers, no_terms = np.zeros(self._first_term), np.zeros(len(self._worth))
        cost = np.append(no_integers, -self._worth) if goal is None else np.append(prices.astype(np.float64), no_terms)
        lower = np.append(no_integers, no_terms if goal is None else self._least_terms(goal))
        upper = np.repeat([1.0, self._n_variables, 1.0], [self._n_variables, n_carries, len(no_terms)])
        self._highs = Highs(cost * self._scale, lower, upper)
        self._highs.set(mip_abs_gap=self._scale * (0.999 if self._is_integer else _TOLERANCES_PER_GAP * tolerance))

        self._add_order_rows()
        self._add_budget_or_goal()
        self._add_cuts(np.zeros(self._n_variables), no_terms + 2)
        self._n_entries = self._highs.n_entries
        if not model.is_complete:
            self._add_cuts(self._variables(start), no_terms + 1)

    def solve(self, limits: MipLimits, improve: Callable[[Ints], Ints] = lambda units: units) -> ExactResult:
        """`improve` is a local search. It is skipped if the linear relaxation alone proves a plan optimal."""
        relaxation = self._relax(limits.relaxation_work)
        if not self._is_optimal():
            self._consider(improve(self._units))
        if relaxation and not self._is_optimal() and self._loss - self._bound() <= limits.widest_gap * abs(self._loss):
            self._search(limits.search_work, *relaxation)
        bound = min(self._bound(), self._loss)
        bound = -bound if self._goal is None else int(bound) * self._price_step
        return ExactResult(self._units, bound, self._is_optimal())

    def _relax(self, work: float) -> tuple[float, Floats, Floats] | None:
        """Returns the last relaxation's bound, variables and reduced costs, or None if it was cut short."""
        for _ in range(_MAX_RELAXATIONS):
            answer = self._highs.relax(work, self._seconds_left(), self._report)
            if not answer.is_final:
                return None
            columns, bound = np.clip(answer.solutions[0], 0, 1), answer.bound / self._scale
            variables, terms = columns[: self._n_variables], columns[self._first_term :]
            progress, self._least_loss = bound - self._least_loss, max(self._least_loss, bound)
            self._consider(self._units_of(variables))
            has_stalled = 0 <= progress < _STALLED * (self._loss - bound) and bound > -self._worth.sum() * (1 - _SAFETY)
            if self._is_optimal() or has_stalled or not self._add_cuts(variables, terms):
                break
        return bound, variables, np.abs(answer.reduced_costs[: self._n_variables]) / self._scale

    def _search(self, work: float, relaxed_bound: float, relaxed: Floats, reduced_costs: Floats) -> None:
        highs, checks = self._highs, work / self._n_entries
        fixed = np.flatnonzero(reduced_costs > self._loss - relaxed_bound + _SAFETY * abs(self._loss))
        highs.fix(fixed, np.rint(relaxed[fixed]))
        highs.make_integer(self._first_term)
        while not self._is_optimal() and checks > 0 and (seconds := self._seconds_left()) > 0:
            start = self._variables(self._units)
            carries = self._budget.carries(start.astype(np.int64)) if self._budget else np.empty(0)
            answer = highs.search(np.concatenate([start, carries, self._terms(start)]), checks, seconds, self._report)
            checks, self._least_loss = highs.checks_left, max(self._least_loss, answer.bound / self._scale)
            is_tightened = False
            for columns in answer.solutions[-8:]:
                variables = np.rint(columns[: self._n_variables])
                self._consider(self._units_of(variables))
                terms = columns[self._first_term :]
                is_tightened = self._add_cuts(variables, terms) or self._exclude_if_short(variables)
            if not answer.is_final:
                return
            if not is_tightened:  # HiGHS did not overrate its best plan, so that plan is optimal.
                self._least_loss = self._loss

    def _is_optimal(self) -> bool:
        return self._bound() >= self._loss - _TOLERANCES_PER_GAP * self._tolerance

    def _bound(self) -> float:
        least = self._least_loss
        if not self._is_integer or not math.isfinite(least):
            return least
        return math.ceil(least - min(_SAFETY * abs(least) + 1e-6, 0.5))

    def _least_terms(self, goal: float) -> Floats:
        """No term can fall short of its maximum by more than all of them may together."""
        slack, worth = max(float(self._worth.sum()) - goal, 0.0), self._worth
        shortfall = np.divide(slack, worth, out=np.ones(len(worth)), where=worth > slack)
        return np.maximum(shortfall < 1 - _SAFETY if self._model.is_complete else 1 - shortfall, 0.0)

    def _add_order_rows(self) -> None:
        """A source's units are bought in order."""
        later = np.flatnonzero(np.diff(self._source) == 0) + 1
        rows, ones = np.arange(len(later)), np.ones(len(later))
        columns, values = np.append(later - 1, later), np.append(ones, -ones)
        self._highs.add_rows(0 * ones, np.inf * ones, np.tile(rows, 2), columns, values)

    def _add_budget_or_goal(self) -> None:
        if self._budget:
            for row, limit in zip(self._budget.matrix, self._budget.limits, strict=True):
                self._highs.add_row(-np.inf, float(limit), np.flatnonzero(row), row[row != 0])
        elif self._goal is not None and len(terms := np.flatnonzero(self._least_terms(self._goal) < 1)):
            # Terms that must be at their maximum are left out, or a heavy one would hide the rest in rounding error.
            needed = self._goal - float(np.delete(self._worth, terms).sum())
            if self._model.is_integer:
                needed = math.ceil(needed)
            scale = 1.0 if needed <= 0 or (self._model.is_integer and needed < 1e9) else 1e3 / needed
            self._highs.add_row(needed * scale, np.inf, self._first_term + terms, self._worth[terms] * scale)

    def _add_cuts(self, variables: Floats, claimed: Floats) -> bool:
        """Adds a cut for each term whose claimed share is too high at these variables. Says whether there was one."""
        cuts = self._model.cuts_at(variables)
        is_overrated = claimed > self._cut_values(cuts, variables) + _OVERRATED
        terms, kept = np.flatnonzero(is_overrated), is_overrated[cuts.term]
        if not len(terms):
            return False
        maximum = np.maximum(self._model.maximum, 1e-300)
        row = np.append(np.searchsorted(terms, cuts.term[kept]), np.arange(len(terms)))
        column = np.append(cuts.variable[kept], self._first_term + terms)
        value = np.append(-cuts.slope[kept] / maximum[cuts.term[kept]], np.ones(len(terms)))
        self._highs.add_rows(np.full(len(terms), -np.inf), cuts.constant[terms] / maximum[terms], row, column, value)
        return True

    def _exclude_if_short(self, variables: Floats) -> bool:
        """Rules out a plan that meets the goal only within HiGHS's tolerance. Says whether this plan is one."""
        if self._goal is None or self._loss_of(self._units_of(variables)) < math.inf:
            return False
        unbought = np.flatnonzero(variables == 0)
        self._highs.add_row(1.0, np.inf, unbought, np.ones(len(unbought)))
        return True

    def _cut_values(self, cuts: Cuts, variables: Floats) -> Floats:
        values = cuts.constant + np.bincount(cuts.term, cuts.slope * variables[cuts.variable], len(cuts.constant))
        return values / np.maximum(self._model.maximum, 1e-300)

    def _terms(self, variables: Floats) -> Floats:
        return np.minimum(self._cut_values(self._model.cuts_at(variables), variables), 1.0)

    def _variables(self, units: Ints) -> Floats:
        return (runs(np.zeros_like(units), self._supply.room) < units[self._source]).astype(np.float64)

    def _units_of(self, variables: Floats) -> Ints:
        return np.bincount(self._source, variables > 0.5, len(self._supply.room)).astype(np.int64)

    def _loss_of(self, units: Ints) -> float:
        """The loss is infinite for a plan that overspends or misses the goal."""
        gain = float(self._worth @ self._terms(self._variables(units)))
        spend = sum(map(int.__mul__, self._supply.cost.tolist(), units.tolist()))
        if self._goal is not None:
            return spend // self._price_step if gain >= self._goal else math.inf
        if spend > self._supply.budget:
            return math.inf
        return -round(gain) if self._model.is_integer else -gain

    def _consider(self, units: Ints) -> None:
        if (loss := self._loss_of(units)) < self._loss - self._tolerance:
            self._units, self._loss = units, loss

    def _report(self, best: float, bound: float) -> None:
        best = min(self._loss, best / self._scale) if self._model.is_complete else self._loss
        sign = -1 if self._goal is None else self._price_step
        self._report_to(sign * best, sign * min(best, max(self._least_loss, bound / self._scale)))
