"""Runs jobs in turn under one spark-submit, to spare the tests a start of Java for each."""

import json
import runpy
import sys

from pyspark.sql import SparkSession

with SparkSession.builder.config("spark.log.level", "OFF").getOrCreate():
    for job in json.loads(sys.argv[1]):
        sys.argv = job
        try:
            runpy.run_path(job[0], run_name="__main__")
        except SystemExit as ending:
            if ending.code:
                raise
