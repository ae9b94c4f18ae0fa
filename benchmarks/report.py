"""Markdown tables, and their places in a document."""

import re
from collections.abc import Callable, Sequence

FAILED = "**failed**"
NOTHING = "–"


class Skipped(Exception):
    """A measurement was left out on request."""


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A row that is short is filled with empty cells."""
    lines = [header, ["---"] * len(header), *([*row, *[""] * (len(header) - len(row))] for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def guarded(label: Sequence[str], measure: Callable[[], list[list[str]]]) -> list[list[str]]:
    """The rows of `measure` behind `label`, or one row with its failure: a wrong answer gets no time."""
    try:
        return [[*label, *row] for row in measure()]
    except Skipped:
        return [[*label, "not run"]]
    except Exception as error:
        # One crash must not lose the rest of a long run.
        cause = " ".join(str(error).replace("|", "/").split())
        return [[*label, f"{FAILED} ({type(error).__name__}): {cause}"]]


def figure(number: float) -> str:
    """Three significant digits, which is more than a timing has."""
    return f"{float(f'{number:.3g}'):,.12g}"


def small(error: float | None) -> str:
    return NOTHING if error is None else f"{error:.1e}" if error else "0"


def replace_section(document: str, name: str, text: str) -> str:
    """`document` with `text` between `<!-- begin name -->` and `<!-- end name -->`."""
    pattern = re.compile(f"(<!-- begin {name} -->).*?(<!-- end {name} -->)", re.DOTALL)
    if not pattern.search(document):
        raise ValueError(f"the markers <!-- begin {name} --> and <!-- end {name} --> are missing")
    return pattern.sub(lambda match: f"{match[1]}\n\n{text}\n\n{match[2]}", document)
