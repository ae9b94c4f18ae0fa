"""After facial reduction, the ranks and the solutions are those of the problem as given."""

import itertools
import time
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpz_mat

from pyparsdo import Partition, Problem, partition
from pyparsdo.errors import NumericalError
from pyparsdo.numerics.effort import until
from pyparsdo.presolve import Lift, presolve

WELL = {(4,): 1, (2,): -2}


def unit(n, i, j):
    matrix = np.zeros((n, n), int)
    matrix[i, j] = matrix[j, i] = 1
    return matrix


def moments(polynomial, tilt, order, side, number=Fraction):
    """Lasserre's relaxation of min polynomial + ε tilt, with the moment matrix as X or as S."""
    count = len(next(iter(polynomial)))
    basis = [a for a in itertools.product(range(order + 1), repeat=count) if sum(a) <= order]
    n, places = len(basis), {}
    for i, j in itertools.combinations_with_replacement(range(n), 2):
        places.setdefault(tuple(np.add(basis[i], basis[j]).tolist()), []).append((i, j))
    if side == "S":
        A = [-sum(unit(n, *place) for place in places[a]) for a in list(places)[1:]]
        b, b_bar = ([-number(p.get(a, 0)) for a in list(places)[1:]] for p in (polynomial, tilt))
        return Problem(A=A, b=b, b_bar=b_bar, C=unit(n, 0, 0))

    def twice(i, j):
        return unit(n, i, j) * (1 + (i == j))

    A = [unit(n, 0, 0)] + [twice(*first) - twice(*p) for first, *rest in places.values() for p in rest]
    C, C_bar = (
        sum(twice(*places[a][0]).astype(object) * (number(c) / 2) for a, c in p.items())
        for p in (polynomial, tilt)
    )
    return Problem(A=A, b=[1] + [0] * (len(A) - 1), C=C.tolist(), C_bar=C_bar.tolist())


def of(part, side):
    return getattr(part, f"rank_{side}"), getattr(part, f"attained_{side}")


def summary(result, side):
    return [of(part, side) for part in result.intervals], [of(part, side) for part in result.points]


def check_solution(result, eps, side, rank, size=1.0, largest=1e4):
    """The matrix is feasible, semidefinite, complementary and of this rank, with rows of these sizes."""
    solution, data = result.solution(eps), result.problem.data
    M = getattr(solution, side) / np.outer(size, size)
    values = np.linalg.eigvalsh(M)
    assert values[0] > -1e-12 * values[-1] and values[-1] < largest
    assert (values > 1e-10 * values[-1]).sum() == rank == getattr(solution, f"rank_{side}")
    assert abs(np.vdot(solution.X, solution.S)) <= 1e-9 * np.vdot(abs(solution.X), abs(solution.S)) + 1e-9
    if side == "X":
        for a, b, b_bar in zip(data.A, data.b, data.b_bar, strict=True):
            terms = [float(v) * solution.X[i, j] * (1 + (i != j)) for (i, j), v in a.items()]
            scale = np.outer(size, size) * np.ones_like(M)
            bound = 1e-11 * values[-1] * max(abs(float(v)) * scale[key] for key, v in a.items())
            assert sum(terms) == pytest.approx(float(b) + eps * float(b_bar), abs=bound)
    return M


@pytest.mark.parametrize("side", "XS")
@pytest.mark.parametrize(("order", "number"), [(3, Fraction), (4, float), (5, Fraction), (6, float)])
def test_each_minimizer_adds_one_to_the_rank_and_so_does_the_last_moment(order, number, side):
    result = partition(moments(WELL, {(1,): 1}, order, side, number), (-1, 2))
    assert summary(result, side) == ([(2, True)] * 2, [(3, True)])
    assert not any("attain" in note for note in result.notes)
    for interval in result.intervals:
        assert interval.strictly_complementary == (order == 3)
        assert not getattr(interval, f"unique_{side}")
    check_solution(result, result.points[0].epsilon, side, 3)
    for eps in (-1, -1e-9, 0.3, 2):
        x = min(np.roots([4, 0, -4, eps]).real, key=lambda x: x**4 - 2 * x * x + eps * x)
        M = check_solution(result, eps, side, 2)
        np.testing.assert_allclose(
            M[:-1], np.vander([x], order + 1, True)[0, :-1, None] * x ** np.arange(order + 1)
        )


@pytest.mark.parametrize("side", "XS")
@pytest.mark.parametrize(("length", "height"), [(1e-6, 1), (1e6, 1), (37.0, 1e-6), (1, 1e6)])
def test_units_change_no_rank(length, height, side):
    polynomial = {(4,): height / length**4, (2,): -2 * height / length**2}
    result = partition(moments(polynomial, {(1,): height / length}, 4, side, float), (-1, 2))
    assert summary(result, side) == ([(2, True)] * 2, [(3, True)])
    check_solution(result, 0.5, side, 2, float(length) ** np.arange(5))


