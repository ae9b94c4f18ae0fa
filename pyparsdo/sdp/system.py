"""The polynomial optimality system F(V, ε) = 0 of a problem, in double or multiple precision.

F says <A_i, X> = b_i + ε b_bar_i, S = C + ε C_bar - Σ y_i A_i and XS + SX = 0. A block-diagonal matrix
is a list with one array (count, n, n) for each panel; `stack` and `unstack` convert from and to one
matrix for each cone. Where the data are polynomials, `objective`, `rhs` and `slack` hold all their powers,
and a moving A is that of `here`.
"""

from copy import copy
from functools import cached_property
from random import Random

import numpy as np
from flint import fmpq

from ..numerics.arithmetic import (
    DOUBLE,
    Array,
    Real,
    cast,
    eigenvalues,
    horner,
    like,
    number,
    precision,
    zeros,
)
from ..numerics.products import Operator
from ..numerics.rational import ZERO, Key, largest
from ..settings import in_words, rung
from .data import Data, Entries, Term
from .panels import SMALL, Panel
from .polynomials import derivative

Matrices = list[Array]

_BATCHED = 24
"""Cones up to this size share a panel with the others of their size."""
_TINY, _CHEAP_BITS = 40, 320
"""Up to so many entries of X, python-flint is as quick as compiled code, and no quicker with fewer bits."""
_SPARSE_FILL = 1 / 6
"""A large cone is sparse if the constraints touch less than this fraction of its entries."""


