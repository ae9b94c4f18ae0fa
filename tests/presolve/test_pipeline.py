"""Presolve keeps the problem: lifted solutions are optimal as given, with the ranks and value it reports."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from pyparsdo.errors import InputError, Overflow
from pyparsdo.numerics.arithmetic import precision
from pyparsdo.numerics.journal import recording
from pyparsdo.presolve import Lift, finite_range, presolve
from pyparsdo.sdp.data import Data
from pyparsdo.sdp.interior_point import central_path
from pyparsdo.sdp.system import System

BITS = 300


def rational(x):
    return (
        x
        if isinstance(x, fmpq)
        else fmpq(*Fraction(x.item() if hasattr(x, "item") else x).as_integer_ratio())
    )


def entries(matrix):
    return {(i, j): rational(x) for (i, j), x in np.ndenumerate(matrix) if i <= j and x}


def problem(A, b, C, C_bar=None, b_bar=None, blocks=None, noise=0.0):
    return Data(
        blocks or (len(C),),
        tuple(entries(a) for a in A),
        tuple(map(rational, b)),
        tuple(map(rational, [0] * len(b) if b_bar is None else b_bar)),
        entries(C),
        {} if C_bar is None else entries(C_bar),
        noise,
    )


def dense(data, matrix):
    result = np.zeros((sum(data.cones),) * 2)
    for (i, j), value in matrix.items():
        result[i, j] = result[j, i] = float(value)
    return result


def unit(n, i, j):
    matrix = np.zeros((n, n), int)
    matrix[i, j] = matrix[j, i] = 1
    return matrix


def symmetric(rng, n):
    matrix = rng.integers(-3, 4, (n, n))
    return matrix + matrix.T


def unimodular(rng, n):
    lower, upper = (np.tril(rng.integers(-1, 2, (n, n)), -1) + np.eye(n, dtype=int) for _ in range(2))
    return lower @ upper.T


def hidden(data, T, noise=0.0):
    """The same problem after the congruence T."""

    def moved(matrix):
        return entries(T.T @ dense(data, matrix) @ T)

    A = tuple(map(moved, data.A))
    return replace(data, blocks=(len(T),), A=A, C=moved(data.C), C_bar=moved(data.C_bar), noise=noise)


def rotation(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def solve(data, eps):
    """X for each cone, y, the ranks in each cone and the value, to double precision."""
    with precision(BITS):
        system = System(data, BITS)
        point = next(p for p in central_path(system, eps) if p.mu < 1e-30 and p.infeasibility < 1e-30)
    X, S = ([a.astype(float) for a in system.unstack(side)] for side in (point.X, point.S))
    ranks = [np.array([(np.linalg.eigvalsh(a) > 1e-9).sum() for a in side]) for side in (X, S)]
    y = point.y.astype(float)
    return (
        X,
        y,
        ranks,
        sum(float(b + rational(eps) * c) * v for b, c, v in zip(data.b, data.b_bar, y, strict=True)),
    )


def whole(blocks):
    matrices = [a if a.ndim == 2 else np.diag(a) for a in blocks]
    result, start = np.zeros((sum(map(len, matrices)),) * 2), 0
    for a in matrices:
        result[start : start + len(a), start : start + len(a)] = a
        start += len(a)
    return result


def audit(data, eps=0.25, tolerance=1e-9):
    """Check the lifted solution against the data as given. Returns the presolve, the value and the ranks."""
    result = presolve(data)
    X, y, ranks, value = solve(result.reduced, eps)
    lift = pickle.loads(pickle.dumps(Lift.from_record(result.lift.to_record())))
    value = lift.value_scale * value + lift.value_offset + lift.value_slope * eps
    X, y, S = lift.solution(eps, X, y)
    assert [a.shape for a in X] == [a.shape for a in S] == [(n, n) if n > 0 else (-n,) for n in data.blocks]
    X, S, ranks = whole(X), whole(S), lift.ranks(*ranks)
    A = np.array([dense(data, a) for a in data.A]).reshape(-1, *X.shape)
    b = np.array([float(b) + eps * float(c) for b, c in zip(data.b, data.b_bar, strict=True)])
    C = dense(data, data.C) + eps * dense(data, data.C_bar)
    size_X, size_S = (max(1, np.abs(a).max()) for a in (X, S))
    assert np.abs(np.tensordot(A, X) - b).max(initial=0) <= tolerance * size_X
    assert np.abs(C - np.tensordot(y, A, 1) - S).max() <= tolerance * size_S
    for matrix, size, rank, attained in zip((X, S), (size_X, size_S), ranks, lift.attained, strict=True):
        values = np.linalg.eigvalsh(matrix) / size
        assert values.min() >= -tolerance
        assert not attained or (values > tolerance).sum() == sum(rank)
    assert np.sum(C * X) == pytest.approx(value, abs=tolerance * size_X * max(1, np.abs(C).max()))
    assert b @ y == pytest.approx(value, abs=tolerance * size_S * max(1, np.abs(b).max(initial=0)))
    return result, value, ranks


def elliptope(n=3):
    C, C_bar = np.zeros((2, n, n), int)
    C[:3, :3], C_bar[:3, :3] = [[0, -1, 1], [-1, 0, -1], [1, -1, 0]], [[0, 2, -2], [2, 0, 0], [-2, 0, 0]]
    return [unit(n, k, k) for k in range(3)], [1, 1, 1], C, C_bar


ELLIPTOPE_VALUE = -2.25
"""-1 - (1 + (1 - 2ε)²) at ε = 1/4."""


def test_a_well_posed_problem_is_left_alone():
    data = problem(*elliptope())
    result, value, ranks = audit(data)
    assert result.reduced is result.balanced and result.balanced == data and not result.notes
    assert value == pytest.approx(ELLIPTOPE_VALUE) and ranks == ((2,), (1,))


@pytest.mark.parametrize("seed", range(4))
def test_units_are_removed(seed):
    rng = np.random.default_rng(seed)
    A, b, C, C_bar = elliptope()
    D, rows = np.diag(10.0 ** rng.integers(-9, 9, 3)), 10.0 ** rng.integers(-9, 9, 3)
    A = [r * D @ a @ D for r, a in zip(rows, A, strict=True)]
    result = presolve(problem(A, rows * b * 1e-13, 1e7 * D @ C @ D, 1e7 * D @ C_bar @ D))
    X, y, _, value = solve(result.reduced, 0.25)
    assert all(1 / 20 < x < 20 for x in X[0].diagonal()) and np.abs(y).max() < 50
    assert result.lift.value_scale * value == pytest.approx(ELLIPTOPE_VALUE * 1e-6, rel=1e-12)
    given = result.lift.solution(0.25, X, y)[0][0]
    assert (D @ given @ D).diagonal() == pytest.approx(1e-13, rel=1e-12, abs=0)


def test_small_perturbations_are_not_mistaken_for_units():
    A, b, C, C_bar = elliptope()
    A[0] = A[0] + 1e-17 * np.ones((3, 3))
    assert presolve(problem(A, b, C, C_bar)).balanced.b == (1, 1, 1)


def test_a_dominant_multiple_of_a_constraint_leaves_the_objective():
    A, b, C, C_bar = elliptope()
    result = presolve(problem(A, b, C + 10**12 * np.eye(3, dtype=int), C_bar - 10**9 * A[0]))
    assert result.balanced == problem(A, b, C, C_bar)
    assert (result.lift.value_offset, result.lift.value_slope) == (3e12, -1e9)
    X, y, *_ = solve(result.reduced, 0.25)
    X, y, S = result.lift.solution(0.25, X, y)
    assert np.abs(X[0] @ S[0]).max() < 1e-12


@pytest.mark.parametrize("noise", [0.0, 2.0**-53])
def test_dependent_constraints_are_dropped(noise):
    rng = np.random.default_rng(0)
    A = [np.eye(4, dtype=int), symmetric(rng, 4), symmetric(rng, 4)]
    weights = (
        rng.standard_normal(3) if noise else np.array([Fraction(123457, 987651), 3, Fraction(1, 10**9 + 7)])
    )
    A.append(sum(w * a.astype(weights.dtype) for w, a in zip(weights, A, strict=True)))
    b = [np.trace(a) for a in A]
    result, *_ = audit(problem([*A, 0 * A[0]], [*b, 0], symmetric(rng, 4), symmetric(rng, 4), noise=noise))
    assert len(result.balanced.A) == 3 and "dependent" in result.notes[0]
    assert result.lift.unique(True, True, [1], [3]) == (True, True)


def test_nearly_dependent_constraints_are_kept_and_separated():
    A, b, C, C_bar = elliptope()
    tiny = Fraction(1, 10**30)
    A[1], b[1] = A[0] + A[2] + tiny * A[1].astype(object), 2 + tiny
    A[0], b[0] = A[0] + A[2], 2
    result = presolve(problem(A, b, C, C_bar))
    rows = np.array([dense(result.reduced, a).ravel() for a in result.reduced.A])
    assert len(rows) == 3 and np.linalg.cond(rows) < 10
    assert result.lift.value_scale * solve(result.reduced, 0.25)[3] == pytest.approx(ELLIPTOPE_VALUE)


def test_a_small_coefficient_that_separates_two_constraints_is_not_a_unit():
    A, b, C, C_bar = elliptope()
    tiny = Fraction(1, 10**9)
    A[1], b[1] = A[0] + tiny * A[1].astype(object), 1 + tiny
    X = solve(presolve(problem(A, b, C, C_bar)).reduced, 0.25)[0]
    assert X[0].diagonal() == pytest.approx(1)


def test_rounding_errors_that_cancellation_leaves_do_not_bound_the_range():
    rows, columns = np.array([0.7, 1.3]), np.array([0.9, 0.6, 0.55])
    A = np.array([[-2, 2, 0], [-2, 0, 0]]) * columns * rows[:, None]
    data = replace(linear(A, rows * [-2, -4], columns * [3, 0, 1], b_bar=-rows), noise=2.0**-53)
    lo, hi = ends(data)
    assert abs(lo.position + 4) <= lo.error < fmpq(1, 10**11) and hi.position is None


def test_cancellation_raises_the_noise():
    A = [np.eye(2), np.eye(2) + 1e-8 * unit(2, 0, 1)]
    noise = presolve(problem(A, [1, 1], np.diag([1, 2]), unit(2, 0, 0), noise=2.0**-53)).balanced.noise
    assert 1e-9 < noise < 1e-6


def test_inconsistent_constraints_are_refused():
    A, b, C, C_bar = elliptope()
    with pytest.raises(InputError, match="inconsistent"):
        presolve(problem([*A, A[0]], [*b, 1 + Fraction(1, 10**40)], C, C_bar))
    with pytest.raises(InputError, match=r"single point ε = 0\.5"):
        presolve(problem([*A, A[0]], [*b, 0], C, b_bar=[0, 0, 0, 2]))


def test_no_constraints():
    data = problem([], [], np.array([[1, 1], [1, 2]]), unit(2, 0, 0))
    result, value, ranks = audit(data)
    assert value == 0 and ranks == ((0,), (2,))
    lo, hi = finite_range(result.reduced, None, None)
    assert abs(lo.position + fmpq(1, 2)) <= lo.error < fmpq(1, 10**13) and hi.position is None


def test_blocks_of_the_sparsity_pattern_are_split():
    A, b, C, C_bar = elliptope(5)
    A, b = [*A, unit(5, 3, 3), unit(5, 4, 4)], [*b, 1, 1]
    order = np.eye(5, dtype=int)[[3, 0, 4, 1, 2]]
    result, value, ranks = audit(hidden(problem(A, b, C, C_bar), order))
    assert result.reduced.blocks == (3, -2) and result.balanced.blocks == (5,)
    assert value == pytest.approx(ELLIPTOPE_VALUE) and ranks == ((4,), (1,))
    assert result.lift.unique(True, True, [2, 1, 1], [1, 0, 0]) == (False, True)
    assert result.lift.unique(True, True, [2, 0, 0], [1, 1, 1]) == (True, True)


@pytest.mark.parametrize("noise", [0.0, 2.0**-53])
def test_blocks_that_the_constraints_separate_are_split(noise):
    rng = np.random.default_rng(1)
    A, b, C, C_bar = elliptope(4)
    A, b = np.array([*A, unit(4, 3, 3), *(unit(4, k, 3) for k in range(3))]), np.array([*b, 1, 0, 0, 0])
    mix = rotation(rng, 7) if noise else unimodular(rng, 7)
    data = problem(np.tensordot(mix, A, 1), mix @ b, C + 5 * A[4], C_bar - A[5], noise=noise)
    result, value, ranks = audit(data)
    assert result.reduced.blocks == (3, -1) and len(result.reduced.A) == 4
    assert value == pytest.approx(ELLIPTOPE_VALUE) and ranks == ((3,), (1,))
    assert result.lift.unique(True, True, [2, 1], [1, 0]) == (True, True)
    assert result.lift.unique(True, True, [2, 0], [1, 1]) == (True, False)


def disguises(data, seed):
    rng, n = np.random.default_rng(seed), sum(data.cones)
    return [data, hidden(data, unimodular(rng, n)), hidden(data, rotation(rng, n), 2.0**-53)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("attained", [True, False])
def test_a_zero_diagonal_entry_is_reduced_away(seed, attained):
    A, b, C, C_bar = elliptope(4)
    extra = [unit(4, 3, 3)] + [unit(4, k, 3) for k in range(3) if attained]
    for data in disguises(problem(A + extra, b + [0] * len(extra), C + unit(4, 0, 3), C_bar), seed):
        result, value, ranks = audit(data)
        assert sum(result.reduced.cones) == 3 and result.reduced.noise <= 1e4 * data.noise
        assert value == pytest.approx(ELLIPTOPE_VALUE) and ranks == ((2,), (2,))
        assert result.lift.attained == (True, attained)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("attained", [True, False])
def test_a_direction_of_recession_is_reduced_away(seed, attained):
    A, b, C, C_bar = elliptope(4)
    extra = [] if attained else [unit(4, 0, 3) + unit(4, 1, 2)]
    for data in disguises(problem(A + extra, b + [5] * len(extra), C, C_bar), seed):
        result, value, ranks = audit(data)
        assert sum(result.reduced.cones) == 3
        assert value == pytest.approx(ELLIPTOPE_VALUE) and ranks == ((3,), (1,))
        assert result.lift.attained == (attained, True)
        assert not result.lift.unique(True, True, [2], [1])[0]


def test_a_face_that_takes_several_steps():
    A, b, C, C_bar = elliptope(6)
    A += [unit(6, 5, 5), unit(6, 4, 4) + unit(6, 3, 5), unit(6, 3, 3) + unit(6, 0, 4)]
    for data in disguises(problem(A, [*b, 0, 0, 0], C, C_bar), 0)[:2]:
        result, value, ranks = audit(data, tolerance=1e-7)
        assert result.reduced.blocks == (3,)
        assert value == pytest.approx(ELLIPTOPE_VALUE) and ranks == ((2,), (4,))


def test_a_face_with_large_denominators():
    A, b, C, C_bar = elliptope(4)
    T = np.eye(4, dtype=int).astype(object)
    T[3, :3] = [Fraction(123456789, 987654323), Fraction(10**9 + 7, 10**9 + 9), Fraction(1, 3)]
    A = [T.T @ a @ T for a in [*A, unit(4, 3, 3)]]
    result, value, _ = audit(problem(A, [*b, 0], T.T @ C @ T, T.T @ C_bar @ T))
    assert result.reduced.blocks == (3,) and value == pytest.approx(ELLIPTOPE_VALUE)


def test_graph_partition_has_the_ones_in_its_null_space():
    rng, n = np.random.default_rng(2), 7
    A = [unit(n, k, k) for k in range(n)] + [np.ones((n, n), int)]
    result, _, ranks = audit(problem(A, [1] * n + [0], symmetric(rng, n), symmetric(rng, n)))
    assert result.reduced.blocks == (n - 1,) and ranks[0][0] + ranks[1][0] == n


def linear(A, b, c, c_bar=None, b_bar=None):
    C_bar = None if c_bar is None else np.diag(c_bar)
    return problem([np.diag(a) for a in A], b, np.diag(c), C_bar, b_bar, (-len(c),))


def test_an_equality_written_as_two_inequalities():
    result, value, ranks = audit(linear([[1, 1, 1, 0], [1, 1, 0, -1]], [1, 1], [1, 2, 0, 0], [1, 0, 0, 0]))
    assert result.reduced.blocks == (-2,) and value == pytest.approx(1.25) and ranks == ((1,), (3,))
    assert result.lift.unique(True, True, [1, 0], [0, 1]) == (True, False)


@pytest.mark.parametrize("moves_b", [False, True])
def test_a_free_variable_split_in_two(moves_b):
    # x = x₀ - x₁ lies between -1 and 2; the lower bound or the cost moves.
    direction = {"b_bar": [1, 0]} if moves_b else {"c_bar": [1, -1, 0, 0]}
    result, value, ranks = audit(linear([[1, -1, -1, 0], [1, -1, 0, 1]], [-1, 2], [1, -1, 0, 0], **direction))
    assert result.reduced.blocks == (-2,) and ranks == ((3,), (1,))
    assert value == pytest.approx(-0.75 if moves_b else -1.25)


def test_a_reduction_that_leaves_no_cone():
    result, value, ranks = audit(problem([np.eye(2, dtype=int)], [0], unit(2, 0, 1), unit(2, 0, 0)))
    assert result.reduced.cones == [1] and value == pytest.approx(0) and ranks == ((0,), (2,))
    _, value, ranks = audit(linear([[1, -1]], [3], [1, -1], [2, -2]))
    assert value == pytest.approx(4.5) and ranks == ((2,), (0,))


def test_a_thin_interior_is_not_reduced():
    data = linear([[1, 1, 1, 0], [1, 1, 0, -1]], [1 + Fraction(1, 10**20), 1], [1, 2, 0, 0], [1, 0, 0, 0])
    result = presolve(data)
    assert result.reduced.blocks == (-4,) and not result.notes


def test_an_irrational_face_is_left_with_a_note():
    # The only feasible x of diag([[x, 2], [2, 2x]], [[2, x], [x, 1]]) ⪰ 0 is √2.
    A = [unit(4, 0, 1), 2 * unit(4, 0, 0) - unit(4, 1, 1), unit(4, 2, 2), unit(4, 3, 3)]
    A.append(unit(4, 2, 3) - 2 * unit(4, 0, 0))
    with recording() as journal:
        result = presolve(problem(A, [4, 0, 2, 1, 0], unit(4, 0, 0), unit(4, 1, 1), blocks=(2, 2)))
    assert journal.failures["verifying a face"].total() == 2
    assert result.reduced.blocks == (2, 2) and "no face" in result.notes[0]


def test_infeasible_and_unbounded_problems_are_refused():
    with pytest.raises(InputError, match="form is infeasible"):
        presolve(problem([np.eye(2, dtype=int)], [-1], unit(2, 0, 1), unit(2, 0, 0)))
    with pytest.raises(InputError, match="form is infeasible"):  # although nearly feasible points exist
        presolve(problem([unit(2, 0, 0), unit(2, 0, 1)], [0, 1], unit(2, 1, 1), unit(2, 0, 0)))
    with pytest.raises(InputError, match="form is unbounded"):
        presolve(problem([unit(2, 0, 0)], [1], -unit(2, 1, 1), unit(2, 0, 1)))
    with pytest.raises(InputError, match="single point ε = 3"):
        presolve(problem([unit(2, 0, 1)], [0], np.diag([-3, 3]), np.diag([1, -1])))


def work(data):
    """The methods that presolve used beyond those that it always does, and those that gave way."""
    with recording() as journal:
        presolve(data)
    return set(journal.calls) - {
        "equilibration",
        "implicit blocks",
        "interior by projection",
    }, journal.failures


def test_projections_alone_show_a_typical_problem_to_be_regular():
    assert work(problem(*elliptope())) == (set(), {})


def test_a_plain_face_is_verified_in_doubles_and_only_a_rotated_one_is_polished():
    A, b, C, C_bar = elliptope(4)
    plain, _, rotated = disguises(problem([*A, unit(4, 3, 3)], [*b, 0], C, C_bar), 0)
    methods = {
        "the alternative in 53 bits",
        "verifying a face",
        "restriction to a face",
        "dependent constraints",
    }
    assert work(plain) == (methods, {})
    assert work(rotated) == (methods | {"polish"}, {})


def test_data_beyond_the_range_of_doubles_are_a_numerical_failure():
    A, b, C, C_bar = elliptope()
    with pytest.raises(Overflow):
        presolve(problem(A, b, C.astype(object) * Fraction(1, 10**320), C_bar))


def test_a_record_is_plain():
    def plain(item):
        if isinstance(item, dict):
            return all(type(key) is str and plain(value) for key, value in item.items())
        if isinstance(item, list):
            return all(map(plain, item))
        return item.dtype.kind in "if" if isinstance(item, np.ndarray) else type(item) in (str, int, float)

    A, b, C, C_bar = elliptope(6)
    data = disguises(problem([*A, unit(6, 3, 3), unit(6, 4, 4)], [*b, 0, 1], C, C_bar), 0)[1]
    assert plain(presolve(data).lift.to_record())
    with pytest.raises(LookupError):
        Lift.from_record({"kind": "unknown"})


def ends(data, lo=None, hi=None):
    return finite_range(presolve(data).reduced, *(x if x is None else rational(x) for x in (lo, hi)))


def disc(moves_b, scale=1, origin=0):
    """A problem that is finite where ((ε - origin) / scale)² is at most 2 if ε moves b, and else 1."""
    slope = 1 / Fraction(scale)
    if moves_b:
        A = [unit(2, 0, 0), unit(2, 1, 1), unit(2, 0, 1)]
        return problem(A, [1, 2, -2 * origin * slope], unit(2, 0, 1), b_bar=[0, 0, 2 * slope])
    C_bar = slope * unit(2, 0, 1).astype(object)
    return problem([np.diag([1, -1])], [1], np.diag([2, 0]) - origin * C_bar, C_bar)


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (Fraction(1, 10**9), 0), (10**9, 0), (1, 10**9)])
@pytest.mark.parametrize("moves_b", [False, True])
def test_the_ends_of_a_bounded_set_are_enclosed(moves_b, scale, origin):
    for sign, end in zip((-1, 1), ends(disc(moves_b, scale, origin)), strict=True):
        near, far = (sign * (end.position - origin) + k * end.error for k in (-1, 1))
        assert end.cuts and near > 0 and end.error < rational(scale) / 10**13
        assert near**2 <= rational(scale) ** 2 * (2 if moves_b else 1) <= far**2


def test_the_asked_domain_is_intersected():
    lo, hi = ends(disc(False), 0, 5)
    assert (lo.position, lo.error, lo.cuts, hi.cuts) == (0, 0, False, True)
    assert [(end.position, end.error, end.cuts) for end in ends(disc(False), -1, 1)] == [
        (-1, 0, False),
        (1, 0, False),
    ]
    with pytest.raises(InputError, match="unbounded on the whole domain"):
        ends(disc(False), 2, None)
    with pytest.raises(InputError, match="infeasible on the whole domain"):
        ends(disc(True), -3, -2)
    with pytest.raises(InputError, match="single point ε = 1"):
        ends(disc(False), 1, 2)


@pytest.mark.parametrize("seed", range(2))
def test_an_open_end_is_as_accurate_as_a_closed_one(seed):
    # The value is -1 / (ε - 3).
    for data in disguises(
        problem([unit(2, 1, 1)], [1], unit(2, 0, 1) - 3 * unit(2, 0, 0), unit(2, 0, 0)), seed
    ):
        lo, hi = ends(data)
        assert lo.cuts and abs(lo.position - 3) <= lo.error < fmpq(1, 10**11) and hi.position is None


def test_a_set_that_is_unbounded_without_a_ray():
    # [[y, ε], [ε, 1]] is definite for y > ε².
    assert not any(end.cuts for end in ends(problem([-unit(2, 0, 0)], [-1], unit(2, 1, 1), unit(2, 0, 1))))


def test_the_ends_of_a_large_problem_are_generalized_eigenvalues():
    rng, n = np.random.default_rng(3), 40
    C_bar = symmetric(rng, n)
    values = np.linalg.eigvalsh(C_bar)
    for end, value in zip(ends(problem([], [], np.eye(n), C_bar)), values[[-1, 0]], strict=True):
        assert abs(float(end.position) + 1 / value) <= float(end.error) < 1e-8 / abs(value)
