"""Ways to restate a problem, each with what it does to the true partition."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, pairwise
from random import Random
from typing import Any

import numpy as np
from flint import fmpq

from . import algebra as al
from .algebra import Matrix, Real, block_diagonal, exact, real, zeros
from .case import Case, Ends, Piece, Ranks, Transition, Truth, Unsuitable, between, common, distinct, real_end

WIDEST_UNITS = 9
"""Changes of units are by powers of ten up to this one, either way."""


def _restated(case: Case, step: str, **changes: Any) -> Case:
    return replace(case, recipe=(*case.recipe, step), **changes)


def _mapped(case: Case, f: Callable[[Matrix], Matrix]) -> dict[str, Any]:
    return {"A": [f(A) for A in case.A], "C": f(case.C), "C_bar": f(case.C_bar)}


def _reranked(truth: Truth, f: Callable[[Ranks], Ranks]) -> Truth:
    pieces, transitions = (
        [x._replace(ranks=f(x.ranks)) for x in xs] for xs in (truth.pieces, truth.transitions)
    )
    return replace(truth, pieces=pieces, transitions=transitions)


def _free_entries(case: Case) -> list[tuple[int, int]]:
    """The entries i ≤ j that the block structure allows."""
    entries, start = [], 0
    for size in case.blocks:
        pairs = combinations_with_replacement(range(start, start + abs(size)), 2)
        entries += [(i, j) for i, j in pairs if size > 0 or i == j]
        start += abs(size)
    return entries


def _congruent(case: Case, step: str, draw: Callable[[int], Matrix]) -> Case:
    """Substitute X = P X' Pᵀ in each semidefinite block; this keeps the ranks, and fixed subspaces fixed."""
    P = block_diagonal(*(draw(size) if size > 0 else al.identity(-size) for size in case.blocks))
    return _restated(case, step, **_mapped(case, lambda M: P.T @ M @ P))


def congruence(case: Case, rng: Random) -> Case:
    return _congruent(case, "congruence", lambda n: al.unimodular(rng, n))


def rotated(case: Case, rng: Random) -> Case:
    return _congruent(case, "rotation", lambda n: al.rotation(rng, n, height=1000))


def hidden(case: Case, rng: Random) -> Case:
    """One block under a congruence, with the entries between the old blocks either free or held at zero."""
    allowed, pin = set(_free_entries(case)), rng.random() < 0.5
    pins = [al.unit(case.n, *ij) for ij in combinations(range(case.n), 2) if pin and ij not in allowed]
    b, b_bar = (np.concatenate([side, zeros(len(pins))]) for side in (case.b, case.b_bar))
    truth = _reranked(case.truth, lambda ranks: ((sum(x for x, _ in ranks), sum(s for _, s in ranks)),))
    step = "blocks merged and pinned" if pins else "blocks merged"
    return congruence(
        _restated(case, step, blocks=(case.n,), A=case.A + pins, b=b, b_bar=b_bar, truth=truth), rng
    )


def doubled(case: Case, rng: Random) -> Case:
    """Write X as the sum of two copies, in one block of twice the size or in two. The ranks double."""
    if rng.random() < 0.3:
        truth = _reranked(case.truth, lambda ranks: ranks + ranks)
        matrices = _mapped(case, lambda M: block_diagonal(M, M))
        return _restated(case, "blocks repeated", blocks=case.blocks * 2, truth=truth, **matrices)
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(abs, case.blocks)]))]
    matrices = _mapped(case, lambda M: block_diagonal(*(M[span, span] for span in spans for _ in range(2))))
    truth = _reranked(case.truth, lambda ranks: tuple((2 * x, 2 * s) for x, s in ranks))
    return _restated(
        case, "blocks doubled", blocks=tuple(2 * n for n in case.blocks), truth=truth, **matrices
    )


def mixed(case: Case, rng: Random) -> Case:
    """Equivalent combinations of the constraints, sometimes with a redundant one."""
    m = len(case.A)
    T = al.unimodular(rng, m)
    if rng.random() < 0.3:
        T = np.vstack([T, T[0] + 2 * T[-1]])
    A = [sum(t * A for t, A in zip(row, case.A, strict=True) if t) for row in T]
    step = "constraints mixed" + (", one redundant" if len(T) > m else "")
    return _restated(case, step, A=A, b=T @ case.b, b_bar=T @ case.b_bar)


