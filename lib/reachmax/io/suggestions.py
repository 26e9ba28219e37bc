"""The known id that a mistyped one most likely meant."""

import numpy as np
import pyarrow as pa

from reachmax.io.arrow import from_numpy, from_texts, pc, text_lengths, to_numpy
from reachmax.spill import chunk_slices, releasing_pages

_SHORTLIST = 300
_PROBES = 6


def nearest_name(name: str, candidates: pa.Array) -> str | None:
    """Vectorised passes make a shortlist of the names that share most pieces with this one; difflib ranks it."""
    from difflib import SequenceMatcher

    name = str(name)
    request = _loose(name)
    texts = from_texts([])
    for some in releasing_pages(chunk_slices(len(candidates))):
        texts = pa.concat_arrays([texts, candidates[some].cast(pa.large_string())])
        if len(texts) > _SHORTLIST:
            texts = _shortlist(request[:200], texts)
    scored = [
        (-SequenceMatcher(None, request[:200], _loose(text)[:200]).ratio(), text)
        for text in texts.to_pylist()
        if text and text != name
    ]
    score, nearest = min(scored, default=(0.0, ""))
    return nearest if -score >= 0.5 else None


def _loose(name: str) -> str:
    """Without what a spreadsheet or a typist changes first."""
    return name.strip().lower().removesuffix(".0").lstrip("0") or name


def _shortlist(request: str, texts: pa.Array) -> pa.Array:
    length_gaps = np.abs(text_lengths(texts) - len(request.encode()))
    is_near = length_gaps <= max(3, len(request) // 3)
    texts, length_gaps = texts.filter(from_numpy(is_near)), length_gaps[is_near]
    lowered = pc.utf8_lower(texts)
    size = max(2, len(request) // 3)
    starts = np.unique(np.linspace(0, max(0, len(request) - size), _PROBES).astype(int))
    scores = -length_gaps / 4
    for start in starts:
        scores += to_numpy(pc.match_substring(lowered, request[start : start + size]))
    half = (len(request) + 1) // 2
    scores += to_numpy(pc.starts_with(lowered, request[:half]))
    scores += to_numpy(pc.ends_with(lowered, request[-half:]))
    best = np.argpartition(-scores, _SHORTLIST)[:_SHORTLIST] if len(scores) > _SHORTLIST else np.arange(len(scores))
    return texts.take(from_numpy(best))
