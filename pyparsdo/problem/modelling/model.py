"""A user's CVXPY model: checked, copied, and made ready for CVXPY's reductions."""

import reprlib
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ...errors import InputError
from ...sdp.memory import check_model
from .operands import operands, with_operands
from .recovery import name_of


class NotAffine(InputError):
    """CVXPY's rules give the model no cones along a line in ε. With a number for ε it may have some."""


@dataclass(frozen=True)
class Named:
    """A variable or a semidefinite constraint of the user's model, and what stands for it in the copy."""

    name: str
    id: int
    copy: Any


@dataclass(frozen=True)
class Model:
    """A minimization whose only parameters are those of `line`, each equal to start + ε rate.

    `maximize` says that it is the negative of the user's objective.
    """

    objective: Any
    constraints: list[Any]
    line: dict[int, tuple[float, float]]
    maximize: bool
    parameter: str
    domain: tuple[float, float]
    variables: list[Named]
    cones: list[Named]

    def check_memory(self) -> None:
        """Raise InputError if it is too large to be cast."""
        check_model(*(sum(part.copy.size for part in parts) for parts in (self.cones, self.variables)))


def parametric_model(problem: Any, parameter: Any) -> Model:
    """The model in which ε is `parameter`, and enters along a line."""
    name = checked_name(problem, parameter)
    return _copy(problem, {parameter.id: (0.0, 1.0)}, name, declared_range(parameter))


def fixed_model(problem: Any, name: str = "ε", values: dict[int, Any] | None = None) -> Model:
    """The model without a parameter. `values` take the place of the nodes that have these Python ids."""
    return _copy(problem, {}, name, (-np.inf, np.inf), values)


def checked_name(problem: Any, parameter: Any) -> str:
    """What the parameter is called. Raises InputError unless it is a real scalar of this model."""
    if not isinstance(problem, cp.Problem):
        raise InputError(f"The model must be a cvxpy.Problem, not {reprlib.repr(problem)}.")
    if not isinstance(parameter, cp.Parameter) or parameter.size != 1 or parameter.is_complex():
        raise InputError(
            f"The parameter must be a real scalar cvxpy.Parameter, not {reprlib.repr(parameter)}. "
            "To move a vector or a matrix along a line, write it as start + parameter * direction."
        )
    if parameter.id not in {p.id for p in problem.parameters()}:
        raise InputError(f"The parameter {parameter.name()} does not appear in the model.")
    return "ε" if parameter.name() == f"param{parameter.id}" else str(parameter.name())


def weighted_model(f: Any, g: Any, constraints: Any) -> Model:
    """The model whose objective is (1 - ε) f + ε g."""
    f, g = (cp.Minimize(h) if isinstance(h, cp.Expression) and h.is_scalar() else h for h in (f, g))
    if type(f) is not type(g) or type(f) not in (cp.Minimize, cp.Maximize):
        raise InputError(
            "f and g must be scalar CVXPY expressions to minimize, or both cvxpy.Minimize, or both "
            "cvxpy.Maximize. To mix the two senses, negate one objective."
        )
    # CVXPY cannot know that 1 - ε is nonnegative, so each objective has a weight of its own.
    u, v = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
    try:
        problem = cp.Problem(type(f)(u * f.expr + v * g.expr), list(constraints))
    except (TypeError, ValueError):
        raise InputError("constraints must be a list of CVXPY constraints.") from None
    return _copy(problem, {u.id: (1.0, -1.0), v.id: (0.0, 1.0)}, "ε", (0.0, 1.0))


def declared_range(parameter: Any) -> tuple[float, float]:
    lo, hi = (0.0 if parameter.is_nonneg() else -np.inf), (0.0 if parameter.is_nonpos() else np.inf)
    if parameter.attributes.get("bounds") is not None:
        lower, upper = (
            np.asarray(getattr(end, "value", end), dtype=float).item() for end in parameter.bounds
        )
        lo, hi = max(lo, lower), min(hi, upper)
    return lo, hi


