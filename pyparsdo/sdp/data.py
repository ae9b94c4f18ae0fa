"""The standard form as exact rationals: what the readers produce and presolve transforms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import fmpq

from ..numerics.rational import ONE, ZERO, add
from ..numerics.rational import Entries as Entries


@dataclass(frozen=True)
class Term:
    """What is added to A, b and C with the factor ε**power."""

    power: int
    A: tuple[Entries, ...]
    b: tuple[fmpq, ...]
    C: Entries

    def plus(self, factor: fmpq, other: "Term") -> "Term":
        """This term, with a multiple of the other's data added."""
        A = tuple(add(a, factor, more) for a, more in zip(self.A, other.A, strict=True))
        b = tuple(x + factor * more for x, more in zip(self.b, other.b, strict=True))
        return Term(self.power, A, b, add(self.C, factor, other.C))


@dataclass(frozen=True)
class Data:
    """min <C + ε C_bar, X> subject to <A_i, X> = b_i + ε b_bar_i and X ⪰ 0.

    `blocks` is as in SDPA: a negative size is a diagonal block. The `terms` are added to these
    data. A double is held as the rational that it equals; `noise` is then the relative error that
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
        """Whether ε moves the right-hand side of an affine problem, instead of the objective."""
        return any(self.b_bar)

    @property
    def moves_A(self) -> bool:
        return any(any(term.A) for term in self.terms)

    @property
    def affine(self) -> bool:
        """Whether ε moves only b or only C, along a line. The paper's theorems need that."""
        return not (self.terms or (self.C_bar and self.moves_b))

    @property
    def powers(self) -> list[Term]:
        """All that multiplies each power of ε, from 0 up to at least 1."""
        m, degree = len(self.b), max((term.power for term in self.terms), default=1)
        found = [Term(0, self.A, self.b, self.C), Term(1, ({},) * m, self.b_bar, self.C_bar)]
        found += [Term(k, ({},) * m, (ZERO,) * m, {}) for k in range(2, degree + 1)]
        for term in self.terms:
            found[term.power] = found[term.power].plus(ONE, term)
        return found

    @classmethod
    def from_powers(cls, blocks: tuple[int, ...], powers: Sequence[Term], noise: float) -> "Data":
        """The inverse of `powers`. A term's power is its place in the list."""
        first, m = powers[0], len(powers[0].b)
        second = powers[1] if len(powers) > 1 else Term(1, (), (ZERO,) * m, {})
        rest = [Term(1, second.A, (ZERO,) * m, {})]
        rest += [replace(term, power=k) for k, term in enumerate(powers) if k > 1]
        terms = tuple(term for term in rest if any(term.A) or any(term.b) or term.C)
        return cls(blocks, first.A, first.b, second.b, first.C, second.C, noise, terms)

    @property
    def extent(self) -> int:
        """The order of the largest matrix that is factored, roughly."""
        return max(len(self.b), *self.cones)
