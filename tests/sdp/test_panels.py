import numpy as np
import pytest
from flint import fmpq
from scipy.linalg import block_diag

from pyparsdo.numerics import arithmetic as ar
from pyparsdo.sdp import panels
from pyparsdo.sdp.data import Data
from pyparsdo.sdp.system import System
from pyparsdo.settings import COMPILED, DOUBLE


@pytest.mark.parametrize("bits", [DOUBLE, COMPILED[0], 128])
@pytest.mark.parametrize("gathering", [0, 1e9], ids=["by lines", "by products"])
@pytest.mark.parametrize("blocks", [(8,), (20,), (7, 7)], ids=["dense", "sparse", "stacked"])
def test_the_schur_complement_is_that_of_its_definition(bits, gathering, blocks, monkeypatch):
    monkeypatch.setattr(panels, "_GATHERING", (gathering, gathering))
    monkeypatch.setattr(panels, "_CHUNK", 100)
    rng, n = np.random.default_rng(0), sum(blocks)
    inside = block_diag(*(np.ones((k, k), dtype=int) for k in (*blocks, 1)))
    A = np.zeros((5, n + 1, n + 1), dtype=int)
    for matrix, entries in zip(A, (1, 0, 3, 12, 3), strict=True):
        matrix[rng.integers(n, size=entries), rng.integers(n, size=entries)] = rng.integers(1, 9, entries)
    A = (A + ar.transpose(A)) * inside
    A[1, n, n] = 1
    rows = tuple({(i, j): fmpq(int(a[i, j])) for i, j in np.argwhere(np.triu(a)).tolist()} for a in A)
    H, X = ((M + M.T) * inside[:n, :n] for M in rng.integers(-9, 9, (2, n, n)))

    def stacked(M):
        return ar.cast([M[k : k + blocks[0], k : k + blocks[0]] for k in range(0, n, blocks[0])], bits)

    with ar.precision(bits):
        panel = System(Data((*blocks, -1), rows, (fmpq(1),) * 5, (fmpq(0),) * 5, {}, {}), bits).panels[1]
        found = ar.double(panel.schur(stacked(H), stacked(X)))
    assert (found == np.einsum("iab,jab->ij", A[:, :n, :n], H @ A[:, :n, :n] @ X)).all()