def _copy(
    problem: Any,
    line: dict[int, tuple[float, float]],
    name: str,
    domain: tuple[float, float],
    values: dict[int, Any] | None = None,
) -> Model:
    """Fix the other parameters, and turn the attributes PSD and NSD into constraints that can be named."""
    _refuse_integers(problem)
    substitutes = dict(values or {})
    for parameter in problem.parameters():
        if parameter.id not in line and id(parameter) not in substitutes:
            if parameter.value is None:
                raise InputError(f"Only one parameter may vary: give {parameter.name()} a value.")
            substitutes[id(parameter)] = cp.Constant(parameter.value)
    variables: list[Named] = []
    cones: list[Named] = []
    constraints = []
    for variable in problem.variables():
        copy = substitutes[id(variable)] = _plain(variable, substitutes)
        variables.append(Named(variable.name(), variable.id, copy))
        if variable.attributes["PSD"] or variable.attributes["NSD"]:
            constraints.append(cp.constraints.PSD(copy if variable.attributes["PSD"] else -copy))
            cones.append(Named(variable.name(), variable.id, constraints[-1]))
    for k, constraint in enumerate(problem.constraints):
        constraints.append(substituted(constraint, substitutes))
        if isinstance(constraint, cp.constraints.PSD):
            cones.append(Named(name_of(constraint) or f"constraints[{k}]", constraint.id, constraints[-1]))
    objective = substituted(problem.objective, substitutes)
    _check_rules(objective, constraints, name)
    maximize = isinstance(objective, cp.Maximize)
    expression = -objective.expr if maximize else objective.expr
    return Model(
        expression, constraints, line, maximize, name, domain, _distinct(variables), _distinct(cones)
    )


def substituted(node: Any, substitutes: dict[int, Any]) -> Any:
    """The tree with some leaves replaced. Subtrees without them are shared; reductions only read them."""
    if id(node) in substitutes:
        return substitutes[id(node)]
    children = node if isinstance(node, list) else operands(node)
    args = [substituted(child, substitutes) for child in children]
    if all(new is old for new, old in zip(args, children, strict=True)):
        return node
    if isinstance(node, list):
        return args
    # An indicator takes its constraints as one list, which its own copy method overlooks.
    copy = type(node)(args) if isinstance(node, cp.transforms.indicator) else with_operands(node, args)
    if label := getattr(node, "label", None):
        copy.label = label
    return copy


def _plain(variable: Any, substitutes: dict[int, Any]) -> Any:
    """The variable without a semidefinite attribute, and with the other parameters fixed in its bounds."""
    changes: dict[str, Any] = {}
    if variable.attributes["PSD"] or variable.attributes["NSD"]:
        shape = "hermitian" if variable.is_complex() else "symmetric"
        changes = {"PSD": False, "NSD": False, "complex": False, shape: True}
    bounds = variable.attributes.get("bounds")
    if bounds is not None and any(isinstance(end, cp.Expression) for end in bounds):
        changes["bounds"] = [
            substituted(e, substitutes) if isinstance(e, cp.Expression) else e for e in bounds
        ]
    if not changes:
        return variable
    return cp.Variable(variable.shape, name=variable.name(), **variable.attributes | changes)


def _refuse_integers(problem: Any) -> None:
    if not problem.variables():
        raise InputError("The model has no variables.")
    for variable in problem.variables():
        for kind in ("integer", "boolean"):
            if variable.attributes[kind] is not False and variable.attributes[kind] is not None:
                raise InputError(
                    f"The variable {variable.name()} is {kind}, and a mixed-integer model is not a "
                    "semidefinite problem. Partition its convex relaxation."
                )
    if any(isinstance(constraint, cp.FiniteSet) for constraint in problem.constraints):
        raise InputError("FiniteSet makes the model mixed-integer. Partition its convex relaxation.")


def _check_rules(objective: Any, constraints: list[Any], name: str) -> None:
    for part in (objective, *constraints):
        where = "The objective" if part is objective else "The constraint"
        if not part.is_dcp():
            raise NotAffine(
                f"{where} {_brief(part)} is not convex by CVXPY's rules (DCP). Rewrite it, or choose a "
                "domain on which the weights of its terms keep their signs."
            )
        if not part.is_dcp(dpp=True):
            raise NotAffine(
                f"{where} {_brief(part)} is not affine in the parameter {name} (CVXPY's DPP rules). "
                "Make the nonlinear term the parameter."
            )


def _brief(part: Any) -> str:
    shortener = reprlib.Repr()
    shortener.maxstring = 100
    return shortener.repr(" ".join(str(part).split()))


def _distinct(parts: list[Named]) -> list[Named]:
    """Namesakes become x, x#2, x#3."""
    renamed: dict[str, Named] = {}
    for part in parts:
        name, count = part.name, 1
        while name in renamed:
            count += 1
            name = f"{part.name}#{count}"
        renamed[name] = Named(name, part.id, part.copy)
    return list(renamed.values())
