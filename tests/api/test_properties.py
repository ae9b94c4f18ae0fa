"""Facts of mathematics that every partition must respect, on seeded random problems with known answers."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from flint import fmpq
from oracles import transformations as tr
from oracles.catalogue import bounded, plain
from oracles.comparison import differences

from pyparsdo import Problem, partition

DIGITS = 20
seeds = pytest.mark.parametrize("seed", range(3))
bases = pytest.mark.parametrize("family", ["box", "crossing", "lp", "elliptope"])


def solved(case):
    return partition(Problem(**case.arguments()), engine="embedded", digits=DIGITS)


def assert_right(case):
    result = solved(case)
    assert not list(differences(case, result, DIGITS)), case.recipe
    assert result.resolved, (case.recipe, str(result))


def with_transition(family, rng, largest=6):
    while True:
        case = plain(family, rng)
        if case.n <= largest and case.expected()[2]:
            return case


@seeds
@pytest.mark.parametrize("family", ["box", "box-multiple", "box-close"])
def test_the_transitions_of_a_box_are_the_real_roots_of_the_determinant(family, seed):
    assert_right(plain(family, Random(seed)))


@seeds
@pytest.mark.parametrize("family", ["lp", "lp-degenerate", "lp-narrow", "lp-moving-b"])
def test_the_transitions_of_an_lp_are_the_corners_of_the_envelope_of_its_vertices(family, seed):
    assert_right(plain(family, Random(seed)))


@seeds
@pytest.mark.parametrize("family", ["crossing", "avoided", "hermitian"])
def test_the_least_eigenvalue_has_a_transition_only_where_its_multiplicity_changes(family, seed):
    assert_right(plain(family, Random(seed)))


@seeds
def test_a_block_without_strict_complementarity_hides_no_transition(seed):
    assert_right(plain("not-strict", Random(seed)))


@bases
@pytest.mark.parametrize("change", [tr.congruence, tr.mixed, tr.rescaled])
def test_other_coordinates_and_units_leave_the_partition_unchanged(family, change):
    rng = Random(change.__name__)
    assert_right(change(with_transition(family, rng), rng))


@bases
@pytest.mark.parametrize("rate", [fmpq(-2, 3), fmpq(10**9), fmpq(-1, 10**9)], ids=str)
def test_an_affine_change_of_epsilon_moves_the_partition_with_it(family, rate):
    assert_right(tr.reparametrized(with_transition(family, Random(1)), rate * fmpq(7, 5), rate))


@bases
def test_the_dual_problem_has_the_same_transitions_with_the_ranks_swapped(family):
    assert_right(tr.dual(with_transition(family, Random(2))))


@seeds
@pytest.mark.parametrize("family", ["sum", "simultaneous"])
def test_a_direct_sum_has_the_transitions_of_both_parts(family, seed):
    assert_right(plain(family, Random(seed)))


@bases
def test_doubling_every_block_doubles_the_ranks_and_keeps_the_transitions(family):
    rng = Random(family)
    assert_right(tr.doubled(with_transition(family, rng, largest=4), rng))


@bases
def test_hiding_the_blocks_keeps_the_transitions(family):
    rng = Random(family)
    parts = (with_transition(name, rng, largest=4) for name in (family, "elliptope"))
    assert_right(tr.hidden(bounded(tr.direct_sum(*parts), rng), rng))


@pytest.mark.parametrize("family", ["box", "box-multiple", "crossing", "elliptope"])
def test_rounding_after_a_rotation_keeps_the_structure(family):
    rng = Random(3)
    assert_right(replace(tr.rotated(with_transition(family, rng), rng), rounded=True))


@bases
def test_the_whole_line_holds_every_transition(family):
    assert_right(replace(with_transition(family, Random(4)), domain=(None, None)))


@pytest.mark.parametrize("family", ["box", "lp-degenerate", "elliptope", "doubled"])
def test_the_same_input_gives_the_same_output(family):
    case = with_transition(family, Random(5), largest=8)
    first, second = solved(case), solved(case)
    at = np.linspace(*first.domain, 9)[1:-1]
    assert (first.intervals, first.points, first.notes) == (second.intervals, second.points, second.notes)
    np.testing.assert_array_equal(first.value(at), second.value(at))
