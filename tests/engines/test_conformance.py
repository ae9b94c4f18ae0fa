"""What every engine must do, through the protocol alone and against closed forms."""

import math
from dataclasses import replace
from itertools import pairwise

import engine_problems as problems
import numpy as np
import pytest
from flint import fmpq

from pyparsdo.engines.embedded import EmbeddedEngine
from pyparsdo.numerics.arithmetic import double, horner, transpose
from pyparsdo.numerics.effort import until
from pyparsdo.sdp.track import Piece, Track

DIGITS = 50
TINY = fmpq(1, 10**DIGITS)
THIRD = fmpq(1, 3)
NOISE = 2.0**-53
PIECE_ERROR = 1e-11


@pytest.fixture(scope="module", params=["embedded", "julia"])
def engine(request):
    return EmbeddedEngine() if request.param == "embedded" else problems.julia_engine()


def settle(engine, known, node, end, digits=DIGITS):
    """Track and sharpen in turn, as Algorithm 1 does, up to a confirmed event or the end."""
    system, end, pieces = known.system, fmpq(end), []
    direction = math.copysign(1, float(end) - node.epsilon)
    while True:
        track = engine.track(system, node, end)
        pieces += track.pieces
        if track.outcome in ("event", "stalled"):
            track = engine.sharpen(system, track, end, digits)
            if track.pieces:
                cut = track.pieces[0].start
                pieces = [piece for piece in pieces if (cut - piece.start) * direction > 0]
                pieces[-1:] = [replace(piece, stop=cut) for piece in pieces[-1:]]
                pieces += track.pieces
        if track.outcome != "passed":
            return replace(track, pieces=pieces)
        node = track.node


def evaluate(piece, epsilon):
    t = (epsilon - piece.centre) / piece.scale
    t = t ** (1 / piece.root) if piece.root > 1 else t
    factors = [(horner(Y, t), horner(W, t)) for Y, W in zip(piece.Y, piece.W, strict=True)]
    return [Y @ W @ transpose(Y) / t**piece.pole_W for Y, W in factors], horner(piece.y, t) / t**piece.pole_y


def assert_solution(known, epsilon, X, y, tolerance):
    want_X, want_y = known.matrices(epsilon)
    scale = max(1, np.abs(want_y).max(), *(np.abs(x).max() for x in want_X))
    for got, want in zip([*X, y], [*want_X, want_y], strict=True):
        np.testing.assert_allclose(double(got), want, rtol=0, atol=tolerance * scale)


def assert_pieces(known, track, start, stop, tolerance=PIECE_ERROR):
    """The pieces tile the stretch from start to stop, and hold the optimal solution."""
    assert track.pieces[0].start == start
    assert track.pieces[-1].stop == pytest.approx(float(stop), rel=0, abs=1e-13)
    assert all(before.stop == after.start for before, after in pairwise(track.pieces))
    for piece in track.pieces:
        for share in (0.05, 0.5, 0.95):
            epsilon = piece.start + share * (piece.stop - piece.start)
            assert_solution(known, epsilon, *evaluate(piece, epsilon), tolerance)


def assert_event(track, epsilon, rank_X, rank_S):
    assert track.outcome == "event", track.reason
    assert abs(track.limit.epsilon - epsilon) <= track.limit.error <= TINY
    assert (list(track.limit.rank_X), list(track.limit.rank_S)) == (rank_X, rank_S)


def assert_root_two(track):
    assert track.outcome == "event", track.reason
    epsilon, error = track.limit.epsilon, track.limit.error
    assert (epsilon - error) ** 2 <= 2 <= (epsilon + error) ** 2


def test_a_stretch_without_singular_points_is_tracked_to_its_end(engine):
    known = problems.elliptope()
    track = engine.track(known.system, known.node(-0.25, [2]), THIRD)
    assert (track.outcome, track.limit) == ("end", None)
    assert_pieces(known, track, -0.25, THIRD)


@pytest.mark.parametrize(("start", "end", "point"), [(0.75, 2, fmpq(3, 2)), (0.25, -1, fmpq(-1, 2))])
def test_an_eigenvalue_that_crosses_zero_is_an_event(engine, start, end, point):
    known = problems.elliptope()
    rough = engine.track(known.system, known.node(start, [2]), fmpq(end))
    assert rough.outcome == "event"
    assert abs(rough.limit.epsilon - point) <= rough.limit.error <= fmpq(1, 10**8)
    track = settle(engine, known, known.node(start, [2]), end)
    assert_event(track, point, [1], [1])
    assert_solution(known, point, track.limit.X, track.limit.y, 1e-13)
    assert_pieces(known, track, start, point)


@pytest.mark.parametrize(("start", "end"), [(0.0, 2), (1.25, -1)])
def test_a_singular_jacobian_is_an_event_while_no_eigenvalue_vanishes(engine, start, end):
    known = problems.elliptope()
    track = settle(engine, known, known.node(start, [2]), end)
    assert_event(track, fmpq(1, 2), [2], [1])
    assert_solution(known, 0.5, track.limit.X, track.limit.y, 1e-13)
    assert_pieces(known, track, start, 0.5)


