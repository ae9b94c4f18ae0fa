"""A seed climbs as far as its eigenvalues require, and no further."""

import math

import numpy as np
import pytest
from flint import fmpq
from oracles.small_models import drawn, in_standard_form, projection

from pyparsdo import partition
from pyparsdo.algorithm.seeds import seed_at, seed_from
from pyparsdo.sdp.data import Data
from pyparsdo.sdp.node import Node, Structure
from pyparsdo.sdp.system import System
from pyparsdo.settings import COMPILED, DOUBLE, ROUNDOFF


def graded(least, noise, n=7):
    """The diagonal of X is fixed and falls to `least`; with C = 0 its rank is n."""
    A = tuple({(i, i): fmpq(1)} for i in range(n))
    b = (*[fmpq(1)] * (n - 1), fmpq(*least.as_integer_ratio()))
    others = tuple({(i, j): fmpq(1)} for j in range(n) for i in range(j))
    zeros = (fmpq(0),) * len(others)
    return System(Data((n,), A + others, b + zeros, zeros + (fmpq(0),) * n, {}, {}, noise))


@pytest.mark.parametrize(("least", "bits"), [(1e-2, DOUBLE), (1e-17, COMPILED[0]), (1e-27, COMPILED[1])])
def test_a_tiny_eigenvalue_of_exact_data_counts(least, bits):
    system = graded(least, 0.0)
    at = seed_at(system, fmpq(0), math.inf)
    assert (at.system.bits, at.node.structure.ranks(system)[0].tolist()) == (bits, [7])


@pytest.mark.parametrize(("least", "bits"), [(1e-2, DOUBLE), (1e-17, COMPILED[0])])
def test_a_guess_climbs_only_if_doubles_cannot_judge_it(least, bits):
    system = graded(least, 0.0)
    W = np.diag([1.0] * 6 + [2 * least])[None]
    guess = Node(0.0, [np.eye(7)[None]], [W], np.zeros(28), Structure([np.array([7])], [np.array([0])]))
    at = seed_from(system, guess, math.inf)
    assert at.system.bits == bits
    assert float(at.node.X[0][0, 6, 6]) == pytest.approx(least, rel=1e-9, abs=0)


def test_an_eigenvalue_within_the_rounding_of_the_data_does_not():
    system = graded(1e-17, ROUNDOFF)
    assert seed_at(system, fmpq(0), math.inf).node.structure.ranks(system)[0].tolist() == [6]


def test_a_nearly_feasible_direction_adds_no_rank_at_a_crossing():
    result = partition(in_standard_form(drawn(projection, "units", 0)), engine="embedded")
    assert [point.rank_X + point.rank_S for point in result.points] == [9] * 5
    assert result.verify()
