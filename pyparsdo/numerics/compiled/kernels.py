"""The kernels, each for any number of limbs. A lane computes one entry of the result from start to end.

So a result does not depend on the width of the vectors. The first argument of most is a plan (see `plans`),
which they trust; the result is a fresh, contiguous array.
"""

from collections.abc import Callable, Iterator

from . import expansions as ex
from .code import DOUBLE, WORD, Argument, Code, Value, Variable
from .expansions import Expansion, Memory, Running
from .plans import AXES, COLUMNS, COUNT, INNER, MAX_AXES, PADDING, ROWS, TERMS

_CARRY = 8
"""A running sum is carried after so many terms, before its lower limbs grow enough to lose bits."""


class _Walk:
    """The addresses in two arrays of each entry of the result in turn. It stays at the last."""

    def __init__(self, code: Code, plan: Argument, a: Argument, b: Argument) -> None:
        self._code, self._plan, self._counters = code, plan, code.table(MAX_AXES)
        self.count, self._done = plan[COUNT], Variable(code.constant(1))
        self.a, self.b = Variable(a.data), Variable(b.data)
        for axis in code.range(MAX_AXES):
            code.store(self._counters + axis * WORD, 0)

    def advance(self) -> None:
        code, plan = self._code, self._plan
        with code.when(self._done.value < self.count):
            self._done.value += 1
            axis = Variable(code.constant(0))
            again, counter = code.head(), self._counters + axis.value * WORD
            extent, step_a, step_b = (plan[axis.value * 3 + (AXES + k)] for k in range(3))
            self.a.value += step_a
            self.b.value += step_b
            code.store(counter, code.integer(counter) + 1)
            with code.when(code.integer(counter) > extent - 1, then=again):
                code.store(counter, 0)
                self.a.value -= step_a * extent
                self.b.value -= step_b * extent
                axis.value += 1

    def groups(self) -> Iterator[tuple[Value, list[Value], list[Value]]]:
        """Loop over the entries, a vector at a time: the index of the first, and each lane's addresses."""
        code = self._code
        tables = code.table(code.lanes), code.table(code.lanes)
        for first in code.range(self.count, step=code.lanes):
            extent, *steps = (self._plan[AXES + k] for k in range(3))
            reached, straight = code.integer(self._counters) + code.lanes, Variable(code.constant(0))
            # Mostly the last axis is long enough for all lanes but one, which then need no carry.
            with code.when(reached < extent + 1):
                straight.value = code.constant(code.lanes - 1)
                for table, place, step in zip(tables, (self.a, self.b), steps, strict=True):
                    for k in range(code.lanes - 1):
                        code.store(table + k * WORD, place.value + step * k)
                    place.value += step * (code.lanes - 1)
                code.store(self._counters, reached - 1)
                self._done.value += code.lanes - 1
            for lane in code.range(code.lanes, straight.value):
                code.store(tables[0] + lane * WORD, self.a.value)
                code.store(tables[1] + lane * WORD, self.b.value)
                self.advance()
            in_a, in_b = ([code.integer(table + k * WORD) for k in range(code.lanes)] for table in tables)
            yield first, in_a, in_b


def _entrywise(memory: Memory, entry: Callable[[Argument, list[Value], list[Value]], Expansion]) -> None:
    code = memory.code
    plan, a, b, result = code.arguments(4)
    walk = _Walk(code, plan, a, b)
    for first, in_a, in_b in walk.groups():
        memory.scatter(
            result.data + first * memory.size, memory.size, walk.count - first, entry(plan, in_a, in_b)
        )
    code.finish()


def _operation(operation: Callable[[Expansion, Expansion], Expansion]) -> Callable[[Memory], None]:
    return lambda memory: _entrywise(memory, lambda _, a, b: operation(memory.gather(a), memory.gather(b)))


add = _operation(ex.add)
subtract = _operation(lambda a, b: ex.add(a, ex.negated(b)))
multiply = _operation(ex.multiply)
divide = _operation(ex.divide)
square_root = _operation(lambda a, _: ex.square_root(a))


def largest(memory: Memory) -> None:
    """(plan, a): the largest magnitude of a first limb, or infinity if one is NaN."""
    code = memory.code
    plan, a = code.arguments(2)
    walk, best = _Walk(code, plan, a, a), Variable(code.constant(0.0, DOUBLE))
    for _ in code.range(walk.count):
        x = abs(code.load(walk.a.value))
        with code.when(x.differs(x)):
            code.finish(float("inf"))
        best.value = (x > best.value).choose(x, best.value)
        walk.advance()
    code.finish(best.value)


class _Sum:
    """A sum of products in each lane."""

    def __init__(self, memory: Memory) -> None:
        self._code, self._total = memory.code, Running(memory.zero())
        self.terms = Variable(memory.code.constant(0))

    def add(self, a: Expansion, b: Expansion) -> None:
        self._total.value = ex.multiply_add(a, b, self._total.value)
        self.terms.value += 1
        with self._code.when((self.terms.value & (_CARRY - 1)) < 1):
            self._total.value = ex.carried(self._total.value)

    def result(self) -> Expansion:
        return ex.normalized(self._total.value)