def test_an_eigenvalue_that_only_touches_zero_is_an_event(engine):
    known = problems.pinch(0)
    track = settle(engine, known, known.node(-0.5, [1, 1]), 1)
    assert_event(track, THIRD, [1, 1], [1, 0])
    assert_pieces(known, track, -0.5, THIRD)


@pytest.mark.parametrize("width", [fmpq(1, 10**4), fmpq(1, 10**10)], ids=["1e-4", "1e-10"])
def test_of_two_close_points_the_first_is_found(engine, width):
    known = problems.pinch(width**2)
    assert_event(settle(engine, known, known.node(-0.5, [1, 1]), 1), THIRD - width, [1, 1], [1, 0])
    assert_event(settle(engine, known, known.node(1.0, [1, 1]), -1), THIRD + width, [1, 1], [1, 0])


def test_an_eigenvalue_that_misses_zero_by_a_hair_is_no_event(engine):
    known = problems.pinch(fmpq(-1, 10**20))
    assert settle(engine, known, known.node(-0.5, [1, 1]), 1).outcome == "end"


@pytest.mark.parametrize("digits", [16, 300])
def test_an_irrational_point_is_sharpened_to_the_digits_asked_for(engine, digits):
    known = problems.box({(0, 0): 2, (1, 1): 1}, {(0, 1): 1})
    track = settle(engine, known, known.node(2.0, [1, 1]), 0, digits)
    assert_root_two(track)
    assert track.limit.error <= fmpq(1, 10**digits)
    assert_pieces(known, track, 2.0, math.sqrt(2))


def test_the_right_hand_side_may_move_instead(engine):
    known = problems.positive_part()
    track = settle(engine, known, known.node(2.0, [1, 1]), 0)
    assert_root_two(track)
    assert (list(track.limit.rank_X), list(track.limit.rank_S)) == ([1, 0], [1, 1])
    assert_pieces(known, track, 2.0, math.sqrt(2))


@pytest.mark.parametrize("exponent", [6, 20])
def test_an_avoided_crossing_of_exact_data_is_passed(engine, exponent):
    known = problems.crossing(fmpq(1, 10**exponent))
    track = settle(engine, known, known.node(0.0, [1]), 1)
    assert track.outcome == "end"
    if exponent == 6:
        # Rounding ε, or 1/3, moves the solution by 1e-16 over the width of the crossing.
        assert_pieces(known, track, 0.0, 1, 1e-9)


def test_a_crossing_avoided_by_rounding_alone_is_a_crossing(engine):
    known = problems.crossing(fmpq(1, 10**16), NOISE)
    track = settle(engine, known, known.node(0.0, [1]), 1)
    assert track.outcome == "event"
    assert max(abs(track.limit.epsilon - THIRD), fmpq(1, 10**16)) <= track.limit.error <= fmpq(1, 10**7)
    assert (list(track.limit.rank_X), list(track.limit.rank_S)) == ([1], [0])


def test_an_avoided_crossing_wider_than_the_noise_is_real(engine):
    known = problems.crossing(fmpq(1, 10**6), NOISE)
    assert settle(engine, known, known.node(0.0, [1]), 1).outcome == "end"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tangency_split_by_rounding_is_one_point_whose_error_covers_the_split(engine, sign):
    known = problems.pinch(fmpq(sign, 10**16), NOISE)
    track = settle(engine, known, known.node(-0.5, [1, 1]), 1)
    assert track.outcome == "event"
    assert abs(track.limit.epsilon - THIRD) + fmpq(1, 10**8) <= track.limit.error <= fmpq(1, 10**5)


@pytest.mark.parametrize(("start", "end"), [(0.0, 1), (1.0, 0)])
def test_rounding_does_not_change_the_limit_at_a_singular_jacobian(engine, start, end):
    known = problems.rounded_elliptope()
    track = settle(engine, known, known.node(start, [2]), end)
    assert track.outcome == "event"
    assert abs(track.limit.epsilon - fmpq(1, 2)) <= track.limit.error <= fmpq(1, 10**5)
    assert (list(track.limit.rank_X), list(track.limit.rank_S)) == ([2], [1])
    assert_solution(known, 0.5, track.limit.X, track.limit.y, 1e-6)


def test_a_branch_point_is_an_event(engine):
    known = problems.quartic()
    track = settle(engine, known, known.node(1.0, [1, 1]), -1)
    assert_event(track, fmpq(0), [1, 1], [0, 1])
    assert_solution(known, 0, track.limit.X, track.limit.y, 1e-13)


def test_a_singular_point_at_the_end_is_an_event(engine):
    known = problems.elliptope()
    assert_event(settle(engine, known, known.node(1.0, [2]), fmpq(3, 2)), fmpq(3, 2), [1], [1])


