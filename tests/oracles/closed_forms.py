"""Problems whose solution is known as a formula."""

from dataclasses import replace
from functools import partial
from itertools import combinations, product
from random import Random

from flint import fmpq, fmpq_poly

from . import algebra as al
from .algebra import ZERO, Matrix, Real, exact, mp, real, unit, zeros
from .case import Case, Piece, Ranks, State, Transition, Truth, truth_from

_EDGES = (0, 1), (0, 2), (1, 2)


def elliptope(weights: Matrix, rates: Matrix, name: str) -> Case:
    """min 2 (a X01 + b X02 + c X12) over diag X = 1, where (a, b, c) = weights + ε rates.

    If abc > 0, the objective is |Σ α_i v_i|² - |α|² for the Gram vectors v_i and α = √(abc) (1/c, 1/b, 1/a).
    The sum can vanish exactly if the |α_i| are the sides of a triangle. In all other cases a cut is optimal.
    """

    def state(eps: Real) -> State:
        a, b, c = w = [real(p) + eps * real(q) for p, q in zip(weights, rates, strict=True)]
        cuts = [(2 * (a * s + b * t + c * s * t), [s, t]) for s, t in product((-1, 1), repeat=2)]
        value, cut = min(cuts)
        present = [int(mp.sign(x)) if abs(x) > ZERO else 0 for x in w]
        edges = sum(map(abs, present))
        if edges < 2:
            return State(value, ((3 - edges, edges),), present)
        if edges == 3 and a * b * c > 0:
            sides = [abs(1 / x) for x in w]
            excess = 1 - 2 * max(sides) / sum(sides)
            if excess > ZERO:
                return State(-(a * b / c + a * c / b + b * c / a), ((2, 1),), [a / b, a / c])
            if excess > -ZERO:
                # S has rank 1, with the range α.
                return State(value, ((1, 1),), [a / b, a / c])
        return State(value, ((1, 2),), cut)

    a, b, c = (fmpq_poly([p, q]) for p, q in zip(weights, rates, strict=True))
    borders = [a, b, c, *(a * b + s * a * c + t * b * c for s, t in product((-1, 1), repeat=2))]
    truth = truth_from(state, [root for p in borders for root in al.real_roots(p)])
    C, C_bar = (
        sum(2 * x * unit(3, *edge) for x, edge in zip(w, _EDGES, strict=True)) for w in (weights, rates)
    )
    return Case((3,), [unit(3, i, i) for i in range(3)], exact([1] * 3), zeros(3), C, C_bar, truth, (name,))


def random_elliptope(rng: Random) -> Case:
    """Any line of objectives, one along which two weights vanish together, or a triangle's max-cut."""
    kind = rng.choice(["elliptope", "elliptope with a singular point", "triangle max-cut"])
    weights, rates = al.integers(rng, 2, 3)
    if kind == "triangle max-cut":
        weights, rates = exact([rng.randint(1, 3), rng.randint(1, 3), 0]), exact([0, 0, 1])
    elif kind != "elliptope":
        rate, at = rng.randint(1, 3), al.rational(rng, 1)
        weights, rates = exact([-rate * at, rate * at, -rng.randint(1, 3)]), exact([rate, -rate, 0])
    return elliptope(weights, rates, kind)


def flat_triangle(rng: Random) -> Case:
    """An elliptope whose triangle is flat for every ε: no solution is strictly complementary."""
    p, q = rng.randint(1, 3), rng.randint(1, 3)
    s, t = rng.choice([-1, 1]), rng.choice([-1, 1])
    weights = exact([s * q * (p + q), t * p * (p + q), s * t * p * q]) / (p + q)
    return elliptope(weights, weights * rng.choice([0, 0, al.rational(rng, 1)]), "flat triangle")


