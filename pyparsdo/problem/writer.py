"""A problem as the document of a JSON problem file."""

import json
from typing import TYPE_CHECKING, Any

from flint import fmpq

from ..numerics.rational import ONE, times
from ..sdp.data import Entries, Term
from .modelling.formulation import Standard
from .patches import Patchwork
from .readers.fields import FORMAT, VERSION

if TYPE_CHECKING:
    from .definition import Problem

_SAFE_INTEGERS = 2**53
"""Other programs read a JSON integer as a double, so larger ones are written as strings."""


def problem_document(problem: "Problem") -> dict[str, Any]:
    """The fields from which the same data, domain, sense and offset are read back."""
    if not isinstance(problem.source, Patchwork):
        return _whole(problem)
    pieces = [
        {
            **{name: _spelled_end(getattr(patch, name)) for name in ("lo", "hi", "origin", "unit")},
            "joint": patch.joint,
            "error": patch.error,
            "problem": patch.standard and _fields(patch.standard),
        }
        for patch in problem.source.patches
    ]
    return {"format": FORMAT, "version": VERSION, "domain": spelled_domain(problem), "pieces": pieces}


def _whole(problem: "Problem") -> dict[str, Any]:
    standard = problem._standard
    version = 1 if standard.data.affine and len(standard.offset) == 2 else VERSION
    domain = {} if problem.domain == (None, None) else {"domain": spelled_domain(problem)}
    return {"format": FORMAT, "version": version, **_fields(standard, domain)}


def _fields(problem: Standard, domain: dict[str, Any] | None = None) -> dict[str, Any]:
    data = problem.data
    rounded = bool(data.noise)

    def matrix(entries: Entries) -> dict[str, Any]:
        return {"entries": [[i, j, _spell(value, rounded)] for (i, j), value in entries.items()]}

    def objective(entries: Entries) -> dict[str, Any]:
        return matrix(times(-ONE, entries) if problem.maximize else entries)

    document: dict[str, Any] = {
        "blocks": list(data.blocks),
        "A": [matrix(A_i) for A_i in data.A],
        "b": [_spell(value, rounded) for value in data.b],
        "C": objective(data.C),
    }

    def nonzero(term: Term) -> dict[str, Any]:
        A = {"A": list(map(matrix, term.A))} if any(term.A) else {}
        b = {"b": [_spell(value, rounded) for value in term.b]} if any(term.b) else {}
        return A | b | ({"C": objective(term.C)} if term.C else {})

    rates, *higher = map(nonzero, data.powers[1:])
    document |= {f"{name}_bar": value for name, value in (rates or {"C": objective({})}).items()}
    if higher:
        document["higher"] = higher
    document |= domain or {}
    if problem.maximize:
        document["maximize"] = True
    if any(problem.offset):
        document["offset"] = [_spell(value, rounded) for value in problem.offset]
    if rounded:
        document["rounded"] = True
    return document


def spelled_domain(problem: "Problem") -> list[int | float | str | None]:
    return list(map(_spelled_end, problem.domain))


def _spelled_end(end: fmpq | None) -> int | float | str | None:
    return None if end is None else _spell(end, False)


def problem_text(problem: "Problem") -> str:
    """The JSON text, with a line for each field."""
    source = problem.source
    plain = not isinstance(source, Patchwork) or [(p.origin, p.unit) for p in source.patches] in (
        [],
        [(0, 1)],
    )
    document = _whole(problem) if plain else problem_document(problem)
    fields = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def _spell(value: fmpq, doubles: bool) -> int | float | str:
    if value.q == 1 and abs(value) <= _SAFE_INTEGERS:
        return int(value.p)
    if doubles and fmpq(*(double := float(value)).as_integer_ratio()) == value:
        return double
    return str(value)
