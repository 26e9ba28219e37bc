"""ORC, Avro and SPSS files, and fields inside records."""

import gzip
import io
import json
import sys
from functools import partial

import fastavro
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import orc

from io_tables.reading import EDGES, as_table, read_locally, read_on_spark, write
from reachmax import InputError

EVENTS = [
    {"id": 1, "origin": {"site": "tv", "slot": {"size": 3}}, "tags": {"utm.source": "mail"}},
    {"id": 2, "origin": {"site": "web", "slot": None}, "tags": {"other": "x", "utm.source": "search"}},
    {"id": 3, "origin": None, "tags": {}},
]
ORIGIN = pa.struct({"site": pa.string(), "slot": pa.struct({"size": pa.int64()})})
EVENT_TABLE = pa.Table.from_pylist(
    EVENTS, pa.schema({"id": pa.int64(), "origin": ORIGIN, "tags": pa.map_(pa.string(), pa.string())})
)
FIELDS = {
    "origin.site": [("tv", "1"), ("web", "2")],
    "Origin.Slot.Size": [("3", "1")],
    "tags.utm.source": [("mail", "1"), ("search", "2")],
}


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def as_avro(records, schema=None, codec="deflate"):
    data = io.BytesIO()
    schema = schema or record("edge", source="string", target=["null", "string"])
    fastavro.writer(data, schema, records, codec=codec, sync_interval=500)
    return data.getvalue()


def as_orc(table, **options):
    data = io.BytesIO()
    orc.write_table(table, data, **options)
    return data.getvalue()


def as_spss(path, columns, **options):
    pyreadstat.write_sav(pd.DataFrame(columns), str(path), **options)
    return str(path)


def stored_events(form):
    origin = record("origin", site="string", slot=["null", record("slot", size="long")])
    schema = record("event", id="long", origin=["null", origin], tags={"type": "map", "values": "string"})
    return {
        "parquet": EVENT_TABLE,
        "orc": as_orc(EVENT_TABLE),
        "avro": as_avro(EVENTS, schema),
        "json": "".join(json.dumps(event) + "\n" for event in EVENTS),
        "json with a blank line": "".join(json.dumps(event) + "\n\n" for event in EVENTS),
    }[form]


def test_a_folder_may_mix_them_whatever_their_names(tmp_path, read_each_way):
    write(tmp_path / "000000_0", as_orc(as_table(), compression="zlib"))
    write(tmp_path / "000001_0", as_avro(as_table().to_pylist(), codec="snappy"))
    as_spss(tmp_path / "000002_0", as_table().to_pydict(), compress=True)
    write(tmp_path / "000003_0", "ORC,source,target\n1,web,ORC")
    assert read_each_way(str(tmp_path)).rows == sorted([*EDGES * 3, ("web", "ORC")])


@pytest.mark.parametrize("form", ["parquet", "orc", "avro", "json", "json with a blank line"])
def test_fields_inside_records(tmp_path, form):
    read = partial(read_locally, write(tmp_path / "events", stored_events(form)), target_col="id")
    for field, rows in FIELDS.items():
        result = read(source_col=field)
        assert (result.rows, result.counts["empty_id_rows"]) == (rows, 3 - len(rows))
    with pytest.raises(InputError, match=r"'origin' has no field 'name'\. Its fields are 'site', 'slot'"):
        read(source_col="origin.name")
    if form.startswith("json"):
        assert any("'origin' holds objects" in warning for warning in read(source_col="origin").warnings)
    else:
        with pytest.raises(InputError, match=r"'origin' holds records. Name a field, such as 'origin\.site'"):
            read(source_col="origin")


def test_a_json_object_that_only_wraps_an_id_gets_no_warning(tmp_path):
    lines = [json.dumps({"site": "tv", "user": {"$oid": oid}}) + "\n" for oid in ("5f1a", "5f1b", "5f1a")]
    result = read_locally(write(tmp_path / "log.json", "".join(lines)))
    assert (len(set(result.rows)), result.warnings) == (2, [])


@pytest.mark.parametrize("held", [lambda _: EVENT_TABLE, pd.DataFrame, pl.DataFrame, pl.LazyFrame])
def test_fields_of_tables_in_memory(held):
    for field, rows in FIELDS.items():
        assert read_locally(held(EVENTS), source_col=field, target_col="id").rows == rows