def _summands(code: Code, plan: Argument) -> Iterator[tuple[Value, Value]]:
    """Loop over the two summed axes: the offset in each array."""
    terms, term_a, term_b, inner, inner_a, inner_b = (plan[at + k] for at in (TERMS, INNER) for k in range(3))
    for t in code.range(terms):
        for p in code.range(inner):
            yield t * term_a + p * inner_a, t * term_b + p * inner_b


def contract(memory: Memory) -> None:
    """(plan, a, b, result): sums of products, with any strides."""

    def entry(plan: Argument, in_a: list[Value], in_b: list[Value]) -> Expansion:
        total = _Sum(memory)
        for i, j in _summands(memory.code, plan):
            total.add(memory.gather([x + i for x in in_a]), memory.gather([x + j for x in in_b]))
        return total.result()

    _entrywise(memory, entry)


class _Packed:
    """A vector's worth of the columns of a matrix, row after row, with a vector for each limb."""

    def __init__(self, memory: Memory, room: Argument) -> None:
        self._memory, self._line = memory, memory.code.lanes * WORD
        self._start = (room.data + self._line) & -self._line

    def fill(self, rows: Iterator[Value], first: Value, columns: Value, stride: Value) -> None:
        """From the rows at these addresses, the columns from `first` on."""
        memory, code = self._memory, self._memory.code
        lanes = [(first + k < columns).choose(first + k, first) * stride for k in range(code.lanes)]
        place = Variable(self._start)
        for row in rows:
            for limb in memory.gather([row + lane for lane in lanes]):
                code.store(place.value, limb)
                place.value += self._line

    def row(self, index: Value) -> Expansion:
        code, limbs = self._memory.code, self._memory.limbs
        here = self._start + index * (self._line * limbs)
        return [code.load(here + k * self._line, code.vector) for k in range(limbs)]


def product(memory: Memory) -> None:
    """(plan, a, b, result, room): `contract` for matrices. Columns of b are packed once for all rows of a."""
    code = memory.code
    plan, a, b, result, room = code.arguments(5)
    rows, row_a, row_result, columns, column_b, column_result = (
        plan[at + k] for at in (ROWS, COLUMNS) for k in range(3)
    )
    walk, packed = _Walk(code, plan, a, b), _Packed(memory, room)
    for matrix in code.range(walk.count):
        corner = result.data + matrix * rows * columns * memory.size
        for first in code.range(columns, step=code.lanes):
            packed.fill((walk.b.value + j for _, j in _summands(code, plan)), first, columns, column_b)
            for row in code.range(rows):
                total, start = _Sum(memory), walk.a.value + row * row_a
                for i, _ in _summands(code, plan):
                    total.add(memory.repeated(memory.load(start + i)), packed.row(total.terms.value))
                target = corner + row * row_result + first * column_result
                memory.scatter(target, column_result, columns - first, total.result())
        walk.advance()
    code.finish()


def sparse_packed(memory: Memory) -> None:
    """(plan, starts, x, result, columns, values, room): `sparse_product` for a matrix x, which is packed."""
    code = memory.code
    plan, starts, x, result, indices, values, room = code.arguments(7)
    packed, columns = _Packed(memory, room), x.extent(1)
    for first in code.range(columns, step=code.lanes):
        rows = (x.data + i * plan[INNER + 2] for i in code.range(x.extent(0)))
        packed.fill(rows, first, columns, plan[COLUMNS + 1])
        for row in code.range(result.extent(0)):
            total = _Sum(memory)
            for k in code.range(starts[row + 1], starts[row]):
                total.add(memory.repeated(memory.load(values.data + k * memory.size)), packed.row(indices[k]))
            target = result.data + (row * columns + first) * memory.size
            memory.scatter(target, memory.size, columns - first, total.result())
    code.finish()


def sparse_product(memory: Memory) -> None:
    """(plan, starts, x, result, columns, values): a matrix in compressed rows, times x.

    `columns` and `values` end with one more entry, a zero, which stands in where a lane's row has ended.
    """
    code = memory.code

    def entry(plan: Argument, in_starts: list[Value], in_x: list[Value]) -> Expansion:
        columns, values = code.arguments(6)[4:]
        spans = [(code.integer(place), code.integer(place + WORD)) for place in in_starts]
        longest, total = code.constant(0), _Sum(memory)
        for start, stop in spans:
            longest = (stop - start > longest).choose(stop - start, longest)
        spare, stride = columns.extent(0) - 1, plan[INNER + 2]
        for t in code.range(longest):
            entries = [(start + t < stop).choose(start + t, spare) for start, stop in spans]
            total.add(
                memory.gather([values.data + e * memory.size for e in entries]),
                memory.gather([x + columns[e] * stride for x, e in zip(in_x, entries, strict=True)]),
            )
        return total.result()

    _entrywise(memory, entry)


