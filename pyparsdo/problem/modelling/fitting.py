"""From a model as a function of ε to its standard forms, one for each polynomial that fits its data."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyroots
from scipy import sparse

from ...errors import InputError
from ...numerics.arithmetic import Array, exact
from ...numerics.sparse import Sparse
from ...settings import ACCURATE, COARSE, ROUNDOFF
from ...settings.fitting import GUESSED_DEGREE, LOW_DEGREE
from ..patches import Domain, Patch, Patchwork, floats
from ..readers.numbers import NumberReader
from .builders import at
from .canonical import formulate, sampled
from .formulation import Formulation, Standard
from .interpolation import FRESH, of_low_degree, window
from .model import Model
from .piecewise import Unfitted, covering
from .polynomial_casting import NoPivot, cast_polynomial
from .samples import Fit, Sample, Samples, aligned

_WEIGHTS = 100
"""The most distinct weights of nonlinear terms, on one piece, whose changes of sign are looked at."""


class Sampler:
    """Builds the model, and insists that it keeps the shape that it has at the `first` ε."""

    def __init__(self, build: Callable[[float], Model], first: float) -> None:
        self._build, self.first, self.model = build, first, build(first)
        self.model.check_memory()
        self._sample, self.shape, self._form = self._read(self.model, first)

    @staticmethod
    def _read(model: Model, epsilon: float) -> tuple[Sample, tuple[int, int], dict[str, object]]:
        with at(epsilon):
            q, offset, table, cones = sampled(model)
        whole = sparse.coo_array(
            sparse.vstack([table, sparse.csr_array(np.hstack([offset[0], 0, q[0]])[None])])
        )
        shape = whole.shape[0], whole.shape[1] - 1
        keys = whole.row.astype(np.int64) * shape[1] + np.maximum(whole.col - 1, 0)
        order = np.argsort(keys)
        variables = [tuple(named.copy.shape) for named in model.variables]
        form = {"sense": model.maximize, "variables": variables, "constraints or terms": cones}
        return (keys[order], whole.data[order]), shape, form

    def __call__(self, epsilon: float) -> Sample:
        sample, _, form = self._read(self._build(epsilon), epsilon)
        if changed := [name for name in form if form[name] != self._form[name]]:
            raise InputError(
                f"The model's shape changes: its {changed[0]} at ε = {epsilon} and at ε = {self.first} "
                "differ. Only the numbers may depend on ε, so partition each part on its own."
            )
        return sample

    def check_repeatable(self) -> None:
        before, again = aligned([self._sample, self(self.first)])[1]
        if not np.allclose(before, again, rtol=ACCURATE, atol=ROUNDOFF * np.abs(before).max(initial=0)):
            raise InputError(
                f"The model is not the same when it is built twice at ε = {self.first}. Draw random data "
                "once, outside the function, or seed the generator inside it."
            )


def fitted(
    build: Callable[[float], Model], domain: Domain, degree: float | None, symbol: str | None
) -> Patchwork | Formulation:
    """The source of a problem, affine if the data turn out so. `degree` is None for a user's function."""
    lo, hi = floats(domain)
    a, b = window(lo, hi)
    sampler = Sampler(build, a + float(FRESH[0]) * (b - a))
    samples, fit = Samples(sampler, sampler.shape), None
    if degree is None:
        sampler.check_repeatable()
        fit = of_low_degree(samples, lo, hi, GUESSED_DEGREE, np.concatenate([FRESH, 1 - FRESH]))
    elif degree <= LOW_DEGREE:
        fit = of_low_degree(samples, lo, hi, round(degree), FRESH[1:2])
    if not fit and math.isinf(hi - lo):
        raise InputError("The data are not polynomials of a low degree in ε, so they need a bounded domain.")
    parts = [fit] if fit else covering(samples, lo, hi)
    if degree is None:
        sampler.check_repeatable()
    if not (fits := [part for part in parts if isinstance(part, Fit)]):
        raise InputError(
            "No polynomial fits the data anywhere on the domain. Compute them to full precision."
        )
    affine = len(parts) == 1 and _is_affine(fits[0], sampler.shape)
    model, tables = _formulated(sampler, fits, affine)
    model = replace(model, recovery=replace(model.recovery, symbol=symbol))
    for one in fits:
        _check_weights(samples, one, model)
    noises = [max(one.noise, model.conic.noise) for one in fits]
    if affine:
        return replace(model, conic=replace(model.conic, noise=noises[0]))
    try:
        standards = iter(
            [_standard(model, *pair, model.conic.layout.dual) for pair in zip(tables, noises, strict=True)]
        )
    except NoPivot:
        standards = iter(
            [
                _standard(model, *pair, not model.conic.layout.dual)
                for pair in zip(tables, noises, strict=True)
            ]
        )
    ends = [domain[0], *(NumberReader()(repr(part.lo), "A joint") for part in parts[1:]), domain[1]]
    return Patchwork(
        tuple(
            Patch(*own, None)
            if isinstance(part, Unfitted)
            else Patch(*own, next(standards), exact(part.origin), exact(part.unit), part.joint, part.error)
            for part, own in zip(parts, pairwise(ends), strict=True)
        )
    )


