"""Each point names what a closed form says changes there."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from model_forms import followed, in_both_forms

from pyparsdo import InputError, Partition, Problem, partition

STORED = Path(__file__).parents[1] / "stored"
ENTERS, LEAVES = ("slack", "active", "active"), ("active", "active", "slack")


def story(result):
    """The changes at each transition point, by its ε."""
    return {round(p.epsilon, 8): sorted(map(tuple, result.changes(p))) for p in result.transition_points}


def shrinking(x, target, penalty, constraints=()):
    weight = cp.Parameter(nonneg=True, name="weight")
    fit = cp.sum_squares(x - np.array(target)) / 2
    return cp.Problem(cp.Minimize(fit + weight * penalty), list(constraints)), weight


def homotopy(A, b):
    """The knots of the lasso from the largest down: each with its coefficient and its signs on both sides."""
    G, c, sign, last = A.T @ A, A.T @ b, np.zeros(A.shape[1]), np.inf
    while True:
        on = sign != 0
        u, v = np.linalg.solve(G[np.ix_(on, on)], np.c_[c[on], sign[on]]).T
        p, q = c - G[:, on] @ u, G[:, on] @ v
        events = [(a / d, j, 0) for j, a, d in zip(np.flatnonzero(on), u, v, strict=True)]
        events += [(p[j] / (s - q[j]), j, s) for j in np.flatnonzero(~on) for s in (1, -1)]
        if not (events := [event for event in events if 0 < event[0] < last * (1 - 1e-9)]):
            return
        last, j, below = max(events)
        yield last, j, below, int(sign[j])
        sign[j] = below


@pytest.mark.parametrize(("size", "standard"), [((30, 24), False), ((5, 4), True)])
def test_a_lasso_names_each_coefficient_as_the_homotopy_does(size, standard):
    rng = np.random.default_rng(1)
    A, b, beta = rng.standard_normal(size), rng.standard_normal(size[0]), cp.Variable(size[1], name="beta")
    knots, words = list(homotopy(A, b))[::-1], ["zero", "positive", "negative"]
    assert standard or any(above for *_, above in knots), "some coefficient should leave again"
    result = followed(*shrinking(A @ beta, b, cp.norm1(beta)), (knots[0][0] / 2, 2 * knots[-1][0]), standard)
    assert [result.changes(point) for point in result.transition_points] == [
        [(f"beta[{j}]", words[below], "zero", words[above])] for _, j, below, above in knots
    ]


@in_both_forms
def test_a_tie_names_both_entries_of_a_matrix_by_row_and_column(standard):
    X = cp.Variable((2, 3), name="X")
    result = followed(*shrinking(X, [[0, 1, -2], [-1, 0, 0]], cp.sum(cp.abs(X))), (0.5, 3), standard)
    assert story(result) == {
        1: [("X[0, 1]", "positive", "zero", "zero"), ("X[1, 0]", "negative", "zero", "zero")],
        2: [("X[0, 2]", "negative", "zero", "zero")],
    }


@in_both_forms
@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (cp.pos, {3: [("x[1]", "positive", "zero", "zero")]}),
        (cp.neg, {1: [("x[0]", "negative", "zero", "zero")]}),
        (lambda x: cp.maximum(1, x), {2: [("(x - 1)[1]", "positive", "zero", "zero")]}),
        (lambda x: -cp.minimum(x, 1), {2: [("(x - 1)[0]", "negative", "zero", "zero")]}),
        (lambda x: cp.abs(cp.diff(x)), {2: [("diff(x)[0]", "positive", "zero", "zero")]}),
        (cp.max, {4: [("x[0] <= max(x)", *ENTERS)]}),
        (cp.norm_inf, {2: [("|x[0]| <= norm_inf(x)", *ENTERS)]}),
    ],
)
def test_each_piecewise_atom_has_its_states(penalty, expected, standard):
    x = cp.Variable(2, name="x")
    hi = 3.5 if penalty is cp.norm_inf else 5
    assert story(followed(*shrinking(x, [-1, 3], cp.sum(penalty(x))), (0.5, hi), standard)) == expected


@in_both_forms
@pytest.mark.parametrize(
    ("attributes", "target", "expected"),
    [
        ({"nonneg": True}, [-1, 2], {2: [("x[1]", "positive", "zero", "zero")]}),
        ({"nonpos": True}, [-1, 2], {2: [("x[1]", "zero", "zero", "negative")]}),
        (
            {"bounds": [np.array([-np.inf, -1]), np.array([1, np.inf])]},
            [2, 2],
            {1: [("upper bound of x[0]", *LEAVES)], 3: [("lower bound of x[1]", *ENTERS)]},
        ),
    ],
)
def test_attributes_of_variables_have_states(attributes, target, expected, standard):
    x = cp.Variable(2, name="x", **attributes)
    assert story(followed(*shrinking(x, target, cp.sum(x)), (0.5, 4), standard)) == expected


@in_both_forms
def test_a_row_that_is_written_twice_is_named_each_time(standard):
    x = cp.Variable(2, name="x", nonneg=True)
    constraints = [x[0] <= 9, 2 * x >= 0, x[1] >= 1, x[1] <= 1]
    result = followed(*shrinking(x, [2, 5], cp.norm1(x), constraints), (0.5, 3), standard)
    assert story(result) == {2: [("constraints[1][0]", *ENTERS), ("x[0]", "positive", "zero", "zero")]}


@in_both_forms
def test_a_norm_that_goes_slack_says_nothing_of_its_entries(standard):
    x, budget = cp.Variable(2, name="x"), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([3, -1]))), [cp.norm1(x) <= budget])
    assert story(followed(model, budget, (1, 5), standard)) == {
        2: [("x[1]", "zero", "zero", "negative")],
        4: [("constraints[0]", *LEAVES)],
    }


@in_both_forms
def test_norms_of_differences_and_of_rows_are_zero_or_not(standard):
    U, gone = cp.Variable((2, 2), name="U"), ("nonzero", "zero", "zero")
    fused = followed(*shrinking(U, [[0, 0], [6, 8]], cp.norm(U[1] - U[0])), (1, 7), standard)
    assert story(fused) == {5: [("(U[1] - U[0])", *gone)]}
    groups = followed(*shrinking(U, [[6, 8], [3, 4]], cp.sum(cp.norm(U, axis=1))), (1, 7), standard)
    assert story(groups) == {5: [("U[1]", *gone)]}


@pytest.mark.parametrize("penalty", [cp.norm1, lambda z: cp.sum(cp.abs(z))])
def test_a_complex_entry_has_no_sign(penalty):
    z = cp.Variable(2, complex=True, name="z")
    result = followed(*shrinking(z, [6 + 8j, 3 - 4j], penalty(z)), (1, 7))
    assert story(result) == {5: [("z[1]", "nonzero", "zero", "zero")]}


@pytest.mark.parametrize("unit", [1, 1j])
def test_the_nuclear_norm_lowers_the_rank_at_each_singular_value(unit):
    Z = cp.Variable((2, 2), name="Z", complex=unit != 1)
    result = followed(*shrinking(Z, [[0, 3 * unit], [1, 0]], cp.normNuc(Z)), (0.5, 4))
    assert story(result) == {1: [("rank(Z)", 2, 1, 1)], 3: [("rank(Z)", 1, 0, 0)]}
    assert [result.solution(at).rank(Z) for at in (0.7, 1, 2, 3.5)] == [2, 1, 1, 0]


@pytest.mark.parametrize("attribute", ["symmetric", "hermitian"])
def test_a_semidefinite_variable_has_its_own_rank(attribute):
    W, tilt = cp.Variable((2, 2), name="W", **{attribute: True}), cp.Parameter()
    real = cp.real if attribute == "hermitian" else (lambda x: x)
    model = cp.Problem(cp.Minimize(real(W[0, 0] + tilt * W[1, 1])), [W >> 0, real(cp.trace(W)) == 1])
    result = followed(model, tilt, (0, 2))
    assert story(result) == {1: [("rank(W)", 1, 2, 1)]}
    assert [result.solution(at).rank(W) for at in (0.5, 1)] == [1, 2]


def test_a_matrix_in_no_cone_has_the_rank_of_its_singular_values():
    X = cp.Variable((2, 2), name="X")
    result = followed(*shrinking(X, [[3, 0], [0, 1]], cp.sum(cp.abs(X))), (0.5, 4))
    assert [result.solution(at).rank("X") for at in (0.7, 2, 3.5)] == [2, 1, 0]
    with pytest.raises(InputError, match="not established"):
        result.solution(1 - 1e-8).rank(X)


def test_the_largest_eigenvalue_has_a_multiplicity():
    X = cp.Variable((2, 2), symmetric=True, name="X")
    result = followed(*shrinking(X, [[2, 1], [1, 2]], cp.lambda_max(X)), (1, 3))
    assert story(result) == {2: [("multiplicity of lambda_max(X)", 1, 2, 2)]}


@in_both_forms
def test_a_change_behind_the_model_is_called_that(standard):
    x = cp.Variable(3, name="x")
    result = followed(*shrinking(x, [5, 3, 1], cp.dotsort(x, np.ones(2))), (1, 3), standard)
    ((change,),) = map(result.changes, result.transition_points)
    assert change.subject == "rank of an auxiliary cone of dotsort(x, const)"
    assert "no sign, activity or rank of the model changes" in str(result)


@in_both_forms
def test_entries_tie_for_the_last_place_in_a_sum_of_the_largest(standard):
    x = cp.Variable(3, name="x")
    result = followed(*shrinking(x, [5, 3, 1], cp.sum_largest(x, 2)), (1, 7), standard)
    assert story(result) == {
        2: [
            ("x[1] in sum_largest(x, 2)", "included", "tied", "tied"),
            ("x[2] in sum_largest(x, 2)", "excluded", "tied", "tied"),
        ],
        6: [("x[0] in sum_largest(x, 2)", "included", "tied", "tied")],
    }


@in_both_forms
@pytest.mark.parametrize("axis", [0, 1])
def test_each_slice_has_its_own_largest_entry(axis, standard):
    target = np.array([[3, 2, -9], [1, 4, -9]]).T if axis == 0 else np.array([[3, 2, -9], [1, 4, -9]])
    X = cp.Variable(target.shape, name="X")
    result = followed(*shrinking(X, target, cp.sum(cp.max(X, axis=axis))), (0.5, 4), standard)
    assert story(result) == {
        1: [(f"X[{'0, 1' if axis else '1, 0'}] <= max(X, axis={axis})", *ENTERS)],
        3: [(f"X[{'1, 0' if axis else '0, 1'}] <= max(X, axis={axis})", *ENTERS)],
    }


@in_both_forms
def test_a_slice_on_which_nothing_presses_has_no_largest_entry(standard):
    X, cap = cp.Variable((2, 2), name="X"), cp.Parameter()
    model = cp.Problem(
        cp.Minimize(cp.sum_squares(X - np.array([[4, 1], [2, 0]]))), [cp.max(X, axis=1) <= cap]
    )
    assert story(followed(model, cap, (0.5, 3), standard)) == {
        1: [("X[0, 1] <= max(X, axis=1)", *LEAVES)],
        2: [("constraints[0][1]", *LEAVES)],
    }


@in_both_forms
def test_a_maximum_of_three_names_the_arguments_that_attain_it(standard):
    x = cp.Variable(name="x")
    result = followed(*shrinking(x, 6, cp.maximum(-x, x, 2 * x - 2)), (1, 5), standard)
    subject, both = "maximum(-x, x, 2 * x - 2)", "arguments 1 = 2"
    assert story(result) == {
        2: [(subject, "argument 2", both, both)],
        4: [(subject, both, both, "argument 1")],
    }


@in_both_forms
def test_the_entries_under_norm_inf_vanish_together(standard):
    x = cp.Variable(2, name="x")
    assert story(followed(*shrinking(x, [-1, 3], cp.norm_inf(x)), (3, 5), standard)) == {
        4: [(f"|x[{k}]| <= norm_inf(x)", "active", "zero", "zero") for k in (0, 1)]
    }


def test_a_kink_and_a_jump_of_the_data_are_called_that():
    def build(t):
        x = cp.Variable(name="x")
        return cp.Problem(cp.Minimize(x), [x >= abs(t) + (t > 1)])

    result = partition(Problem.from_function(build, (-1, 2)), engine="embedded")
    assert story(result) == {1: [("the data", "continuous", "jumping", "continuous")]}
    kink, jump = (line for line in str(result).splitlines() if "the data have" in line)
    assert "a kink" in kink and "a jump" in jump and "subspaces change" not in str(result)


@pytest.mark.parametrize("p", [1.5, 3])
def test_the_entries_under_a_p_norm_vanish_at_the_dual_norm(p):
    x = cp.Variable(2, name="x")
    result = followed(*shrinking(x, [-1, 2], cp.pnorm(x, p)), (1, 4))
    assert story(result) == {
        round(np.linalg.norm([1, 2], p / (p - 1)), 8): [
            ("x[0]", "negative", "zero", "zero"),
            ("x[1]", "positive", "zero", "zero"),
        ]
    }


@pytest.mark.skipif(not hasattr(cp.Constraint, "set_label"), reason="this CVXPY has no labels")
def test_labels_name_constraints_and_expressions():
    x, y, cap = cp.Variable(2, name="x"), cp.Variable(), cp.Parameter(value=1)
    gap = (y - 2 * cap).set_label("gap")
    model = shrinking(cp.hstack([x, y]), [0, 3, 5], cp.sum(x) + cp.abs(gap), [(x <= cap).set_label("cap")])
    result = followed(*model, (1, 4))
    assert story(result) == {2: [("cap[1]", *LEAVES)], 3: [("gap", "positive", "zero", "zero")]}
    assert result.solution(1.5).dual("cap") == pytest.approx([0, 0.5])


def test_an_infinite_bound_is_not_active():
    x = cp.Variable(2, name="x")
    result = followed(*shrinking(x, [3, 3], cp.sum(x), [x <= np.array([1, np.inf])]), (1, 3))
    assert "constraints[0]: 1 of 2 active" in str(result) and "constraints[0]: 0 of 2 active" in str(result)


def test_a_name_holds_no_sample_of_data_that_move():
    def build(t):
        x = cp.Variable(name="x")
        return cp.Problem(cp.Minimize(cp.square(x - 3) / 2 + cp.abs(x - t * t)))

    result = partition(Problem.from_function(build, (1, 1.8)), engine="embedded")
    assert story(result) == {round(2**0.5, 8): [("(x - const)", "positive", "zero", "zero")]}
    assert result.evaluate("x", [1.2, 1.5]) == pytest.approx([2, 2.25])
    assert result.where(value=0.375**2 / 2) == pytest.approx([2.625**0.5])


def test_matrices_have_the_ranks_of_their_blocks():
    result = partition(Problem.load(STORED.parents[1] / "examples" / "elliptope.json"), engine="embedded")
    assert [result.changes(point) for point in result.points] == [
        [("rank(X[0])", 1, 1, 2), ("rank(S[0])", 2, 1, 1)],
        [],
        [("rank(X[0])", 2, 1, 1), ("rank(S[0])", 1, 1, 2)],
    ]
    first = json.loads(result.to_json())["points"][0]["changes"][0]
    assert first == {"subject": "rank(X[0])", "before": 1, "at": 1, "after": 2}
    with pytest.raises(InputError, match="own points"):
        result.changes(-0.5)


@in_both_forms
def test_the_names_survive_a_file(standard, tmp_path):
    x = cp.Variable(2, name="x")
    result = followed(*shrinking(x, [-1, 3], cp.norm1(x), [x <= 1]), (0.5, 4), standard)
    result.save(tmp_path / "kept")
    loaded = Partition.load(tmp_path / "kept")
    assert story(loaded) == story(result) and len(story(loaded)) == 3
    assert str(loaded) == str(result)
    np.testing.assert_allclose(loaded.solution(1.5).dual("constraints[0]"), [0, 0.5], atol=1e-10)


def test_an_older_file_says_what_it_lacks():
    result = Partition.load(STORED / "model.v1.result")
    for ask in (lambda: result.changes(result.points[0]), lambda: result.solution(0).dual("constraints[0]")):
        with pytest.raises(InputError, match="saved without"):
            ask()
    assert "saved without" in str(result) and "rank X" in str(result)
    assert json.loads(result.to_json())["points"][0]["changes"] is None
    assert result.evaluate("X[0, 1]", [0.25]) == pytest.approx([0.25])
