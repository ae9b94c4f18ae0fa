"""Small CVXPY models, each in many spellings that have the same partition."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from pyparsdo import Problem, partition

CHANGES = "data", "variable", "constraint", "objective", "parameter", "order", "restate", "all"


@dataclass
class Spelling:
    """The units of a model, the order of its parts, and whether its constraints are said twice."""

    data: float = 1.0
    variable: float = 1.0
    constraint: float = 1.0
    objective: float = 1.0
    parameter: float = 1.0
    order: bool = False
    restate: bool = False
    epsilon: cp.Parameter = field(default_factory=lambda: cp.Parameter(nonneg=True))

    @property
    def weight(self):
        return self.epsilon * self.parameter

    def unknown(self, shape, name, **attributes):
        return self.variable * cp.Variable(shape, name=name, **attributes)

    def listed(self, parts):
        return parts[::-1] if self.order else parts

    def problem(self, terms, constraints, domain):
        """`constraints` holds triples (expression, relation to zero, label)."""
        stated = []
        for k, (side, relation, label) in enumerate(constraints):
            side = side * self.constraint if k == 0 else side
            if relation == ">>":
                stated.append(-side << 0 if self.restate else side >> 0)
                # The oldest CVXPY has no `set_label`.
                stated[-1].label = label
            elif relation == "==":
                stated += [side >= 0, 2 * side <= 0] if self.restate else [side == 0]
            else:
                stated += [-side <= 0, 3 * side >= 0] if self.restate else [side >= 0]
        model = cp.Problem(cp.Minimize(self.objective * sum(self.listed(terms))), self.listed(stated))
        return Problem.from_cvxpy(model, self.epsilon, domain=[end / self.parameter for end in domain])


def _regression(rng, m, n):
    A = rng.standard_normal((m, n))
    return A, A @ rng.standard_normal(n) + rng.standard_normal(m)


# Each model returns its problem, and the power of the data's unit that ε has.


def lasso(rng, s):
    (A, b), x = _regression(rng, 9, 4), s.unknown(4, "x")
    top = np.abs(A.T @ b).max() * s.data
    terms = [cp.sum_squares(A @ x - b * s.data) / 2, s.weight * cp.norm1(x)]
    return s.problem(terms, [], (top / 50, 1.5 * top)), 1


def group_lasso(rng, s):
    (A, b), x = _regression(rng, 8, 4), s.unknown(4, "x")
    top = np.linalg.norm(A.T @ b) * s.data
    terms = [cp.sum_squares(A @ x - b * s.data) / 2, s.weight * cp.norm(x[:2]), s.weight * cp.norm(x[2:])]
    return s.problem(terms, [], (top / 50, 1.5 * top)), 1


def denoising(rng, s):
    M, Z = rng.random((3, 4)) * s.data, s.unknown((3, 4), "Z")
    sigma = np.linalg.svd(M, compute_uv=False)
    terms = [cp.sum_squares(Z - M) / 2, s.weight * cp.normNuc(Z)]
    return s.problem(terms, [], (sigma[-1] / 2, 1.5 * sigma[0])), 1


def clustering(rng, s):
    P, U = (
        (rng.standard_normal((4, 2)) + np.repeat([[0, 0], [4, 1]], 2, axis=0)) * s.data,
        s.unknown((4, 2), "U"),
    )
    terms = [cp.sum_squares(U - P) / 2]
    terms += [s.weight * cp.norm(U[i] - U[j]) for i in range(4) for j in range(i)]
    return s.problem(terms, [], (0.03 * s.data, 2 * s.data)), 1


def quantile(rng, s):
    (A, b), x = _regression(rng, 8, 2), s.unknown(2, "x")
    left = b * s.data - A @ x
    return s.problem([cp.norm1(left), s.weight * cp.sum(left)], [], (0.05, 0.9)), 0


def portfolio(rng, s):
    F, mean, w = rng.standard_normal((5, 5)), rng.random(5), s.unknown(5, "w")
    constraints = [(cp.sum(w) - s.data, "==", ""), (w, ">=", "")]
    terms = [-mean @ w, s.weight * cp.sum_squares(F @ w)]
    return s.problem(terms, constraints, (0.01 / s.data, 30 / s.data)), -1


def risk_limit(rng, s):
    F, mean, w = rng.standard_normal((5, 4)), rng.random(4), s.unknown(4, "w")
    even, most = np.linalg.norm(F.mean(1)), np.linalg.norm(F, axis=0).max()
    constraints = [(s.weight - cp.norm(F @ w), ">=", ""), (cp.sum(w) - s.data, "==", ""), (w, ">=", "")]
    return s.problem([-mean @ w], constraints, (even * s.data, 1.2 * most * s.data)), 1


def max_cut(rng, s):
    C, D = (M + M.T for M in rng.standard_normal((2, 4, 4)))
    X = s.unknown((4, 4), "X", symmetric=True)
    constraints = [(cp.diag(X) - s.data, "==", ""), (X, ">>", "X")]
    return s.problem([cp.trace(C @ X), s.weight * cp.trace(D @ X)], constraints, (0, 3)), 0


def nearest_covariance(rng, s):
    M, X = rng.standard_normal((3, 3)), s.unknown((3, 3), "X", symmetric=True)
    M = M @ M.T * s.data
    terms = [cp.sum_squares(X - M) / 2, s.weight * cp.trace(X)]
    return s.problem(terms, [(X, ">>", "X")], (0, 1.5 * np.trace(M))), 1


def moments(rng, s):
    y, centre = s.unknown(7, "y"), rng.uniform(0.5, 1.5)
    M = cp.bmat([[y[i + j] for j in range(4)] for i in range(4)])
    terms = [y[4] - 2 * y[2] - centre * y[1], s.weight * y[1]]
    return s.problem(terms, [(M, ">>", "M"), (y[0] - s.data, "==", "")], (0, 2)), 0


MODELS = [lasso, group_lasso, denoising, clustering, quantile, portfolio, risk_limit, max_cut]
MODELS += [nearest_covariance, moments]


def respelled(change, rng):
    """A spelling that differs from the plain one in this way, with units from 1e-6 to 1e6."""
    spelling = Spelling()
    for name in CHANGES[:-1] if change == "all" else [change]:
        spelling = replace(spelling, **{name: name in ("order", "restate") or 10 ** rng.uniform(-6, 6)})
    return spelling


def answer(model, seed, spelling, **options):
    """The result, its kinds and the model's ranks in order, and its transition points in plain units."""
    problem, power = model(np.random.default_rng(seed), spelling)
    result = partition(problem, engine="embedded", **options)
    parts = [*result.intervals, *result.transition_points]
    shape = [(part.kind, result.constraint_ranks(part), part.rank_X, part.rank_S) for part in parts]
    unit = spelling.parameter / spelling.data**power
    return result, shape, np.array([point.epsilon * unit for point in result.transition_points])


def departures(plain, other, change) -> Iterator[str]:
    """How the answer in another spelling differs. Restating a constraint may change the standard form."""
    count = 2 if change in ("restate", "all") else 4
    first, second = ([part[:count] for part in shape] for shape in (plain[1], other[1]))
    if first != second:
        yield f"{second}, but {first} when plainly spelled"
    elif not np.allclose(other[2], plain[2], rtol=1e-6, atol=0):
        yield f"the points are {other[2]}, but {plain[2]} when plainly spelled"