def rescaled(case: Case, rng: Random) -> Case:
    """Other units for each constraint, the objective, the right-hand side and sometimes each variable."""

    def power(widest: int = WIDEST_UNITS) -> fmpq:
        return fmpq(10) ** rng.randint(-widest, widest)

    step = "units"
    if rng.random() < 0.5:
        d = exact([power(WIDEST_UNITS // 2) for _ in range(case.n)])
        case, step = replace(case, **_mapped(case, lambda M: M * np.outer(d, d))), "units, also of X"
    rows, cost, amount, value = exact([power() for _ in case.A]), power(), power(), case.truth.value
    return _restated(
        case,
        step,
        A=[A * row for A, row in zip(case.A, rows, strict=True)],
        b=case.b * rows * amount,
        b_bar=case.b_bar * rows * amount,
        C=case.C * cost,
        C_bar=case.C_bar * cost,
        truth=replace(case.truth, value=lambda eps: value(eps) * real(cost * amount)),
        size=case.size * float(cost * amount),
    )


def reparametrized(case: Case, shift: fmpq, rate: fmpq) -> Case:
    """The new parameter is shift + rate · ε."""
    truth, direction = case.truth, 1 if rate > 0 else -1

    def moved(eps: Any) -> Any:
        return shift + rate * eps if isinstance(eps, fmpq) else real(shift) + real(rate) * eps

    def moved_ends(ends: Ends) -> Ends:
        lo, hi = (None if end is None else moved(end) for end in ends[::direction])
        return lo, hi

    return _restated(
        case,
        f"ε → {shift} + {rate} ε",
        b=case.b - case.b_bar * (shift / rate),
        b_bar=case.b_bar / rate,
        C=case.C - case.C_bar * (shift / rate),
        C_bar=case.C_bar / rate,
        truth=Truth(
            truth.pieces[::direction],
            [Transition(moved(t.position), t.ranks) for t in truth.transitions[::direction]],
            lambda eps: truth.value((eps - real(shift)) / real(rate)),
            moved_ends(truth.known),
            truth.complete,
        ),
        domain=moved_ends(case.domain),
        origin=float(shift) + float(rate) * case.origin,
        unit=abs(float(rate)) * case.unit,
    )


def affine(case: Case, rng: Random) -> Case:
    """Another origin, direction and unit for ε. Narrow intervals stay wider than the spacing of doubles."""
    rate = rng.choice([-1, 1]) * fmpq(rng.randint(1, 5), rng.randint(1, 5))
    if rng.random() < 0.5:
        rate *= fmpq(10) ** rng.randint(-WIDEST_UNITS, WIDEST_UNITS)
    far = case.gap == 1 and not case.rounded and rng.random() < 0.2
    return reparametrized(case, rate * al.rational(rng, 3) * (1000 if far else 1), rate)


def dual(case: Case) -> Case:
    """The dual problem in standard form: X and S trade places, and so do the objective and b.

    With <A_i, X0> = b_i the dual objective is <X0, C> - <X0, S>, and S - C is orthogonal to the kernel of A.
    """
    entries = _free_entries(case)
    rows = [[A[i, j] * (1 if i == j else 2) for i, j in entries] for A in case.A]
    reduced, pivots = al.echelon(np.column_stack([exact(rows), case.b, case.b_bar]))

    def matrix(column: int, free: int | None = None) -> Matrix:
        M = zeros(case.n, case.n)
        for k, x in [
            *zip(pivots, reduced[:, column], strict=True),
            *([] if free is None else [(free, fmpq(-1))]),
        ]:
            M[entries[k]] = M[entries[k][::-1]] = x
        return M

    kernel = [matrix(k, k) for k in range(len(entries)) if k not in pivots]
    if not kernel:
        raise Unsuitable
    X0, X1, value = matrix(-2), matrix(-1), case.truth.value
    b, b_bar = (exact([(K * M).sum() for K in kernel]) for M in (case.C, case.C_bar))
    constant, slope = real((X0 * case.C).sum()), real((X0 * case.C_bar + X1 * case.C).sum())
    truth = _reranked(case.truth, lambda ranks: tuple((s, x) for x, s in ranks))
    truth = replace(truth, value=lambda eps: constant + slope * eps - value(eps))
    return _restated(case, "dual", A=kernel, b=b, b_bar=b_bar, C=X0, C_bar=X1, truth=truth)


def direct_sum(first: Case, second: Case) -> Case:
    """Two independent problems in the same units. Values add, and the transitions are those of either."""
    truths = first.truth, second.truth
    known = common(first.truth.known, second.truth.known)
    positions = distinct([t.position for truth in truths for t in truth.transitions], known)

    def piece(eps: Real) -> Piece:
        one, other = (truth.piece_at(eps) for truth in truths)
        return Piece(one.kind if one.kind == other.kind else "nonlinearity", one.ranks + other.ranks)

    ends = [real_end(known[0], -1), *map(real, positions), real_end(known[1], 1)]
    truth = Truth(
        [piece(between(lo, hi, 0.5)) for lo, hi in pairwise(ends)],
        [Transition(p, truths[0].ranks_at(real(p)) + truths[1].ranks_at(real(p))) for p in positions],
        lambda eps: truths[0].value(eps) + truths[1].value(eps),
        known,
        truths[0].complete and truths[1].complete,
    )
    return Case(
        first.blocks + second.blocks,
        [block_diagonal(A, 0 * second.C) for A in first.A]
        + [block_diagonal(0 * first.C, A) for A in second.A],
        np.concatenate([first.b, second.b]),
        np.concatenate([first.b_bar, second.b_bar]),
        block_diagonal(first.C, second.C),
        block_diagonal(first.C_bar, second.C_bar),
        truth,
        (f"[{'; '.join(first.recipe)}] ⊕ [{'; '.join(second.recipe)}]",),
        gap=min(first.gap, second.gap),
        order=max(first.order, second.order),
    )


def simultaneous(first: Case, second: Case, rng: Random) -> Case:
    """A direct sum in which a transition of the second problem is moved onto one of the first."""
    mine, theirs = (rational_transitions(case) for case in (first, second))
    if not (mine and theirs):
        return direct_sum(first, congruence(first, rng))
    return direct_sum(first, reparametrized(second, rng.choice(mine) - rng.choice(theirs), fmpq(1)))


def rational_transitions(case: Case) -> list[fmpq]:
    return [t.position for t in case.truth.transitions if isinstance(t.position, fmpq)]
