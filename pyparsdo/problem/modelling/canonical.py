"""A model as exact affine functions in cones. This is the only module that uses CVXPY's reductions."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.complex2real import complex2real
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from flint import fmpq
from numpy.typing import NDArray
from scipy import sparse

from ...errors import InputError
from ...numerics.rational import add, largest, times
from ...settings.presolve import CANCELLATION
from ..readers.matrices import check_size
from ..readers.numbers import NumberReader
from .affine import EPSILON, ONE, Row
from .model import Model, Named
from .recovery import Cone

_HALF = fmpq(1, 2)


@dataclass(frozen=True)
class Block:
    """A symmetric matrix of affine functions that must be semidefinite: its entries (i, j), i ≤ j."""

    order: int
    entries: dict[tuple[int, int], Row]


@dataclass
class Conic:
    """min cost + ε cost_bar over `count` unknowns, with equalities = 0, inequalities ≥ 0 and blocks ⪰ 0.

    `readouts` gives the real and the imaginary part of each of the model's variables, by columns.
    """

    count: int
    cost: Row
    cost_bar: Row
    noise: float = 0.0
    equalities: list[Row] = field(default_factory=list)
    inequalities: list[Row] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    cones: list[Cone] = field(default_factory=list)
    readouts: list[list[list[Row]]] = field(default_factory=list)


def conic_form(model: Model) -> Conic:
    """Canonicalize with CVXPY, stopping before the solver-specific step that would scale by √2."""
    # A marker is no constraint: it passes through the reductions to show what became of a variable.
    markers = [[cp.constraints.Zero(part) for part in _parts(named.copy)] for named in model.variables]
    problem = cp.Problem(cp.Minimize(model.objective), model.constraints + [c for m in markers for c in m])
    program, imaginary_ids = _reduce(problem)
    number = NumberReader()
    cost, cost_bar, rows = _affine_data(program, model, number)
    conic = Conic(program.x.size, cost, cost_bar, number.noise)
    named = {cone.copy.id: cone for cone in model.cones}
    zeros: dict[int, list[Row]] = {}
    start = 0
    for constraint in program.constraints:
        own = rows[start : (start := start + sum(arg.size for arg in constraint.args))]
        if isinstance(constraint, cp.constraints.Zero):
            zeros[constraint.id] = zeros.get(constraint.id, []) + own
        elif isinstance(constraint, cp.constraints.NonNeg):
            conic.inequalities += own
        elif isinstance(constraint, cp.constraints.SOC):
            cones = constraint.args[0].size
            width = len(own) // cones - 1
            for k in range(cones):
                _add_second_order(conic, own[k], own[cones + k * width : cones + (k + 1) * width])
        else:
            _add_semidefinite(conic, own, constraint.args[0].shape, named.get(constraint.id))
    conic.readouts = [[zeros.pop(part.id) for part in marker] for marker in markers]
    for real, imaginary in imaginary_ids.items():
        if real in zeros and imaginary in zeros:
            pairs = zip(zeros[imaginary], zeros[real], strict=True)
            zeros[imaginary] = [row for row, scale in pairs if not (conic.noise and _negligible(row, scale))]
    _add_linear(conic, [row for own in zeros.values() for row in own])
    return conic


def _parts(variable: Any) -> list[Any]:
    return [cp.real(variable), cp.imag(variable)] if variable.is_complex() else [variable]


def _reduce(problem: Any) -> tuple[Any, dict[int, int]]:
    """CVXPY's parametrized cone program, and the id of the imaginary part of each complex constraint."""
    atoms = sorted({atom.__name__ for atom in problem.atoms() if atom in cp.atoms.EXP_ATOMS})
    imaginary_ids: dict[int, int] = {}
    try:
        if complex2real.accepts(problem):
            problem, inverse = complex2real.Complex2Real().apply(problem)
            imaginary_ids = inverse.real2imag
        problem = Dcp2Cone().apply(problem)[0]
        problem = CvxAttr2Constr(reduce_bounds=True).apply(problem)[0]
        _check_cones(problem.constraints, atoms)
        return ConeMatrixStuffing(canon_backend=cp.SCIPY_CANON_BACKEND).apply(problem)[0], imaginary_ids
    except InputError:
        raise
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"CVXPY cannot reduce the model to cones: {error}") from error


def _check_cones(constraints: list[Any], exponential_atoms: list[str]) -> None:
    kinds = cp.constraints
    for constraint in constraints:
        if isinstance(constraint, kinds.PSD):
            check_size([constraint.args[0].shape[-1]], 0)
        elif not isinstance(
            constraint, kinds.Equality | kinds.Zero | kinds.Inequality | kinds.NonNeg | kinds.SOC
        ):
            name = type(constraint).__name__
            if isinstance(constraint, kinds.ExpCone):
                name = f"an exponential cone ({', '.join(exponential_atoms) or name})"
            elif name.startswith("PowCone"):
                name = f"a power cone ({name})"
            raise InputError(
                f"The model needs {name}, but only linear, second-order and semidefinite constraints "
                "fit a semidefinite problem."
            )


