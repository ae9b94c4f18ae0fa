"""A problem on its way through presolve, with the stages that lead back."""

from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq

from ..numerics.arithmetic import double
from ..numerics.rational import ONE, ZERO, Key, Weights, add, combine, dot, largest, pruned
from ..sdp.data import Data
from ..settings import SLACK
from .flat import Layout, Rounded, Sparse
from .lift.stages import Recombination, Stage
from .span import Span


class Chain:
    """The current `data`. The first problem's value is scale · (its value) + offset + slope · ε."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.stages: list[Stage] = []
        self.notes: list[str] = []
        self.scale, self.offset, self.slope = ONE, ZERO, ZERO
        self.layout = Layout(data.cones)
        self._span: Span | None = None

    @property
    def span(self) -> Span:
        """The span of the current constraints."""
        if self._span is None:
            self._span = Span(self.data.A, self.layout)
        return self._span

    def rounded(self) -> Rounded:
        """The current problem in doubles."""
        A = self._span.A if self._span else self.layout.operator(self.data.A)
        objective = self.layout.operator([self.data.C, self.data.C_bar])
        return Rounded(self.layout.cones, A, double(self.data.b), double(self.data.b_bar), objective)

    def push(self, data: Data, stage: Stage | None = None) -> None:
        """Go on to `data`, from which `stage` leads back; no stage if the solutions are the same."""
        if data.blocks != self.data.blocks:
            self.layout, self._span = Layout(data.cones), None
        if data.A is not self.data.A:
            self._span = None
        self.data = data
        if stage is not None:
            self.stages.append(stage)

    def amend(self, noise: float) -> None:
        """Raise the noise of the current data to at least `noise`."""
        if noise > self.data.noise:
            self.push(replace(self.data, noise=noise))

    def recombine(self, combinations: Sequence[Weights] | None, shifts: Sequence[Weights] = ({}, {})) -> None:
        """Replace the constraints by combinations of them, and take two others out of C and C_bar.

        With `combinations` None the constraints stay.
        """
        data, m = self.data, len(self.data.A)
        self.offset += self.scale * dot(shifts[0], data.b)
        self.slope += self.scale * (dot(shifts[0], data.b_bar) + dot(shifts[1], data.b))
        C, C_bar = (
            _sum(add({m: ONE}, -ONE, weights), [*data.A, c], data.noise) if weights else c
            for c, weights in zip((data.C, data.C_bar), shifts, strict=True)
        )
        if combinations is None:
            combinations = [{k: ONE} for k in range(m)]
        else:
            data = recombined(data, combinations)
        self.push(
            replace(data, C=C, C_bar=C_bar), Recombination(Sparse.of(combinations, m), Sparse.of(shifts, m))
        )


def recombined(data: Data, combinations: Sequence[Weights]) -> Data:
    """The problem whose constraints are these combinations of the constraints of `data`."""
    b, b_bar = ([{0: value} if value else {} for value in side] for side in (data.b, data.b_bar))
    return replace(
        data,
        A=tuple(_sum(weights, data.A, data.noise) for weights in combinations),
        b=tuple(_sum(weights, b, data.noise).get(0, ZERO) for weights in combinations),
        b_bar=tuple(_sum(weights, b_bar, data.noise).get(0, ZERO) for weights in combinations),
    )


def _sum(weights: Weights, items: Sequence[dict[Key, fmpq]], noise: float) -> dict[Key, fmpq]:
    """The combination, without the entries that cancelled to noise, which equilibration would blow up."""
    total = combine(weights, items)
    if not noise or len(weights) < 2:
        return total
    terms = sum(float(abs(weight) * largest(items[k].values())) for k, weight in weights.items())
    return pruned(total, SLACK * noise * terms)


def blocks_of(cones: Sequence[int]) -> tuple[int, ...]:
    """The blocks with these cones, in which each run of scalars is one diagonal block."""
    blocks: list[int] = []
    for n in cones:
        if n == 1 and blocks and blocks[-1] < 0:
            blocks[-1] -= 1
        else:
            blocks.append(n if n > 1 else -1)
    return tuple(blocks)
