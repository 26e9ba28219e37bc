"""An outcome for the terminal."""

from reachmax.model.outcome import Outcome
from reachmax.report import wording
from reachmax.report.plan_rows import plan_rows

_NAME_WIDTH = 36


def render_text(outcome: Outcome, max_rows: int = 20) -> str:
    """The headline, its bound and the plan. Warnings are left out: the log has shown them already."""
    lines = [
        f"{wording.headline(outcome)}: {wording.quality(outcome)}",
        wording.scope(outcome),
        wording.bound(outcome),
        *wording.findings(outcome),
    ]
    plan = plan_rows(outcome, max_rows)
    if plan.totals:
        body = [[_fit(row.name), *row.cells, row.limit] for row in plan.sources]
        totals = [[row.name, *row.cells, ""] for row in plan.totals]
        header, *rows, total = _align([[*plan.header, ""], *body, *totals])
        rule = "-" * len(header)
        lines += ["", header, rule, *rows, rule, total]
    return "\n".join(lines)


def _align(rows: list[list[str]]) -> list[str]:
    """Numbers go to the right; the first and last columns are text."""
    widths = [max(map(_width, cells)) for cells in zip(*rows, strict=True)]
    lines = []
    for name, *numbers, note in rows:
        padded = [number.rjust(width) for number, width in zip(numbers, widths[1:], strict=False)]
        lines.append("  ".join([name + " " * (widths[0] - _width(name)), *padded, note]).rstrip())
    return lines


def _fit(source: str) -> str:
    for length in range(_NAME_WIDTH, 4, -1):
        name = wording.shorten(source, length)
        if _width(name) <= _NAME_WIDTH:
            break
    return name


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from wcwidth import wcswidth  # slow to import, and most ids never need it

    return wcswidth(text)
