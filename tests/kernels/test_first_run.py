"""Whole commands with nothing compiled, beside the same commands on machine code."""

import json
import os
import random
import subprocess
import sys

import pytest

from reachmax.cli.main import main

COMMANDS = [
    "allocate --sources rates.csv --budget 9 --decay 0.7 --holdout 20%",
    "allocate --sources rates.csv --goal 40% --method greedy",
    "allocate --sources rates.csv --budget 6 --competitor rival.csv",
    "cover --budget 2 --top 3",
    "facilities --budget 2",
    "media --cpm 5",
    "media --cpm 5 --frequency 2 --max-scale 1",
]
SCRIPT = """
import json, sys
from reachmax.cli.main import main
from reachmax.kernels import jit
jit._SECONDS_TO_COMPILE = 60  # so that a slow machine changes nothing
sys.exit(any(map(main, json.loads(sys.argv[1]))))
"""


def written(folder):
    summary = json.loads((folder / "summary.json").read_text())
    figures = {key: value for key, value in summary.items() if isinstance(value, float | list)}
    return figures, {path.name: path.read_text() for path in folder.glob("*.csv")}


@pytest.mark.slow
def test_a_small_log_compiles_nothing_and_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    rows = (f"site {rng.randrange(5)},a long id {rng.randrange(40)},{rng.random()}\n" for _ in range(120))
    (tmp_path / "log.csv").write_text("source,target,value\n" + "".join(rows))
    rates = (f"site {site},{1 + site % 3},{rng.random() / 2},4\n" for site in range(5))
    (tmp_path / "rates.csv").write_text("source,cost,probability,capacity\n" + "".join(rates))
    (tmp_path / "rival.csv").write_text("source,units,probability\nsite 1,2,0.3\n")

    def runs(name):
        return [[*line.split(), "--edges", "log.csv", "--out", f"{name}{at}"] for at, line in enumerate(COMMANDS)]

    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", SCRIPT, json.dumps(runs("first"))], env=environment, check=True)
    assert not [path.name for path in (tmp_path / "cache").glob("*.nbc")]
    for at, flags in enumerate(runs("later")):
        assert main(flags) == 0
        assert written(tmp_path / f"first{at}") == written(tmp_path / f"later{at}"), flags
