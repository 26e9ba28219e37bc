"""What `make dist` builds, installed away from the checkout."""

import zipfile

import pyspark
import pytest

import reachmax
from production.launching import ROOT, python_without_reachmax, run, summary_in
from reachmax.commands import COMMANDS


@pytest.fixture
def installed(tmp_path, offline_pip):
    def install(requirement):
        python = python_without_reachmax(tmp_path / "environment")
        run([python, "-m", "pip", "install", requirement], tmp_path, PYTHONPATH=None, **offline_pip)
        return python

    return install


@pytest.fixture
def wheel(dist):
    return dist / f"reachmax-{reachmax.__version__}-py3-none-any.whl"


@pytest.fixture
def git_url(checkout, tmp_path):
    repository = tmp_path / "reachmax.git"
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", f"--git-dir={repository}"]
    for arguments in (["init"], ["add", "--all"], ["commit", "--no-gpg-sign", "--message=test"]):
        run([*git, f"--work-tree={checkout}", *arguments], tmp_path)
    return f"git+{repository.as_uri()}"


def test_dist_holds_the_whole_package_and_a_job_for_each_command(dist):
    package = (file for file in (ROOT / "lib").rglob("*") if file.is_file() and "__pycache__" not in file.parts)
    with zipfile.ZipFile(dist / "reachmax.zip") as code:
        assert {str(file.relative_to(ROOT / "lib")) for file in package} <= set(code.namelist())
    for command in set(COMMANDS) - {"demo", "warm"}:
        assert f'run("{command}")' in (dist / "jobs" / f"{command}.py").read_text()


@pytest.mark.parametrize("origin", ["wheel", "git_url"])
def test_demo_runs_once_installed(installed, origin, request, tmp_path):
    python = installed(request.getfixturevalue(origin))
    output = run([python.with_name("reachmax"), "demo"], tmp_path, PYTHONPATH=None)
    summary = summary_in(tmp_path / "demo-result")
    assert 0 < summary["spent"] <= summary["budget"]
    assert f"{summary['objective']:,.0f}" in output
    assert "<style>" in (tmp_path / "demo-result" / "report.html").read_text()


@pytest.mark.short_spark
def test_installing_keeps_the_pyspark_that_is_there(installed, wheel, tmp_path):
    python = installed(f"{wheel}[spark]")
    versions = "import pyspark, reachmax; print(pyspark.__version__, reachmax.__version__)"
    assert run([python, "-c", versions], tmp_path, PYTHONPATH=None).split() == [
        pyspark.__version__,
        reachmax.__version__,
    ]
