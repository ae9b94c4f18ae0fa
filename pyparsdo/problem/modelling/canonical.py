"""A model as sparse rows in cones. This is the only module that uses CVXPY's reductions."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.reductions.complex2real import complex2real
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from numpy.typing import NDArray
from scipy import sparse

from ...errors import InputError
from ...numerics.arithmetic import Array
from ...numerics.sparse import Sparse, entries
from ...sdp.conic.data import Conic
from ...settings.presolve import CANCELLATION
from ..readers.matrices import check_size
from .formulation import Formulation
from .model import Model, Named, NotAffine
from .naming import Naming, Trace
from .recovery import Cone, Recovery, Variable
from .rows import Rows

_WATCHED = 1000
"""A path keeps the variables at each of its knots if they have no more entries than this."""

Numbers = tuple[Array, Array, Sparse]
"""The objective and its constant by powers of ε, and each row's coefficients of 1, ε and the unknowns."""


def _marked(model: Model) -> tuple[list[Any], list[list[Any]], Any, Trace]:
    """The constraints as stated, the markers of each variable, and what `_reduce` makes of them."""
    # A marker is no constraint: it passes through the reductions to show what became of a variable.
    markers = [[cp.constraints.Zero(part) for part in _parts(named.copy)] for named in model.variables]
    # CVXPY's reductions no longer know the constraint NonPos.
    stated = [-c.args[0] >= 0 if type(c).__name__ == "NonPos" else c for c in model.constraints]
    problem = cp.Problem(cp.Minimize(model.objective), stated + [c for m in markers for c in m])
    return stated, markers, *_reduce(problem)


def sampled(model: Model) -> tuple[Array, Array, Sparse, object]:
    """The `Numbers` that `formulate` would use, and what must agree for two models' to be comparable."""
    program = _marked(model)[2]
    cones = [(type(c).__name__, [tuple(arg.shape) for arg in c.args]) for c in program.constraints]
    return *_affine_data(program, model), (cones, program.x.size)