@pytest.mark.parametrize("side", "XS")
def test_moments_that_grow_with_epsilon_are_still_attained(side):
    result = partition(moments(WELL, {(1,): 1}, 5, side), (-1, 1e4))
    assert summary(result, side) == ([(2, True)] * 2, [(3, True)])
    x = min(np.roots([4, 0, -4, 9e3]).real)
    check_solution(result, 9e3, side, 2, abs(x) ** np.arange(6), 1e6)


@pytest.mark.parametrize("side", "XS")
def test_three_minimizers(side):
    result = partition(moments({(6,): 1, (4,): -2, (2,): 1}, {(1,): 1}, 5, side), (-1, 1))
    assert summary(result, side) == ([(2, True)] * 2, [(4, True)])
    check_solution(result, 0, side, 4)


@pytest.mark.parametrize("side", "XS")
def test_two_variables(side):
    # The minimizers fix all moments below the top degree, whose block has five rows.
    polynomial = {(4, 0): 1, (2, 0): -2, (0, 4): 1, (0, 2): 1}
    result = partition(moments(polynomial, {(1, 0): 1}, 4, side), (-1, 1))
    assert summary(result, side) == ([(6, True)] * 2, [(7, True)])
    check_solution(result, 0, side, 7)
    check_solution(result, 0.5, side, 6)


def lmi(constant, slope, free, costs, side):
    """min costs · y subject to constant + ε slope + Σ y_i free_i ⪰ 0, with that matrix as X or as S."""
    if side == "S":
        return Problem(A=[-F for F in free], b=[-c for c in costs], C=constant, C_bar=slope)
    n = len(constant)
    units = [unit(n, i, j) for i, j in itertools.combinations_with_replacement(range(n), 2)]
    pairing = np.array([[np.vdot(F, U) for U in units] for F in free])
    kernel, count = fmpz_mat(pairing.tolist()).nullspace()
    A = [sum(int(kernel[k, c]) * U for k, U in enumerate(units)) for c in range(count)]
    # The free matrices have disjoint supports.
    C = sum(F.astype(object) * Fraction(c, int(np.vdot(F, F))) for F, c in zip(free, costs, strict=True))
    b, b_bar = ([int(np.vdot(a, M)) for a in A] for M in (constant, slope))
    return Problem(A=A, b=b, b_bar=b_bar, C=C.tolist())


@pytest.mark.parametrize("side", "XS")
def test_the_infimum_over_a_hyperbola_is_not_attained(side):
    problem = lmi(0 * unit(2, 0, 1), unit(2, 0, 1), [unit(2, 0, 0), unit(2, 1, 1)], [1, 0], side)
    result = partition(problem, (1, 2))
    assert summary(result, side) == ([(1, False)], [])
    assert of(result.intervals[0], "S" if side == "X" else "X") == (1, True)
    assert any(f"does not attain the optimal value where attained_{side}" in note for note in result.notes)
    M = getattr(result.solution(1.5), side)
    assert M[0, 1] == pytest.approx(1.5) and abs(M[0, 0]) < 1e-9 and M[1, 1] > 1e6


@pytest.mark.parametrize("side", "XS")
def test_an_optimum_that_is_attained_at_one_point_only(side):
    # y₀ ≥ |ε| and [[y₁, ε], [ε, y₂]] ⪰ 0, at the cost y₀ + y₁.
    slope = np.diag([1, -1, 0, 0]) + unit(4, 2, 3)
    free = [np.diag([1, 1, 0, 0]), unit(4, 2, 2), unit(4, 3, 3)]
    result = partition(lmi(0 * slope, slope, free, [1, 1, 0], side), (-1, 2))
    assert summary(result, side) == ([(2, False)] * 2, [(1, True)])
    check_solution(result, 0, side, 1)


def pinned(corner, slope, side):
    """[[y₀, 0, 0, y₁ - corner - ε slope], [0, 1, 1, 0], [0, 1, y₁, 0], [·, 0, 0, y₂]] at the cost y₀."""
    constant = unit(4, 1, 1) + unit(4, 1, 2) - corner * unit(4, 0, 3)
    free = [unit(4, 0, 0), unit(4, 2, 2) + unit(4, 0, 3), unit(4, 3, 3)]
    return lmi(constant, -slope * unit(4, 0, 3), free, [1, 0, 0], side)


@pytest.mark.parametrize("side", "XS")
def test_a_pinned_entry_decides_rank_and_attainment(side):
    assert summary(partition(pinned(0, 1, side), (2, 3)), side) == ([(3, True)], [])
    assert summary(partition(pinned(0, 1, side), (-1, 0.5)), side) == ([(3, False)], [])
    result = partition(pinned(0, 1, side), (0, 2))
    assert not result.resolved and "attainment" in result.intervals[0].reason


