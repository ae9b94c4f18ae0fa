"""X, y and S of a solution: as they are, or built on first use from rows in their own cones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..numerics.arithmetic import Array
from ..numerics.sparse import LeastSquares
from ..presolve.conic.lifting import Rows
from ..problem.definition import Problem
from ..problem.modelling.multipliers import Multipliers
from ..problem.modelling.recovery import Recovery
from ..sdp.conic.data import Layout
from ..sdp.data import Data


@dataclass(frozen=True, eq=False)
class Matrices:
    """A matrix for each semidefinite block and a vector for each diagonal one, and the way to the model.

    That way is a polynomial in `u`, which is ε unless the data were fitted.
    """

    X: tuple[Array, ...]
    y: Array
    S: tuple[Array, ...]
    recovery: Recovery | None
    u: float

    def unknowns(self) -> Array:
        """What `recovery` reads the variables from, after 1 and ε."""
        return (
            self.y
            if self.recovery and self.recovery.dual
            else np.concatenate([block.ravel() for block in self.X])
        )

    def multipliers(self, way: Multipliers) -> Array:
        """Those of the model's rows."""
        return way.of_blocks(self.X if self.recovery and self.recovery.dual else self.S, self.u)

    def spectra(self) -> list[Array]:
        """The eigenvalues of X and of S, block after block."""
        return [
            np.concatenate([M if M.ndim == 1 else np.linalg.eigvalsh(M) for M in side])
            for side in (self.X, self.S)
        ]


@dataclass(frozen=True, eq=False)
class FromRows:
    """The same as `Matrices`. Of these only y needs the standard form itself."""

    problem: Problem
    layout: Layout
    epsilon: float
    rows: Rows

    @property
    def recovery(self) -> Recovery | None:
        return self.problem._terms

    @property
    def u(self) -> float:
        return self.epsilon

    def _side(self, multipliers: bool) -> Array:
        return self.rows.z if multipliers else self.rows.s

    @cached_property
    def X(self) -> tuple[Array, ...]:
        return self.layout.matrices(self._side(self.layout.dual), multipliers=self.layout.dual)

    @cached_property
    def S(self) -> tuple[Array, ...]:
        return self.layout.matrices(self._side(not self.layout.dual), multipliers=not self.layout.dual)

    @cached_property
    def y(self) -> Array:
        return self.rows.x if self.recovery is None else _multipliers(self.problem.data, self.epsilon, self.S)

    def unknowns(self) -> Array:
        return self.rows.x

    def multipliers(self, way: Multipliers) -> Array:
        return np.asarray(self.rows.z * self.layout.metric)

    def spectra(self) -> list[Array]:
        return [
            self.layout.spectrum(self._side(flag), multipliers=flag)
            for flag in (self.layout.dual, not self.layout.dual)
        ]


def _multipliers(data: Data, epsilon: float, S: tuple[Array, ...]) -> Array:
    """The y with Σ y_i A_i = C + ε C_bar - S."""
    if not data.A:
        return np.zeros(0)
    matrices = [data.C, data.C_bar, *data.A]
    places: dict[tuple[int, int], int] = {}
    rows = [places.setdefault(place, len(places)) for matrix in matrices for place in matrix]
    columns = np.repeat(np.arange(len(matrices)), list(map(len, matrices)))
    table = sparse.csr_array(
        (np.array([x for matrix in matrices for x in matrix.values()], dtype=float), (rows, columns)),
        (len(places), len(matrices)),
    )
    orders = np.abs(data.blocks)
    block, starts = np.repeat(np.arange(len(orders)), orders).tolist(), (np.cumsum(orders) - orders).tolist()
    slack = [S[k][(i - starts[k], j - starts[k])[: S[k].ndim]] for i, j in places for k in [block[i]]]
    return LeastSquares(table[:, 2:]).solve(table[:, :2] @ np.array([1.0, epsilon]) - slack)
