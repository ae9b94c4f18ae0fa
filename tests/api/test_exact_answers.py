"""With `exact`, a partition gets the closed forms that are known, and none that is false."""

import json
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner
from flint import fmpq, fmpq_poly

from pyparsdo import Partition, Problem, partition
from pyparsdo.cli import main
from pyparsdo.exact import search

TESTS = Path(__file__).parents[1]
ELLIPTOPE = TESTS / "cases" / "elliptope.json"
PROVED = "elliptope", "spectral-box", "helstrom", "assignment-lp", "circle-line", "tilted-chsh"


def run(problem, **options):
    return partition(problem, exact=True, engine="embedded", **options)


def encloses_root(enclosure, polynomial):
    lo, hi = (fmpq_poly(polynomial)(fmpq(*Fraction(end).as_integer_ratio())) for end in enclosure)
    return lo * hi < 0


@pytest.mark.parametrize("path", sorted((TESTS / "exact" / "cases").iterdir()), ids=lambda path: path.stem)
def test_the_polynomials_are_the_expected_ones(path):
    want = json.loads(path.read_text())
    command = ["partition", str(path.parent / want["args"][0]), "--exact", "--json", "--engine=embedded"]
    got = json.loads(CliRunner().invoke(main, command).stdout)
    for found, interval in zip(got["intervals"], want["intervals"], strict=True):
        assert found["value_polynomial"] == interval.get("value_polynomial", found["value_polynomial"])
    for found, point in zip(got["points"], want["points"], strict=True):
        assert found["polynomial"] == point["polynomial"]
        if path.stem in PROVED and point["kind"] == "transition":
            assert found["certified"]
            assert encloses_root(found["enclosure"], point["polynomial"])


def test_the_breakpoints_of_a_linear_program_are_proved_fractions():
    points = run(Problem.load(TESTS / "cases" / "narrow-lp.json")).points
    assert [point.polynomial for point in points] == [[-1, 3], [-10000003, 30000000], [-3, 4]]
    assert all(p.proof.method == "rational" and encloses_root(p.enclosure, p.polynomial) for p in points)


def test_a_model_is_answered_in_its_own_sense():
    """The largest x + y + 1 in the unit disc with x ≤ t, for a constraint that moves."""
    x, y, t = cp.Variable(), cp.Variable(), cp.Parameter(name="t")
    model = cp.Problem(cp.Maximize(x + y + 1), [cp.bmat([[1 + x, y], [y, 1 - x]]) >> 0, x <= t])
    result = run(Problem.from_cvxpy(model, t, domain=(0, 1)))
    formulas = [str(result.formula(part)) for part in (*result.intervals, *result.points)]
    assert formulas == ["v = 1 + ε + √(1 - ε²)", "v = 1 + √2", "1/√2"]
    assert result.points[0].certified
    assert "with ε = t" in str(result)


def test_a_moving_right_hand_side_has_a_proved_breakpoint():
    """The largest x with x ≤ 1 and 3x ≤ ε, and a constraint that is given twice."""
    A = [[1, 1, 0], [3, 0, 1], [2, 2, 0]]
    problem = Problem(A=A, b=[1, 0, 2], b_bar=[0, 1, 0], C=[-1, 0, 0], blocks=[-3], domain=(1, 5))
    (point,) = run(problem).points
    assert (point.polynomial, point.proof.method, point.proof.matrix) == ([-3, 1], "rational", "X")


def test_a_crossing_is_proved_beside_a_redundant_constraint():
    C, C_bar = [[0, 0, 0], [0, 1, 1], [0, 1, 2]], np.diag([0, -1, -1])
    (point,) = run(Problem(A=[np.eye(3), 2 * np.eye(3)], b=[1, 2], C=C, C_bar=C_bar, domain=(0, 1))).points
    assert (point.polynomial, point.proof.method) == ([1, -3, 1], "krawczyk")
    assert encloses_root(point.enclosure, point.polynomial)


