"""Who is served by which site: each target takes its best offer, and among equal ones the first site by id."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from reachmax.blocks.block import EdgeBlock
from reachmax.blocks.keys import as_text
from reachmax.engines.store import BlockQuery, Store
from reachmax.io.arrow import from_numpy, pc, to_numpy
from reachmax.model.arrays import Floats, Ints
from reachmax.model.plan import Plan
from reachmax.model.report_data import Service

MAX_ASSIGNMENTS = 2_000_000  # They all pass through the driver.
_EXAMPLES = 4


class _Targets(NamedTuple):
    ids: pa.Array
    site: Ints  # a position in the plan; an unserved target has the position after the last
    weight: Floats
    offer: Floats


class _Served(NamedTuple):
    sums: Floats  # for each site and then the unserved: the number of targets, their weight, and weight times offer
    worst: Floats
    targets: _Targets | None


def service_of(store: Store, plan: Plan, names: list[str], offer_column: str, sign: int) -> Service:
    """`names` are the ids of the plan's sources. An offer as the user gave it is `sign` times the stored one."""
    are_listed = store.n_targets <= MAX_ASSIGNMENTS
    blocks: list[_Served] = store.collect(BlockQuery(plan.sources, partial(_serve, plan.units, are_listed)))
    count, weight, offered = np.sum([block.sums for block in blocks], axis=0)
    worst = np.min([block.worst for block in blocks], axis=0)
    mean = np.divide(offered, weight, out=np.full(len(weight), np.nan), where=weight > 0)
    examples: list[list[str]] = [[] for _ in weight]
    assignments = None
    if are_listed:
        targets = _by_id([block.targets for block in blocks if block.targets is not None])
        ids, sources = targets.ids.to_pylist(), [*names, None]
        examples = _heaviest(targets, ids, len(weight))
        is_served = targets.site < len(names)
        assignments = {
            "target": ids,
            "source": [sources[site] for site in targets.site.tolist()],
            offer_column: np.where(is_served, (sign * targets.offer + 0.0).astype(object), np.array(None)).tolist(),
            "weight": targets.weight.tolist(),
        }
    order = np.argsort(-weight[:-1], kind="stable")
    return Service(
        [names[site] for site in order],
        count[order].astype(np.int64),
        weight[order],
        sign * mean[order] + 0.0,
        sign * np.where(count > 0, worst, np.nan)[order] + 0.0,
        [examples[site] for site in order],
        int(count[-1]),
        float(weight[-1]),
        examples[-1],
        assignments,
    )


def _serve(units: Ints, are_listed: bool, asked: tuple[EdgeBlock, Ints]) -> _Served:
    block, keys = asked
    graph, n_rows = block.graph(keys), len(keys) + 1
    site, offer = np.full(graph.n_targets, len(keys)), np.full(graph.n_targets, -np.inf)
    for place, (start, stop) in enumerate(zip(graph.start, graph.stop, strict=True)):
        edges = np.arange(start, start + np.searchsorted(graph.level[start:stop], units[place], "right"))
        edges = edges[graph.value[edges] > offer[graph.target[edges]]]
        np.maximum.at(offer, graph.target[edges], graph.value[edges])
        site[graph.target[edges]] = place
    offer[site == len(keys)] = 0.0
    weight, worst = graph.weights(), np.full(n_rows, np.inf)
    np.minimum.at(worst, site, offer)
    sums = np.array([np.bincount(site, summed, n_rows) for summed in (None, weight, weight * offer)], np.float64)
    has_rows = are_listed and graph.n_targets
    return _Served(sums, worst, _Targets(as_text(block.target_ids), site, weight, offer) if has_rows else None)


def _by_id(parts: list[_Targets]) -> _Targets:
    columns: list[Any] = list(zip(*parts, strict=True))
    ids = pa.concat_arrays(columns[0])
    order = to_numpy(pc.sort_indices(ids)).view(np.int64)
    return _Targets(ids.take(from_numpy(order)), *(np.concatenate(column)[order] for column in columns[1:]))


def _heaviest(targets: _Targets, ids: list[str], n_rows: int) -> list[list[str]]:
    order = np.lexsort((-targets.weight, targets.site))
    starts = np.searchsorted(targets.site[order], np.arange(n_rows + 1))
    return [[ids[row] for row in order[starts[site] : starts[site + 1]][:_EXAMPLES]] for site in range(n_rows)]
