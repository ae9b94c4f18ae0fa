"""A problem as the document of a JSON problem file."""

import json
from typing import TYPE_CHECKING, Any

from flint import fmpq

from ..numerics.rational import ONE, times
from ..sdp.data import Entries
from .readers.fields import FORMAT, VERSION

if TYPE_CHECKING:
    from .definition import Problem

_SAFE_INTEGERS = 2**53
"""Other programs read a JSON integer as a double, so larger ones are written as strings."""


def problem_document(problem: "Problem") -> dict[str, Any]:
    """The fields from which the same data, domain, sense and offset are read back."""
    data = problem.data
    rounded = bool(data.noise)

    def matrix(entries: Entries) -> dict[str, Any]:
        return {"entries": [[i, j, _spell(value, rounded)] for (i, j), value in entries.items()]}

    def objective(entries: Entries) -> dict[str, Any]:
        return matrix(times(-ONE, entries) if problem.maximize else entries)

    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "blocks": list(data.blocks),
        "A": [matrix(A_i) for A_i in data.A],
        "b": [_spell(value, rounded) for value in data.b],
        "C": objective(data.C),
    }
    if data.moves_b:
        document["b_bar"] = [_spell(value, rounded) for value in data.b_bar]
    else:
        document["C_bar"] = objective(data.C_bar)
    if problem.domain != (None, None):
        document["domain"] = spelled_domain(problem)
    if problem.maximize:
        document["maximize"] = True
    if any(problem.offset):
        document["offset"] = [_spell(value, rounded) for value in problem.offset]
    if rounded:
        document["rounded"] = True
    return document


def spelled_domain(problem: "Problem") -> list[int | float | str | None]:
    return [None if end is None else _spell(end, False) for end in problem.domain]


def problem_text(problem: "Problem") -> str:
    """The JSON text, with a line for each field."""
    fields = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in problem_document(problem).items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def _spell(value: fmpq, doubles: bool) -> int | float | str:
    if value.q == 1 and abs(value) <= _SAFE_INTEGERS:
        return int(value.p)
    if doubles and fmpq(*(double := float(value)).as_integer_ratio()) == value:
        return double
    return str(value)
