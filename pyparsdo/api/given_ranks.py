"""The ranks of the problem as given, on an interval or at a point, from those of the reduced problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..numerics.arithmetic import FAILURES, Array
from ..numerics.effort import Interrupted
from ..presolve import Lift
from ..presolve.lift.attainment import Completion
from ..result.path import Attained, Evidence

PLACES = (0.0213, 0.2377, 0.4178, 0.7536, 0.9791)
"""The fractions of a stretch at which its ranks are decided; nothing is likely to happen at them."""


@dataclass(frozen=True)
class Ranks:
    """The ranks of X and S in each given block. Unless `doubt` says why not, they are established."""

    X: tuple[int, ...]
    S: tuple[int, ...]
    attained: Attained
    evidence: Evidence | None = field(default=None, compare=False)
    doubt: str = field(default="", compare=False)

    @property
    def totals(self) -> tuple[int, int, Attained]:
        """What is the same on both sides of a point, and at it, unless it is a transition point."""
        return sum(self.X), sum(self.S), self.attained


def given_ranks(
    lift: Lift,
    evidence: Evidence,
    places: Sequence[float],
    reduced: Callable[[float], tuple[list[Array], Array, int]],
) -> Ranks:
    """The ranks that all these ε have in common; `reduced` gives the reduced solution at one of them."""
    ranks = evidence.rank_X, evidence.rank_S
    if all(lift.attained):
        return Ranks(*lift.ranks(*ranks), (True, True))

    def at(eps: float) -> Ranks:
        X, y, _ = reduced(eps)
        found: list[Completion | None] = [
            None if sure else lift.complete(side, eps, X, y, ranks, evidence.error)
            for side, sure in enumerate(lift.attained)
        ]
        attained = lift.attained[0] or bool(found[0]), lift.attained[1] or bool(found[1])
        return Ranks(*lift.ranks(*ranks, (found[0], found[1])), attained, evidence)

    try:
        first = at(places[0])
        if all(at(eps) == first for eps in places[1:]):
            return first
        doubt = "off the face that presolve found, the ranks or the attainment of the optimum change in here"
    except Interrupted as error:
        doubt = str(error)
    except KeyboardInterrupt:
        doubt = "the run was interrupted"
    except MemoryError:
        doubt = "there was not enough memory"
    except FAILURES as error:
        doubt = f"the ranks off the face that presolve found could not be established: {error}"
    return Ranks(*lift.ranks(*ranks), (lift.attained[0] or None, lift.attained[1] or None), doubt=doubt)
