"""The paper's own method: classical Runge-Kutta with a fixed step on the Davidenko equation."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .matrices import Matrices, smat, svec
from .oracles import Floats
from .problems import case

START = 1 / 4
SINGULAR = 1e-5
"""The paper's threshold for the least modulus of the Jacobian's eigenvalues."""
NEGATIVE = -1e-5
"""An eigenvalue of X or S below this has crossed zero; the zero eigenvalues carry the integration error."""
ORDER, ORDER_TOLERANCE = 4, 0.05


@dataclass(frozen=True)
class PaperTable:
    """The first step Δε, with its sign, and the errors that the paper prints as the step is halved."""

    number: int
    step: float
    singular_point: float
    errors: tuple[float, ...]


TABLES = (
    PaperTable(1, 0.05, 1, (4.1597e-6, 2.6520e-7, 1.6707e-8, 1.0484e-9, 6.5671e-11, 4.1090e-12)),
    PaperTable(2, -0.03, 0, (2.0415e-7, 1.2917e-8, 8.2444e-10, 5.1677e-11, 3.2461e-12, 2.0302e-13)),
)


@dataclass(frozen=True)
class Track:
    """x₁ on the mesh points before the singular point, and the paper's estimate of that point."""

    step: float
    mesh: Floats
    x1: Floats
    stop: float

    def error(self, x1: Floats) -> float:
        """The L1 error Δε·Σ|error| of values on the mesh."""
        return abs(self.step) * float(np.abs(x1 - exact_x1(self.mesh)).sum())


def exact_x1(epsilon: Floats) -> Floats:
    """Of the circle-line problem."""
    weight = np.clip(epsilon, 0, 1)
    return weight / np.hypot(weight, 1 - weight)


class CircleLine:
    """The optimality system of Section 5.1 in V = (svec X, y, svec S)."""

    def __init__(self) -> None:
        self.matrices = Matrices.read(case("circle-line").fields)
        self.A = self.matrices.A.toarray()
        (self.n,), (self.m, self.size) = self.matrices.blocks, self.A.shape
        self.basis = smat(np.eye(self.size), self.n)

    def exact(self, epsilon: float) -> Floats:
        """V for ε from 0 to 1."""
        radius = np.hypot(epsilon, 1 - epsilon)
        x1, x2 = epsilon / radius, (1 - epsilon) / radius
        X = np.zeros((self.n, self.n))
        X[:3, :3] = [[1, x1, x2], [x1, 1, 0], [x2, 0, 1]]
        X[3:, 3:] = [[x2, x1 - 1], [x1 - 1, x2]]
        null = np.array([1, -x1, -x2, 0, 0])
        S = svec(radius * np.outer(null, null))
        y = np.linalg.lstsq(self.A.T, self.matrices.objective(epsilon) - S)[0]
        return np.concatenate([svec(X), y, S])

    def unpack(self, V: Floats) -> tuple[Floats, Floats]:
        return smat(V[: self.size], self.n), smat(V[-self.size :], self.n)

    def jacobian(self, V: Floats) -> Floats:
        m, size = self.m, self.size
        by_X, by_S = (svec(M @ self.basis + self.basis @ M).T / 2 for M in self.unpack(V))
        return np.block(
            [
                [self.A, np.zeros((m, m + size))],
                [np.zeros((size, size)), self.A.T, np.eye(size)],
                [by_S, np.zeros((size, m)), by_X],
            ]
        )

    def least_modulus(self, V: Floats) -> float:
        return float(np.abs(np.linalg.eigvals(self.jacobian(V))).min())

    def velocity(self, V: Floats) -> Floats:
        """dV/dε, from J dV/dε = -∂F/∂ε."""
        forcing = np.concatenate([np.zeros(self.m), self.matrices.C_bar, np.zeros(self.size)])
        return np.linalg.solve(self.jacobian(V), forcing)

    def increment(self, V: Floats, step: float) -> Floats:
        k1 = self.velocity(V)
        k2 = self.velocity(V + step / 2 * k1)
        k3 = self.velocity(V + step / 2 * k2)
        k4 = self.velocity(V + step * k3)
        return step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


@cache
def circle_line() -> CircleLine:
    return CircleLine()


def integrate(step: float) -> Track:
    """From ε = 1/4 until the Jacobian turns singular or an eigenvalue negative, as in the paper."""
    system = circle_line()
    V = system.exact(START)
    lost = np.zeros_like(V)
    mesh, x1 = [], []
    while True:
        mesh.append(START + len(mesh) * step)
        x1.append(system.unpack(V)[0][0, 1])
        # Compensated summation, because the finest errors are only some tens of roundings.
        increment = system.increment(V, step) + lost
        V, lost = V + increment, increment - ((V + increment) - V)
        if system.least_modulus(V) < SINGULAR:
            return Track(step, np.array(mesh), np.array(x1), START + len(mesh) * step)
        if np.linalg.eigvalsh(system.unpack(V)).min() < NEGATIVE:
            return Track(step, np.array(mesh), np.array(x1), mesh[-1])


def orders(errors: list[float]) -> Floats:
    """The paper's ρ between successive halvings of the step."""
    return -np.diff(np.log2(errors))


def pointwise_orders(tracks: list[Track]) -> Floats:
    """ρ for successive halvings, from the errors at the points of the first mesh, which all meshes share.

    Unlike the L1 error, this is free of the first-order error of the sum that stands for the integral.
    """
    coarse = tracks[0]
    return orders([coarse.error(track.x1[:: 2**j][: len(coarse.mesh)]) for j, track in enumerate(tracks)])
