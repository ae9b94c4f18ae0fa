"""The theorem of the alternative for a subspace of symmetric matrices.

Either the span of some matrices holds a definite matrix, or its orthogonal complement (the kernel) does,
or each holds a nonzero semidefinite one. An interior-point method finds out which.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from ...numerics.arithmetic import DOUBLE, Array, precision, roundoff
from ...numerics.journal import using
from ...numerics.rank import exceeds
from ...numerics.rational import ONE, ZERO, trace
from ...sdp.data import Data, Entries
from ...sdp.interior_point import Iterate, central_path
from ...sdp.system import System
from ...settings import SLACK
from ...settings.presolve import AMPLIFICATION, STALLED

_AFFORDABLE = 40_000
"""The most multiplications of an iteration, roughly, for which multiple precision is used."""


@dataclass(frozen=True)
class Alternative:
    """Where a definite matrix was proved to be, if anywhere.

    If nowhere, the flat matrices `kernel` and `span` approximate semidefinite ones of the largest rank,
    in the arithmetic of the solve.
    """

    definite: Literal["kernel", "span"] | None
    kernel: Array
    span: Array


def affordable(data: Data) -> bool:
    """Whether a solve in multiple precision takes at most about a second."""
    m = len(data.A)
    return sum(n**3 + m * n * n + 100 for n in data.cones) + m**3 // 10 < _AFFORDABLE


def most_definite(blocks: Sequence[int], A: Sequence[Entries], bits: int) -> tuple[System, Iterator[Iterate]]:
    """The problem min λ subject to X - λI in the kernel of A and tr X + λ = n + 1, and its iterates.

    Its dual slack is Q - wI with Q in the span, and both sides have an obvious interior point.
    """
    n, m = sum(map(abs, blocks)), len(A)
    rows = [{**a, (n, n): -t} if (t := trace(a)) else a for a in A]
    rows.append({(k, k): ONE for k in range(n + 1)})
    b = (ZERO,) * m + (ONE * (n + 1),)
    system = System(Data((*blocks, -1), tuple(rows), b, (ZERO,) * (m + 1), {(n, n): ONE}, {}), bits)
    y = system.b * 0
    y[-1] -= 1
    return system, central_path(system, 0, Iterate(system.identity(), y, system.slack(y, 0), 1.0, 0.0))


def alternative(data: Data, bits: int = DOUBLE) -> Alternative:
    """Decide the alternative for the well-conditioned matrices `data.A`, stopping at the first proof."""
    with precision(bits), using(f"the alternative in {bits} bits"):
        system, points = most_definite(data.blocks, data.A, bits)
        n, identity, waited = sum(data.cones), system.identity(), 0
        floor, blur = roundoff(system.b) * (n + 1), SLACK * data.noise * (n + 1)
        best = start = next(points)
        for point in chain([start], points):
            error = blur + AMPLIFICATION * (point.infeasibility + floor)
            # The scalars share the first panel, and λ is the last of them.
            inner = [a.copy() for a in point.X]
            shift, inner[0][-1] = inner[0][-1, 0, 0], identity[0][-1] * (2 * n + 2)
            if exceeds(inner, shift + error):
                return Alternative("kernel", np.zeros(0), np.zeros(0))
            if point.y[-1] > error:
                return Alternative("span", np.zeros(0), np.zeros(0))
            better = point.mu + point.infeasibility < best.mu + best.infeasibility
            best, waited = (point, 0) if better or best is start else (best, waited + 1)
            if point.mu < (floor if bits == DOUBLE else floor**0.5) or waited == STALLED:
                break
    X, S = (np.concatenate(system.unstack(side)[:-1], axis=None) for side in (best.X, best.S))
    return Alternative(None, X, S)
