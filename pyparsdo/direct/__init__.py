"""The problem at one ε, solved directly: a value and a solution of known accuracy, without ranks."""

from .solver import Answer, DirectSolver

__all__ = ["Answer", "DirectSolver"]
