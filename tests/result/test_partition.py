"""What a Partition gives: values, solutions, tables, figures and files, against closed forms."""

import csv
import io
import json
import pickle
import zipfile
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyparsdo import InputError, Interval, Partition, Problem, partition

ELLIPTOPE = Path(__file__).parents[2] / "examples" / "elliptope.json"
NAME = '=<b>$\\oops$,"x"'


@pytest.fixture(scope="module")
def elliptope():
    return partition(Problem.load(ELLIPTOPE), engine="embedded")


@pytest.fixture(scope="module")
def model():
    """max ρ₀₀ + 2t ρ₁₁ + 3 + t over density matrices, whose value is max(1, 2t) + 3 + t."""
    t, rho = cp.Parameter(name=NAME), cp.Variable((2, 2), PSD=True, name=NAME)
    problem = cp.Problem(cp.Maximize(rho[0, 0] + 2 * t * rho[1, 1] + 3 + t), [cp.trace(rho) == 1])
    return partition(Problem.from_cvxpy(problem, t), engine="embedded"), rho


def test_values_have_the_shape_of_their_argument(elliptope):
    assert isinstance(elliptope.value(0), float)
    assert_allclose(elliptope.value([[0, 1], [-1, 2]]), [[-3, -3], [-10, -10]])
    assert elliptope.value([]).shape == elliptope.slope([]).shape == (0,)


def test_a_rounding_error_beyond_an_end_is_forgiven(elliptope):
    assert elliptope.value(np.nextafter(2, 3)) == elliptope.value(2)


@pytest.mark.parametrize("epsilon", [2.0001, [0, -3], np.nan, np.inf, "x", 1j])
def test_any_other_epsilon_is_refused(elliptope, epsilon):
    with pytest.raises(InputError):
        elliptope.value(epsilon)


def test_values_and_slopes_are_in_the_sense_of_the_model(model):
    result, _ = model
    (point,) = result.transition_points
    assert_allclose([point.epsilon, point.value, point.slope_left, point.slope_right], [0.5, 4.5, 1, 3])
    assert_allclose(result.value([-10, 10]), [-6, 33])
    assert_allclose([result.slope(point.epsilon, "left"), result.slope(point.epsilon, "right")], [1, 3])


@pytest.mark.parametrize("side", ["left", "right"])
def test_an_end_has_the_slope_from_inside(elliptope, side):
    assert_allclose(elliptope.slope([-1, 0, 2], side), [8, 4, -8])


def test_the_slope_has_two_sides_only_at_a_point(elliptope):
    borders = np.setdiff1d([s.lo for s in elliptope._path.segments], [p.epsilon for p in elliptope.points])
    assert len(borders) > 1
    assert_array_equal(elliptope.slope(borders, "left"), elliptope.slope(borders, "right"))


