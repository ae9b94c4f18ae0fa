"""The rows of a model at one ε, in units that make each block of order one."""

import clarabel
import numpy as np
from scipy import sparse

from ..numerics.sparse import runs
from ..presolve.conic.lifting import ConicLift, Rows
from ..sdp.conic.data import Conic, Kind
from .balance import Floats, Indices
from .solvers import by_clarabel


class RowModel:
    """A `Conic`. All that is taken from the path is the relative units of its rows and unknowns."""

    def __init__(self, conic: Conic, lift: ConicLift) -> None:
        self.conic, self.layout, self._bulk = conic, conic.layout, abs(conic.A)
        self._x_units = np.zeros(conic.A.shape[1])
        self._x_units[lift.columns] = lift.column_units
        self._s_units = abs(lift.back) @ (1 / lift.row_units)
        layout, count = self.layout, conic.A.shape[0]
        self._block = np.repeat(np.arange(len(layout.orders)), layout.orders)
        self._place = np.arange(len(self._block)) - np.repeat(
            np.cumsum(layout.orders) - layout.orders, layout.orders
        )
        # For each row, the two rows on the diagonal of its block that share its indices.
        self._diagonals = np.tile(np.arange(count), (2, 1))
        spins = layout.kinds >= Kind.BORDERED
        self._a, lengths = layout.starts[spins], layout.orders[spins] - 1
        self._r, self._spin = runs(self._a + 2, lengths), np.repeat(np.arange(len(lengths)), lengths)
        self._diagonals[:, self._r] = self._a[self._spin], self._a[self._spin] + 1
        self._scalars = runs(*(a[layout.kinds == Kind.DIAGONAL] for a in (layout.starts, layout.orders)))
        squares: dict[int, list[Indices]] = {}
        for start, n in zip(
            layout.starts[layout.matrix_blocks], layout.orders[layout.matrix_blocks], strict=True
        ):
            (i, j), square = np.tril_indices(n), np.empty((n, n), int)
            square[i, j] = square[j, i] = start + np.arange(len(i))
            self._diagonals[:, square[i, j]] = square[i, i], square[j, j]
            squares.setdefault(n, []).append(square)
        self._squares = list(map(np.array, squares.values()))

    def sizes(self, eps: float, V: Rows) -> tuple[Floats, Floats, Floats]:
        """What the errors of each unknown, row and multiplier are measured against."""
        b, held = np.abs(self.conic.b).T @ [1, abs(eps)], self._s_units > 0
        norm = max(_largest(V.x, self._x_units), _largest(np.abs(V.s) + b, self._s_units)) or 1.0
        x, s = np.abs(V.x) + norm * self._x_units, np.abs(V.s) + b + norm * self._s_units
        s[self._a] += ~held[self._a] * np.bincount(self._spin, s[self._r] ** 2, len(self._a)) / s[self._a + 1]
        s = np.where(s > 0, s, 1.0)
        s = np.sqrt(s[self._diagonals[0]] * s[self._diagonals[1]])
        costs = (np.abs(self.conic.q).T @ [1, abs(eps)] * x).max()
        return np.where(x > 0, x, 1.0), s, (max(np.abs(V.z * s).max(), costs) or 1.0) / s

    def residuals(self, eps: float, V: Rows, sizes: tuple[Floats, Floats, Floats]) -> tuple[float, float]:
        """Those of the rows and of their multipliers, each relative to its own terms."""
        conic, (x, s, z), metric = self.conic, sizes, self.layout.metric
        primal = (conic.A @ V.x + conic.b[0] + eps * conic.b[1] - V.s) / (self._bulk @ x + s)
        dual = conic.q[0] + eps * conic.q[1] - (metric * V.z) @ conic.A
        equalities = np.abs(V.s / s)[: self.layout.equalities].max(initial=0.0)
        return max(np.abs(primal).max(), equalities), _largest(dual, z @ self._bulk + (z * s)[0] / x)

    def overlap(self, s: Floats, z: Floats) -> float:
        """The largest entry of the product of the blocks of s with those of z."""
        a, r, spin = self._a, self._r, self._spin
        inner = np.bincount(spin, s[r] * z[r], len(a))
        products = [s[self._scalars] * z[self._scalars], *(s[square] @ z[square] for square in self._squares)]
        products += [
            s[a] * z[a] + inner,
            s[a + 1] * z[a + 1] + inner,
            s[r] * z[a][spin] + s[a + 1][spin] * z[r],
        ]
        return float(max(np.abs(product).max(initial=0.0) for product in products))

    def split(self, rows: Floats, ranks: tuple[int, ...], *, multipliers: bool) -> tuple[Floats, Floats]:
        """The eigenvalues that these block ranks claim to be positive, and the others."""
        values = self.layout.spectrum(rows, multipliers=multipliers)
        values, claimed = (
            values[np.lexsort((-values, self._block))],
            self._place < np.array(ranks)[self._block],
        )
        return values[claimed], values[~claimed]

    def solve(self, eps: float, sizes: tuple[Floats, Floats, Floats]) -> Rows:
        """A solution by Clarabel, which may be poor: the caller measures it."""
        conic, layout, (x, s, z) = self.conic, self.layout, sizes
        scales, a, across = np.sqrt(layout.metric), self._a, np.full(len(self._a), 0.5**0.5)
        scales[a], scales[a + 1] = across, -across
        turn = sparse.diags_array(scales) + sparse.coo_array(
            (np.tile(across, 2), (np.append(a, a + 1), np.append(a + 1, a))), (len(s),) * 2
        )
        kinds = (
            clarabel.NonnegativeConeT,
            clarabel.PSDTriangleConeT,
            *[lambda n: clarabel.SecondOrderConeT(n + 1)] * 2,
        )
        cones = [
            clarabel.ZeroConeT(layout.equalities),
            *(kinds[k](n) for k, n in zip(layout.kinds.tolist(), layout.orders.tolist(), strict=True)),
        ]
        A, worth = turn @ sparse.diags_array(1 / s) @ conic.A @ sparse.diags_array(x), (s * z)[0]
        q, b = (conic.q[0] + eps * conic.q[1]) * x / worth, turn @ ((conic.b[0] + eps * conic.b[1]) / s)
        found, *sides = by_clarabel(q, -A, b, cones)
        return Rows(
            found * x, *(turn.T @ v / layout.metric * unit for v, unit in zip(sides, (s, z), strict=True))
        )


def _largest(values: Floats, units: Floats) -> float:
    return float(np.abs(values[units > 0] / units[units > 0]).max(initial=0.0))