@pytest.mark.parametrize("side", "XS")
@pytest.mark.parametrize(("diagonal", "expected"), [(0, (5, False)), (1, (3, True)), (2, (5, True))])
def test_a_kernel_that_only_semidefiniteness_forces(diagonal, expected, side):
    # The corner pins y₁ = 0. Then [[d + y₂, 1], [1, d]] and [[d - y₂, 1], [1, d]] leave no y₂, one or many.
    n = 6
    constant = unit(n, 1, 2) + unit(n, 3, 4) + np.diag([0, diagonal, 1, diagonal, 1, 0])
    free = [
        unit(n, 0, 0),
        unit(n, 1, 1) + unit(n, 3, 3) + unit(n, 0, 5),
        unit(n, 2, 2) - unit(n, 4, 4),
        unit(n, 5, 5),
    ]
    result = partition(lmi(constant, unit(n, 0, 0), free, [1, 0, 0, 0], side), (1, 2))
    assert summary(result, side) == ([expected], [])
    if expected[1]:
        check_solution(result, 1.5, side, expected[0])


@pytest.mark.parametrize("side", "XS")
@pytest.mark.parametrize("slope", [Fraction(1, 10**14), 10**14])
def test_attainment_does_not_depend_on_the_unit_of_a_row_off_the_face(slope, side):
    corner, zero = unit(2, 0, 1).astype(object), np.zeros((2, 2), int)
    if side == "S":
        problem = Problem(
            A=[-unit(2, 0, 0), -unit(2, 1, 1)], b=[-1, 0], C=zero, C_bar=(corner * slope).tolist()
        )
    else:
        problem = Problem(A=[unit(2, 0, 1)], b=[0], b_bar=[slope], C=unit(2, 0, 0))
    assert summary(partition(problem, (1, 2)), side) == ([(1, False)], [])


def in_units(problem, units, number):
    """The problem after the congruence with diag(units), in this kind of number."""
    data, units = problem.data, np.array([number(u) for u in units], object)

    def cast(value):
        return number(Fraction(str(value)))

    def scaled(entries):
        matrix = sum(cast(v) * unit(len(units), *key).astype(object) for key, v in entries.items())
        return (matrix * np.outer(units, units)).tolist()

    moved = {"C_bar": scaled(data.C_bar)} if data.C_bar else {"b_bar": list(map(cast, data.b_bar))}
    return Problem(A=list(map(scaled, data.A)), b=list(map(cast, data.b)), C=scaled(data.C), **moved)


@pytest.mark.parametrize("units", [(144, 15500, 54.1, 0.0756), (1e-5, 1e4, 3e-2, 3e5, 6e-2)])
def test_rows_in_unrelated_units_change_no_rank(units):
    result = partition(in_units(moments(WELL, {(1,): 1}, len(units) - 1, "X"), units, float), (-1, 2))
    assert summary(result, "X") == ([(2, True)] * 2, [(3, True)])
    check_solution(result, 0.5, "X", 2, 1 / np.array(units))


@pytest.mark.parametrize("side", "XS")
@pytest.mark.parametrize(("number", "count"), [(float, 30), (Fraction, 3)])
def test_an_entry_that_is_small_only_in_the_given_units_is_not_noise(number, count, side):
    problem = moments(WELL, {(1,): 1}, 4, side)
    for units in 10 ** np.random.default_rng(1).uniform(-6, 6, (count, 5)):
        presolved = presolve(in_units(problem, units, number).data)
        assert presolved.reduced.blocks == (3,) and presolved.reduced.noise < 1e-13
        assert presolved.lift.attained == (side != "X", side != "S")


def test_a_stored_result_gives_the_same_completed_solution(tmp_path):
    result = partition(moments(WELL, {(1,): 1}, 4, "S"), (-1, 2))
    result.save(tmp_path / "saved")
    loaded = Partition.load(tmp_path / "saved")
    assert (loaded.intervals, loaded.points) == (result.intervals, result.points)
    for eps in (0, 1):
        np.testing.assert_array_equal(loaded.solution(eps).S, result.solution(eps).S)


@pytest.mark.parametrize("cause", ["time limit", "not clear"])
def test_what_is_not_decided_is_unresolved(cause, monkeypatch):
    complete = Lift.complete

    def failing(*arguments):
        if cause == "not clear":
            raise NumericalError(cause)
        with until(time.monotonic() - 1):
            return complete(*arguments)

    monkeypatch.setattr(Lift, "complete", failing)
    result = partition(moments(WELL, {(1,): 1}, 4, "S"), (-1, 2))
    assert [interval.kind for interval in result.intervals] == ["unresolved"] and not result.points
    assert cause in result.intervals[0].reason
