"""The audit passes true results, whatever their scale, and catches results that were tampered with."""

import ast
from dataclasses import FrozenInstanceError, replace
from functools import cache
from itertools import count
from pathlib import Path
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from flint import fmpq
from oracles import transformations as tr
from oracles.algebra import exact
from oracles.catalogue import plain
from oracles.closed_forms import elliptope
from oracles.spectral import box

import pyparsdo.audit
from pyparsdo import InputError, Interval, Partition, Problem, partition
from pyparsdo.audit import audit as run_audit
from pyparsdo.audit import auditing, fresh, intervals, solvers
from pyparsdo.audit.equilibrated import Model
from pyparsdo.audit.readings import Reader, Reading

THIRD = fmpq(1, 3)
TRIANGLE = elliptope(exact([1, 1, 0]), exact([0, 0, 1]), "triangle max-cut")


def least_of(constants, rates, **options):
    """The least of some lines, as an LP over the simplex."""
    return Problem(A=[[1] * len(rates)], b=[1], C=constants, C_bar=rates, blocks=[-len(rates)], **options)


def dipping_box(corner):
    """An eigenvalue reaches `corner` at ε = 1/3, and is negative further out."""
    case = box(exact([[corner, -THIRD], [-THIRD, 1]]), exact([[0, 1], [1, 0]]), "dip")
    return Problem(**replace(case, domain=(-1, 1)).arguments())


def max_cut(n):
    rng = np.random.default_rng(0)
    C, C_bar = (M + M.T for M in rng.integers(-3, 4, (2, n, n)))
    return Problem(
        A=[np.diag(row) for row in np.eye(n, dtype=int)], b=[1] * n, C=C, C_bar=C_bar, domain=(0, 1)
    )


PROBLEMS = {
    "triangle": lambda: Problem(**replace(TRIANGLE, domain=(-1, 2)).arguments()),
    "whole line": lambda: Problem(**TRIANGLE.arguments()),
    "moving b": lambda: Problem(**tr.dual(TRIANGLE).arguments()),
    "open end": lambda: Problem(A=[[[0, 0], [0, 1]]], b=[1], C=[[0, 1], [1, 0]], C_bar=[[1, 0], [0, 0]]),
    "lp": lambda: least_of([0, 1, 3], [0, -1, -2], domain=(0, 3)),
    "narrow lp": lambda: least_of([0, "1/3", "20000003/30000000"], [0, -1, -2], domain=(0, 1)),
    "maximum": lambda: least_of([0, -1, -3], [0, 1, 2], maximize=True, offset=(10**9, -7)),
    "zero objective": lambda: least_of([0, 0], [1, 0], domain=(-1, 1)),
    "touch": lambda: dipping_box(0),
    "close pair": lambda: dipping_box(fmpq(1, 10**20)),
    "near miss": lambda: dipping_box(fmpq(-1, 10**20)),
    "large cone": lambda: max_cut(solvers.SMALL_CONE + 4),
}


@cache
def solved(name):
    return partition(PROBLEMS[name](), engine="embedded")


def failed(result):
    return {finding.check for finding in result.verify().failures}


def edited(parts, index, **update):
    return [part.model_copy(update=update) if k == index else part for k, part in enumerate(parts)]


def tampered(result, path=None, **fields):
    copy = result.model_copy(update=fields)
    copy._path = replace(result._path, **(path or {}))
    return copy


def with_ranks(result, field, index, X, S):
    """Other ranks for one part of a problem with one block, also in the path, so that the two agree."""
    parts = getattr(result, field)
    old = parts[index].block_ranks_X, parts[index].block_ranks_S
    update = {"rank_X": X, "rank_S": S, "block_ranks_X": (X,), "block_ranks_S": (S,)}
    if field == "intervals":
        update["strictly_complementary"] = abs(result.problem.data.blocks[0]) == X + S
    ranks = [((X,), (S,)) if pair == old else pair for pair in result._path.ranks]
    return tampered(result, {"ranks": ranks}, **{field: edited(parts, index, **update)})


def without_first_transition(result):
    first, second, *rest = result.intervals
    intervals = [first.model_copy(update={"hi": second.hi}), *rest]
    return tampered(result, {"spots": result._path.spots[1:]}, intervals=intervals, points=result.points[1:])


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_true_result_passes(name):
    audit = solved(name).verify()
    assert audit, str(audit)
    assert audit.solves >= 1
    assert not audit.unconfirmed or name in ("close pair", "near miss")


