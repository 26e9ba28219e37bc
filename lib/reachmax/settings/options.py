"""Every option, once. A field here is a flag, a config key and a keyword of the Python functions."""

from dataclasses import dataclass, field, fields
from typing import Any

from reachmax.settings import values
from reachmax.settings.reading import ReadOptions
from reachmax.settings.values import Checker, Goal, number, one_of
from reachmax.solve.strategy import METHODS, Recipe

BUILT_IN_PROBABILITY = 0.1


def _option(metavar: str, check: Checker, meaning: str, default: Any = None) -> Any:
    shown = meaning if default is None else f"{meaning} (default: {default})"
    return field(default=default, metadata={"metavar": metavar, "check": check, "help": shown})


def _choice(choices: tuple[str, ...], meaning: str) -> Any:
    return _option("|".join(choices), one_of(*choices), meaning, choices[0])


def _switch(meaning: str) -> Any:
    return field(default=False, metadata={"metavar": None, "check": values.switch, "help": meaning})


def _count(least: int = 0, most: float = 1e15) -> Checker:
    return number(least, most, whole=True)


@dataclass(frozen=True)
class Options(ReadOptions):
    edges: Any = _option(
        "TABLE", values.table, "the log of source, target: files, folders, globs, or one prepared folder"
    )
    sources: Any = _option("TABLE", values.table, "each source's cost, capacity, minimum and curve")
    targets: Any = _option("TABLE", values.table, "target, weight; a target that is not listed weighs 1")
    competitor: Any = _option("TABLE", values.table, "the competitor's plan: source, units, and optionally its curves")
    plan: Any = _option("TABLE", values.table, "the plan to evaluate: source, units")
    current: Any = _option("TABLE", values.table, "today's plan, to compare with and never fall below")

    sites: Any = _option("TABLE", values.table, "where a sensor may stand: source, x, y, and optionally cost")
    points: Any = _option("TABLE", values.table, "what to cover: target, x, y, and optionally weight")
    radii: tuple[float, ...] | None = _option("R1,R2,..", values.radii, "how far each power level reaches, ascending")

    file: str | None = _option("FILE", values.path, "the plain text to summarize")
    levels: int = _option("N", _count(1, 100), "at confidence k a sentence costs k times its words, and covers more", 1)
    language: str = _option("CODE", values.text, "the text's language: en, de, fr, es, ...", "en")

    budget: float | None = _option("AMOUNT", values.amount, "the most to spend")
    goal: Goal | None = _option(
        "VALUE|N%", values.goal, "instead of a budget: reach this value, or share of all targets"
    )

    probability: float | None = _option("P", number(0, 1), f"a first trial's chance (default: {BUILT_IN_PROBABILITY})")
    decay: float = _option("D", number(), "each trial's chance is the last one's times this", 1)
    capacity: int | None = _option("N", values.capacity, "the most units for one source (default: no limit)")
    turnover: float = _option(
        "R", number(0, 1), "our chance on a target that the competitor holds, as a share of p", 0.2
    )

    method: str = _choice(METHODS, "auto takes the strongest guarantee that is affordable")
    depth: int | None = _option("1|2|3", _count(1, 3), "how many sources an enumerated start funds (default: 3)")
    improve: int = _option("N", _count(), "local search after the method; 100 takes about ten seconds", 0)
    seed: int = _option("N", _count(), "for everything random", 0)
    bound_passes: int | None = _option(
        "N", _count(1), "most passes to tighten the upper bound (default: 12, on Spark 2)"
    )

    engine: str = _choice(
        ("auto", "local", "spark"), "auto takes Spark for remote input, or input too large for memory"
    )
    master: str | None = _option("URL", values.text, "Spark's master, such as local[4] or spark://host:7077")
    partitions: int | None = _option("N", _count(1, 10**6), "how many blocks of targets (default: by the log's size)")
    driver_edges: int | None = _option("N", _count(1), "the most edge entries that one round may bring to the driver")

    out: str | None = _option("PATH", values.path, "where to write")
    overwrite: bool = _switch("replace reachmax's own files in --out")
    config: str | None = _option("FILE.toml", values.path, "read options from this file; flags override it")
    quiet: bool = _switch("show no progress, only results, warnings and errors")
    verbose: bool = _switch("show Spark's log, and the traceback of an unexpected error")

    kind: str = _choice(("edges", "cover", "facilities"), "keep levels for cover, or levels and values for facilities")

    shape: str = _choice(("paper", "dense"), "power-law sources and uniform targets, or few popular sources")
    n_sources: int | None = _option("N", _count(1, 2**31 - 1), "how many sources (default: in the shape's proportion)")
    n_targets: int | None = _option("N", _count(1), "how many targets (default: in the shape's proportion)")
    n_edges: int | None = _option("N", _count(1), "how many rows (default: 8,000,000 for paper, 10,000,000 for dense)")
    max_probability: float = _option("P", number(0, 1), "each source's first chance is uniform below this", 0.1)
    trials: int = _option("N", _count(1, 1000), "the most chances that a source's curve lists", 10)
    allow_rising: bool = _switch("let a later exposure have a higher chance than an earlier one")
    text_ids: bool = _switch("write targets as 32 hex digits instead of integers")

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(**{option.name: getattr(self, option.name) for option in fields(ReadOptions)})

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.method, self.depth, self.improve, self.seed)


FIELDS = {option.name: option for option in fields(Options)}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def checker(name: str) -> Checker:
    metadata = FIELDS[name].metadata
    if "check" in metadata:
        return metadata["check"]
    if "choices" in metadata:
        return one_of(*metadata["choices"])
    return values.switch if metadata["metavar"] is None else values.column if name.endswith("_col") else values.text
