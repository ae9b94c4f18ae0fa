"""Writing a function in LLVM's assembly language, with Python's operators and loops.

Running such Python code once emits the instructions; `for i in code.range(n)` emits a loop around its body.
No fast-math flag is ever set, so the compiler keeps every rounding error that the code spells out.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import TypeAlias

INTEGER, DOUBLE = "i64", "double"
WORD = 8
"""The bytes of an integer, an address or a double."""

Operand: TypeAlias = "Value | float"


def doubles(length: int) -> str:
    """The kind of a vector."""
    return f"<{length} x {DOUBLE}>"


class Value:
    """An integer or address, a truth value, a double, or a vector of one of these."""

    def __init__(self, code: "Code", kind: str, name: str) -> None:
        self.code, self.kind, self.name = code, kind, name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def like(self, x: Operand) -> "Value":
        """`x` as a value of this kind."""
        return self.code.constant(x, self.kind)

    def apply(self, on_integers: str, on_doubles: str, other: Operand, result: str = "") -> "Value":
        """The result of an instruction on this value and another."""
        instruction = on_doubles if DOUBLE in self.kind else on_integers
        return self.code.emit(result or self.kind, f"{instruction} {self}, {self.like(other).name}")

    def __add__(self, other: Operand) -> "Value":
        return self.apply("add", "fadd", other)

    def __sub__(self, other: Operand) -> "Value":
        return self.apply("sub", "fsub", other)

    def __mul__(self, other: Operand) -> "Value":
        return self.apply("mul", "fmul", other)

    def __truediv__(self, other: Operand) -> "Value":
        return self.apply("sdiv", "fdiv", other)

    def __and__(self, other: Operand) -> "Value":
        return self.apply("and", "", other)

    def __neg__(self) -> "Value":
        return self.code.emit(self.kind, f"fneg {self}") if DOUBLE in self.kind else self * -1

    def __abs__(self) -> "Value":
        return self.code.intrinsic("fabs", self)

    def __lt__(self, other: Operand) -> "Value":
        return self.apply("icmp slt", "fcmp olt", other, self._truth)

    def __gt__(self, other: Operand) -> "Value":
        return self.apply("icmp sgt", "fcmp ogt", other, self._truth)

    def differs(self, other: Operand) -> "Value":
        """Whether the two are unequal, as NaN always is."""
        return self.apply("icmp ne", "fcmp une", other, self._truth)

    def choose(self, yes: "Value", no: Operand) -> "Value":
        """`yes` where this truth value holds, and `no` elsewhere."""
        return self.code.emit(yes.kind, f"select {self}, {yes}, {yes.like(no)}")

    def reinterpreted(self, old: str, new: str) -> "Value":
        """The same bits as another kind of number."""
        kind = self.kind.replace(old, new)
        return self.code.emit(kind, f"bitcast {self} to {kind}")

    @property
    def _truth(self) -> str:
        return self.kind.replace(DOUBLE, "i1").replace(INTEGER, "i1")


class Variable:
    """A value that a loop or a branch may change."""

    def __init__(self, first: Value) -> None:
        self._code, self._kind, self._slot = first.code, first.kind, first.code.slot(first.kind)
        self.value = first

    @property
    def value(self) -> Value:
        return self._code.emit(self._kind, f"load {self._kind}, {self._slot}")

    @value.setter
    def value(self, new: Value) -> None:
        self._code.lines.append(f"store {new}, {self._slot}")


class Argument:
    """A NumPy array that is passed to the function. Its fields lie where NumPy's stable C interface says."""

    def __init__(self, code: "Code", array: Value) -> None:
        self._code, self._fields = code, array + object.__basicsize__
        self.data = code.integer(self._fields)

    def extent(self, axis: int) -> Value:
        return self._code.integer(self._code.integer(self._fields + 2 * WORD) + axis * WORD)

    def __getitem__(self, index: "Value | int") -> Value:
        """An entry of a contiguous array of integers."""
        return self._code.integer(self.data + index * WORD)


