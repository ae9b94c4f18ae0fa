"""How a number of several limbs is stored, and its conversion from and to other numbers."""

import math
import struct
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from ...settings import DOUBLE, LIMB
from .machine import Kernels, Target

Raw = NDArray[Any]
"""An array whose entries are the bytes of numbers, which NumPy moves about without reading them."""

_DEAR = 2.5, 600
"""A product of k limbs costs k to this power, over this many, of one in python-flint."""


class Format:
    """Numbers that are the sum of `limbs` doubles. They have `bits` bits, and the range of a double."""

    def __init__(self, limbs: int, target: Target | None = None) -> None:
        self.limbs, self.bits, self.kernels = limbs, LIMB * limbs, Kernels(limbs, target)
        self._layout = struct.Struct(f"{limbs}d")
        self.dtype, self.size = np.dtype(f"V{self._layout.size}"), self._layout.size
        self.cost = limbs ** _DEAR[0] / _DEAR[1]
        self.constant = lru_cache(64)(self._constant)
        self._exact = 2 * DOUBLE * limbs

    def __reduce__(self) -> tuple[Any, ...]:
        return format_of, (self.bits,)

    def number(self, entry: np.void) -> arb:
        """One entry as an `arb`, whatever the working precision."""
        first, *others = self._layout.unpack(entry.tobytes())
        total = arb(first)
        if not (others[0] and math.isfinite(first)):
            return total
        before, ctx.prec = ctx.prec, self._exact
        for limb in others:
            total += limb
        ctx.prec = before
        return total.mid()

    def _bytes(self, x: Any) -> bytes:
        limbs = [0.0] * self.limbs
        if isinstance(x, float):
            return self._layout.pack(x, *limbs[1:])
        before, ctx.prec = ctx.prec, self._exact
        try:
            rest = x if isinstance(x, arb) else arb(x.item() if isinstance(x, np.generic) else x)
            for j in range(self.limbs):
                limbs[j] = limb = float(rest)
                if not (limb and math.isfinite(limb)):
                    break
                rest = rest - limb
        finally:
            ctx.prec = before
        return self._layout.pack(*limbs)

    def _constant(self, x: Any) -> Raw:
        return np.ndarray((), self.dtype, self._bytes(x))

    def raw(self, x: Any) -> Raw:
        """A scalar or an array of floats, integers, rationals or `arb` numbers, rounded to this format."""
        if isinstance(x, float | int):
            return self.constant(x)
        if isinstance(x, arb):
            return self._constant(x)
        x = np.asarray(x)
        if x.dtype.kind in "fb" or (x.dtype.kind in "iu" and np.abs(x).max(initial=0) < 2**DOUBLE):
            limbs = np.zeros((*x.shape, self.limbs))
            limbs[..., 0] = x
            return limbs.view(self.dtype)[..., 0]
        return np.ndarray(x.shape, self.dtype, bytearray().join(map(self._bytes, x.ravel().tolist())))

    def resized(self, raw: Raw) -> Raw:
        """Numbers of another format, cut or padded to this one."""
        limbs, given = np.zeros((*raw.shape, self.limbs)), limbs_of(raw)[..., : self.limbs]
        limbs[..., : given.shape[-1]] = given
        return limbs.view(self.dtype)[..., 0]


def limbs_of(raw: Raw) -> NDArray[np.float64]:
    """A view with the limbs along a last axis."""
    return raw[..., None].view(np.float64)


@lru_cache
def format_of(bits: int) -> Format:
    """The format of this many bits, a multiple of `LIMB`."""
    return Format(bits // LIMB)
