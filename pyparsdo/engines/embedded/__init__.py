"""The engine that needs no Julia: NumPy and SciPy in double precision, python-flint beyond it."""

from .engine import EmbeddedEngine

__all__ = ["EmbeddedEngine"]
