"""A CVXPY model as a function of ε: from a parameter that enters in any way, or from a user's function."""

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.quad_form import QuadForm

from ...errors import InputError
from ...settings import RELIABLE
from .canonical import formulate
from .model import Model, checked_name, fixed_model, substituted
from .operands import operands
from .spelling import Speller

_PROBES = 0.41, 0.87, 1.7, 0.013, 7.3, 130.0, 1.1e4, 1.3e6


@contextmanager
def at(epsilon: float) -> Iterator[None]:
    """Put the ε in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"At ε = {epsilon}: {error}") from None


def _quadratic_forms(node: Any) -> Iterator[Any]:
    if isinstance(node, QuadForm):
        yield node
        return
    for part in node if isinstance(node, list) else node.args:
        yield from _quadratic_forms(part)


def _with_smooth_factors(model: Model) -> Model:
    """Write each definite quadratic form by its Cholesky factor. CVXPY's may jump as the matrix moves."""
    squares = {}
    for form in _quadratic_forms([model.objective, model.constraints]):
        x, P = form.args
        if P.is_constant() and not (P.is_complex() or x.is_complex()) and isinstance(P.value, np.ndarray):
            values = np.linalg.eigvalsh(P.value)
            if (sign := np.sign(values[0])) and (sign * values).min() > RELIABLE * np.abs(values).max():
                squares[id(form)] = sign * cp.sum_squares(np.linalg.cholesky(sign * P.value).T @ x)
    objective, constraints = substituted([model.objective, model.constraints], squares)
    return replace(model, objective=objective, constraints=constraints)


class Substitution:
    """The model with a number for `parameter`. If its data are polynomials, `degree` bounds theirs."""

    def __init__(self, problem: Any, parameter: Any) -> None:
        self._name, self._problem, self._parameter = checked_name(problem, parameter), problem, parameter
        self._others = {
            id(other): cp.Constant(other.value)
            for other in problem.parameters()
            if other is not parameter and other.value is not None
        }
        if unset := [p.name() for p in problem.parameters() if p is not parameter and p.value is None]:
            raise InputError(f"Only one parameter may vary: give {unset[0]} a value.")
        self._constants: dict[int, Any] = {}
        bounds = [v.attributes.get("bounds") or () for v in problem.variables()]
        ends = [end for pair in bounds for end in pair if isinstance(end, cp.Expression)]
        degrees = list(map(self._degree, [problem.objective, *problem.constraints, *ends]))
        self.degree = max(1.0, *degrees)
        self.symbol = str(parameter.name())
        # The names of the model's terms are spelled from a sample, and must not hold its numbers.
        speller, moving = Speller({parameter.id: self._name}), self._constants | {id(parameter): parameter}
        self._labels = {key: speller.factor(node) for key, node in moving.items()}

    def _degree(self, node: Any) -> float:
        """Infinite for no polynomial. Notes the parts that depend on the parameter alone."""
        if isinstance(node, list):
            return max(map(self._degree, node), default=0)
        if node is self._parameter or not any(p is self._parameter for p in node.parameters()):
            return node is self._parameter
        degrees, constant = list(map(self._degree, operands(node))), not node.variables()
        if constant and isinstance(node, cp.Expression):
            self._constants[id(node)] = node
        if isinstance(node, DivExpression):
            return np.inf if degrees[1] else degrees[0]
        if isinstance(node, MulExpression | cp.kron | cp.convolve):
            return sum(degrees)
        if not constant or isinstance(node, AffAtom) or not isinstance(node, cp.Expression):
            return max(degrees, default=0)
        exponent = (
            getattr(getattr(node, "p", None), "value", None)
            if "power" in type(node).__name__.lower()
            else None
        )
        whole = exponent is not None and exponent > 0 and float(exponent).is_integer()
        return degrees[0] * float(exponent or 0) if whole else np.inf

    def is_sound_somewhere(self, lo: float, hi: float) -> bool:
        """Whether the model has a conic form at one of a few ε of all sizes in this range."""
        for epsilon in np.clip(np.outer([1, -1], _PROBES).ravel(), lo, hi).tolist():
            with suppress(InputError):
                formulate(self(epsilon))
                return True
        return False

    def __call__(self, epsilon: float) -> Model:
        # CVXPY knows the sign of a number, but not that of 1 - p.
        values = self._others | {id(self._parameter): cp.Constant(np.full(self._parameter.shape, epsilon))}
        with at(epsilon), np.errstate(all="ignore"):
            numbers = {key: substituted(node, values).value for key, node in self._constants.items()}
            for key, number in numbers.items():
                if not np.isfinite(number.data if hasattr(number, "nnz") else number).all():
                    raise InputError(
                        f"{reprlib.repr(str(self._constants[key]))} is not finite. Choose a narrower domain."
                    )
            values |= {key: cp.Constant(number) for key, number in numbers.items()}
            for key, label in self._labels.items():
                values[key].label = label
            return _with_smooth_factors(fixed_model(self._problem, self._name, values))


def from_build(build: Callable[[float], Any], epsilon: float) -> Model:
    """The model that the user's function returns. Its exceptions pass, with the ε added."""
    try:
        problem = build(epsilon)
    except Exception as error:
        where = f"raised by build at ε = {epsilon}"
        if len(error.args) == 1 and error.args[0] == str(error):
            error.args = (f"{error} ({where})",)
        else:
            error.add_note(where)
        raise
    with at(epsilon):
        if not isinstance(problem, cp.Problem):
            raise InputError(f"build must return a cvxpy.Problem, not {reprlib.repr(problem)}.")
        return _with_smooth_factors(fixed_model(problem))
