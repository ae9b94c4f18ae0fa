"""The multipliers of the user's constraints, from those of the rows that the model became.

With the rows s = A x + b, the multipliers z satisfy q = Aᵀz. Here a row off a diagonal counts twice in z.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from ...numerics.arithmetic import Array
from ...numerics.sparse import LeastSquares, Sparse
from ...sdp.conic.data import Kind


@dataclass(frozen=True)
class Dual:
    """A constraint, whose multiplier is the numbers from `start` to `stop`, as CVXPY flattens its rows.

    `shape` is that of its last argument. `form` is a short form of the constraint, for people.
    """

    name: str
    id: int | None
    form: str
    kind: Literal["equality", "inequality", "columns", "rows", "matrix", "unavailable"]
    shape: tuple[int, ...]
    start: int
    stop: int

    def value(self, numbers: Array) -> Any:
        """With the sign and the shape of CVXPY's `dual_value`."""
        own, size = numbers[self.start : self.stop], int(np.prod(self.shape))
        if self.kind in ("columns", "rows"):
            t, X = own[: len(own) - size], own[len(own) - size :].reshape(len(own) - size, -1)
            return [t, X[0, 0] if not self.shape else X.T if self.kind == "columns" else X]
        if self.kind == "matrix" and len(own) > size:
            n = self.shape[-1]
            D = own.reshape(2 * n, 2 * n, order="F")
            return D[:n, :n] + D[n:, n:] + 1j * (D[n:, :n] - D[:n, n:])
        own = own[:size] + 1j * own[size:] if len(own) > size else own
        return (0 - own if self.kind == "equality" else own).reshape(self.shape, order="F")[()]


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Each slot is `ratios` times the row in `places`, and `spread` adds up slots to the numbers of `duals`.

    The slots of one row share its multiplier. That of an equality goes to those that are `free`, as part
    of an equality, or that have its sign. The first rows are the `equalities`, and the blocks have `kinds`.
    `A` and `q` hold, by powers of ε, the columns that the equalities touch.
    """

    duals: tuple[Dual, ...]
    places: Array
    ratios: Array
    free: Array
    spread: Sparse
    equalities: int
    kinds: Array
    A: tuple[Sparse, ...] = ()
    q: Array | None = None

    def with_data(self, A: Sequence[Sparse], q: Array) -> Self:
        """With the rows' matrix and the objective, each by powers of ε, if an equality needs them."""
        if not (self.places < self.equalities).any():
            return self
        columns = np.unique(np.concatenate([M.indices[: M.indptr[self.equalities]] for M in A]))
        return replace(self, A=tuple(M[:, columns] for M in A), q=q[:, columns])

    def of_blocks(self, blocks: Sequence[Array], epsilon: float) -> Array:
        """z, from the standard form's blocks of multipliers. That form has eliminated the equalities."""
        parts = [np.zeros(self.equalities)]
        for kind, M in zip(self.kinds, blocks, strict=False):
            if kind == Kind.DIAGONAL:
                parts.append(M)
            elif kind == Kind.MATRIX:
                parts.append((M + np.tril(M, -1))[np.tril_indices(len(M))])
            else:
                parts += [np.array([M[0, 0], np.trace(M[1:, 1:])]), 2 * M[0, 1:]]
        z = np.concatenate(parts)
        if self.q is not None:
            A = sum((M * epsilon**k for k, M in enumerate(self.A[1:], 1)), self.A[0])
            missing = epsilon ** np.arange(len(self.q)) @ self.q - A.T @ z
            z[: self.equalities] = LeastSquares(sparse.csr_array(A[: self.equalities].T)).solve(missing)
        return z

    def numbers(self, z: Array) -> Array:
        """What each of `duals` takes its value from."""
        whole = z[self.places] / self.ratios
        takes = self.free | (whole >= 0) | (self.places >= self.equalities)
        shares = np.maximum(np.bincount(self.places, takes, len(z)), 1)[self.places]
        return np.asarray(self.spread @ (takes * whole / shares))

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {
            "duals": [vars(dual) | {"id": None} for dual in self.duals],
            "spread": sparse_record(self.spread),
            "A": list(map(sparse_record, self.A)),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        duals = tuple(Dual(**dual | {"shape": tuple(dual["shape"])}) for dual in record["duals"])
        A = tuple(map(restored_sparse, record["A"]))
        return replace(cls(**record), duals=duals, spread=restored_sparse(record["spread"]), A=A)


def sparse_record(matrix: Sparse) -> dict[str, Any]:
    return {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "shape": matrix.shape}


def restored_sparse(record: dict[str, Any]) -> Sparse:
    places = (record[name].astype(int, casting="same_kind") for name in ("indices", "indptr"))
    matrix = sparse.csr_array((record["data"], *places), tuple(record["shape"]))
    matrix.check_format(full_check=True)
    return matrix
