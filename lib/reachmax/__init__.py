"""Split a budget over channels so that the most people respond, counting each person once.

The names in `__all__` are the whole public interface. Every submodule is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from reachmax.errors import InputError
from reachmax.version import __version__

if TYPE_CHECKING:
    from reachmax.api.fitting import fit
    from reachmax.api.graphs import generate, prepare
    from reachmax.api.oracle import maximize
    from reachmax.api.placement import sensors
    from reachmax.api.plans import allocate, cover, evaluate, facilities
    from reachmax.api.result import Result
    from reachmax.api.summaries import summarize

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "allocate",
    "cover",
    "evaluate",
    "facilities",
    "fit",
    "generate",
    "maximize",
    "prepare",
    "sensors",
    "summarize",
]

# Imported at first use, so that a command, or a Spark worker, loads only what it runs.
_MODULES = {
    "Result": "result",
    "allocate": "plans",
    "cover": "plans",
    "evaluate": "plans",
    "facilities": "plans",
    "fit": "fitting",
    "generate": "graphs",
    "maximize": "oracle",
    "prepare": "graphs",
    "sensors": "placement",
    "summarize": "summaries",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'reachmax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"reachmax.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
