import unicodedata

import pytest

from reachmax.report.render import render_text
from report.outcomes import CHANNELS, KINDS, generated, worked


def test_the_worked_example():
    assert render_text(worked()).splitlines() == [
        "4.24 people expected to respond: at least 99.9% of the best possible",
        "That is 70.7% of all 6 people. This plan spends 4 of 4 on 3 of 3 sources.",
        "No plan within this budget can get more than 4.245, given the same assumptions and limits.",
        "The budget is spent.",
        "",
        "Source  Units  Spend  Share  Only it adds  Audience",
        "---------------------------------------------------",
        "tv          2      2  50.0%          2.08         4",
        "radio       1      1  25.0%          0.44         3  at minimum",
        "web         1      1  25.0%          0.96         2",
        "---------------------------------------------------",
        "Total       4      4   100%",
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_outcome_is_printable(kind):
    for line in render_text(KINDS[kind]).split("\n"):
        assert line.isprintable()
        assert len(line) < 200


def test_wide_and_combining_characters_keep_the_columns_aligned():
    def width(text):
        return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) == "W") for c in text)

    lines = (
        render_text(generated(["tv", "東京テレビ", "cafe\u0301", "東" * 99, "x" * 99])).split("\n\n")[1].splitlines()
    )
    ends_of_share = [width(line[: line.index("%")]) for line in lines if "%" in line]
    assert len(ends_of_share) == 6
    assert len(set(ends_of_share)) == 1


def test_warnings_follow_the_headline():
    lines = render_text(worked(warnings=[f"slip {number}" for number in range(7)])).splitlines()
    assert lines[1:7] == [*(f"WARNING: slip {number}" for number in range(5)), "WARNING: summary.json lists 2 more."]


def test_the_rows_left_out_are_summed():
    outcome = generated(CHANNELS)
    units = sum(outcome.plan.units[3:])
    assert f"All others (5 sources) {units} {units * 250:,}" in " ".join(render_text(outcome, max_rows=3).split())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"total_weight": 8.0}, "4.24 weighted responses expected"),
        ({"total_weight": 8.0}, "53.0% of the total weight of 8."),
        ({"command": "facilities"}, "4.24 in value served"),
        ({"command": "summarize"}, "uses 4 of 4 words on 3 of 3 sentences"),
        ({"command": "evaluate"}, "Your plan spends 4 on"),
        ({"upper_bound": 4.24, "optimal": True}, ": proven optimal"),
        ({"upper_bound": 4.24}, ": at least 99.9% of the best possible"),
        ({"upper_bound": float("inf")}, "No limit on the best possible result is known."),
        ({"goal": 3.0}, "The goal of 3 (50.0% of the total) is met."),
        ({"goal": 3.0}, "4 spent to meet the goal: the least that was found"),
        ({"goal": 3.0, "spend_lower_bound": 3.0}, "4 spent to meet the goal: at most 33.4% above the least possible"),
        ({"goal": 3.0, "spend_lower_bound": 2.99999}, "No plan meets the goal for less than 2.999,"),
        ({"goal": 3.0, "spend_lower_bound": 2.5, "currency": "EUR"}, "No plan meets the goal for less than €2.5,"),
        ({"goal": 3.0, "spend_lower_bound": 4.0, "optimal": True}, "4 spent to meet the goal: proven optimal"),
        ({"objective": 1.0}, "1 person expected to respond"),
        ({"n_targets": 1, "total_weight": 1.0, "objective": 0.5}, "50.0% of 1 person."),
        ({"holdout_share": 0.2, "holdout_objective": 3.18}, "got 3.18 on them, scaled up to all, 25.0% below"),
        ({"holdout_share": 0.2, "holdout_objective": 3.18}, "It says nothing about other people"),
        ({"competitor_objective": 1.0, "competitor_spent": 7.5}, "it spends 7.50, against your 4."),
        ({"goal": 5.0}, "is not met"),
        (
            {"current_objective": 4.0, "current_spent": 4.1},
            "0.24 (6.0%) more than the current plan's 4, and spends 0.10 less.",
        ),
        ({"current_objective": 4.24, "current_spent": 4.0}, "the same as the current plan's 4.24, for the same spend."),
        ({"current_objective": 0.0}, "gets 4.24 more than the current plan's 0."),
        (
            {"current_objective": 5.0, "current_feasible": False},
            "less than the current plan's 5. The current plan breaks",
        ),
        ({"competitor_objective": 1.65816, "competitor_unopposed": 2.0}, "The competitor keeps 1.658 of the 2 that"),
    ],
)
def test_the_words_follow_the_question(changes, expected):
    assert expected in render_text(worked(**changes))