class Code:
    """A function that Python calls with NumPy arrays, and that returns a float.

    Its vectors have `lanes` doubles, and `fused` says whether the processor has a fused multiply-add.
    """

    def __init__(self, lanes: int, fused: bool) -> None:
        self.lanes, self.fused, self.vector = lanes, fused, doubles(lanes)
        self.lines: list[str] = []
        self._slots: list[str] = []
        self._declarations = {"declare ptr @PyFloat_FromDouble(double)": None}
        self._names = count()

    def text(self, name: str) -> str:
        """The module that defines the function, for CPython's METH_FASTCALL convention."""
        head = f"define ptr @{name}(ptr %self, i64 %arguments, i64 %count) nounwind {{"
        return "\n".join([*self._declarations, head, *self._slots, *self.lines, "unreachable", "}"])

    def arguments(self, number: int) -> list[Argument]:
        first = Value(self, INTEGER, "%arguments")
        return [Argument(self, self.integer(first + k * WORD)) for k in range(number)]

    def emit(self, kind: str, instruction: str) -> Value:
        name = f"%v{next(self._names)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(self, kind, name)

    def constant(self, x: Operand, kind: str = INTEGER) -> Value:
        if isinstance(x, Value):
            return x
        scalar, text = (DOUBLE, "0x" + struct.pack(">d", x).hex()) if DOUBLE in kind else (INTEGER, str(x))
        return Value(self, kind, f"splat ({scalar} {text})" if "<" in kind else text)

    def intrinsic(self, name: str, *values: Value) -> Value:
        kind = values[0].kind
        function = f"{kind} @llvm.{name}.{'f64' if kind == DOUBLE else f'v{self.lanes}f64'}"
        self._declarations[f"declare {function}({', '.join([kind] * len(values))})"] = None
        return self.emit(kind, f"call {function}({', '.join(map(str, values))})")

    def slot(self, kind: str) -> Value:
        """A pointer to room on the stack."""
        name = f"%s{next(self._names)}"
        self._slots.append(f"{name} = alloca {kind}")
        return Value(self, "ptr", name)

    def table(self, words: int) -> Value:
        """The address of room for so many integers on the stack."""
        return self.emit(INTEGER, f"ptrtoint {self.slot(f'[{words} x {INTEGER}]')} to {INTEGER}")

    def load(self, address: Value, kind: str = DOUBLE) -> Value:
        return self.emit(kind, f"load {kind}, {self._pointer(address)}, align {WORD}")

    def integer(self, address: Value) -> Value:
        return self.load(address, INTEGER)

    def store(self, address: Value, x: Operand) -> None:
        self.lines.append(f"store {self.constant(x)}, {self._pointer(address)}, align {WORD}")

    def _pointer(self, address: Value) -> Value:
        return self.emit("ptr", f"inttoptr {address} to ptr")

    def joined(self, vectors: Sequence[Value]) -> Value:
        """Vectors of one length end to end, and then copies of the last up to a power of two of them."""
        parts = [*vectors, *[vectors[-1]] * (2 ** (len(vectors) - 1).bit_length() - len(vectors))]
        while len(parts) > 1:
            both = range(2 * int(parts[0].kind[1:].split()[0]))
            parts = [self.shuffled(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    def shuffled(self, first: Value, second: Value, lanes: Sequence[int]) -> Value:
        """These lanes of the two vectors, laid end to end."""
        mask = f"<{len(lanes)} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
        return self.emit(doubles(len(lanes)), f"shufflevector {first}, {second}, {mask}")

    def repeated(self, x: Value) -> Value:
        """The vector with `x` in every lane."""
        first = self.emit(self.vector, f"insertelement {self.vector} poison, {x}, i32 0")
        return self.shuffled(first, first, [0] * self.lanes)

    def finish(self, result: Operand = 0.0) -> None:
        """Return a float."""
        boxed = self.emit("ptr", f"call ptr @PyFloat_FromDouble({self.constant(result, DOUBLE)})")
        self.lines += [f"ret {boxed}", f"{self._label()}:"]

    def _label(self) -> str:
        return f"b{next(self._names)}"

    @contextmanager
    def when(self, condition: Value, then: str = "") -> Iterator[None]:
        """Run the block if the condition holds, and `then` go to this label or on."""
        inside, after = self._label(), self._label()
        self.lines += [f"br {condition}, label %{inside}, label %{after}", f"{inside}:"]
        yield
        self.lines += [f"br label %{then or after}", f"{after}:"]

    def head(self) -> str:
        """A label for this place, to which `when` can go back."""
        label = self._label()
        self.lines += [f"br label %{label}", f"{label}:"]
        return label

    def range(self, stop: Operand, start: Operand = 0, step: int = 1) -> Iterator[Value]:
        """Emit a loop from `start` to before `stop`, and yield its counter once."""
        counter = Variable(self.constant(start))
        head, i = self.head(), counter.value
        with self.when(i < stop if step > 0 else i > stop, then=head):
            yield i
            counter.value = i + step
