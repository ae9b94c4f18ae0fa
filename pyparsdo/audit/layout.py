"""Block-diagonal matrices as flat vectors, in which the cones of one order lie side by side."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..numerics.effort import timed
from .balance import Floats, Indices


class Layout:
    """A diagonal block counts as so many cones of order 1. Ranks are always those of the given `blocks`."""

    def __init__(self, blocks: tuple[int, ...]) -> None:
        self._sizes = sizes = np.array(blocks)
        self.rows, orders = np.abs(sizes), np.maximum(sizes, 1)
        self._sorted = np.argsort(orders, kind="stable")
        rows, lengths = self.rows[self._sorted], (self.rows * orders)[self._sorted]
        self.size = int(lengths.sum())
        starts = (np.cumsum(lengths) - lengths)[np.argsort(self._sorted)]
        self._column = np.concatenate([np.arange(n) for n in self.rows])
        self._row_start = np.repeat(starts, self.rows) + self._column * np.repeat(sizes.clip(0), self.rows)
        self._owner = np.repeat(np.arange(len(rows)), rows)
        self._from_top = np.cumsum(rows)[self._owner] - np.arange(rows.sum())
        self.orders = np.repeat(orders[self._sorted], rows // orders[self._sorted])
        """That of each cone."""
        self.starts = np.cumsum(self.orders**2) - self.orders**2
        kinds, first = np.unique(self.orders, return_index=True)
        ends = [*self.starts[first].tolist(), self.size]
        self._groups = list(zip(kinds.tolist(), ends, ends[1:], strict=False))

    def positions(self, i: Indices, j: Indices) -> Indices:
        """Where these entries of the whole matrix lie."""
        return np.asarray(self._row_start[i] + self._column[j])

    def from_blocks(self, blocks: Sequence[Floats]) -> Floats:
        """From a matrix for each semidefinite block and a vector for each diagonal one."""
        return joined(blocks[k] for k in self._sorted.tolist())

    def stacks(self, M: Floats) -> Iterator[Floats]:
        """For each order n, the cones as one array (count, n, n)."""
        return (M[lo:hi].reshape(-1, n, n) for n, lo, hi in timed(self._groups))

    def identity(self) -> Floats:
        return joined(np.tile(np.eye(n).ravel(), (hi - lo) // n**2) for n, lo, hi in self._groups)

    def product(self, left: Floats, right: Floats) -> Floats:
        return joined(map(times, self.stacks(left), self.stacks(right)))

    def transposed(self, M: Floats) -> Floats:
        return joined(stack.swapaxes(1, 2) for stack in self.stacks(M))

    def eigenvalues(self, M: Floats) -> Floats:
        """Those of each cone in turn, in increasing order."""
        return joined(map(eigenvalues, self.stacks(M)))

    def cone_ranks(self, ranks: Iterable[int]) -> Iterator[Indices]:
        """For each order, the ranks of the blocks that have it."""
        orders = np.maximum(self._sizes, 1)
        return (np.array(ranks)[orders == n] for n, _, _ in self._groups)

    def largest(self, values: Floats, ranks: Iterable[int]) -> NDArray[np.bool_]:
        """Marks as many of each block's largest eigenvalues as its rank."""
        marks = np.empty(len(values), bool)
        marks[np.lexsort((values, self._owner))] = (
            self._from_top <= np.array(ranks)[self._sorted][self._owner]
        )
        return marks

    def projectors(self, M: Floats, *ranks: Iterable[int]) -> list[Floats]:
        """For each of the ranks, the projector on the eigenvectors of so many of the largest eigenvalues."""
        spectra = [(a, np.ones_like(a)) if a.shape[1] == 1 else np.linalg.eigh(a) for a in self.stacks(M)]
        values, borders = joined(v for v, _ in spectra), np.cumsum([v.size for v, _ in spectra])
        return [
            joined(
                times(Q * marks.reshape(len(Q), 1, -1), Q.swapaxes(1, 2))
                for (_, Q), marks in zip(spectra, np.split(self.largest(values, own), borders), strict=False)
            )
            for own in ranks
        ]


def joined(arrays: Iterable[Floats]) -> Floats:
    return np.concatenate([a.ravel() for a in arrays])


def times(left: Floats, right: Floats) -> Floats:
    """The product of two stacks of square matrices."""
    return left * right if left.shape[1] == 1 else left @ right


def eigenvalues(stack: Floats) -> Floats:
    return stack[:, 0] if stack.shape[1] == 1 else np.asarray(np.linalg.eigvalsh(stack), dtype=float)
