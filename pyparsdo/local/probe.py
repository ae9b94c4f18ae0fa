"""The series of J(t)⁻¹ v along a solution, which has a pole where the Jacobian J turns singular."""

from functools import cached_property

import numpy as np

from ..numerics.arithmetic import Array, matmul
from ..numerics.products import sum_of_products
from .coefficients import Coefficients, series_from
from .degenerate.dual_rank import DualRank
from .motion import Image
from .series import Series


class Probe:
    """If T ≠ 0 it has `DualRank`'s series too, since S can then gain a direction that J does not feel."""

    def __init__(self, series: Series) -> None:
        self._series = series
        watched = series.at.system.m and not series.node.structure.strictly_complementary
        self._dual_rank = DualRank(series, series.motion) if watched else None

    @cached_property
    def _response(self) -> "_Response":
        return _Response(self._series)

    def up_to(self, order: int) -> Array:
        """The coefficients (order + 1, ·)."""
        series = self._series
        if series.recurrence:
            own = series.recurrence.probe(series.y, series.Y, series.W, series.P, series.scale, order)
        else:
            own = self._response.up_to(order)
        parts = [own, self._dual_rank.up_to(order)] if self._dual_rank else [own]
        if series.at.system.moves_A and series.node.structure.free_y:
            # A may lose rank within the kernel, where J does not feel it. Then y itself has the pole.
            parts.append(series.y[: order + 1])
        return np.hstack(parts)


class _Response(Coefficients):
    """The series of J(t)⁻¹ v, made order by order as far as it is asked for."""

    def __init__(self, series: Series) -> None:
        super().__init__(series.at, series.order, series.at.response, series.motion)
        self._image = Image(series.at.system, series.motion, series.order)
        self._series, self._order = series, 0
        # The solution's Y times the probe's W.
        self._Q = series_from([matmul(Y[0], W[0]) for Y, W in zip(series.Y, self.W, strict=True)], self.order)

    def up_to(self, order: int) -> Array:
        for k in range(self._order + 1, order + 1):
            self._extend(k)
        return np.hstack([a[: order + 1].reshape(order + 1, -1) for a in (self.y, *self.Y, *self.W)])

    def _extend(self, k: int) -> None:
        series, R, packed, panels = self._series, [], [], self.at.system.panels
        if self._image.remembers:
            last = zip(panels, self.Y, series.P, self._Q, series.Y, strict=True)
            self._image.keep(
                k - 1,
                [
                    panel.outer(own[k - 1 :: -1], P[:k]) * 2 + panel.outer(Q[:k], Y[k - 1 :: -1])
                    for panel, own, P, Q, Y in last
                ],
            )
        begun = self.carry(k)
        for p, panel in enumerate(panels):
            Y, Q, earlier = series.Y[p], self._Q[p], self.Y[p][k - 1 :: -1]
            pushed = panel.times(series.S[p][1 : k + 1], earlier)
            pushed = pushed + panel.times(self.S[p][:begun], Y[k::-1][:begun])
            R.append(-pushed - series.motion.pushed(p, self.Y[p], k))
            Q[k] = sum_of_products(Y[1 : k + 1], self.W[p][k - 1 :: -1])
            turned = panel.outer(earlier, series.P[p][1 : k + 1])
            packed.append(turned * 2 + panel.outer(Q[: k + 1], Y[k::-1]))
        self.put(k, series.at.solve(-self._image(k, packed), R, steer=False))
        for Q, Y, W in zip(self._Q, series.Y, self.W, strict=True):
            Q[k] += matmul(Y[0], W[k])
        self._order = k
