"""A problem in its own cones has the partition of its standard form."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from oracles import small_models as models

from pyparsdo import InputError, Partition, Problem, partition
from pyparsdo.algorithm.forms import affine
from pyparsdo.engines.embedded.conic import arcs
from pyparsdo.engines.embedded.conic.pivoting import Cursor
from pyparsdo.errors import Unclear
from pyparsdo.numerics.journal import recording
from pyparsdo.result.storage import pack


def run(objective, constraints=(), domain=None, **options):
    """The partition, which must have needed no standard form."""
    model = cp.Problem(cp.Minimize(objective), list(constraints))
    problem = Problem.from_cvxpy(model, model.parameters()[0], domain=domain)
    with recording() as journal:
        result = partition(problem, engine="embedded", **options)
    assert result.resolved and not journal.failures["own cones"]
    return result


def places(result):
    return [point.epsilon for point in result.points]


@pytest.fixture
def weight():
    return cp.Parameter(nonneg=True)


@pytest.mark.parametrize("kind", ["integer", "repeated"])
@pytest.mark.parametrize("model", [*models.STRAIGHT, models.elastic_net, models.group_lasso])
def test_the_audit_of_the_standard_form_accepts_a_model_with_ties(model, kind):
    result = partition(models.drawn(model, kind, 0), engine="embedded")
    assert result.verify()
    lo, hi = np.clip(result.domain, -7, 7)
    finite = partition(result.problem, (lo + (hi - lo) / 64, hi), engine="embedded")
    assert finite.model_copy(update={"problem": models.in_standard_form(result.problem)}).verify()


@pytest.mark.parametrize(
    ("model", "kind"),
    [(models.least_deviations, "integer"), (models.total_variation, "tenths"), (models.clustering, "normal")],
)
def test_both_forms_give_the_same_partition(model, kind):
    problem = models.drawn(model, kind, 0)
    results = (partition(form, engine="embedded") for form in (problem, models.in_standard_form(problem)))
    assert list(models.differences(*results)) == []


def test_soft_thresholding_has_its_points_at_the_data_and_one_for_a_tie(weight):
    x, y = cp.Variable(4, name="x"), np.array([3, -1, 3, 0])
    result = run(cp.sum_squares(x - y) / 2 + weight * cp.norm1(x))
    assert places(result) == [1, 3]
    assert [i.kind for i in result.intervals] == ["nonlinearity", "nonlinearity", "invariancy"]
    assert [part.block_ranks_S[1] for part in (*result.intervals, *result.points)] == [3, 2, 0, 2, 0]
    assert result.solution(2)[x] == pytest.approx([1, 0, 1, 0])
    assert result.value([0, 1e300]).tolist() == [0, 9.5]
    assert "standard" not in vars(result.problem.source)


def test_exact_points_have_as_many_digits_as_are_asked_for(weight):
    x = cp.Variable(2)
    result = run(cp.sum_squares(x - np.array([1, 2])) + weight * cp.norm1(7 * x), digits=400)
    assert [point.digits[:398] for point in result.points] == [
        "0." + 66 * digits for digits in ("285714", "571428")
    ]
    (point,) = run(cp.sum_squares(x - 1) / 2 + weight * cp.norm(x), domain=(1, 2), digits=30).points
    assert point.digits == "1.41421356237309504880168872421"


def test_exact_points_that_doubles_cannot_tell_apart_are_not_merged(weight):
    x, big = cp.Variable(2), 2**31
    model = cp.Problem(
        cp.Minimize(
            cp.sum_squares(x - np.array([big - 1, big - 2])) / 2
            + weight * np.array([big, big - 1]) @ cp.abs(x)
        )
    )
    result = partition(
        Problem.from_cvxpy(model, weight), (0.5, 2), engine="embedded", digits=25, time_limit=5
    )
    exact = Fraction(big - 2, big - 1), Fraction(big - 1, big)
    found = [Fraction(point.digits) for point in result.points]
    assert not result.resolved or (
        len(found) == 2 and all(abs(a - b) < 1e-24 for a, b in zip(found, exact, strict=True))
    )


def test_a_tie_that_pivots_refute_is_two_points(weight, monkeypatch):
    cross = Cursor.cross

    def refuting(cursor):
        if np.count_nonzero(cursor.margins == 0) > 1:
            raise Unclear("planted")
        return cross(cursor)

    monkeypatch.setattr(Cursor, "cross", refuting)
    x, y = cp.Variable(2), np.array([0.7, 0.7 + 2e-13])
    result = run(cp.sum_squares(x - y) / 2 + weight * cp.norm1(x), domain=(0.5, 1))
    assert places(result) == pytest.approx(y, abs=1e-14)


def test_a_target_that_cannot_be_met_cuts_the_domain():
    x, target = cp.Variable(3, nonneg=True), cp.Parameter()
    result = run(cp.sum_squares(x), [cp.sum(x) == 1, np.array([100, 101, 102]) @ x == target], (0, 1000))
    assert result.domain == (100, 102)
    assert places(result) == pytest.approx([100 + 1 / 3, 102 - 1 / 3], rel=1e-14)
    assert result.value([100, 101]) == pytest.approx([1, 1 / 3])
    assert "was cut to (100, 102)" in result.notes[0]


def test_a_weight_on_the_squares_may_vanish_at_an_end(weight):
    x = cp.Variable(2, name="x", nonneg=True)
    result = run(weight * cp.sum_squares(x) - x[0], [cp.sum(x) == 1])
    assert places(result) == [0.5]
    assert result.value([0, 1e-30, 2]) == pytest.approx([-1, -1, 0.4375])
    assert result.slope([0, 1e-30]) == pytest.approx([1, 1])
    assert result.solution(0)[x] == pytest.approx([1, 0])


def test_singular_values_leave_one_by_one(weight):
    M = np.random.default_rng(0).standard_normal((5, 5))
    Z = cp.Variable(M.shape)
    result = run(cp.sum_squares(Z - M) / 2 + weight * cp.normNuc(Z))
    assert places(result) == pytest.approx(np.linalg.svd(M, compute_uv=False)[::-1], rel=1e-11)
    assert result.verify()


def test_many_small_blocks_given_as_matrices_pivot_at_each_eigenvalue():
    count = 24
    A = [
        {"entries": [[4 * k + i, 4 * k + j, 1], [4 * k + 2 + i, 4 * k + 2 + j, 1]]}
        for k in range(count)
        for i, j in ((0, 0), (0, 1), (1, 1))
    ]
    C = {
        "entries": [
            entry for k in range(count) for entry in ([4 * k, 4 * k + 1, k + 1], [4 * k + 1, 4 * k + 1, 1])
        ]
    }
    problem = Problem(
        A=A,
        b=[1, 0, 1] * count,
        C=C,
        C_bar={"entries": [[4 * k, 4 * k, 3] for k in range(count)]},
        blocks=[2] * 2 * count,
    )
    with recording() as journal:
        result = partition(problem, (0, 4), engine="embedded", digits=20)
    assert journal.calls["tracking in cones"] and not journal.failures["own cones"]
    assert [point.digits for point in result.points] == ["0." + "3" * 20, "1." + "3" * 19, "3." + "0" * 19]
    assert result.verify()


def test_a_point_that_the_cones_cannot_settle_goes_to_the_standard_form(weight, monkeypatch, tmp_path):
    def fail(*_):
        raise Unclear("planted")

    x = cp.Variable(4, name="x")
    objective = cp.sum_squares(x - np.array([1, 2, -2, 3])) / 2 + weight * cp.norm1(x)
    expected = run(objective, domain=(0.5, 4))
    monkeypatch.setattr(affine, "largest_support", fail)
    with recording() as journal:
        partition(expected.problem, engine="embedded").save(tmp_path / "result")
    result = Partition.load(tmp_path / "result")
    assert journal.failures["own cones"] == {"Unclear": 1}
    assert list(models.differences(result, expected)) == []
    assert result.solution(2.1)["x"] == pytest.approx([0, 0, 0, 0.9])
    assert result.verify()


def test_a_presolve_that_overflows_leaves_the_domain_unresolved():
    problem = Problem.load(Path(__file__).parents[2] / "cases" / "open-domain.json")
    result = partition(problem, (1e307, 1.7e308), engine="embedded")
    assert [(i.kind, i.status) for i in result.intervals] == [("unresolved", "numerical")]


def test_a_model_without_a_value_is_still_refused(weight):
    x = cp.Variable(2)
    with pytest.raises(InputError, match="infeasible"):
        run(weight * cp.norm1(x), [x >= 1, cp.sum(x) <= 1])
    with pytest.raises(InputError, match="unbounded"):
        Problem.from_cvxpy(cp.Problem(cp.Minimize(weight * cp.abs(x[0]) + x[1])), weight)


@pytest.mark.filterwarnings("ignore:.*NonPos", "ignore::DeprecationWarning")
def test_a_nonpositive_constraint_is_a_linear_one(weight):
    x = cp.Variable()
    assert places(run(cp.square(x - weight), [cp.NonPos(x - 1)])) == [1]


@pytest.fixture(scope="module")
def long():
    y, x, weight = (
        np.random.default_rng(0).standard_normal(150),
        cp.Variable(150, name="x"),
        cp.Parameter(nonneg=True),
    )
    return run(cp.sum_squares(x - y) / 2 + weight * cp.tv(x))


def test_a_long_path_is_stored_by_its_changes_and_loads_as_it_was(long, tmp_path):
    assert len(long.points) == 149
    assert len(pack(long)) < 8 * 149 * 150
    long.save(tmp_path / "result")
    loaded, at = Partition.load(tmp_path / "result"), [0, 0.3, long.points[70].epsilon, 1e9]
    assert loaded.points == long.points and loaded.domain == (0, math.inf)
    assert loaded.value(at).tolist() == long.value(at).tolist()
    assert all((loaded.solution(eps)["x"] == long.solution(eps)["x"]).all() for eps in at)
    assert "standard" not in vars(loaded.problem.source)


def test_a_long_table_and_its_figure_stay_short(long, tmp_path):
    assert len(str(long).splitlines()) < 60 and "259 rows" in str(long)
    assert long._repr_html_().count("<tr") == 42
    assert max(len(panel.lines) for panel in long.plot(tmp_path / "figure.png", ranks=True).axes) <= 3


@pytest.mark.parametrize("fault", ["rank", "kind", "value", "place"])
def test_the_audit_of_the_rows_catches_a_wrong_claim(long, fault):
    intervals, points = list(long.intervals), list(long.points)
    if fault == "rank":
        X = intervals[9].block_ranks_X
        update = {"block_ranks_X": (X[0], X[1] - 1), "rank_X": sum(X) - 1, "strictly_complementary": False}
        intervals[9] = intervals[9].model_copy(update=update)
    elif fault == "kind":
        intervals[-2] = intervals[-2].model_copy(update={"kind": "invariancy"})
    elif fault == "value":
        points[9] = points[9].model_copy(update={"value": points[9].value * 1.01})
    else:
        intervals[-2:], points = [intervals[-2].model_copy(update={"hi": math.inf})], points[:-1]
    audit = long.model_copy(update={"intervals": intervals, "points": points}).verify()
    assert {"place": "rank"}.get(fault, fault) in {finding.check for finding in audit.failures}


def test_a_point_is_met_from_its_other_side_anywhere_within_its_error(weight, monkeypatch):
    """Two groups of one norm vanish together. The first side puts that beyond where it is."""
    contact, moved = arcs._contact, []

    def misplaced(step, regular):
        found = contact(step, regular)
        if moved:
            return found
        moved.append(found.epsilon + math.copysign(1e-3, step.scale))
        return replace(found, epsilon=moved[0], error=2e-3)

    monkeypatch.setattr(arcs, "_contact", misplaced)
    x, y = cp.Variable((2, 2)), np.array([[0.3, 0.4], [0.4, -0.3]]) * math.pi
    result = run(cp.sum_squares(x - y) / 2 + weight * cp.sum(cp.norm(x, axis=1)), domain=(1, 2))
    assert moved and places(result) == pytest.approx([math.pi / 2], abs=1e-12)