def test_a_point_that_follows_a_fraction_for_a_hundred_digits_gets_no_polynomial():
    """The least eigenvalue of this chain has degree 18. That of the infinite one is -1/1000."""
    chain = np.diag([0, 0, *[1000] * 17]) + np.diag([0, *[1] * 17], 1) + np.diag([0, *[1] * 17], -1)
    result = run(Problem(A=[np.eye(19)], b=[1], C=chain, C_bar=np.diag([0, *[-1] * 18]), domain=(-1, 1)))
    (point,) = result.points
    assert point.certified
    assert point.polynomial is None
    assert [interval.value_polynomial for interval in result.intervals] == [[[0], [1]], None]
    assert any("degree 16" in note and "60 s" in note for note in result.notes)


def test_rounded_data_get_the_reason_and_the_remedy():
    result = run(Problem.load(TESTS / "cases" / "rounded-crossing.json"))
    assert [(p.polynomial, p.enclosure, p.certified) for p in result.points] == [(None, None, False)]
    assert any("rounded" in note and '"1/3"' in note for note in result.notes)


def test_exact_answers_change_nothing_else():
    plain, exact = (
        partition(Problem.load(ELLIPTOPE), engine="embedded", exact=flag) for flag in (False, True)
    )
    added = {"polynomial", "value_polynomial", "enclosure", "proof", "certified"}
    for before, after in zip(plain.intervals + plain.points, exact.intervals + exact.points, strict=True):
        assert before.model_dump(exclude=added) == after.model_dump(exclude=added)
        assert not any(before.model_dump(include=added).values())
    assert len({*exact.intervals, *exact.points}) == 6


def test_a_search_without_time_says_so(monkeypatch):
    monkeypatch.setattr(search, "SECONDS", 0.0)
    result = run(Problem.load(ELLIPTOPE))
    assert result.resolved
    assert not any(point.polynomial or point.certified for point in result.points)
    assert sum("ran out of time" in note for note in result.notes) == 2


def test_ctrl_c_keeps_the_partition_and_the_proofs(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "value_polynomial", interrupt)
    result = run(Problem.load(ELLIPTOPE))
    assert [point.polynomial for point in result.transition_points] == [[1, 2], [-3, 2]]
    assert "interrupted" in result.notes[-1]


def test_exact_answers_are_saved_and_loaded(tmp_path):
    result = run(Problem.load(ELLIPTOPE))
    result.save(tmp_path / "new.result")
    for path in (tmp_path / "new.result", TESTS / "stored" / "exact.v2.result"):
        loaded = Partition.load(path)
        assert [p.polynomial for p in loaded.points] == [[1, 2], [-1, 2], [-3, 2]]
        assert [(p.enclosure, p.proof) for p in loaded.points] == [
            (p.enclosure, p.proof) for p in result.points
        ]
        assert str(loaded.formula(loaded.intervals[1])) == "v = -3 + 4ε - 4ε²"


def test_two_crossings_that_doubles_cannot_tell_apart_are_each_proved():
    """min <C + ε C_bar, X> over 0 ⪯ X ⪯ I, where det(C + ε C_bar) = 2e-24 - (ε - 1/3)²."""
    A = [{"entries": [[i, j, 1], [2 + i, 2 + j, 1]]} for i, j in ((0, 0), (0, 1), (1, 1))]
    C, C_bar = {"entries": [[0, 0, "2e-24"], [0, 1, "-1/3"], [1, 1, 1]]}, {"entries": [[0, 1, 1]]}
    result = run(Problem(A=A, b=[1, 0, 1], C=C, C_bar=C_bar, blocks=[2, 2], domain=(0, 1)), digits=20)
    polynomial = [5 * 10**23 - 9, -3 * 10**24, 45 * 10**23]
    assert [point.polynomial for point in result.points] == [polynomial] * 2
    assert all(encloses_root(point.enclosure, polynomial) for point in result.points)


@pytest.mark.parametrize("gap", [Fraction(1, 10**13), Fraction(1, 10**18)])
def test_a_point_never_gets_the_answer_of_one_that_has_the_same_digits(gap):
    truths = Fraction(1, 3), Fraction(1, 3) + gap
    C = [0, truths[0], sum(truths)]
    result = run(Problem(A=[[1, 1, 1]], b=[1], C=C, C_bar=[0, -1, -2], blocks=[-3], domain=(0, 1)))
    assert result.points[0].digits == result.points[1].digits
    for point, truth in zip(result.points, truths, strict=True):
        polynomial = [-truth.numerator, truth.denominator]
        assert point.polynomial in (None, polynomial)
        assert not point.certified or encloses_root(point.enclosure, polynomial)
