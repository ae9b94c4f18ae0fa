import numpy as np
import pytest
from flint import fmpq

from pyparsdo.numerics import arithmetic as ar
from pyparsdo.sdp import panels
from pyparsdo.sdp.data import Data
from pyparsdo.sdp.system import System
from pyparsdo.settings import COMPILED, DOUBLE


@pytest.mark.parametrize("bits", [DOUBLE, COMPILED[0], 128])
@pytest.mark.parametrize("gathering", [0, 1e9], ids=["by lines", "by products"])
@pytest.mark.parametrize("n", [8, 20], ids=["dense", "sparse"])
def test_the_schur_complement_is_that_of_its_definition(bits, gathering, n, monkeypatch):
    monkeypatch.setattr(panels, "_GATHERING", (gathering, gathering))
    monkeypatch.setattr(panels, "_CHUNK", 100)
    rng = np.random.default_rng(0)
    A = np.zeros((5, n + 1, n + 1), dtype=int)
    for matrix, entries in zip(A, (1, 0, 3, 12, 3), strict=True):
        matrix[rng.integers(n, size=entries), rng.integers(n, size=entries)] = rng.integers(1, 9, entries)
    A = A + ar.transpose(A)
    A[1, n, n] = 1
    rows = tuple({(i, j): fmpq(int(a[i, j])) for i, j in np.argwhere(np.triu(a)).tolist()} for a in A)
    H, X = (M + M.T for M in rng.integers(-9, 9, (2, n, n)))
    with ar.precision(bits):
        panel = System(Data((n, -1), rows, (fmpq(1),) * 5, (fmpq(0),) * 5, {}, {}), bits).panels[1]
        found = ar.double(panel.schur(ar.cast(H[None], bits), ar.cast(X[None], bits)))
    assert (found == np.einsum("iab,jab->ij", A[:, :n, :n], H @ A[:, :n, :n] @ X)).all()
