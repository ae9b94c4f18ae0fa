"""Each way to form the Schur matrix gives <A_i, X A_j Z>."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from pyparsdo.audit import schur
from pyparsdo.audit.layout import Layout

BLOCKS = 9, -3, 2, 1, 9, 2


def drawn(rng, fill):
    parts = [rng.normal(size=(abs(n),) * 2) * (rng.random((abs(n),) * 2) < fill) for n in BLOCKS]
    return [M + M.T if n > 0 else M.diagonal() for M, n in zip(parts, BLOCKS, strict=True)]


def whole(blocks):
    return block_diag(*(np.diag(M) if M.ndim == 1 else M for M in blocks))


@pytest.mark.parametrize(("pair", "sparse_fill"), [(0, 0), (0, 2), (8, 0), (1e6, 0)])
@pytest.mark.parametrize("fill", [0.03, 1])
def test_the_solver_inverts_the_matrix_of_the_definition(monkeypatch, pair, sparse_fill, fill):
    for name, value in {"_PAIR": pair, "_SPARSE_FILL": sparse_fill, "_SLICE": 4, "_CHUNK": 200}.items():
        monkeypatch.setattr(schur, name, value)
    rng, layout = np.random.default_rng(0), Layout(BLOCKS)
    A = [drawn(rng, fill) for _ in range(7)]
    X, Z = ([M @ M if M.ndim == 2 else M * M for M in drawn(rng, 1)] for _ in range(2))
    M = np.array([[np.trace(whole(a) @ whole(X) @ whole(b) @ whole(Z)) for b in A] for a in A])
    rows = sparse.csr_array(np.array([layout.from_blocks(a) for a in A]))
    solve, y = schur.Schur(layout, rows).solver(*map(layout.from_blocks, (X, Z))), rng.normal(size=7)
    assert solve(M @ y) == pytest.approx(y, abs=1e-9)


def test_a_projector_takes_the_largest_eigenvalues_of_each_block():
    layout, blocks, ranks = Layout(BLOCKS), drawn(np.random.default_rng(0), 1), (4, 2, 0, 1, 9, 1)
    expected = []
    for M, rank in zip(blocks, ranks, strict=True):
        Q = np.linalg.eigh(whole([M]))[1][:, len(M) - rank :]
        expected.append(Q @ Q.T if M.ndim == 2 else (Q @ Q.T).diagonal())
    (found,) = layout.projectors(layout.from_blocks(blocks), ranks)
    assert found == pytest.approx(layout.from_blocks(expected))
