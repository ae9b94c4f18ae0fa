"""The Taylor coefficients of the data at one ε, and their share in each order of a series.

Order k of A(t) X(t) is A_0 X_k + Σ A_j X_{k-j}. Only the first term holds the unknown, so the matrix to
factor is that of fixed data, and the others join the right-hand side.
"""

from math import comb

import numpy as np

from ..numerics.arithmetic import Array, Real, like, matmul, powers, zeros
from ..numerics.products import Operator, sum_of_products
from ..sdp.system import Matrices, System


class Motion:
    """The data at ε + scale · t. `b` and each panel's `C` hold the coefficients of t, t², and so on."""

    def __init__(self, system: System, epsilon: Real, scale: Real, order: int) -> None:
        self.system, self.moves_A = system, system.moves_A
        if system.affine:
            self.degree, self.b = 1, (system.b_bar * scale)[None]
            self.C = [(C * scale)[None] for C in system.C_bar]
            return
        terms, model = len(system.b_powers), system.b
        self.degree = degree = max(1, min(terms - 1, order))
        j, k = np.arange(1, degree + 1)[:, None], np.arange(terms)
        binomials = like([[comb(n, i) for n in range(terms)] for i in range(1, degree + 1)], model)
        shift = binomials * powers(epsilon, terms, model)[np.maximum(k - j, 0)]
        shift = like(shift * powers(scale, degree + 1, model)[1:, None], model)

        def moved(a: Array) -> Array:
            if not a.size:
                return a[1 : degree + 1]
            return matmul(shift, a.reshape(terms, -1)).reshape(degree, *a.shape[1:])

        self.b, self.C = moved(system.b_powers), list(map(moved, system.C_powers))
        self._forward, self._backward = [], []
        for panel, values in zip(system.panels, system.A_powers, strict=False):
            (m, width), flat = panel.A.shape, moved(values).ravel()
            rows, columns, lag = panel.A.rows, panel.A.columns, j - 1
            self._forward.append(
                Operator(np.tile(rows, degree), (lag * width + columns).ravel(), flat, (m, degree * width))
            )
            self._backward.append(
                Operator(np.tile(columns, degree), (lag * m + rows).ravel(), flat, (width, degree * m))
            )

    def pushed(self, p: int, series: Array, k: int) -> Array:
        """Σ C_j series[k - j] over j ≥ 1, in the panel p."""
        if (count := min(k, self.degree)) == 1:
            return matmul(self.C[p][0], series[k - 1])
        return sum_of_products(self.C[p][:count], series[k - count : k][::-1])

    def _earlier(self, series: Array, k: int) -> Array:
        count = min(k, self.degree)
        window = zeros((self.degree, *series.shape[1:]), series)
        window[:count] = series[k - count : k][::-1]
        return window.ravel()

    def adjoint(self, y: Array, k: int) -> Matrices:
        """Σ A_jᵀ y[k - j] over j ≥ 1, packed. A must move."""
        pairs, earlier = zip(self.system.panels, self._backward, strict=True), self._earlier(y, k)
        return [(A @ earlier).reshape(panel.count, panel.support) for panel, A in pairs]

    def apply(self, packed: Matrices, k: int) -> Array:
        """Σ A_j packed[k - j] over j ≥ 1. A must move."""
        parts = [A @ self._earlier(series, k) for A, series in zip(self._forward, packed, strict=True)]
        return sum(parts[1:], parts[0])


class Image:
    """The coefficients of A(t) Z(t), for a series Z that is settled order by order."""

    def __init__(self, system: System, motion: Motion | None, order: int) -> None:
        self._system, self._motion = system, motion if system.moves_A else None
        self.remembers = self._motion is not None
        """Whether the last value that is given for each order must be the final one."""
        if self.remembers:
            self._Z = [zeros((order + 1, panel.count, panel.support), system.b) for panel in system.panels]

    def keep(self, k: int, packed: Matrices) -> None:
        """Take this as the k-th coefficient of Z."""
        for series, part in zip(self._Z, packed, strict=True) if self.remembers else ():
            series[k] = part

    def earlier(self, k: int, own: Array) -> Array:
        """`own` plus what the orders of Z below k contribute."""
        return own + self._motion.apply(self._Z, k) if self._motion and k else own

    def __call__(self, k: int, packed: Matrices) -> Array:
        """The k-th coefficient, if that of Z is this."""
        self.keep(k, packed)
        return self.earlier(k, self._system.apply_packed(packed))
