"""A maximally complementary solution at a point, from the limits of the solutions on its two sides.

Their mean is optimal. The difference of their derivatives solves the homogeneous equations, so its z is
orthogonal to every change of s within the optimal set, and its s to every change of z. If on the subspace
where s may be nonzero that z is definite on T and zero elsewhere, then s cannot grow; and likewise z.
"""

import numpy as np

from ...errors import Unclear
from ...numerics.arithmetic import Array
from ...sdp.conic.algebra import Cones, Frame
from ...settings import RELIABLE, SAFETY, SLACK


def maximal_signs(
    cones: Cones, w: Array, accuracy: Array, kink_w: Array, kink_a: Array, speed: float
) -> Array:
    """The signs of the mean w, where the derivatives of w and a, of the size `speed`, jump by these kinks.

    Raises NumericalError unless they are shown to be those of a maximally complementary solution.
    """
    frame = Frame(cones, w)
    signs = np.where(np.abs(frame.values) > SAFETY * accuracy, np.sign(frame.values), 0).astype(np.int8)
    if signs.all():
        return signs
    pairs = signs[frame.pairs]
    on_T, off_T = (pairs == 0).all(0), frame.element(1.0 * (signs != 0))
    for side in (1, -1):
        kink = frame.parts(kink_a - side * kink_w) / (2 * speed)
        stray = np.abs(frame.whole(kink * ((pairs != -side).all(0) & ~on_T))).max()
        if not Frame(cones, frame.whole(kink * on_T) + off_T).values.min() > SLACK * max(
            stray * SLACK, RELIABLE
        ):
            raise Unclear("the two sides of a point do not show that its ranks are the largest")
    return signs