@pytest.mark.parametrize("missing", [None, float("nan"), pd.NA, pd.NaT])
@pytest.mark.parametrize("other", ["nan", 7])
def test_what_pandas_calls_missing_is_no_id_in_a_plain_list(missing, other):
    result = read_locally({"source": ["tv"] * 3, "target": ["ann", missing, other]})
    assert (result.rows, result.counts["empty_id_rows"]) == (sorted([("tv", "ann"), ("tv", str(other))]), 1)


def test_fields_on_spark(tmp_path, spark, read_split):
    frame = spark.read.parquet(write(tmp_path / "parts" / "parquet", EVENT_TABLE))
    write(tmp_path / "parts" / "orc", as_orc(EVENT_TABLE))
    for field in ("Origin.Slot.Size", "tags.utm.source"):
        assert read_on_spark(spark, frame, source_col=field, target_col="id").rows == FIELDS[field]
        assert read_split(str(tmp_path / "parts"), source_col=field, target_col="id").rows == sorted(FIELDS[field] * 2)


def test_a_column_with_a_dot_in_its_name_comes_before_a_field(tmp_path):
    table = pa.table({"a.b": ["flat"], "a": [{"b": "inner"}], "user": ["u"]})
    assert read_locally(write(tmp_path / "log", table), source_col="a.b").rows == [("flat", "u")]


def test_a_fault_is_given_with_its_row_in_any_stripe_or_block(tmp_path, monkeypatch):
    monkeypatch.setattr("reachmax.io.formats.orc.BATCH_ROWS", 700)
    table = pa.table({"source": ["tv"] * 5000, "target": list(map(str, range(5000))), "value": [1.0] * 4999 + [-1.0]})
    striped = as_orc(table, stripe_size=1024, batch_size=1000)
    assert orc.ORCFile(io.BytesIO(striped)).nstripes > 2
    for content in (striped, as_avro(table.to_pylist(), record("r", source="string", target="string", value="double"))):
        path = write(tmp_path / "log", content)
        assert len(read_locally(path).rows) == 5000
        with pytest.raises(InputError, match="row 5000: the value"):
            read_locally(path, "facilities")


@pytest.mark.parametrize("name", ["ORC", "Avro", "SPSS"])
def test_a_cut_off_file_is_refused(tmp_path, name):
    table = as_table([(f"s{row % 7}", f"u{row}") for row in range(400)])
    as_spss(tmp_path / "whole", table.to_pydict())
    whole = {"ORC": as_orc(table), "Avro": as_avro(table.to_pylist()), "SPSS": (tmp_path / "whole").read_bytes()}[name]
    for size in (40, len(whole) // 2, len(whole) - 9):
        with pytest.raises(InputError, match=f"cut-off or damaged {name} file"):
            read_locally(write(tmp_path / f"log.{name.lower()}", whole[:size]))
    with pytest.raises(InputError, match="Unpack it first"):
        read_locally(write(tmp_path / "log", gzip.compress(whole)))


@pytest.mark.parametrize(("library", "extra"), [("fastavro", "avro"), ("pyreadstat", "spss")])
def test_a_missing_library_gives_the_install_command(tmp_path, monkeypatch, library, extra):
    write(tmp_path / "avro", as_avro(as_table().to_pylist()))
    as_spss(tmp_path / "spss", as_table().to_pydict())
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"pip install 'reachmax\[{extra}\]'"):
        read_locally(str(tmp_path / extra))


def test_spss_answers_are_read_by_their_labels(tmp_path):
    columns = {"respondent": [7, 8, 9], "tea": [1, 2, 99], "coffee": [0, 1, 1], "juice": [5, 4, 1], "shop": [1, 2, 3]}
    labels = {
        "respondent": {7: "Ann"},
        "tea": {1: "Yes", 2: "No", 99: "Lost"},
        "coffee": {0: "NO TO: Coffee", 1: "Coffee"},
        "juice": {1: "Never", 4: "Often", 5: "Daily"},
        "shop": {1: "Corner", 2: "Mall"},
    }
    path = as_spss(tmp_path / "survey.sav", columns, variable_value_labels=labels, missing_ranges={"tea": [99]})

    def edges(**options):
        return [row[:2] for row in read_locally(path, **options).rows if row[0]]

    assert edges(wide="tea,coffee") == [("coffee", "8"), ("coffee", "9"), ("tea", "7")]
    for ticked in ("4,5", "often,daily"):
        assert edges(wide="juice", ticked=ticked) == [("juice", "7"), ("juice", "8")]
    assert edges(source_col="shop") == [("3", "9"), ("Corner", "7"), ("Mall", "8")]
