"""The commands that write a graph: `prepare` and `generate`."""

import json
import os
from dataclasses import asdict
from typing import Any

from reachmax.apps.generate import Design
from reachmax.commands.command import require, settle
from reachmax.engines.prepared import BLOCKS, MANIFEST, SOURCES, write_index
from reachmax.notices import Notices
from reachmax.planning.workspace import chosen_engine, reason_for_spark, workspace
from reachmax.tables.folder import staged
from reachmax.tables.storage import join

_GENERATED, _GENERATED_VERSION = "generated.json", 1


def prepare(edges: Any = None, out: str | os.PathLike[str] | None = None, **options: Any) -> dict[str, int]:
    """Parse, deduplicate and shuffle a log once, into a folder that serves as `edges` on both engines.

    Returns `n_sources`, `n_targets` and `n_edges`. Other keywords are named like the flags of `reachmax prepare`.
    """
    settled, graph_id = settle("prepare", edges=edges, out=out, **options), os.urandom(16)
    require(settled, "out")
    with workspace(settled, settled.kind, Notices()) as space:
        storage, log = space.engine.storage, space.log
        with staged(storage, str(settled.out), settled.overwrite, MANIFEST, (MANIFEST, SOURCES, BLOCKS)) as folder:
            inventory, blocks = space.engine.write_blocks(log, join(folder, BLOCKS), graph_id)
            manifest = write_index(storage, folder, settled.kind, graph_id, inventory, blocks)
    return {name: manifest[name] for name in ("n_sources", "n_targets", "n_edges")}


def generate(out: str | os.PathLike[str] | None = None, **options: Any) -> dict[str, int]:
    """Write a generated log to `out/edges` and its sources' curves to `out/sources`, both as Parquet.

    Returns `n_sources`, `n_targets` and `n_edges`. Other keywords are named like the flags of `reachmax generate`.
    """
    settled = settle("generate", out=out, **options)
    require(settled, "out")
    sizes = settled.n_sources, settled.n_targets, settled.n_edges
    design = Design.of(settled.shape, *sizes, settled.seed, settled.max_probability, settled.trials, settled.text_ids)
    owned = (_GENERATED, "edges/part-*", "edges/_SUCCESS", "sources/part-*", "sources/_SUCCESS", "*/.*.crc")
    with (
        chosen_engine(settled, reason_for_spark(settled), Notices()) as engine,
        staged(engine.storage, str(settled.out), settled.overwrite, _GENERATED, owned) as folder,
    ):
        engine.write_parts(design.edges, design.n_edge_parts, join(folder, "edges"))
        engine.write_parts(design.sources, design.n_source_parts, join(folder, "sources"))
        record = {"format_version": _GENERATED_VERSION, **asdict(design)}
        engine.storage.write(join(folder, _GENERATED), json.dumps(record, indent=1).encode())
    return {"n_sources": design.n_sources, "n_targets": design.n_targets, "n_edges": design.n_edges}