class _Columns:
    """A stack (count, columns, n + 2 PADDING) of columns, between zeros for a vector to run into."""

    def __init__(self, memory: Memory, array: Argument) -> None:
        self._size, self._first = memory.size, array.data + PADDING * memory.size
        self.count, self.columns, self._length = (array.extent(axis) for axis in range(3))

    def __call__(self, matrix: Value, column: Value) -> Value:
        return self._first + (matrix * self.columns + column) * self._length * self._size


def _eliminate(memory: Memory, target: Value, source: Value, j: Value, rows: Iterator[Value]) -> None:
    """Subtract target[j] · source from the target, on the vectors that start at these rows."""
    factor = memory.load(target + j * memory.size)
    with memory.code.when(factor[0].differs(0.0)):
        factor = memory.repeated(ex.negated(factor))
        for i in rows:
            mine, theirs = (memory.load_run(column + i * memory.size) for column in (target, source))
            memory.store_run(target + i * memory.size, ex.normalized(ex.multiply_add(factor, theirs, mine)))


def _swap(memory: Memory, column: Value, i: Value, j: Value) -> None:
    places = column + i * memory.size, column + j * memory.size
    for place, x in zip(places, [memory.load(place) for place in reversed(places)], strict=True):
        memory.store(place, x)


def factor(memory: Memory) -> None:
    """(columns, pivots): Gaussian elimination in place, with the reciprocals of U's diagonal on its own.

    `pivots` holds the last row to search for each pivot, and receives the row that was chosen.
    Returns 1 at a pivot that is zero or not finite.
    """
    code, size = memory.code, memory.size
    stack, pivots = code.arguments(2)
    A = _Columns(memory, stack)
    n = A.columns
    for matrix in code.range(A.count):
        for j in code.range(n):
            column, record, best = A(matrix, j), pivots.data + (matrix * n + j) * WORD, Variable(j)
            for i in code.range(code.integer(record) + 1, j + 1):
                larger = abs(code.load(column + i * size)) > abs(code.load(column + best.value * size))
                best.value = larger.choose(i, best.value)
            code.store(record, best.value)
            for c in code.range(n):
                _swap(memory, A(matrix, c), j, best.value)
            pivot = memory.load(column + j * size)
            reciprocal = ex.divide(ex.widened(pivot[0].like(1.0), memory.limbs), pivot)
            with code.when((reciprocal[0] * 0.0).differs(0.0)):
                code.finish(1.0)
            memory.store(column + j * size, reciprocal)
            for i in code.range(n, j + 1, code.lanes):
                below = memory.load_run(column + i * size)
                memory.store_run(column + i * size, ex.multiply(memory.repeated(reciprocal), below))
            for c in code.range(n, j + 1):
                _eliminate(memory, A(matrix, c), column, j, code.range(n, j + 1, code.lanes))
    code.finish()


def substitute(memory: Memory) -> None:
    """(columns, pivots, sides, upper): solve in place with L, and with U too if upper[0] is 1."""
    code, size = memory.code, memory.size
    stack, pivots, sides, upper = code.arguments(4)
    A, B = _Columns(memory, stack), _Columns(memory, sides)
    n = A.columns
    for matrix in code.range(A.count):
        for j in code.range(n):
            for c in code.range(B.columns):
                _swap(memory, B(matrix, c), j, pivots[matrix * n + j])
        for j in code.range(n):
            for c in code.range(B.columns):
                _eliminate(memory, B(matrix, c), A(matrix, j), j, code.range(n, j + 1, code.lanes))
        for j in code.range(-1, n * upper[0] - 1, -1):
            reciprocal = memory.load(A(matrix, j) + j * size)
            for c in code.range(B.columns):
                place = B(matrix, c) + j * size
                memory.store(place, ex.multiply(reciprocal, memory.load(place)))
                above = code.range(-code.lanes, j - code.lanes, -code.lanes)
                _eliminate(memory, B(matrix, c), A(matrix, j), j, above)
    code.finish()


def recurrence(memory: Memory) -> None:
    """See `recurrences.recur`. It is for plain doubles, and has no plan."""
    code = memory.code
    places, weights, matrix, a, b, sums = code.arguments(6)
    row = b.extent(1) * WORD
    for k in code.range(b.extent(0), 1):
        for out in code.range(sums.extent(0)):
            code.store(sums.data + out * WORD, code.constant(0.0, DOUBLE))
        for term in code.range(weights.extent(0)):
            target, left, right = (
                array.data + places[term * 3 + i] * WORD for i, array in enumerate((sums, a, b))
            )
            total = Variable(code.constant(0.0, DOUBLE))
            for j in code.range(k + 1, 1):
                total.value += code.load(left + j * row) * code.load(right + (k - j) * row)
            code.store(target, code.load(target) + total.value * code.load(weights.data + term * WORD))
        for out in code.range(sums.extent(0)):
            amount = code.load(sums.data + out * WORD)
            for column in code.range(row, step=WORD):
                target = b.data + k * row + column
                code.store(target, code.load(target) + amount * code.load(matrix.data + out * row + column))
    code.finish()
