import numpy as np
import pytest

from pyparsdo import Problem
from pyparsdo.numerics.arithmetic import DOUBLE, double, number, precision
from pyparsdo.sdp.interior_point import central_path
from pyparsdo.sdp.system import System, inner


@pytest.mark.parametrize(("bits", "mu"), [(DOUBLE, 1e-10), (256, 1e-30)])
def test_the_minimum_over_unit_trace_is_the_least_eigenvalue(bits, mu):
    # The least eigenvalue of this tridiagonal matrix is 2 - √2.
    C = [[2, -1, 0], [-1, 2, -1], [0, -1, 2]]
    data = Problem(A=[np.eye(3, dtype=int)], b=[1], C=C, C_bar=np.eye(3, dtype=int)).data
    with precision(bits):
        system = System(data, bits)
        last = next(it for it in central_path(system, 0) if max(it.mu, it.infeasibility) < mu)
        assert abs(inner(last.X, system.C) - 2 + number(2, bits) ** 0.5) < 10 * mu


@pytest.mark.parametrize(("blocks", "fill"), [([3, 3, -2], 1.0), ([12], 0.01), ([12, 2], 1.0)])
@pytest.mark.parametrize("bits", [DOUBLE, 128])
def test_the_schur_complement_is_its_definition(blocks, fill, bits):
    rng, sizes = np.random.default_rng(0), [k for n in blocks for k in ([n] if n > 0 else [1] * -n)]
    cone = np.repeat(np.arange(len(sizes)), sizes)
    inside = cone[:, None] == cone

    def random(fill):
        M = rng.integers(1, 5, inside.shape) * (rng.random(inside.shape) < fill) * inside
        return M + M.T

    A, H, X = [random(fill) + np.diag(cone == 0) for _ in range(4)], random(1), random(1)
    with precision(bits):
        system = System(Problem(A=A, b=[1] * 4, C=H, C_bar=X, blocks=blocks).data, bits)
        found = double(system.schur(system.C, system.C_bar))
    assert (found == [[np.trace(a @ H @ b @ X) for b in A] for a in A]).all()
