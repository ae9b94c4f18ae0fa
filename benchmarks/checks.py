"""Checks of a timed answer. Each raises `Wrong` with the first fault that it finds."""

import numpy as np

from pyparsdo import Partition

from .grid import sign_rank
from .oracles import Floats, Reference
from .peers import Csdp

PEER_TOLERANCE = 1e-6
"""Interior-point solvers stop at a relative gap of 1e-8, and CSDP also perturbs the objective."""
PROBES = 7
"""Evenly spread points at which CSDP checks an answer, besides the middle of each interval."""


class Wrong(Exception):
    """An answer failed its check, so its time means nothing."""


def relative_error(values: Floats, true: Floats) -> float:
    """The largest error, relative to the largest true value."""
    return float(np.max(np.abs(values - true)) / np.max(np.abs(true)))


def check_values(values: Floats, true: Floats, tolerance: float) -> None:
    if not (error := relative_error(values, true)) <= tolerance:
        raise Wrong(f"a value is off by {error:.1e}")


def check_resolved(result: Partition) -> None:
    for interval in result.intervals:
        if interval.kind == "unresolved":
            raise Wrong(f"({interval.lo:.6g}, {interval.hi:.6g}) is unresolved: {interval.reason}")


def location_error(result: Partition, reference: Reference) -> float:
    """The largest distance from a transition point to the true one."""
    found = np.array([point.epsilon for point in result.transition_points])
    if len(found) != len(reference.transitions):
        raise Wrong(f"{len(found)} transitions instead of {len(reference.transitions)}")
    return float(np.max(np.abs(found - reference.transitions), initial=0))


def check_reference(result: Partition, reference: Reference) -> None:
    """The transitions, the ranks and the values are the known ones."""
    check_resolved(result)
    if not (error := location_error(result, reference)) <= reference.tolerance:
        raise Wrong(f"a transition is off by {error:.1e}")
    if [(interval.rank_X, interval.rank_S) for interval in result.intervals] != reference.ranks:
        raise Wrong("the ranks of an interval are not the known ones")
    check_values(result.value(reference.epsilon), reference.values, reference.tolerance)


def check_csdp(result: Partition, csdp: Csdp) -> None:
    """The value and the rank of X are CSDP's, for a problem that is strictly complementary."""
    check_resolved(result)
    middles = [(interval.lo + interval.hi) / 2 for interval in result.intervals]
    for eps in [*middles, *np.linspace(*result.domain, PROBES + 2)[1:-1]]:
        solve = csdp.solve(eps)
        check_values(result.value([eps]), np.array([solve.value]), PEER_TOLERANCE)
        ours = next(interval.rank_X for interval in result.intervals if eps <= interval.hi)
        if ours != (theirs := sign_rank(csdp.matrices, solve)):
            raise Wrong(f"rank X at {eps:.6g} is {ours}, but CSDP has {theirs}")
