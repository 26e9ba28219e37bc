"""`summarize`: the sentences that cover most of a text's concepts."""

from dataclasses import replace

import numpy as np

from reachmax.apps.concepts import concepts_of, language_code
from reachmax.apps.sentences import sentences_of, words_of
from reachmax.commands.command import command
from reachmax.engines.store import Engine
from reachmax.errors import InputError
from reachmax.io.arrow import from_texts
from reachmax.io.output.escaping import printable
from reachmax.io.small_tables.read import Rows, read_text
from reachmax.model.arrays import Floats, Ints
from reachmax.model.outcome import Outcome
from reachmax.model.terms import Terms
from reachmax.planning.discrete.coverage import Coverage, CoveragePlanner
from reachmax.planning.discrete.solving import Plans
from reachmax.planning.discrete.task import Task
from reachmax.planning.pipeline import run_pipeline
from reachmax.planning.result import Result
from reachmax.settings import values
from reachmax.settings.aim import Budgets
from reachmax.settings.declare import OptionGroup, Parsed, group, option, positional
from reachmax.settings.output import Report
from reachmax.settings.reading import TextReading
from reachmax.settings.search import Search
from reachmax.settings.tables import Path

_LONGEST_LABEL = 200

TERMS = Terms(
    "summarize",
    "Summary",
    "Concepts covered",
    "Concept weight covered",
    targets="concepts",
    source="sentence",
    units="Level",
    spend="Words",
    audience="Covers",
    spends="uses {} words",
    is_sample=False,
    own_words={
        "The plan": "What each sentence adds",
        "This plan": "This summary",
        "plan": "summary",
        "Plan's lead": "Lead",
        "Why this spend?": "Why this length?",
        "What the budget buys": "What more words add",
        "spent": "words",
        "Largest audience first": "Richest sentence first",
        "Frequency": "Mentions",
        "budget": "Every word of the budget is used.",
        "no_gain": "No sentence that still fits would add a concept.",
        "capacity": "Every sentence is in the summary.",
        "remainder": "No further sentence fits.",
    },
)


class Summary(Result):
    @property
    def sentences(self) -> list[str]:
        """The chosen sentences, in the order of the text."""
        return list(self._outcome.sentences or ())

    def _own_files(self) -> dict[str, bytes]:
        return {"summary.txt": "".join(f"{printable(line)}\n" for line in self.sentences).encode()}

    def __str__(self) -> str:
        return "\n".join(map(printable, self.sentences))


@positional
class Text(OptionGroup):
    file: Parsed[Path, str | None] = option(
        "FILE", values.path, "the plain text to summarize", is_bare=True, is_place=True
    )


@group
class Options(Report, TextReading, Search, Budgets, Text):
    levels: int = option(
        "N",
        values.count(1, 100),
        "levels of confidence: at level k a sentence costs k times its words, and covers more",
        1,
    )
    language: str = option("CODE", values.text, "the text's language: en, de, fr, es, ...", "en")

    def own_files(self) -> list[str]:
        return ["summary.txt"]


@command(
    Options,
    main="file budget out levels language encoding",
    usage="FILE --budget WORDS",
    examples=(
        "reachmax summarize reviews.txt --budget 50",
        "reachmax summarize bericht.txt --language de --budget 200 --out summary",
    ),
    needs_out=False,
)
def summarize(options: Options) -> Summary:
    """Pick whole sentences of a plain text file, of at most `budget` words in all. The result has `.sentences`."""
    if options.file is None:
        raise InputError("name the file to summarize, as in `reachmax summarize reviews.txt --budget 50`")
    if options.budget is None and not options.budgets:
        raise InputError("--budget is required: the most words that the summary may have")
    return run_pipeline(_SummaryPlanner(options), Summary)


