"""The thresholds of Algorithms 1 to 4 and of the interior-point method."""

from . import COARSE, COMPILED, DOUBLE, RELIABLE, ROUGH, SAFETY, SLACK

JUNCTION = 83713, 10007
"""Where a tail starts, in units from the origin: a fraction at which nothing is likely to happen."""
PLACES = (4181, 10007), (7541, 10009), (1597, 10037), (2381, 10039), (9833, 10061)
"""Such fractions of an interval: where a gap is seeded, and where a stretch is examined."""
FAILURES_AT_A_PLACE = 3
"""How many seeds fail, or stretches stall, in one gap before it is unresolved."""
ONE_PLACE = 1 / 256
"""A gap below this fraction of its chart is taken to lie around a single hard place."""
MAX_STRETCHES, MAX_DETOURS = 100_000, 100
"""The stretches of one chart, and the times that one of them may pass through multiple precision."""

OUTSIZE, UNEVEN = 200.0, 2.5
"""Other units are taken if X or S exceeds the first, or if two rows' best units differ by so many bits."""

SEED_PRECISIONS = {DOUBLE: 3e-2, COMPILED[0]: 1e-3, COMPILED[1]: 1e-8, 640: 1e-24}
"""The bits in which a seed is sought, each with the factor by which μ falls between guesses of the ranks."""
FIRST_GUESS = SLACK * ROUGH
"""The μ at which the ranks are first guessed."""
PATIENCE = 16
"""The iterations within which μ, once it is small, must fall by the factor `SAFETY`."""
STEADY = 1 / 8
"""An eigenvalue that falls more slowly than this power of μ is guessed not to tend to zero."""
EXACT_RESIDUAL = 1e-30
"""With exact data, the residual below which a degenerate structure is taken to be exact."""

FINEST = RELIABLE / SLACK
"""The least singular value of a well-conditioned map that doubles tell from zero."""
DEFINITE = COARSE / SLACK
"""The eigenvalue above which a direction of unit size on T, or its multiplier, counts as positive."""
WITNESS = SAFETY**0.5
"""The factor by which the positive eigenvalues of a witness must exceed its defects."""
MOVEMENT = 0.5
"""How far the feasible directions on T may move in a step, as a share of what their certificate allows."""

START = 100.0
"""The multiple of the data's size at which the interior-point method starts X and S."""
