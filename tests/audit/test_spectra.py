"""The values that stand in for a large matrix's eigenvalues are right, or are not given."""

import numpy as np
import pytest

from pyparsdo.audit.spectra import stand_in

ORDER = 300
ROTATION = np.linalg.qr(np.random.default_rng(1).normal(size=(ORDER, ORDER)))[0]


def matrix(rank, zero=0.0, least=1e-4):
    values = np.append(np.zeros(ORDER - rank), np.geomspace(least, 0.05, rank))
    values[: min(1, ORDER - rank)] = zero
    return (ROTATION * values) @ ROTATION.T


@pytest.mark.parametrize("rank", [0, 1, 20, 280, 299, 300])
def test_the_eigenvalues_on_either_side_of_the_rank_are_found(rank):
    values = np.sort(stand_in(matrix(rank), rank))
    assert np.abs(values[: ORDER - rank]).max(initial=0) < 1e-15
    assert values[ORDER - rank :].min(initial=1e-4) == pytest.approx(1e-4, rel=1e-3)
    assert values[ORDER - rank :].min(initial=1.0) > 0.99e-4


@pytest.mark.parametrize("rank", [20, 280])
@pytest.mark.parametrize("zero", [-1e-3, -1e-9, -1e-12, 1e-12, 1e-9, 1e-5])
def test_a_zero_that_is_none_is_not_hidden(rank, zero):
    values = stand_in(matrix(rank, zero), rank)
    assert values is None or np.abs(np.sort(values)[: ORDER - rank]).max() >= 0.99 * abs(zero)


@pytest.mark.parametrize("rank", [20, 280])
@pytest.mark.parametrize("claimed", [-10, -1, 1, 10])
def test_a_wrong_rank_does_not_look_right(rank, claimed):
    values = stand_in(matrix(rank), rank + claimed)
    if values is not None:
        zero, positive = np.split(np.sort(values), [ORDER - rank - claimed])
        assert zero.max() > 1e-5 or positive.min() < 1e-15
