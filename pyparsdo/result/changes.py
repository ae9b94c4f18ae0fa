"""What changes at a point, in the terms of the model. It is read from ranks, never from a solution."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arithmetic import Array
from ..problem.modelling.terms import State, Term, cone_orders
from .partition import Result
from .records import Interval, Point
from .solution import lacking

Part = Interval | Point


class Change(NamedTuple):
    """The state of a subject just below a point, at it, and just above it; None where not established."""

    subject: str
    before: State
    at: State
    after: State


JUMP = Change("the data", "continuous", "jumping", "continuous")


class Found(NamedTuple):
    """A change, and the entry of a term that it concerns. It is `minor` if nothing of the model changes."""

    change: Change
    term: Term | None = None
    entry: int = 0
    minor: bool = False


def _differ(states: Sequence[State]) -> bool:
    return len(set(states) - {None}) > 1


class Reader:
    """Reads the states of a result's terms. `terms` is None for matrices, and for a model without them."""

    def __init__(self, result: Result) -> None:
        self._result, self._model = result, result.problem._terms
        self.terms = self._model.terms if self._model else None
        self.outdated = self._model is not None and self.terms is None
        self._starts = [interval.lo for interval in result.intervals]

    @cached_property
    def _orders(self) -> Array:
        return cone_orders(self._result.problem._blocks)

    @cached_property
    def _diagonal(self) -> tuple[Array, Array]:
        """Which blocks are diagonal, and which cones are their rows."""
        blocks = np.array(self._result.problem._blocks)
        return blocks < 0, np.repeat(blocks < 0, np.maximum(-blocks, 1))

    @cached_property
    def _uses(self) -> tuple[Array, Array, Array]:
        """Each use of a cone by a term: the cone, the term and the entry."""
        terms, none = self.terms or (), np.zeros(0, int)
        return (
            np.concatenate([none, *(term.cones.ravel() for term in terms)]),
            np.repeat(np.arange(len(terms)), [term.cones.size for term in terms]),
            np.concatenate([none, *(np.indices(term.cones.shape)[1].ravel() for term in terms)]),
        )

    def ranks(self, part: Part) -> Array | None:
        """The rank of each cone of the model and of its multiplier, if they are established."""
        if part.block_ranks_X is None or self._model is None:
            return None
        blocks, (diagonal, rows) = np.array([part.block_ranks_X, part.block_ranks_S]), self._diagonal
        ranks = np.empty((2, len(rows)), int)
        ranks[:, ~rows] = blocks[:, ~diagonal]
        if diagonal.any():
            epsilon = part.epsilon if isinstance(part, Point) else inside(part)
            support = self._result._path_at(epsilon).support(epsilon)
            # The path is asked by ε, which cannot tell apart what lies between two doubles.
            if support is None or (support.sum(1) != blocks[:, diagonal].sum(1)).any():
                return None
            ranks[:, rows] = support
        return np.hstack([ranks[::-1] if self._model.dual else ranks, [[0, 1], [0, 0]]])

    def states(self, part: Part) -> list[tuple[Term, list[State]]]:
        """The state of each entry of each term."""
        ranks = self.ranks(part)
        return [] if ranks is None else [(t, t.states(ranks[0], self._orders)) for t in self.terms or ()]

    def _around(self, point: Point) -> tuple[Interval, Point, Interval]:
        below, above = (max(find(self._starts, point.epsilon) - 1, 0) for find in (bisect_left, bisect_right))
        return self._result.intervals[below], point, self._result.intervals[above]

    @cached_property
    def joints(self) -> dict[float, str]:
        """Where fitted data have a "kink" or a "jump"."""
        patches = () if self._result.problem._affine else self._result.problem._patches
        return {float(p.lo): p.joint.split()[0] for p in patches if p.lo is not None and p.joint != "smooth"}

    def changes(self, point: Point) -> list[Found]:
        """What the model's own terms do at the point, or else what changes behind them."""
        parts = self._around(point)
        if self._model is None:
            found = [Found(Change(f"rank({side}[{k}])", *ranks)) for side, k, ranks in _block_changes(parts)]
        elif self.terms is None:
            raise lacking("the names of the model's entries and constraints")
        else:
            found = self._of_model(parts)
        settled = point.kind == "transition" and all(part.block_ranks_X is not None for part in parts)
        if found or not settled:
            return found
        return [Found(JUMP if self.joints.get(point.epsilon) == "jump" else _remainder(parts), minor=True)]

    def _of_model(self, parts: tuple[Interval, Point, Interval]) -> list[Found]:
        assert self.terms is not None
        sides = [self.ranks(parts[0]), self.ranks(parts[1]), self.ranks(parts[2])]
        known = np.array(
            [ranks for ranks in sides if ranks is not None] or [np.zeros((2, len(self._orders)))]
        )
        cones, numbers, entries = self._uses
        touched = (known != known[0]).any((0, 1))[cones]
        concerned = [
            (self.terms[k], np.unique(entries[touched & (numbers == k)])) for k in np.unique(numbers[touched])
        ]
        found: dict[str, Found] = {}
        for term, own in concerned:
            columns = [
                [None] * len(own) if r is None else term.states(r[0], self._orders, own) for r in sides
            ]
            for entry, *states in zip(own.tolist(), *columns, strict=True):
                # Several terms may speak of one subject, as the sign of a variable and its norm do.
                first = found.setdefault(
                    name := term.subject(entry), Found(Change(name, *states), term, entry)
                )
                both = (b if a is None else a for a, b in zip(first.change[1:], states, strict=True))
                found[name] = first._replace(change=Change(name, *both))
        return (
            [item for item in found.values() if _differ(item.change[1:])]
            or [item for term, own in concerned for k in own.tolist() for item in _behind(term, k, sides)]
            or [
                Found(Change(f"rank of an auxiliary block, {side}[{k}]", *ranks), minor=True)
                for side, k, ranks in _block_changes(parts)
            ]
        )


