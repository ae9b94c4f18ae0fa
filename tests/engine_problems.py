"""Small problems whose optimal solutions have closed forms, for the tests of the engines."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from flint import fmpq

from pyparsdo.engines.julia.bridge import JuliaEngine
from pyparsdo.engines.julia.runtime import is_configured_by_user
from pyparsdo.engines.julia.setup import julia_is_set_up
from pyparsdo.errors import EngineError
from pyparsdo.sdp.data import Data
from pyparsdo.sdp.node import Structure, factored
from pyparsdo.sdp.system import System
from pyparsdo.sdp.track import Limit

HALF = fmpq(1, 2)


def julia_engine():
    """The Julia engine. Where Julia is meant to work, a failure to start is an error and not a skip."""
    expected = julia_is_set_up() or is_configured_by_user()
    try:
        return JuliaEngine()
    except EngineError as error:
        if expected:
            raise
        pytest.skip(str(error))


@dataclass
class Known:
    """A system, and its optimal X (one matrix for each cone) and y as a function of ε."""

    system: System
    solution: Callable

    def matrices(self, epsilon):
        X, y = self.solution(float(epsilon))
        return self.system.stack([np.array(cone, dtype=float) for cone in X]), np.array(y, dtype=float)

    def node(self, epsilon, nullity, **freedom):
        """The strictly complementary solution at ε, where S has this nullity in each cone."""
        X, y = self.matrices(epsilon)
        nullity = self.system.stack(np.array(nullity))
        structure = Structure(nullity, [0 * r for r in nullity], **freedom)
        return factored(float(epsilon), X, y, self.system.slack(y, float(epsilon)), structure)

    def limit(self, epsilon, rank_X, rank_S, accuracy=1e-15):
        X, y = self.matrices(epsilon)
        error = fmpq(1, 10**30)
        return Limit(fmpq(epsilon), error, X, y, np.array(rank_X), np.array(rank_S), accuracy, accuracy, 53)


def system_of(blocks, A, b, C, C_bar, b_bar=None, noise=0.0):
    def entries(matrix):
        return {key: fmpq(value) for key, value in matrix.items() if value}

    b, b_bar = tuple(map(fmpq, b)), tuple(map(fmpq, b_bar or [0] * len(b)))
    return System(Data(blocks, tuple(map(entries, A)), b, b_bar, entries(C), entries(C_bar), noise))


def dense(entries, n=2):
    matrix = np.zeros((n, n))
    for (i, j), value in entries.items():
        matrix[i, j] = matrix[j, i] = float(value)
    return matrix


def elliptope():
    """Singular at 1/2, where no rank changes, and with transition points at -1/2 and 3/2."""

    def solution(epsilon):
        u = epsilon - 0.5
        if u > 1:
            return [np.outer([1, -1, 1], [1, -1, 1])], [-4 * u, 1 - 2 * u, 1 - 2 * u]
        return [[[1, -u, u], [-u, 1, 1 - 2 * u * u], [u, 1 - 2 * u * u, 1]]], [-4 * u * u, -1, -1]

    A = [{(i, i): 1} for i in range(3)]
    C, C_bar = {(0, 1): -1, (0, 2): 1, (1, 2): -1}, {(0, 1): 2, (0, 2): -2}
    return Known(system_of((3,), A, [1, 1, 1], C, C_bar), solution)


def rounded_elliptope():
    """The elliptope with errors of the size of rounding in its objective, which undo the point at 1/2."""
    known, error = elliptope(), fmpq(1, 2**54)
    data = known.system.data
    C = {key: value * (1 + (k + 1) * error / 2) for k, (key, value) in enumerate(data.C.items())}
    return Known(System(replace(data, C=C, noise=2.0**-53)), known.solution)


def box(C, C_bar, noise=0.0):
    """min <M, X> over 0 ⪯ X ⪯ I of size 2, with M = C + ε C_bar: singular exactly where M is."""

    def solution(epsilon):
        values, vectors = np.linalg.eigh(dense(C) + epsilon * dense(C_bar))
        X, Y = (vectors * (values <= 0)) @ vectors.T, (vectors * np.minimum(values, 0)) @ vectors.T
        return [X, np.eye(2) - X], [Y[0, 0], 2 * Y[0, 1], Y[1, 1]]

    A = [{(0, 0): 1, (2, 2): 1}, {(0, 1): HALF, (2, 3): HALF}, {(1, 1): 1, (3, 3): 1}]
    return Known(system_of((2, 2), A, [1, 0, 1], C, C_bar, noise=noise), solution)


def pinch(corner, noise=0.0):
    """The box with det M = corner - (ε - 1/3)²: two points, one where it touches, or none."""
    return box({(0, 0): corner, (0, 1): fmpq(-1, 3), (1, 1): 1}, {(0, 1): 1}, noise)


def positive_part():
    """min tr X subject to X - Z = [2 ε; ε 1], where b moves: X is the positive part, singular at √2."""

    def solution(epsilon):
        M = np.array([[2, epsilon], [epsilon, 1]])
        values, vectors = np.linalg.eigh(M)
        X, Y = (vectors * np.maximum(values, 0)) @ vectors.T, (vectors * (values > 0)) @ vectors.T
        return [X, X - M], [Y[0, 0], 2 * Y[0, 1], Y[1, 1]]

    A = [{(0, 0): 1, (2, 2): -1}, {(0, 1): HALF, (2, 3): -HALF}, {(1, 1): 1, (3, 3): -1}]
    return Known(system_of((2, 2), A, [2, 0, 1], {(0, 0): 1, (1, 1): 1}, {}, [0, 1, 0]), solution)


def crossing(coupling, noise=0.0):
    """The least eigenvalue of [u c; c -u], u = ε - 1/3, whose two eigenvalues cross only if c = 0."""
    C, C_bar = {(0, 0): fmpq(-1, 3), (0, 1): coupling, (1, 1): fmpq(1, 3)}, {(0, 0): 1, (1, 1): -1}

    def solution(epsilon):
        values, vectors = np.linalg.eigh(dense(C) + epsilon * dense(C_bar))
        return [np.outer(vectors[:, 0], vectors[:, 0])], values[:1]

    return Known(system_of((2,), [{(0, 0): 1, (1, 1): 1}], [1], C, C_bar, noise=noise), solution)


def open_domain():
    """The value is -1/ε on (0, ∞), and the solution blows up at 0."""

    def solution(epsilon):
        return [[[epsilon**-2, -1 / epsilon], [-1 / epsilon, 1]]], [-1 / epsilon]

    return Known(system_of((2,), [{(1, 1): 1}], [1], {(0, 1): 1}, {(0, 0): 1}), solution)


def quartic():
    """min x⁴ - 4εx, through x² ≤ u and u² ≤ t: x = ∛ε has a branch point at 0."""

    def solution(epsilon):
        x = np.cbrt(epsilon)
        return [[[1, x], [x, x**2]], [[1, x**2], [x**2, x**4]]], [-2 * x**4, -(x**4), -2 * x**2]

    A = [{(0, 0): 1}, {(2, 2): 1}, {(1, 1): 1, (2, 3): -HALF}]
    return Known(system_of((2, 2), A, [1, 1, 0], {(3, 3): 1}, {(0, 1): -2}), solution)


def circle_line():
    """Section 5.1 of the paper for ε ≥ 1, where the dual optimal set has dimension 2."""

    def solution(epsilon):
        X = [[[1, 1, 0], [1, 1, 0], [0, 0, 1]], np.zeros((2, 2))]
        return X, [-epsilon, -epsilon, 0, 0, 1 - epsilon, 1 - epsilon, 0]

    A = [{(0, 0): 1}, {(1, 1): 1}, {(2, 2): 1}, {(1, 2): HALF}]
    A += [{(0, 2): -HALF, (3, 3): 1}, {(0, 2): -HALF, (4, 4): 1}, {(0, 1): -HALF, (3, 4): HALF}]
    b, C, C_bar = [1, 1, 1, 0, 0, 0, -1], {(0, 2): -1}, {(0, 1): -1, (0, 2): 1}
    return Known(system_of((3, 2), A, b, C, C_bar), solution)


def disc():
    """X = 0 is optimal while some y makes [1 + y, ε; ε, 2 - y] semidefinite: up to ε = 3/2, a fold."""

    def solution(epsilon):
        return [np.zeros((2, 2))], [0.5]

    A, C = [{(0, 0): -1, (1, 1): 1}], {(0, 0): 1, (1, 1): 2}
    return Known(system_of((2,), A, [0], C, {(0, 1): 1}), solution)


def circle_ellipse(split):
    """Section 5.2 of the paper, with the limit at ε = 0 as its only known solution."""
    A = [{(i, i): 1} for i in range(6)] + [{(1, 2): HALF}, {(4, 5): HALF}]
    A += [{(0, 1): -HALF / 2, (3, 4): HALF}, {(0, 2): -HALF, (3, 5): HALF}]
    A += [] if split else [{(i, j): HALF} for i in range(3) for j in range(3, 6)]
    b = [1] * 6 + [0] * (len(A) - 6)

    def solution(epsilon):
        X = np.array([[1, 0, -1], [0, 1, 0], [-1, 0, 1]])
        return [X, X] if split else [np.kron(np.eye(2), X)], [-0.5, 0, -0.5] + [0] * (len(A) - 3)

    C, C_bar = {(0, 2): HALF}, {(0, 1): HALF, (0, 2): -HALF}
    return Known(system_of((3, 3) if split else (6,), A, b, C, C_bar), solution)
