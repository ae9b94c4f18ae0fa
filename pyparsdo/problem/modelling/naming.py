"""Which of the user's constraints, atoms and bounds each row of the cone program came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from ...numerics.arithmetic import Array
from ...numerics.sparse import entries
from .model import Model
from .multipliers import Dual, Multipliers
from .recovery import Cone, Variable
from .rows import Rows
from .spelling import Speller, core, is_zero, unshaped
from .terms import SLACK, TIGHT, Kind, Term, cone_orders


@dataclass
class Trace:
    """What the reductions did, by the ids of the constraints that they made."""

    atoms: list[tuple[Any, list[Any]]] = field(default_factory=list)
    """Each atom of the user's, and the constraints that stand for it."""
    bounds: list[int] = field(default_factory=list)
    """The constraints that stand for attributes of variables."""
    imaginary: dict[int, int] = field(default_factory=dict)
    """The imaginary part of each complex constraint."""
    rows: dict[int, list[Array]] = field(default_factory=dict)
    """The rows of each constraint, for each time that it is listed."""


def _indexed(name: str, shape: tuple[int, ...], lead: str = "", tail: str = "") -> tuple[str, str]:
    return (f"{lead}{name}[", f"]{tail}") if shape else (lead + name, tail)


def _is_symmetric(node: Any) -> bool:
    return bool(node.ndim == 2 and node.shape[0] == node.shape[1] and node.is_hermitian())


