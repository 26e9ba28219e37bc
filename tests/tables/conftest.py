from functools import partial

import pytest

from tables.reading import read_delivered, read_locally, read_on_spark


@pytest.fixture
def large_files(spark, monkeypatch):
    """Spark treats every file as large, and cuts it in shares of 2 kB."""
    monkeypatch.setattr("reachmax.engines.spark.scan_files.WHOLE_FILE_BYTES", 0)
    spark.conf.set("spark.sql.files.maxPartitionBytes", "2000")
    yield
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


@pytest.fixture(params=[read_on_spark, read_delivered], ids=["opened", "delivered"])
def read_split(spark, large_files, request):
    return partial(request.param, spark)


def _reader(request):
    if request.param == "local":
        return read_locally
    if request.param.endswith("split"):
        request.getfixturevalue("large_files")
    return partial(read_delivered if "delivered" in request.param else read_on_spark, request.getfixturevalue("spark"))


def _routes(*on_spark):
    return ["local", *(pytest.param(name, marks=pytest.mark.spark) for name in on_spark)]


@pytest.fixture(params=_routes("spark"))
def read(request):
    """Each engine."""
    return _reader(request)


@pytest.fixture(params=_routes("spark-split", "spark-delivered", "spark-delivered-split"))
def read_each_way(request):
    """Locally, in shares that executors open, and delivered by Spark as a small file and as a large one."""
    return _reader(request)
