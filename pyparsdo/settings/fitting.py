"""The thresholds by which the data of a model are fitted. All are relative to the scale of an entry."""

from . import ACCURATE, RELIABLE, ROUNDOFF, SAFETY

CONVERGED = 4 * ROUNDOFF
"""A Chebyshev coefficient of this size is made of the samples' rounding errors."""
PLATEAU = ACCURATE, RELIABLE
"""Coefficients that stop falling below the first are the model's own noise. Where ε is far larger than the
piece is wide, its rounding raises that level, up to the second."""
FRESH_ERROR = 16
"""The multiple of a fit's noise by which it may miss a sample that it has not seen."""
NODES = 9, 17, 33
"""The nested sets of Chebyshev points on one piece."""
PROMISING = SAFETY**-2 * 10
"""The last coefficients from the second set, above which the third will not converge either."""
MONOMIAL_GROWTH = 64
"""The largest sum of the magnitudes of a fit's coefficients in powers of its variable."""
SLIVER = SAFETY**-2
"""The share of the domain to which a rough place is narrowed, and which stays unresolved if nothing fits."""
SMOOTH_FALL = 2**7.2
"""Fourth differences fall by 2**8 in two halvings if the data are smooth, and by 2**6 or less if not."""
GRADING = 0.3713
"""The ratio of the distances of two cuts from a place near which the data change quickly."""
LOW_DEGREE, GUESSED_DEGREE = 12, 3
"""The largest degree that is interpolated directly, and the degree that is tried for a function."""
MAX_BUILDS = 4000
"""The most ε at which a model is built."""
