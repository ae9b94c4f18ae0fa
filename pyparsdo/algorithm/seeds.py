"""Starting points: a maximally complementary solution whose ranks rest on evidence.

An interior-point method suggests the ranks, and Newton's method on the equations with those ranks must
then converge to a solution whose other eigenvalues are clearly positive. No threshold on the iterates
decides anything: a wrong suggestion fails that test, and the next one is tried, in higher precision.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..errors import IllConditioned, Inconsistent, NoConvergence, NumericalError, Unclear
from ..local.limits import limit_at
from ..local.linearization import Linearization, kernel_grams
from ..local.newton import correct, moved, narrowed, polish, residual, residual_size, settle, step_size
from ..local.series import Series
from ..numerics.arithmetic import (
    DOUBLE,
    Array,
    Real,
    eigenvalues,
    mid,
    number,
    power,
    precision,
    roundoff,
    size,
)
from ..numerics.effort import allowing
from ..numerics.journal import attempting, gave_way, using
from ..numerics.rank import definite_rank, rank
from ..sdp.interior_point import Iterate, central_path
from ..sdp.node import Node, Structure, factored, work
from ..sdp.system import System
from ..settings import SAFETY, SLACK
from ..settings.algorithm import EXACT_RESIDUAL, FIRST_GUESS, PATIENCE, SEED_PRECISIONS, STEADY
from ..settings.tracking import BENIGN, CONSISTENT, EXACT_DIGITS, USABLE, WIDE_WORK, bits_for
from .optimal_face import optimal_face


def seed_at(
    system: System, epsilon: fmpq, allowance: float, start: Iterate | None = None, *, narrow: bool = False
) -> Linearization:
    """Solve at ε, in the lowest precision that establishes the structure. Raises NumericalError if none does.

    `start` is a rough solution there. `narrow` rules out double precision, for a place that it could not
    tell from a singular point. Raises Deferred if a higher precision uses up the `allowance`.
    """
    failure: NumericalError = NoConvergence("the interior-point method does not converge")
    for bits in list(SEED_PRECISIONS)[narrow:]:
        if bits != DOUBLE and work(system) > WIDE_WORK:
            break
        with (
            precision(bits),
            allowing(math.inf if bits == DOUBLE else allowance),
            using(f"seed, {bits} bits"),
        ):
            wide, place = system.at(bits), number(epsilon, bits)
            for earlier, iterate in _landmarks(wide, place, start):
                start = start or earlier
                for node in _guesses(wide, place, earlier, iterate):
                    try:
                        return _in_lowest_precision(system, establish(wide, node))
                    except NumericalError as error:
                        failure = type(error)(f"no optimal solution with clear ranks was found ({error})")
            gave_way(f"seed, {bits} bits", failure)
    raise failure


def _landmarks(system: System, epsilon: Real, start: Iterate | None) -> Iterator[tuple[Iterate, Iterate]]:
    """Iterates at which to guess the ranks, each with an earlier one to compare it with."""
    history: list[Iterate] = []
    wide, floor = system.bits != DOUBLE, power(roundoff(system.b), 0.8)
    target = FIRST_GUESS**2 if wide else FIRST_GUESS
    for iterate in central_path(system, epsilon, start):
        older = sum(old.mu > SAFETY * iterate.mu for old in history)
        history = [*history[max(0, older - 1) :], iterate]
        if iterate.mu < target and iterate.infeasibility < max(
            power(iterate.mu, 1 / 2), 0 if wide else FIRST_GUESS
        ):
            yield history[0], iterate
            target = mid(iterate.mu * SEED_PRECISIONS[system.bits])
        if iterate.mu < floor or (iterate.mu < FIRST_GUESS and len(history) > PATIENCE):
            return


def _guesses(system: System, epsilon: Real, earlier: Iterate, iterate: Iterate) -> Iterator[Node]:
    X, S = iterate.X, iterate.S
    nullity = [definite_rank(x - s, 0) for x, s in zip(X, S, strict=True)]
    yield from _with_coranks(system, epsilon, earlier, iterate, Structure(nullity, [0 * r for r in nullity]))
    fall = power(iterate.mu / earlier.mu, STEADY)
    rank_X, rank_S = (
        [rank(eigenvalues(a), eigenvalues(b) * fall) for a, b in zip(now, before, strict=True)]
        for now, before in ((X, earlier.X), (S, earlier.S))
    )
    nullity = [panel.n - r for panel, r in zip(system.panels, rank_S, strict=True)]
    slack = [n - r for n, r in zip(nullity, rank_X, strict=True)]
    if any(t.any() for t in slack) and all((t >= 0).all() for t in slack):
        yield from _with_coranks(system, epsilon, earlier, iterate, Structure(nullity, slack))


def _gram_spectra(system: System, node: Node) -> list[Array]:
    grams = kernel_grams(system, node, node.structure.coordinates.constraint_map(system, node.Y))
    return [eigenvalues(a) for a in grams]


def _with_coranks(
    system: System, epsilon: Real, earlier: Iterate, iterate: Iterate, structure: Structure
) -> Iterator[Node]:
    """The guess with each plausible dimension of the two optimal sets."""
    node = factored(epsilon, iterate.X, iterate.y, iterate.S, structure)
    spectra, floor = _gram_spectra(system, node), _gram_floor(system)
    # The subspaces of an iterate are off by between μ and its root, and a Gram matrix squares that.
    thresholds: list[list[Real]] = [[SLACK * iterate.mu] * 2, [max(power(iterate.mu, 1.5), floor)] * 2]
    if any((v < power(iterate.mu, 1 / 3)).any() for v in spectra):
        before = _gram_spectra(system, factored(epsilon, earlier.X, earlier.y, earlier.S, structure))
        fall = power(iterate.mu / earlier.mu, 2 * STEADY)
        thresholds.insert(0, [np.maximum(v * fall, iterate.mu) for v in before])
    if system.bits != DOUBLE:
        # A tiny margin magnifies that error.
        thresholds.append([power(iterate.mu, 2 * STEADY)] * 2)
    counts = [tuple(_leading_count(v < t) for v, t in zip(spectra, pair, strict=True)) for pair in thresholds]
    for free_y, free_W in dict.fromkeys(counts):
        yield replace(node, structure=replace(structure, free_y=free_y, free_W=free_W))


def _leading_count(flags: Array) -> int:
    return int(np.flatnonzero(flags).max(initial=-1)) + 1


def _gram_floor(system: System) -> Real:
    return max(SAFETY * roundoff(system.b), (SAFETY * system.noise) ** 2)


def establish(system: System, guess: Node) -> Linearization:
    """Refine a guess, and check that its structure is that of a stretch. Raises NumericalError if not."""
    at = settle(system, guess)
    node, structure = at.node, guess.structure
    if not (node.error < USABLE and at.margin > SAFETY * max(node.error, system.noise)):
        raise Unclear("an eigenvalue is neither clearly zero nor clearly positive")
    if not at.condition * max(roundoff(node.y), system.noise) * SAFETY**2 < 1:
        raise IllConditioned("the Jacobian is nearly singular")
    if structure.regular:
        return at
    counts = [len(v) - rank(v, _gram_floor(system) * max(1.0, size(v))) for v in _gram_spectra(system, node)]
    if counts != [structure.free_y, structure.free_W]:
        raise Unclear("the dimension of the optimal set is unclear")
    for place in (at, neighbour(system, at)):
        _check_consistent(system, place)
    if not structure.strictly_complementary:
        limit = limit_at(at, node, 0.0, max(node.error, system.noise))
        face = optimal_face(system, limit)
        if (face.rank_X != limit.rank_X).any() or (face.rank_S != limit.rank_S).any():
            raise Inconsistent("the solution is not maximally complementary")
    if at.freedom:
        free_S, free_X = at.freedom.dual.inside.shape[1], at.freedom.primal.inside.shape[1]
        at.node = replace(node, structure=replace(structure, free_S=free_S, free_X=free_X))
    return at


def neighbour(system: System, at: Linearization) -> Linearization:
    """The solution of the same equations at a nearby ε."""
    tangent = Series(at, 1, 1).coefficient(1)
    length = mid(min(1.0, power(at.margin, 1 / 2)) / SAFETY / max(1.0, step_size(at.node, tangent)))
    return correct(system, moved(at.node, tangent, length, length))


def exactly(at: Linearization) -> Node:
    """The node refined with multiple-precision residuals, which the caller's `precision` must allow."""
    bits = bits_for(EXACT_DIGITS // 2)
    if at.freedom and (at.freedom.primal.turning.size or at.freedom.dual.turning.size):
        return correct(at.system.at(bits), at.node.at(bits)).node
    return polish(at.system.at(bits), at, at.node.at(bits))


def _check_consistent(system: System, at: Linearization) -> None:
    """A degenerate structure has more equations than it has freedom, so a near miss leaves a residual."""
    if system.noise or system.bits == DOUBLE:
        left = residual_size(at.node, residual(system, at.node))
        consistent = left < max(CONSISTENT, SAFETY * system.noise)
    else:
        consistent = at.node.error < power(roundoff(at.node.y), 0.7)
    if consistent and system.bits == DOUBLE and not system.noise:
        with precision(bits_for(EXACT_DIGITS // 2)):
            consistent = exactly(at).error < EXACT_RESIDUAL
    if not consistent:
        raise Unclear("the problem is nearly degenerate, but not quite")


def _in_lowest_precision(system: System, at: Linearization) -> Linearization:
    if at.system.bits != DOUBLE and max(at.condition, 1 / at.margin) < BENIGN:
        with attempting("return to doubles"):
            return settle(system, narrowed(at.node))
    return at
