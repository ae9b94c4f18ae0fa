"""Data that are polynomials in ε: holes, lost rank, tails, files and the audit."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from oracles import curved

from pyparsdo import InputError, Partition, Problem, partition

TESTS = Path(__file__).parents[1]
E00, E11, E01 = [[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]
IDENTITY = [[1, 0], [0, 1]]


def run(problem, *domain, **options):
    return partition(problem, *domain, engine="embedded", **options)


def case(name):
    return Problem.load(TESTS / "cases" / "polynomial" / f"{name}.json")


def kinds(result):
    return [interval.kind for interval in result.intervals]


@pytest.fixture(scope="module")
def holed():
    return run(case("infeasible-hole"))


@pytest.mark.parametrize("index", [1, 2, 4, 6])
def test_a_bent_problem_has_the_partition_of_the_straight_one(index):
    drawn = curved.draw(0, index)
    result = run(Problem(**drawn.arguments()))
    assert result.resolved
    assert not list(curved.differences(drawn, result))
    assert result.verify()


def test_a_hole_has_an_infinite_value_and_no_solution(holed):
    np.testing.assert_allclose(holed.value([-2, -1, 0, 1]), [-(3**0.5), 0, math.inf, 0], atol=1e-12)
    with pytest.raises(InputError, match="not finite"):
        holed.solution(0.5)
    assert holed.resolved and holed.verify()


def test_the_audit_notices_a_false_hole(holed):
    first, hole, last = holed.intervals
    wider = [first, hole.model_copy(update={"hi": 1.5}), last.model_copy(update={"lo": 1.5})]
    assert not holed.model_copy(update={"intervals": wider}).verify()


def test_the_domain_is_cut_to_the_hull_or_refused():
    assert run(case("infeasible-hole"), (0, 2)).domain == (1, 2)
    with pytest.raises(InputError, match="unbounded on the whole domain"):
        run(case("unbounded-hole"), (-0.5, 0.5))


def test_a_narrow_hole_between_parts_of_a_linear_program_is_found():
    """x = ε² - 1e-12 ≥ 0."""
    result = run(Problem(A=[[1]], b=["-1e-12"], C=[1], higher=[{"b": [1]}], blocks=[-1]), (-1, 2))
    assert kinds(result) == ["invariancy", "infeasible", "invariancy"]
    assert (result.intervals[1].lo, result.intervals[1].hi) == pytest.approx((-1e-6, 1e-6), rel=1e-9)


def test_a_pole_of_the_value_is_a_hole_of_no_width():
    """min ε² X00 + 2 X01 with X11 = 1 has the value -1 / ε²."""
    result = run(Problem(A=[E11], b=[1], C=E01, higher=[{"C": E00}]), (-1, 2))
    assert kinds(result) == ["nonlinearity", "unbounded", "nonlinearity"]
    np.testing.assert_allclose(result.value([-0.5, 0, 2]), [-4, -math.inf, -0.25])


@pytest.mark.parametrize("two", [2, 2.1])
def test_the_solution_jumps_where_a_constraint_vanishes_at_an_irrational_place(two):
    """(ε² - 2) X01 = 0 keeps X from the eigenvector of C, except at √2."""
    rows = [IDENTITY, np.multiply(-two, E01)]
    result = run(Problem(A=rows, b=[1, 0], C=[[0, 1], [1, 2]], higher=[{"A": [None, E01]}]), (0, 2))
    (point,) = result.transition_points
    assert (point.epsilon, point.value) == pytest.approx((two**0.5, 1 - 2**0.5))
    assert result.value([1, 1.5]) == pytest.approx([0, 0], abs=1e-12)
    assert result.verify()


@pytest.mark.parametrize("lo", [0, -1])
def test_the_value_jumps_where_an_inequality_vanishes(lo):
    """min x over x ≥ 0 with ε² x ≥ ε², which asks for nothing at 0."""
    problem = Problem(A=[[0, -1]], b=[0], C=[1, 0], higher=[{"A": [[1, 0]], "b": [1]}], blocks=[-2])
    result = run(problem, (lo, 1))
    assert result.resolved and len(result.transition_points) == -lo
    assert result.value([0, 1e-3]) == pytest.approx([0, 1], abs=1e-10)


@pytest.mark.parametrize("one", [1, 0.7])
@pytest.mark.parametrize(("cost", "point"), [(1, ("singular", 1, 2)), (0, ("transition", 2, 1))])
def test_a_constraint_with_a_free_multiplier_is_seen_to_vanish(one, cost, point):
    """Σ x = 1 and ε (x₁ - x₃) = 0. Without the second, x₁ is as good as x₂ if it costs nothing."""
    first, second = one * np.array([1, 1, 1]), one * np.array([1, 0, -1])
    problem = Problem(A=[first, first], A_bar=[0 * first, second], b=[one, one], C=[cost, 0, 2], blocks=[-3])
    result = partition(problem, (-1, 2), engine="embedded")
    assert {(part.kind, part.rank_X, part.rank_S) for part in result.intervals} == {("invariancy", 1, 2)}
    assert [(p.epsilon, p.kind, p.rank_X, p.rank_S) for p in result.points] == [(0, *point)]
    assert result.verify()


def test_a_rank_that_only_the_kept_constraints_lose_makes_no_transition():
    drawn = curved.draw(502, 73)
    assert "constraints mixed by ε, one redundant" in drawn.recipe
    result = run(Problem(**drawn.arguments()))
    assert result.resolved and len(result.singular_points) == 1
    assert not list(curved.differences(drawn, result))


def test_the_tails_of_an_infinite_domain_have_the_right_solutions():
    """The elliptope at ε² - 1."""
    result = run(case("folded-elliptope"), (None, None))
    assert [point.epsilon**2 for point in result.transition_points] == pytest.approx([2.5, 0.5, 0.5, 2.5])
    assert (result.value(1e3), result.slope(-1e3)) == pytest.approx((14 - 8e6, 16e3))
    assert result.verify()


def test_a_tail_on_which_the_constraints_move():
    result = run(case("moving-lp"), (0, None))
    assert result.value(100) == pytest.approx(3 / (1 + 4e4))
    assert len(result.intervals) == 3 and result.verify()


def test_constraints_that_merge_on_a_tail_are_parted():
    """x + y + z = 1 and y = z, the second spelled with ε times the first."""
    A, A_bar = [[1, 1, 1], [0, 1, -1]], [None, [1, 1, 1]]
    problem = Problem(A=A, A_bar=A_bar, b=[1, 0], b_bar=[0, 1], C=[0, 1, 3], C_bar=[1, 0, 0], blocks=[-3])
    result = run(problem, (None, None))
    assert [point.epsilon for point in result.points] == [2]
    assert result.value([-1e6, 1e6]) == pytest.approx([-1e6, 2], rel=1e-10)
    assert result.verify()


def test_only_a_problem_that_needs_it_is_written_as_version_2(tmp_path):
    for problem, version in (
        (case("turning-elliptope"), 2),
        (Problem.load(TESTS / "cases/elliptope.json"), 1),
    ):
        problem.save(path := tmp_path / "problem.json")
        assert json.loads(path.read_text())["version"] == version
        assert Problem.load(path).data == problem.data


def test_a_stored_hole_and_a_stored_jump_are_still_there():
    hole, jump = (Partition.load(TESTS / "stored" / f"{name}.v2.result") for name in ("hole", "pieces"))
    np.testing.assert_allclose(hole.value([0, 2]), [math.inf, -(3**0.5)])
    np.testing.assert_allclose(jump.value([0.2, 0.3]), [math.cos(0.2), math.cos(0.3) + 1])
    assert jump.solution(0.3)["x"] == pytest.approx(math.cos(0.3) + 1)
    assert hole.verify() and jump.verify()
    again = run(Problem.load(TESTS / "stored" / "pieces.v2.json"))
    assert [point.epsilon for point in again.transition_points] == [0.3]


def test_a_direct_solve_fills_what_the_time_limit_left():
    result = run(case("pencil"), time_limit=1e-9)
    assert not result.resolved
    assert result.value(0.8, fill=True) == pytest.approx(-1 / 0.6, rel=1e-6)


def test_there_are_no_exact_answers():
    result = run(case("moving-lp"), exact=True)
    assert "no exact answers" in result.notes[-1]
    assert {point.polynomial for point in result.points} == {None}
