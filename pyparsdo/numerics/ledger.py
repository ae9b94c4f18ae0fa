"""A sequence of arrays that is stored by its changes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arithmetic import Array


@dataclass(eq=False)
class Ledger:
    """Arrays of small integers, each held as the places where it differs from the one before."""

    length: int
    places: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    values: Array = field(default_factory=lambda: np.zeros(0, np.int8))
    _last: Array | None = None
    _used: int = 0

    def enter(self, array: Array) -> "Entry":
        changed = (array != (0 if self._last is None else self._last)).nonzero()[0]
        start, self._used = self._used, self._used + len(changed)
        if self._used > len(self.places):
            self.places, self.values = (np.resize(a, 2 * self._used) for a in (self.places, self.values))
        self.places[start : self._used], self.values[start : self._used] = changed, array[changed]
        self._last = array.copy()
        return Entry(self, self._used)


class Entry(NamedTuple):
    """The array that the first `changes` of a ledger make."""

    ledger: Ledger
    changes: int

    def array(self) -> Array:
        result = np.zeros(self.ledger.length, np.int8)
        # Of several assignments to one place, NumPy keeps the last.
        result[self.ledger.places[: self.changes]] = self.ledger.values[: self.changes]
        return result
