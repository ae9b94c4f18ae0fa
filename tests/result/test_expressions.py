"""`evaluate` agrees with CVXPY's value of an expression at the solution."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from model_forms import followed, in_both_forms
from scipy import sparse

from pyparsdo import InputError, Partition, Problem, partition

M = np.array([[3.0, -1, 2], [0.5, 4, -2.5]])


def denoising(penalty, standard=False):
    X, weight = cp.Variable((2, 3), name="X"), cp.Parameter(nonneg=True, name="λ")
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - M) / 2 + weight * penalty(X)))
    return followed(model, weight, (0.25, 7), standard), X, weight, model


@in_both_forms
def test_paths_are_their_closed_forms(standard):
    at = np.random.default_rng(0).permutation(np.append(np.linspace(0.25, 7, 600), [1, 2, 2]))
    result, X, _, model = denoising(lambda X: cp.sum(cp.abs(X)), standard)
    soft = np.sign(M) * np.maximum(np.abs(M) - at[:, None, None], 0)
    np.testing.assert_allclose(result.evaluate(X, at), soft, atol=1e-9)
    np.testing.assert_allclose(result.evaluate(model.objective, at), result.value(at), atol=1e-9)
    result, X, *_ = denoising(lambda X: cp.norm(X, "fro"), standard)
    shrunk = M * np.maximum(1 - at / np.linalg.norm(M), 0)[:, None, None]
    np.testing.assert_allclose(result.evaluate("X", at), shrunk, atol=1e-9)


def test_expressions_have_the_values_and_shapes_of_cvxpy():
    result, X, weight, _ = denoising(lambda X: cp.sum(cp.abs(X)))
    x, other = X[0], cp.Parameter(value=2.0)
    expressions = [
        *(
            X.T,
            X[:, ::-1],
            X[[1, 0], [2, 0]],
            cp.reshape(X, (3, 2), order="F"),
            cp.vec(X, order="C"),
            X[1, 2],
        ),
        *(M @ x, X[:, 0] @ M, X @ M.T, x @ x, X @ x, X[:, 1] @ X, sparse.csr_array(M) @ x, cp.trace(X @ X.T)),
        *(cp.sum(X, axis=0), cp.max(X, axis=1, keepdims=True), cp.norm(X, axis=1), cp.norm1(x), cp.min(X)),
        *(cp.norm_inf(x), cp.normNuc(X), cp.sum_squares(X), cp.quad_form(x, M.T @ M), cp.pnorm(x, 3)),
        *(weight * X / other - 1, cp.pos(X - x[0]), cp.neg(X), cp.multiply(M, X), cp.exp(x), cp.huber(X)),
        *(
            cp.vstack([X, M[:1]]),
            cp.hstack([M, X]),
            cp.diag(X[:, 1:]),
            cp.sum(cp.upper_tri(X.T @ X)),
            cp.abs(1j * X),
        ),
        *(cp.hstack([x, weight]), cp.sum_largest(x, 2), cp.square(x), 1j * x, weight, cp.Constant(M)),
    ]
    at = np.array([[0.3, 0.75], [1, 2.2]])
    found = [result.evaluate(expression, at) for expression in expressions]
    assert X.value is None and weight.value is None
    for index in np.ndindex(at.shape):
        X.value, weight.value = result.solution(at[index])[X], at[index]
        for expression, values in zip(expressions, found, strict=True):
            assert values.shape == at.shape + expression.shape
            np.testing.assert_allclose(values[index], expression.value, atol=1e-12, err_msg=str(expression))


def test_a_loaded_result_takes_names_and_namesakes(tmp_path):
    denoising(lambda X: cp.sum(cp.abs(X)))[0].save(tmp_path / "kept")
    loaded, X = Partition.load(tmp_path / "kept"), cp.Variable((2, 3), name="X")
    assert loaded.evaluate("X[1, 1]", 3) == loaded.evaluate("X[1][1]", 3) == pytest.approx(1)
    assert loaded.evaluate(cp.Parameter(name="λ") * cp.sum(X), 3) == pytest.approx(3)
    assert loaded.evaluate(X, []).shape == (0, 2, 3)
    for wrong, message in [
        ("Y", "no variable"),
        ("X[5]", "no entry"),
        (cp.Variable(2, name="X"), "shape"),
        (cp.Parameter(name="μ") * X, "give it a value"),
        (3, "CVXPY expression"),
    ]:
        with pytest.raises(InputError, match=message):
            loaded.evaluate(wrong, 1)


def test_a_solution_with_a_pole_keeps_its_digits_and_is_nan_there():
    problem = Problem(A=[[[0, 1], [1, 0]]], b=[2], C=[[1, 0], [0, 0]], C_bar=[[0, 0], [0, 1]])
    result, at = partition(problem, (0, 4), engine="embedded"), np.linspace(0, 4, 400)
    values = result.evaluate("X", at)
    assert np.isnan(values[0]).all()
    np.testing.assert_allclose(values[1:, 1, 1], at[1:] ** -0.5, rtol=1e-9)


@pytest.mark.parametrize("power", [1, 2])
def test_the_threshold_of_huber_may_be_the_parameter(power):
    x, M = cp.Variable(name="x"), cp.Parameter(nonneg=True, value=9)
    loss = cp.huber(x - 2, M)
    model = cp.Problem(cp.Minimize(loss + (M if power == 1 else M**2)), [x <= 0])
    result, at = followed(model, M, (1, 3)), np.array([1.5, 2.5])
    assert [point.epsilon for point in result.transition_points] == pytest.approx([2])
    np.testing.assert_allclose(result.evaluate(loss, at), [3.75, 4])
    np.testing.assert_allclose(result.value(at), [3.75, 4] + at**power)


def test_another_parameter_is_fixed_in_the_data_of_an_atom():
    x, cap, M = cp.Variable(), cp.Parameter(), cp.Parameter(nonneg=True, value=0.5)
    model = cp.Problem(cp.Minimize(cp.huber(x - 2, M)), [x <= cap])
    result = followed(model, cap, (0, 3))
    assert [point.epsilon for point in result.transition_points] == pytest.approx([1.5, 2])
    assert result.evaluate(model.objective, 1) == pytest.approx(0.75)


@pytest.mark.parametrize("name", ["infeasible-hole", "turning-elliptope", "mixed-constraints"])
def test_polynomial_data_evaluate_as_their_solutions_on_the_whole_line(name):
    problem = Problem.load(Path(__file__).parents[1] / "cases" / "polynomial" / f"{name}.json")
    result = partition(problem, (None, None), engine="embedded")
    at = np.clip([-900, -30, -1, 0.3, 1, 2.5, 40, 1e4], *result.domain)
    for epsilon, X, y in zip(at, result.evaluate("X", at), result.evaluate("y", at), strict=True):
        if name == "infeasible-hole" and abs(epsilon) <= 1:
            assert np.isnan(X).all() and np.isnan(y).all()
            continue
        solution = result.solution(epsilon)
        for ours, theirs in ((X, solution.X), (y, solution.y)):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12 * np.abs(theirs).max())


def test_a_loaded_path_evaluates_without_factoring_a_basis(tmp_path, monkeypatch):
    result, at = denoising(lambda X: cp.sum(cp.abs(X)))[0], np.linspace(0.25, 7, 50)
    result.save(tmp_path / "kept")
    monkeypatch.delattr("pyparsdo.sdp.conic.pieces.Basis")
    np.testing.assert_array_equal(
        Partition.load(tmp_path / "kept").evaluate("X", at), result.evaluate("X", at)
    )
