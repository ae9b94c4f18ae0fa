"""Make the constraints independent and well conditioned, and the objective far from their span."""

from dataclasses import replace

import numpy as np

from ..numerics.arithmetic import Array, double
from ..numerics.journal import using
from ..numerics.rational import ONE, Weights, dot, largest, times, unit
from ..settings import SLACK
from .chain import Chain, recombined
from .refusals import infeasible, single_point
from .scaling import equilibrate, unevenness, variable_scales
from .span import Relations, relations

_FEW = 32
"""More nearly dependent constraints than this, among uneven variables, are put down to the variables."""
_NAMED = 8
"""The most constraints that a message lists."""


def balance(chain: Chain, given: bool = False) -> None:
    """Equilibrate, drop dependent constraints and shrink the objective. The cones stay as they are.

    `given` says that the constraints are the user's, so that notes and refusals can name them.
    """
    exponents = variable_scales(chain.data)
    if exponents.any() and _separate_instead(chain, exponents):
        exponents = variable_scales(chain.data)
    equilibrate(chain, exponents)
    dependent = bool(chain.span.suspects)
    if dependent:
        drop_dependent(chain, given=given)
    if shrink_objective(chain) or dependent:
        equilibrate(chain, variable_scales(chain.data))
        # A second change of variables can bring constraints close together again.
        if chain.span.suspects:
            drop_dependent(chain)
            equilibrate(chain)


def _separate_instead(chain: Chain, exponents: Array) -> bool:
    """Separate nearly dependent constraints if that evens out the data as well as the congruence does.

    In x₁ = 1 and x₁ + δx₂ = 1 + δ, the small coefficient looks like a unit of x₂, but is not one.
    """
    equilibrate(chain)
    data, span = chain.data, chain.span
    if not 0 < len(span.suspects) <= _FEW:
        return False
    found = relations(span, data.noise)
    separated = [k for k in span.suspects if k not in found.vanishing]
    replaced = dict(zip(separated, found.independent[len(span.basis) :], strict=True))
    rows = [replaced.get(k, {k: ONE}) for k in range(len(data.A))]
    if not replaced or unevenness(recombined(data, rows), 0 * exponents) > unevenness(data, exponents):
        return False
    chain.recombine(rows)
    chain.amend(data.noise * found.magnification)
    return True


@using("dependent constraints")
def drop_dependent(chain: Chain, found: Relations | None = None, given: bool = False) -> None:
    """Go on to the independent combinations. Raises InputError if b breaks a relation of the A_i."""
    data = chain.data
    found = found or relations(chain.span, data.noise)
    errors = [0.0, 0.0]
    if data.noise:
        # The error of a relation acts on X, which is at least as large as the solution of least norm.
        for k, side in enumerate((data.b, data.b_bar)):
            least = found.span.least_norm(double([dot(weights, side) for weights in found.independent]))
            errors[k] = SLACK * data.noise * max(float(np.linalg.norm(least)), float(largest(side)))
    for weights in found.vanishing.values():
        bulk = chain.span.bulk(weights)
        constant, slope = dot(weights, data.b), dot(weights, data.b_bar)
        if abs(slope) > 0 and abs(float(slope)) >= errors[1] * bulk:
            raise single_point(True, -constant / slope)
        if abs(constant) > 0 and abs(float(constant)) >= errors[0] * bulk:
            which = (
                f"the constraints with the indices {_listed(list(weights))}" if given else "the constraints"
            )
            raise infeasible(True, cause=f"{which} are inconsistent")
    if given and found.vanishing:
        chain.notes.append(
            f"Dropped {len(found.vanishing)} of the {len(data.A)} constraints as linearly dependent on the "
            f"others{' within the rounding error' if data.noise else ''}: "
            f"index {_listed(list(found.vanishing))}."
        )
    chain.recombine(found.independent)
    chain.amend(data.noise * found.magnification)


def shrink_objective(chain: Chain) -> bool:
    """Take out of C, and of C_bar, a part in the span of the A_i that dominates it. True if there was one."""
    data, span = chain.data, chain.span
    shifts: list[Weights] = [{}, {}]
    vanished, noise = [False, False], data.noise
    for k, objective in enumerate((data.C, data.C_bar)):
        if span.dominates(objective):
            scale = unit(size := largest(objective.values()))
            weights, rest = span.remainder(times(scale, objective), data.noise)
            shifts[k], vanished[k] = times(1 / scale, weights), not rest
            if rest and noise:
                noise = max(noise, data.noise * float(size * scale / largest(rest.values())))
    if not any(shifts):
        return False
    chain.recombine(None, shifts)
    C, C_bar = ({} if gone else c for gone, c in zip(vanished, (chain.data.C, chain.data.C_bar), strict=True))
    chain.push(replace(chain.data, C=C, C_bar=C_bar, noise=noise))
    return True


def _listed(indices: list[int]) -> str:
    names = [str(k) for k in sorted(indices)]
    return ", ".join(names[:_NAMED] + ["..."] * (len(names) > _NAMED)) + " (counted from 0)"
