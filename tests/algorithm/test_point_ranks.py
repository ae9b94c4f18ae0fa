"""What the two sides of a singular point show together."""

from dataclasses import replace

import engine_problems as problems
import numpy as np
import pytest
from flint import fmpq

from pyparsdo import Problem
from pyparsdo.algorithm.point_ranks import find_face
from pyparsdo.algorithm.tiling import Edge
from pyparsdo.engines.embedded import EmbeddedEngine
from pyparsdo.local.limits import with_largest_ranks
from pyparsdo.numerics.arithmetic import DOUBLE
from pyparsdo.sdp.node import Node, Structure
from pyparsdo.sdp.system import System
from pyparsdo.sdp.track import Limit


def test_a_point_needs_no_subspaces_if_each_side_shows_one_rank_to_be_the_largest():
    """X = diag(1, 0) and S = 0, from limits that are too rough for any search on T."""
    system = System(Problem(A=[np.diag([1.0, 0]), np.eye(2)], b=[1, 1], C=np.eye(2), C_bar=np.eye(2)).data)
    X, y = [np.diag([1.0, 0.0])[None]], np.array([0.0, 1.0])
    limit = Limit(fmpq(0), fmpq(0), X, y, np.array([1]), np.array([0]), 0.1, 0.1, DOUBLE)
    edge = Edge("point", fmpq(0), limits={-1: replace(limit, maximal_X=True)})
    find_face(system, edge)
    assert edge.face is None
    edge.limits[1] = replace(limit, maximal_S=True)
    find_face(system, edge)
    assert (edge.face.rank_X, edge.face.rank_S) == (1, 0)


def vertex(x, turn):
    """A limit of a linear program at which S = 0."""
    ranks = (np.array(x) > 0).astype(int)
    X = [np.reshape(x, (-1, 1, 1)).astype(float)]
    return Limit(
        fmpq(0), fmpq(0), X, np.zeros(2), ranks, 0 * ranks, 1e-8, 0.0, DOUBLE, turn=turn, margin=1e-6
    )


def nearly_parallel(gap):
    """The sum of x is 1, and so is that with x₂ counted 1 + gap times. So x₂ = 0, unless the gap is."""
    A = [[1.0, 1.0, 1.0], [1.0, 1.0 + gap, 2.0]]
    return System(Problem(A=A, b=[1, 1], C=[0.0] * 3, C_bar=[1.0, 0, 0], blocks=[-3]).data)


@pytest.mark.parametrize(("gap", "rank"), [(0.0, 2), (1e-7, 1)])
@pytest.mark.parametrize("turns", [(1e-7, 1e-11), (1e-11, 1e-7)])
def test_the_sharper_side_decides_whether_a_direction_is_feasible(gap, rank, turns):
    system, edge = nearly_parallel(gap), Edge("point", fmpq(0))
    for side, turn in zip((-1, 1), turns, strict=True):
        edge.limits[side] = vertex([1, 0, 0], turn)
        find_face(system, edge)
    assert edge.face.rank_X.sum() == rank


def test_two_sides_that_fill_every_cone_need_no_search():
    """Doubles cannot see the eigenvalue 1e-20 in a witness, but both sides have it."""
    system = System(
        Problem(A=[[1.0, 1, 0], [0, 0, 1]], b=[1, 1e-20], C=[0] * 3, C_bar=[1, 0, 0], blocks=[-3]).data
    )
    edge = Edge("point", fmpq(0), limits={-1: vertex([1, 0, 1e-20], 1.0), 1: vertex([0, 1, 1e-20], 1.0)})
    find_face(system, edge)
    assert edge.face.rank_X.tolist() == [1, 1, 1]
    assert edge.face.X[0].ravel().tolist() == [0.5, 0.5, 1e-20]


def test_sides_of_one_rank_in_different_subspaces_are_not_taken_for_one_solution():
    system = System(Problem(A=[np.eye(3)], b=[1], C=np.zeros((3, 3)), C_bar=np.diag([1.0, 0, 0])).data)
    one, flags = np.array([1]), {"turn": 1e-10, "maximal_X": True, "maximal_S": True}
    limits = [
        Limit(fmpq(0), fmpq(0), [np.diag(x)[None]], np.zeros(1), one, 0 * one, 1e-12, 0.0, DOUBLE, **flags)
        for x in np.eye(3)[:2]
    ]
    edge = Edge("point", fmpq(0), limits=dict(zip((-1, 1), limits, strict=True)))
    find_face(system, edge)
    assert edge.face is None


@pytest.mark.parametrize(
    ("known", "start", "nullity", "maximal"),
    [
        (problems.elliptope(), 0.75, [2], (True, True)),  # X loses rank as C moves
        (problems.pinch(fmpq(1, 100)), -0.5, [1, 1], (False, True)),  # S does, and X pivots
        (problems.positive_part(), 0.5, [2, 0], (True, False)),  # X does as b moves, and S pivots
        (problems.pinch(0), -0.5, [1, 1], (False, True)),
    ],
)
def test_a_crossing_shows_which_ranks_cannot_grow(known, start, nullity, maximal):
    engine, end = EmbeddedEngine(), fmpq(2)
    track = engine.track(known.system, known.node(start, nullity), end)
    limit = engine.sharpen(known.system, track, end, 30).limit
    assert (limit.maximal_X, limit.maximal_S) == maximal


def test_a_cut_within_the_error_of_a_point_becomes_that_point():
    cut = Edge("cut", fmpq(1, 10**9), reason="planted")
    limit = replace(vertex([1, 0, 0], 1e-10), error=fmpq(1, 10**8))
    assert cut.met(limit, 1, None) is cut
    assert (cut.kind, cut.limits) == ("point", {-1: limit})
    assert cut.error >= limit.error + cut.position


def test_a_limit_with_the_largest_ranks_is_the_witness():
    system, edge = nearly_parallel(0.0), Edge("point", fmpq(0))
    for side, x in ((-1, [1, 0, 0]), (1, [0.9, 0.1, 0])):
        edge.limits[side] = replace(vertex(x, np.inf), margin=0.1, accuracy=1e-14)
        find_face(system, edge)
    assert edge.face.X[0].ravel().tolist() == [0.9, 0.1, 0]


@pytest.mark.parametrize(("coupling", "maximal"), [(1.0, True), (0.0, False)])
def test_a_side_stays_unique_if_the_constraints_keep_their_hold_on_it(coupling, maximal):
    """On the span of e₁ and e₂ + c e₃, the third constraint holds W₂₂ by the amount c."""
    A = [np.zeros((3, 3)) for _ in range(3)]
    for M, (i, j) in zip(A, ((0, 0), (0, 1), (1, 2)), strict=True):
        M[i, j] = M[j, i] = 1
    system = System(Problem(A=A, b=[1, 0, 0], C=np.eye(3), C_bar=np.eye(3)).data)
    structure = Structure([np.array([2])], [np.array([0])])
    node, end = (
        Node(0.0, [np.array([[[1, 0], [0, 1], [0, 1e-7 * c]]])], [np.eye(2)[None]], np.zeros(3), structure)
        for c in (1.1, coupling)
    )
    limit = Limit(fmpq(0), fmpq(0), node.X, node.y, np.array([1]), np.array([1]), 1e-6, 0.0, DOUBLE)
    assert (
        with_largest_ranks(system, node, limit, regular=False, transversal=True, end=end).maximal_X == maximal
    )