def inside(interval: Interval) -> float:
    """An ε in the interval."""
    lo, hi = interval.lo, interval.hi
    if math.isfinite(lo) and math.isfinite(hi):
        return lo / 2 + hi / 2
    return lo + max(abs(lo), 1) if math.isfinite(lo) else hi - max(abs(hi), 1) if math.isfinite(hi) else 0.0


def _block_changes(parts: Sequence[Part]) -> Iterator[tuple[str, int, list[State]]]:
    for side in "XS":
        blocks = [getattr(part, f"block_ranks_{side}") for part in parts]
        for k in range(len(blocks[1])):
            if _differ(ranks := [None if own is None else own[k] for own in blocks]):
                yield side, k, ranks


def _behind(term: Term, entry: int, sides: list[Array | None]) -> Iterator[Found]:
    """The change of an entry's cones that its state does not show."""
    name, cones = term.entry(entry), np.unique(term.cones[:, entry])
    own, duals = ([None if r is None else int(r[k, cones].sum()) for r in sides] for k in (0, 1))
    words = [None if rank is None else "nonzero" if rank else "zero" for rank in duals]
    if _differ(own):
        yield Found(Change(f"rank of an auxiliary cone of {name}", *own), term, entry, True)
    elif term.kind == "inequality" and _differ(words):
        yield Found(Change(f"multiplier of {name}", *words), term, entry, True)
    elif _differ(duals):
        whose = "the multiplier" if term.kind in ("rank", "inequality") else "an auxiliary multiplier"
        yield Found(Change(f"rank of {whose} of {name}", *duals), term, entry, True)


def _remainder(parts: tuple[Interval, Point, Interval]) -> Change:
    """A transition at which no rank changes."""
    words = ("approached", "attained")
    attained = [None if p.attained_X is None else words[bool(p.attained_X and p.attained_S)] for p in parts]
    if _differ(attained):
        return Change("the optimum", *attained)
    below, above = ({"invariancy": "fixed", "nonlinearity": "turning"}.get(part.kind) for part in parts[::2])
    return Change("the optimal subspaces", below, "changing", above)
