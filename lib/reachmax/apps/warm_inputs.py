"""Generated inputs for `warm`. Together they take every path through the code that has a kernel of its own."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

# With the larger number of rows, the readers and the blocks take their paths for large logs.
_MANY_ROWS, _FEW_ROWS = 600_000, 3_000


def large_logs(folder: Path) -> list[Path]:
    """Writes a log for each type of id that has its own kernels, one with counts, and one as CSV."""
    import pyarrow.csv
    import pyarrow.parquet as pq

    random = np.random.default_rng(0)
    site, person = random.integers(12, size=_MANY_ROWS), random.integers(_MANY_ROWS, size=_MANY_ROWS)
    names = pa.array([f"site {number}" for number in range(12)]).take(site)
    tables = [
        {"source": site, "target": person},
        {"source": site, "target": person, "impressions": 1 + person % 3},
        {"source": site << 40, "target": person << 40},
        {"source": names, "target": pa.array([f"{number:032x}" for number in person.tolist()])},
        {"source": names, "target": pa.array([f"person number {number}" for number in person.tolist()])},
    ]
    paths = [folder / f"log-{number}.parquet" for number in range(len(tables))]
    for columns, path in zip(tables, paths, strict=True):
        pq.write_table(pa.table(columns), path)
    pyarrow.csv.write_csv(pa.table(tables[3]), folder / "log.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    return [*paths, folder / "log.csv"]


def small_log(n_sources: int) -> dict[str, Any]:
    random = np.random.default_rng(1)
    ranges = {"source": n_sources, "target": _FEW_ROWS // 3, "level": 2, "value": 9, "time": 5}
    columns = {name: 1 + random.integers(top, size=_FEW_ROWS) for name, top in ranges.items()}
    columns["outcome"] = random.integers(2, size=_FEW_ROWS)
    names = pa.array([f"site {number}" for number in columns["source"].tolist()], pa.large_string())
    return columns | {"source": names}


def small_tables(n_sources: int) -> dict[str, Any]:
    """Unequal costs and weights for `small_log`."""
    random = np.random.default_rng(2)
    names, people = [f"site {number + 1}" for number in range(n_sources)], 1 + np.arange(_FEW_ROWS // 3)
    return {
        "sources": {"source": names, "cost": random.integers(1, 4, n_sources)},
        "targets": {"target": people, "weight": random.random(len(people))},
    }


def small_map() -> dict[str, Any]:
    x, y = np.random.default_rng(3).random((2, 600))
    return {"id": np.arange(len(x)), "x": x, "y": y}
