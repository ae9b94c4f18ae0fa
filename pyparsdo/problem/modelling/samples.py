"""The numbers of a model at chosen ε, and polynomials that fit them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...errors import InputError
from ...numerics.arithmetic import Array
from ...settings import ROUNDOFF
from ...settings.fitting import FRESH_ERROR, MAX_BUILDS
from ..patches import Joint

Sample = tuple[Array, Array]
"""The sorted flat places and the values of the nonzero entries of a table."""


@dataclass(frozen=True)
class Fit:
    """From `lo` to `hi`, the entries `keys` have these coefficients (powers, entries) in (ε - origin) / unit.

    They are within `noise` of their `scales`. `joint` and `error` are as in a `Patch`.
    """

    lo: float
    hi: float
    origin: float
    unit: float
    keys: Array
    coefficients: Array
    scales: Array
    noise: float
    joint: Joint = "smooth"
    error: float = 0.0

    def at(self, epsilon: float) -> Sample:
        return self.keys, np.asarray(polyval((epsilon - self.origin) / self.unit, self.coefficients))

    def misfit(self, epsilon: float, sample: Sample) -> float:
        """By how much it misses a sample, as a multiple of what its noise allows."""
        _, (ours, theirs, scales) = aligned([self.at(epsilon), sample, (self.keys, self.scales)])
        allowed = (
            FRESH_ERROR * max(self.noise, ROUNDOFF) * np.where(scales > 0, scales, self.scales.min(initial=1))
        )
        return float((np.abs(ours - theirs) / allowed).max(initial=0.0))


def aligned(samples: Sequence[Sample]) -> tuple[Array, Array]:
    """The places that any sample has, and a row of values for each sample."""
    keys = np.unique(np.concatenate([own for own, _ in samples]))
    values = np.zeros((len(samples), len(keys)))
    for row, (own, numbers) in zip(values, samples, strict=True):
        row[np.searchsorted(keys, own)] = numbers
    return keys, values


class Samples:
    """A table of this `shape` for each ε, which is built only once.

    Its first column holds the constant terms, and its last row the objective.
    """

    def __init__(self, build: Callable[[float], Sample], shape: tuple[int, int]) -> None:
        self._build, self.shape = build, shape
        self._known: dict[float, Sample] = {}

    def __call__(self, epsilon: float) -> Sample:
        if (epsilon := float(epsilon)) not in self._known:
            if len(self._known) >= MAX_BUILDS:
                raise InputError(
                    f"The data are too rough or too noisy near ε = {epsilon} to be fitted with {MAX_BUILDS} "
                    "samples. Choose a narrower domain, and compute the data to full precision."
                )
            self._known[epsilon] = self._build(epsilon)
        return self._known[epsilon]

    def table(self, places: Sequence[float] | Array) -> tuple[Array, Array, Array]:
        """The entries, their values at each place, and the size that the rounding of each is relative to.

        An entry is no more accurate than the lesser of its row and its column. One that is all rounding
        beside them is measured against the larger.
        """
        keys, values = aligned(list(map(self, places)))
        own, (rows, columns) = np.abs(values).max(0), np.divmod(keys, self.shape[1])
        in_row, in_column = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        objective = rows == self.shape[0] - 1
        np.maximum.at(in_row, rows, own)
        np.maximum.at(in_column, columns[~objective], own[~objective])
        row, column = in_row[rows], in_column[columns]
        beside = np.where(objective, row, np.where(columns == 0, column, np.maximum(row, column)))
        scales = np.where(
            own <= FRESH_ERROR * ROUNDOFF * beside, beside, np.maximum(own, np.minimum(row, column))
        )
        return keys, values, scales
