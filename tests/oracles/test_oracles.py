"""The oracles are right: they agree with the paper and with a conic solver, and they notice false claims."""

from random import Random

import cvxpy as cp
import numpy as np
import pytest
from flint import fmpq
from scipy.linalg import block_diag

from oracles import transformations as tr
from oracles.algebra import exact, real
from oracles.case import Piece, Transition, between
from oracles.catalogue import FAMILIES, draw, plain
from oracles.closed_forms import elliptope
from oracles.comparison import differences
from pyparsdo import Problem, partition

SOLVER_ACCURACY = 1e-5
PAPER = elliptope(exact([-1, 1, -1]), exact([2, -2, 0]), "the paper's elliptope")


def conic_value(case, eps):
    A, b, b_bar, C, C_bar = (
        np.array(M).astype(float) for M in (case.A, case.b, case.b_bar, case.C, case.C_bar)
    )
    allowed = block_diag(*(np.ones((n, n)) if n > 0 else np.eye(-n) for n in case.blocks))
    assert not (A * (1 - allowed)).any()
    X = cp.Variable((case.n, case.n), PSD=True)
    constraints = [A.reshape(len(A), -1) @ cp.vec(X, order="C") == b + eps * b_bar]
    return cp.Problem(cp.Minimize(cp.trace((C + eps * C_bar) @ X)), constraints).solve(solver=cp.CLARABEL)


def test_the_elliptope_oracle_gives_the_partition_of_the_paper():
    line, curve = Piece("invariancy", ((1, 2),)), Piece("nonlinearity", ((2, 1),))
    assert PAPER.truth.pieces == [line, curve, line]
    assert PAPER.truth.transitions == [Transition(fmpq(k, 2), ((1, 1),)) for k in (-1, 3)]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_conic_solver_finds_the_value_of_the_oracle(family):
    rng = Random(0)
    case = tr.mixed(tr.reparametrized(plain(family, rng), fmpq(1, 3), fmpq(-2)), rng)
    ends = case.expected()[0]
    eps = float(between(ends[0], ends[-1], 0.41))
    value = float(case.truth.value(real(eps)))
    assert conic_value(case, eps) == pytest.approx(value, rel=SOLVER_ACCURACY, abs=SOLVER_ACCURACY)


def test_a_draw_depends_only_on_its_seed_and_index():
    assert draw(1, 2).arguments() == draw(1, 2).arguments() != draw(2, 2).arguments()


@pytest.mark.parametrize(
    ("field", "update"),
    [
        ("intervals", {"kind": "nonlinearity"}),
        ("intervals", {"block_ranks_S": (1,), "rank_S": 1}),
        ("points", {"digits": "-0.500000001"}),
        ("points", {"block_ranks_X": (2,), "rank_X": 2}),
        ("points", {"value": -6.0001}),
        ("points", {"kind": "singular"}),
    ],
)
def test_the_comparison_notices_a_false_claim(field, update):
    result = partition(Problem(**PAPER.arguments()), engine="embedded")
    first, *rest = getattr(result, field)
    assert not list(differences(PAPER, result))
    assert list(
        differences(PAPER, result.model_copy(update={field: [first.model_copy(update=update), *rest]}))
    )
