"""From a finished partition to the same one with its exact answers."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

from ..errors import Inconsistent, InputError, Unclear
from ..exact.certificates import Certificate, Claim, Neighbour
from ..exact.curves import Window
from ..exact.numbers import Approximation
from ..exact.search import Search
from ..exact.values import Values
from ..numerics.arithmetic import exact
from ..numerics.effort import seconds_left, spend
from ..numerics.process import exclusively
from ..result.records import Point, Proof
from ..result.solution import Solution
from ..result.windows import windows
from ..sdp.memory import check_memory
from ..settings import SAFETY
from ..settings.exact import FRESH
from .interface import Partition

_ROUNDED = (
    "The data are rounded: a double such as 0.1 is not the number that was meant, and has another answer. "
    'Give integers, fractions, or strings such as "0.1" and "1/3". In a CVXPY model, scale the data to '
    "whole numbers or short binary fractions such as 0.25."
)


def _obstacle(result: Partition) -> str:
    """Why the search cannot start, or nothing."""
    if any(interval.status == "interrupted" for interval in result.intervals):
        return "The run was interrupted."
    if not result.problem._affine:
        return "They are sought only where ε moves either the objective or b, along a line."
    try:
        if result.problem._noise or result.problem.data.noise:
            return _ROUNDED
        check_memory(result.problem.data)
    except InputError as error:
        return str(error)
    return ""


def with_exact_answers(result: Partition, run: Callable[..., Partition]) -> Partition:
    """The result with its polynomials and proofs, within the caller's deadline. `run` is `partition`."""
    if obstacle := _obstacle(result):
        return result.model_copy(update={"notes": [*result.notes, f"There are no exact answers. {obstacle}"]})
    problem, data = result.problem, result.problem.data

    def solution(epsilon: float) -> Solution:
        try:
            return result.solution(epsilon)
        except InputError as error:
            raise Unclear(str(error)) from error

    cuts = [windows(result, interval) for interval in result.intervals]
    # The middle of the window on each side of a point, and the kind of its interval.
    beside: dict[float, list[tuple[float, str]]] = {point.epsilon: [] for point in result.points}
    for interval, parts in zip(result.intervals, cuts, strict=True):
        for lo, hi in parts:
            for end in beside.keys() & {lo, hi}:
                beside[end].append(((lo + hi) / 2, interval.kind))

    positions, blurs = _positions(result.points), {point.epsilon: _blur(point) for point in result.points}

    def claim(point: Point, position: Approximation | None) -> Claim | None:
        sides = beside[point.epsilon] if point.kind == "transition" else []
        neighbours = [Neighbour(eps, kind == "invariancy") for eps, kind in sides if kind != "unresolved"]
        return position and Claim(point.epsilon, position, neighbours)

    search = Search(
        data,
        list(map(claim, result.points, positions)),
        [
            cache(
                partial(_sharpened, partial(run, problem), known, [eps for eps, _ in beside[point.epsilon]])
            )
            for point, known in zip(result.points, positions, strict=True)
        ],
        {k: _sure(parts, blurs) for k, parts in enumerate(cuts) if result.intervals[k].kind != "unresolved"},
        solution,
        Values(data, problem.maximize, problem.offset, result.domain),
    )
    with exclusively(data.extent):
        search.run()
    intervals = [
        interval.model_copy(update={"value_polynomial": search.curves.get(k)})
        for k, interval in enumerate(result.intervals)
    ]
    points = [
        point.model_copy(
            update={"polynomial": search.polynomials.get(k), **_proved(search.certificates.get(k))}
        )
        for k, point in enumerate(result.points)
    ]
    notes = [*result.notes, *search.notes]
    return result.model_copy(update={"intervals": intervals, "points": points, "notes": notes})


def _proved(certificate: Certificate | None) -> dict[str, object]:
    if certificate is None:
        return {}
    proof = Proof.model_validate(certificate, from_attributes=True)
    return {"certified": True, "enclosure": certificate.decimals, "proof": proof}


def _blur(point: Point) -> float:
    """How far the point may be from its double. Its `error` is an estimate, which a proof can refute."""
    return SAFETY * point.error + math.ulp(point.epsilon)


def _sure(parts: list[Window], blurs: dict[float, float]) -> list[Window]:
    """The windows, or none if the places at which one is sampled may lie beyond its true ends."""
    sure = all(FRESH[0] * (hi - lo) > blurs.get(end, 0.0) for lo, hi in parts for end in (lo, hi))
    return parts if sure else []


def _positions(points: list[Point]) -> list[Approximation | None]:
    """Where each point is, by its digits or by its double, or None if that may be where the next is."""
    found = []
    for point in points:
        double = Approximation(exact(point.epsilon), exact(_blur(point)))
        found.append(min(Approximation.from_digits(point.digits), double, key=lambda x: x.error))
    close = [False, *(a.meets(b) for a, b in pairwise(found)), False]
    return [None if close[k] or close[k + 1] else x for k, x in enumerate(found)]


def _sharpened(
    run: Callable[..., Partition], known: Approximation | None, around: list[float], digits: int
) -> Approximation:
    """More digits of a point, from a run between the two places `around` it."""
    if known is None or len(around) != 2:
        raise Unclear("the point is within its error of the next")
    if not (seconds := seconds_left()) > 0:
        spend()
    again = run(around, engine="embedded", digits=digits, time_limit=seconds, progress=lambda _: None)
    if any(interval.status == "interrupted" for interval in again.intervals):
        raise KeyboardInterrupt
    spend()
    found = [x for other in again.points if (x := Approximation.from_digits(other.digits)).meets(known)]
    if len(found) != 1:
        raise Inconsistent("a run with more digits does not find the point again")
    return found[0]
