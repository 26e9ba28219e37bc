"""The ways that only large files take, on small ones: they must read what the general way reads."""

import gzip
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from io_tables.reading import LOG_KINDS, Heard, as_table, as_text, read_locally, write
from reachmax import InputError
from reachmax.io.formats import delimited, plain_rows, text_file
from reachmax.io.formats import parallel_read as handing
from reachmax.io.log import RowCounts, open_log
from reachmax.io.storage.local import LocalStorage
from reachmax.settings.reading import ReadOptions
from reachmax.threads import parallel_map

ROWS = [(f"site {row % 7}", f"u{row}") for row in range(3000)]
CELLS = ["a", "tv", "007", "é", "a b", '"a,b"', '"q"', "x" * 70, '" p "']
ODD_CELLS = [
    "",
    '""',
    " a",
    "b ",
    "\tc",
    '"a""b"',
    'a"b',
    '"a"b',
    '"l\nm"',
    '"open',
    "#1",
    "% n",
    "\0",
    "\ufeffz",
    "a,b",
]
ODD_LINES = ["", ",,", '"","",""', "note,source,target", '"note","source","target"', " note,source,target", "# a,b,c"]


def outcome(path, **options):
    try:
        return read_locally(path, **options)
    except InputError as error:
        return str(error)


def test_the_quick_way_reads_what_the_general_way_reads(tmp_path, monkeypatch):
    taken, columns = [], plain_rows.PlainRows.columns
    monkeypatch.setattr(plain_rows.PlainRows, "columns", lambda *given: taken.append(columns(*given)) or taken[-1])
    for seed in range(250):
        rng = random.Random(seed)
        rows = [rng.choices(CELLS, k=3) for _ in range(12)]
        rng.choice(rows[3:])[rng.randrange(3)] = rng.choice(ODD_CELLS)
        rows.insert(rng.randrange(3, 12), [rng.choice(ODD_LINES)])
        text = as_text(header=("note", "source", "target"), rows=rows).replace(",", rng.choice(",\t|\x01þ"))
        path, options = write(tmp_path / "log", text), {"skip_bad_rows": seed % 2 == 0}
        monkeypatch.setattr(text_file, "BLOCK_BYTES", rng.choice([40, 200, 400]))
        monkeypatch.setattr(delimited, "_MANY_BYTES", 1 << 30)
        expected = outcome(path, **options)
        monkeypatch.setattr(delimited, "_MANY_BYTES", 0)
        assert outcome(path, **options) == expected, seed
    assert sum(map(bool, taken)) > 250


def read_by_threads(path, **options):
    def read(split):
        row_counts = RowCounts()
        return [
            row for batch in split.batches(row_counts) for row in zip(*batch.to_pydict().values(), strict=True)
        ], row_counts

    cutting = RowCounts()
    log = open_log(path, LOG_KINDS["edges"], ReadOptions(**options), LocalStorage(), Heard())
    parts = list(parallel_map(read, log.splits_for(4, cutting)))
    return len(parts), [row for rows, _ in parts for row in rows], sum((row_counts for _, row_counts in parts), cutting)


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(handing, "_MIN_BYTES", 0)
    monkeypatch.setattr(delimited, "_MANY_BYTES", 0)
    monkeypatch.setattr(text_file, "BLOCK_BYTES", 1000)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_threads_share_one_text_file(tmp_path, all_is_large, pack):
    rows = [(site, f'"{user}\nb"' if number % 50 == 0 else user) for number, (site, user) in enumerate(ROWS)]
    n_splits, found, row_counts = read_by_threads(write(tmp_path / "log", pack(as_text(rows=rows).encode())))
    assert n_splits > 4
    assert (found, row_counts.rows) == ([(site, user.strip('"')) for site, user in rows], 3000)
    with pytest.raises(InputError, match="row 3062: 'x' has 1 cell"):
        read_by_threads(write(tmp_path / "log", pack(as_text(rows=[*rows, ("x",)]).encode())))


def test_threads_share_one_row_group(tmp_path, all_is_large):
    pq.write_table(pa.table({"source": ["tv"] * 900_000, "target": range(900_000)}), tmp_path / "log")
    log = open_log(tmp_path / "log", LOG_KINDS["edges"], ReadOptions(), LocalStorage(), Heard())
    sizes = [sum(map(len, split.batches(RowCounts()))) for split in log.splits_for(2, RowCounts())]
    assert (len(log.splits()), len(sizes), sum(sizes)) == (1, 2, 900_000)


def test_gzip_of_many_members_and_its_sound_start(tmp_path, all_is_large):
    members = gzip.compress(as_text(rows=ROWS[:1000]).encode()) + gzip.compress(as_text(rows=ROWS[1000:]).encode())
    assert read_by_threads(write(tmp_path / "log", members))[1] == ROWS
    _, found, row_counts = read_by_threads(write(tmp_path / "log", members[:-900]), skip_bad_rows=True)
    assert (found, row_counts.cut_files) == (ROWS[: len(found)], 1)
    assert len(found) > 2000


def test_a_parquet_dictionary_of_sources_may_hold_nulls_and_change(tmp_path):
    pq.write_table(as_table([*ROWS * 20, (None, "a"), ("late", "b")]), tmp_path / "log", row_group_size=25_000)
    _, found, row_counts = read_by_threads(tmp_path / "log")
    assert (found, row_counts.empty_ids) == ([*ROWS * 20, ("late", "b")], 1)
