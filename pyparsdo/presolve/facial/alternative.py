"""The theorem of the alternative for a subspace of symmetric matrices.

Either the span of some matrices holds a definite matrix, or its orthogonal complement (the kernel) does,
or each holds a nonzero semidefinite one. An interior-point method finds out which.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...errors import NumericalError
from ...numerics.arithmetic import DOUBLE, Array, Real, precision, roundoff, whitening
from ...numerics.rational import ONE, ZERO
from ...sdp.data import Data
from ...sdp.interior_point import Iterate, central_path
from ...sdp.system import Matrices, System
from ...settings import SLACK
from ..chain import zeros

WIDE = 512
"""The bits of a solve in multiple precision. It resolves half of them, and a face to a quarter."""
AMPLIFICATION = 2.0**12
"""A bound on the distance to the solutions of well-conditioned equations, per unit of their residual."""
_AFFORDABLE = 40_000
"""The most multiplications of an iteration, roughly, for which multiple precision is used."""
_PATIENCE = 5
"""Iterations without a better point after which a solve has reached the limit of its precision."""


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


def exceeds(matrices: Matrices, identity: Matrices, margin: Real) -> bool:
    """Whether every eigenvalue of the stacks is above `margin`."""
    try:
        for a, I in zip(matrices, identity, strict=True):
            whitening(a - I * margin)
    except NumericalError:
        return False
    return True


def alternative(data: Data, bits: int = DOUBLE) -> Alternative:
    """Decide the alternative for the well-conditioned matrices `data.A`, stopping at the first proof.

    The problem solved is min λ subject to X - λI in the kernel and tr X + λ = n + 1. Its dual slack is
    Q - wI with Q in the span, and both sides have an obvious interior point.
    """
    n, m = sum(data.cones), len(data.A)
    traces = [sum((value for (i, j), value in a.items() if i == j), ZERO) for a in data.A]
    rows = [{**a, (n, n): -trace} if trace else a for a, trace in zip(data.A, traces, strict=True)]
    rows.append({(k, k): ONE for k in range(n + 1)})
    b = (*zeros(m), ONE * (n + 1))
    system = System(Data((*data.blocks, -1), tuple(rows), b, zeros(m + 1), {(n, n): ONE}, {}), bits)
    with precision(bits):
        identity = system.identity()
        y = system.b * 0
        y[-1] -= 1
        best = start = Iterate(identity, y, system.slack(y, 0), 1.0, 0.0)
        floor, waited = roundoff(y) * (n + 1), 0
        blur = SLACK * data.noise * (n + 1)
        for point in central_path(system, 0, start):
            # The scalars share the first panel, and λ is the last of them.
            inner = [a.copy() for a in point.X]
            shift, inner[0][-1] = inner[0][-1, 0, 0], identity[0][-1] * (2 * n + 2)
            if exceeds(inner, identity, shift + blur + AMPLIFICATION * (point.infeasibility + floor)):
                return Alternative("kernel", np.zeros(0), np.zeros(0))
            if point.y[-1] > blur + AMPLIFICATION * (point.infeasibility + floor):
                return Alternative("span", np.zeros(0), np.zeros(0))
            better = point.mu + point.infeasibility < best.mu + best.infeasibility
            best, waited = (point, 0) if better or best is start else (best, waited + 1)
            if point.mu < (floor if bits == DOUBLE else floor**0.5) or waited == _PATIENCE:
                break
    X, S = (np.concatenate(system.unstack(side)[:-1], axis=None) for side in (best.X, best.S))
    return Alternative(None, X, S)
