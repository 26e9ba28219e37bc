"""Plans each day's budget from the log of the days before it, and publishes the plan if it is proven good enough.

The parameters' defaults are what scheduled runs use. Spark is reached through the connection `reachmax_spark`.
Every path is a function of the run's day and is overwritten, so a retry or a backfill only does the same again.
"""

import json
from datetime import UTC, date, datetime, timedelta
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG, Connection, ObjectStoragePath, Param, task
from airflow.sdk.exceptions import AirflowFailException

SPARK_CONNECTION = "reachmax_spark"
RESULT_FILES = ("allocation.csv", "steps.csv", "report.html")
SUMMARY, LATEST = "summary.json", "latest.json"

PARAMETERS = {
    "log": Param("/data/exposures", type="string", description="The exposure log, in date=.../ folders"),
    "time_col": Param("date", type="string", description="The log's partition key, or its time column"),
    "days": Param(28, type="integer", minimum=1, description="How many days before the run's own to plan from"),
    "budget": Param(1000, type="number", minimum=0, description="The most to spend"),
    "least_ratio": Param(0.95, type="number", minimum=0, maximum=1, description="The least certified ratio to publish"),
    "work": Param("/data/reachmax/work", type="string", description="Holds each day's prepared graph and result"),
    "published": Param("/data/reachmax/plans", type="string", description="Holds each day's plan, and latest.json"),
    "dist": Param("/opt/reachmax", type="string", description="What `make dist` built, on Airflow's workers"),
    "ship_zip": Param(True, type="boolean", description="Turn off where Spark's own Python has reachmax installed"),
    "config": Param("/opt/reachmax/conf/job.toml", type="string", description="Other options; the driver reads it"),
    "properties": Param(None, type=["null", "string"], description="Spark properties, in place of spark-defaults.conf"),
    "storage_connection": Param(None, type=["null", "string"], description="Airflow's access to work and published"),
}


def day_of(dag_run: Any) -> date:
    """A run that is triggered by hand may have no logical date."""
    return (dag_run.logical_date or dag_run.run_after).astimezone(UTC).date()


def spark_job(command: str, flags: dict[str, str]) -> SparkSubmitOperator:
    return SparkSubmitOperator(
        task_id=command,
        conn_id=SPARK_CONNECTION,
        name=f"reachmax-{command}-{{{{ day_of(dag_run) }}}}",
        application=f"{{{{ params.dist }}}}/jobs/{command}.py",
        py_files="{% if params.ship_zip %}{{ params.dist }}/reachmax.zip{% endif %}",
        properties_file="{{ params.properties or '' }}",
        application_args=["--overwrite", "--config={{ params.config }}", *map("=".join, flags.items())],
        # A retry starts the job afresh. Reattaching would need more set-up in YARN's cluster mode.
        durable=False,
    )


def folder(params: dict[str, Any], name: str) -> ObjectStoragePath:
    return ObjectStoragePath(params[name], conn_id=params["storage_connection"])


def result_of(params: dict[str, Any], dag_run: Any) -> ObjectStoragePath:
    return folder(params, "work") / str(day_of(dag_run)) / "result"


@task(retries=0)
def require_connection() -> None:
    """Without its connection, SparkSubmitOperator would silently submit to YARN."""
    if not Connection.get(SPARK_CONNECTION).host:
        raise AirflowFailException(f"The connection {SPARK_CONNECTION} needs Spark's master as its host.")


@task
def check(params: Any = None, dag_run: Any = None) -> None:
    ratio = json.loads((result_of(params, dag_run) / SUMMARY).read_bytes())["certified_ratio"]
    if ratio < params["least_ratio"]:
        # No retry: the same input gives the same plan.
        raise AirflowFailException(f"The certified ratio is {ratio}, below {params['least_ratio']}: not published.")


# One at a time, backfills included, so that latest.json is never written from a stale listing.
@task(max_active_tis_per_dag=1)
def publish(params: Any = None, dag_run: Any = None) -> None:
    result, plans = result_of(params, dag_run), folder(params, "published")
    plan = plans / str(day_of(dag_run))
    plan.mkdir(parents=True, exist_ok=True)
    # As in any result folder, summary.json marks a whole plan: it leaves first and arrives last.
    (plan / SUMMARY).unlink(missing_ok=True)
    for name in (*RESULT_FILES, SUMMARY):
        replace(plan / name, (result / name).read_bytes())
    newest = max(summary.parent.name for summary in plans.glob(f"????-??-??/{SUMMARY}"))
    replace(plans / LATEST, json.dumps({"format_version": 1, "day": newest}).encode())


def replace(file: ObjectStoragePath, content: bytes) -> None:
    """So that no reader sees half a file."""
    draft = file.with_name(f"_{file.name}")
    draft.write_bytes(content)
    file.fs.mv(draft.path, file.path)


with DAG(
    "reachmax_daily",
    doc_md=__doc__,
    schedule="0 3 * * *",
    start_date=datetime(2025, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    params=PARAMETERS,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=10)},
    user_defined_macros={"day_of": day_of},
) as dag:
    today = "{{ params.work }}/{{ day_of(dag_run) }}"
    prepare = spark_job(
        "prepare",
        {
            "--edges": "{{ params.log }}",
            "--time-col": "{{ params.time_col }}",
            "--since": "{{ day_of(dag_run) - macros.timedelta(days=params.days) }}",
            "--until": "{{ day_of(dag_run) }}",
            "--out": f"{today}/prepared",
        },
    )
    allocate = spark_job(
        "allocate", {"--edges": f"{today}/prepared", "--budget": "{{ params.budget }}", "--out": f"{today}/result"}
    )
    require_connection() >> prepare >> allocate >> check() >> publish()