def test_a_singular_point_just_beyond_the_end_is_none(engine):
    known, end = problems.elliptope(), fmpq(3, 2) - fmpq(1, 10**9)
    track = settle(engine, known, known.node(1.0, [2]), end)
    assert track.outcome == "end"
    assert_pieces(known, track, 1.0, end)


def test_a_solution_that_blows_up_has_an_unbounded_limit(engine):
    known = problems.open_domain()
    track = settle(engine, known, known.node(1.0, [1]), 0, 16)
    assert (track.outcome, track.limit.bounded) == ("event", False)
    assert abs(track.limit.epsilon) <= track.limit.error <= fmpq(1, 10**16)
    for epsilon in (1e-3, 1e-9):
        piece = next(piece for piece in track.pieces if piece.stop <= epsilon)
        assert_solution(known, epsilon, *evaluate(piece, epsilon), PIECE_ERROR)


def rough_end(known, node, point, rank_X, rank_S):
    """What Algorithm 2 knows of the end of an invariancy interval."""
    limit = known.limit(point, rank_X, rank_S, accuracy=1e-4)
    limit = replace(limit, epsilon=point + fmpq(1, 10**9), error=fmpq(1, 10**8), y=limit.y + 3e-5)
    stop = float(limit.epsilon)
    Y, W = [a[None] for a in node.Y], [a[None] for a in node.W]
    y = np.array([node.y, limit.y - node.y])
    line = Piece(node.epsilon, stop, node.epsilon, stop - node.epsilon, Y, W, y)
    return Track("event", node, [line], limit, evidence="rough")


@pytest.mark.parametrize(
    ("known", "start", "nullity", "free_y", "end", "point", "guess", "ranks"),
    [
        (problems.elliptope(), 1.75, [1], 0, 0, fmpq(3, 2), ([1], [2]), ([1], [1])),
        (problems.circle_line(), 1.25, [2, 0], 2, 0, fmpq(1), ([2, 0], [1, 1]), ([2, 0], [1, 0])),
        (problems.disc(), 0.25, [0], 1, 2, fmpq(3, 2), ([0], [2]), ([0], [1])),
    ],
    ids=["regular", "dual not unique", "fold"],
)
def test_the_end_of_an_invariancy_interval_is_sharpened_from_a_rough_one(
    engine, known, start, nullity, free_y, end, point, guess, ranks
):
    rough = rough_end(known, known.node(start, nullity, free_y=free_y), point, *guess)
    assert_event(engine.sharpen(known.system, rough, fmpq(end), DIGITS), point, *ranks)


def test_a_rough_end_that_does_not_exist_is_not_confirmed(engine):
    known = problems.crossing(fmpq(1, 10**12))
    rough = rough_end(known, known.node(0.0, [1]), THIRD, [1], [0])
    assert engine.sharpen(known.system, rough, fmpq(1), DIGITS).outcome in ("passed", "end")


def test_a_deadline_that_has_passed_interrupts(engine):
    known = problems.elliptope()
    node = known.node(0.0, [2])
    with until(-math.inf):
        assert engine.track(known.system, node, fmpq(2)).outcome == "interrupted"


@pytest.mark.parametrize(
    ("known", "point", "ranks", "dimension"),
    [
        (problems.elliptope(), fmpq(1, 4), ([2], [1]), 0),
        (problems.elliptope(), fmpq(3, 2), ([1], [1]), 0),
        (problems.elliptope(), fmpq(1, 2), ([2], [1]), 1),
        # The first cone's [1 x; x 0] solves the system for every x, and is semidefinite only at 0.
        (problems.quartic(), fmpq(0), ([1, 1], [0, 1]), 1),
        (problems.circle_ellipse(split=True), fmpq(0), ([2, 2], [1, 0]), 1),
        (problems.circle_ellipse(split=False), fmpq(0), ([4], [1]), 2),
    ],
    ids=["regular", "double", "curve", "not optimal", "two blocks", "one block"],
)
def test_the_local_dimension_and_a_generic_point(engine, known, point, ranks, dimension):
    system, limit = known.system, known.limit(point, *ranks)
    found = engine.component(system, limit)
    assert found.dimension == dimension
    if dimension:
        # The system is real, so it acts on the real and the imaginary part separately.
        parts = [[part(x) for x in found.X] for part in (np.real, np.imag)]
        np.testing.assert_allclose(system.apply(parts[0]) + 1j * system.apply(parts[1]), system.b, atol=1e-9)
        slack = zip(system.slack(found.y.real, float(point)), system.adjoint(found.y.imag), strict=True)
        for X, S in zip(found.X, [real - 1j * imaginary for real, imaginary in slack], strict=True):
            np.testing.assert_allclose(X @ S + S @ X, 0, atol=1e-9)
        moved = [found.y - limit.y, *(a - b for a, b in zip(found.X, limit.X, strict=True))]
        assert max(np.abs(change).max() for change in moved) > 1e-4
