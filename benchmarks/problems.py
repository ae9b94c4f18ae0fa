"""The benchmark problems, each with an answer that owes nothing to pyparsdo where one is known.

`case("max-cut-200").problem` is ready for `partition`; it carries its domain.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyparsdo import Problem

from .oracles import Integers, Reference, box_reference, lp_reference, stored_reference

STORED = Path(__file__).parents[1] / "tests" / "cases"
PAPER = ("elliptope", "elliptope-cut", "circle-line", "circle-ellipse", "circle-ellipse-blocks")

MEAN_DEGREE = 8
"""Of the random graphs, as in the stored max-cut problems."""
SMALL_BLOCK = 3
VARIABLES_PER_ROW = 20
WIDE_RANGE = 1000
"""Integers of this size make ties, and with them degenerate problems, unlikely."""


@dataclass(frozen=True, eq=False)
class Case:
    """The fields of a problem file. Without an `oracle`, the answer can be checked only against a peer."""

    name: str
    fields: dict[str, Any]
    oracle: Callable[[], Reference] | None = None

    @cached_property
    def problem(self) -> Problem:
        return Problem(**{key: self.fields[key] for key in ("blocks", "A", "b", "C", "C_bar", "domain")})

    @cached_property
    def reference(self) -> Reference | None:
        return self.oracle() if self.oracle else None


@cache
def case(name: str) -> Case:
    """A stored problem, or the generated `max-cut-N`, `box-N`, `blocks-N` or `lp-N`."""
    if (path := STORED / f"{name}.json").exists():
        return Case(name, json.loads(path.read_text()), lambda: stored_reference(path))
    family, _, size = name.rpartition("-")
    return {"max-cut": max_cut, "box": box, "blocks": small_blocks, "lp": lp}[family](int(size))


def max_cut(n: int, seed: int = 0) -> Case:
    """The max-cut relaxation on n vertices, as one weighted random graph turns into another."""
    rng = np.random.default_rng([seed, n])
    first, second = (
        np.triu(rng.integers(1, 11, (n, n)) * (rng.random((n, n)) < MEAN_DEGREE / n), 1) for _ in range(2)
    )
    fields = {
        "blocks": [n],
        "A": [{"entries": [[i, i, 1]]} for i in range(n)],
        "b": [1] * n,
        "C": {"entries": _entries(first)},
        "C_bar": {"entries": _entries(second - first)},
        "domain": [0, 1],
    }
    return Case(f"max-cut-{n}", fields)


def box(n: int, seed: int = 0) -> Case:
    """0 ⪯ X ⪯ I of order n, which is two blocks and n(n + 1)/2 constraints."""
    return _boxes(f"box-{n}", n, 1, (-3, 3), seed)


def small_blocks(count: int, seed: int = 0) -> Case:
    """The direct sum of count/2 small problems 0 ⪯ X ⪯ I, which has `count` blocks."""
    return _boxes(f"blocks-{count}", SMALL_BLOCK, count // 2, (0, 1), seed)


def lp(n: int, seed: int = 0) -> Case:
    """A linear problem with n variables and dense rows, as one positive cost turns into another."""
    rng = np.random.default_rng([seed, n])
    A = rng.integers(-WIDE_RANGE, WIDE_RANGE + 1, (max(2, n // VARIABLES_PER_ROW), n))
    b = A @ rng.integers(1, 10, n)
    first, second = rng.integers(1, WIDE_RANGE + 1, (2, n))
    fields = {
        "blocks": [-n],
        "A": [_diagonal(row) for row in A],
        "b": b.tolist(),
        "C": _diagonal(first),
        "C_bar": _diagonal(second - first),
        "domain": [0, 1],
    }
    return Case(f"lp-{n}", fields, lambda: lp_reference(A, b, first, second - first, (0, 1)))


def _boxes(name: str, n: int, count: int, domain: tuple[int, int], seed: int) -> Case:
    """Block 2k is the k-th X, and block 2k + 1 is its slack I - X."""
    rng = np.random.default_rng([seed, n, count])
    upper = np.triu(rng.integers(-WIDE_RANGE, WIDE_RANGE + 1, (2, count, n, n)))
    C, C_bar = upper + np.triu(upper, 1).swapaxes(-1, -2)
    places = [(2 * n * k + i, 2 * n * k + j) for k in range(count) for j in range(n) for i in range(j + 1)]

    def objective(stack: Integers) -> dict[str, Any]:
        return {"entries": [entry for k, M in enumerate(stack) for entry in _entries(M, 2 * n * k)]}

    fields = {
        "blocks": [n] * (2 * count),
        "A": [{"entries": [[i, j, 1], [i + n, j + n, 1]]} for i, j in places],
        "b": [int(i == j) for i, j in places],
        "C": objective(C),
        "C_bar": objective(C_bar),
        "domain": list(domain),
    }
    return Case(name, fields, lambda: box_reference(C, C_bar, domain))


def _entries(M: Integers, offset: int = 0) -> list[list[int]]:
    return [[offset + int(i), offset + int(j), int(M[i, j])] for i, j in np.argwhere(np.triu(M))]


def _diagonal(vector: Integers) -> dict[str, Any]:
    return {"entries": [[i, i, value] for i, value in enumerate(vector.tolist()) if value]}
