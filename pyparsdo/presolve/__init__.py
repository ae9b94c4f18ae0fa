"""Presolve: an equivalent problem that is well scaled and has interior points, and the way back from it."""

from .finite import End, finite_range
from .lift.lifting import Lift
from .pipeline import Presolved, presolve, rescale

__all__ = ["End", "Lift", "Presolved", "finite_range", "presolve", "rescale"]
