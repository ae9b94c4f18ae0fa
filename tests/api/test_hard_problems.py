"""Random problems with known answers, each chosen because it needs one safeguard of the solver."""

import pytest
from oracles.catalogue import draw
from oracles.comparison import differences

from pyparsdo import Problem, partition

DIGITS = 30
HARD = {
    "a narrow LP interval next to a simple crossing": (0, 7),
    "a face that collapses quadratically, in rounded data": (0, 29),
    "T throughout, with the dual turning it": (0, 106),
    "T throughout, with the primal turning it": (5, 125),
    "T throughout, on an infinite domain": (1, 258),
    "a rounded double root with a large optimal face": (0, 153),
    "a right-hand side that vanishes, on a tail": (1, 93),
    "a rounded invariancy interval next to S = 0": (3, 22),
    "a narrow rounded nonlinearity interval": (9, 439),
    "a rounded crossing with a face": (8, 228),
    "an ill-conditioned rounded crossing": (2, 37),
    "a crossing at the very edge of the search": (2, 186),
    "a triple root approached in double precision": (7, 191),
    "a pole next to which doubles lose the series": (9, 279),
    "an optimal face that blows up": (7, 127),
    "a crossing inside a dip, masked by its far smaller eigenvalue": (23, 705),
    "a row of X that is in no constraint, in far too large a unit": (26, 792),
    "a value that decays, on a domain that lies in a tail": (27, 8924),
    "a piece that starts within a double of a point": (32, 1370),
    "a seed in multiple precision at which S can grow": (32, 995),
    "a solution that turns within one double of ε": (40, 327),
    "a moving b whose entries nearly vanish at ε = 0": (9, 235),
}


@pytest.mark.parametrize(("seed", "index"), HARD.values(), ids=HARD)
def test_the_partition_is_right_and_passes_the_audit(seed, index):
    case = draw(seed, index)
    result = partition(Problem(**case.arguments()), engine="embedded", digits=DIGITS)
    assert not list(differences(case, result, DIGITS)), case.recipe
    assert result.verify()
