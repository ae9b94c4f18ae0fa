"""The thresholds by which a problem's numbers are read, and a stored result is evaluated."""

from . import ACCURATE, RELIABLE, ROUNDOFF, SAFETY

EXACT_BITS = 20
"""A double with this few significant bits was meant exactly: rounding yields one once in 2**33 times."""
EXACT_INTEGERS = 2**32
"""Whole doubles below this were meant exactly."""

END_SLACK = ACCURATE
"""How far beyond an end of the domain, relative to the largest finite end, an ε still counts as that end."""
SHORT_PIECE = 1 / SAFETY
"""The length of a piece below which its slope is taken from X instead of from its value."""
TAIL_START = 8
"""No tail of a stored path begins fewer units than this from its origin."""
OVERHANG = 1.02
"""The largest value of a piece's own variable at which its series is evaluated."""
AT_POLE = 4 * ROUNDOFF, ROUNDOFF**2 / SAFETY
"""The relative and the absolute distance within which ε is taken to be at a pole or a branch point."""
FALSE_POLE = RELIABLE
"""The coefficient of a negative power is zero if it is this small beside the others."""
