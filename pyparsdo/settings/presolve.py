"""The thresholds of elimination, of presolve and of a direct solve."""

from flint import fmpq

from . import ROUNDOFF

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
