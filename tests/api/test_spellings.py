"""Units, order and restatement leave the partition of a CVXPY model unchanged."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from oracles.models import CHANGES, MODELS, Spelling, answer, departures, respelled

from pyparsdo import Problem, partition
from pyparsdo.algorithm import layout


@cache
def plain(model, seed):
    return answer(model, seed, Spelling())


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("model", MODELS)
def test_another_spelling_has_the_same_partition(model, change):
    other = answer(
        model, 0, respelled(change, np.random.default_rng([0, MODELS.index(model), CHANGES.index(change)]))
    )
    assert other[0].resolved
    assert not list(departures(plain(model, 0), other, change))


def denoised(unit):
    M, Z, weight = (
        np.random.default_rng(1).random((8, 8)) * unit,
        cp.Variable((8, 8)),
        cp.Parameter(nonneg=True),
    )
    sigma = np.linalg.svd(M, compute_uv=False)
    model = cp.Problem(cp.Minimize(cp.sum_squares(Z - M) / 2 + weight * cp.normNuc(Z)))
    return partition(
        Problem.from_cvxpy(model, weight), (sigma[-1] / 2, 1.5 * sigma[0]), engine="embedded"
    ), sigma


@pytest.mark.parametrize("unit", [1, 255, 1e6])
def test_each_singular_value_that_is_shrunk_away_takes_one_rank(unit):
    result, sigma = denoised(unit)
    assert [p.epsilon for p in result.transition_points] == pytest.approx(sigma[::-1], rel=1e-7)
    assert [(p.rank_X, p.rank_S) for p in result.transition_points] == [(9 + k, 71 - k) for k in range(8)]


def test_in_poor_units_no_rank_is_claimed_without_a_feasible_witness(monkeypatch):
    monkeypatch.setattr(layout, "solution_exponents", lambda system, _: (np.zeros(system.n, int), None))
    result, _ = denoised(255)
    claimed = [(p.rank_X, p.rank_S) for p in result.transition_points]
    assert claimed[:7] == [(9 + k, 71 - k) for k in range(7)]
    assert claimed[7:] in ([], [(16, 64)])
    assert sum(i.hi - i.lo for i in result.intervals if i.kind == "unresolved") < 1e-3
