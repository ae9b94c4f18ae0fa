"""The exceptions that pyparsdo raises."""


class ParsdoError(Exception):
    """Base class of every error that pyparsdo raises on purpose."""


class InputError(ParsdoError, ValueError):
    """The input was refused. The message names the cause and the remedy."""


class EngineError(ParsdoError, RuntimeError):
    """An engine is not available, or failed for a reason that is not numerical."""


class NumericalError(ParsdoError, ArithmeticError):
    """A numerical step failed at the working precision. Algorithm 1 retries, or reports `unresolved`.

    Its subclass is its status. Nothing else is caught as a numerical failure, so that a fault in the
    code is never mistaken for one.
    """

    @property
    def status(self) -> str:
        return type(self).__name__


class Singular(NumericalError):
    """A matrix that had to be inverted is singular."""


class Indefinite(NumericalError):
    """A matrix that had to be positive definite is not."""


class Overflow(NumericalError):
    """A number left the range of the arithmetic."""


class NoConvergence(NumericalError):
    """An iteration stalled, diverged or ran out of steps."""


class IllConditioned(NumericalError):
    """More precision is needed."""


class Unclear(NumericalError):
    """A quantity is neither clearly zero nor clearly not."""


class Hidden(Unclear):
    """It is the rounding of the data that leaves it so, and no more precision can help."""


class Inconsistent(NumericalError):
    """Two pieces of evidence contradict each other."""


class TooLarge(NumericalError):
    """The method is not attempted at this size."""
