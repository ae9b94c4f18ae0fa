"""The optimal value at a rational ε, to any number of digits. Only this module uses the tracker's parts."""

import math
from dataclasses import replace
from functools import cached_property

from flint import arb, fmpq

from ..algorithm.charts import Chart, cover
from ..algorithm.seeds import seed_at
from ..errors import Inconsistent, InputError, NoConvergence, Unclear
from ..local.linearization import Linearization
from ..local.newton import correct, polish
from ..numerics.arithmetic import DOUBLE, exact, number, precision
from ..presolve.chain import Chain
from ..presolve.constraints import balance
from ..presolve.pipeline import reduce
from ..sdp.data import Data
from ..sdp.node import Node
from ..sdp.system import System
from ..settings import SAFETY
from ..settings.tracking import bits_for
from .numbers import Approximation


class Values:
    """±(the value of `data`) + offset[0] + ε offset[1] on the `domain`, with the minus if `maximize`.

    Each ε gets a seed of its own, so nothing rests on the stored path or on the form that tracked it.
    """

    def __init__(
        self, data: Data, maximize: bool, offset: tuple[fmpq, fmpq], domain: tuple[float, float]
    ) -> None:
        self._data, self._sign, self._offset = data, -1 if maximize else 1, offset
        self._domain = [exact(end) if math.isfinite(end) else None for end in domain]
        self._solved: dict[fmpq, tuple[Linearization, Node]] = {}

    @cached_property
    def _chain(self) -> Chain:
        """Presolve, whose scale and offsets are exact here and rounded in the result."""
        chain = Chain(self._data)
        try:
            balance(chain, given=True)
            reduce(chain)
        except InputError as error:
            raise Inconsistent(f"presolve refuses a problem that has a partition: {error}") from error
        return chain

    @cached_property
    def _charts(self) -> list[tuple[Chart, fmpq | None, System]]:
        """From left to right: a chart, the ε at which it ends, and its problem."""
        data = self._chain.data
        return [(c, c.epsilon(hi), System(c.data(data))) for c, _, hi in cover(data, *self._domain)]

    def __call__(self, epsilon: fmpq, digits: int) -> Approximation:
        """The value, to `digits` digits of its scale. Raises NumericalError at a singular place."""
        chain = self._chain
        if chain.data.noise:
            raise Unclear("presolve had to round the data")
        chart, _, system = next(part for part in self._charts if part[1] is None or epsilon <= part[1])
        t = chart.position(epsilon)
        if epsilon not in self._solved:
            at = seed_at(system, t, math.inf)
            self._solved[epsilon] = at, at.node
        at, node = self._solved[epsilon]
        bits = max(bits_for(digits / 2) + 64, at.system.bits)
        with precision(bits):
            wide, node = system.at(bits), replace(node.at(bits), epsilon=number(t, bits))
            turns = at.freedom and (at.freedom.primal.turning.size or at.freedom.dual.turning.size)
            chord = at.system.bits == DOUBLE and not turns
            node = polish(wide, at, node) if chord else correct(wide, node).node
            if not node.error * SAFETY**2 < arb(10) ** -digits:
                raise NoConvergence("the value does not converge to the digits that are needed")
            inner = exact((wide.rhs(node.epsilon) * node.y).sum() + arb(0))
            magnitude = exact(node.magnitude)
        self._solved[epsilon] = at, node
        scale = chain.scale * chart.factor(t)
        value = self._sign * (scale * inner + chain.offset + chain.slope * epsilon)
        error = abs(scale) * magnitude / 10**digits
        return Approximation(value + self._offset[0] + self._offset[1] * epsilon, error)

    def forget(self) -> None:
        """Free the factorizations of the places so far."""
        self._solved.clear()
