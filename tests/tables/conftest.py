from functools import partial

import pytest

from tables.reading import read_locally, read_on_spark


@pytest.fixture
def read_split(spark, monkeypatch):
    """Read on Spark as if every file were large: as lines or rows, in shares of 2 kB."""
    monkeypatch.setattr("reachmax.engines.spark.scan_files.WHOLE_FILE_BYTES", 0)
    spark.conf.set("spark.sql.files.maxPartitionBytes", "2000")
    yield partial(read_on_spark, spark)
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


def _reader(request):
    if request.param == "local":
        return read_locally
    if request.param == "spark":
        return partial(read_on_spark, request.getfixturevalue("spark"))
    return request.getfixturevalue("read_split")


_ROUTES = ["local", *(pytest.param(name, marks=pytest.mark.spark) for name in ("spark", "spark-split"))]


@pytest.fixture(params=_ROUTES[:2])
def read(request):
    """Each engine."""
    return _reader(request)


@pytest.fixture(params=_ROUTES)
def read_each_way(request):
    """Each engine, and on Spark both as a small file and as a large one."""
    return _reader(request)
