"""The exceptions that pyparsdo raises."""


class ParsdoError(Exception):
    """Base class of every error that pyparsdo raises on purpose."""


class InputError(ParsdoError, ValueError):
    """The input was refused. The message names the cause and the remedy."""


class EngineError(ParsdoError, RuntimeError):
    """An engine is not available, or failed for a reason that is not numerical."""


class NumericalError(ParsdoError, ArithmeticError):
    """A numerical step failed at the working precision. Algorithm 1 retries, or reports `unresolved`."""
