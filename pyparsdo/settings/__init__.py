"""Every threshold that decides an answer, with its meaning. All refer to the equilibrated problem.

A quantity is judged against its own error: the roundoff of the arithmetic or the noise of the data, times an
estimate of the condition. `SAFETY` is the one factor between the two, and the accuracies here are the
roundoff of doubles with that factor taken once, twice and so on. The modules of this package derive each
layer's thresholds from them. What only trades time, such as when a matrix is dense, stays with its code, and
the audit keeps its own thresholds.
"""

DOUBLE = 53
"""The bits of a double."""

LIMB = DOUBLE - 1
"""The bits that each double adds to a number that is a sum of doubles."""

COMPILED = 2 * LIMB, 4 * LIMB, 6 * LIMB, 8 * LIMB
"""The precisions that have compiled arithmetic: double-double, quad-double, six doubles and eight."""

ROUNDOFF = 2.0**-DOUBLE
"""The relative error of one operation on doubles, and the noise of data that were rounded once."""

SAFETY = 1e3
"""A quantity is nonzero if it exceeds an estimate of its error by this factor, and zero if it does not."""

SLACK = SAFETY ** (1 / 3)
"""The factor on an error that is a bound already, up to a constant that nobody has worked out."""

ACCURATE = SAFETY * ROUNDOFF
"""The error of a well-conditioned computation in doubles."""

RELIABLE = SAFETY * ACCURATE
"""The least quantity that such a computation shows to be nonzero."""

ROUGH = SAFETY * RELIABLE
"""The error of an interior-point solve, or of a double root, in doubles."""

COARSE = SAFETY * ROUGH
"""The least quantity that these show to be nonzero, and the largest error with which anything is decided."""


def in_words(bits: float) -> int:
    """The precision in which python-flint gives at least so many bits."""
    return 64 * -int(-bits // 64)


def rung(bits: float) -> int:
    """The cheapest precision that has at least so many bits."""
    return next((least for least in (DOUBLE, *COMPILED) if least >= bits), in_words(bits))


def above(bits: int) -> int:
    """The precision to try when this one does not suffice."""
    return rung(bits + 1) if bits in (DOUBLE, *COMPILED[:-1]) else in_words(2 * bits)
