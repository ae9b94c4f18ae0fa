"""The solvers that people sweep with. Each is set up once, outside the clock, and then solves at any ε."""

import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import clarabel
import cvxpy as cp
import numpy as np
import scs
from scipy import sparse

from .matrices import Matrices, smat, svec
from .oracles import Floats, Integers

SCS_TOLERANCE = 1e-6
"""SCS's default of 1e-4 is too rough for ranks."""
CHORDAL_FROM = 20
"""From this order of block on, Clarabel gains more by decomposing than by reusing its solver."""
_CSDP_SOLVED = (0, 3)
"""Its exit status for success, and for success short of full accuracy."""


class PeerError(RuntimeError):
    """A peer is missing, or gave no solution."""


@dataclass(frozen=True)
class Solve:
    """The seconds that the solver took, and its answer with X and S as svec's."""

    seconds: float
    value: float
    X: Floats
    S: Floats


class Peer(Protocol):
    name: str
    warm: bool
    """Whether a solve is quicker after one nearby."""

    def __init__(self, matrices: Matrices, threads: int) -> None:
        """`threads` is for a peer that does not take its number of threads from the environment."""

    def solve(self, epsilon: float) -> Solve: ...


class Csdp:
    """The `csdp` program. The clock covers its process, but not our writing and reading of its files."""

    name, warm = "CSDP", False

    def __init__(self, matrices: Matrices, threads: int = 1) -> None:
        if shutil.which("csdp") is None:
            raise PeerError("csdp is not installed; Debian has it as coinor-csdp")
        self.matrices = matrices
        A = matrices.A.tocoo()
        self._constraints = self._lines(A.row + 1, A.col, A.data)

    def solve(self, epsilon: float) -> Solve:
        matrices = self.matrices
        with self.command(epsilon) as (command, folder):
            seconds, _ = _run([*command, "solution"], folder)
            entries = np.loadtxt(folder / "solution", skiprows=1, ndmin=2)
        which, block, i, j = entries[:, :4].T.astype(int) - 1
        starts = np.array([span.start for span in matrices.spans])
        dense = np.array(matrices.blocks)[block] > 0
        pair = np.zeros((2, len(matrices.C)))
        pair[which, starts[block] + i + dense * (j * (j + 1) // 2)] = entries[:, 4]
        S, X = pair * matrices.weights
        return Solve(seconds, float(matrices.objective(epsilon) @ X), X, S)

    def bare_solve(self, epsilon: float) -> tuple[float, float, float]:
        """The seconds, the value and the duality gap, with no time spent on writing a solution."""
        with self.command(epsilon) as (command, folder):
            seconds, said = _run(command, folder)
        primal, dual = map(float, re.findall(r"objective value: (\S+)", said))
        return seconds, -primal, abs(primal - dual)

    @contextmanager
    def command(self, epsilon: float) -> Iterator[tuple[list[str], Path]]:
        """The command for one solve, and the folder to run it in, where no `param.csdp` can interfere."""
        matrices = self.matrices
        objective = matrices.objective(epsilon)
        (used,) = np.nonzero(objective)
        head = [[len(matrices.b)], [len(matrices.blocks)], matrices.blocks, matrices.b.tolist()]
        text = "".join(" ".join(map(str, line)) + "\n" for line in head)
        with tempfile.TemporaryDirectory() as name:
            text += self._lines(0 * used, used, -objective[used]) + self._constraints
            Path(name, "problem").write_text(text)
            yield ["csdp", "problem"], Path(name)

    def _lines(self, numbers: Integers, places: Integers, values: Floats) -> str:
        matrices = self.matrices
        rows = zip(numbers, matrices.places[places] + 1, values / matrices.weights[places], strict=True)
        return "".join(f"{number} {k} {i} {j} {value:.17g}\n" for number, (k, i, j), value in rows)


def _run(command: list[str], folder: Path) -> tuple[float, str]:
    start = time.perf_counter()
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if run.returncode not in _CSDP_SOLVED:
        raise PeerError(f"CSDP ended with status {run.returncode}")
    return seconds, run.stdout


class Scs:
    """SCS on the dual form, with one factorization for all ε, and started from its last solution."""

    name, warm = "SCS, warm", True

    def __init__(self, matrices: Matrices, threads: int = 1) -> None:
        self.matrices = matrices
        block, i, j = matrices.places.T
        # SCS takes the diagonal blocks first, and each triangle by rows.
        self._order = np.lexsort((j, i, block, np.array(matrices.blocks)[block] > 0))
        self._inverse = np.argsort(self._order)
        A = sparse.csc_matrix(matrices.A[:, self._order].T)
        cones = {"l": -sum(n for n in matrices.blocks if n < 0), "s": [n for n in matrices.blocks if n > 0]}
        data = {"A": A, "b": matrices.C[self._order], "c": -matrices.b}
        self._solver = scs.SCS(data, cones, eps_abs=SCS_TOLERANCE, eps_rel=SCS_TOLERANCE, verbose=False)

    def solve(self, epsilon: float) -> Solve:
        start = time.perf_counter()
        self._solver.update(b=self.matrices.objective(epsilon)[self._order])
        found = self._solver.solve(warm_start=True)
        seconds = time.perf_counter() - start
        return Solve(seconds, -found["info"]["pobj"], found["y"][self._inverse], found["s"][self._inverse])


class Clarabel:
    """Clarabel called directly on the dual form, which is the smaller one and keeps the sparsity of S."""

    name, warm = "Clarabel, direct", False

    def __init__(self, matrices: Matrices, threads: int) -> None:
        self.matrices = matrices
        m = len(matrices.b)
        self._fixed = sparse.csc_matrix((m, m)), -matrices.b, sparse.csc_matrix(matrices.A.T)
        self._cones = [
            clarabel.PSDTriangleConeT(n) if n > 0 else clarabel.NonnegativeConeT(-n) for n in matrices.blocks
        ]
        decompose = max(matrices.blocks) >= CHORDAL_FROM
        self._settings = clarabel.DefaultSettings()
        self._settings.verbose = False
        self._settings.max_threads = threads
        self._settings.presolve_enable = self._settings.chordal_decomposition_enable = decompose
        # Clarabel cannot update a problem that it has decomposed.
        self._solver = None if decompose else self._build(matrices.C)

    def solve(self, epsilon: float) -> Solve:
        start = time.perf_counter()
        objective = self.matrices.objective(epsilon)
        if self._solver is not None:
            self._solver.update(b=objective)
        found = (self._solver or self._build(objective)).solve()
        seconds = time.perf_counter() - start
        return Solve(seconds, -found.obj_val, np.array(found.z), np.array(found.s))

    def _build(self, objective: Floats) -> clarabel.DefaultSolver:
        return clarabel.DefaultSolver(*self._fixed, objective, self._cones, self._settings)


class Cvxpy:
    """A CVXPY model of semidefinite blocks with ε as a Parameter, compiled once, and solved by Clarabel."""

    name, warm = "Clarabel, CVXPY", False

    def __init__(self, matrices: Matrices, threads: int) -> None:
        self._threads = threads
        self._X = [cp.Variable((n, n), symmetric=True) for n in matrices.blocks]
        to_svec = [smat(np.eye(n * (n + 1) // 2), n).reshape(-1, n * n) for n in matrices.blocks]
        x = cp.hstack([M @ cp.vec(X, "C") for M, X in zip(to_svec, self._X, strict=True)])
        self._epsilon = cp.Parameter()
        self._cones = [X >> 0 for X in self._X]
        objective = cp.Minimize(matrices.C @ x + self._epsilon * (matrices.C_bar @ x))
        self._model = cp.Problem(objective, [matrices.A @ x == matrices.b, *self._cones])
        self.solve(0.0)

    def solve(self, epsilon: float) -> Solve:
        start = time.perf_counter()
        self._epsilon.value = epsilon
        value = self._model.solve(solver=cp.CLARABEL, max_threads=self._threads)
        seconds = time.perf_counter() - start
        X = np.concatenate([svec(X.value) for X in self._X])
        return Solve(seconds, value, X, np.concatenate([svec(cone.dual_value) for cone in self._cones]))
