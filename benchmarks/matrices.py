"""A problem file as matrices of doubles, in the forms that the peers take."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from .oracles import Floats, Integers


@dataclass(frozen=True)
class Matrices:
    """Row i of `A` is svec(A_i), and `C` and `C_bar` are svec's too.

    svec lists the upper triangle of each block by columns, with √2 on the entries off the diagonal so that
    inner products are kept. Of a diagonal block it lists the diagonal.
    """

    blocks: list[int]
    A: sparse.csr_array
    b: Floats
    C: Floats
    C_bar: Floats

    @classmethod
    def read(cls, fields: dict[str, Any]) -> Self:
        blocks = fields["blocks"]
        starts = np.cumsum([0, *map(abs, blocks)])
        index = {
            (starts[k] + i, starts[k] + j): place for place, (k, i, j) in enumerate(_places(blocks).tolist())
        }
        values, rows, columns = zip(
            *(
                (float(Fraction(value)) * (1 if i == j else np.sqrt(2)), row, index[min(i, j), max(i, j)])
                for row, matrix in enumerate([fields["C"], fields["C_bar"], *fields["A"]])
                for i, j, value in matrix["entries"]
            ),
            strict=True,
        )
        stacked = sparse.csr_array((values, (rows, columns)), shape=(len(fields["A"]) + 2, len(index)))
        b = np.array([float(Fraction(value)) for value in fields["b"]])
        return cls(blocks, stacked[2:], b, *stacked[:2].toarray())

    @cached_property
    def places(self) -> Integers:
        """The block, the row and the column of each entry of an svec."""
        return _places(self.blocks)

    @cached_property
    def weights(self) -> Floats:
        """The factor on each entry of an svec."""
        return np.where(self.places[:, 1] == self.places[:, 2], 1, np.sqrt(2))

    @cached_property
    def spans(self) -> list[slice]:
        """The part of an svec that belongs to each block."""
        ends = np.cumsum([n * (n + 1) // 2 if n > 0 else -n for n in self.blocks]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends[:-1]], ends, strict=True)]

    def objective(self, epsilon: float) -> Floats:
        return self.C + epsilon * self.C_bar

    def eigenvalues(self, vector: Floats) -> Floats:
        """Those of all blocks of the matrix with this svec."""
        plain = vector / self.weights
        return np.concatenate(
            [
                np.linalg.eigvalsh(smat(vector[span], n)) if n > 0 else plain[span]
                for n, span in zip(self.blocks, self.spans, strict=True)
            ]
        )


def svec(M: Floats) -> Floats:
    """Of one symmetric block, or of each of a stack."""
    j, i = np.tril_indices(M.shape[-1])
    return M[..., i, j] * np.where(i == j, 1, np.sqrt(2))


def smat(vector: Floats, n: int) -> Floats:
    """The inverse of `svec`."""
    j, i = np.tril_indices(n)
    M = np.empty((*vector.shape[:-1], n, n))
    M[..., i, j] = M[..., j, i] = vector / np.where(i == j, 1, np.sqrt(2))
    return M


def _places(blocks: list[int]) -> Integers:
    parts = []
    for k, n in enumerate(blocks):
        j, i = np.tril_indices(n) if n > 0 else np.diag_indices(-n)
        parts.append(np.column_stack([np.full(len(i), k), i, j]))
    return np.concatenate(parts)
