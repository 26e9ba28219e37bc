"""Sources that are renamed, joined, ignored or named by their file, rows as targets, and matrices of distances."""

import gzip
import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pytest import approx

import reachmax
from io_tables.reading import read_locally, write
from reachmax import InputError

PLACEMENTS = {"placement_id": [71, 72, 81, 99], "user": list("abcd")}


@pytest.mark.parametrize(
    "table",
    [
        "Placement ID,Site,Notes\n71,news,\n72,news,x\n81,video,\n99,,\n",
        "71;news\n72;news\n81;video\n",
        {71: "news", "72": "news", 81: "video"},
        pd.DataFrame({"name": [71.0, 72.0, 81.0], "source": ["news", "news", "video"]}),
    ],
)
def test_a_source_map(table, tmp_path):
    table = write(tmp_path / "map.csv", table) if isinstance(table, str) else table
    result = read_locally(PLACEMENTS, source_map=table)
    assert result.rows == [("99", "d"), ("news", "a"), ("news", "b"), ("video", "c")]
    assert ["no source for '99'" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize(
    ("table", "message"),
    [("id,site\n71,a\n71,b\n", "row 3: the source '71' is listed twice"), ("71\n72\n", "one column")],
)
def test_a_faulty_source_map(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_locally(PLACEMENTS, source_map=write(tmp_path / "map.csv", table))


def test_sources_are_joined_then_mapped_then_ignored(read_each_way, tmp_path):
    table = pa.table({"a": ["g", "g", "b", "x", None], "b": [1, 2, None, 3, None], "user": list("pqrst")})
    names = {"g / 1": "google", "g / 2": "spam", "b / ": "bing"}
    log = write(tmp_path / "log.parquet", table)
    result = read_each_way(log, source_col="a,b", source_map=names, ignore_sources=("spam", "x / 3"))
    assert result.rows == [("bing", "r"), ("google", "p")]
    assert [result.counts[key] for key in ("ignored_source_rows", "empty_id_rows", "skipped_rows")] == [2, 1, 3]


def test_real_columns_come_before_the_special_names():
    log = {"a": ["x"], "b": ["y"], "a,b": ["z"], "filename": ["f"], "row": ["r"]}
    assert read_locally(log, source_col="a,b", target_col="row").rows == [("z", "r")]
    assert read_locally(log, source_col="1,2", target_col="row").rows == [("x / y", "r")]
    assert read_locally(log, source_col="filename", target_col="row").rows == [("f", "r")]


def test_a_matrix_whose_sites_are_numbers(tmp_path):
    matrix = write(tmp_path / "matrix.csv", ";0;1\nash;1,5;4\nelm;2;0,5\n")
    result = reachmax.facilities(matrix, 1, wide="2-3", distances=True, strict=True)
    assert (result.allocation, result.summary["total_distance"]) == ({"0": 1}, 3.5)


def test_a_rate_card_may_have_the_same_two_columns():
    log = {"site": ["g", "g", "b"], "format": ["x", "y", "x"], "user": list("abc")}
    card = {"site": ["g", "g", "b"], "format": ["x", "y", "x"], "cost": [3, 1, 3]}
    assert reachmax.cover(log, 1, sources=card, source_col=["site", "format"], strict=True).allocation == {"g / y": 1}


def test_the_file_s_name_as_the_source(read_each_way, tmp_path):
    write(tmp_path / "news.com.csv.gz", gzip.compress(b"user\na\nb\n"))
    write(tmp_path / "video.snappy.parquet", pa.table({"user": ["a"]}))
    assert read_each_way(tmp_path, source_col="filename").rows == [("news.com", "a"), ("news.com", "b"), ("video", "a")]


def test_each_row_as_a_target(read_each_way, tmp_path):
    write(tmp_path / "a.csv", "path,user\n" + "tv,same\n" * 500)
    write(tmp_path / "b.parquet", pa.table({"path": ["tv"] * 3, "user": ["same"] * 3}))
    assert len(set(read_each_way(tmp_path, source_col="path", target_col="row").rows)) == 503


def test_paths_with_a_count_of_journeys():
    paths = {"path": ["search > mail > search", "search", "mail"], "journeys": [4, 3, 40]}
    options = {"source_col": "path", "split": ">", "target_col": "row"}
    assert reachmax.cover(paths, 1, weight_col="journeys", strict=True, **options).objective == 44
    with pytest.raises(InputError, match="--weight-col journeys"):
        reachmax.cover(paths, 1, strict=True, **options)


def test_a_respondent_whose_answer_is_ignored_stays_in_the_base():
    form = {"respondent": [1, 2, 3], "source": ["Tea", "None of these", "None of these"]}
    wide = {"Tea": [1, 0, 0], "None of these": [0, 1, 1]}
    for log, options in ((form, {"split": ";"}), (wide, {"wide": "1-2"})):
        result = reachmax.cover(log, 1, ignore_sources="None of these", strict=True, **options)
        assert (result.allocation, result.summary["total_weight"]) == ({"Tea": 1}, 3)


def test_impressions_with_no_id_follow_their_source():
    log = {"site": [1, 1, 2, 3, 3], "user": ["a", "", "b", "", "c"]}
    result = read_locally(log, "media", source_map={1: "news", 2: "news"}, ignore_sources=("3",))
    assert (result.rows, result.counts["ignored_source_rows"]) == ([("news",), ("news", "a"), ("news", "b")], 2)


def test_a_rate_card_may_list_an_ignored_source():
    card = {"source": [71, 72, 81, 99], "cost": [1, 1, 1, 1]}
    assert reachmax.cover(PLACEMENTS, 9, sources=card, ignore_sources=99, strict=True).objective == 3


def test_a_prepared_folder_keeps_the_options_and_refuses_new_ones(tmp_path):
    names = pd.DataFrame({"id": [71, 72, 81], "site": ["news", "news", "video"]})
    reachmax.prepare(PLACEMENTS, tmp_path / "graph", kind="cover", source_map=names, ignore_sources=99, strict=True)
    result = reachmax.cover(tmp_path / "graph", 1)
    assert (result.allocation, result.summary["n_targets"]) == ({"news": 1}, 3)
    for options in ({"source_map": names}, {"ignore_sources": "news"}):
        with pytest.raises(InputError, match="must be given to `prepare`"):
            reachmax.cover(tmp_path / "graph", 1, **options)


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_a_matrix_of_distances_against_brute_force(engine, request, tmp_path):
    if engine == "spark":
        request.getfixturevalue("spark")
    random = np.random.default_rng(1)
    distances, demand = random.integers(0, 50, (12, 5)).astype(float), random.integers(1, 9, 12)
    distances[range(5), range(5)] = np.inf
    frame = pd.DataFrame(distances, [f"town{row}" for row in range(12)], list("abcde")).assign(demand=demand)
    matrix = write(tmp_path / "matrix.csv", frame.to_csv())
    best = min(demand @ distances[:, pair].min(axis=1) for pair in itertools.combinations(range(5), 2))
    options = {"wide": "a:e", "distances": True, "engine": engine, "strict": True}
    reachmax.prepare(matrix, tmp_path / "graph", kind="facilities", weight_col="demand", **options)
    assert reachmax.facilities(tmp_path / "graph", 2).summary["total_distance"] == approx(best)
    if engine == "local":
        weights = {"target": frame.index, "weight": demand}
        assert reachmax.facilities(matrix, 2, targets=weights, **options).summary["total_distance"] == approx(best)
        with pytest.raises(InputError, match="--weight-col demand"):
            reachmax.facilities(matrix, 2, **options)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ("1,far", {"wide": "a:b", "distances": True}, "row 2: the distance to 'b' 'far'"),
        ("NA,", {"wide": "a:b", "distances": True}, "row 2: the target has no distance to any site"),
        ("1,2", {"wide": "a:b"}, "add --distances"),
        ("1,2", {"distances": True}, "--distances is for a matrix"),
    ],
)
def test_a_faulty_matrix(cells, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        reachmax.facilities(write(tmp_path / "matrix.csv", f"customer,a,b\nash,{cells}\n"), 1, **options)


def test_records_cannot_be_split_and_the_message_names_their_table():
    log = pa.table({"source": [{"site": "tv"}], "target": ["a"]})
    with pytest.raises(InputError, match=r"^the edges table: the source column cannot hold values of type struct"):
        read_locally(log, split=";")


@pytest.mark.parametrize("number", [float, lambda n: Decimal(f"{n}.0000000000")], ids=["float", "decimal"])
def test_options_find_an_id_that_is_stored_with_a_fraction(number):
    long = 12_345_678_901
    log = pa.table({"source": [number(long), number(0), None], "target": [number(0), number(long), number(5)]})
    assert read_locally(log).rows == [("0", str(long)), (str(long), "0")]
    assert read_locally(log, ignore_ids=("0",)).rows == [("0", str(long))]
    assert read_locally(log, ignore_sources=(str(long),)).rows == [("0", str(long))]
    assert read_locally(log, source_map={long: "tv", 0: "web"}).rows == [("tv", "0"), ("web", str(long))]


def test_a_long_id_in_a_column_of_floats_can_be_selected_and_joined():
    log = pd.DataFrame({"line": [12_345_678_901, 2, None], "source": list("xyz"), "target": list("abc")})
    result = read_locally(log, source_col="line,source", where=(("line", ("12345678901",)),))
    assert result.rows == [("12345678901 / x", "a")]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"source_col": "--1"}, "has no column '--1'"),
        ({"impressions": [[1], [2]]}, {}, "the impressions column cannot hold values of type list"),
    ],
)
def test_a_strange_column_is_reported_as_bad_input(columns, options, message):
    with pytest.raises(InputError, match=message):
        read_locally({"source": ["tv", "Total"], "target": ["a", "b"], **columns}, **options)
