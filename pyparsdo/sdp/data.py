"""The standard form as exact rationals: what the readers produce and presolve transforms."""

from dataclasses import dataclass

from flint import fmpq

from ..numerics.rational import Entries as Entries


@dataclass(frozen=True)
class Term:
    """What is added to A, b and C with the factor ε**power."""

    power: int
    A: tuple[Entries, ...]
    b: tuple[fmpq, ...]
    C: Entries


@dataclass(frozen=True)
class Data:
    """min <C + ε C_bar, X> subject to <A_i, X> = b_i + ε b_bar_i and X ⪰ 0.

    `blocks` is as in SDPA: a negative size is a diagonal block. At most one of `C_bar` and `b_bar` is
    nonzero. A double is held as the rational that it equals; `noise` is then the relative error that
    the data may carry (2**-53 for doubles as given), and it is 0 for exact data.
    """

    blocks: tuple[int, ...]
    A: tuple[Entries, ...]
    b: tuple[fmpq, ...]
    b_bar: tuple[fmpq, ...]
    C: Entries
    C_bar: Entries
    noise: float = 0.0
    terms: tuple[Term, ...] = ()

    @property
    def cones(self) -> list[int]:
        """The size of each irreducible cone: a diagonal block of size k counts as k cones of size 1."""
        return [n for block in self.blocks for n in ([block] if block > 0 else [1] * -block)]

    @property
    def moves_b(self) -> bool:
        """Whether ε moves the right-hand side instead of the objective."""
        return any(self.b_bar)

    @property
    def extent(self) -> int:
        """The order of the largest matrix that is factored, roughly."""
        return max(len(self.b), *self.cones)
