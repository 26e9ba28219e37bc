"""A disk that really runs out of space."""

import pytest

from production.launching import contents
from reachmax.cli.main import main


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
@pytest.mark.parametrize(
    ("command", "marker"), [(["allocate", "--budget=5"], "summary.json"), (["prepare"], "prepared.json")]
)
def test_a_full_disk_spoils_nothing_and_a_rerun_works(small_disk, edges, engine, command, marker, request, capsys):
    if engine == "spark":
        request.getfixturevalue("spark")
    out = small_disk.folder / "out"
    arguments = [*command, f"--edges={edges}", f"--out={out}", f"--engine={engine}"]

    with small_disk.full():
        assert main(arguments) == 1
    assert "No space left on device" in capsys.readouterr().err
    assert not out.exists()

    assert main(arguments) == 0
    earlier = contents(out)
    assert marker in earlier

    with small_disk.full():
        assert main([*arguments, "--overwrite"]) == 1
    assert contents(out) == earlier
