"""The thresholds of elimination, of presolve and of a direct solve."""

from flint import fmpq

from . import ACCURATE, COARSE, RELIABLE, ROUGH, ROUNDOFF, SAFETY, SLACK

DATA_ERROR = 8 * ROUNDOFF
"""The relative error of a datum that was computed in doubles."""
CANCELLATION = fmpq(1, 2**42)
"""With rounded data, a sum this small relative to its largest term is zero: `ACCURATE` as a power of two."""
CLEAR_PIVOT = ROUNDOFF**0.5
"""Doubles choose the pivots. A smaller one, relative to the first, is left for exact arithmetic to judge."""

HARMLESS = 4.0
"""Sizes that differ by up to this many bits are not worth a change of variables."""
OBJECTIVE_WEIGHT = 1 / 8
"""The say that the objective has in the scale of a variable, against that of the constraints."""
FITS = 4
"""Fits of the units, each of which pays less heed to the entries that the last one left small."""
NEARLY_DEPENDENT = 1 / SAFETY
"""A matrix is nearly in a span if its distance from it is below this fraction of its norm."""
AMPLIFICATION = 4 / NEARLY_DEPENDENT
"""A bound on the distance to the solutions of equations that are not, per unit of their residual."""

STALLED = 5
"""Iterations without a better point after which a solve has reached the limit of its precision."""
VALUE_BITS, FACE_BITS = 192, 512
"""The bits of a solve in multiple precision for a value, and for a face, which gets a quarter of them."""
RANK_CUTS = COARSE, COARSE**0.5, ROUGH, RELIABLE
"""The fractions of a certificate's largest eigenvalue below which the others are tried as zeros."""
NEAR_FRACTION = 1 / SAFETY, COARSE / SLACK, ROUGH, RELIABLE, ACCURATE, 1e-18, 1e-26, 1e-34
"""The distances within which entries of a face's basis are tried as fractions, as its precision allows."""
PLAIN = 32
"""The largest denominator of a face that is accepted for rounded data without Newton's method. A face
that is off by the square root of the noise can pass the verification, so it must be no coincidence."""
REGULAR = COARSE / SLACK
"""The least eigenvalue of the sum of two certificates that are strictly complementary."""
SHORTFALL = ROUNDOFF**0.5
"""The relative size of the negative eigenvalue that is allowed where the optimum is not attained. The
multiple of the certificate is then its reciprocal, which leaves a rounding error of the same size."""

ACCURACY, SKETCH_ACCURACY = 1e-7, 1e-4
"""The relative error and residual that are promised of a direct solve, and of one that is only drawn."""
LEAST_SHARE = SLACK**-2
"""The value of a direct solve counts as at least this share of the terms whose sum it is."""
