"""One body for the local engine, classic Spark and Spark Connect, held to slow references."""

from collections import Counter
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from pyspark import cloudpickle
from pytest import approx

import reachmax
from reachmax import InputError
from reachmax.engines.choice import open_engine
from reachmax.io.log import open_log
from reachmax.notices import Notices
from reachmax.objectives.kinds import KINDS
from reachmax.settings.reading import ReadOptions
from reachmax.solve.problem import Query
from support import media_logs, reference
from support.cases import random_case


class Backend:
    def __init__(self, session, master=None):
        self.session, self.engine = session, "spark" if session else "local"
        # For a log that is no DataFrame, while a classic session may be active too.
        self.flags = {"engine": self.engine, "master": master}

    def frame(self, table):
        """As a caller of this backend would hold it."""
        return self.session.createDataFrame(table.to_pandas()) if self.session else table

    @contextmanager
    def store(self, edges, partitions):
        with open_engine(self.engine, Notices(), partitions=partitions, session=self.session) as engine:
            log = open_log(self.frame(edges), KINDS["edges"], ReadOptions(), engine.storage, Notices())
            yield engine.load(log, None, False)


@pytest.fixture(params=["local", *(pytest.param(name, marks=pytest.mark.spark) for name in ("spark", "connect"))])
def backend(request):
    master = request.getfixturevalue("connect_url") if request.param == "connect" else None
    return Backend(None if request.param == "local" else request.getfixturevalue(request.param), master)


class ByValue(partial):
    """Executors cannot import this module."""

    def __reduce__(self):
        return cloudpickle.loads, (cloudpickle.dumps(self.func),)


def test_allocate_takes_the_steps_of_a_literal_algorithm_2_in_several_rounds(backend):
    case = random_case("influence", 1, n_sources=10, n_targets=14, costs=False, minimums=False)
    result = case.solve(edges=backend.frame(case.tables()["edges"]), budget=5, partitions=2, driver_edges=30)
    assert result.summary["engine"] == backend.engine
    assert result.steps["source"] == reference.algorithm_2(case.neighbours, case.weights, case.p, 5)
    assert result.objective == approx(case.value(result.allocation))


@pytest.mark.parametrize("kind", ["cover", "facilities"])
def test_offers_are_valued_as_by_the_reference(backend, kind):
    case = random_case(kind, 7, n_sources=8, n_targets=14)
    case.weights = dict.fromkeys(case.weights, 1)
    result = case.solve(edges=backend.frame(case.tables()["edges"]), targets=None, partitions=2, method="greedy")
    assert result.allocation == case.solve(method="greedy").allocation
    assert result.objective == approx(case.value(result.allocation))


def test_evaluate_values_a_plan_on_a_prepared_folder(backend, tmp_path):
    case = random_case("influence", 3, n_sources=6, minimums=False)
    tables, plan = case.tables(), dict.fromkeys(case.names[:3], 1)
    reachmax.prepare(backend.frame(tables["edges"]), tmp_path / "graph", partitions=2)
    result = reachmax.evaluate(**tables | {"edges": tmp_path / "graph"}, plan=plan, **backend.flags)
    assert result.summary["engine"] == backend.engine
    assert result.objective == approx(case.value(plan))


def test_media_plans_alike_and_its_reach_is_the_formula_s(backend):
    rates, card = media_logs.market(1, n_people=300, n_sources=3)
    counts = media_logs.drawn(rates, 1)
    log, options = pa.table(media_logs.as_log(counts)), {"sources": card, "budget": 2, "max_scale": 1, "holdout": 0}
    result = reachmax.media(backend.frame(log), partitions=2, **options)
    assert result.summary["engine"] == backend.engine
    assert result.allocation == reachmax.media(log, **options).allocation
    assert result.objective == approx(media_logs.reach(counts, media_logs.units_of(result, card) / counts.sum(axis=0)))


def test_fit_counts_alike(backend, monkeypatch):
    monkeypatch.setattr("reachmax.engines.spark.backend.Distributed.MAX_COMBINED_ON_DRIVER", 2)
    random = np.random.default_rng(0)
    log = {"source": random.choice(["tv", "web"], 400), "target": random.integers(90, size=400)}
    log = pa.table(log | {"time": random.permutation(400), "outcome": random.random(400) < 0.2})
    assert reachmax.fit(backend.frame(log), partitions=4) == reachmax.fit(log)


@pytest.mark.parametrize("partitions", [2, 5])
def test_the_store_sums_whole_numbers_exactly_and_collects_each_block(backend, partitions, monkeypatch):
    if partitions > 2:  # go the ways that many blocks do
        monkeypatch.setattr("reachmax.engines.spark.backend.Distributed.MAX_COMBINED_ON_DRIVER", 2)
        monkeypatch.setattr("reachmax.engines.spark.engine._MAX_BLOCKS_MERGED_ON_DRIVER", 2)
    pairs = {(source, target * (source + 1) % 4) for source in range(3) for target in range(9)}
    degrees = [count for _, count in sorted(Counter(source for source, _ in pairs).items())]
    edges = pa.table(dict(zip(("source", "target"), zip(*pairs, strict=True), strict=True)))
    with backend.store(edges, partitions) as store:
        large = ByValue(lambda graph: np.resize((graph.stop - graph.start) * np.int64(2**53 + 1), 700_000))
        query = Query(np.arange(3), large)
        (sums,) = store.sums([query])
        pieces = store.collect(query)
        total = store.run_on_all_answers(query, lambda pieces: sum(piece[:3] for piece in pieces))
    expected = [degree * (2**53 + 1) for degree in degrees]
    assert store.degree.tolist() == degrees
    assert (sums.dtype, sums.tolist()) == (np.int64, np.resize(expected, 700_000).tolist())
    assert (len(pieces), sum(pieces).tolist(), total.tolist()) == (partitions, sums.tolist(), expected)


def test_a_bad_row_is_placed(backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text("source,target,level\n" + "tv,ann,1\n" * 40_000 + "tv,bob,high\n")
    with pytest.raises(InputError, match=r"^log\.csv, row 40002: .*high"):
        reachmax.cover("log.csv", 1, **backend.flags)
