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


@pytest.mark.parametrize("bits", [DOUBLE, COMPILED[0], 128])
def test_sums_of_products_on_a_sparse_support_are_those_of_the_whole_matrices(bits):
    rng, n = np.random.default_rng(0), 30
    rows = tuple({(i, j): fmpq(1)} for i, j in [(0, 0), (0, 7), (3, 29), (7, 8), (12, 12)])
    with ar.precision(bits):
        (panel,) = System(Data((n,), rows, (fmpq(1),) * 5, (fmpq(0),) * 5, {}, {}), bits).panels
        assert panel.sparse
        for terms, width in [(2, 3), (5, 1), (1, 4), (3, 0)]:
            P, Y = rng.integers(-9, 9, (2, terms, 1, n, width)).astype(float)
            M = rng.integers(-9, 9, (terms, 1, n, n)).astype(float)
            packed = panel.pack(M + ar.transpose(M))
            times = panel.times(ar.cast(packed, bits), ar.cast(Y, bits))
            assert (ar.double(times) == (panel.unpack(packed) @ Y).sum(0)).all()
            outer = panel.outer(ar.cast(P, bits), ar.cast(Y, bits))
            assert (ar.double(outer) == panel.pack((P @ ar.transpose(Y)).sum(0))).all()
