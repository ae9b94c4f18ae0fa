"""Direct solves of a problem that is not affine: each is of the data frozen at its ε."""

import math
from dataclasses import replace

import numpy as np

from ..direct import Answer, DirectSolver
from ..numerics.effort import Interrupted, until
from ..numerics.process import exclusively
from ..presolve.chain import Chain
from ..presolve.flat import join
from ..problem.definition import Problem
from ..problem.patches import patch_at
from ..sdp.polynomials import derivative, frozen
from .filling import Filler


class PolynomialFiller(Filler):
    """Values are those of the minimization, with its offset."""

    def __init__(self, problem: Problem) -> None:
        self._patches, self._dual = problem._patches, bool(problem.recovery and problem.recovery.dual)
        self._values, self.faults = {}, {}

    def sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        try:
            with until(deadline):
                answer = self._answer(epsilon)
        except Interrupted:
            return math.nan, math.nan
        return (answer.value, answer.slope) if answer.status == "optimal" else (math.nan, math.nan)

    def _answer(self, epsilon: float) -> Answer:
        patch = patch_at(self._patches, epsilon)
        if patch.standard is None:
            return Answer("unknown", math.nan, "the data have no fit here")
        data, u = patch.standard.data, patch.variable(epsilon)
        offset = patch.offset(patch.origin + patch.unit * u)
        with exclusively(data.extent):
            answer = DirectSolver(frozen(data, u), (float(offset[0]), 0.0), self._dual).solve(0.0)
        if answer.status != "optimal":
            return answer
        rates = Chain(frozen(derivative(data), u)).rounded()
        slope = float(rates.b @ answer.y + np.vdot(rates.slack(0.0, answer.y), join(answer.X)))
        slope = slope / float(patch.unit) + float(offset[1])
        return replace(answer, value=answer.value + float(offset[0]), slope=slope)
