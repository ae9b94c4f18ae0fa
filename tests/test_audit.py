"""The audit passes true results, whatever their scale, and catches results that were tampered with."""

import ast
from dataclasses import FrozenInstanceError, replace
from functools import cache
from pathlib import Path
from random import Random

import numpy as np
import pytest
from flint import fmpq
from oracles import transformations as tr
from oracles.algebra import exact
from oracles.catalogue import plain
from oracles.closed_forms import elliptope
from oracles.spectral import box

import pyparsdo.audit
from pyparsdo import Interval, Problem, partition
from pyparsdo.audit import auditing, fresh, solvers
from pyparsdo.audit.clock import Clock
from pyparsdo.audit.model import Model
from pyparsdo.audit.readings import Reading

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
    assert audit.solves >= len(solved(name).intervals)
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


def test_a_fresh_solve_contradicts_a_wrong_value():
    reader = auditing.Reader(solved("triangle"))
    interval = reader.result.intervals[1]
    reading = reader.read(1.0, interval, [])
    (finding,) = fresh.fresh_findings(reader, replace(reading, value=reading.value + 1e-3), ((2,), (1,)))
    assert finding.decisive


@pytest.mark.parametrize("small_cone", [0, 100], ids=["Schur complement", "Clarabel"])
def test_both_solvers_find_the_value_of_a_problem_with_both_kinds_of_block(monkeypatch, small_cone):
    monkeypatch.setattr(solvers, "SMALL_CONE", small_cone)
    case = tr.direct_sum(TRIANGLE, plain("lp", Random(0)))
    case = replace(case, A=case.A * 2, b=np.tile(case.b, 2), b_bar=np.tile(case.b_bar, 2))
    model = Model(Problem(**case.arguments()).data, 1.0)
    assert model.C.at(0.75) @ solvers.solve(model, 0.75, Clock()).X == pytest.approx(
        float(case.truth.value(0.75)), rel=1e-6
    )


def test_the_audit_imports_nothing_that_computes_a_partition():
    for source in Path(pyparsdo.audit.__file__).parent.glob("*.py"):
        imports = [
            node for node in ast.walk(ast.parse(source.read_text())) if isinstance(node, ast.ImportFrom)
        ]
        assert {node.module for node in imports if node.level > 1} <= {"data", "errors", "records", "result"}