@pytest.mark.parametrize(
    "family", ["box", "lp-degenerate", "lp-moving-b", "crossing", "not-strict", "hermitian"]
)
def test_units_change_neither_a_pass_nor_a_failure(family):
    rng = Random(family)
    case = tr.rescaled(tr.reparametrized(plain(family, rng), fmpq(0), fmpq(10) ** rng.choice([-9, 9])), rng)
    result = partition(Problem(**case.arguments()), engine="embedded")
    assert not failed(result)
    other = partition(Problem(**replace(case, b=case.b * fmpq(1001, 1000)).arguments()), engine="embedded")
    assert "feasibility" in failed(tampered(result, problem=other.problem))


def test_what_doubles_cannot_show_is_listed_as_unconfirmed():
    audit = solved("close pair").verify()
    assert audit.unconfirmed
    assert "Not confirmed" in str(audit)


@pytest.mark.parametrize("name", ["triangle", "lp", "touch", "moving b"])
@pytest.mark.parametrize("shift", [1e-2, -1e-6])
def test_a_moved_point_is_caught(name, shift):
    result = solved(name)
    eps = result.points[0].epsilon + shift
    intervals = edited(edited(result.intervals, 0, hi=eps), 1, lo=eps)
    points = edited(result.points, 0, epsilon=eps, digits=repr(eps), value=result.value(eps))
    assert "rank" in failed(tampered(result, intervals=intervals, points=points))


def test_a_point_that_is_moved_in_the_path_too_is_caught():
    result = solved("triangle")
    eps = result.points[0].epsilon + 1e-6
    intervals = edited(edited(result.intervals, 0, hi=eps), 1, lo=eps)
    points = edited(result.points, 0, epsilon=eps, digits=repr(eps), value=result.value(eps))
    spots = [replace(spot, epsilon=eps, X=None, y=None) for spot in result._path.spots]
    audit = tampered(result, {"spots": spots}, intervals=intervals, points=points).verify()
    assert any("beyond its claimed rank" in finding.message for finding in audit.failures)


def test_a_dropped_point_is_caught():
    assert failed(tampered(solved("triangle"), points=[])) == {"tiling"}


@pytest.mark.parametrize(
    ("name", "check"), [("triangle", "rank"), ("lp", "kind"), ("narrow lp", "kind"), ("touch", "rank")]
)
def test_two_intervals_that_were_merged_are_caught(name, check):
    assert check in failed(without_first_transition(solved(name)))


def test_a_gap_is_caught():
    result = solved("triangle")
    assert "tiling" in failed(tampered(result, intervals=edited(result.intervals, 0, hi=0.4)))


@pytest.mark.parametrize(
    ("field", "index", "X", "S"),
    [
        ("intervals", 0, 2, 1),
        ("intervals", 0, 1, 1),
        ("intervals", 1, 3, 0),
        ("intervals", 1, 2, 2),
        ("points", 0, 2, 1),
        ("points", 0, 1, 0),
    ],
)
def test_a_wrong_rank_is_caught(field, index, X, S):
    assert "rank" in failed(with_ranks(solved("triangle"), field, index, X, S))


def test_a_solution_that_is_not_maximally_complementary_is_caught():
    result = solved("zero objective")
    spots = [replace(spot, X=None, y=None) for spot in result._path.spots]
    assert failed(with_ranks(tampered(result, {"spots": spots}), "points", 0, 1, 0)) == {"fresh solve"}


@pytest.mark.parametrize("name", ["triangle", "whole line", "moving b"])
@pytest.mark.parametrize(("index", "kind"), [(0, "nonlinearity"), (1, "invariancy")])
def test_a_wrong_kind_is_caught_and_located(name, index, kind):
    result = solved(name)
    (finding,) = tampered(result, intervals=edited(result.intervals, index, kind=kind)).verify().failures
    assert (finding.check, finding.lo, finding.hi) == (
        "kind",
        result.intervals[index].lo,
        result.intervals[index].hi,
    )


@pytest.mark.parametrize(
    ("field", "value", "check"),
    [
        ("value", -3.00001, "value"),
        ("slope_left", 2.1, "slope"),
        ("digits", "0.500001000000", "tiling"),
        ("kind", "singular", "kind"),
    ],
)
def test_a_wrong_detail_of_a_point_is_caught(field, value, check):
    result = solved("triangle")
    assert check in failed(tampered(result, points=edited(result.points, 0, **{field: value})))


