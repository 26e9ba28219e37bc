"""Finds the targets of a block that have the most rows. A sample picks the candidates, which keeps it quick."""

import numpy as np
import pyarrow as pa

from reachmax.io.schema.checks.busy_ids import KEPT, MIN_SHARE, Busiest
from reachmax.model.arrays import Array, Floats

_SAMPLE_ROWS = 2**13
_LONGEST_ID = 200


def busiest(targets: Array, target_ids: pa.Array, counts: Floats | None) -> Busiest:
    """`targets` holds each row's target, and `counts` holds the impressions of each row."""
    if counts is None and len(targets) > 4 * _SAMPLE_ROWS:
        sample = targets[np.random.default_rng(0).integers(len(targets), size=_SAMPLE_ROWS)]
        leaders, hits = np.unique(sample, return_counts=True)
        best = np.argsort(-hits)[: KEPT + 2]
        leaders = leaders[best[hits[best] >= MIN_SHARE * _SAMPLE_ROWS / 2]]
        rows = np.array([np.count_nonzero(targets == leader) for leader in leaders])
    else:
        totals = np.bincount(targets, counts)
        leaders = np.flatnonzero(totals >= MIN_SHARE * totals.sum())
        rows = totals[leaders]
    named = (
        (int(count), str(target_ids[int(at)].as_py())[:_LONGEST_ID]) for count, at in zip(rows, leaders, strict=True)
    )
    return Busiest() + Busiest(len(targets) if counts is None else int(counts.sum()), tuple(named))
