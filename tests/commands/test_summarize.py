import itertools
import json
import textwrap

import pytest

import reachmax
from reachmax import InputError
from reachmax.apps.concepts import concepts_of
from reachmax.apps.sentences import sentences_of
from reachmax.cli.main import main

SENTENCES = [
    "Dr. Ames tested the battery in Leeds for 3.5 hours.",
    "The battery life is long.",
    "Its screen scratches easily, e.g. in a pocket with keys.",
    "Is the screen bright enough for a sunny beach?",
    "Batteries of this size seldom give such a long life!",
    "Delivery was slow.",
    "A bright screen and long battery life make it worth the price.",
]


@pytest.fixture
def summarize(tmp_path):
    def run(text, budget, **options):
        (tmp_path / "text.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return reachmax.summarize(tmp_path / "text.txt", budget, **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        " ".join(SENTENCES),
        "\r\n".join(SENTENCES),
        "\r".join(SENTENCES),
        "\n".join(f"- {sentence}" for sentence in SENTENCES),
        "\n".join(f"{number}. {sentence}" for number, sentence in enumerate(SENTENCES, 1)),
        f"{' '.join(SENTENCES[:3])}\n{' '.join(SENTENCES[3:])}",
        f"# Review\n{' '.join(SENTENCES[:3])}\n\nThe Screen\n\n{'  '.join(SENTENCES[3:])}\n",
    ],
)
def test_every_layout_gives_the_same_sentences(text):
    assert sentences_of(text, "en") == SENTENCES


def test_hard_wrapping_at_any_width_is_undone():
    for width, cut in itertools.product(range(30, 121), range(len(SENTENCES))):
        text = "\n\n".join(textwrap.fill(" ".join(part), width) for part in (SENTENCES[:cut], SENTENCES[cut:]))
        assert sentences_of(text, "en") == SENTENCES, text


@pytest.mark.parametrize("gap", ["\n", "\n\n"])
def test_lines_without_punctuation_stay_apart(gap):
    lines = ["the battery lasts for the whole of a day", "the screen is too dim to read outdoors", "slow delivery"]
    assert sentences_of(gap.join(lines), "en") == lines


def test_concepts_are_stems_and_recurring_pairs_weighed_by_their_sentences():
    # batteri 3; life and "batteri life" 2; long and room 1.
    concepts, weights = concepts_of(
        ["Battery life, battery!", "The battery’s life isn't long.", "Room of batteries"], "en"
    )
    assert [[weights[concept] for concept in held] for held in concepts] == [[3, 2, 2], [3, 2, 2, 1], [3, 1]]
    assert len(weights) == 5


@pytest.mark.parametrize(("levels", "budget"), [(1, 9), (1, 17), (1, 24), (2, 16), (3, 27), (3, 40)])
def test_the_summary_against_brute_force(summarize, levels, budget):
    concepts, weights = concepts_of(SENTENCES, "en")

    def worth(plan):
        parts = (held[: -(-level * len(held) // levels)] for held, level in zip(concepts, plan, strict=True))
        return sum(weights[concept] for concept in set().union(*parts))

    def cost(plan):
        return sum(level * len(sentence.split()) for sentence, level in zip(SENTENCES, plan, strict=True))

    best = max(worth(plan) for plan in itertools.product(range(levels + 1), repeat=7) if cost(plan) <= budget)
    result = summarize(" ".join(SENTENCES), budget, levels=levels)
    plan = [result.allocation.get(f"{number}: {sentence}", 0) for number, sentence in enumerate(SENTENCES, 1)]
    assert result.sentences == list(itertools.compress(SENTENCES, plan))
    assert result.summary["n_words"] == len(str(result).split()) <= result.spent == cost(plan) <= budget
    assert best * result.summary["guarantee"] <= result.objective == worth(plan) <= best <= result.upper_bound


def test_a_repeated_sentence_weighs_more_and_appears_once(summarize):
    text = "Delivery lagged.\nGreat sound.\nGreat sound.\n"
    assert summarize(text, 2).sentences == ["Great sound."]
    assert summarize(text, 99).sentences == ["Delivery lagged.", "Great sound."]


def test_fragments_do_not_crowd_out_sentences(summarize):
    assert summarize("\n".join(["Battery life.", "Bright screen.", *SENTENCES]), 12).sentences == SENTENCES[-1:]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_any_encoding(summarize, encoding):
    assert summarize("The café’s crêpes cost €5.".encode(encoding), 9).sentences == ["The café’s crêpes cost €5."]


def test_other_languages(summarize):
    german = "Der Hund und die Katze. Die Hunde bellen laut. Es ist, wie es ist, und das ist es."
    assert summarize(german, 99, language="de").objective == 5  # hund twice, katz, bell, laut
    assert summarize("电池很耐用。屏幕太暗，电池不错，价格合理。", 6, language="zh").sentences == ["电池很耐用。"]


def test_a_budget_below_every_sentence_is_explained(summarize):
    result = summarize(" ".join(SENTENCES), 2)
    assert result.sentences == []
    assert "needs --budget 3" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        (" \n", {}, "nothing to summarize"),
        ("It is. ... !", {}, "nothing to summarize"),
        ("%PDF-1.7", {}, "not plain text"),
        ("Fine text.", {"language": "klingon"}, "--language .* one of"),
        ("Fine text.", {"levels": 0}, "--levels"),
    ],
)
def test_bad_input_is_refused(summarize, text, options, message):
    with pytest.raises(InputError, match=message):
        summarize(text, 10, **options)


def test_the_command_prints_only_inert_sentences(tmp_path, capsys):
    (tmp_path / "text.txt").write_text("Red \x1b[31m alert.\n<script>Bells ring.\n")
    assert main(["summarize", str(tmp_path / "text.txt"), "--budget", "9", "--out", str(tmp_path / "out")]) == 0
    expected = "Red \\x1b[31m alert.\n<script>Bells ring.\n"
    assert capsys.readouterr().out == (tmp_path / "out/summary.txt").read_text() == expected
    assert "<script>" not in (tmp_path / "out/report.html").read_text()
    assert json.loads((tmp_path / "out/summary.json").read_text())["n_words"] == 5


def test_real_reviews_come_back_verbatim_in_order_and_within_the_budget(public_data):
    files = sorted(public_data.glob("opinosis/*/reviews.txt"))
    assert files
    for file in files:
        summary = reachmax.summarize(file, 30, method="greedy").sentences
        text = " ".join(file.read_bytes().decode("windows-1252").split())
        starts = [text.index(sentence) for sentence in summary]
        assert starts == sorted(starts)
        assert 20 < len(" ".join(summary).split()) <= 30