@pytest.mark.parametrize("factor", [1 + 1e-5, np.nan])
@pytest.mark.parametrize("array", ["y", "W"])
def test_one_corrupted_segment_of_the_path_is_caught(array, factor):
    result = solved("triangle")
    *others, last = result._path.segments
    old = getattr(last.piece, array)
    piece = replace(last.piece, **{array: [a * factor for a in old] if array == "W" else old * factor})
    corrupted = tampered(result, {"segments": [*others, replace(last, piece=piece)]})
    check = "solution" if np.isnan(factor) else {"y": "complementarity", "W": "feasibility"}[array]
    assert check in failed(corrupted)


def test_an_unresolved_interval_does_not_pass():
    result = solved("triangle")
    first, last = result.intervals
    unknown = Interval(kind="unresolved", lo=last.lo, hi=last.hi, reason="the time limit was reached")
    audit = tampered(result, intervals=[first, unknown]).verify()
    assert not audit
    assert "unresolved on (0.5, 2): the time limit was reached" in str(audit)
    with pytest.raises(FrozenInstanceError):
        audit.failures = ()


@pytest.mark.parametrize(("convex", "middle"), [(False, -1.0), (True, 1.0)])
def test_a_value_that_bends_the_wrong_way_is_caught(convex, middle):
    readings = [Reading(eps, (1.0, 1.0), 0.0, value, 1.0) for eps, value in enumerate([0.0, middle, 0.0])]
    assert list(auditing._concavity(readings, convex=convex))
    assert not list(auditing._concavity(readings, convex=not convex))


@pytest.mark.parametrize(("size", "searched"), [(1e9, False), (1e3, True)])
def test_a_margin_that_dips_only_as_the_matrix_swells_is_no_transition(monkeypatch, size, searched):
    reader, searches = Reader(solved("triangle")), []
    monkeypatch.setattr(intervals, "_lowest", lambda *given: searches.append(1) or given[3][1])
    readings = [
        Reading(eps, (1.0, margin), 1e-16, 0.0, 1.0, sizes=(1.0, own))
        for eps, margin, own in ((0.7, 1e-3, 1e3), (0.8, 1e-14, size), (0.9, 1e-10, 1e3))
    ]
    assert not list(intervals.rank_findings(reader, reader.result.intervals[1], readings))
    assert bool(searches) == searched


def test_a_fresh_solve_contradicts_a_wrong_value():
    reader = Reader(solved("triangle"))
    interval = reader.result.intervals[1]
    (reading,) = reader.read([1.0], interval, [])
    (finding,) = fresh.fresh_findings(reader, replace(reading, value=reading.value + 1e-3), ((2,), (1,)), "")
    assert finding.decisive


@pytest.mark.parametrize("small_cone", [0, 100], ids=["Schur complement", "Clarabel"])
def test_both_solvers_find_the_value_of_a_problem_with_both_kinds_of_block(monkeypatch, small_cone):
    monkeypatch.setattr(solvers, "SMALL_CONE", small_cone)
    monkeypatch.setattr("pyparsdo.audit.schur._SLICE", 3)
    case = tr.direct_sum(TRIANGLE, plain("lp", Random(0)))
    case = replace(case, A=case.A * 2, b=np.tile(case.b, 2), b_bar=np.tile(case.b_bar, 2))
    model = Model(Problem(**case.arguments()).data, (0.0, 1.0), 0.0)
    assert model.C.at(0.75) @ solvers.solve(model, 0.75).X == pytest.approx(
        float(case.truth.value(0.75)), rel=1e-6
    )


def with_witness(monkeypatch, result, X, S, change, **fields):
    """The result with other ranks at its only point, and with the solution there changed to show them."""
    (point,) = result.points
    ranks, solution = {"block_ranks_X": X, "block_ranks_S": S}, Partition.solution

    def changed(self, eps):
        found = solution(self, eps)
        parts = {name: getattr(found, name) for name in ("X_blocks", "y", "S_blocks", "value")}
        return SimpleNamespace(**parts | change(found) | ranks) if eps == point.epsilon else found

    monkeypatch.setattr(Partition, "solution", changed)
    update = ranks | {"rank_X": sum(X), "rank_S": sum(S)} | fields
    return tampered(result, points=edited(result.points, 0, **update))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("excess", [1e-1, 1e-5, 1e-10])
