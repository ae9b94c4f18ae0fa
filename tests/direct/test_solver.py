"""Values and solutions where the partition is unresolved, against closed forms."""

import csv
import json
import math
import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from oracles.algebra import mp
from oracles.case import between
from oracles.catalogue import draw

from pyparsdo import InputError, Interval, Partition, Problem, partition
from pyparsdo.cli import main
from pyparsdo.direct import solver
from pyparsdo.numerics.journal import recording
from pyparsdo.output import sketch
from pyparsdo.result.path import Path as StoredPath

ELLIPTOPE = Path(__file__).parents[2] / "examples" / "elliptope.json"


def unresolved(problem, lo=-1.0, hi=2.0, reason="the time limit was reached"):
    """The result of a run that ended inside presolve."""
    intervals = [Interval(kind="unresolved", lo=lo, hi=hi, reason=reason)]
    return Partition.assemble(
        problem=problem, engine="embedded", intervals=intervals, points=[], notes=[], path=StoredPath.empty()
    )


@pytest.fixture
def empty():
    return unresolved(Problem.load(ELLIPTOPE))


@pytest.fixture(scope="module")
def whole():
    return partition(Problem.load(ELLIPTOPE), engine="embedded")


def test_fill_gives_the_values_that_are_otherwise_missing(empty, whole):
    at = np.array([[-1, -0.5, 0.25], [1, 1.5, 2]])
    assert np.isnan(empty.value(at)).all()
    assert_allclose(empty.value(at, fill=True), whole.value(at), rtol=1e-7)
    assert math.isnan(empty.value(0.25))
    assert whole.value(0.25, fill=True) == whole.value(0.25)
    assert whole.solution(0.25, fill=True).rank_X == 2


@pytest.mark.parametrize(("n", "method"), [(3, "Clarabel"), (30, "Schur complement")])
def test_the_cheaper_method_solves_a_regular_problem_alone(n, method):
    C = np.eye(n, k=1) + np.eye(n, k=-1)
    direct = solver.DirectSolver(Problem(A=[np.eye(n)], b=[1], C=C, C_bar=np.eye(n)).data)
    with recording() as journal:
        assert direct.solve(0).value == pytest.approx(-2 * math.cos(math.pi / (n + 1)))
    assert set(journal.calls) == {f"direct solve by {method}"} and not journal.failures


def test_a_filled_solution_is_optimal_and_has_no_ranks(empty, whole):
    with pytest.raises(InputError, match="fill=True"):
        empty.solution(0.25)
    filled, true = empty.solution(0.25, fill=True), whole.solution(0.25)
    for name in ("value", "X", "y", "S"):
        assert_allclose(getattr(filled, name), getattr(true, name), atol=1e-3)
    assert filled.filled and not true.filled and "filled=True" in repr(filled)
    for name in ("B", "T", "N", "rank_X", "rank_S", "block_ranks_X", "block_ranks_S"):
        with pytest.raises(InputError, match="unresolved there"):
            getattr(filled, name)


def test_fill_survives_saving_and_pickling(empty, tmp_path):
    value = empty.value(0.25, fill=True)
    empty.save(tmp_path / "result")
    for copy in (Partition.load(tmp_path / "result"), pickle.loads(pickle.dumps(empty))):
        assert copy.value(0.25, fill=True) == value


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_soft_thresholding_in_any_units(unit):
    b = unit * np.linspace(-3, 3, 40)
    x, weight = cp.Variable(40, name="x"), cp.Parameter(nonneg=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + weight * cp.norm1(x)))
    solution = unresolved(Problem.from_cvxpy(model, weight), 0, 2 * unit).solution(unit, fill=True)
    best = np.sign(b) * np.maximum(np.abs(b) - unit, 0)
    assert_allclose(solution.value, ((best - b) ** 2).sum() / 2 + unit * np.abs(best).sum(), rtol=1e-7)
    assert_allclose(solution[x], best, atol=1e-3 * unit)
    for M in (solution.X_blocks[0], solution.S_blocks[0]):
        scale = np.sqrt(M.diagonal())
        assert np.linalg.eigvalsh(M / scale / scale[:, None])[0] > -1e-9


@pytest.mark.parametrize("index", range(24))
def test_disguised_problems_have_their_closed_forms(index):
    case = draw(1, index)
    ends = case.expected()[0]
    at = float(between(ends[0], ends[-1], 0.37, case.unit))
    got = unresolved(Problem(**case.arguments()), -math.inf, math.inf).value(at, fill=True)
    assert got == pytest.approx(float(case.truth.value(mp.mpf(at))), rel=2e-7, abs=1e-8 * case.size)


