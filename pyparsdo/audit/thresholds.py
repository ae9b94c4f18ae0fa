"""Every threshold of the audit. Each is relative to the size of its terms in the balanced problem."""

ROUNDOFF = 2.0**-52
RESIDUAL = 1e-8
"""The largest residual, error of a value, or eigenvalue that is claimed to be zero."""
SLOPE = 1e-6
"""The largest error of a slope, which is one derivative less accurate than the value."""
CLEAR = 10.0
"""A quantity is seen to be nonzero if it exceeds the measured error of the solution by this factor."""
NARROW = 1e-3
"""On an interval this narrow, an eigenvalue with a triple root at an end can stay below the error."""
FINE = 1e-8
"""Data with detail finer than this can hold structure that double precision does not show."""
DIP = 0.25
"""A sampled minimum of an eigenvalue is searched for a zero if it is this far below a neighbour."""
SOLVER = 1e-9
"""The accuracy that a fresh solve aims for."""
SOLVED = 1e-6
"""A fresh solve counts if it is this accurate, and its value must then agree to this beyond its own error."""
REFINED = 1e-30
"""The residual to which a solution is refined, if doubles hide one of its eigenvalues."""
SEPARATED = 1e-4
"""Eigenvalues above this are ones that a fresh solve tells from zero, and that a certificate rules out."""
SUBSTANTIAL = 0.05
"""Where strict complementarity fails, a solver's zeros are a root of its accuracy, and stay below this.
A fault this large beside the data is not the rounding of a huge solution."""