class System:
    """The data of F in the arithmetic of `bits` bits. The constraints must be linearly independent."""

    def __init__(self, data: Data, bits: int = DOUBLE) -> None:
        self.data, self.bits, self.noise = data, bits, data.noise
        self.sizes = np.array(data.cones, dtype=int)
        self.m, self.n = len(data.b), int(self.sizes.sum())
        self._cone_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._variants = {bits: self}
        self.affine, self.moves_A, powers = data.affine, data.moves_A, data.powers
        self.A_powers: Matrices = []
        """If A moves: for each panel, the values (powers, entries) of its operator."""
        self._place: Real = None
        self._recent: list[System] = []
        with precision(bits):
            self.b, self.b_bar = cast(list(data.b), bits), cast(list(data.b_bar), bits)
            self.panels = self._build_panels(powers)
            self.C, self.C_bar = self._matrices(data.C), self._matrices(data.C_bar)
            if not self.affine:
                self.b_powers = cast([list(term.b) for term in powers], bits)
                self.C_powers = [
                    np.stack(C) for C in zip(*(self._matrices(t.C) for t in powers), strict=True)
                ]

    def here(self, epsilon: Real) -> "System":
        """The same system, whose constraint maps are those at ε."""
        if not self.moves_A:
            return self
        for known in (self, *self._recent):
            if known._place is not None and known._place == epsilon:
                return known
        other = copy(self)
        with precision(self.bits):
            other._place = number(epsilon, self.bits)
            values = [self._evaluated(A, epsilon) for A in self.A_powers]
        other.panels = [panel.with_values(A) for panel, A in zip(self.panels, values, strict=True)]
        self._recent[:] = [other]
        return other

    def _evaluated(self, powers: Array, epsilon: Real) -> Array:
        return like(horner(powers, number(epsilon, self.bits)), powers) if powers.size else powers[0]

    def _check_placed(self) -> None:
        assert self._place is not None or not self.moves_A, "a moving A needs its ε: use `here`"

    def at(self, bits: int) -> "System":
        """The same system in another arithmetic."""
        if bits not in self._variants:
            self._variants[bits] = System(self.data, bits)
            self._variants[bits]._variants = self._variants
        return self._variants[bits]

    def wider(self, bits: float) -> "System":
        """The same system in the cheapest arithmetic beyond doubles that has so many bits."""
        if (self.sizes**2).sum() <= _TINY:
            return self.at(in_words(max(bits, _CHEAP_BITS)))
        return self.at(rung(max(bits, DOUBLE + 1)))

    @cached_property
    def errors(self) -> "System":
        """In doubles, data that are random where these are nonzero, up to the largest of each matrix."""
        if self is not self.at(DOUBLE):
            return self.at(DOUBLE).errors
        random, data = Random(0), self.data

        def drawn(entries: dict[Key, fmpq]) -> dict[Key, fmpq]:
            unit = largest(entries.values()) / 2**20
            return {key: x and unit * random.randint(-(2**20), 2**20) for key, x in entries.items()}

        def side(b: tuple[fmpq, ...]) -> tuple[fmpq, ...]:
            return tuple(drawn(dict(enumerate(b))).values())

        b, b_bar, A = side(data.b), side(data.b_bar), tuple(map(drawn, data.A))
        C, C_bar = drawn(data.C), drawn(data.C_bar)
        terms = tuple(Term(t.power, tuple(map(drawn, t.A)), side(t.b), drawn(t.C)) for t in data.terms)
        return System(Data(data.blocks, A, b, b_bar, C, C_bar, terms=terms))

    def _triplets(self, matrices: tuple[Entries, ...]) -> tuple[Array, Array, Array, Array]:
        """For each entry of either triangle: its matrix, its cone, its flat index there and its value."""
        which = np.repeat(np.arange(len(matrices)), [len(entries) for entries in matrices])
        i, j = np.array([key for entries in matrices for key in entries], dtype=int).reshape(-1, 2).T
        values = cast([value for entries in matrices for value in entries.values()], self.bits)
        both = np.concatenate([np.arange(len(i)), np.flatnonzero(i != j)])
        i, j = np.concatenate([i, j[i != j]]), np.concatenate([j, i[i != j]])
        cone = self._cone_of[i]
        flat = (i - self._starts[cone]) * self.sizes[cone] + j - self._starts[cone]
        return which[both], cone, flat, values[both]

    def _build_panels(self, powers: list[Term]) -> list[Panel]:
        groups = [np.flatnonzero(self.sizes == n) for n in np.unique(self.sizes) if n <= _BATCHED]
        groups += [np.array([cone]) for cone in np.flatnonzero(self.sizes > _BATCHED)]
        matrices = [self.data.A]
        if self.moves_A:
            keys = [dict.fromkeys(key for term in powers for key in term.A[i]) for i in range(self.m)]
            matrices = [
                tuple({key: A.get(key, ZERO) for key in own} for A, own in zip(term.A, keys, strict=True))
                for term in powers
            ]
        row, cone, flat, values = self._triplets(matrices[0])
        moving = np.stack([self._triplets(A)[3] for A in matrices]) if self.moves_A else None
        panels = []
        for cones in groups:
            n, inside = int(self.sizes[cones[0]]), np.isin(cone, cones)
            support = np.unique(flat[inside])
            if n <= SMALL or len(cones) > 1 or not 0 < len(support) < _SPARSE_FILL * n * n:
                support = np.arange(n * n)
            column = np.searchsorted(cones, cone[inside]) * len(support)
            column += np.searchsorted(support, flat[inside])
            A = Operator(row[inside], column, values[inside], (self.m, len(cones) * len(support)))
            panels.append(Panel(cones, n, support, A))
            if moving is not None:
                self.A_powers.append(
                    moving[:, np.flatnonzero(inside)[np.argsort(row[inside], kind="stable")]]
                )
        return panels

    def _matrices(self, entries: Entries) -> Matrices:
        _, cone, flat, values = self._triplets((entries,))
        result = []
        for panel in self.panels:
            inside = np.isin(cone, panel.cones)
            matrices = zeros((panel.count, panel.n**2), self.b)
            matrices[np.searchsorted(panel.cones, cone[inside]), flat[inside]] = values[inside]
            result.append(matrices.reshape(-1, panel.n, panel.n))
        return result

    def apply_packed(self, packed: Matrices) -> Array:
        """The vector of <A_i, X>, from the packed values of X."""
        self._check_placed()
        total = self.panels[0].A @ packed[0].ravel()
        for panel, values in zip(self.panels[1:], packed[1:], strict=True):
            total = total + panel.A @ values.ravel()
        return total

    def apply(self, X: Matrices) -> Array:
        """The vector of <A_i, X>."""
        return self.apply_packed([panel.pack(x) for panel, x in zip(self.panels, X, strict=True)])

    def adjoint_packed(self, y: Array) -> Matrices:
        """Σ y_i A_i, packed."""
        self._check_placed()
        return [(panel.A.T @ y).reshape(panel.count, panel.support) for panel in self.panels]

    def adjoint(self, y: Array) -> Matrices:
        """Σ y_i A_i."""
        return [panel.unpack(v) for panel, v in zip(self.panels, self.adjoint_packed(y), strict=True)]

    def adjoints(self, columns: Array) -> Matrices:
        """Σ y_i A_i for each column y, stacked along a first axis."""
        self._check_placed()
        count = columns.shape[1]
        return [p.unpack((p.A.T @ columns).T.reshape(count, p.count, p.support)) for p in self.panels]

    def objective(self, epsilon: Real) -> Matrices:
        """C + ε C_bar."""
        if not self.affine:
            return [self._evaluated(C, epsilon) for C in self.C_powers]
        return [C + C_bar * epsilon for C, C_bar in zip(self.C, self.C_bar, strict=True)]

    def rhs(self, epsilon: Real) -> Array:
        """b + ε b_bar."""
        result: Array = (
            self.b + self.b_bar * epsilon if self.affine else self._evaluated(self.b_powers, epsilon)
        )
        return result

    def slack(self, y: Array, epsilon: Real) -> Matrices:
        """S = C + ε C_bar - Σ y_i A_i."""
        return [C - A for C, A in zip(self.objective(epsilon), self.here(epsilon).adjoint(y), strict=True)]

    def slack_rate(self, y: Array, epsilon: float) -> Matrices:
        """The derivative of S in ε, in doubles, while y stays."""
        return self.C_bar if self.affine else self.at(DOUBLE)._derivative.slack(y, epsilon)

    @cached_property
    def _derivative(self) -> "System":
        return System(derivative(self.data))

    def schur(self, H: Matrices, X: Matrices) -> Array:
        """The m × m matrix of <A_i, H A_j X>."""
        self._check_placed()
        if not self.m:
            return zeros((0, 0), self.b)
        parts = [panel.schur(h, x) for panel, h, x in zip(self.panels, H, X, strict=True)]
        return sum(parts[1:], parts[0])

    def independence(self, epsilon: float) -> float:
        """The square of the least singular value of A at ε, relative to the largest if that exceeds 1."""
        here = self.here(epsilon)
        squares = eigenvalues(here.schur(here.identity(), here.identity()))
        return float(squares.min(initial=1.0) / squares.max(initial=1.0))

    def identity(self) -> Matrices:
        """The identity matrix."""
        return [cast(np.tile(np.eye(panel.n), (panel.count, 1, 1)), self.bits) for panel in self.panels]

    def stack(self, per_cone: list[Array] | Array) -> Matrices:
        """Regroup one item for each cone (a matrix, or a rank) by panel."""
        return [np.array([per_cone[cone] for cone in panel.cones]) for panel in self.panels]

    def unstack(self, per_panel: Matrices) -> list[Array]:
        """The inverse of `stack`."""
        items = [item for stack in per_panel for item in stack]
        return [items[k] for k in self._order]

    def per_cone(self, per_panel: Matrices) -> Array:
        """`unstack` for one number in each cone, as an array."""
        return np.concatenate(per_panel)[self._order]

    @cached_property
    def _order(self) -> Array:
        return np.argsort(np.concatenate([panel.cones for panel in self.panels]))


def inner(X: Matrices, S: Matrices) -> Real:
    """<X, S>."""
    return sum(np.dot(x.ravel(), s.ravel()) for x, s in zip(X, S, strict=True))