def test_a_problem_without_interior_has_its_solution_in_the_given_form():
    """X₀₀ = 0 forces X₀₁ = 0, and a residual δ there would move the value by √δ."""
    A, C = [np.diag([1, 0, 0]), np.eye(3)], [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    solution = unresolved(Problem(A=A, b=[0, 1], C=C, C_bar=np.diag([0, 1, -1]))).solution(1, fill=True)
    assert_allclose([solution.value, np.vdot(C + np.diag([0, 1, -1]), solution.X)], -math.sqrt(2), rtol=1e-7)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("order", [1, 3])
def test_an_infeasible_and_an_unbounded_model_are_told_apart(sense, order):
    x, t, I = cp.Variable(), cp.Parameter(), np.eye(order)
    goal = cp.Minimize if sense > 0 else lambda f: cp.Maximize(-f)
    cases = [
        ("infeasible", cp.Problem(goal(x), [x * I >> 0, x <= t]), math.inf),
        ("unbounded", cp.Problem(goal(t * x), [x * I >> I]), -math.inf),
    ]
    for status, model, value in cases:
        result = unresolved(Problem.from_cvxpy(model, t))
        assert result.value(-1, fill=True) == sense * value
        assert math.isfinite(result.value(1, fill=True))
        with pytest.raises(InputError, match=status):
            result.solution(-1, fill=True)
        (sample,) = json.loads(result.to_json([-1], fill=True))["samples"]
        assert sample["value"] is None and status in sample["reason"]


def test_a_ray_does_not_make_an_infeasible_problem_unbounded():
    problem = Problem(A=[[1, 0]], b=[-1], C=[0, -1], C_bar=[1, 0], blocks=[-2])
    assert unresolved(problem).value(0, fill=True) == math.inf


def test_a_weakly_infeasible_problem_has_no_finite_value():
    A = [[[1, 0], [0, 0]], [[0, 1], [1, 0]]]
    problem = Problem(A=A, b=[0, 2], C=np.zeros((2, 2)), C_bar=A[0])
    assert unresolved(problem).value(1, fill=True) == math.inf


def test_a_duality_gap_gives_no_value_between_the_two_sides():
    A, C = [np.diag([1, 0, 0]), [[0, 0, 1], [0, 1, 0], [1, 0, 0]]], np.diag([0, 1, 0])
    assert unresolved(Problem(A=A, b=[0, 1], C=C, C_bar=C)).value(1, fill=True) == pytest.approx(2)


def test_a_solve_that_falls_short_gives_no_number(empty, monkeypatch):
    monkeypatch.setattr(solver, "ACCURACY", 1e-20)
    assert math.isnan(empty.value(0.25, fill=True))
    with pytest.raises(InputError, match="accuracy of only"):
        empty.solution(0.25, fill=True)


def test_the_command_fills_its_table_its_json_and_its_csv(empty, monkeypatch, tmp_path):
    monkeypatch.setattr("pyparsdo.api.partitioning.partition", lambda *_, **__: empty)

    def run(*words):
        outcome = CliRunner().invoke(main, ["partition", str(ELLIPTOPE), "--at=1/4", *words])
        assert outcome.exit_code == 3
        return outcome.stdout

    assert "value at 0.25: unresolved" in run()
    assert "value at 0.25: -2.25 (direct solve)" in run("--fill", "--csv", str(tmp_path / "a.csv"))
    assert json.loads(run("--json"))["samples"] == [{"epsilon": 0.25, "value": None}]
    (sample,) = json.loads(run("--json", "--fill"))["samples"]
    assert sample == {"epsilon": 0.25, "value": pytest.approx(-2.25), "filled": True}
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert (float(row["value"]), row["rank_X"], row["slope_left"]) == (pytest.approx(-2.25), "", "")


def test_the_command_says_why_a_filled_row_is_empty(monkeypatch, tmp_path):
    result = unresolved(Problem(A=[[[1]]], b=[0], b_bar=[1], C=[[1]]))
    monkeypatch.setattr("pyparsdo.api.partitioning.partition", lambda *_, **__: result)
    words = ["partition", str(ELLIPTOPE), "--at=-1,-0.5,1", "--fill", "--csv", str(tmp_path / "a.csv")]
    output = CliRunner().invoke(main, words).output
    assert "no value at ε = -1 and 1 more: the problem is infeasible" in output
    assert "value at -1: none, since the problem is infeasible" in output


@pytest.mark.parametrize("bound", [1e12, 1e20, 1e30])
def test_a_huge_bound_does_not_pass_the_value_off_as_zero(bound):
    problem = Problem(A=[[1, 1, 0], [1, 0, 1]], b=[1, bound], C=[1, 2, 0], C_bar=[1, 0, 0], blocks=[-3])
    assert unresolved(problem).value(0, fill=True) == pytest.approx(1, rel=1e-7)


def test_extreme_sizes_and_no_constraints():
    far = unresolved(Problem.load(ELLIPTOPE), -math.inf, math.inf)
    assert_allclose(far.value([1e-300, 1e100], fill=True), [-3, -8e100], rtol=1e-7)
    assert math.isnan(far.value(1.7e308, fill=True))
    free = unresolved(Problem(A=[], b=[], C=np.zeros((3, 3)), C_bar=np.eye(3)))
    assert_allclose(free.value([-1, 0, 1], fill=True), [-math.inf, 0, 0], atol=1e-9)


def test_filled_rows_keep_the_variables_in_their_columns(tmp_path):
    t, Z = cp.Parameter(), cp.Variable((2, 2), PSD=True, name="Z")
    model = cp.Problem(cp.Maximize(Z[0, 0] + t * Z[1, 1]), [cp.trace(Z) == 1])
    unresolved(Problem.from_cvxpy(model, t)).to_csv(tmp_path / "a.csv", [2], fill=True)
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert (row["rank(Z)"], float(row["Z[1][1]"])) == ("", pytest.approx(1))


def test_the_figure_follows_the_value_with_few_solves(empty, whole, tmp_path):
    figure = empty.plot(tmp_path / "a.svg")
    curve, dots = (line.get_xydata() for line in figure.axes[0].lines)
    at, drawn = curve[np.isfinite(curve[:, 1])].T
    assert np.ptp(at) > 2.99 and len(dots) <= sketch.MAX_SOLVES
    assert_allclose(drawn, whole.value(at), atol=0.02)
    assert "value by direct solves" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert not empty.plot(tmp_path / "a.svg", fill=False).axes[0].lines


def test_the_figure_says_when_there_was_no_time_to_solve(empty, monkeypatch, tmp_path):
    monkeypatch.setattr(sketch, "SECONDS", 0)
    assert "no value" in empty.plot(tmp_path / "a.svg").axes[0].get_title()
