"""Spark with a heap that is too small for the blocks. Each test starts its own Java."""

import os
import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.spark

SCRIPT = """
import os, sys
from reachmax.engines.choice import open_engine
from reachmax.notices import Notices

count, megabytes = map(int, sys.argv[1:])
with open_engine("spark", Notices(), master="local[2]") as engine:
    blocks = engine.backend.numbers(count, count).map(lambda _: os.urandom(megabytes << 20)).cached()
    print([sum(blocks.map(len).collect()) >> 20 for _ in range(2)])
"""


def cache_and_read(count, megabytes):
    environment = os.environ | {"PYSPARK_SUBMIT_ARGS": "--driver-memory 600m pyspark-shell"}
    command = [sys.executable, "-c", SCRIPT, str(count), str(megabytes)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_blocks_may_be_larger_in_all_than_the_heap():
    assert cache_and_read(16, 56).stdout.strip() == "[896, 896]"


def test_a_block_that_overflows_the_heap_is_named_as_the_cause():
    assert re.search(r"^OSError: Spark's Java .* out of memory", cache_and_read(1, 640).stderr, re.M)