def test_a_rank_on_an_infeasible_witness_is_caught_in_any_units(monkeypatch, unit, excess):
    D = np.diag([unit, 1, 1 / unit])
    problem = solved("triangle").problem
    A = [D @ np.diag(row) @ D for row in np.eye(3)]
    C, C_bar = (D @ np.array(M, float) @ D for M in (TRIANGLE.C, TRIANGLE.C_bar))
    result = partition(Problem(A=A, b=[1] * 3, C=C, C_bar=C_bar, domain=problem.domain), engine="embedded")
    assert not failed(result)
    T = solved("triangle").solution(0.5).T / D.diagonal()[:, None]
    wrong = with_witness(monkeypatch, result, (2,), (1,), lambda s: {"X_blocks": (s.X + excess * T @ T.T,)})
    assert "rank" in failed(wrong)


def test_an_eigenvalue_of_X_that_the_constraints_hardly_see_must_survive_feasibility(monkeypatch):
    """The two constraints differ by (x₃ - x₁ - ε) / 100, so a residual of 1e-9 hides x₃ = 1e-7."""
    A = [[1, 1, 1], ["99/100", 1, "101/100"]]
    problem = Problem(A=A, b=[1, 1], b_bar=[0, "1/100"], C=[1, 0, 0], blocks=[-3], domain=(-0.5, 0.5))
    result = partition(problem, engine="embedded")
    assert not failed(result)
    right = result.solution(0.25)
    witness = {"X_blocks": (np.array([0, 1 - 1e-7, 1e-7]),), "y": right.y, "S_blocks": right.S_blocks}
    audit = with_witness(monkeypatch, result, (2,), (1,), lambda _: witness).verify()
    assert any("vanishes when X is made feasible" in finding.message for finding in audit.failures)


def test_an_eigenvalue_of_S_that_the_constraints_hardly_see_must_survive_feasibility(monkeypatch):
    """On the support of X, the multipliers (-1, 1) have the effect 1e-4, and off it the effect 1."""
    A = np.array([[1, 1, 1, 1], [1, 1.0001, 0.5, 2]])
    problem = Problem(A=A, b=[2, 2.0001], C=[0, 0, 0, 1], C_bar=[0, 0, 1, 0], blocks=[-4], domain=(-0.1, 0.1))
    result = partition(problem, engine="embedded")
    assert not failed(result)
    y = 1e-7 * np.array([-1, 1])
    witness = {"X_blocks": (np.array([1.0, 1, 0, 0]),), "y": y, "S_blocks": ([0, 0, 0, 1] - y @ A,)}
    audit = with_witness(monkeypatch, result, (2,), (2,), lambda _: witness).verify()
    assert any("vanishes when S is made feasible" in finding.message for finding in audit.failures)


@cache
def with_free_corner():
    """The triangle with a fourth row and column that neither the constraints nor the objective mention."""
    A = [np.diag(row) for row in np.eye(4, dtype=int)[:3]]
    C, C_bar = (np.pad(np.array(M, float), (0, 1)) for M in (TRIANGLE.C, TRIANGLE.C_bar))
    return partition(Problem(A=A, b=[1] * 3, C=C, C_bar=C_bar, domain=(-1, 2)), engine="embedded")


def huge_corner(space, corner):
    """Couples a huge corner to a direction in which X is zero, so that X is only nearly semidefinite."""

    def change(solution):
        X = solution.X.copy()
        X[3] = X[:, 3] = getattr(solution, space)[:, 0]
        X[3, 3] = corner
        return {"X_blocks": (X,)}

    return change


@pytest.mark.parametrize("corner", [1e8, 1e10, 1e12])
@pytest.mark.parametrize("space", ["T", "N"])
@pytest.mark.parametrize("attained", [True, None])
def test_a_huge_matrix_that_is_only_nearly_semidefinite_fails(monkeypatch, space, corner, attained):
    result = with_free_corner()
    assert not failed(result)
    fields = {"attained_X": attained, "attained_S": False}
    wrong = with_witness(monkeypatch, result, (2,), (1,), huge_corner(space, corner), **fields)
    assert any("X is no solution" in finding.message for finding in wrong.verify().failures)


