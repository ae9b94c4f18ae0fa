"""One side of the solutions of a standard form at many ε, in a few array operations for each piece."""

import numpy as np

from ..numerics.arithmetic import Array, symmetric, transpose
from .path import Path

_ENTRIES = 4_000_000
"""The most numbers that a stack holds. For more, interpolating a few solutions is cheaper."""


@np.errstate(all="ignore")
def stacked(path: Path, at: Array, *, dual: bool) -> Array | None:
    """A row for each ε: the given y if `dual`, and else the flat X. None if they need solutions one by one.

    Each ε must lie inside a resolved interval, and at none of the path's spots.
    """
    lift, first = path.lift, path.frames[0]
    width = len(lift.balanced.b) if dual else lift.balanced.layout.size
    if lift.enlarges(int(dual)) or width * len(at) > _ENTRIES:
        return None
    index = path._table.locate(at, 1)
    (t, s), order = path._table.variables(index, at), np.argsort(index, kind="stable")
    parts = []
    for own in np.split(order, np.flatnonzero(np.diff(index[order])) + 1):
        segment, x = path.segments[index[own[0]]], s[own, None]
        piece = segment.piece
        assert piece is not None
        powers = np.vander(x[:, 0], max(map(len, (piece.y, *piece.Y, *piece.W))), increasing=True)
        if dual:
            rows = _values(piece.y, powers) / x**piece.pole_y
        else:
            pairs = ((_values(Y, powers), _values(W, powers)) for Y, W in zip(piece.Y, piece.W, strict=True))
            rows = np.hstack([symmetric(Y @ W @ transpose(Y)).reshape(len(x), -1) for Y, W in pairs])
            rows /= x**piece.pole_W
        if piece.pole_W or piece.pole_y:
            rows[x[:, 0] == 0] = np.nan  # there is no solution if either side diverges
        X, y = path.frames[segment.frame].unscaled(t[own, None], [rows], rows)
        parts.append(y if dual else X[0])
    rows = np.vstack(parts)[np.argsort(order)]
    if not dual:
        # The pieces hold the cones panel by panel.
        cones = np.concatenate(path.cones)
        orders = np.repeat([Y.shape[2] for Y in piece.Y], list(map(len, path.cones)))
        rows = rows[:, np.argsort(np.repeat(cones, orders**2), kind="stable")]
    rows = lift.side(int(dual), t if first.powers else at, rows)
    if first.powers and first.tail:
        t = t[:, None]
        return first.powers.given_y(t, rows) if dual else rows / np.abs(t) ** first.powers.primal
    return rows


def _values(coefficients: Array, powers: Array) -> Array:
    terms = len(coefficients)
    return (powers[:, :terms] @ coefficients.reshape(terms, -1)).reshape(len(powers), *coefficients.shape[1:])
