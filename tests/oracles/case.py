"""A problem in exact rationals together with its true partition."""

from bisect import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .algebra import ZERO, Matrix, Real, mp, real

Ranks = tuple[tuple[int, int], ...]
"""The ranks of X and S in each block, for a maximally complementary solution."""
Ends = tuple[fmpq | None, fmpq | None]


class Unsuitable(Exception):
    """The random draw does not make a problem of the kind asked for."""


class State(NamedTuple):
    """The answer at one ε. Within an interval, `subspaces` changes if and only if B or N does."""

    value: Real
    ranks: Ranks
    subspaces: list[Any]


class Piece(NamedTuple):
    kind: str
    ranks: Ranks


class Transition(NamedTuple):
    """`position` is a rational where the point is one."""

    position: Any
    ranks: Ranks


@dataclass(frozen=True)
class Truth:
    """The partition of the range `known`, which is the set where the value is finite if `complete`."""

    pieces: list[Piece]
    transitions: list[Transition]
    value: Callable[[Real], Real]
    known: Ends = (None, None)
    complete: bool = True

    def piece_at(self, eps: Real) -> Piece:
        return self.pieces[bisect([real(t.position) for t in self.transitions], eps)]

    def ranks_at(self, eps: Real) -> Ranks:
        here = (t.ranks for t in self.transitions if abs(real(t.position) - eps) < ZERO)
        return next(here, self.piece_at(eps).ranks)


@dataclass(frozen=True)
class Case:
    """min <C + ε C_bar, X> subject to <A[i], X> = b[i] + ε b_bar[i] and X ⪰ 0, for ε in `domain`.

    Values are of the order of `size`, and things happen within a few times `unit` of `origin`.
    `gap` is the narrowest feature that was planted, and `order` the highest multiplicity of a root.
    With `rounded`, the data are handed over as the nearest doubles.
    """

    blocks: tuple[int, ...]
    A: list[Matrix]
    b: Matrix
    b_bar: Matrix
    C: Matrix
    C_bar: Matrix
    truth: Truth
    recipe: tuple[str, ...]
    domain: Ends = (None, None)
    size: float = 1.0
    origin: float = 0.0
    unit: float = 1.0
    gap: float = 1.0
    order: int = 2
    rounded: bool = False
    samples: tuple[float, ...] = ()
    """The only ε at which the value is known, if it is not known everywhere."""

    @property
    def n(self) -> int:
        return len(self.C)

    def arguments(self) -> dict[str, Any]:
        """The fields of a problem file, which are also the arguments of `Problem`."""
        written = np.frompyfunc(lambda x: int(x.p) / int(x.q) if self.rounded else str(x), 1, 1)
        moving = "b_bar" if any(self.b_bar) else "C_bar"
        arrays = {name: written(np.array(getattr(self, name))).tolist() for name in ("A", "b", "C", moving)}
        domain = [None if end is None else str(end) for end in self.domain]
        return {"blocks": list(self.blocks), **arrays, "domain": domain}

    def expected(self) -> tuple[list[Real], list[Piece], list[Transition]]:
        """On the domain: the ends of all intervals, the intervals, and the transitions between them."""
        lo, hi = (
            real_end(end, side)
            for end, side in zip(common(self.domain, self.truth.known), (-1, 1), strict=True)
        )
        inside = [t for t in self.truth.transitions if lo + ZERO < real(t.position) < hi - ZERO]
        ends = [lo, *(real(t.position) for t in inside), hi]
        return ends, [self.truth.piece_at(between(a, b, 0.5)) for a, b in pairwise(ends)], inside


def real_end(end: fmpq | None, side: int) -> Real:
    return side * mp.inf if end is None else real(end)


def common(first: Ends, second: Ends) -> Ends:
    """The intersection of two ranges."""
    los, his = ([end for end in ends if end is not None] for ends in zip(first, second, strict=True))
    lo, hi = max(los, default=None), min(his, default=None)
    if lo is not None and hi is not None and lo >= hi:
        raise Unsuitable
    return lo, hi


def between(lo: Real, hi: Real, fraction: float, unit: float = 1.0) -> Real:
    """A point of (lo, hi) that increases with `fraction` in (0, 1); the ends may be infinite."""
    if mp.isinf(lo) and mp.isinf(hi):
        return unit * mp.tan(mp.pi * (fraction - 0.5))
    if mp.isinf(lo) or mp.isinf(hi):
        return hi - unit * (1 / fraction - 1) if mp.isinf(lo) else lo + unit * fraction / (1 - fraction)
    return lo + (hi - lo) * fraction


def distinct(positions: Iterable[Any], known: Ends) -> list[Any]:
    """The positions strictly inside a range, in order and without repeats."""
    kept, last = [], real_end(known[0], -1)
    for position in sorted(positions, key=real):
        if last + ZERO < real(position) < real_end(known[1], 1) - ZERO:
            kept.append(position)
            last = real(position)
    return kept


def truth_from(
    state: Callable[[Real], State], candidates: Iterable[Any], known: Ends = (None, None)
) -> Truth:
    """The partition, given the answer at any one ε and a finite set that holds every transition."""
    positions = distinct(candidates, known)
    stretches = []
    for lo, hi in pairwise([real_end(known[0], -1), *map(real, positions), real_end(known[1], 1)]):
        # Distinct points of a nonlinearity interval have distinct subspaces, so two points decide.
        first, second = (state(between(lo, hi, fraction)) for fraction in (0.3183, 0.7071))
        assert first.ranks == second.ranks, "a transition is missing from the candidates"
        moves = any(abs(u - v) > ZERO for u, v in zip(first.subspaces, second.subspaces, strict=True))
        stretches.append(Piece("nonlinearity" if moves else "invariancy", first.ranks))
    pieces, transitions = stretches[:1], []
    for position, piece in zip(positions, stretches[1:], strict=True):
        ranks = state(real(position)).ranks
        if ranks == piece.ranks == pieces[-1].ranks:
            assert piece == pieces[-1], "the kind changes without a transition"
        else:
            pieces.append(piece)
            transitions.append(Transition(position, ranks))
    return Truth(pieces, transitions, lambda eps: state(eps).value, known)
