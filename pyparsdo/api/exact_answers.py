"""From a finished partition to the same one with its exact answers."""

from collections.abc import Callable
from functools import cache, partial

from ..errors import Inconsistent, InputError, Unclear
from ..exact.certificates import Certificate, Claim, Neighbour
from ..exact.numbers import Approximation
from ..exact.search import Search
from ..exact.values import Values
from ..numerics.effort import seconds_left, spend
from ..numerics.process import exclusively
from ..result.records import Point, Proof
from ..result.solution import Solution
from ..result.windows import windows
from ..sdp.memory import check_memory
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

    def claim(point: Point) -> Claim:
        sides = beside[point.epsilon] if point.kind == "transition" else []
        neighbours = [Neighbour(eps, kind == "invariancy") for eps, kind in sides if kind != "unresolved"]
        return Claim(point.epsilon, point.digits, neighbours)

    search = Search(
        data,
        [claim(point) for point in result.points],
        [cache(partial(_sharpened, partial(run, problem), p, beside[p.epsilon])) for p in result.points],
        {k: parts for k, parts in enumerate(cuts) if parts and result.intervals[k].kind != "unresolved"},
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


def _sharpened(
    run: Callable[..., Partition], point: Point, beside: list[tuple[float, str]], digits: int
) -> Approximation:
    """More digits of the point, from a run on its surroundings."""
    around = [epsilon for epsilon, _ in beside]
    if len(around) != 2 or not around[0] < point.epsilon < around[1]:
        raise Unclear("the point is within a rounding error of the next")
    if not (seconds := seconds_left()) > 0:
        spend()
    again = run(around, engine="embedded", digits=digits, time_limit=seconds, progress=lambda _: None)
    if any(interval.status == "interrupted" for interval in again.intervals):
        raise KeyboardInterrupt
    spend()
    known = Approximation.from_digits(point.digits)
    found = [x for other in again.points if (x := Approximation.from_digits(other.digits)).meets(known)]
    if len(found) != 1:
        raise Inconsistent("a run with more digits does not find the point again")
    return found[0]