def _is_affine(fit: Fit, shape: tuple[int, int]) -> bool:
    """Whether only the constant terms of the rows, or only the objective, move along a line."""
    rows, columns = np.divmod(fit.keys[fit.coefficients[1:].any(0)], shape[1])
    objective, constant = rows == shape[0] - 1, columns == 0
    return bool(
        (fit.origin, fit.unit) == (0, 1)
        and len(fit.coefficients) <= 2
        and (objective.all() or constant.all())
    )


def _formulated(sampler: Sampler, fits: list[Fit], affine: bool) -> tuple[Formulation, list[list[Sparse]]]:
    """The model in cones, and for each fit a table of its arranged rows and its objective by powers.

    Rows may be merged or simplified only if that holds for every ε. So each power of each fit has columns of
    its own while they are arranged, after those of the entries that never change.
    """
    height, width = sampler.shape[0], sampler.shape[1] + 1
    powers = [(fit.keys, row) for fit in fits for row in fit.coefficients]
    starts = np.cumsum([0, *(len(fit.coefficients) for fit in fits)])
    keys, values = aligned(powers)
    rows, columns = np.divmod(keys, width - 1)
    columns += columns > 0
    higher = np.delete(values, starts[:-1], 0)
    still = affine | ((values[starts[:-1]] == values[0]).all(0) & ~higher.any(0))

    def table(numbers: Array, places: Array = columns) -> Sparse:
        used = numbers != 0
        return sparse.csr_array((numbers[used], (rows[used], places[used])), (height, width))

    base, rates = table(values[0] * still), table(values[1:].sum(0) * affine, np.maximum(columns, 1))
    whole = sparse.csr_array(sparse.hstack([base, *([] if affine else map(table, values * ~still))]))
    objective = np.vstack([whole[[-1]].toarray(), np.zeros(whole.shape[1])])
    if affine:
        objective[1], whole = rates[[-1]].toarray(), whole + rates
    offset = np.array([objective[0, 0], objective[1, 1]])
    model = formulate(sampler.model, (objective[:, 2:], offset, sparse.csr_array(whole[:-1])))
    if affine:
        return model, []
    conic = model.conic
    layout = replace(
        conic.layout, dual=2 * (width - 2 - conic.layout.equalities) < conic.layout.entries(model.hermitian)
    )
    arranged = sparse.csc_array(
        sparse.vstack([sparse.hstack([sparse.csr_array(conic.b.T), conic.A]), whole[[-1]]])
    )
    base, *own = (sparse.csr_array(arranged[:, k : k + width]) for k in range(0, whole.shape[1], width))
    tables = [[base + own[first], *own[first + 1 : last]] for first, last in pairwise(starts)]
    return replace(model, conic=replace(conic, layout=layout)), tables


def _standard(model: Formulation, tables: list[Sparse], noise: float, dual: bool) -> Standard:
    if multipliers := model.recovery.multipliers:
        A = [sparse.csr_array(table[:-1, 2:]) for table in tables]
        q = np.vstack([table[[-1]].toarray()[:, 2:] for table in tables])
        model = replace(model, recovery=replace(model.recovery, multipliers=multipliers.with_data(A, q)))
    return cast_polynomial(model, tables, dual, noise)


def _check_weights(samples: Samples, fit: Fit, model: Formulation) -> None:
    """Build the model between the roots of whatever weighs a nonlinear term, where it may not be convex."""
    named = np.concatenate([[0], *(variable.columns - 1 for variable in model.recovery.variables)])
    weights = fit.coefficients[
        :, ~np.isin(fit.keys % samples.shape[1], named) & fit.coefficients[1:].any(0)
    ].T
    for weight in np.unique(weights / np.abs(weights).max(1, keepdims=True), axis=0)[:_WEIGHTS]:
        roots = polyroots(np.trim_zeros(weight, "b"))
        roots = np.sort(fit.origin + fit.unit * roots.real[np.abs(roots.imag) <= COARSE])
        if len(roots := roots[(fit.lo < roots) & (roots < fit.hi)]):
            reach = 1 + np.abs(roots).max()
            ends = max(fit.lo, -2 * reach), *roots.tolist(), min(fit.hi, 2 * reach)
            for a, b in pairwise(ends):
                samples(a / 2 + b / 2)
