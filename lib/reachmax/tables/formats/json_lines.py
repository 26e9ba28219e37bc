"""JSON Lines: Arrow reads lines that keep to the sample's types, and Python the rest."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import json as arrow_json

from reachmax.errors import shown
from reachmax.tables.arrays import from_texts, single
from reachmax.tables.formats.lines import MAX_LINE_BYTES
from reachmax.tables.formats.text import Parsed
from reachmax.tables.tally import Tally

_ARROW_TYPES = {
    frozenset({int}): pa.int64(),
    frozenset({bool}): pa.bool_(),
    frozenset({Decimal}): pa.float64(),
    frozenset({list}): pa.list_(pa.float64()),
}


@dataclass(frozen=True)
class JsonParser:
    names: tuple[str, ...]
    types: tuple[pa.DataType, ...]

    @classmethod
    def detect(cls, sample: bytes) -> "JsonParser":
        kinds: dict[str, set[type]] = {}
        for line in sample.split(b"\n"):
            for key, value in (_load(line) or {}).items():
                kinds.setdefault(key, set()).update([] if value is None else [type(value)])
        types = (_ARROW_TYPES.get(frozenset(found), pa.string()) for found in kinds.values())
        return cls(tuple(kinds), tuple(types))

    def with_keys(self, keys: Sequence[str]) -> "JsonParser":
        return JsonParser((*self.names, *keys), self.types + (pa.string(),) * len(keys))

    def parse(self, lines: bytes, positions: Sequence[int], is_last: bool, tally: Tally) -> Parsed:
        schema = pa.schema([(self.names[position], self.types[position]) for position in positions])
        try:
            table = arrow_json.read_json(
                pa.BufferReader(lines),
                arrow_json.ReadOptions(block_size=2 * MAX_LINE_BYTES),
                arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
            )
        except pa.ArrowInvalid:
            return self._parse_slowly(lines, positions)
        size = table.num_rows
        if size != lines.count(b"\n"):
            return self._parse_slowly(lines, positions)
        columns = {position: single(table[self.names[position]]) for position in positions}
        return Parsed(columns, size, lambda: np.arange(size), b"", [])

    def _parse_slowly(self, lines: bytes, positions: Sequence[int]) -> Parsed:
        records, numbers, faults = [], [], []
        for number, line in enumerate(lines.split(b"\n")):
            if (record := _load(line)) is not None:
                records.append(record)
                numbers.append(number)
            elif line.strip()[:1] not in (b"", b"#", b"%"):
                faults.append((number, f"{shown(line)} is not a JSON object on one line"))
        columns = {at: from_texts([_text(record.get(self.names[at])) for record in records]) for at in positions}
        return Parsed(columns, len(records), lambda: np.array(numbers), b"", faults)


def _load(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line.decode().lstrip("\ufeff"), parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "|".join("null" if item is None else _text(item) for item in value)
    if isinstance(value, Decimal) and value.adjusted() < 15 and value == int(value):
        return str(int(value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
