"""Starting points: a maximally complementary solution whose ranks rest on evidence.

An interior-point method suggests the ranks, and Newton's method on the equations with those ranks must
then converge to a solution whose other eigenvalues are clearly positive. No threshold on the iterates
decides anything: a wrong suggestion fails that test, and the next one is tried, in higher precision.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..errors import Hidden, IllConditioned, Inconsistent, NoConvergence, NumericalError, Unclear
from ..local.limits import limit_at
from ..local.linearization import Linearization, kernel_grams
from ..local.newton import correct, moved, narrowed, polish, residual, residual_size, settle, step_size
from ..local.noise import is_hidden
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
from ..numerics.rank import rank
from ..sdp.interior_point import Iterate, central_path
from ..sdp.node import Node, Structure, factored, work
from ..sdp.system import System
from ..settings import COMPILED, SAFETY, SLACK
from ..settings.algorithm import EXACT_RESIDUAL, FIRST_GUESS, PATIENCE, SEED_PRECISIONS, STEADY
from ..settings.tracking import CONSISTENT, EXACT_DIGITS, ROUNDING, USABLE, bits_for
from .optimal_face import optimal_face


def seed_at(
    system: System, epsilon: fmpq, allowance: float, start: Iterate | None = None, *, narrow: bool = False
) -> Linearization:
    """Solve at ε, in the lowest precision that establishes the structure. Raises NumericalError if none does.

    `start` is a rough solution there. `narrow` rules out double precision, for a place that it could not
    tell from a singular point. Raises Deferred if a higher precision uses up the `allowance`.
    """
    failure: NumericalError = NoConvergence("the interior-point method does not converge")
    bits = DOUBLE if narrow else 0
    for least, fall in SEED_PRECISIONS.items():
        if least <= bits:
            continue
        wide = system if least == DOUBLE else system.wider(least)
        with _seeding(wide, allowance), using(f"seed, {(bits := wide.bits)} bits"):
            place, suggested, hidden = number(epsilon, bits), set[bytes](), False
            for earlier, iterate in _landmarks(wide, place, start, fall):
                start = earlier if bits != DOUBLE or not start or earlier.mu > CONSISTENT**0.75 else start
                for structure in _structures(wide, earlier, iterate, suggested):
                    for node in _with_coranks(wide, place, earlier, iterate, structure):
                        try:
                            return _in_lowest_precision(system, establish(wide, node))
                        except NumericalError as error:
                            failure = type(error)(f"no optimal solution with clear ranks was found ({error})")
                            hidden |= isinstance(error, Hidden)
            gave_way(f"seed, {bits} bits", failure)
        if hidden and least >= COMPILED[1]:
            break  # the solution is known far more closely than the data are
    raise failure


def allowance_for(system: System, allowance: float) -> float:
    """Work that is put off leads to a fresh seed, so a large problem is allowed what one usually takes."""
    return max(allowance, work(system))


@contextmanager
def _seeding(system: System, allowance: float) -> Iterator[None]:
    with (
        precision(system.bits),
        allowing(math.inf if system.bits == DOUBLE else allowance_for(system, allowance)),
    ):
        yield


def seed_from(system: System, guess: Node, allowance: float) -> Linearization:
    """Establish a guess in doubles, or one rung higher if it converges to what they cannot judge."""
    try:
        return establish(system, guess)
    except (Unclear, IllConditioned) as error:
        gave_way("a guess in doubles", error)
    with _seeding(wide := system.wider(DOUBLE), allowance):
        return _in_lowest_precision(system, establish(wide, guess.at(wide.bits)))


def _landmarks(
    system: System, epsilon: Real, start: Iterate | None, fall: float
) -> Iterator[tuple[Iterate, Iterate]]:
    """Iterates at which to guess the ranks, each with an earlier one to compare it with."""
    history: list[Iterate] = []
    wide, floor = system.bits != DOUBLE, power(roundoff(system.b), 0.8)
    target = FIRST_GUESS**2 if wide else FIRST_GUESS
    for iterate in central_path(system, epsilon, start):
        older = sum(old.mu > SAFETY * iterate.mu for old in history)
        history = [*history[max(0, older - 1) :], iterate]
        feasible = iterate.infeasibility < max(power(iterate.mu, 1 / 2), 0 if wide else FIRST_GUESS)
        if older and feasible and iterate.mu < target:
            yield history[0], iterate
            target = mid(iterate.mu * fall)
        if iterate.mu < floor or (iterate.mu < FIRST_GUESS and len(history) > PATIENCE):
            return


def _structures(
    system: System, earlier: Iterate, iterate: Iterate, suggested: set[bytes]
) -> Iterator[Structure]:
    """The ranks by which of X and S is larger, and by which eigenvalues have stopped falling.

    A failed guess costs more than going on, so one that is not clear waits until it is `suggested` again.
    """
    X, S = iterate.X, iterate.S
    gaps = [eigenvalues(x - s) for x, s in zip(X, S, strict=True)]
    nullity = [rank(gap, 0) for gap in gaps]
    clear = not any(rank(-abs(gap), -SLACK * power(iterate.mu, 1 / 2)).any() for gap in gaps)
    guesses = [(nullity, [0 * r for r in nullity], clear)]
    fall = power(iterate.mu / earlier.mu, STEADY)
    rank_X, rank_S = (
        [rank(eigenvalues(a), eigenvalues(b) * fall) for a, b in zip(now, before, strict=True)]
        for now, before in ((X, earlier.X), (S, earlier.S))
    )
    nullity = [panel.n - r for panel, r in zip(system.panels, rank_S, strict=True)]
    slack = [n - r for n, r in zip(nullity, rank_X, strict=True)]
    if all((t >= 0).all() for t in slack):
        guesses.append((nullity, slack, not any(t.any() for t in slack)))
    keys = [np.concatenate([*nullity, *slack]).tobytes() for nullity, slack, _ in guesses]
    ripe = {key: guess[:2] for key, guess in zip(keys, guesses, strict=True) if guess[2] or key in suggested}
    suggested.update(keys)
    return (Structure(*guess) for guess in ripe.values())


def _gram_spectra(system: System, node: Node) -> list[Array]:
    system = system.here(node.epsilon)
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


def clearly_optimal(system: System, guess: Node) -> Linearization:
    """`settle`, which may stagnate far from any solution. Raises NumericalError if it did."""
    at = settle(system, guess)
    if not (at.node.error < USABLE and at.margin > SAFETY * at.node.error):
        raise Unclear("an eigenvalue is neither clearly zero nor clearly positive")
    return at


def establish(system: System, guess: Node) -> Linearization:
    """Refine a guess, and check that its structure is that of a stretch. Raises NumericalError if not."""
    at = clearly_optimal(system, guess)
    node, structure = at.node, guess.structure
    if is_hidden(at, SLACK**2):
        raise Hidden("the rounding of the data hides the structure")
    if not at.condition * roundoff(node.y) * SAFETY**2 < 1:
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


def exact_bits(system: System) -> int:
    """The precision in which a degenerate structure of exact data is checked."""
    return system.wider(bits_for(EXACT_DIGITS // 2)).bits


def exactly(at: Linearization) -> Node:
    """The node refined with residuals of `exact_bits`, which the caller's `precision` must allow."""
    bits = exact_bits(at.system)
    if at.freedom and (at.freedom.primal.turning.size or at.freedom.dual.turning.size):
        return correct(at.system.at(bits), at.node.at(bits)).node
    return polish(at.system.at(bits), at, at.node.at(bits))


def _check_consistent(system: System, at: Linearization) -> None:
    """A degenerate structure has more equations than it has freedom, so a near miss leaves a residual.

    With rounded data it must also lie far below the margin, or it may be one more small eigenvalue.
    """
    left = residual_size(at.node, residual(system, at.node))
    if system.noise:
        consistent = left < min(max(CONSISTENT, SAFETY * system.noise), at.margin / SAFETY**2)
    elif system.bits >= exact_bits(system):
        consistent = at.node.error < power(roundoff(at.node.y), ROUNDING)
    else:
        with precision(exact_bits(system)):
            consistent = left < CONSISTENT and exactly(at).error < EXACT_RESIDUAL
    if not consistent:
        raise Unclear("the problem is nearly degenerate, but not quite")


def _in_lowest_precision(system: System, at: Linearization) -> Linearization:
    if at.system.bits != DOUBLE and at.benign:
        with attempting("return to doubles"):
            return clearly_optimal(system, narrowed(at.node))
    return at
