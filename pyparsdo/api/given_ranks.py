"""The ranks of the problem as given, on an interval or at a point, from those of the reduced problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import NumericalError
from ..numerics.arithmetic import Array
from ..numerics.effort import Stop
from ..numerics.journal import gave_way
from ..presolve import Lift
from ..presolve.lift.attainment import Completion
from ..result.path import Attained, Evidence
from ..result.records import Status


@dataclass(frozen=True)
class Ranks:
    """The ranks of X and S in each given block. Unless `doubt` says why not, they are established."""

    X: tuple[int, ...]
    S: tuple[int, ...]
    attained: Attained
    evidence: Evidence | None = field(default=None, compare=False)
    doubt: str = field(default="", compare=False)
    status: Status = field(default="numerical", compare=False)
    support: bytes = b""

    @property
    def totals(self) -> tuple[int, int, Attained]:
        """What is the same on both sides of a point, and at it, unless it is a transition point."""
        return sum(self.X), sum(self.S), self.attained


def record_fields(ranks: Ranks) -> dict[str, Any]:
    """What an interval and a point say of their ranks."""
    return {
        "rank_X": sum(ranks.X),
        "rank_S": sum(ranks.S),
        "block_ranks_X": ranks.X,
        "block_ranks_S": ranks.S,
        "attained_X": ranks.attained[0],
        "attained_S": ranks.attained[1],
    }


def given_ranks(
    lift: Lift,
    evidence: Evidence,
    places: Sequence[float],
    reduced: Callable[[float], tuple[list[Array], Array, int]],
) -> Ranks:
    """The ranks that all these ε have in common; `reduced` gives the reduced solution at one of them."""
    ranks = evidence.rank_X, evidence.rank_S
    if all(lift.attained):
        return Ranks(*lift.ranks(*ranks), (True, True), support=lift.support(*ranks))

    def at(eps: float) -> Ranks:
        X, y, _ = reduced(eps)
        found: list[Completion | None] = [
            None if sure else lift.complete(side, eps, X, y, ranks, evidence.error)
            for side, sure in enumerate(lift.attained)
        ]
        attained = lift.attained[0] or bool(found[0]), lift.attained[1] or bool(found[1])
        given = *ranks, (found[0], found[1])
        return Ranks(*lift.ranks(*given), attained, evidence, support=lift.support(*given))

    doubt = "off the face that presolve found, the ranks or the attainment of the optimum change in here"
    try:
        with Stop() as stop:
            first = at(places[0])
            if all(at(eps) == first for eps in places[1:]):
                return first
    except NumericalError as error:
        gave_way("ranks off a face", error)
        doubt = f"the ranks off the face that presolve found could not be established: {error}"
    attained = lift.attained[0] or None, lift.attained[1] or None
    return Ranks(*lift.ranks(*ranks), attained, None, stop.reason or doubt, stop.status or "numerical")