def formulate(model: Model, numbers: Numbers | None = None) -> Formulation:
    """Canonicalize with CVXPY, stopping before the solver-specific step that would scale by √2.

    `numbers` take the place of the model's own. They have its rows, and may have more columns.
    """
    stated, markers, program, trace = _marked(model)
    q, offset, table = numbers or _affine_data(program, model)
    rows, named, cones = Rows(table, q), {cone.copy.id: cone for cone in model.cones}, []
    zeros: dict[int, list[int]] = {}
    batches, start = [], 0
    for constraint in program.constraints:
        own = np.arange(start, start := start + sum(arg.size for arg in constraint.args))
        trace.rows.setdefault(constraint.id, []).append(own)
        if isinstance(constraint, cp.constraints.Zero):
            zeros[constraint.id] = zeros.get(constraint.id, []) + own.tolist()
        elif isinstance(constraint, cp.constraints.NonNeg):
            rows.add_inequalities(own)
        elif isinstance(constraint, cp.constraints.SOC):
            count = constraint.args[0].size
            rows.add_second_order(own[:count], own[count:].reshape(count, -1))
        else:
            # CVXPY constrains the symmetric part of each matrix of a batch.
            shape = constraint.args[0].shape
            batch = own.reshape(shape, order="F").reshape(-1, shape[-1], shape[-1])
            batches.append((named.get(constraint.id), len(batch), shape[-1]))
            rows.add_semidefinite(batch)
    variables = [
        _variable(v, [table[zeros.pop(c.id)] for c in m])
        for v, m in zip(model.variables, markers, strict=True)
    ]
    for real, imaginary in trace.imaginary.items():
        if real in zeros and imaginary in zeros and rows.noise:
            pairs = zip(zeros[imaginary], zeros[real], strict=True)
            zeros[imaginary] = [
                row for row, scale in pairs if not _negligible(*table[[row, scale]].toarray())
            ]
    chosen, layout, hermitian = rows.arranged([row for own in zeros.values() for row in own])
    blocks = iter(layout.matrix_blocks.tolist())
    for cone, count, order in batches:
        for k, block in zip(range(count), blocks, strict=False):
            if cone is not None:
                name, key = (cone.name, cone.id) if count == 1 else (f"{cone.name}[{k}]", None)
                cones.append(Cone(name, key, block, order // cone.copy.args[0].shape[-1]))
    conic = Conic(chosen[:, 2:], chosen[:, :2].toarray().T, q, offset, layout, rows.noise)
    read = np.unique(np.concatenate([variable.columns[variable.columns > 1] for variable in variables]))
    if len(read) <= _WATCHED:
        conic = replace(conic, watched=read - 2)
    naming = Naming(model, stated, trace, rows)
    recovery = Recovery(
        model.parameter,
        layout.dual,
        tuple(variables),
        tuple(cones),
        naming.terms(variables, cones),
        naming.multipliers().with_data([conic.A], q),
        naming.symbol,
    )
    return Formulation(conic, model.maximize, recovery, hermitian)


def _variable(named: Named, parts: list[Sparse]) -> Variable:
    """From the rows of its real part and of any imaginary one."""
    terms = entries(parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1])
    return Variable(named.name, named.id, tuple(named.copy.shape), *terms)


def _parts(variable: Any) -> list[Any]:
    return [cp.real(variable), cp.imag(variable)] if variable.is_complex() else [variable]


class _ToReal(complex2real.Complex2Real):  # type: ignore[misc]
    """Notes, for the outermost atom in the real form of each atom, which that was."""

    def __init__(self) -> None:
        super().__init__()
        self.origins: dict[int, tuple[Any, Any]] = {}

    def canonicalize_expr(self, expr: Any, *args: Any, **options: Any) -> Any:
        parts = super().canonicalize_expr(expr, *args, **options)
        if isinstance(expr, cp.atoms.atom.Atom) and not isinstance(expr, AffAtom):
            node = parts[0]
            while isinstance(node, AffAtom):
                node = node.args[0]
            self.origins[id(node)] = node, expr
        return parts


class _ToCones(Dcp2Cone):  # type: ignore[misc]
    """Notes the constraints that each atom becomes."""

    def __init__(self) -> None:
        super().__init__()
        self.atoms: list[tuple[Any, list[Any]]] = []

    def canonicalize_expr(self, expr: Any, *args: Any, **options: Any) -> Any:
        canonical, constraints = super().canonicalize_expr(expr, *args, **options)
        if constraints and isinstance(expr, cp.atoms.atom.Atom):
            self.atoms.append((expr, list(constraints)))
        return canonical, constraints


def _reduce(problem: Any) -> tuple[Any, Trace]:
    """CVXPY's parametrized cone program, and where its constraints came from."""
    atoms = sorted({atom.__name__ for atom in problem.atoms() if atom in cp.atoms.EXP_ATOMS})
    trace, to_real, to_cones = Trace(), _ToReal(), _ToCones()
    try:
        if is_complex := complex2real.accepts(problem):
            problem, inverse = to_real.apply(problem)
            trace.imaginary = inverse.real2imag
        problem = to_cones.apply(problem)[0]
        trace.atoms = [
            (to_real.origins[id(atom)][1] if is_complex else atom, constraints)
            for atom, constraints in to_cones.atoms
            if not is_complex or id(atom) in to_real.origins
        ]
        before = {constraint.id for constraint in problem.constraints}
        problem = CvxAttr2Constr(reduce_bounds=True).apply(problem)[0]
        added = (c for c in problem.constraints if c.id not in before)
        trace.bounds = [c.id for c in added if isinstance(c, cp.constraints.Inequality)]
        # A cone that stands for a function of the parameter alone is gone once that is a number.
        passing = {c.id for atom, own in to_cones.atoms if atom.is_constant() for c in own}
        _check_cones([c for c in problem.constraints if c.id not in passing], atoms, InputError)
        _check_cones(problem.constraints, atoms, NotAffine)
        return ConeMatrixStuffing(canon_backend=cp.SCIPY_CANON_BACKEND).apply(problem)[0], trace
    except InputError:
        raise
    except (ValueError, NotImplementedError) as error:
        raise NotAffine(f"CVXPY cannot reduce the model to cones: {error}") from error


def _check_cones(constraints: list[Any], exponential_atoms: list[str], refusal: type[InputError]) -> None:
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
            raise refusal(
                f"The model needs {name}, but only linear, second-order and semidefinite constraints "
                "fit a semidefinite problem."
            )


def _affine_data(program: Any, model: Model) -> tuple[Array, Array, Sparse]:
    """The objective and its constant by powers of ε, and each row's coefficients of 1, ε and the unknowns."""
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
    if not all(np.isfinite(numbers).all() for numbers in (c, d, A.data, b, c_bar, d_bar, b_bar)):
        raise InputError("The model holds NaN or an infinite coefficient; every number must be finite.")
    if A_bar.count_nonzero():
        raise NotAffine(
            f"The parameter {model.parameter} multiplies a variable in a constraint, or inside a nonlinear "
            "atom. It may only weigh terms of the objective, or move the constant terms of constraints."
        )
    if c_bar.any() and b_bar.any():
        raise NotAffine(
            f"The parameter {model.parameter} moves both the objective and the constraints, and only one "
            "of them may move. Use a second Parameter, with a fixed value, for the other."
        )
    table = sparse.csr_array(
        sparse.hstack([sparse.csc_array(np.column_stack([b, b_bar])), sparse.csc_array(A)])
    )
    table.sum_duplicates()
    table.data[np.repeat(vacuous, np.diff(table.indptr))] = 0
    table.eliminate_zeros()
    return np.array([c, c_bar]), np.array([np.asarray(x, dtype=float).item() for x in (d, d_bar)]), table


def _inequality_rows(program: Any) -> NDArray[np.bool_]:
    kinds = np.array([isinstance(c, cp.constraints.NonNeg) for c in program.constraints])
    return np.repeat(kinds, [sum(arg.size for arg in c.args) for c in program.constraints])


def _negligible(imaginary: Array, real: Array) -> bool:
    """Whether the imaginary part of an equation is only the rounding of Hermitian data."""
    sizes = np.full(len(real), np.abs(real[2:]).max())
    sizes[:2] = np.maximum(sizes[:2], np.abs(real[:2]))
    return bool((np.abs(imaginary) <= float(CANCELLATION) * sizes).all())