@dataclass
class Naming:
    """`stated` are the model's constraints as they went into the reductions, and `rows` are arranged."""

    model: Model
    stated: list[Any]
    trace: Trace
    rows: Rows

    @property
    def symbol(self) -> str | None:
        """CVXPY's name of the parameter, unless the weights of a trade-off stand in for it."""
        if len(self.model.line) != 1:
            return None
        return f"param{next(iter(self.model.line))}" if self.model.parameter == "ε" else self.model.parameter

    @cached_property
    def _names(self) -> dict[int, str]:
        return {variable.copy.id: variable.name for variable in self.model.variables}

    @cached_property
    def _speller(self) -> Speller:
        names = self._names | dict.fromkeys(self.model.line, self.model.parameter)
        return Speller(names, sampled=not self.model.line)

    @cached_property
    def _constraints(self) -> list[tuple[str, Any, Any]]:
        """The name of each constraint that the user listed, the constraint, and how it was stated."""
        variables = {variable.id for variable in self.model.variables}
        known = {cone.copy.id: cone.name for cone in reversed(self.model.cones)}
        first = sum(cone.id in variables for cone in self.model.cones)
        found, taken = {}, {cone.name for cone in self.model.cones}
        for k, (given, stated) in enumerate(
            zip(self.model.constraints[first:], self.stated[first:], strict=True)
        ):
            base = name = getattr(given, "label", None) or f"constraints[{k}]"
            count = 1
            while name in taken:
                name = f"{base}#{(count := count + 1)}"
            if given.id not in found:
                found[given.id] = known.get(given.id, name), given, stated
                taken.add(found[given.id][0])
        return list(found.values())

    def _cones(self, constraint: Any) -> Array:
        """Two cones for each inequality, norm or matrix of a constraint. They differ only for |x| ≤ t."""
        ids = constraint.id, self.trace.imaginary.get(constraint.id)
        own = next((self.trace.rows[key][0] for key in ids if key in self.trace.rows), np.zeros(0, int))
        return self.rows.cones(own)

    def terms(self, variables: list[Variable], cones: list[Cone]) -> tuple[Term, ...]:
        """Those of the constraints, of the bounds of variables, and of the atoms."""
        atoms = (self._atom(*pair) for pair in self.trace.atoms)
        found = *self._ranks(cones), *self._inequalities(), *self._bounds(variables), *atoms
        return tuple(term for term in found if term.cones.size)

    def _ranks(self, cones: list[Cone]) -> Iterator[Term]:
        layout, given = self.rows.layout, {cone.name: cone.copy for cone in self.model.cones}
        counts = np.maximum(1, -np.array(layout.blocks))
        firsts = np.cumsum(counts) - counts
        for cone in cones:
            matrix: Any = core(given[cone.name].args[0]) if cone.name in given else None
            name, variable = cone.name, None
            matrix = core(matrix.args[0]) if type(matrix).__name__ == "NegExpression" else matrix
            if isinstance(matrix, cp.Variable):
                variable = self._names.get(matrix.id)
                # CVXPY constrains only the symmetric part of any other variable.
                if variable and name.startswith("constraints[") and _is_symmetric(matrix):
                    name = variable
            sizes = cone.multiplicity, int(layout.orders[cone.block])
            yield Term(
                "rank", (name, ""), (), firsts[cone.block].reshape(1, 1), None, False, *sizes, variable
            )

    def _inequalities(self) -> Iterator[Term]:
        for name, given, stated in self._constraints:
            if isinstance(stated, cp.constraints.Inequality | cp.constraints.NonNeg | cp.SOC):
                cones, shape = self._cones(stated), tuple(stated.shape)
                if isinstance(stated, cp.SOC):
                    shape = cones.shape[1:] if cones.shape[1] > 1 else ()
                    yield Term("inequality", _indexed(name, shape), shape, cones)
                    continue
                if (cones == TIGHT).any() and any(np.isinf(abs(c.value).max()) for c in given.constants()):
                    # An infinite bound left an empty row, but is never reached.
                    cones[:, np.diff(self.rows.table.indptr)[self.trace.rows[stated.id][0]] == 0] = SLACK
                left, sign, right = self._speller.relation(given)
                plain = all(core(a).shape == () or isinstance(core(a), cp.Variable) for a in given.args)
                whole = [a for a in given.args if core(a).shape == shape]
                gloss = None
                if not shape or (plain and len(whole) == 1 and left == self._speller.form(whole[0])):
                    gloss = _indexed(left, shape, "", f" {sign} {right}")
                yield Term(
                    "inequality", _indexed(name, shape), shape, cones[:1], gloss, _is_symmetric(stated.expr)
                )

    def _bounds(self, variables: list[Variable]) -> Iterator[Term]:
        table = self.rows.table
        for own in (self.trace.rows[key][0] for key in self.trace.bounds):
            row, column, value = entries(table[own])
            unknown = np.flatnonzero(column > 1)
            first = unknown[np.diff(row[unknown], prepend=-1) > 0]
            if not len(first):
                continue
            cone_of = np.full(table.shape[1], TIGHT - 1)
            cone_of[column[first]] = self.rows.cones(own)[0, row[first]]
            lower, plain = value[first[0]] > 0, len(first) == len(row)
            for variable, named in zip(variables, self.model.variables, strict=True):
                held = (cone_of[variable.columns] >= TIGHT) & (variable.columns > 1)
                if not held.any():
                    continue
                cones, shape = np.full((2, named.copy.size), TIGHT), variable.shape
                cones[int(lower), variable.rows[held]] = cone_of[variable.columns[held]]
                symmetric = _is_symmetric(named.copy)
                if (plain or named.copy.attributes["bounds"] is None) and len(
                    set(variable.rows[held])
                ) == len(set(variable.rows)):
                    yield Term("sign", _indexed(variable.name, shape), shape, cones, None, symmetric)
                    continue
                row = np.full((1, named.copy.size), SLACK)
                row[0, variable.rows[held]] = cone_of[variable.columns[held]]
                name = _indexed(variable.name, shape, "lower bound of " if lower else "upper bound of ")
                yield Term("inequality", name, shape, row, None, symmetric)

    def _atom(self, atom: Any, constraints: list[Any]) -> Term:
        parts = [self._cones(constraint) for constraint in constraints]
        pairs = zip(constraints, parts, strict=True)
        rows = [part[0] for constraint, part in pairs if isinstance(constraint, cp.constraints.Inequality)]
        term = None
        if len(parts) == 1 and isinstance(constraints[0], cp.SOC):
            term = self._norm(atom, parts[0])
        elif parts[0].shape[1] == 1 and isinstance(constraints[0], cp.constraints.PSD):
            term = self._spectral(atom, parts[0][:1])
        elif rows and len({len(row) for row in rows}) == 1:
            term = self._piecewise(atom, np.array(rows))
        if term and term.cones.shape[1] == np.prod(term.shape):
            return term
        return Term("auxiliary", (self._speller.name(atom), ""), (), np.unique(np.hstack(parts))[:, None])

    def _entries(self, kind: Kind, node: Any, cones: Array, lead: str = "", tail: str = "") -> Term:
        name, shape = self._speller.name(node), tuple(core(node).shape)
        return Term(kind, _indexed(name, shape, lead, tail), shape, cones, None, _is_symmetric(node))

    def _norm(self, atom: Any, cones: Array) -> Term | None:
        if isinstance(atom, cp.abs):
            return self._entries("norm", atom.args[0], cones)
        if not isinstance(atom, cp.Pnorm) or atom.p != 2:
            return None
        if atom.axis is None or atom.args[0].ndim == 1:
            return Term("norm", (self._speller.name(unshaped(atom.args[0])), ""), (), cones)
        if atom.args[0].ndim > 2:
            return None
        name = self._speller.name(atom.args[0])
        text = (f"{name}[:, ", "]") if atom.axis % 2 == 0 else (f"{name}[", "]")
        return Term("norm", text, cones.shape[1:], cones)

    def _spectral(self, atom: Any, cone: Array) -> Term | None:
        if not isinstance(atom, cp.normNuc | cp.sigma_max | cp.lambda_max) or atom.args[0].ndim != 2:
            return None
        matrix, order = core(atom.args[0]), int(cone_orders(self.rows.layout.blocks)[cone[0, 0]])
        sides = atom.args[0].shape
        term = Term("rank", ("", ""), (), cone, None, False, order // sum(sides), min(sides))
        if isinstance(atom, cp.normNuc):
            variable = self._names.get(matrix.id) if isinstance(matrix, cp.Variable) else None
            name = self._speller.name(matrix)
            bare = name[1:-1] if f"({self._speller.form(matrix)})" == name else name
            return replace(term, name=(bare, ""), variable=variable)
        copies = order // sides[0] if isinstance(atom, cp.lambda_max) else term.copies
        return replace(term, kind="multiplicity", name=(self._speller.name(atom), ""), copies=copies)

    def _piecewise(self, atom: Any, cones: Array) -> Term | None:
        x, kind = atom.args[0], type(atom).__name__
        axis = getattr(atom, "axis", None)
        if kind in ("max", "min", "norm_inf"):
            lead, sign = ("|", "| <=") if kind == "norm_inf" else ("", " <=" if kind == "max" else " >=")
            term = self._entries("largest", x, cones, lead, f"{sign} {self._speller.form(atom)}")
            axes = None if axis is None else tuple(np.atleast_1d(axis).tolist())
            return replace(term, axes=axes, symmetric=term.symmetric and axes is None)
        if kind in ("maximum", "minimum") and len(cones) > 2:
            return self._entries("choice", atom, cones)
        if len(cones) != 2:
            return None
        if kind == "sum_largest":
            term = self._entries("top", x, cones, "", f" in {self._speller.form(atom)}")
            return replace(term, symmetric=term.symmetric and axis is None)
        if isinstance(atom, cp.abs | cp.norm1 | cp.Pnorm) and not isinstance(core(x), cp.Pnorm):
            return self._entries("norm" if x.is_complex() else "sign", x, cones)
        if kind.lower().startswith("huber"):
            return self._entries("huber", atom, cones)
        if kind not in ("maximum", "minimum"):
            return None
        y, cones = atom.args[1], cones if kind == "maximum" else cones[::-1]
        if x.is_constant():
            x, y, cones = y, x, cones[::-1]
        if is_zero(y) and x.shape == atom.shape:
            return self._entries("sign", x, cones)
        return Term("sign", _indexed(self._speller.name(x, y), atom.shape), tuple(atom.shape), cones)

    def multipliers(self) -> Multipliers:
        """Those of the constraints that the user listed."""
        duals, numbers, rows, start = [], [np.zeros(0, int)], [np.zeros(0, int)], 0
        for name, given, stated in self._constraints:
            kind, shape = (
                _kind(stated),
                tuple(stated.args[1].shape if isinstance(stated, cp.SOC) else stated.shape),
            )
            ids = [stated.id, *([self.trace.imaginary.get(stated.id)] if kind == "equality" else [])]
            parts = [self.trace.rows.get(key, []) for key in ids if key is not None]
            size = max((len(own) for part in parts for own in part), default=0)
            for k, part in enumerate(parts):
                numbers += [start + k * size + np.arange(size)] * len(part)
                rows += part
            form = " ".join(self._speller.relation(given))
            stop = start + size * len(parts)
            duals.append(Dual(name, given.id, form, kind if size else "unavailable", shape, start, stop))
            start = stop
        slots = self.rows.slots(np.concatenate(numbers), np.concatenate(rows), start)
        return Multipliers(tuple(duals), *slots, self.rows.layout.equalities, self.rows.layout.kinds)


def _kind(constraint: Any) -> Any:
    if isinstance(constraint, cp.SOC):
        return "unavailable" if constraint.is_complex() else "rows" if constraint.axis == 1 else "columns"
    if isinstance(constraint, cp.constraints.PSD):
        return "matrix"
    if isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero):
        return "equality"
    return "inequality" if isinstance(constraint, cp.constraints.Inequality | cp.NonNeg) else "unavailable"
