"""Small random instances of every objective, each with its tables and its value by the reference."""

import random
from dataclasses import dataclass, field

import pyarrow as pa

import reachmax
from support import reference

KINDS = ("influence", "rising", "competitor", "cover", "facilities", "function")

# As text these sort otherwise than as numbers, and two of them are the same number.
_NAMES = ["10", "9", "007", "7", "tv", "Web", "é", "2", "100", "radio"]
# Few distinct values, so that ties are common.
_CHANCES = [0, 0.1, 0.25, 0.25, 0.5, 0.5, 0.8, 1]

WORKED_EDGES = {"source": ["tv"] * 4 + ["radio"] * 3 + ["web"] * 2, "target": list("abcdcdeef")}
WORKED_SOURCES = {"source": ["tv", "radio", "web"], "probabilities": [[0.5, 0.3, 0.1], [0.4, 0.2], [0.6, 0.5]]}


@dataclass
class Case:
    kind: str
    names: list
    rows: list  # (source, target, level, value)
    weights: dict
    cost: dict
    capacity: dict
    minimum: dict
    budget: float
    p: dict = field(default_factory=dict)
    q: dict = field(default_factory=dict)
    rival: dict = field(default_factory=dict)

    @property
    def neighbours(self):
        return {name: {target for source, target, *_ in self.rows if source == name} for name in self.names}

    def value(self, plan):
        if self.kind in ("influence", "rising"):
            return reference.influence(self.neighbours, self.weights, self.p, plan)
        if self.kind == "competitor":
            return reference.contest(self.neighbours, self.weights, self.p, self.q, self.rival, plan)[0]
        return reference.best_offers(self.rows, self.weights, plan)

    def tables(self):
        columns = dict(
            zip(("source", "target", "level", "value"), map(list, zip(*self.rows, strict=True)), strict=True)
        )
        sources = {"source": self.names} | {
            column: [getattr(self, column)[name] for name in self.names] for column in ("cost", "capacity", "minimum")
        }
        if self.p:
            sources["probabilities"] = [self.p[name] for name in self.names]
        tables = {
            "edges": columns,
            "sources": sources,
            "targets": {"target": list(self.weights), "weight": list(self.weights.values())},
        }
        if self.kind == "competitor":
            sources["turnover_probabilities"] = [self.q[name] for name in self.names]
            curves = list(self.rival.values())
            tables["competitor"] = {
                "source": list(self.rival),
                "units": list(map(len, curves)),
                "probabilities": curves,
            }
        return {name: pa.table(columns) for name, columns in tables.items()}

    def solve(self, **options):
        if "goal" not in options:
            options.setdefault("budget", self.budget)
        if self.kind == "function":
            options = {name: value for name, value in options.items() if name not in ("partitions", "driver_edges")}
            return reachmax.maximize(self.value, self.capacity, costs=self.cost, minimums=self.minimum, **options)
        command = {"cover": reachmax.cover, "facilities": reachmax.facilities}.get(self.kind, reachmax.allocate)
        return command(**(self.tables() | options))


def random_case(kind, seed, n_sources=5, n_targets=9, costs=True, minimums=True):
    draw = random.Random(f"{kind} {seed}")
    names = draw.sample(_NAMES, n_sources) if n_sources <= len(_NAMES) else [f"s{n}" for n in range(n_sources)]
    targets = [str(number) if number % 3 else f"t{number}" for number in range(n_targets)]
    has_levels = kind in ("cover", "facilities", "function")
    rows = [
        (
            name,
            draw.choice(targets),
            draw.randint(1, 3) if has_levels else 1,
            1 if kind == "cover" else draw.randint(0, 5),
        )
        for name in names
        for _ in range(draw.randint(1, min(n_targets, 40)))
    ]
    draw.shuffle(rows)
    weights = {target: draw.choice([0, 0.5, 1, 1, 1, 3]) for target in sorted({row[1] for row in rows})}
    cost = {name: draw.choice([0.1, 0.3, 1, 1.5, 2, 4]) if costs else 1 for name in names}
    capacity = {name: draw.randint(1, 3) for name in names}
    minimum = {name: int(minimums and draw.random() < 0.12) for name in names}
    spare = draw.choice([0.3, 1, 2.5, 4, 4, 6]) if costs else draw.randint(1, n_sources + 2)
    budget = round(float(reference.spend(cost, minimum)) + spare, 6)
    case = Case(kind, names, rows, weights, cost, capacity, minimum, budget)
    if not has_levels:
        is_falling = kind == "influence" or (kind == "competitor" and seed % 2)
        for name in names:
            chances = [draw.choice(_CHANCES) if seed % 3 else draw.random() for _ in range(capacity[name])]
            shares = [draw.choice([0, 0.2, 1]) for _ in chances]
            case.p[name] = sorted(chances, reverse=True) if is_falling else chances
            shares = sorted(shares, reverse=True) if is_falling else shares
            case.q[name] = [share * chance for share, chance in zip(shares, case.p[name], strict=True)]
        if kind == "competitor":
            case.rival = {
                name: [draw.choice(_CHANCES) for _ in range(draw.randint(1, 6))] for name in draw.sample(names, 2)
            }
    return case
