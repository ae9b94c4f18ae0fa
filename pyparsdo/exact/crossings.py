"""The certificate of a simple crossing, where one eigenvalue vanishes and the solution stays isolated."""

import math
from collections.abc import Callable

import numpy as np
from flint import arb

from ..errors import Inconsistent, Indefinite, NoConvergence, TooLarge, Unclear
from ..numerics.arithmetic import Array, Real, double, eigenvalues, exact, inverse, objects, precision, size
from ..numerics.newton import newton
from ..settings import SLACK
from ..settings.exact import BOX_DIGITS, CENTRE_DIGITS, MAX_UNKNOWNS, SAME_SOLUTION
from ..settings.tracking import bits_for
from .deflated import Deflated
from .given import Given, Pair
from .krawczyk import enclose, prove_definite
from .numbers import Approximation


def _fall(before: Array, after: Array, rank: int) -> float:
    """The factor by which the least positive eigenvalue has changed."""
    if not (least := eigenvalues(before)[-rank]) > 0:
        raise Indefinite("the solution does not have its rank")
    return float(eigenvalues(after)[-rank] / least)


class Crossing:
    """The zero of the deflated system at the `limit` of a strictly complementary solution, near `epsilon`.

    `inside` is the same solution well before the point. `matrix` is the one that loses rank, and `ranks` are
    its ranks in each cone at the point. Nothing is proved until `prove` has returned.
    """

    def __init__(self, given: Given, inside: Pair, limit: Pair, epsilon: float) -> None:
        if (inside.rank_X + inside.rank_S != [cone.n for cone in given.cones]).any():
            raise Unclear("the solution is not strictly complementary")
        falls = {
            (name, cone): _fall(before, after, rank)
            for name, *side in (
                ("X", inside.X, limit.X, inside.rank_X),
                ("S", inside.S, limit.S, inside.rank_S),
            )
            for cone, (before, after, rank) in enumerate(zip(*side, strict=True))
            if rank
        }
        self.matrix, shared = min(falls, key=falls.__getitem__)
        lost = np.arange(len(given.cones)) == shared
        self.ranks: Array = (inside.rank_X if self.matrix == "X" else inside.rank_S) - lost
        self.system = Deflated(given, limit, epsilon, inside.rank_X + lost * (self.matrix == "S"), shared)
        start = self.system.start
        if len(start) > MAX_UNKNOWNS:
            raise TooLarge("the deflated system is too large for Krawczyk's test")
        self.inverse = inverse(self.system.jacobian(start))
        self.scales: Array = np.abs(start) + np.abs(self.inverse).sum(axis=1)
        """For each unknown, its size plus what a unit change of the equations does to it."""
        if not np.isfinite(self.scales).all():
            raise NoConvergence("the deflated system is singular")
        self.centre: Array = objects(start)

    def refine(self, digits: int) -> Approximation:
        """Move the centre to within about 10**-digits `scales` of the zero, and give its ε."""

        def step(z: Array) -> tuple[Real, Callable[[], Array]]:
            residual = objects(self.system.residual(z))
            unit = size(residual) or arb(1)
            change = self.inverse @ double(residual / unit)
            return (unit * size(change / self.scales)).mid(), lambda: objects(z - objects(change) * unit)

        with precision(bits_for(digits / 2) + 64):
            self.centre, (_, reached) = newton(
                self.centre, step, arb(10) ** -digits / SLACK, contraction=1 / 2
            )
        if not reached:
            raise NoConvergence("Newton's method does not converge on the deflated system")
        m = self.system.m
        return Approximation(exact(self.centre[m]), exact(float(self.scales[m])) / 10**digits)

    def prove(self) -> Approximation:
        """An enclosure of an ε that has an optimal pair of these ranks. Raises NumericalError if not."""
        self.refine(CENTRE_DIGITS)
        start, m = self.system.start, self.system.m
        if not size(np.delete(double(self.centre) - start, m)) <= SAME_SOLUTION * max(
            1.0, size(np.delete(start, m))
        ):
            raise Inconsistent("the deflated system leads to another solution")
        with precision(bits_for(CENTRE_DIGITS)):
            zero = enclose(self.system, self.centre, self.scales * math.pow(10, -BOX_DIGITS), self.inverse)
            for core in self.system.cores(zero):
                prove_definite(core)
        return Approximation(exact(zero[m]), exact(zero[m].rad()))
