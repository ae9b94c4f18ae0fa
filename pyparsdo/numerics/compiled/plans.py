"""Plans: what a kernel must know of the shapes and strides of its arrays, as one array of integers.

Shapes are checked here, once for each combination, since the kernels check nothing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, ...]
Axis = tuple[int, int, int]
"""An extent, and the stride in bytes of each of two arrays."""

COUNT, TERMS, INNER, ROWS, COLUMNS, AXES = 0, 1, 4, 7, 10, 13
"""Where a plan holds the number of entries or of matrices, the two summed axes, those of a matrix with the
strides of one factor and of the result, and the axes that are walked, the last first."""
MAX_AXES = 8
PADDING = 8
"""The most lanes of a vector."""

_PACKING_PAYS = 3, 6
"""The rows and the columns from which a product packs its columns."""
_NONE: Axis = (1, 0, 0)

_remembered = lru_cache(2**14)


class Plan(NamedTuple):
    """The shape of the result, the kernel's table, and the number of products.

    If `room` is not zero, the plan is for a kernel that needs so many numbers for packing.
    `product` then takes the two arrays in the other order if `swapped`.
    """

    shape: Shape
    table: NDArray[np.int64]
    work: int
    room: int = 0
    swapped: bool = False


def _table(walked: list[Axis], summed: list[Axis], matrix: tuple[Axis, Axis] = (_NONE, _NONE)) -> Plan:
    axes, sums = _merged(walked), _merged(summed)
    if len(axes) > MAX_AXES or len(sums) > 2:
        raise ValueError("too many axes for a compiled kernel")
    count = math.prod(axis[0] for axis in axes)
    entries = [x for axis in (*[_NONE, _NONE, *sums][-2:], *matrix, *(axes[::-1] or [_NONE])) for x in axis]
    work = count * math.prod(axis[0] for axis in (*sums, *matrix))
    return Plan(tuple(axis[0] for axis in walked), np.array([count, *entries], dtype=np.int64), work)


def _merged(axes: list[Axis]) -> list[Axis]:
    result: list[Axis] = []
    for n, a, b in axes:
        if result and result[-1][1:] == (n * a, n * b):
            result[-1] = result[-1][0] * n, a, b
        elif n != 1:
            result.append((n, a, b))
    return result


def _paired(first: tuple[int, int], second: tuple[int, int]) -> Axis:
    """The axis of two extents and strides, of which one may be broadcast."""
    (m, a), (n, b) = first, second
    if m != n and 1 not in (m, n):
        raise ValueError(f"the extents {m} and {n} do not match")
    return n if m == 1 else m, a * (m != 1), b * (n != 1)


def _broadcast(shape_a: Shape, strides_a: Shape, shape_b: Shape, strides_b: Shape) -> list[Axis]:
    missing = len(shape_b) - len(shape_a)
    a = [(1, 0)] * missing + list(zip(shape_a, strides_a, strict=False))
    b = [(1, 0)] * -missing + list(zip(shape_b, strides_b, strict=False))
    return list(map(_paired, a, b))


@_remembered
def entrywise(shape_a: Shape, strides_a: Shape, shape_b: Shape = (), strides_b: Shape = ()) -> Plan:
    """The plan of an operation on each entry of two arrays that broadcast."""
    return _table(_broadcast(shape_a, strides_a, shape_b, strides_b), [])


def _contraction(walked: list[Axis], summed: list[Axis], size: int) -> Plan:
    if len(walked) < 2 or walked[-2][2] or walked[-1][1]:
        return _table(walked, summed)
    *stack, (rows, row_a, _), (columns, _, column_b) = walked
    if min(rows, columns) < _PACKING_PAYS[0] or max(rows, columns) < _PACKING_PAYS[1]:
        return _table(walked, summed)
    matrix = (rows, row_a, columns * size), (columns, column_b, size)
    swapped = math.ceil(rows / PADDING) * columns < math.ceil(columns / PADDING) * rows
    if swapped:
        stack, summed = ([(n, b, a) for n, a, b in axes] for axes in (stack, summed))
    plan = _table(stack, summed, (matrix[swapped], matrix[not swapped]))
    room = (math.prod(axis[0] for axis in summed) + 1) * PADDING
    return plan._replace(shape=(*plan.shape, rows, columns), room=room, swapped=swapped)


@_remembered
def product(shape_a: Shape, strides_a: Shape, shape_b: Shape, strides_b: Shape, size: int) -> Plan:
    """The plan of a @ b, for entries of `size` bytes."""
    inner = max(0, len(shape_b) - 2)
    if shape_a[-1] != shape_b[inner]:
        raise ValueError(f"arrays of the shapes {shape_a} and {shape_b} cannot be multiplied")
    walked = _broadcast(shape_a[:-2], strides_a, shape_b[:-2], strides_b)
    walked += [(shape_a[-2], strides_a[-2], 0)] if len(shape_a) > 1 else []
    walked += [(shape_b[-1], 0, strides_b[-1])] if len(shape_b) > 1 else []
    return _contraction(walked, [(shape_a[-1], strides_a[-1], strides_b[inner])], size)


@_remembered
def einsum(rule: str, shape_a: Shape, strides_a: Shape, shape_b: Shape, strides_b: Shape, size: int) -> Plan:
    """The plan of a rule such as "ij,jk->ik", with no letter twice in one array."""
    given, kept = rule.split("->")
    a, b = (
        dict(zip(letters, zip(shape, strides, strict=True), strict=True))
        for letters, shape, strides in zip(
            given.split(","), (shape_a, shape_b), (strides_a, strides_b), strict=True
        )
    )
    if len(a) + len(b) != len(given) - 1:
        raise ValueError(f"the rule {rule} takes a diagonal")
    axes = {letter: _paired(a.get(letter, (1, 0)), b.get(letter, (1, 0))) for letter in a | b}
    return _contraction([axes.pop(letter) for letter in kept], list(axes.values()), size)


@_remembered
def sparse(matrix: tuple[int, int], shape: Shape, strides: Shape) -> Plan:
    """The plan of a matrix of this shape, in compressed rows, times an array."""
    if matrix[1] != shape[0]:
        raise ValueError(f"arrays of the shapes {matrix} and {shape} cannot be multiplied")
    if len(shape) == 2 and shape[1] >= _PACKING_PAYS[1]:
        plan = _table([], [(shape[0], 0, strides[0])], (_NONE, (shape[1], strides[1], 0)))
        return plan._replace(shape=(matrix[0], shape[1]), room=(shape[0] + 1) * PADDING)
    others = [(n, 0, stride) for n, stride in zip(shape[1:], strides[1:], strict=True)]
    return _table([(matrix[0], np.dtype(np.int64).itemsize, 0), *others], [(shape[0], 0, strides[0])])
