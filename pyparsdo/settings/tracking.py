"""The thresholds that decide what the tracker believes. All refer to the equilibrated problem."""

import math

from . import ACCURATE, ROUNDOFF, SAFETY, SLACK, rung

USABLE = SAFETY**-3
"""The largest error of a solution that double precision may go on from."""
CONSISTENT = USABLE / SAFETY
"""The largest residual, in double precision, of a degenerate structure that is taken to exist."""
BENIGN = SAFETY * SLACK**2
"""The condition number below which multiple precision hands a path back to double precision."""
EXACT_DIGITS = 40
"""With exact data, a degenerate structure must hold to this many digits, whatever the user asks for."""
SMALL_WORK = 2e5
"""Problems up to this `work` have even their simple points sharpened in multiple precision."""
SLICED_UNKNOWNS = 120
"""The entries of X up to which a local dimension is computed."""
MAX_STEPS, MAX_WIDE_STEPS = 3000, 600
"""Steps in one call of the tracker, in double precision and beyond it."""
HALVINGS, DOUBLINGS = 8, 2
"""How often a failed step is halved, and how often the endgame doubles its precision."""

CONTRACTION = 1 / 4
"""An error that does not fall by this factor in a step has reached its floor."""
FACTORIZATIONS, GRACE = 10, 2
"""The factorizations of one run of Newton's method, and those before which its steps need not shrink."""
ROUNDING = 0.7
"""A step below this power of the roundoff may consist of rounding errors alone."""
TRACE_WEIGHT = 1 / 16
"""The centre maximizes log det minus this multiple of the trace, so that an unbounded face has one too."""
CENTRED, CENTRING_STEPS = 0.02, 200
"""The Newton decrement at which a solution is the exact centre for nearby weights, and the steps to it."""

PATH = SLACK * ACCURATE
"""The truncation error of a piece that ends at a singular point, or is made in multiple precision."""
WITHIN_RADIUS, BEFORE_OBSTACLE = 0.6, 0.85
"""The fractions of the probe's radius of convergence, and of the way to an obstacle, that a step covers."""
SETTLED = 0.05
"""The relative error above which the ratios of a series are not taken to indicate a real pole at all."""
COINCIDENT, FAR = 1.1, 1.5
"""Poles within the first factor of the nearest agree with it; beyond the second they do not concern it."""
MAX_ROOT, MAX_POLE = 6, 8
"""The largest cycle number of a branch point, and the largest order of a pole of the solution."""
HAND_OVER = SAFETY**-2 * SLACK, SAFETY**-2 / SLACK
"""The distance from a branch point at which multiple precision takes over a small and a large problem."""

SPREAD = 4
"""The factor between a first-order estimate of how far an error moves a root, and its error bar."""
NOISIEST = (SLACK * ROUNDOFF) ** 0.5
"""The largest blur that is put down to rounding: that of a double root."""
NOISE_MARGIN = SAFETY**0.5
"""An effect within this multiple of that of one random rounding is put down to rounding."""

RADII = 0.1, 0.025, 0.006
"""The distances of the slices. An isolated root of multiplicity k leaves a residual of about radius**k."""
ON_SLICE = 12
"""A point of a slice counts if it is within this multiple of the radius."""
SLICES, SLICE_STEPS = 4, 60
"""The random slices of each codimension, and the Newton steps on each."""


def bits_for(digits: float) -> int:
    """A precision that leaves `digits` digits after the cancellation near a singular point."""
    return rung(2 * digits * math.log2(10) + 44)
