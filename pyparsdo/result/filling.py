"""Direct solves where a partition is unresolved, and the record of what they gave."""

from ..direct import Answer, DirectSolver
from ..numerics.process import exclusively
from ..problem.definition import Problem


class Filler:
    """Values are those of the minimization `problem.data`.

    `faults` says, for each ε solved so far that has no finite value, why not.
    """

    def __init__(self, problem: Problem) -> None:
        constant, rate = (float(-term if problem.maximize else term) for term in problem.offset)
        dual = bool(problem.recovery and problem.recovery.dual)
        self._solver, self._extent = DirectSolver(problem.data, (constant, rate), dual), problem.data.extent
        self._values: dict[float, float] = {}
        self.faults: dict[float, str] = {}

    def solve(self, epsilon: float) -> Answer:
        """The whole answer. Only its value is kept."""
        answer = self._answer(epsilon)
        self._values[epsilon] = answer.value
        if answer.status != "optimal":
            self.faults[epsilon] = answer.reason or f"the problem is {answer.status}"
        return answer

    def _answer(self, epsilon: float) -> Answer:
        with exclusively(self._extent):
            return self._solver.solve(epsilon)

    def value(self, epsilon: float) -> float:
        """The value, for which each ε is solved only once."""
        return self._values[epsilon] if epsilon in self._values else self.solve(epsilon).value

    def sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        """A value that is good enough to draw and its slope, or NaN."""
        with exclusively(self._extent):
            return self._solver.sketch(epsilon, deadline)
