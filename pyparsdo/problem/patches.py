"""Data that are polynomials on each of some ranges of ε."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from flint import fmpq, fmpq_poly

from ..errors import InputError
from ..numerics.arithmetic import Array, exact
from ..numerics.rational import ONE, ZERO
from ..sdp.data import Data
from ..sdp.polynomials import shifted
from .modelling.formulation import Formulation, Standard

Domain = tuple[fmpq | None, fmpq | None]
Joint = Literal["smooth", "kink", "jump", "jump after"]
"""What the data do where a patch starts. That ε is the patch's own only at a `jump`."""


def floats(domain: Domain) -> tuple[float, float]:
    """The ends as doubles, with an infinite one for None."""
    lo, hi = (side * np.inf if end is None else float(end) for side, end in zip((-1, 1), domain, strict=True))
    return lo, hi


def unknowns(data: Data, dual: bool) -> int:
    """The length of the point that a `Variable` is read from: 1, ε and the unknowns of the standard form."""
    return 2 + (len(data.b) if dual else sum(n * n for n in data.cones))


@dataclass(frozen=True)
class Patch:
    """From `lo`, which is known to within `error`, to `hi`: a problem in the variable (ε - origin) / unit.

    It is None where the data have no fit. Its offset has a coefficient for each power, and its recovery a
    run of columns.
    """

    lo: fmpq | None
    hi: fmpq | None
    standard: Standard | None
    origin: fmpq = ZERO
    unit: fmpq = ONE
    joint: Joint = "smooth"
    error: float = 0.0

    def variable(self, epsilon: float | fmpq) -> fmpq:
        return (exact(epsilon) - self.origin) / self.unit

    def offset(self, origin: fmpq = ZERO, unit: fmpq = ONE) -> fmpq_poly:
        """What is added to the minimum, as a polynomial in (ε - origin) / unit."""
        assert self.standard
        offset = fmpq_poly(list(self.standard.offset))(fmpq_poly([self.variable(origin), unit / self.unit]))
        return -offset if self.standard.maximize else offset


@dataclass(frozen=True, eq=False)
class Patchwork:
    """Patches from left to right.

    A model that is convex for only some ε has none until it is given a domain; `reason` says why.
    """

    patches: tuple[Patch, ...]
    reason: str = ""

    @property
    def fitted(self) -> list[Standard]:
        if not self.patches:
            raise InputError(self.reason)
        return [patch.standard for patch in self.patches if patch.standard]

    @cached_property
    def standard(self) -> Standard:
        """The problem in ε itself. Raises InputError unless it is one polynomial."""
        standard, patch = self.fitted[0], self.patches[0]
        if len(self.patches) > 1:
            raise InputError(f"The data are fitted in {len(self.patches)} pieces, and have no single form.")
        offset = patch.offset() * (-1 if standard.maximize else 1)
        return standard._replace(
            data=shifted(standard.data, patch.variable(ZERO), 1 / patch.unit),
            offset=tuple(offset[k] for k in range(max(2, offset.length()))),
        )


@dataclass(frozen=True)
class Validity:
    """The range on which a model was sampled, if any, and how to make its source on another."""

    domain: Domain | None
    refit: Callable[[Domain], Patchwork | Standard | Formulation] | None = None

    def covers(self, domain: Domain) -> bool:
        if self.domain is None:
            return False
        (lo, hi), (first, last) = domain, self.domain
        return (first is None or (lo is not None and lo >= first)) and (
            last is None or (hi is not None and hi <= last)
        )

    def __reduce__(self) -> tuple[type, tuple[Domain | None]]:
        """A copy for another process goes without the model."""
        return Validity, (self.domain,)


def patch_at(patches: tuple[Patch, ...], epsilon: float) -> Patch:
    """The patch to which this double belongs."""
    return patches[int(patch_numbers(patches, epsilon))]


def patch_numbers(patches: tuple[Patch, ...], epsilon: float | Array) -> Array:
    """The place of that patch, for each double."""
    starts = [
        float(patch.lo) if patch.joint == "jump" else np.nextafter(float(patch.lo), np.inf)
        for patch in patches[1:]
        if patch.lo is not None
    ]
    return np.asarray(np.searchsorted(starts, epsilon, "right"))
