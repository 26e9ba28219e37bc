"""ROUGE of `summarize` on the Opinosis reviews (Ganesan, Zhai and Han, 2010), beside each topic's first sentences.

REACHMAX_DATA=... python benchmarks/rouge.py
"""

import argparse
import logging
import os
from pathlib import Path

import numpy as np
from rouge_score.rouge_scorer import RougeScorer

import reachmax

MEASURES = ("rouge1", "rouge2")


def read(path: Path) -> str:
    return path.read_bytes().decode("windows-1252")


def f1(scorer: RougeScorer, summary: str, topic: Path) -> list[float]:
    """In percent, for each measure, as the mean over the topic's human summaries."""
    scores = [scorer.score(read(file), summary) for file in sorted(topic.glob("summary*.txt"))]
    return [100 * float(np.mean([score[measure].fmeasure for score in scores])) for measure in MEASURES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--budgets", type=int, nargs="+", default=[15, 25, 50], metavar="WORDS")
    budgets = parser.parse_args().budgets
    topics = sorted(file.parent for file in Path(os.environ.get("REACHMAX_DATA", "")).glob("opinosis/*/reviews.txt"))
    if not topics:
        parser.error("set REACHMAX_DATA to a folder that holds opinosis/TOPIC/reviews.txt and summary*.txt")
    logging.getLogger("reachmax").setLevel(logging.ERROR)
    scorer = RougeScorer(MEASURES, use_stemmer=True)
    print(f"{len(topics)} topics\n")
    print("| budget | ROUGE-1 | first sentences | topics won | ROUGE-2 | first sentences | topics won |")
    print("|---|---|---|---|---|---|---|")
    for budget in budgets:
        ours, first = np.empty((2, len(topics), len(MEASURES)))
        for row, topic in enumerate(topics):
            summary = str(reachmax.summarize(topic / "reviews.txt", budget))
            opening = " ".join(read(topic / "reviews.txt").split()[: len(summary.split())])
            ours[row], first[row] = f1(scorer, summary, topic), f1(scorer, opening, topic)
        columns = zip(ours.mean(axis=0), first.mean(axis=0), (ours > first).sum(axis=0), strict=True)
        print(f"| {budget} |", *(f"{a:.1f} | {b:.1f} | {won} |" for a, b, won in columns))


if __name__ == "__main__":
    main()
