"""The set E of the ε at which the value is finite."""

from dataclasses import dataclass, replace

from flint import fmpq

from ..errors import IllConditioned, NoConvergence, Unclear
from ..numerics.arithmetic import exact
from ..numerics.journal import attempting
from ..numerics.rational import ONE, ZERO, add, largest, times
from ..sdp.data import Data
from ..settings import COARSE, SLACK
from .bounds import value_bounds
from .chain import Chain
from .constraints import balance
from .facial.alternative import alternative
from .facial.interior import evident_interior, evidently_bounded, homogenized, pivot_row, with_free_parameter
from .facial.restriction import examine
from .pipeline import reduce
from .refusals import DualInfeasible, PrimalInfeasible, infeasible, single_point


@dataclass(frozen=True)
class End:
    """An end of the range of ε; `position` is None if there is none.

    If the end `cuts`, it is an end of E, and lies within `error` of `position`. Otherwise it is the end
    that was asked for.
    """

    position: fmpq | None
    error: fmpq = ZERO
    cuts: bool = False


def finite_range(reduced: Data, lo: fmpq | None, hi: fmpq | None) -> tuple[End, End]:
    """The ends of the intersection of E with the domain from lo to hi, for a problem from `presolve`.

    E is where the side that ε moves is feasible; it may or may not hold its ends. An end that cannot be
    decided is returned as asked. Raises InputError if the intersection is empty or a single point.
    """
    primal, chain = reduced.moves_b, Chain(reduced)
    asked = End(lo), End(hi)
    if not (primal or reduced.C_bar) or (not primal and evidently_bounded(chain.span, reduced.noise)):
        return asked
    inside = [end is not None and _is_interior(chain, end, primal) for end in (lo, hi)]
    if all(inside):
        return asked
    if not primal and reduced.A and not any(inside) and alternative(reduced).definite == "span":
        return asked
    if not any(inside) and examine(chain, primal) != "interior":
        return asked
    left = right = None
    with attempting("an end of E"):
        left = None if inside[0] else _end_of_set(reduced, -1, lo)
    with attempting("an end of E"):
        right = None if inside[1] else _end_of_set(reduced, 1, hi)
    if not any(inside):
        _refuse_if_disjoint(primal, left, -1, hi, lo)
        _refuse_if_disjoint(primal, right, 1, lo, hi)
    ends = left or asked[0], right or asked[1]
    first, last = (end.position for end in ends)
    if first is not None and last is not None and first + ends[0].error >= last - ends[1].error:
        return asked
    return ends


def _is_interior(chain: Chain, epsilon: fmpq, primal: bool) -> bool:
    """Whether the side that ε moves is proved to have an interior point at this ε."""
    data = chain.data
    b = tuple(value + epsilon * slope for value, slope in zip(data.b, data.b_bar, strict=True))
    fixed = replace(data, b=b, b_bar=(ZERO,) * len(b), C=add(data.C, epsilon, data.C_bar), C_bar={})
    before, after = (largest(d.b if primal else d.C.values()) for d in (data, fixed))
    if after and before > after:
        fixed = replace(fixed, noise=data.noise * float(before / after))
    if evident_interior(fixed, chain.span, primal):
        return True
    return alternative(homogenized(fixed, primal)).definite == ("kernel" if primal else "span")


def _end_of_set(data: Data, sign: int, asked: fmpq | None) -> End | None:
    """The end of E in the direction `sign`; None if it is infinite, or not short of `asked`.

    The side that ε moves must have an interior point. The end is the value of an auxiliary problem with
    ε as a variable, whose other side is facially reduced, so that an open end is as accurate as any.
    Raises NumericalError if it cannot be located.
    """
    free = with_free_parameter(data, data.moves_b)
    if data.moves_b:
        # ε = (<A_p, X> - b_p) / b_bar_p, and the problem minimizes -sign · ε.
        p = pivot_row(data)
        free = replace(free, C=times(-sign / data.b_bar[p], data.A[p]))
        factor, origin = fmpq(-sign), -data.b[p] / data.b_bar[p]
    else:
        free = replace(free, b=(*free.b[:-1], sign * ONE))
        factor, origin = fmpq(sign), ZERO
    chain = Chain(free)
    try:
        balance(chain)
        if not reduce(chain):
            raise Unclear("the problem for the end has no verified face")
    except (PrimalInfeasible, DualInfeasible):
        return None
    blur = exact(SLACK * data.noise) * (abs(origin) + abs(chain.offset))
    end = None
    for lower, upper in value_bounds(chain) if chain.data.C else [(chain.offset, chain.offset)]:
        position, error = origin + factor * (lower + upper) / 2, (upper - lower) / 2 + blur
        if asked is not None and sign * (position - asked) >= error:
            return None
        end = End(position, error, True)
    if end is None or end.position is None:
        raise NoConvergence("the problem for the end has no nearly feasible iterate")
    if end.error > blur + exact(COARSE) * (
        chain.scale + abs(factor * (end.position - origin) - chain.offset)
    ):
        raise IllConditioned("the bounds on the end are too wide")
    return None if asked is not None and sign * (asked - end.position) <= end.error else end


def _refuse_if_disjoint(
    primal: bool, end: End | None, sign: int, near: fmpq | None, far: fmpq | None
) -> None:
    """Refuse a domain, from `near` to `far` in the direction `sign`, that begins at or past this end."""
    if end is None or end.position is None or near is None:
        return
    remedy = f"Choose a domain that reaches {'below' if sign > 0 else 'above'} ε = {float(end.position):.12g}"
    beyond = sign * (near - end.position)
    if beyond > end.error:
        raise infeasible(primal, "on the whole domain", remedy=remedy)
    if beyond >= -end.error and (far is None or end.error <= exact(COARSE) * abs(far - near)):
        raise single_point(primal, near, remedy, end.error)
