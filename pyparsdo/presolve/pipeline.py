"""The order of the steps of presolve, and what the user is told about them."""

from dataclasses import dataclass, replace

from ..numerics.arithmetic import Array
from ..numerics.rational import ONE, ZERO
from ..sdp.data import Data
from ..settings import RELIABLE
from .blocks import split_blocks
from .chain import Chain
from .constraints import balance
from .facial.certificates import Exposed
from .facial.restriction import Verdict, examine, restrict
from .lift.lifting import Lift
from .lift.stages import Placeholder
from .scaling import equilibrate


@dataclass(frozen=True)
class Presolved:
    """Two problems that are equivalent to the given one, for the same ε.

    `balanced` has the given cones, and is equilibrated with independent constraints. `reduced` is also
    split into its implicit blocks and has interior points on both sides, unless a note says otherwise.
    """

    balanced: Data
    reduced: Data
    notes: list[str]
    lift: Lift


def presolve(data: Data) -> Presolved:
    """Balance and reduce the problem, exactly if its data are exact.

    Raises InputError on a certificate that the value is finite for no ε, or for only one.
    """
    chain = Chain(data)
    balance(chain, given=True)
    balanced, rounded, count = chain.data, chain.rounded(), len(chain.stages)
    reduce(chain)
    value = map(float, (chain.scale, chain.offset, chain.slope))
    lift = Lift(tuple(data.blocks), tuple(chain.stages[:count]), rounded, tuple(chain.stages[count:]), *value)
    if chain.data.noise > max(RELIABLE, data.noise):
        chain.notes.append(
            f"Cancellation magnifies the rounding error of the data to about {chain.data.noise:.0e}. "
            "Give the data as integers or fractions to avoid that."
        )
    return Presolved(balanced, chain.data, chain.notes, lift)


def rescale(presolved: Presolved, exponents: Array) -> Presolved:
    """The same, with the reduced X replaced by D⁻¹ X D⁻¹ for D = diag(2**exponents)."""
    chain, lift = Chain(presolved.reduced), presolved.lift
    equilibrate(chain, exponents)
    scale = lift.value_scale * float(chain.scale)
    lift = replace(lift, reduction=(*lift.reduction, *chain.stages), value_scale=scale)
    return replace(presolved, reduced=chain.data, lift=lift)


def reduce(chain: Chain) -> bool:
    """Split the balanced problem and reduce it to faces. True if both sides then have interior points.

    The primal goes first. Once it has an interior point there is no duality gap, so reducing the dual
    keeps the primal's value, and it also keeps that interior point.
    """
    if split_blocks(chain):
        balance(chain)
    regular = True
    for primal, side, matrix in ((True, "primal", "X"), (False, "dual", "S")):
        lost = 0
        verdict: Exposed | Verdict = "interior"
        while chain.layout.n and isinstance(verdict := examine(chain, primal), Exposed):
            lost += int((~verdict.kept).sum())
            restrict(chain, verdict, primal)
            balance(chain)
            if split_blocks(chain):
                balance(chain)
        if lost:
            chain.notes.append(
                f"The {side} of the standard form has no interior point"
                f"{' within the rounding error' if chain.data.noise else ''}: every feasible {matrix} has a "
                f"null space of dimension {lost}, so the problem was restricted to that face."
            )
        if chain.layout.n and verdict == "undecided":
            regular = False
            chain.notes.append(
                f"The {side} of the standard form seems to have no interior point, but no face that holds "
                "its feasible set could be verified, so it was not reduced further."
            )
            # Without a primal interior there may be a gap, and reducing the dual would change the value.
            break
    if not chain.layout.n:
        chain.push(Data((-1,), ({(0, 0): ONE},), (ONE,), (ZERO,), {}, {}, chain.data.noise), Placeholder())
    return regular
