"""Known answers, found by means that share no code with pyparsdo."""

import json
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray
from scipy.optimize import linprog

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

EXACT = 1e-10
"""The tolerance for an answer that comes from a closed form or from exact roots."""
SIMPLEX = 1e-8
"""The tolerance for a corner, which is where two nearly parallel lines in double precision meet."""
ON_LINE = 1e-13
"""A value this close to a line, relative to its size, lies on the line."""


@dataclass(frozen=True)
class Reference:
    """All transition points, the ranks of X and S between them, and the `values` at some `epsilon`.

    `tolerance` is absolute for a point, and relative to the largest value for a value.
    """

    transitions: Floats
    ranks: list[tuple[int, int]]
    epsilon: Floats
    values: Floats
    tolerance: float


def stored_reference(problem: Path) -> Reference:
    """The answer in the `.expected` file beside a problem file."""
    expected = json.loads(problem.with_suffix(".expected").read_text())
    samples = expected["samples"] + expected["points"]
    return Reference(
        np.array([point["epsilon"] for point in expected["points"] if point["kind"] == "transition"]),
        [(interval["rank_X"], interval["rank_S"]) for interval in expected["intervals"]],
        np.array([sample["epsilon"] for sample in samples]),
        np.array([sample["value"] for sample in samples]),
        expected.get("tolerance", EXACT),
    )


def box_reference(C: Integers, C_bar: Integers, domain: tuple[int, int]) -> Reference:
    """For stacks of problems 0 ⪯ X ⪯ I whose C_bar are invertible.

    The transitions are the real roots of det(C + ε C_bar), isolated from the exact polynomial, and the
    value is the sum of the negative eigenvalues.
    """
    roots = []
    for P, Q in zip(C, C_bar, strict=True):
        polynomial = (-fmpq_mat(Q.tolist()).solve(fmpq_mat(P.tolist()))).charpoly()
        roots += [float(root.real) for root, _ in polynomial.complex_roots() if root.imag.is_zero()]
    transitions = np.unique([root for root in roots if domain[0] < root < domain[1]])
    middles = _middles(transitions, domain)
    values = np.array([np.minimum(np.linalg.eigvalsh(C + eps * C_bar), 0).sum() for eps in middles])
    order = C.shape[0] * C.shape[1]
    return Reference(transitions, [(order, order)] * len(middles), middles, values, EXACT)


def lp_reference(
    A: Integers, b: Integers, c: Integers, c_bar: Integers, domain: tuple[int, int]
) -> Reference:
    """For a nondegenerate min (c + ε c_bar)·x with Ax = b and x ≥ 0: the corners of the value.

    Each optimal vertex gives a line above the concave value. Where two such lines meet, either the value
    meets them in a corner, or the simplex method finds a line that is lower.
    """

    def line(eps: float) -> Floats:
        x = linprog(c + eps * c_bar, A_eq=A, b_eq=b, method="highs-ds", options={"presolve": False}).x
        basis = np.argsort(x)[-len(b) :]
        vertex = np.linalg.solve(A[:, basis], b)
        return np.array([c[basis] @ vertex, c_bar[basis] @ vertex])

    def meeting(left: Floats, right: Floats) -> float:
        return float((right[0] - left[0]) / (left[1] - right[1]))

    lines, pending = [line(domain[0])], [line(domain[1])]
    while pending and not np.array_equal(lines[-1], pending[-1]):
        eps = meeting(lines[-1], pending[-1])
        lowest, height = line(eps), lines[-1] @ (1, eps)
        if lowest @ (1, eps) < height - ON_LINE * abs(height):
            pending.append(lowest)
        else:
            lines.append(pending.pop())
    corners = np.array([meeting(left, right) for left, right in pairwise(lines)])
    middles = _middles(corners, domain)
    constants, slopes = np.transpose(lines)
    ranks = [(len(b), len(c) - len(b))] * len(middles)
    return Reference(corners, ranks, middles, constants + middles * slopes, SIMPLEX)


def ends(domain: list[int | str]) -> tuple[float, float]:
    """The domain of a problem file, as doubles."""
    return float(Fraction(domain[0])), float(Fraction(domain[1]))


def _middles(points: Floats, domain: tuple[int, int]) -> Floats:
    edges = np.concatenate([domain[:1], points, domain[1:]])
    return (edges[:-1] + edges[1:]) / 2