@pytest.mark.parametrize("face", [False, True])
def test_a_domain_up_to_the_largest_doubles_is_audited_shown_and_exported(face, tmp_path):
    """The value is about -2|ε|, which overflows near the ends."""
    A, C = [np.diag([1, 1, 0]), np.diag([0, 0, 1])], [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    problem = Problem(A=A, b=[1, 0 if face else 1], C=C, C_bar=np.diag([2, -2, 0]))
    result = partition(problem, (-1.7e308, 1.7e308), engine="embedded")
    assert "from -1.7e+308 to 1.7e+308" in str(result)
    assert "solution" in {finding.check for finding in result.verify().failures}
    with pytest.raises(InputError, match="range of doubles"):
        result.solution(1.7e308)
    assert json.loads(result.to_json([1e307]))["samples"][0]["value"] == pytest.approx(-2e307)
    result.to_csv(tmp_path / "samples.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "samples.csv").read_text("utf-8"))))
    assert (rows[0]["epsilon"], rows[0]["value"]) == ("-1.7e+308", "")
    assert float(rows[110]["value"]) == pytest.approx(-3.4e307)
    assert result.plot(tmp_path / "figure.svg").axes[0].get_xlim() == (-1e305, 1e305)


@pytest.mark.parametrize(("epsilon", "dimensions"), [(-0.75, [1, 0, 2]), (0.25, [2, 0, 1]), (1.5, [1, 1, 1])])
def test_the_three_subspaces_split_the_space(elliptope, epsilon, dimensions):
    s = elliptope.solution(epsilon)
    assert [basis.shape[1] for basis in (s.B, s.T, s.N)] == dimensions
    Q = np.hstack([s.B, s.T, s.N])
    assert_allclose(Q.T @ Q, np.eye(3), atol=1e-14)
    assert_allclose(s.B @ s.B.T @ s.X, s.X, atol=1e-9)
    assert_allclose(s.N @ s.N.T @ s.S, s.S, atol=1e-9)
    assert s.y.sum() == pytest.approx(s.value)


def test_a_diagonal_block_is_part_of_the_whole_matrices():
    problem = Problem(A=[[1, 1, 1]], b=[1], C=[2, 0, 5], C_bar=[0, 1, 0], blocks=[-3])
    s = partition(problem, (0, 3), engine="embedded").solution(1)
    assert_allclose([s.X, s.S], [np.diag([0, 1, 0]), np.diag([1, 0, 4])], atol=1e-10)
    assert_array_equal(np.hstack([s.B, s.T, s.N]), np.eye(3)[:, [1, 2, 0]])


def test_variables_and_ranks_are_found_by_object_and_by_name(model):
    result, rho = model
    solution = result.solution(2)
    assert_allclose([solution[rho], solution[NAME]], [np.diag([0, 1])] * 2, atol=1e-10)
    assert (solution.rank(rho), result.constraint_ranks(result.points[0])) == (1, {NAME: 2})
    with pytest.raises(InputError, match="no variable"):
        solution[cp.Variable()]


def test_the_pareto_front_of_a_polygon_is_its_vertices():
    x = cp.Variable(2, nonneg=True)
    problem = Problem.trade_off(x[0], x[1], [2 * x[0] + x[1] >= 3, x[0] + 2 * x[1] >= 3])
    front = partition(problem, engine="embedded").pareto_front(samples=2)
    assert_allclose(front.epsilon, [0, 1 / 6, 1 / 3, 1 / 3, 1 / 2, 2 / 3, 2 / 3, 5 / 6, 1])
    assert_allclose(np.transpose([front.f, front.g]), np.repeat([[0, 3], [1, 1], [3, 0]], 3, 0), atol=1e-9)


def test_the_pareto_front_of_two_convex_objectives():
    x = cp.Variable()
    front = partition(Problem.trade_off(cp.square(x), cp.square(x - 2)), engine="embedded").pareto_front(5)
    assert len(front.epsilon) == 5
    assert_allclose([front.f, front.g], [4 * front.epsilon**2, 4 * (1 - front.epsilon) ** 2], atol=1e-7)


def test_a_moving_right_hand_side_has_no_pareto_front():
    result = partition(
        Problem(A=[[1, 1]], b=[1], b_bar=[1], C=[1, 2], blocks=[-2]), (0, 1), engine="embedded"
    )
    with pytest.raises(InputError, match="in the objective"):
        result.pareto_front()


def test_the_table_lists_everything_in_order(elliptope):
    kinds = ["invariancy", "transition", "nonlinearity", "singular", "transition", "invariancy"]
    assert all(kind in line for kind, line in zip(kinds, str(elliptope).splitlines()[4:], strict=True))


def test_json_has_null_for_an_infinite_end(model):
    document = json.loads(model[0].to_json([1]))
    assert (document["intervals"][0]["lo"], document["intervals"][-1]["hi"]) == (None, None)
    assert document["samples"] == [{"epsilon": 1, "value": pytest.approx(6)}]


def test_an_unresolved_interval_is_shown_with_its_reason(elliptope):
    lost = Interval(kind="unresolved", lo=1.5, hi=2, reason="out of <time>")
    result = elliptope.model_copy(update={"intervals": [*elliptope.intervals[:2], lost]})
    assert not result.resolved
    assert "out of <time>" in str(result) and "out of &lt;time&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("status", "entry", "advice"),
    [
        ("time_limit", 1, "longer time_limit"),
        ("memory", 1, "more memory"),
        ("numerical", 0.1, "exact data"),
        ("numerical", 1, "Try a narrower domain around"),
        (None, 1, "Try a narrower domain around"),
    ],
)
def test_the_advice_follows_the_status_and_not_the_reason(status, entry, advice):
    lost = Interval(kind="unresolved", lo=-1, hi=2, reason="interrupted", status=status)
    problem = Problem(A=[[[1]]], b=[1], C=[[entry]], C_bar=[[1]])
    text = str(Partition(problem=problem, engine="embedded", intervals=[lost], points=[], notes=[]))
    assert advice in text and "fill=True" in text


def test_names_stay_text_in_html_and_csv(model, tmp_path):
    result, _ = model
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()
    result.to_csv(tmp_path / "samples.csv", at=[2])
    (row,) = csv.DictReader(io.StringIO((tmp_path / "samples.csv").read_text("utf-8")))
    cells = [row[key] for key in ("value", "slope_left", f"rank({NAME})", f"'{NAME}[1][1]")]
    assert_allclose(np.array(cells, dtype=float), [9, 3, 1, 1])


def test_the_figure_shows_the_value_and_keeps_a_name_as_text(model, tmp_path):
    value, X, _ = model[0].plot(tmp_path / "figure.png", ranks=True).axes
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    for t, v in (curve.get_data() for curve in value.lines[:2]):
        assert_allclose(v, np.maximum(1, 2 * t) + 3 + t)
    assert_allclose(X.lines[0].get_ydata(), 1)


def test_a_loaded_or_unpickled_result_evaluates_exactly_as_the_original(elliptope, model, tmp_path):
    at = np.linspace(-1, 2, 13)
    for result in (elliptope, model[0]):
        result.save(tmp_path / "saved")
        for copy in (Partition.load(tmp_path / "saved"), pickle.loads(pickle.dumps(result))):
            assert copy.to_json(at) == result.to_json(at)
            assert copy.problem.data == result.problem.data
            for epsilon in at:
                ours, theirs = copy.solution(epsilon), result.solution(epsilon)
                np.testing.assert_equal([ours.X, ours.y, ours.S], [theirs.X, theirs.y, theirs.S])
                np.testing.assert_equal(ours.variables, theirs.variables)


def test_a_damaged_or_newer_file_is_refused(elliptope, tmp_path):
    saved = tmp_path / "saved"
    elliptope.save(saved)
    content = saved.read_bytes()
    for damaged in (b"", content[:-30], content[:200] + bytes([content[200] ^ 1]) + content[201:]):
        saved.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            Partition.load(saved)
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("result.json", '{"format": "pyparsdo-result", "version": 99}')
    with pytest.raises(InputError, match="version 99"):
        Partition.load(saved)


def test_verify_reports_progress_and_checks_its_time_limit(elliptope):
    done = []
    assert elliptope.verify(time_limit=600, progress=done.append)
    assert done == sorted(done) and 0 <= done[0] < done[-1] == 1
    with pytest.raises(InputError, match="time_limit"):
        elliptope.verify(time_limit=0)


def test_a_solution_says_that_it_is_attained(elliptope):
    solution = elliptope.solution(0.25)
    assert solution.attained_X is solution.attained_S is True
    assert "attained" not in str(elliptope)


def test_the_table_says_where_and_by_what_the_optimum_is_not_attained(elliptope, model):
    def table(result, side):
        points = [result.points[0].model_copy(update={f"attained_{side}": False}), *result.points[1:]]
        return str(result.model_copy(update={"points": points}))

    assert "not attained by X at -0.5" in table(elliptope, "X")
    own, other = "SX" if model[0].problem.recovery.dual else "XS"
    assert "model's optimum is not attained at 0.5" in table(model[0], own)
    assert "multipliers have no optimal values at 0.5" in table(model[0], other)
