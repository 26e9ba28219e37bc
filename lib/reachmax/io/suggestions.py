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
    wanted = _simplified(name)
    texts = from_texts([])
    for some in releasing_pages(chunk_slices(len(candidates))):
        texts = pa.concat_arrays([texts, candidates[some].cast(pa.large_string())])
        if len(texts) > _SHORTLIST:
            texts = _shortlist(wanted[:200], texts)
    scored = [
        (-SequenceMatcher(None, wanted[:200], _simplified(text)[:200]).ratio(), text)
        for text in texts.to_pylist()
        if text and text != name
    ]
    score, nearest = min(scored, default=(0.0, ""))
    return nearest if -score >= 0.5 else None


def _simplified(name: str) -> str:
    """The name without case, padding, leading zeros or a final .0, which spreadsheets and typists often change."""
    return name.strip().lower().removesuffix(".0").lstrip("0") or name


def _shortlist(wanted: str, texts: pa.Array) -> pa.Array:
    length_gaps = np.abs(text_lengths(texts) - len(wanted.encode()))
    is_near = length_gaps <= max(3, len(wanted) // 3)
    texts, length_gaps = texts.filter(from_numpy(is_near)), length_gaps[is_near]
    lowered = pc.utf8_lower(texts)
    size = max(2, len(wanted) // 3)
    starts = np.unique(np.linspace(0, max(0, len(wanted) - size), _PROBES).astype(int))
    scores = -length_gaps / 4
    for start in starts:
        scores += to_numpy(pc.match_substring(lowered, wanted[start : start + size]))
    half = (len(wanted) + 1) // 2
    scores += to_numpy(pc.starts_with(lowered, wanted[:half]))
    scores += to_numpy(pc.ends_with(lowered, wanted[-half:]))
    best = np.argpartition(-scores, _SHORTLIST)[:_SHORTLIST] if len(scores) > _SHORTLIST else np.arange(len(scores))
    return texts.take(from_numpy(best))