class _SummaryPlanner(CoveragePlanner):
    def __init__(self, options: Options) -> None:
        super().__init__(options, TERMS if options.levels > 1 else TERMS._replace(units=""))
        self._file, self._language, self._levels = str(options.file), language_code(options.language), options.levels

    def read(self, engine: Engine) -> Task:
        name, budget = self._file, self.job.aim.main_budget or 0
        sentences = sentences_of(read_text(name, self.job.reading, engine.storage, self.notices), self._language)
        lengths = np.array([len(words_of(sentence)) for sentence in sentences], float)
        concepts, weights = concepts_of(sentences, self._language)
        if not weights:
            raise InputError(f"{name} has nothing to summarize: it holds no words, or only ones like 'the' and 'of'")
        offered = _offered(sentences, lengths, concepts, budget)
        if (shortest := lengths[list(offered)].min()) > budget:
            self.notices.warn(f"{name}: the summary is empty, as the shortest sentence needs --budget {shortest:.0f}")
        self._sentences = dict(zip(_labels(sentences), sentences, strict=True))
        ids = from_texts(list(self._sentences))
        coverage = Coverage(ids, np.array(weights, float), self._levels, *_edges(offered, self._levels))
        costs = Rows(name, ids, {"cost": lengths}, {}, lambda row: f"{name}, sentence {row + 1}")
        return self.task_of(coverage, {"sources": costs})

    def assess(self, engine: Engine, task: Task, plans: Plans) -> Outcome:
        outcome = super().assess(engine, task, plans)
        chosen = [self._sentences[label] for label in sorted(outcome.plan.source)]
        n_words = sum(len(words_of(sentence)) for sentence in chosen)
        return replace(
            outcome,
            plan=replace(outcome.plan, limit=[""] * len(chosen)),  # "At capacity" means nothing for a sentence.
            overlap=None,
            sentences=chosen,
            assumptions=_assumptions(self._file, self._language, self._levels, n_words),
            details=outcome.details | {"levels": self._levels, "language": self._language, "n_words": n_words},
        )


def _labels(sentences: list[str]) -> list[str]:
    """A sentence's id starts with its number, padded so that a tie goes to the earlier sentence."""
    digits = len(str(len(sentences)))
    return [f"{number:0{digits}}: {sentence[:_LONGEST_LABEL]}".rstrip() for number, sentence in enumerate(sentences, 1)]


def _offered(sentences: list[str], lengths: Floats, concepts: list[list[int]], budget: float) -> dict[int, list[int]]:
    """The sentences to choose from, with their concepts. Repeats and fragments add weight but cannot be chosen.

    A fragment such as "See Table 2." is so cheap that it would otherwise crowd out the real sentences.
    """
    numbers = [number for number, held in enumerate(concepts) if held]
    least = min(float(np.median(lengths[numbers])), budget) // 3
    firsts = {sentences[number]: number for number in reversed(numbers) if lengths[number] >= least}
    return {number: concepts[number] for number in sorted(firsts.values())}


def _edges(offered: dict[int, list[int]], levels: int) -> Ints:
    """Three rows: each edge's sentence, concept and level.

    At level k of N a sentence covers its heaviest k/N of concepts, rounded up.
    """
    edges = [
        (number, concept, 1 + rank * levels // len(held))
        for number, held in offered.items()
        for rank, concept in enumerate(held)
    ]
    return np.array(edges, np.int64).T


def _assumptions(name: str, language: str, levels: int, n_words: int) -> list[tuple[str, str]]:
    cost = (
        f"At level k a sentence is charged k times its words, and covers the heaviest k/{levels} of its concepts. "
        f"The summary itself has {n_words:,} words"
    )
    return [
        ("Text", f"{name}, in the language {language!r}"),
        ("Concepts", "The stems of content words, and the pairs of them that recur side by side"),
        ("Weights", "A concept weighs as much as the number of sentences that hold it"),
        ("Never chosen", "Repeats, and fragments under a third of both the median sentence and the budget"),
        ("Cost of a sentence", cost if levels > 1 else "Its words"),
    ]
