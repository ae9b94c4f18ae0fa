"""From a solution of the program to the rows of the model, and to the ranks of its standard form."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.arithmetic import Array
from ...numerics.sparse import Sparse, runs
from ...sdp.conic.data import Kind, Layout


@dataclass(frozen=True, eq=False)
class Squares:
    """The `blocks` ‖r‖² ≤ d a that became terms of the objective.

    Each a is `factors` times the unknown in `columns`, d is in `diagonals`, and a unit of a costs `costs`(ε).
    """

    blocks: Array
    columns: Array
    factors: Array
    diagonals: Array
    costs: Array


class Rows(NamedTuple):
    """The unknowns of a `Conic`, the values of its rows, and their multipliers."""

    x: Array
    s: Array
    z: Array


@dataclass(frozen=True, eq=False)
class ConicLift:
    """The program has these `columns` of the model's `count`, in the `Units` of the next three fields.

    `back` maps its rows to those of the model, and `blocks` gives the block of each of its eigenvalues.
    `watched` has the program's numbers of the unknowns that the model watches.
    """

    layout: Layout
    offset: Array
    count: int
    columns: Array
    row_units: Array
    column_units: Array
    value_unit: float
    back: Sparse
    blocks: Array
    squares: Squares
    watched: Array = field(default_factory=lambda: np.zeros(0, int))

    def rows(self, epsilon: float, x: Array, s: Array, z: Array) -> Rows:
        """The model's solution. An unknown that was dropped as needless is zero."""
        squares, layout, whole = self.squares, self.layout, np.zeros(self.count)
        s, z = self.back @ (s / self.row_units), self.back @ (z * self.row_units / self.value_unit)
        a, d, lengths = layout.starts[squares.blocks], squares.diagonals, layout.orders[squares.blocks] - 1
        r = runs(a + 2, lengths)
        norms = np.bincount(np.repeat(np.arange(len(a)), lengths), s[r] ** 2, len(a))
        z[r] /= 2  # off the diagonal, a multiplier counts twice
        z[a] = squares.costs[0] + epsilon * squares.costs[1]
        # Where it costs nothing, a is as large as it likes.
        s[a], s[a + 1], z[a + 1] = (norms + (z[a] == 0) * (norms + d * d)) / d, d, z[a] * norms / d**2
        whole[self.columns], whole[squares.columns] = x * self.column_units, s[a] / squares.factors
        return Rows(whole, s, z)

    @cached_property
    def _worth(self) -> Array:
        """What each eigenvalue adds to the rank of its block of rows, and to that of the multipliers."""
        worth = np.ones((2, len(self.blocks)), np.int32)
        low = np.flatnonzero(self.layout.kinds[self.blocks] >= Kind.BORDERED)[::2]
        worth[0, low + 1] = worth[1, low + 1] = self.layout.orders[self.blocks[low]] - 1
        return worth

    @cached_property
    def _firsts(self) -> Array:
        return np.flatnonzero(np.diff(self.blocks, prepend=-1))

    @cached_property
    def _wide(self) -> Array:
        """The eigenvalues that z has only if its block of multipliers has more than its r determines."""
        return np.flatnonzero(self._worth[1] > 1)

    def ranks(self, signs: Array, epsilon: float | None = None) -> tuple[Array, Array]:
        """The block ranks of X and S, if the eigenvalues belong to s (1), to z (-1) or to neither (0)."""
        squares, sides = self.squares, self._worth * np.array([signs > 0, signs < 0])
        rows, multipliers = both = np.zeros((2, len(self.layout.orders)), np.int32)
        if len(signs):
            both[:, self.blocks[self._firsts]] = np.add.reduceat(sides, self._firsts, axis=1)
        costly = 1 if epsilon is None else squares.costs[0] + epsilon * squares.costs[1] != 0
        rows[squares.blocks], multipliers[squares.blocks] = (
            self.layout.orders[squares.blocks] - costly,
            costly,
        )
        return (multipliers, rows) if self.layout.dual else (rows, multipliers)

    def unique(self, signs: Array, unique_s: bool, unique_z: bool) -> tuple[bool, bool]:
        """Whether X and S are unique, given whether the program's s and z are."""
        unique_z = unique_z and not (signs[self._wide] < 0).any()
        return (unique_z, unique_s) if self.layout.dual else (unique_s, unique_z)
