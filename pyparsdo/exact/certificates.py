"""Proving a reported point: which certificate applies, and whether what it proves is what was reported."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Literal, NamedTuple

from flint import fmpq

from ..errors import Inconsistent
from ..numerics.arithmetic import log2
from ..numerics.journal import attempting
from ..settings.exact import ENCLOSURE_DIGITS
from .crossings import Crossing
from .ends import invariancy_end
from .given import Given, Solution
from .numbers import Approximation, Source

Method = Literal["rational", "krawczyk"]


class Neighbour(NamedTuple):
    """An ε in a resolved interval next to a point, with no singular point between the two."""

    epsilon: float
    invariant: bool


class Claim(NamedTuple):
    """A point as it is reported, and the sides from which it may be proved. No other is at its `position`."""

    epsilon: float
    position: Approximation
    neighbours: list[Neighbour]


class Certificate(NamedTuple):
    """The point lies in the `enclosure`, which has no error if the `method` is rational.

    Coming from this `side`, the `eigenvalues` of the `matrix` vanish there. Each is a given block and a place
    in it, where 1 is the largest. `source` gives more digits of the point, which are not proved.
    """

    enclosure: Approximation
    method: Method
    side: str
    matrix: str
    eigenvalues: tuple[tuple[int, int], ...]
    source: Source

    @property
    def decimals(self) -> tuple[str, str]:
        """Decimals strictly below and above the enclosure."""
        centre, error = self.enclosure
        magnitude = max(abs(centre), error * 10**ENCLOSURE_DIGITS) or fmpq(1)
        last = math.floor(log2(magnitude) / log2(10)) + 1 - ENCLOSURE_DIGITS
        unit = fmpq(10) ** last
        lo, hi = ((centre - error) / unit).ceil() - 1, ((centre + error) / unit).floor() + 1
        return f"{Decimal(f'{lo}e{last}'):f}", f"{Decimal(f'{hi}e{last}'):f}"


def certify(given: Given, claim: Claim, solution: Callable[[float], Solution]) -> Certificate | None:
    """The first certificate that agrees with the claim and with the ranks of the tracked `solution`."""
    attempts: list[tuple[Method, Neighbour]] = [("rational", n) for n in claim.neighbours if n.invariant]
    attempts += [("krawczyk", neighbour) for neighbour in claim.neighbours]
    for method, neighbour in attempts:
        with attempting(f"certificate, {method}"):
            return certificate(given, claim, solution, neighbour.epsilon, method)
    return None


def certificate(
    given: Given, claim: Claim, solution: Callable[[float], Solution], before: float, method: Method
) -> Certificate:
    """The proof by one method from the side of `before`. Raises NumericalError if it fails."""
    inside, point = given.pair(solution(before)), given.pair(solution(claim.epsilon))
    source: Source
    if method == "rational":
        epsilon, matrix, ranks = invariancy_end(given, (before, inside), (claim.epsilon, point))
        enclosure = Approximation(epsilon, fmpq(0))
        source = lambda _: enclosure  # noqa: E731
    else:
        limit = given.pair(solution(math.nextafter(claim.epsilon, before)))
        crossing = Crossing(given, inside, limit, claim.epsilon)
        enclosure, matrix, ranks, source = crossing.prove(), crossing.matrix, crossing.ranks, crossing.refine
    if not enclosure.meets(claim.position):
        raise Inconsistent("the point that is proved is not the one that was reported")
    had, left = given.by_block(inside.rank_X if matrix == "X" else inside.rank_S), given.by_block(ranks)
    proved = {"X": given.by_block(inside.rank_X), "S": given.by_block(inside.rank_S), matrix: left}
    if (given.by_block(point.rank_X) < proved["X"]).any() or (
        given.by_block(point.rank_S) < proved["S"]
    ).any():
        raise Inconsistent("the solution that is proved has a larger rank than was reported")
    lost = tuple((block, k + 1) for block in range(len(had)) for k in range(left[block], had[block]))
    return Certificate(enclosure, method, "left" if before < claim.epsilon else "right", matrix, lost, source)
