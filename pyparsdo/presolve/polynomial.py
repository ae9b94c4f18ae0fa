"""Presolve for data that are polynomials in ε: only the steps that hold for every ε.

Scaling and splitting are chosen on the largest coefficient of each entry, and dependence at an ε at which
nothing is likely to happen. There is no facial reduction, since a face may turn or open as ε moves.
"""

from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from ..numerics.arithmetic import Array, exact
from ..numerics.rational import ONE, ZERO, renumbered
from ..sdp.data import Data, Entries, Term
from ..sdp.polynomials import envelope, frozen
from ..settings import SAFETY, SLACK
from .blocks import split_by_pattern
from .chain import Chain, recombined
from .constraints import drop_dependent
from .flat import Rounded
from .lift.lifting import Lift
from .lift.stages import Scaling, Splitting, Stage
from .pipeline import Presolved
from .refusals import PrimalInfeasible, infeasible
from .scaling import equilibrate, variable_scales
from .span import relations


@dataclass(frozen=True)
class Prepared(Presolved):
    """`balanced` is the reduced problem if no cone was split, and otherwise the given one."""

    relaxed: bool = False
    """Whether constraints were dropped that follow from the others only where those keep their rank."""


def presolve_polynomial(data: Data, generic: fmpq) -> Prepared:
    """Equilibrate, drop dependent constraints and split the cones.

    Raises InputError if the constraints are inconsistent at `generic`, and so at all but isolated ε.
    """
    first, *rest = (Chain(_alone(data, term)).rounded() for term in data.powers)
    given: Rounded = replace(first, terms=tuple(rest))
    found = Prepared(data, data, [], Lift(tuple(data.blocks), (), given, (), 1.0, 0.0, 0.0))
    found = _independent(scaled(found, variable_scales(envelope(data))), generic)
    chain = Chain(envelope(found.reduced))
    if not split_by_pattern(chain):
        return replace(found, balanced=found.reduced)
    (stage,) = chain.stages
    assert isinstance(stage, Splitting)
    place = np.argsort(stage.origin).tolist()
    powers = [
        replace(term, A=tuple(renumbered(A, place) for A in term.A), C=renumbered(term.C, place))
        for term in found.reduced.powers
    ]
    return _after(found, Data.from_powers(chain.data.blocks, powers, found.reduced.noise), stage)


def scaled(found: Prepared, exponents: Array | None = None) -> Prepared:
    """The problem equilibrated, after the congruence with diag(2**exponents)."""
    data, chain = found.reduced, Chain(envelope(found.reduced))
    equilibrate(chain, exponents)
    if not chain.stages:
        return found
    (stage,) = chain.stages
    assert isinstance(stage, Scaling)
    rows, d = (list(map(exact, factors.tolist())) for factors in (stage.rows, stage.columns))
    primal, dual = exact(stage.primal), exact(stage.dual)

    def matrix(factor: fmpq, entries: Entries) -> Entries:
        return {(i, j): x * factor * d[i] * d[j] for (i, j), x in entries.items()}

    powers = [
        Term(
            term.power,
            tuple(map(matrix, rows, term.A)),
            tuple(primal * row * x for row, x in zip(rows, term.b, strict=True)),
            matrix(dual, term.C),
        )
        for term in data.powers
    ]
    return _after(found, Data.from_powers(data.blocks, powers, data.noise), stage, float(chain.scale))


def _alone(data: Data, term: Term) -> Data:
    return Data(data.blocks, term.A, term.b, (ZERO,) * len(term.b), term.C, {}, data.noise)


def _after(found: Prepared, data: Data, stage: Stage, scale: float = 1.0) -> Prepared:
    lift = found.lift
    lift = replace(lift, reduction=(*lift.reduction, stage), value_scale=lift.value_scale * scale)
    whole = found.balanced is found.reduced and data.cones == found.reduced.cones
    return replace(found, balanced=data if whole else found.balanced, reduced=data, lift=lift)


def _independent(found: Prepared, generic: fmpq) -> Prepared:
    data = found.reduced
    # Each value is a sum of rounded terms, so the noise is an estimate here, and no longer a bound.
    chain = Chain(replace(frozen(data, generic), noise=data.noise * SAFETY / SLACK))
    if not chain.span.suspects:
        return found
    related = relations(chain.span, chain.data.noise)
    if data.moves_A:
        # A combination that parts two constraints at one ε does nothing for them at another.
        kept = [{k: ONE} for k in range(len(data.b)) if k not in related.vanishing]
    else:
        kept = related.independent
    try:
        drop_dependent(Chain(chain.data), related)
    except PrimalInfeasible:
        raise infeasible(True, "except at isolated ε at most", "its constraints are inconsistent") from None
    chain.recombine(kept)
    noise = data.noise * (1.0 if data.moves_A else related.magnification)
    parts = [recombined(_alone(data, term), kept) for term in data.powers]
    reduced = Data.from_powers(data.blocks, [Term(0, p.A, p.b, p.C) for p in parts], noise)
    found = scaled(_after(found, reduced, chain.stages[-1]))
    if not related.vanishing:
        return found
    note = f"Dropped {len(related.vanishing)} of the {len(data.b)} constraints as linearly dependent."
    return replace(found, notes=[note], relaxed=data.moves_A)
