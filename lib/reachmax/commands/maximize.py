"""`maximize`: the same solvers on a user's own function."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from reachmax.blocks.catalogue import Catalogue
from reachmax.commands.command import command
from reachmax.engines.store import Engine
from reachmax.errors import InputError
from reachmax.model.arrays import Floats, Ints
from reachmax.model.graph import Graph
from reachmax.model.plan import UNLIMITED
from reachmax.model.terms import Terms
from reachmax.objectives.oracle import Oracle
from reachmax.planning.discrete.limits import budget_of, limits_of
from reachmax.planning.discrete.planner import DiscretePlanner
from reachmax.planning.discrete.task import Task
from reachmax.planning.inputs import open_storage
from reachmax.planning.pipeline import run_pipeline
from reachmax.planning.result import Result
from reachmax.planning.sources import SourceIndex, read_small_tables
from reachmax.settings.aim import Aim
from reachmax.settings.declare import OptionGroup, group, positional
from reachmax.settings.output import Report
from reachmax.settings.search import Search
from reachmax.settings.tables import Current
from reachmax.solve.problem import Answer, Query

# The solvers measure their work in visits to edges. A call of a Python function costs about this many.
_VISITS_PER_CALL, _VISITS_PER_ARGUMENT = 10_000, 300


TERMS = Terms("maximize", "Plan for your function", "Value of your function", audience="", is_share=False)


@positional
class Function(OptionGroup):
    function: Callable[[dict[str, int]], float]
    capacities: Mapping[str, int]


@group
class Options(Report, Search, Current, Aim, Function):
    costs: Mapping[str, float] | None = None
    minimums: Mapping[str, int] | None = None
    diminishing: bool = False


@command(Options)
def maximize(options: Options) -> Result:
    """Maximise a monotone lattice-submodular function of whole units, within capacities and a budget.

    `function` takes a dict with the units of every source in `capacities`, whose keys are text, and must give 0 when
    all are 0. A source that `costs` leaves out costs 1. `diminishing=True` promises that each further unit of one
    source adds no more than the last, which allows a faster solver.
    """
    return run_pipeline(_FunctionPlanner(options))


class _FunctionPlanner(DiscretePlanner[Engine]):
    def __init__(self, options: Options) -> None:
        super().__init__(options, TERMS)
        self._options = options

    def open(self) -> AbstractContextManager[Engine]:
        return open_storage(self.job, self.notices)

    def read(self, engine: Engine) -> Task:
        options, job = self._options, self.job
        sources = _sources_table(options.capacities, options.costs, options.minimums)
        tables = read_small_tables(replace(job.tables, sources=sources), job.reading, engine.storage, self.notices)
        self.note_currencies(*tables.values())
        index = SourceIndex(Catalogue.of_ids(tables["sources"].ids), tables, self.notices)
        if index.edgeless:
            raise InputError(f"current names {index.edgeless[0]!r}, which is not in capacities")
        limits = limits_of(index, job.aim, job.defaults, None)
        if options.goal is not None and np.any(limits.capacity == UNLIMITED):
            raise InputError("with a goal, every source needs a finite capacity")
        numbers = np.arange(len(index))
        function = _taking_an_array(options.function, index.ids(numbers))
        oracle = Oracle((limits.capacity <= 1) | options.diminishing, function, len(index), numbers)
        problem = limits.problem(oracle, _NoEdges(len(index)), budget_of(limits, job.aim.main_budget, index))
        return Task(problem, job.aim, limits, TERMS, "local", index.ids, len(index), 0.0, index.plan("current"))


def _sources_table(capacities: Mapping[str, int], *others: Mapping[str, Any] | None) -> dict[str, list[Any]]:
    if not isinstance(capacities, Mapping) or not capacities or not all(isinstance(name, str) for name in capacities):
        raise InputError("capacities must be a dict from each source's name, as text, to its most units")
    table: dict[str, list[Any]] = {"source": list(capacities), "capacity": list(capacities.values())}
    for column, given in zip(("cost", "minimum"), others, strict=True):
        if strays := [name for name in given or () if name not in capacities]:
            raise InputError(f"{column}s names {strays[0]!r}, which is not in capacities")
        if given:
            table[column] = [given.get(name) for name in capacities]
    return table


def _taking_an_array(function: Callable[[dict[str, int]], float], names: list[str]) -> Callable[[Ints], float]:
    def value(units: Ints) -> float:
        plan = dict(zip(names, units.tolist(), strict=True))
        answer = float(function(plan))
        if not math.isfinite(answer):
            raise InputError(f"the function gave {answer} for {plan}")
        return answer

    if at_zero := value(np.zeros(len(names), np.int64)):
        raise InputError(f"the function must give 0 for the empty plan, but gives {at_zero!r}: subtract that from it")
    return value


class _NoEdges:
    """Stands in for a log with one empty block, since only the user's function knows what a plan is worth."""

    n_blocks, n_edges, n_targets, entry_limit, is_in_process = 1, 0, 0, 2**62, True

    def __init__(self, n_sources: int) -> None:
        none = np.zeros(n_sources, np.int64)
        self.degree: Ints = np.full(n_sources, _VISITS_PER_CALL + _VISITS_PER_ARGUMENT * n_sources)
        self.audience: Floats = np.full(n_sources, np.inf)
        self._graph = Graph.of(none, none, np.empty(0, np.uint32), 0)
        self.whole: Graph | None = self._graph

    def sums(self, queries: Sequence[Query]) -> list[Floats]:
        return [query.run(self._graph.take(query.sources)) for query in queries]

    def collect(self, query: Query) -> list[Any]:
        return self.sums([query])

    def run_on_all_answers(self, query: Query, finish: Callable[[list[Any]], Answer]) -> Answer:
        return finish(self.collect(query))
