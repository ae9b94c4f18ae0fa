"""Ranks that grow on T at one ε, where the tracked solution feels nothing."""

from dataclasses import replace
from random import Random

import pytest
from flint import fmpq
from oracles import transformations as tr
from oracles.closed_forms import grazing, lone_multiplier
from oracles.comparison import differences

from pyparsdo import Problem, partition
from pyparsdo.algorithm import maximality
from pyparsdo.errors import NumericalError

DIGITS = 30
DOMAIN = fmpq(-2), fmpq(7, 3)

either_side = pytest.mark.parametrize("side", [lambda case: case, tr.dual], ids=["moving C", "moving b"])
either_data = pytest.mark.parametrize("rounded", [False, True], ids=["exact", "rounded"])


def solved(case, *, rounded=False, domain=DOMAIN):
    """The partition, which must make no false claim."""
    case = replace(case, domain=domain, rounded=rounded)
    case = tr.rotated(case, Random(0)) if rounded else case
    result = partition(Problem(**case.arguments()), engine="embedded", digits=DIGITS)
    assert not list(differences(case, result, DIGITS))
    return result


@either_side
@either_data
def test_a_direction_that_exists_at_one_point_makes_a_transition(side, rounded):
    result = solved(side(lone_multiplier(Random(3))), rounded=rounded)
    assert result.resolved
    assert len(result.transition_points) == 1


def test_such_a_point_is_found_among_directions_that_exist_throughout():
    rng = Random(0)
    result = solved(tr.congruence(tr.direct_sum(lone_multiplier(rng), grazing(rng, 1)), rng))
    assert result.resolved
    assert len(result.transition_points) == 1


def test_such_a_point_is_found_on_the_whole_line():
    assert solved(lone_multiplier(Random(3)), domain=(None, None)).resolved


@either_side
@either_data
def test_directions_that_touch_the_cone_at_one_point_are_not_passed_over(side, rounded):
    case = side(grazing(Random(3)))
    result, at = solved(case, rounded=rounded), float(case.truth.transitions[0].position)
    assert not any(i.lo < at < i.hi and i.kind != "unresolved" for i in result.intervals)


@either_side
@either_data
def test_directions_that_just_miss_the_cone_leave_one_interval(side, rounded):
    assert solved(side(grazing(Random(3), fmpq(1, 10**4))), rounded=rounded).resolved


def test_a_check_that_breaks_down_has_not_passed(monkeypatch):
    def broken(*_):
        raise NumericalError

    monkeypatch.setattr(maximality, "_march", broken)
    assert not solved(grazing(Random(3), 1)).resolved
