"""The commands that make or value a plan on a log.

A table is a path, or a pandas, Arrow or Spark table; `edges` may also be a SciPy sparse matrix whose rows are sources.
Further keywords are named like the command's flags (docs/commands.md). Bad input raises `InputError`.
"""

from typing import Any

from reachmax.commands.command import require, settle
from reachmax.planning.result import Result
from reachmax.planning.run import run


def allocate(
    edges: Any = None,
    budget: float | str | None = None,
    *,
    goal: float | str | None = None,
    sources: Any = None,
    targets: Any = None,
    competitor: Any = None,
    current: Any = None,
    **options: Any,
) -> Result:
    """Split a budget over sources so that the most targets respond, or find the least spend that reaches a goal.

    Other keywords are named like the flags of `reachmax allocate`: `probability`, `decay`, `capacity`, `method`,
    `improve`, `engine`, `source_col`, `out` and so on.
    """
    tables = {"edges": edges, "sources": sources, "targets": targets, "competitor": competitor, "current": current}
    return run("allocate", "edges", settle("allocate", budget=budget, goal=goal, **tables, **options))


def evaluate(edges: Any = None, plan: Any = None, *, sources: Any = None, **options: Any) -> Result:
    """Value a plan, a table or a dict of source to units, and bound what the same money could have reached.

    Other keywords are named like the flags of `reachmax evaluate`.
    """
    settled = settle("evaluate", edges=edges, plan=plan, sources=sources, **options)
    require(settled, "plan")
    return run("evaluate", "edges", settled)


def cover(edges: Any = None, budget: float | str | None = None, **options: Any) -> Result:
    """Cover the most weight: a source with b units covers the targets of its rows with `level <= b`.

    Other keywords are named like the flags of `reachmax cover`.
    """
    return run("cover", "cover", settle("cover", edges=edges, budget=budget, **options))


def facilities(edges: Any = None, budget: float | str | None = None, **options: Any) -> Result:
    """Serve the most value: a source with b units offers its rows with `level <= b`, and a target takes its best offer.

    Other keywords are named like the flags of `reachmax facilities`.
    """
    return run("facilities", "facilities", settle("facilities", edges=edges, budget=budget, **options))
