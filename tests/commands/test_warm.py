import subprocess
import sys

import pytest

import reachmax

# In a process of its own, since other tests compile kernels too.
SCRIPT = """
import gc, importlib, pkgutil
import reachmax
from reachmax.cli.main import main
from reachmax.kernels.jit import _Kernel

assert main(["warm"]) == 0
for found in pkgutil.walk_packages(reachmax.__path__, "reachmax."):
    if not found.name.endswith("__main__") and ".spark" not in found.name:
        importlib.import_module(found.name)
kernels = [each for each in gc.get_objects() if isinstance(each, _Kernel)]
assert len(kernels) > 50
print(sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in kernels if not kernel.dispatcher.signatures))
print(sum(len(kernel.dispatcher.stats.cache_misses) for kernel in kernels))
"""


@pytest.mark.slow
def test_warm_leaves_no_kernel_uncompiled_and_the_next_process_only_loads_them():
    for _ in range(2):
        said, uncompiled, compilations = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).splitlines()
        assert "compiled" in said
        assert uncompiled == "[]"
    assert compilations == "0"


@pytest.mark.slow
@pytest.mark.parametrize("integer_ids", [False, True])
def test_a_later_run_imports_neither_scipy_nor_pandas(tmp_path, integer_ids):
    reachmax.generate(shape="impressions", n_edges=200_000, integer_ids=integer_ids, out=tmp_path / "log")
    script = "import reachmax, sys; reachmax.media(sys.argv[1], cpm=5, partitions=2); print(*sys.modules)"
    for _ in range(2):
        modules = subprocess.check_output([sys.executable, "-c", script, tmp_path / "log/edges"], text=True).split()
    assert not {"scipy.linalg", "pandas"} & set(modules)
