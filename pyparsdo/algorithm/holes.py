"""Problems whose solutions prove that the value is not finite.

Each has no objective to speak of and always has a solution, so the tracker follows the centre of a set of
Farkas certificates. Where the scalar s of that centre is positive there is a hole, and where it vanishes the
hole may end. A hole is `unbounded` only if a feasible point of the user's own side is followed along with it.
"""

from flint import fmpq_poly

from ..numerics.arithmetic import Array
from ..sdp.data import Data
from ..sdp.polynomials import Polynomials, assembled, split
from .tiling import Hole

_ZERO, _ONE = fmpq_poly([]), fmpq_poly([1])


def _against_X(hole: Hole, dual: bool) -> bool:
    return (hole == "infeasible") != dual


def certificate_problem(data: Data, hole: Hole, dual: bool) -> Data:
    """The data's cones, then s and a slack, then for `unbounded` the data's cones again."""
    (A, b, C), n = split(data), sum(data.cones)
    s, slack = (n, n), (n + 1, n + 1)
    if _against_X(hole, dual):
        # S = -Σ y_i A_i, s = bᵀy and tr S + s ≤ 1.
        traces = (sum((p for (i, j), p in matrix.items() if i == j), _ZERO) for matrix in A)
        rows = [{**a, s: -side, slack: side - trace} for a, side, trace in zip(A, b, traces, strict=True)]
        sides, objective = [_ZERO] * len(A), {slack: _ONE}
    else:
        # A(X) = 0, s = -<C, X> and tr X + s ≤ 1.
        rows = [*A, {**C, s: _ONE}, {(i, i): _ONE for i in range(n + 2)}]
        sides, objective = [_ZERO] * (len(A) + 1) + [_ONE], {}
    if hole == "infeasible":
        return assembled((*data.blocks, -2), rows, sides, objective, data.noise)

    def after(matrix: Polynomials) -> Polynomials:
        return {(i + n + 2, j + n + 2): p for (i, j), p in matrix.items()}

    return assembled(
        (*data.blocks, -2, *data.blocks),
        [*rows, *map(after, A)],
        sides + ([_ZERO] * len(A) if dual else b),
        objective | (after(C) if dual else {}),
        data.noise,
    )


def proves(data: Data, hole: Hole, dual: bool, rank_X: Array, rank_S: Array) -> bool:
    """Whether a solution of the `certificate_problem` with these ranks in each cone has s > 0."""
    return bool((rank_S if _against_X(hole, dual) else rank_X)[len(data.cones)])
