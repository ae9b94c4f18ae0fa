import numpy as np
import pytest
from flint import fmpq

from pyparsdo.numerics.elimination import Elimination
from pyparsdo.problem.modelling.casting import ONE
from pyparsdo.problem.readers.numbers import NumberReader


def rows(matrix):
    """The equations whose last column is the constant."""
    keys = [*range(matrix.shape[1] - 1), ONE]
    return [{k: NumberReader()(v, "") for k, v in zip(keys, row, strict=True) if v} for row in matrix]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("m", "rank", "n"), [(12, 7, 10), (30, 17, 25), (20, 20, 20)])
@pytest.mark.parametrize("rounded", [False, True])
def test_elimination_parametrizes_the_solutions_of_a_dependent_system(seed, m, rank, n, rounded):
    rng = np.random.default_rng(seed)
    draw = (lambda *shape: rng.normal(size=shape)) if rounded else (lambda *shape: rng.integers(-2, 3, shape))
    A = draw(m, rank) @ draw(rank, n)
    b = A @ draw(n)
    elimination = Elimination(rows(np.column_stack([A, -b])), n, [], rounded=rounded)
    formulas = [elimination.substitute({k: fmpq(1)}) for k in range(n)]
    free = {key: rng.normal() for formula in formulas for key in formula if key != ONE}
    x = [sum(float(value) * free.get(key, 1) for key, value in formula.items()) for formula in formulas]
    assert not elimination.leftover
    assert len(free) == n - np.linalg.matrix_rank(A)
    assert A @ x == pytest.approx(b, abs=1e-9)


def test_exact_data_keep_a_difference_that_rounded_data_drop():
    equations = [{0: fmpq(1), ONE: fmpq(1)}, {0: fmpq(1), ONE: 1 + fmpq(1, 2**52)}]
    assert Elimination(equations, 1, [], rounded=False).leftover == [{ONE: fmpq(1, 2**52)}]
    assert Elimination(equations, 1, [], rounded=True).leftover == []
