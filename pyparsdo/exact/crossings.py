"""The certificate of a simple crossing, where one eigenvalue vanishes and the solution stays isolated."""

import math
from collections.abc import Callable

import numpy as np
from flint import arb

from ..errors import Inconsistent, Indefinite, NoConvergence, NumericalError, Singular, TooLarge, Unclear
from ..numerics.arithmetic import (
    Array,
    Real,
    double,
    eigenvalues,
    exact,
    inverse,
    like,
    objects,
    precision,
    size,
)
from ..numerics.journal import gave_way
from ..numerics.newton import newton
from ..settings import SLACK
from ..settings.exact import BOX_DIGITS, CENTRE_DIGITS, MAX_UNKNOWNS, SAME_SOLUTION, WIDE_UNKNOWNS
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
        self.centre: Array = objects(self.system.start)
        if len(self.centre) > MAX_UNKNOWNS:
            raise TooLarge("the deflated system is too large for Krawczyk's test")

    def _invert(self, z: Array) -> None:
        """Set the `inverse` of the Jacobian at z, and the `scales` of the unknowns.

        A scale is the unknown's size plus what a unit change of the equations does to it.
        """
        self.inverse: Array = inverse(self.system.jacobian(z))
        self.scales: Array = np.abs(double(z)) + np.abs(double(self.inverse)).sum(axis=1)
        if not np.isfinite(self.scales).all():
            raise Singular("the deflated system is singular")

    def _step(self, z: Array) -> tuple[Real, Callable[[], Array]]:
        residual = objects(self.system.residual(z))
        unit = size(residual) or arb(1)
        change = self.inverse @ like(residual / unit, self.inverse)
        return (unit * size(change / self.scales)).mid(), lambda: objects(z - objects(change) * unit)

    def _approach(self) -> None:
        """Newton's method with a fresh inverse in multiple precision, where doubles do not suffice."""

        def step(z: Array) -> tuple[Real, Callable[[], Array]]:
            self._invert(z)
            return self._step(z)

        with precision(bits_for(BOX_DIGITS)):
            start, goal = objects(self.system.start), arb(10) ** -BOX_DIGITS
            self.centre, _ = newton(start, step, goal, contraction=1 / SLACK, lag=2)

    def refine(self, digits: int) -> Approximation:
        """Move the centre to within about 10**-digits `scales` of the zero, and give its ε."""
        with precision(bits_for(digits / 2) + 64):
            self.centre, (_, reached) = newton(
                self.centre, self._step, arb(10) ** -digits / SLACK, contraction=1 / 2
            )
        if not reached:
            raise NoConvergence("Newton's method does not converge on the deflated system")
        m = self.system.m
        return Approximation(exact(self.centre[m]), exact(float(self.scales[m])) / 10**digits)

    def prove(self) -> Approximation:
        """An enclosure of an ε that has an optimal pair of these ranks. Raises NumericalError if not."""
        try:
            self._invert(self.system.start)
            return self._enclosure()
        except NumericalError as error:
            if len(self.centre) > WIDE_UNKNOWNS:
                raise
            gave_way("Krawczyk's test from doubles", error)
        self._approach()
        return self._enclosure()

    def _enclosure(self) -> Approximation:
        # The inverse magnifies both the box and the change of the Jacobian across it.
        digits = BOX_DIGITS + 2 * math.ceil(math.log10(max(1.0, self.scales.max())))
        self.refine(digits + CENTRE_DIGITS)
        start, m = self.system.start, self.system.m
        moved, there = (size(np.delete(z, m)) for z in (double(self.centre) - start, start))
        if not moved <= SAME_SOLUTION * max(1.0, there):
            raise Inconsistent("the deflated system leads to another solution")
        with precision(bits_for(digits)):
            zero = enclose(self.system, self.centre, objects(self.scales) / 10**digits, self.inverse)
            for core in self.system.cores(zero):
                prove_definite(core)
        return Approximation(exact(zero[m]), exact(zero[m].rad()))
