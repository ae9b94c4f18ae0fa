"""Arithmetic on expansions: numbers that are a sum of k doubles, each about 2**-53 of the one before.

Terms are gathered in levels by their size. Each level is summed exactly, and its rounding errors join the
next; only the last level is rounded. So the error is about 2**(-53 k) of the terms, and nothing branches.
See Ogita, Rump and Oishi, Accurate sum and dot product (2005). A result that overflows is NaN or infinite.
"""

from collections.abc import Sequence

from .code import DOUBLE, INTEGER, WORD, Code, Value, Variable, doubles

Expansion = list[Value]
"""The limbs of one number, or of one number in each lane, the largest first."""

_LOW_BITS = 27
"""A double without so many bits has an exact product with another such."""


def two_sum(a: Value, b: Value) -> tuple[Value, Value]:
    """a + b rounded, and its rounding error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def two_product(a: Value, b: Value) -> tuple[Value, Value]:
    """a b rounded, and its rounding error."""
    product = a * b
    if a.code.fused:
        return product, a.code.intrinsic("fma", a, b, -product)
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return product, (a1 * b1 - product) + a1 * b2 + a2 * b1 + a2 * b2


def _halves(a: Value) -> tuple[Value, Value]:
    """Dekker's split, by rounding the bits: his multiplication would overflow from 2**996 on."""
    bits = (a.reinterpreted(DOUBLE, INTEGER) + 2 ** (_LOW_BITS - 1)) & -(2**_LOW_BITS)
    high = bits.reinterpreted(INTEGER, DOUBLE)
    return high, a - high


def _summed(levels: list[list[Value]]) -> Expansion:
    result = []
    for depth, (total, *terms) in enumerate(levels):
        errors = []
        for term in terms:
            if depth + 1 < len(levels):
                total, error = two_sum(total, term)
                errors.append(error)
            else:
                total = total + term
        if errors:
            # A running sum is the last term of its level, so that it waits for as little as possible.
            levels[depth + 1][-1:-1] = errors
        result.append(total)
    return result


def carried(x: Expansion) -> Expansion:
    """The same number, with the rounded sum as its first limb."""
    x = list(x)
    for j in reversed(range(len(x) - 1)):
        x[j], x[j + 1] = two_sum(x[j], x[j + 1])
    return x


def normalized(x: Expansion) -> Expansion:
    """The same number in limbs that fall off, however much has cancelled."""
    for _ in x[1:]:
        x = carried(x)
    return x


def add(a: Expansion, b: Expansion) -> Expansion:
    return normalized(_summed([[x, y] for x, y in zip(a, b, strict=True)]))


def negated(a: Expansion) -> Expansion:
    return [-x for x in a]


def multiply_add(a: Expansion, b: Expansion, c: Expansion | None = None) -> Expansion:
    """a b + c, not normalized. `a` may have fewer limbs than `b`."""
    levels: list[list[Value]] = [[] for _ in b]
    for i, x in enumerate(a):
        for depth, y in enumerate(b[: len(b) - i], i):
            if depth + 1 < len(b):
                product, error = two_product(x, y)
                levels[depth].append(product)
                levels[depth + 1].append(error)
            elif levels[depth] and x.code.fused:
                levels[depth][-1] = x.code.intrinsic("fma", x, y, levels[depth][-1])
            else:
                levels[depth].append(x * y)
    for level, x in zip(levels, c or (), strict=False):
        level.append(x)
    return _summed(levels)


def multiply(a: Expansion, b: Expansion) -> Expansion:
    return normalized(multiply_add(a, b))


class Running:
    """An expansion that a loop changes."""

    def __init__(self, first: Expansion) -> None:
        self._limbs = [Variable(x) for x in first]

    @property
    def value(self) -> Expansion:
        return [limb.value for limb in self._limbs]

    @value.setter
    def value(self, new: Expansion) -> None:
        for limb, x in zip(self._limbs, new, strict=True):
            limb.value = x


def widened(x: Value, limbs: int) -> Expansion:
    return [x, *[x.like(0.0)] * (limbs - 1)]


def divide(a: Expansion, b: Expansion) -> Expansion:
    """Long division: each round gains a limb, and one more makes up for the bits that the others lost."""
    quotient, rest = Running(widened(a[0].like(0.0), len(a))), Running(a)
    for _ in a[0].code.range(len(a) + 1):
        digit = rest.value[0] / b[0]
        rest.value = normalized(multiply_add([-digit], b, rest.value))
        quotient.value = add(quotient.value, widened(digit, len(a)))
    return quotient.value


def square_root(a: Expansion) -> Expansion:
    """Newton's method with the slope in doubles."""
    first = a[0].code.intrinsic("sqrt", a[0])
    root, slope = Running(widened(first, len(a))), first.differs(0.0).choose(first * 2.0, 1.0)
    for _ in first.code.range(len(a)):
        rest = normalized(multiply_add(negated(root.value), root.value, a))
        root.value = add(root.value, widened(rest[0] / slope, len(a)))
    return root.value


class Memory:
    """Moves expansions between arrays, where the limbs of a number are adjacent, and vectors."""

    def __init__(self, code: Code, limbs: int) -> None:
        self.code, self.limbs, self.size = code, limbs, limbs * WORD

    def load(self, address: Value) -> Expansion:
        return [self.code.load(address + j * WORD) for j in range(self.limbs)]

    def store(self, address: Value, x: Expansion) -> None:
        for j, limb in enumerate(x):
            self.code.store(address + j * WORD, limb)

    def repeated(self, x: Expansion) -> Expansion:
        return [self.code.repeated(limb) for limb in x]

    def zero(self) -> Expansion:
        return [self.code.constant(0.0, self.code.vector)] * self.limbs

    def gather(self, addresses: Sequence[Value]) -> Expansion:
        """The number at one address in each lane."""
        code = self.code
        return self._by_limb(code.joined([code.load(place, doubles(self.limbs)) for place in addresses]))

    def scatter(self, first: Value, stride: Value | int, count: Value, x: Expansion) -> None:
        """Store the first `count` lanes, or all if there are fewer."""
        code, numbers = self.code, self._by_lane(x)
        for lane in range(code.lanes):
            with code.when(count > lane):
                own = range(lane * self.limbs, (lane + 1) * self.limbs)
                code.store(first + stride * lane, code.shuffled(numbers, numbers, own))

    def load_run(self, address: Value) -> Expansion:
        """Consecutive numbers, one in each lane."""
        return self._by_limb(self.code.load(address, doubles(self.limbs * self.code.lanes)))

    def store_run(self, address: Value, x: Expansion) -> None:
        self.code.store(address, self._by_lane(x))

    def _by_limb(self, numbers: Value) -> Expansion:
        """From one long vector, in the order of memory."""
        stop = self.limbs * self.code.lanes
        return [self.code.shuffled(numbers, numbers, range(j, stop, self.limbs)) for j in range(self.limbs)]

    def _by_lane(self, x: Expansion) -> Value:
        """The inverse of `_by_limb`."""
        lanes, limbs = self.code.lanes, self.code.joined(x)
        return self.code.shuffled(limbs, limbs, [j * lanes + k for k in range(lanes) for j in range(len(x))])