def _affine_data(program: Any, model: Model, number: NumberReader) -> tuple[Row, Row, list[Row]]:
    """The objective at ε = 0, its rate of change, and the argument of every constraint."""
    start, rate = ({key: np.array(pair[k]) for key, pair in model.line.items()} for k in (0, 1))
    for parameter in program.parameters:
        if parameter.id not in model.line:
            raise InputError(
                f"The parameter {parameter.name()} cannot be fixed; write its value in its place."
            )
    c, d, A, b = program.apply_parameters(start)
    if program.parameters:
        c_bar, d_bar, A_bar, b_bar = program.apply_parameters(rate, zero_offset=True)
    else:
        c_bar, d_bar, A_bar, b_bar = np.zeros_like(c), 0.0, sparse.csr_array(A.shape), np.zeros_like(b)
    # An infinite bound asks for nothing.
    vacuous = np.isposinf(b) & _inequality_rows(program)
    b, b_bar = np.where(vacuous, 0.0, b), np.where(vacuous, 0.0, b_bar)
    if not all(np.isfinite(numbers).all() for numbers in (c, d, A.data, b)):
        raise InputError("The model holds NaN or an infinite coefficient; every number must be finite.")
    if A_bar.count_nonzero():
        raise InputError(
            f"The parameter {model.parameter} multiplies a variable in a constraint, or inside a nonlinear "
            "atom. It may only weigh terms of the objective, or move the constant terms of constraints."
        )
    if c_bar.any() and b_bar.any():
        raise InputError(
            f"The parameter {model.parameter} moves both the objective and the constraints, and only one "
            "of them may move. Use a second Parameter, with a fixed value, for the other."
        )
    rows = _rows(A, b, b_bar, number)
    for k in np.flatnonzero(vacuous):
        rows[k] = {}
    # Constants of the objective have no say in the partition, so their rounding is not noise in the data.
    cost, cost_bar = _rows(sparse.csr_array(np.array([c, c_bar])), np.zeros(2), np.zeros(2), number)
    for row, constant in ((cost, d), (cost_bar, d_bar)):
        if value := NumberReader()(np.asarray(constant).item(), "The objective"):
            row[ONE] = value
    return cost, cost_bar, rows


def _inequality_rows(program: Any) -> NDArray[np.bool_]:
    kinds = np.array([isinstance(c, cp.constraints.NonNeg) for c in program.constraints])
    return np.repeat(kinds, [sum(arg.size for arg in c.args) for c in program.constraints])


def _rows(A: Any, b: Any, b_bar: Any, number: NumberReader) -> list[Row]:
    """The functions A x + b + ε b_bar."""
    matrix = sparse.csr_array(sparse.hstack([sparse.csr_array(np.column_stack([b, b_bar])), A]))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    distinct, which = np.unique(matrix.data, return_inverse=True)
    rationals = [number(value, "The model") for value in distinct.tolist()]
    values = [rationals[k] for k in which.tolist()]
    assert EPSILON == ONE + 1 == -1
    keys, ends = (matrix.indices + ONE).tolist(), matrix.indptr.tolist()
    return [dict(zip(keys[i:j], values[i:j], strict=True)) for i, j in pairwise(ends)]


def _negligible(imaginary: Row, real: Row) -> bool:
    """Whether the imaginary part of an equation is only the rounding of Hermitian data."""
    size = largest(value for key, value in real.items() if key >= 0)
    return all(
        abs(v) <= CANCELLATION * (size if k >= 0 else max(size, abs(real.get(k, 0))))
        for k, v in imaginary.items()
    )


def _add_semidefinite(conic: Conic, rows: list[Row], shape: tuple[int, ...], named: Named | None) -> None:
    """CVXPY constrains the symmetric part of each matrix of a batch."""
    n = shape[-1]
    batch = np.arange(len(rows)).reshape(shape, order="F").reshape(-1, n, n).tolist()
    for k, place in enumerate(batch):
        entries = {}
        for i in range(n):
            for j in range(i, n):
                upper, lower = rows[place[i][j]], rows[place[j][i]]
                entries[i, j] = upper if upper == lower else add(times(_HALF, upper), _HALF, lower)
        if named is not None:
            name, key = (named.name, named.id) if len(batch) == 1 else (f"{named.name}[{k}]", None)
            conic.cones.append(Cone(name, key, len(conic.blocks), n // named.copy.args[0].shape[-1]))
        conic.blocks.append(Block(n, entries))


def _add_second_order(conic: Conic, t: Row, x: list[Row]) -> None:
    """‖x‖ ≤ t as the smallest block whose rank changes only where the cone's own face does."""
    x = [row for row in x if row] or [{}]
    corner, diagonal = add(t, -1, x[0]), add(t, 1, x[0])
    if len(x) == 1:
        conic.inequalities += [corner, diagonal]
        return
    if set(corner) == {ONE}:
        corner, diagonal = diagonal, corner
    # ‖x[1:]‖² ≤ (t - x[0]) (t + x[0]) saves a row, but a repeated diagonal must not be able to vanish.
    if len(x) == 2 or set(diagonal) == {ONE}:
        x = x[1:]
    else:
        corner = diagonal = t
    check_size([len(x) + 1], 0)
    entries = {(0, 0): corner}
    for i, row in enumerate(x, 1):
        entries[0, i], entries[i, i] = row, diagonal
    conic.blocks.append(Block(len(x) + 1, entries))


def _add_linear(conic: Conic, equalities: list[Row]) -> None:
    """Keep each linear constraint once, and read a ≥ 0 ≥ a as an equality, which leaves an interior."""
    kept: dict[tuple[Any, ...], dict[int, Row]] = {}
    for signs, rows in (((1, -1), equalities), ((1,), conic.inequalities)):
        for row in filter(None, rows):
            if set(row) == {ONE} and signs == (1,) and row[ONE] > 0:
                continue
            lead = row[max(row)]
            sides = kept.setdefault(tuple((key, row[key] / lead) for key in sorted(row)), {})
            for sign in signs:
                sides.setdefault(sign if lead > 0 else -sign, row)
    conic.equalities = [sides[1] for sides in kept.values() if len(sides) == 2]
    conic.inequalities = [row for sides in kept.values() if len(sides) == 1 for row in sides.values()]
