"""`summarize`: the sentences that cover most of a text's concepts."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from reachmax.api.commands import require, settle
from reachmax.api.coverage import Coverage, file_system, plan_coverage
from reachmax.api.planning import Stopwatch
from reachmax.api.result import Result
from reachmax.apps.concepts import concepts_of, language_code
from reachmax.apps.sentences import sentences_of, words_of
from reachmax.errors import InputError
from reachmax.model.outcome import Outcome
from reachmax.notices import Notices
from reachmax.tables.arrays import from_texts
from reachmax.tables.inert import printable
from reachmax.tables.small import Rows, read_text

_LONGEST_LABEL = 200


class Summary(Result):
    def __init__(self, outcome: Outcome, sentences: list[str]) -> None:
        super().__init__(outcome, {"summary.txt": "".join(f"{printable(line)}\n" for line in sentences).encode()})
        self._sentences = sentences

    @property
    def sentences(self) -> list[str]:
        """The chosen sentences, in the order of the text."""
        return list(self._sentences)

    def __str__(self) -> str:
        return "\n".join(map(printable, self._sentences))


def summarize(file: str | os.PathLike[str] | None = None, budget: float | str | None = None, **options: Any) -> Summary:
    """Pick whole sentences of a plain text file, of at most `budget` words in all. The result has `.sentences`.

    Other keywords are named like the flags of `reachmax summarize`: `levels`, `language`, `out` and so on.
    """
    watch, notices = Stopwatch(), Notices()
    settled = settle("summarize", file=file, budget=budget, **options)
    if settled.file is None:
        raise InputError("name the file to summarize, as in `reachmax summarize reviews.txt --budget 50`")
    require(settled, "budget")
    name, language = settled.file, language_code(settled.language)
    with file_system(settled, notices) as storage:
        sentences = sentences_of(read_text(name, settled.reading, storage, notices), language)
        labels, lengths = _labels(sentences), np.array([len(words_of(sentence)) for sentence in sentences], float)
        coverage = _coverage(name, sentences, labels, language, settled.levels)
        if (shortest := lengths[coverage.source].min()) > (settled.budget or 0):
            notices.warn(f"{name}: the summary is empty, as the shortest sentence needs --budget {shortest:.0f}")
        costs = Rows(name, coverage.ids, {"cost": lengths}, {}, lambda row: f"{name}, sentence {row + 1}")
        outcome = plan_coverage("summarize", coverage, {"sources": costs}, settled, notices, watch)
        funded = set(outcome.plan.source)
        chosen = [number for number, label in enumerate(labels) if label in funded]
        n_words = int(lengths[chosen].sum())
        details = outcome.details | {"levels": settled.levels, "language": language, "n_words": n_words}
        assumptions = _assumptions(name, language, settled.levels, n_words)
        result = Summary(replace(outcome, assumptions=assumptions, details=details), [sentences[n] for n in chosen])
        if settled.out is not None:
            result._publish(storage, settled.out, settled.overwrite)
    return result


def _labels(sentences: list[str]) -> list[str]:
    """A sentence's id starts with its number, padded so that a tie goes to the earlier sentence."""
    digits = len(str(len(sentences)))
    return [f"{number:0{digits}}: {sentence[:_LONGEST_LABEL]}".rstrip() for number, sentence in enumerate(sentences, 1)]


def _coverage(name: str, sentences: list[str], labels: list[str], language: str, levels: int) -> Coverage:
    """At level k of N a sentence covers the heaviest k/N of its concepts, rounded up."""
    concepts, weights = concepts_of(sentences, language)
    if not weights:
        raise InputError(f"{name} has nothing to summarize: it holds no words, or only the likes of 'the' and 'of'")
    seen: set[str] = set()
    edges = []
    for number, (sentence, held) in enumerate(zip(sentences, concepts, strict=True)):
        if sentence not in seen:  # a repeat adds weight, but is not offered again
            seen.add(sentence)
            edges += [(number, concept, 1 + rank * levels // len(held)) for rank, concept in enumerate(held)]
    return Coverage(from_texts(labels), np.array(weights, float), levels, *np.array(edges, np.int64).T)


def _assumptions(name: str, language: str, levels: int, n_words: int) -> list[tuple[str, str]]:
    cost = (
        f"At level k a sentence is charged k times its words, and covers the heaviest k/{levels} of its concepts. "
        f"The summary itself has {n_words:,} words"
    )
    return [
        ("Text", f"{name}, in the language {language!r}"),
        ("Concepts", "The stems of content words, and the pairs of them that recur side by side"),
        ("Weights", "A concept weighs as much as the number of sentences that hold it"),
        ("Cost of a sentence", cost if levels > 1 else "Its words"),
    ]
