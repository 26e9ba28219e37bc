"""What the page, the terminal and the notebook say about a media plan."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from reachmax.model.media_outcome import Backtest
from reachmax.report.render import render_fragment, render_text
from report.media_outcomes import MEDIA_KINDS, full_media, placements, plain_media, with_media
from report.outcomes import CHANNELS
from report.test_page import body, rows, text

FULL = MEDIA_KINDS["60 lines"]


def views(outcome):
    return [text(body(outcome)), text(ElementTree.fromstring(render_fragment(outcome))), render_text(outcome)]


def cells(outcome, kind):
    """Each row of a wide table as its class, and its cells by heading."""
    lines = next(table for table in body(outcome).iter("table") if kind in table.get("class").split()).find("tbody")
    return [(row.get("class"), {cell.get("data-heading", "name"): text(cell) for cell in row}) for row in lines]


def number(cell):
    return float(re.sub(r"[^\d.-]", "", cell))


@pytest.mark.parametrize("kind", MEDIA_KINDS)
def test_no_broken_figure_and_none_of_the_tools_own_words(kind):
    page, *others = views(MEDIA_KINDS[kind])
    assert not re.search(r"\b(nan|inf|None|np\.\w+)\b", " ".join([page, *others]))
    assert not re.findall(r"(?i)\b(units?|scale|objective|sources?|holdout)\b", page)
    assert all(line.isprintable() for line in others[1].split("\n"))


@pytest.mark.parametrize(
    "sentence",
    [
        "from its first half was 7.1% too low.",
        "18.0% of the reach is estimated",
        "about 40% of its gain may come from the log's own noise",
        "(23% of the spend) goes on impressions past a person's third from one line",
        "(+9.0%).",
        "The saving can only be spent where there is more to buy.",
        "could grow to 3 times their logged impressions",
        "by the end of week 8",
        "1 a week",
        "62.0%",
        "46.0%",
        "230.0",
    ],
)
def test_every_view_gives_the_finding(sentence):
    assert [sentence in view for view in views(FULL)] == [True] * 3


@pytest.mark.parametrize(
    ("backtest", "sentence"),
    [
        (None, "There is no backtest, because the log has no time column."),
        (Backtest(103.0, 100.0), "3.0% too high."),
        (Backtest(100.0, 100.0), "right to within 0.1%."),
    ],
)
def test_the_backtest_stands_beside_the_headline(backtest, sentence):
    header = text(body(with_media(plain_media(CHANNELS), backtest=backtest)).find("header"))
    assert sentence in header
    assert "estimated" not in header


def test_the_header_has_the_title_dates_budget_and_range():
    header = text(body(FULL).find("header"))
    low, high = FULL.media.interval
    for fact in ["Acme Coffee: spring campaign", "3 Mar to 27 Apr 2025", f"Budget €{FULL.budget:,.0f}", "Currency EUR"]:
        assert fact in header
    assert f"{np.floor(low):,.0f} to {np.ceil(high):,.0f}" in header


def test_the_moves_are_the_five_largest_with_the_cost_of_one_more_person():
    plan, moves = FULL.plan, [row for _, row in cells(FULL, "moves")]
    change = dict(zip(plan.source, plan.spend - plan.current_spend, strict=True))
    assert {move["name"] for move in moves} == set(sorted(change, key=lambda name: -abs(change[name]))[:5])
    for move in moves:
        assert number(move["Move"]) == round(change[move["name"]])
        cost = FULL.media.current_marginal_cost[plan.source.index(move["name"])]
        assert number(move["Cost of one more person, today"]) == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("n_lines", [60, 700])
def test_lines_add_up_to_their_groups_and_groups_to_the_total(n_lines):
    outcome = full_media(placements(n_lines), [f"Publisher {i}" for i in range(n_lines // 10)])
    *parts, (_, total) = cells(outcome, "lines")
    reach = {group.name: group.reach for group in outcome.media.groups}
    sums = []
    for kind, row in parts:
        if kind == "member":
            sums[-1][1].append(number(row["Impressions"]))
        else:
            sums.append((number(row["Impressions"]), []))
            assert kind == "rest" or number(row["On-target reach"]) == round(reach[row["name"]])
    assert all(whole == sum(members) for whole, members in sums if members)
    assert sum(whole for whole, _ in sums) == number(total["Impressions"]) == outcome.plan.units.sum()
    assert sum("Placement" in row["name"] for _, row in parts) == 60


def test_a_budgets_share_is_of_the_universe():
    assert [row.split()[3] for row in rows(body(FULL), "budgets")] == ["36.6%", "50.0%", "58.2%"]
    assert "%" not in "".join(rows(body(with_media(FULL, universe=None, grps=None)), "budgets"))


def test_a_frequency_that_the_log_cannot_support_is_left_out():
    outcome = plain_media(CHANNELS)
    page = body(with_media(outcome, plan=outcome.media.plan._replace(reach=outcome.media.plan.reach[:2])))
    shown = [figure.text for figure in page.findall(".//figure[@class='histogram']/div/span[@class='plan']")]
    assert shown == ["4.94M", "3.75M"]
    assert f"Reach at 3+ {outcome.media.current.reach[2]:,.0f}" in rows(page, "comparison")
    assert "How often" not in views(MEDIA_KINDS["no frequencies"])[0]


def test_a_what_if_stands_beside_today_and_the_best_for_the_same_money():
    outcome = MEDIA_KINDS["what if"]
    for view in views(outcome):
        for reach in (outcome.objective, outcome.current_objective, outcome.media.best_for_same_money):
            assert f"reaches {reach:,.0f}" in view
        assert "roposed" not in view


def test_with_visits_frequency_is_said_to_count_them():
    assert all("counts visits" in view for view in views(with_media(FULL, counts_visits=True)))


def test_money_that_is_left_is_explained():
    outcome = replace(FULL, budget=FULL.spent + 5000, stop_reason="Every line is at its maximum.")
    assert all("€5,000 of the budget is not spent. Every line is at its maximum." in view for view in views(outcome))