def tilted_chsh(_: Random) -> Case:
    """The level 1 + AB relaxation of max ε A0 + A0 B0 + A0 B1 + A1 B0 - A1 B1, as a minimization.

    The value is the quantum bound √(8 + 2ε²) up to ε = 2, and the classical 2 + ε beyond. The ranks are not
    from a formula: a 600-bit interior-point method gave them on (1/2, 3), and only that range is used.
    """
    words = [(a, b) for b in ("", "0", "1") for a in ("", "0", "1")]

    def moment(i: int, j: int) -> tuple[str, ...]:
        word = tuple("" if u == v else u + v for u, v in zip(words[i], words[j], strict=True))
        return min(word, tuple(part[::-1] for part in word))

    A, first = [unit(9, i, i) for i in range(9)], {}
    for i, j in combinations(range(9), 2):
        if first.setdefault(moment(i, j), (i, j)) != (i, j):
            A.append(unit(9, *first[moment(i, j)]) - unit(9, i, j))
    b = exact([1] * 9 + [0] * (len(A) - 9))
    C = sum((1 if a == b == "1" else -1) * unit(9, *first[a, b]) for a in "01" for b in "01")
    truth = Truth(
        [Piece("nonlinearity", ((4, 5),)), Piece("invariancy", ((4, 5),))],
        [Transition(fmpq(2), ((4, 4),))],
        lambda eps: -mp.sqrt(8 + 2 * eps**2) if eps < 2 else -2 - eps,
        known=(fmpq(1, 2), fmpq(3)),
        complete=False,
    )
    return Case((9,), A, b, 0 * b, C, -unit(9, *first["0", ""]), truth, ("tilted CHSH",))


def open_end(rng: Random) -> Case:
    """min (ε - at) X00 + 2 w X01 with X11 = 1, whose value -w² / (ε - at) is finite only beyond `at`."""
    at, w = al.rational(rng, 1), rng.randint(1, 3)
    truth = Truth([Piece("nonlinearity", ((1, 1),))], [], lambda eps: -w * w / (eps - real(at)), (at, None))
    C = exact([[-at, w], [w, 0]])
    return Case((2,), [unit(2, 1, 1)], exact([1]), zeros(1), C, unit(2, 0, 0), truth, ("open end",))


def _moments(n: int, at: fmpq, rows: list[Matrix], truth: Truth, name: str) -> Case:
    """min (u - ε + at)² + v² - (ε - at)² over the moments X of (1, u, v, ...), with <row, X> = 0.

    The rows must allow u = ε - at with all else zero. Then that is optimal, and S has rank 2 or more.
    """
    C, C_bar = unit(n, 1, 1) + unit(n, 2, 2) + 2 * at * unit(n, 0, 1), -2 * unit(n, 0, 1)
    b = exact([1] + [0] * len(rows))
    return Case((n,), [unit(n, 0, 0), *rows], b, 0 * b, C, C_bar, truth, (name,))


def _lone_transition(at: fmpq, beside: Ranks, there: Ranks) -> Truth:
    pieces = [Piece("nonlinearity", beside)] * 2
    return Truth(pieces, [Transition(at, there)], lambda eps: -((eps - real(at)) ** 2))


def lone_multiplier(rng: Random) -> Case:
    """The constraint u v ≤ 0 is active throughout, and can have a multiplier only where u = 0."""
    at = al.rational(rng, 1)
    truth = _lone_transition(at, ((1, 2), (0, 0)), ((1, 2), (0, 1)))
    case = _moments(4, at, [unit(4, 1, 2) + unit(4, 3, 3)], truth, "lone multiplier")
    return replace(case, blocks=(3, 1))


def grazing(rng: Random, clearance: fmpq | int = 0) -> Case:
    """On T = (p, q), X can only move along [[1, u], [u, -clearance]], which is semidefinite at most at u = 0.

    The rows are p² = p, p q = u p and q² + clearance · p² = v, for a clearance ≥ 0. The last has no
    multiplier, so S could only move along [[-2u, 1], [1, 0]] on T, which is indefinite.
    """
    at, e = al.rational(rng, 1), partial(unit, 5)
    truth = _lone_transition(at, ((1, 2),), ((2, 2),))
    if clearance:
        truth = replace(truth, pieces=truth.pieces[:1], transitions=[])
    rows = [e(3, 3) - e(0, 3), e(3, 4) - e(1, 3), e(4, 4) + clearance * e(3, 3) - e(0, 2)]
    return _moments(5, at, rows, truth, "grazing")
