"""Checks --out before any work is done, against the files that the flags say the run will write."""

from reachmax.io.output.folder import check_out
from reachmax.io.output.result_folder import result_format
from reachmax.io.storage.base import Storage
from reachmax.settings.job import Job

COMMON_FILES = ("allocation.csv", "steps.csv", "report.html")


def check_result_folder(storage: Storage, job: Job) -> None:
    names = {*COMMON_FILES, *job.own_files}
    if job.tables.current is not None:
        names.add("changes.csv")
    if job.search.top:
        names.add("alternatives.csv")
    if job.aim.budgets:
        names |= {"scenarios.csv", "scenario_plans.csv"}
    check_out(storage, str(job.output.out), job.output.overwrite, result_format(names))
