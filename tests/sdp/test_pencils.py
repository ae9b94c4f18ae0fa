"""What Clarabel returns is measured, and its breakdown is a numerical failure."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from pyparsdo import Problem, partition
from pyparsdo.errors import NoConvergence
from pyparsdo.sdp import pencils

DISC = [np.array([[[1, 0], [0, 2]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]], dtype=float)]
"""(1 + y)(2 - y) ≥ ε², up to ε = 3/2."""
Panic = type("PanicException", (BaseException,), {})


def altered(monkeypatch, change):
    solver = pencils.clarabel.DefaultSolver

    def solve(*arguments):
        found = solver(*arguments).solve()
        fields = {name: getattr(found, name) for name in ("x", "z", "r_prim", "r_dual", "status")}
        return SimpleNamespace(**fields | change(found))

    monkeypatch.setattr(
        pencils.clarabel, "DefaultSolver", lambda *given: SimpleNamespace(solve=lambda: solve(*given))
    )


def test_an_accurate_answer_counts_whatever_clarabel_calls_it(monkeypatch):
    altered(monkeypatch, lambda found: {"status": "AlmostSolved"})
    x, _ = pencils.maximize_last(DISC)
    assert x[-1] == pytest.approx(1.5, abs=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        lambda found: {"r_prim": 5e-5},
        lambda found: {"r_dual": np.nan},
        lambda found: {"x": np.array(found.x) + 5e-5},
    ],
    ids=["primal residual", "dual residual", "gap"],
)
def test_an_answer_at_clarabels_reduced_accuracy_is_refused(monkeypatch, change):
    altered(monkeypatch, change)
    with pytest.raises(NoConvergence):
        pencils.maximize_last(DISC)


@pytest.mark.parametrize(("raised", "seen"), [(Panic, NoConvergence), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_panic_is_a_numerical_failure_and_ctrl_c_is_not(monkeypatch, raised, seen):
    def fail(found):
        raise raised

    altered(monkeypatch, fail)
    with pytest.raises(seen):
        pencils.maximize_last(DISC)


def test_a_model_in_its_own_cones_is_partitioned_though_clarabel_panics(monkeypatch):
    calls = []

    def fail(found):
        calls.append(found)
        raise Panic

    x, weight = cp.Variable(2), cp.Parameter(nonneg=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - [3, 4]) / 2 + weight * cp.norm(x)))
    problem = Problem.from_cvxpy(model, weight, domain=(1, 9))
    altered(monkeypatch, fail)
    result = partition(problem, engine="embedded")
    assert calls and result.resolved
    assert [point.epsilon for point in result.transition_points] == [pytest.approx(5, abs=1e-10)]


@pytest.mark.parametrize("matrix", [False, True])
def test_the_audit_leaves_a_fresh_solve_unconfirmed_if_clarabel_panics(matrix, monkeypatch):
    def panic(*_):
        raise Panic

    x, weight = cp.Variable((2, 2), symmetric=matrix), cp.Parameter(nonneg=True)
    if matrix:
        model = cp.Problem(cp.Minimize(x[0, 0] + weight * x[0, 1]), [x >> 0, cp.trace(x) == 1])
    else:
        model = cp.Problem(cp.Minimize(cp.sum_squares(x - 1) + weight * cp.sum(cp.abs(x))))
    result = partition(Problem.from_cvxpy(model, weight), (1, 3), engine="embedded")
    monkeypatch.setattr("clarabel.DefaultSolver", panic)
    audit = result.verify()
    assert audit and "fresh solve" in {finding.check for finding in audit.unconfirmed}
