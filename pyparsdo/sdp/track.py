"""A solution that was followed along ε: its pieces, its limit at a singular point, and how it ended."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from flint import fmpq
from scipy.special import comb

from ..errors import NumericalError
from ..numerics.arithmetic import Array, size
from ..settings import ACCURATE, COARSE, ROUNDOFF, SLACK
from ..settings.tracking import PATH
from .node import Node
from .system import Matrices

_WHOLE = 2
"""A series of up to so many terms is a line, and is not truncated."""


@dataclass(frozen=True)
class Piece:
    """The optimal solution for ε between `start` and `stop`, as polynomials in t = (ε - centre) / scale.

    The first axis of `y`, and of each panel's `Y` and `W`, runs over the powers of t, lowest first, and
    may differ in length between them. X = Y W Yᵀ; an engine that holds X itself gives it as W, with the
    identity as Y. All arrays are doubles, accurate to about 1e-13 on the piece.

    A piece that ends in a branch point or a pole has that point as its centre. Its variable is then
    t = ((ε - centre) / scale)**(1 / root), and W and y are divided by t**pole_W and t**pole_y.
    """

    start: float
    stop: float
    centre: float
    scale: float
    Y: Matrices
    W: Matrices
    y: Array
    root: int = 1
    pole_W: int = 0
    pole_y: int = 0

    def about_zero(self) -> "Piece":
        """The same piece, expanded at 0 if it is analytic and reaches that.

        What vanishes there within its error then does so exactly, and so keeps its digits nearby.
        """
        lo, hi = sorted((self.start, self.stop))
        if self.root > 1 or self.pole_W or self.pole_y or not max(lo, -hi) < ACCURATE * abs(self.scale):
            return self

        def shifted(a: Array) -> Array:
            k, j = np.indices((len(a), len(a)))
            weights = comb(j, k) * (-self.centre / self.scale) ** np.maximum(j - k, 0)
            truncation = size(a[-2:]) * np.abs(weights[:, -1]) if len(a) > _WHOLE else np.zeros(len(a))
            errors = SLACK * (truncation + SLACK * ROUNDOFF * max(1.0, size(a)))
            a = np.tensordot(weights, a, 1)
            return np.where(np.logical_and.accumulate((np.minimum(errors, PATH) >= np.abs(a).T).T), 0.0, a)

        Y, W = (list(map(shifted, side)) for side in (self.Y, self.W))
        return replace(self, centre=0.0, Y=Y, W=W, y=shifted(self.y))


@dataclass(frozen=True)
class Limit:
    """A singular point, with the limit there of the tracked solution.

    |epsilon - the true point| ≤ error. X and y, in double precision or in that of `bits`, are accurate to
    `accuracy`; `rank_X` and `rank_S` hold their ranks in each cone. If the solution has no finite limit,
    `bounded` is false and X and y are the last ones computed. The tracked solution is known to go on
    beyond the point, optimal and with no other singular point, for the distance `continues`.
    `turn` is the error of the ranges of X and S, if more is known of it than `accuracy` tells.
    `maximal_X` and `maximal_S` say that no optimal X, or no optimal S, has a larger rank at the point.
    `margin` is the least eigenvalue that stays positive, if the engine knows it.
    """

    epsilon: fmpq
    error: fmpq
    X: Matrices
    y: Array
    rank_X: Array
    rank_S: Array
    accuracy: float
    residual: float
    bits: int
    bounded: bool = True
    certified: bool = False
    continues: float = 0.0
    turn: float = math.inf
    maximal_X: bool = False
    maximal_S: bool = False
    margin: float = math.inf

    @property
    def blur(self) -> float:
        """The error of the ranges of X and S."""
        return min(self.accuracy / self.margin, self.turn)

    @property
    def clear(self) -> bool:
        """Whether they are known well enough to decide the ranks of other solutions."""
        return self.blur < COARSE


@dataclass(frozen=True)
class Track:
    """How far a solution was followed, and why no further.

    The pieces run in order and without a gap from the starting point. `node` is the last solution that
    is safely inside the stretch. The outcome is one of:

    - `end`: the pieces reach the end, and nothing is singular up to and including it.
    - `event`: the pieces reach the singular point `limit`.
    - `stalled`: the working precision does not suffice to go on from `node`, for this `reason`.
      Its `status` is the kind of failure, if the engine knows it.
    - `passed`: (from `sharpen` only) there was no singular point after all; go on from `node`.
    - `deferred`: (from `sharpen` only) the allowance of work ran out; `sharpen` can go on from `node`.
    - `interrupted`: the deadline passed or the user pressed Ctrl-C.

    An event's `evidence` is `simple` if one eigenvalue crosses zero while the rest of the solution stays
    regular, which no small change of the data can undo; `rough` if an auxiliary problem placed it; and
    otherwise `multiple`.
    """

    outcome: Literal["end", "event", "stalled", "passed", "deferred", "interrupted"]
    node: Node
    pieces: list[Piece] = field(default_factory=list)
    limit: Limit | None = None
    reason: str = ""
    evidence: Literal["simple", "multiple", "rough"] = "multiple"
    status: type[NumericalError] | None = None


def cluster_radius(track: Track) -> float:
    """How far apart several singular points may lie that an unsharpened event took for one."""
    if track.limit is None:
        return math.inf
    return 3 * math.sqrt(float(track.limit.error) * abs(track.pieces[-1].stop - track.pieces[-1].start))
