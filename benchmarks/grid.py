"""A sweep of a grid by a peer, and how well its changes of rank match the true transitions."""

import warnings
from dataclasses import dataclass

import numpy as np

from .matrices import Matrices
from .oracles import Floats
from .peers import Peer, Solve

RANK_CUT = 1e-6
"""An eigenvalue counts toward a rank above this, relative to the largest or to 1 if that is more."""
SAMPLE = (1 / 2, 1 / 10, 9 / 10, 3 / 10, 7 / 10)
"""Where in the grid a peer is timed first, in an order that is spread out wherever it is cut short."""
REACH = 2
"""A change of rank within this many grid steps of a transition counts as finding it."""


@dataclass(frozen=True)
class Sweep:
    """`seconds` is for the whole grid, and is extrapolated if only a sample of it is in `epsilon`.

    `cut` holds the ranks of X and S by `RANK_CUT`. `sign` is the rank of X by `sign_rank`.
    """

    seconds: float
    whole: bool
    epsilon: Floats
    values: Floats
    cut: Floats
    sign: Floats


@dataclass(frozen=True)
class Score:
    """The transitions found, the other changes of rank, and the largest error in a location found."""

    found: int
    false: int
    error: float | None


def sweep(peer: Peer, matrices: Matrices, grid: Floats, budget: float) -> Sweep:
    """Solve at every point of `grid`, unless a sample shows that this would exceed `budget` seconds."""
    sample: list[tuple[float, Solve]] = []
    spent = 0.0
    with warnings.catch_warnings():
        # CVXPY warns of each inaccurate solve; the table reports the worst error instead.
        warnings.simplefilter("ignore", UserWarning)
        for fraction in SAMPLE:
            index = int(fraction * len(grid))
            if peer.warm:
                spent += peer.solve(grid[index - 1]).seconds
            sample.append((grid[index], peer.solve(grid[index])))
            spent += sample[-1][1].seconds
            if spent > budget:
                break
        whole = bool(np.mean([solve.seconds for _, solve in sample]) * len(grid) <= budget)
        solves = ((eps, peer.solve(eps)) for eps in grid) if whole else sample
        rows = [
            (eps, solve.seconds, solve.value, *cut_ranks(matrices, solve), sign_rank(matrices, solve))
            for eps, solve in solves
        ]
    table = np.array(rows)
    return Sweep(table[:, 1].mean() * len(grid), whole, table[:, 0], table[:, 2], table[:, 3:5], table[:, 5:])


def cut_ranks(matrices: Matrices, solve: Solve) -> list[int]:
    """The ranks of X and S by a threshold, as sweeps commonly take them."""
    spectra = map(matrices.eigenvalues, (solve.X, solve.S))
    return [int(np.sum(spectrum > RANK_CUT * max(1, spectrum.max()))) for spectrum in spectra]


def sign_rank(matrices: Matrices, solve: Solve) -> int:
    """The number of positive eigenvalues of X - S: the rank of X under strict complementarity."""
    return int(np.sum(matrices.eigenvalues(solve.X - solve.S) > 0))


def score(grid: Floats, ranks: Floats, transitions: Floats) -> Score:
    """A change of `ranks` is placed midway between its grid points, and accounts for one transition."""
    changes = ((grid[:-1] + grid[1:]) / 2)[np.any(ranks[:-1] != ranks[1:], axis=1)].tolist()
    errors = []
    for transition in transitions:
        nearest = min(changes, key=lambda change: abs(change - transition), default=np.inf)
        if abs(nearest - transition) <= REACH * (grid[1] - grid[0]):
            changes.remove(nearest)
            errors.append(abs(nearest - transition))
    return Score(len(errors), len(changes), max(errors, default=None))
