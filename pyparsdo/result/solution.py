"""The solution at one ε, as whole matrices, as subspaces, and in the terms of a CVXPY model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ..errors import InputError
from ..problem.modelling.recovery import Recovery, find
from .matrices import FromRows, Matrices

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A maximally complementary solution (X, y, S) of the problem written as a minimization.

    `X_blocks` and `S_blocks` hold a matrix for each semidefinite block and a vector for each diagonal one.
    The whole matrices and the bases are built on first use. The columns of B, T and N together are an
    orthonormal basis of the whole space.

    If `attained_X` or `attained_S` is False, that side has no optimal solution here: its rank is that of
    nearly optimal ones, and its matrix is large and only nearly semidefinite. None means not known.

    A `filled` solution comes from a direct solve where the partition is unresolved. It is optimal to about
    1e-7, and asking for a rank or a basis raises `InputError`.
    """

    epsilon: float
    value: float
    attained_X: bool | None
    attained_S: bool | None
    _ranks: tuple[tuple[int, ...], tuple[int, ...]] | None
    _held: Matrices | FromRows

    @property
    def X_blocks(self) -> tuple[Floats, ...]:
        return self._held.X

    @property
    def y(self) -> Floats:
        return self._held.y

    @property
    def S_blocks(self) -> tuple[Floats, ...]:
        return self._held.S

    @property
    def _recovery(self) -> Recovery | None:
        return self._held.recovery

    def __repr__(self) -> str:
        ranks = "filled=True"
        if not self.filled:
            ranks = f"block_ranks_X={self.block_ranks_X}, block_ranks_S={self.block_ranks_S}"
        return f"Solution(epsilon={self.epsilon}, value={self.value}, {ranks})"

    @property
    def filled(self) -> bool:
        """Whether this comes from a direct solve, and so has no ranks."""
        return self._ranks is None

    @property
    def block_ranks_X(self) -> tuple[int, ...]:
        """The rank of each block of X."""
        return self._established()[0]

    @property
    def block_ranks_S(self) -> tuple[int, ...]:
        """The rank of each block of S."""
        return self._established()[1]

    def _established(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        if self._ranks is None:
            raise InputError(
                f"The solution at ε = {self.epsilon} has no ranks and no B, T or N: the partition is "
                "unresolved there, and a direct solve cannot tell a small eigenvalue from zero. "
                "The result's table says what may resolve the interval."
            )
        return self._ranks

    @property
    def rank_X(self) -> int:
        """The rank of X, which is the dimension of B."""
        return sum(self.block_ranks_X)

    @property
    def rank_S(self) -> int:
        """The rank of S, which is the dimension of N."""
        return sum(self.block_ranks_S)

    @cached_property
    def X(self) -> Floats:
        """The primal matrix."""
        return _whole(self.X_blocks)

    @cached_property
    def S(self) -> Floats:
        """The dual slack matrix."""
        return _whole(self.S_blocks)

    @property
    def B(self) -> Floats:
        """An orthonormal basis of the range of X."""
        return self._bases[0]

    @property
    def T(self) -> Floats:
        """An orthonormal basis of the common null space of X and S."""
        return self._bases[1]

    @property
    def N(self) -> Floats:
        """An orthonormal basis of the range of S."""
        return self._bases[2]

    @cached_property
    def _bases(self) -> list[Floats]:
        parts = map(_split, self.X_blocks, self.S_blocks, self.block_ranks_X, self.block_ranks_S)
        return [block_diag(*bases) for bases in zip(*parts, strict=True)]

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The values of a CVXPY model's variables, by name."""
        if self._recovery is None:
            return {}
        point = np.concatenate([[1.0, self.epsilon], self._held.unknowns()])
        return {variable.name: variable.evaluate(point)[()] for variable in self._recovery.variables}

    @property
    def constraint_ranks(self) -> dict[str, int]:
        """The rank of each semidefinite constraint and variable of a CVXPY model, by name."""
        return self._recovery.ranks(self.block_ranks_X, self.block_ranks_S) if self._recovery else {}

    def __getitem__(self, variable: Any) -> Any:
        """The value of a CVXPY variable, given itself or its name."""
        return self.variables[find(self._model().variables, variable, "variable")]

    def rank(self, constraint: Any) -> int:
        """The rank of a semidefinite constraint or variable of a CVXPY model, given itself or its name."""
        return self.constraint_ranks[find(self._model().cones, constraint, "semidefinite constraint")]

    def _model(self) -> Recovery:
        if self._recovery is None:
            raise InputError("This problem did not come from a CVXPY model; use X, y and S.")
        return self._recovery


def _whole(blocks: tuple[Floats, ...]) -> Floats:
    return np.asarray(block_diag(*(np.diag(block) if block.ndim == 1 else block for block in blocks)))


def _split(X: Floats, S: Floats, rank_X: int, rank_S: int) -> tuple[Floats, Floats, Floats]:
    """B, T and N of one block. N is sought in the complement of B, so the three are orthogonal."""
    n = len(X)
    if X.ndim == 1:
        order = np.argsort(X, kind="stable")
        rest = order[: n - rank_X]
        rest[:] = rest[np.argsort(S[rest], kind="stable")]
        Q = np.eye(n)[:, order]
    else:
        Q = np.linalg.eigh(X)[1]
        null = Q[:, : n - rank_X]
        null[:] = null @ np.linalg.eigh(null.T @ S @ null)[1]
    T, N, B = np.split(Q, [n - rank_X - rank_S, n - rank_X], axis=1)
    return B[:, ::-1], T, N[:, ::-1]
