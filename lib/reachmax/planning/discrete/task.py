"""What the reading step hands to the solving step."""

from collections.abc import Callable
from dataclasses import dataclass, field

from reachmax.model.arrays import Ints
from reachmax.model.plan import Plan
from reachmax.model.terms import Terms
from reachmax.planning.discrete.limits import Limits
from reachmax.settings.aim import Aim
from reachmax.solve.problem import Problem


@dataclass(frozen=True)
class Task:
    """A problem for the solvers, and what is needed to report their answer in the user's ids, money and words."""

    problem: Problem
    aim: Aim
    limits: Limits
    terms: Terms
    engine: str
    ids: Callable[[Ints], list[str]]  # turns the sources' numbers into their ids
    n_sources: int
    total_weight: float
    current: Plan | None = None
    given: Plan | None = None  # a plan to value, in place of a search
    assumptions: list[tuple[str, str]] = field(default_factory=list)
