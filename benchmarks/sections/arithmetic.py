"""The cost of a product of matrices in each arithmetic, in products of doubles."""

from functools import partial
from timeit import Timer

import numpy as np

from pyparsdo.numerics.arithmetic import cast, double, matmul, precision
from pyparsdo.settings import COMPILED, DOUBLE

from ..checks import check_values
from ..report import figure, table
from ..settings import Settings

FLINT = 256
ORDERS = 13, 30, 100, 300
ROUNDS, SECONDS = 3, 0.02


def run(settings: Settings) -> str:
    rows = []
    for n in ORDERS:
        unit, *others = (_seconds(n, bits) for bits in (DOUBLE, *COMPILED, FLINT))
        rows.append([str(n), *(figure(seconds / unit) for seconds in others)])
    return table(["order", *(f"{bits} bits" for bits in COMPILED), f"python-flint, {FLINT} bits"], rows)


def _seconds(n: int, bits: int) -> float:
    a, b = np.random.default_rng(n).normal(size=(2, n, n))
    with precision(bits):
        product = partial(matmul, cast(a, bits) / 3, cast(b, bits) / 7)
        check_values(double(product()), a @ b / 21, 1e-12)
        count = 1 + int(SECONDS / Timer(product).timeit(1))
        return min(Timer(product).repeat(ROUNDS, count)) / count
