"""A look at Spark's catalog."""

from pyspark.errors import AnalysisException

from reachmax.engines.spark.engine import SparkEngine
from reachmax.engines.store import Engine


def columns_of(table: str, engine: Engine) -> tuple[str, ...]:
    """Empty for a table that is not there, which its real reading will tell."""
    assert isinstance(engine, SparkEngine)
    try:
        return tuple(engine.backend.spark.table(table).columns)
    except AnalysisException:
        return ()
