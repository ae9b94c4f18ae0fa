"""The bounds of the search for exact answers, and the sizes of the certificates."""

from . import COARSE, RELIABLE, SAFETY

LEVELS = 30, 60, 120, 240
"""The digits in which a polynomial is sought, one level after the other."""
POINT_DEGREE = 16
"""The largest degree of a point."""
CURVE_DEGREE = 12
"""The largest degree of a value's polynomial, in v and in ε."""
EXPLAINED = 0.8
"""The largest share of a number's digits that a relation's coefficients may take up. Chance needs all."""
MAX_EXTRA_DIGITS = 1000
"""The most digits, beyond twice those that found a polynomial, that long data add to its confirmation."""
FRESH = 0.0731, 0.9087
"""The places in each stretch, as fractions of it, at which a value's polynomial is confirmed."""
SKIPPED_PLACES = 4
"""A simple fraction may be a singular place. The search of a curve passes over so many that fail."""
SECONDS = 60.0
"""The time for all exact answers, unless the user gives a limit."""
STAGE_ENDS = 1 / 2, 3 / 4, 1
"""The shares of that time after which the proofs end, the cheap searches, and those that need a new run."""
ATTEMPT_SHARE = 1 / 3
"""The share of it for any one attempt."""

ENCLOSURE_DIGITS = 30
"""The significant digits of an enclosure."""
BOX_DIGITS = ENCLOSURE_DIGITS + 10
"""The digits of Krawczyk's box, for a system whose condition number is 1."""
CENTRE_DIGITS = 10
"""The digits that the box's centre has beyond those of the box."""
MAX_UNKNOWNS = 1500
"""The most unknowns of Krawczyk's test, which multiplies two dense matrices of balls of that order."""
WIDE_UNKNOWNS = 150
"""The most for which a Jacobian that doubles cannot invert is inverted in multiple precision."""
FRACTION_BITS = 14_000
"""The longest proved fraction that becomes a polynomial. Python writes no longer integer as text."""
SAME_SOLUTION = COARSE
"""The relative distance within which a proved solution counts as the limit of the tracked one."""
SUBSPACE_ERROR = RELIABLE
"""The error allowed for in the basis of a subspace that may be rational."""
SUBSPACE_DENOMINATOR = (SAFETY * SUBSPACE_ERROR) ** -0.5
"""The largest denominator in such a basis. Any number is that near to a fraction with a far larger one."""
