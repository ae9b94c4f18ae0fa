"""The thresholds of the tracker on a problem in its own cones."""

from . import COARSE, RELIABLE, ROUGH, SAFETY, SLACK

FLOOR = RELIABLE
"""Every equation is charged the rounding of this share of the largest term, since a factorization mixes
them. So what lies this many roundoffs below the rest of a solution counts as zero."""
STALE = ROUGH / SLACK**2
"""The relative correction beyond which an updated factorization is made afresh."""
CLEAR_ENTRY = ROUGH * SLACK
"""An entry of a pivot column above this share of the largest is nonzero without an estimate of its error."""
DAMPING = RELIABLE / SLACK
"""What is added to the diagonal of a singular matrix. A singular value below it belongs to the kernel."""
IN_KERNEL = 1 / SAFETY
"""A direction is in the kernel if two damped solves leave this share of it."""
SOLVED = RELIABLE
"""The accuracy that is asked of the interior-point method, which only suggests the ranks."""
SHAKE = SLACK * COARSE
"""The relative change of the data by which that suggestion is made unique."""
LOST = ROUGH / SLACK
"""The relative error at which a solution in doubles is given up."""
OUTLIER = 1 / SAFETY
"""An entry below this share of the largest in its row and in its column does not tell their units."""
DISTANT = 1 / COARSE
"""On the way to an infinite end, a solution that is not affine is followed for this many units of ε."""
CURVED_STEPS = 200
"""The steps of one curved stretch in one direction."""