def test_a_side_that_is_said_not_to_be_attained_is_unconfirmed(monkeypatch):
    change = huge_corner("N", 5e7)
    audit = with_witness(monkeypatch, with_free_corner(), (2,), (1,), change, attained_X=False).verify()
    assert audit, str(audit)
    assert any("the optimum is not attained" in finding.message for finding in audit.unconfirmed)


@pytest.mark.parametrize(("corner", "passes"), [(1e-6, True), (1e-12, False)])
def test_an_eigenvalue_within_the_fault_of_the_other_side_is_unconfirmed(monkeypatch, corner, passes):
    def change(solution):
        X, y = solution.X.copy(), solution.y - 1e-3
        X[3], X[:, 3], X[3, 3] = 0, 0, corner
        return {"X_blocks": (X,), "y": y, "S_blocks": (solution.S + np.diag([1e-3] * 3 + [0]),)}

    audit = with_witness(monkeypatch, with_free_corner(), (2,), (1,), change, attained_S=False).verify()
    assert any(finding.check == "rank" for finding in audit.unconfirmed)
    refuted = any("of X that is claimed positive" in finding.message for finding in audit.failures)
    assert (bool(audit), refuted) == (passes, not passes), str(audit)


@pytest.mark.parametrize("name", ["triangle", "moving b", "large cone"])
def test_a_simple_crossing_needs_no_fresh_solve(name):
    assert solved(name).verify().solves == 1


def test_no_certificate_hides_a_larger_rank_of_S():
    problem = Problem(A=[[1, -1]], b=[0], b_bar=[1], C=[1, 1], blocks=[-2], domain=(-1, 1))
    result = partition(problem, engine="embedded")
    spots = [replace(spot, X=None, y=None) for spot in result._path.spots]
    assert failed(with_ranks(tampered(result, {"spots": spots}), "points", 0, 0, 1)) == {"fresh solve"}


@pytest.mark.parametrize("name", ["whole line", "moving b", "lp", "touch"])
def test_a_domain_near_the_end_of_the_doubles_passes(name):
    result = partition(PROBLEMS[name](), domain=(-1e300, 1e300), engine="embedded")
    audit = result.verify()
    assert audit, str(audit)
    assert not audit.unconfirmed


@pytest.mark.parametrize("hi", [1e-30, 1e30])
def test_the_domain_gives_the_unit_that_the_data_leave_open(hi):
    audit = partition(PROBLEMS["open end"](), domain=(0, hi), engine="embedded").verify()
    assert audit, str(audit)
    assert not audit.unconfirmed


@pytest.mark.parametrize("name", ["triangle", "large cone"])
def test_the_audit_stops_at_the_first_look_at_the_time_after_its_limit(monkeypatch, name):
    result, ticks = solved(name), count()
    monkeypatch.setattr("time.monotonic", lambda: next(ticks))
    assert run_audit(result, time_limit=1e9)
    looks = next(ticks)
    for limit in (1, looks // 4, looks // 2, looks - 2):
        start = next(ticks)
        (finding,) = run_audit(result, time_limit=limit).failures
        assert (finding.check, finding.hi) == ("time limit", result.domain[1])
        assert next(ticks) - start == limit + 2


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "1"])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(InputError, match="time_limit"):
        run_audit(solved("triangle"), time_limit=limit)


def test_progress_rises_to_one():
    fractions = []
    assert run_audit(solved("triangle"), progress=fractions.append)
    assert fractions == [1 / 3, 2 / 3, 1]


@pytest.mark.parametrize("limits", [(1e-9, None), (None, 1e-9)])
def test_progress_ends_at_one_if_nothing_is_resolved_or_time_runs_out(limits):
    fractions = []
    result = partition(PROBLEMS["lp"](), engine="embedded", time_limit=limits[0])
    assert not result.verify(time_limit=limits[1], progress=fractions.append)
    assert fractions == [1]


def test_the_audit_imports_nothing_that_computes_a_partition():
    """It may read problems and results. Of the other layers it takes only types, limits and conversions."""
    readable = ("errors", "numerics.effort", "problem.", "result.", "sdp.data", "sdp.conic.data")
    harmless = {"exact", "runs", "ConicLift", "Rows", "envelope", "frozen", "split"}
    for source in Path(pyparsdo.audit.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level > 1 and not node.module.startswith(readable):
                assert {alias.name for alias in node.names} <= harmless, source.name
