"""Split a budget over channels so that the most people respond, counting each person once.

The names in `__all__` are the whole public interface. Every submodule is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from reachmax.errors import InputError
from reachmax.version import __version__

if TYPE_CHECKING:
    from reachmax.commands.allocate import allocate, cover, evaluate, facilities
    from reachmax.commands.fit import fit
    from reachmax.commands.maximize import maximize
    from reachmax.commands.prepare import generate, prepare
    from reachmax.commands.sensors import sensors
    from reachmax.commands.summarize import summarize
    from reachmax.planning.result import Result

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
    "Result": "planning.result",
    "allocate": "commands.allocate",
    "cover": "commands.allocate",
    "evaluate": "commands.allocate",
    "facilities": "commands.allocate",
    "fit": "commands.fit",
    "generate": "commands.prepare",
    "maximize": "commands.maximize",
    "prepare": "commands.prepare",
    "sensors": "commands.sensors",
    "summarize": "commands.summarize",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'reachmax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"reachmax.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
