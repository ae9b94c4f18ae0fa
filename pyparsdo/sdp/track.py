"""A solution that was followed along ε: its pieces, its limit at a singular point, and how it ended."""

import math
from dataclasses import dataclass, field
from typing import Literal

from flint import fmpq

from ..errors import NumericalError
from ..numerics.arithmetic import Array
from .node import Node
from .system import Matrices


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


@dataclass(frozen=True)
class Limit:
    """A singular point, with the limit there of the tracked solution.

    |epsilon - the true point| ≤ error. X and y, in double precision or in that of `bits`, are accurate to
    `accuracy`; `rank_X` and `rank_S` hold their ranks in each cone. If the solution has no finite limit,
    `bounded` is false and X and y are the last ones computed. The tracked solution is known to go on
    beyond the point, optimal and with no other singular point, for the distance `continues`.
    `turn` is the error of the ranges of X and S, if more is known of it than `accuracy` tells.
    `unique_X` and `unique_S` say that no other X, or no other S, is optimal at the point.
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
    unique_X: bool = False
    unique_S: bool = False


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
