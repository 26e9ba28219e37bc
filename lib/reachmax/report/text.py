"""An outcome for the terminal."""

from reachmax.model.outcome import Outcome
from reachmax.report import wording
from reachmax.report.plan_rows import plan_rows

_NAME_WIDTH = 36
_MAX_WARNINGS = 5


def render_text(outcome: Outcome, max_rows: int = 20) -> str:
    """The headline, the warnings, the bound and the plan."""
    lines = [
        f"{wording.headline(outcome)}: {wording.quality(outcome)}",
        *warning_lines(outcome),
        wording.scope(outcome),
        wording.bound(outcome),
        *wording.findings(outcome),
    ]
    plan = plan_rows(outcome, max_rows)
    if plan.totals:
        body = [[row.name, *row.cells, row.limit] for row in plan.sources + plan.totals]
        lines += ["", *ruled_table([*plan.header, ""], body[:-1], body[-1])]
    return "\n".join(lines)


def warning_lines(outcome: Outcome) -> list[str]:
    """For right below the headline: the log has shown them too, but it scrolls away and is seldom saved."""
    return [f"WARNING: {text}" for text in wording.warnings(outcome, _MAX_WARNINGS)]


def ruled_table(header: list[str], rows: list[list[str]], total: list[str] | None = None) -> list[str]:
    """Each row is an id as the user gave it, then numbers, and last a note, which may be empty."""
    body = [[_fit(name), *cells] for name, *cells in rows]
    head, *lines = _align([header, *body, *([total] if total else [])])
    rule = "-" * len(head)
    return [head, rule, *lines[: len(body)], *([rule, lines[-1]] if total else [])]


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
