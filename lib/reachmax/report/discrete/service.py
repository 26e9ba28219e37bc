"""Who is served by which site."""

import math

import numpy as np
from markupsafe import Markup

from reachmax.io.wording import and_more, counted
from reachmax.model.outcome import Outcome
from reachmax.model.report_data import Service
from reachmax.report.discrete import wording
from reachmax.report.figures import column, share
from reachmax.report.parts.markup import NAME_WIDTH, NOTHING, bar, measured, row, section, table, tag
from reachmax.report.parts.names import shorten

_MAX_SITES = 30
_SHORT_NAME = 24


def service_section(outcome: Outcome) -> Markup:
    service = outcome.service
    if service is None or not service.source:
        return NOTHING
    shown, is_weighted = slice(_MAX_SITES), wording.is_weighted(outcome)
    offer = column(np.nan_to_num([*service.mean_offer[shown], *service.worst_offer[shown]]), narrow=True)
    count, top = column([outcome.n_targets], narrow=True), max(service.weight.max(), service.unserved_weight)

    def line(name: str, n_targets: int, weight: float, *offers: float, kind: str = "") -> Markup:
        part = measured(share(weight, outcome.total_weight), bar(weight, top, "other" if kind else "plan"))
        cells = ("" if math.isnan(value) else offer(value) for value in offers or (math.nan, math.nan))
        return row(name, count(n_targets), part, *cells, kind=kind)

    rows = [
        line(
            tag("bdi", shorten(name, NAME_WIDTH)) + _examples(service.examples[site], service.n_targets[site]),
            service.n_targets[site],
            service.weight[site],
            service.mean_offer[site],
            service.worst_offer[site],
        )
        for site, name in enumerate(service.source[shown])
    ]
    if others := len(service.source) - len(rows):
        rest = service.n_targets[_MAX_SITES:].sum(), service.weight[_MAX_SITES:].sum()
        rows.append(line(f"All others ({counted(others, 'site')})", *rest, kind="rest"))
    if service.unserved_targets:
        name = "Not served" + _examples(service.unserved_examples, service.unserved_targets)
        rows.append(line(name, service.unserved_targets, service.unserved_weight, kind="rest"))
    offers = ["Mean distance", "Farthest"] if outcome.distances else ["Mean value", "Lowest"]
    header = ["Site", "Serves", "Share by weight" if is_weighted else "Share", *offers]
    return section(
        "Who is served by which site",
        table("service", header, rows, with_bars=(2,)),
        tag("p.note", _note(outcome, service)),
    )


def _examples(targets: list[str], count: int) -> Markup:
    names = Markup(", ").join(tag("bdi", shorten(target, _SHORT_NAME)) for target in targets)
    return tag("span.note", names, and_more(len(targets), count)) if names else NOTHING


def _note(outcome: Outcome, service: Service) -> str:
    best = "nearest chosen site" if outcome.distances else "chosen site with the best offer"
    listed = " assignments.csv lists them all." if service.assignments else ""
    return f"Each target goes to the {best}, however many others go there.{listed}"
