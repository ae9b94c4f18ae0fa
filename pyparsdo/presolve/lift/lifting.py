"""The way back from the reduced problem to the problem as given, and its stored form."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.arithmetic import Array, double
from ..flat import Rounded, Sparse, by_block, join
from .attainment import Completion, complete
from .completion import DualFace, PrimalFace
from .stages import Placeholder, Recombination, Scaling, Shearing, Splitting, Stage

Completions = tuple[Completion | None, Completion | None]
"""For X and for S, a solution that takes the place of the one that the stages give one at a time."""


@dataclass(frozen=True, eq=False)
class Lift:
    """Takes solutions, values and ranks of the reduced problem to the problem as given.

    The stages `balancing` led from the given `blocks` to the problem `balanced`, and the stages
    `reduction` from there to the reduced problem. The given problem's value is
    value_scale · (the reduced value) + value_offset + value_slope · ε.
    """

    blocks: tuple[int, ...]
    balancing: tuple[Stage, ...]
    balanced: Rounded
    reduction: tuple[Stage, ...]
    value_scale: float
    value_offset: float
    value_slope: float

    @classmethod
    def empty(cls) -> "Lift":
        """The lift of no problem, which has no stages."""
        none, numbers = np.zeros(0, np.int64), np.zeros(0)
        A, objective = (Sparse(none, none, numbers, height, 0) for height in (0, 2))
        return cls((), (), Rounded(none, A, numbers, numbers, objective), (), 1.0, 0.0, 0.0)

    @cached_property
    def attained(self) -> tuple[bool, bool]:
        """Whether the given primal, and the given dual, is sure to attain an optimum that the reduced does.

        Where a side is not, `complete` decides. Without a completion, `solution` gives it a nearly optimal
        matrix with a large norm, and `ranks` counts it as having full rank off the face.
        """
        return (
            all(stage.attained for stage in self.reduction if isinstance(stage, DualFace)),
            all(stage.attained for stage in self.reduction if isinstance(stage, PrimalFace)),
        )

    def _outermost(self, side: int) -> int:
        """The place of the first face that enlarges X (0) or S (1)."""
        kind = (DualFace, PrimalFace)[side]
        return next((k for k, stage in enumerate(self.reduction) if isinstance(stage, kind)), -1)

    def complete(
        self, side: int, eps: float, X: Sequence[Array], y: Array, ranks: tuple[Array, Array], error: float
    ) -> Completion | None:
        """An optimal X (0) or S (1) of the largest rank, or None if there is none; for a side not `attained`.

        The reduced solution must be maximally complementary, with these ranks in each cone and this
        relative error. Raises NumericalError if the answer cannot be established.
        """
        return complete(self.reduction[self._outermost(side) :], eps, join(X), double(y), ranks, error)

    def enlarges(self, side: int) -> bool:
        """Whether X (0) or y (1) has to be completed off a face, one ε at a time."""
        return self._outermost(side) >= 0

    def _balanced(self, side: int, eps: Any, reduced: Array, completion: Completion | None = None) -> Array:
        """X (0) or y (1) before the reduction. A completion is that side before its face."""
        if completion:
            return _before(self.reduction[: self._outermost(side)], side, eps, completion.solution)
        return _before(self.reduction, side, eps, double(reduced))

    def _ranks(self, rank_X: Array, rank_S: Array, completions: Completions) -> Sequence[Array]:
        """Those in each cone before the reduction. A completion replaces its side at its face."""
        pair: Sequence[Array] = [np.asarray(rank, np.int64) for rank in (rank_X, rank_S)]
        given = {self._outermost(side): (side, found) for side, found in enumerate(completions) if found}
        for k, stage in reversed(list(enumerate(self.reduction))):
            pair = stage.ranks(*pair)
            if k in given:
                pair = [given[k][1].ranks if side == given[k][0] else pair[side] for side in (0, 1)]
        return pair

    def side(self, side: int, eps: Array, rows: Array) -> Array:
        """The given flat X (0) or y (1) for each ε, from the reduced ones, unless the lift `enlarges` it."""
        return _before((*self.balancing, *self.reduction), side, eps, rows)

    def balanced_solution(self, eps: float, X: Sequence[Array], y: Array) -> tuple[list[Array], Array]:
        """X, as one matrix for each cone, and y of the balanced problem, from those of the reduced one."""
        return self.balanced.layout.matrices(self._balanced(0, eps, join(X))), self._balanced(1, eps, y)

    def solution(
        self, eps: float, X: Sequence[Array], y: Array, completions: Completions = (None, None)
    ) -> tuple[list[Array], Array, list[Array]]:
        """X, y and S of the problem as given, from one matrix for each reduced cone and the reduced y.

        X and S have one array for each given block, a vector for a diagonal one. The solution is
        maximally complementary if the reduced one is, and each side is `attained` or has its completion.
        """
        flat, y = self._balanced(0, eps, join(X), completions[0]), self._balanced(1, eps, y, completions[1])
        # The given data would lose S to cancellation wherever a large part was taken out of C.
        S = self.balanced.slack(eps, y)
        for stage in reversed(self.balancing):
            flat, y = stage.solution(eps, flat, y)
            if isinstance(stage, Scaling):
                S = stage.slack(S)
        return by_block(self.blocks, flat), y, by_block(self.blocks, S)

    def ranks(
        self, rank_X: Array, rank_S: Array, completions: Completions = (None, None)
    ) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The ranks of X and of S in each given block, from their ranks in each reduced cone."""
        pair = self._ranks(rank_X, rank_S, completions)
        counts = np.maximum(1, -np.array(self.blocks))
        X, S = (np.add.reduceat(ranks, np.cumsum(counts) - counts).tolist() for ranks in pair)
        return tuple(X), tuple(S)

    def support(self, rank_X: Array, rank_S: Array, completions: Completions = (None, None)) -> bytes:
        """Which entries of the given diagonal blocks are positive, in X and then in S, as packed bits."""
        pair = self._ranks(rank_X, rank_S, completions)
        blocks = np.array(self.blocks)
        return np.packbits(np.array(pair)[:, np.repeat(blocks < 0, np.maximum(1, -blocks))] > 0).tobytes()

    def unique(self, unique_X: bool, unique_S: bool, rank_X: Array, rank_S: Array) -> tuple[bool, bool]:
        """Whether X, and S, is unique in the problem as given, from the same facts of the reduced one."""
        rank_X, rank_S = np.asarray(rank_X, np.int64), np.asarray(rank_S, np.int64)
        for stage in reversed(self.reduction):
            keeps_X, keeps_S = stage.keeps_unique(rank_X, rank_S)
            unique_X, unique_S = unique_X and keeps_X, unique_S and keeps_S
            rank_X, rank_S = stage.ranks(rank_X, rank_S)
        return bool(unique_X), bool(unique_S)

    def to_record(self) -> dict[str, Any]:
        """A tree of dictionaries, lists, strings, numbers and numeric arrays that `from_record` reads."""
        return dict(_encode(self))

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Lift":
        """The lift that `to_record` described. Raises LookupError or TypeError for any other record."""
        if not isinstance(lift := _decode(record), cls):
            raise TypeError("not a lift")
        return lift


def _before(stages: Sequence[Stage], side: int, eps: Any, after: Array) -> Array:
    for stage in reversed(stages):
        after = (stage.dual_before if side else stage.primal_before)(eps, after)
    return after


# Result files hold these names and the names of the classes' fields, so neither may change.
_KINDS: dict[str, type] = {
    "lift": Lift,
    "problem": Rounded,
    "sparse": Sparse,
    "scaling": Scaling,
    "recombination": Recombination,
    "splitting": Splitting,
    "shearing": Shearing,
    "primal_face": PrimalFace,
    "dual_face": DualFace,
    "placeholder": Placeholder,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def _encode(item: Any) -> Any:
    if type(item) in _NAMES:
        return {"kind": _NAMES[type(item)]} | {f.name: _encode(getattr(item, f.name)) for f in fields(item)}
    return [_encode(part) for part in item] if isinstance(item, tuple) else item


def _decode(item: Any) -> Any:
    if isinstance(item, dict):
        return _KINDS[item["kind"]](**{name: _decode(part) for name, part in item.items() if name != "kind"})
    return tuple(_decode(part) for part in item) if isinstance(item, list) else item
