import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from production.launching import ROOT, run


@pytest.fixture(scope="session")
def offline_pip():
    # pip reads this switch backwards: 0 builds with the packages that are installed.
    return {"PIP_NO_INDEX": 1, "PIP_NO_BUILD_ISOLATION": 0}


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """A copy of the project, so that building leaves nothing in the real one."""
    folder = tmp_path_factory.mktemp("checkout") / "reachmax"
    return shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist"))


@pytest.fixture(scope="session")
def dist(checkout, offline_pip):
    run(["make", "-C", checkout, "dist", f"BIN={Path(sys.executable).parent}"], checkout.parent, **offline_pip)
    return checkout / "dist"


@pytest.fixture(scope="session")
def edges(tmp_path_factory):
    """A generated log whose sources overlap so much that a small --driver-edges takes many rounds."""
    random = np.random.default_rng(7)
    columns = {"source": random.integers(40, size=20_000), "target": random.integers(2_000, size=20_000)}
    path = tmp_path_factory.mktemp("log") / "edges.parquet"
    pq.write_table(pa.table(columns), path)
    return path


@dataclass
class SmallDisk:
    folder: Path

    @contextmanager
    def full(self):
        """Leaves room for a small file or two, so that a run fails part of the way through."""
        filler = self.folder / "filler"
        filler.write_bytes(bytes(shutil.disk_usage(self.folder).free - 8192))
        yield
        filler.unlink()


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", folder], capture_output=True).returncode:
        pytest.skip("filling a real disk takes a tmpfs, which only root on Linux can mount")
    yield SmallDisk(folder)
    subprocess.run(["umount", "--lazy", folder], check=True)
