"""Small random models with rows, norms and squares, many with ties, and a comparison of their two forms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from pyparsdo import Partition, Problem

DATA = "normal", "integer", "repeated", "tenths", "units"
"""Generic doubles; small integers; repeated rows and columns; ties up to rounding; doubles in odd units."""


@dataclass
class Draw:
    """The source of one model's data."""

    rng: np.random.Generator
    kind: str

    def __post_init__(self) -> None:
        self.weight, self.free = cp.Parameter(nonneg=True), cp.Parameter()
        self.unit = 10 ** self.rng.uniform(-5, 5) if self.kind == "units" else 1.0

    def numbers(self, *shape: int) -> np.ndarray:
        if self.kind in ("integer", "tenths"):
            return self.rng.integers(-2, 3, shape) * (1 if self.kind == "integer" else 0.7)
        numbers = self.rng.standard_normal(shape)
        if self.kind == "repeated":
            numbers[1] = numbers[0]
            numbers[..., -1] = numbers[..., 0] if self.rng.random() < 0.5 else numbers[..., -1]
        return numbers

    def size(self, least: int, most: int) -> int:
        return int(self.rng.integers(least, most + 1))

    def regression(self) -> tuple[cp.Variable, cp.Expression]:
        m, n = self.size(3, 7), self.size(2, 5)
        x = cp.Variable(n, name="x")
        return x, self.numbers(m, n) @ x - self.numbers(m) * self.unit

    def problem(self, objective, constraints=(), power: int = 1) -> Problem:
        """ε has this power of the data's unit. Half of the domains are all that its sign allows."""
        model = cp.Problem(cp.Minimize(objective), list(constraints))
        parameter, scale = model.parameters()[0], self.unit**power
        domain = ((0.125 if parameter is self.weight else -3) * scale, 6 * scale)
        return Problem.from_cvxpy(model, parameter, domain=domain if self.rng.random() < 0.5 else None)


def lasso(d):
    x, r = d.regression()
    return d.problem(cp.sum_squares(r) / 2 + d.weight * cp.norm1(x))


def least_deviations(d):
    x, r = d.regression()
    return d.problem(cp.norm1(r) + d.weight * cp.norm1(x), power=0)


def ridge_hinge(d):
    x, r = d.regression()
    return d.problem(cp.sum(cp.pos(r)) + d.weight * cp.sum_squares(x), power=-1)


def ridge(d):
    x, r = d.regression()
    return d.problem(cp.sum_squares(r) + d.weight * cp.sum_squares(x), power=0)


def moving_fit(d):
    _, r = d.regression()
    return d.problem(cp.sum_squares(r - d.free * d.numbers(r.size)))


def elastic_net(d):
    x, r = d.regression()
    return d.problem(cp.sum_squares(r) + d.weight * (cp.norm1(x) + cp.sum_squares(x) / d.unit))


def huber(d):
    x, r = d.regression()
    return d.problem(cp.sum(cp.huber(r, d.unit)) + d.weight * cp.norm1(x))


def total_variation(d):
    y = d.numbers(2, 3) * d.unit
    x = cp.Variable(y.shape, name="x")
    steps = sum(cp.sum(cp.abs(cp.diff(x, axis=axis))) for axis in (0, 1))
    return d.problem(cp.sum_squares(x - y) * 4 + d.weight * steps)


def budget(d):
    x, r = d.regression()
    return d.problem(cp.sum_squares(r), [cp.norm1(x) <= d.weight])


def target_return(d):
    x = cp.Variable(4, name="x")
    constraints = [cp.sum(x) == d.unit, x >= 0, (d.numbers(4) + np.arange(4)) @ x == d.free]
    return d.problem(cp.sum_squares(d.numbers(d.size(2, 5), 4) @ x), constraints)


def basis_pursuit(d):
    x, A = cp.Variable(5, name="x"), d.numbers(3, 5)
    return d.problem(cp.norm1(x), [A @ x == A @ (d.numbers(5) * d.unit) + d.free * (A @ d.numbers(5))])


def transport(d):
    x = cp.Variable((3, 3), name="x", nonneg=True)
    cost = cp.sum(cp.multiply(d.numbers(3, 3) + d.free * d.numbers(3, 3), x))
    return d.problem(cost, [cp.sum(x, 0) == d.unit, cp.sum(x, 1) == d.unit], power=0)


def projection(d):
    x, A = cp.Variable(3, name="x"), d.numbers(6, 3)
    moving = d.numbers(3) * d.unit + d.free * d.numbers(3)
    return d.problem(cp.sum_squares(x - moving), [A @ x <= np.abs(d.numbers(6)) * d.unit])


def minimax(d):
    x, r = d.regression()
    return d.problem(cp.norm_inf(r) + d.weight * cp.norm_inf(x), power=0)


def group_lasso(d):
    x, A = cp.Variable(5, name="x"), d.numbers(6, 5)
    return d.problem(
        cp.sum_squares(A @ x - d.numbers(6) * d.unit) + d.weight * (cp.norm(x[:2]) + cp.norm(x[2:]))
    )


def root_lasso(d):
    x, r = d.regression()
    return d.problem(cp.norm(r) + d.weight * cp.norm1(x), power=0)


def noise_limit(d):
    x, r = d.regression()
    return d.problem(cp.norm1(x), [cp.norm(r) <= d.weight])


def clustering(d):
    P = d.numbers(3, 2) * d.unit
    U = cp.Variable(P.shape, name="U")
    return d.problem(cp.sum_squares(U - P) + d.weight * sum(cp.norm(U[i] - U[i - 1]) for i in range(3)))


def low_rank(d):
    M = d.numbers(4, 4) * d.unit
    Z = cp.Variable(M.shape, name="Z")
    return d.problem(cp.sum_squares(Z - M) + d.weight * cp.normNuc(Z))


STRAIGHT = [lasso, least_deviations, ridge_hinge, huber, total_variation, budget, target_return]
STRAIGHT += [basis_pursuit, transport, projection, minimax, moving_fit]
CURVED = [ridge, elastic_net, group_lasso, root_lasso, noise_limit, clustering, low_rank]


def drawn(model, kind: str, seed: int) -> Problem:
    return model(Draw(np.random.default_rng([seed, DATA.index(kind)]), kind))


def in_standard_form(problem: Problem) -> Problem:
    """The same problem, which `partition` then follows as semidefinite matrices."""
    return Problem._from_source(problem._standard, problem.domain)


def differences(ours: Partition, theirs: Partition) -> Iterator[str]:
    """How two resolved partitions of one problem differ in what a program may rely on."""
    names = "kind", "block_ranks_X", "block_ranks_S", "unique_X", "unique_S", "strictly_complementary"
    shapes = [
        [[getattr(part, name, None) for name in names] for part in (*r.intervals, *r.points)]
        for r in (ours, theirs)
    ]
    if shapes[0] != shapes[1]:
        yield f"{next(((a, b) for a, b in zip(*shapes, strict=False) if a != b), list(map(len, shapes)))}"
        return
    for name in ("epsilon", "value", "slope_left", "slope_right"):
        first, second = (np.array([getattr(point, name) for point in r.points]) for r in (ours, theirs))
        ends = [end for end in ours.domain if math.isfinite(end)]
        scale = np.abs([*first, *(ends if name == "epsilon" else [])]).max(initial=0.0)
        if not np.allclose(first, second, rtol=0, atol=1e-7 * scale + 1e-11):
            yield f"{name}: {first}, but {second}"
    if not np.allclose(ours.domain, theirs.domain, rtol=1e-6, atol=1e-9):
        yield f"the domain is {ours.domain}, but {theirs.domain}"
