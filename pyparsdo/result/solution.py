"""The solution at one ε, as whole matrices, as subspaces, and in the terms of a CVXPY model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ..errors import InputError
from ..problem.modelling.multipliers import Multipliers
from ..problem.modelling.recovery import Recovery, Variable, find
from ..settings import ACCURATE, RELIABLE, ROUGH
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
        point, u = (
            np.concatenate([[1.0, self.epsilon], self._held.unknowns()])[None],
            np.array([self._held.u]),
        )
        return {
            v.name: v.evaluate(point, u).reshape(v.shape, order="F")[()] for v in self._recovery.variables
        }

    @property
    def constraint_ranks(self) -> dict[str, int]:
        """The rank of each semidefinite constraint and variable of a CVXPY model, by name."""
        return self._recovery.ranks(self.block_ranks_X, self.block_ranks_S) if self._recovery else {}

    def __getitem__(self, variable: Any) -> Any:
        """The value of a CVXPY variable, given itself or its name."""
        return self.variables[find(self._model().variables, variable, "variable")]

    def rank(self, constraint: Any) -> int:
        """The rank of a semidefinite constraint or a matrix variable of a model, given itself or its name.

        That of a variable which is neither semidefinite nor pressed on by `normNuc` is no part of the
        partition. It is read from the singular values, and refused unless they have a clear gap.
        """
        model, ranks = self._model(), self.constraint_ranks
        matrices = {variable.name: variable for variable in model.variables if len(variable.shape) == 2}
        name = find([*model.cones, *matrices.values()], constraint, "semidefinite constraint or matrix")
        if name in ranks and not (name in matrices and _is_other(constraint, matrices[name], model)):
            return ranks[name]
        blocks = self.block_ranks_S if model.dual else self.block_ranks_X
        for term in model.terms or ():
            # The diagonal block is the last, so the cone of a matrix has the number of its block.
            if term.variable == name and (rank := blocks[term.cones[0, 0]] // term.copies) <= term.limit:
                return int(rank)
        values = np.linalg.svd(self.variables[name], compute_uv=False)
        if values[0] <= ACCURATE * np.abs(self._held.unknowns()).max(initial=0.0):
            return 0
        if ((values > RELIABLE * values[0]) != (values > ROUGH * values[0])).any():
            raise InputError(
                f"The rank of {name} at ε = {self.epsilon} is not established: no cone of the model holds "
                "it, and a singular value is neither clearly zero nor clearly positive."
            )
        return int((values > ROUGH * values[0]).sum())

    def dual(self, constraint: Any) -> Any:
        """The multiplier of a constraint, given itself or its name, as CVXPY's `dual_value` has it."""
        way = self._way()
        name = find(way.duals, constraint, "constraint")
        dual = next(dual for dual in way.duals if dual.name == name)
        if dual.kind == "unavailable":
            raise InputError(f"{name} has no multiplier in CVXPY's terms; write it with cvxpy.norm.")
        return dual.value(self._multipliers.copy())

    def _way(self) -> Multipliers:
        if (way := self._model().multipliers) is None:
            raise lacking("the multipliers of the model's constraints")
        return way

    @cached_property
    def _multipliers(self) -> Floats:
        return self._way().numbers(self._held.multipliers(self._way()))

    def _model(self) -> Recovery:
        if self._recovery is None:
            raise InputError("This problem did not come from a CVXPY model; use X, y and S.")
        return self._recovery


def lacking(what: str) -> InputError:
    """The refusal of a result from an older file."""
    return InputError(f"This result was saved without {what}; partition the model again to get them.")


def _is_other(key: Any, variable: Variable, model: Recovery) -> bool:
    """Whether the key is this variable, while the cone of its name is a constraint with that label."""
    return getattr(key, "id", -1) == variable.id and all(cone.id != variable.id for cone in model.cones)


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
