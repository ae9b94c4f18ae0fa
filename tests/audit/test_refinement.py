"""An eigenvalue below the rounding of doubles passes if it is there, and only then."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

from pyparsdo import Problem, partition
from pyparsdo.audit import intervals, refinement
from pyparsdo.audit.readings import Reader

SQUARINGS = 5


def squarings(number, *, shortfall):
    """Blocks [[1, x], [x, x²]] square x = ε / 4 in turn, and the last variable z is one of the squares.

    So z = (ε / 4)³², below 1e-18. With a `shortfall` it is that less itself, which is zero.
    """
    order = 2 * SQUARINGS + 1

    def matrix(*entries):
        M = np.zeros((order, order), number)
        for i, j, value in entries:
            M[i, j] = M[j, i] = value
        return M

    A = [matrix((2 * k, 2 * k, 1)) for k in range(SQUARINGS)]
    A += [matrix((2 * k, 2 * k + 1, 1), (2 * k - 1, 2 * k - 1, -2)) for k in range(1, SQUARINGS)]
    A += [matrix((-1, -1, 1), (-2, -2, 0 if shortfall else -1)), matrix((0, 1, 2))]
    return Problem(
        A=A,
        b=np.array([1] * SQUARINGS + [0] * (SQUARINGS + 1), number),
        b_bar=np.array([0] * (2 * SQUARINGS) + [1], number),
        C=block_diag(*[np.diag([0, 1])] * SQUARINGS, 0).astype(number),
        blocks=[2] * SQUARINGS + [1],
        domain=(1, 1.125),
    )


@cache
def solved(number, shortfall=False):
    return partition(squarings(number, shortfall=shortfall), engine="embedded")


@pytest.mark.parametrize("number", [int, float])
def test_an_eigenvalue_below_the_rounding_is_confirmed(monkeypatch, number):
    result = solved(number)
    assert [interval.block_ranks_X for interval in result.intervals] == [(1,) * (SQUARINGS + 1)]
    audit = result.verify()
    assert audit, str(audit)
    assert not [finding for finding in audit.unconfirmed if finding.check == "rank"]
    monkeypatch.setattr(intervals, "stands_out", lambda *_: False)
    assert {finding.check for finding in result.verify().failures} == {"rank"}


@pytest.mark.parametrize("number", [int, float])
def test_a_zero_that_is_claimed_positive_is_not(number):
    reader = Reader(solved(number, shortfall=True))
    (interval,) = reader.result.intervals
    (reading,) = reader.read([1.0625], interval, [])
    assert refinement.stands_out(reader, reading, interval, 0)
    ranks = {"block_ranks_X": (1,) * (SQUARINGS + 1), "block_ranks_S": (1,) * SQUARINGS + (0,)}
    assert not refinement.stands_out(reader, reading, interval.model_copy(update=ranks), 0)


@pytest.mark.parametrize("number", [int, float])
@pytest.mark.parametrize("side", [0, 1])
def test_the_rounding_of_a_point_does_not_pass_for_an_eigenvalue(number, side):
    """The triangle's max-cut has a simple crossing at ε = 1/6, on either side of which one rank is larger."""
    C, C_bar = np.array([[[0, 1, 1], [1, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 0, 3], [0, 3, 0]]], number)
    A = [np.diag(row) for row in np.eye(3, dtype=number)]
    result = partition(Problem(A=A, b=[1] * 3, C=C, C_bar=C_bar, domain=(0, 1)), engine="embedded")
    (point,), reader = result.points, Reader(result)
    (reading,) = reader.read([point.epsilon], point, [])
    assert refinement.stands_out(reader, reading, point, side)
    larger = point.model_copy(update={"block_ranks_" + "XS"[side]: (2,)})
    assert not refinement.stands_out(reader, reading, larger, side)
