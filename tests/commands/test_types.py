import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest

import reachmax
from reachmax.commands.command import load

FUNCTIONS = [name for name in reachmax.__all__ if name.islower() and not name.startswith("_")]

USERS_FILE = """\
from pathlib import Path
import polars
import reachmax

result = reachmax.allocate("x.csv", 3, probability=0.1, improve=100, out=Path("plan"), goal="60%", source_col=1)
reachmax.evaluate(polars.LazyFrame(), result, current={"tv": 1}).objective + 1
reachmax.allocate([Path("a.csv"), "b.csv"], "$1,200", sources={"source": ["tv"]}, capacity="unlimited")
reachmax.sensors("sites.csv", "points.csv", [2, 5], 4)
reachmax.summarize("a.txt", 15).sentences[0].upper()
reachmax.prepare("x.csv", "graph", since="2025-03-01")["n_edges"]
reachmax.maximize(lambda units: units["a"], {"a": 1}, 1, diminishing=True)
reachmax.allocate("x.csv", budget=3, probabilty=0.1)  # wrong
reachmax.allocate("x.csv", budget=3, improve=[1])  # wrong
reachmax.cover("x.csv", 3, decay=0.5)  # wrong
reachmax.allocate(7, 3)  # wrong
reachmax.allocate("x.csv", 3).objectiv  # wrong
"""


@pytest.mark.slow
def test_mypy_rejects_just_the_wrong_calls(tmp_path):
    (tmp_path / "mine.py").write_text(USERS_FILE)
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", "mine.py"]
    environment = {"MYPYPATH": str(Path(reachmax.__file__).parent.parent)}
    output = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True).stdout
    rejected = {int(line.split(":")[1]) for line in output.splitlines() if ": error:" in line}
    assert rejected == {number for number, line in enumerate(USERS_FILE.splitlines(), 1) if "# wrong" in line}, output


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_shows_every_keyword_with_its_type_and_meaning(name):
    function = getattr(reachmax, name)
    page, parameters = pydoc.plain(pydoc.render_doc(function)), inspect.signature(function).parameters
    for keyword, flag in load(name).flags.items():
        assert f"{keyword}: {flag.help}" in page
        assert str(parameters[keyword].annotation) != "typing.Any"
