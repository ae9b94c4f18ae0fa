"""Short forms of CVXPY expressions, close to how people type them. An array of numbers is `const`."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

LONGEST = 56
"""A longer form loses its middle."""

_DEEPEST, _MOST = 6, 4
"""A form shows so many levels of an expression, and so many terms of a sum."""

_SUM, _PRODUCT, _ATOM = range(3)
_OPERATORS = {"multiply": "*", "MulExpression": "@", "DivExpression": "/"}
_RELATIONS = {"Inequality": "<=", "Equality": "==", "NonNeg": ">=", "NonPos": "<=", "Zero": "==", "PSD": ">>"}
_FUNCTIONS = {"Pnorm": "norm", "PnormApprox": "norm", "PowerApprox": "power", "QuadForm": "quad_form"}
_FUNCTIONS |= {"diag_mat": "diag", "diag_vec": "diag"}


def _kind(node: Any) -> str:
    return type(node).__name__


def is_zero(node: Any) -> bool:
    """Whether it is zero for every ε. A constant with a label may be a function of ε at one place."""
    return bool(node.is_zero()) and not any(getattr(leaf, "label", None) for leaf in node.constants())


def core(node: Any) -> Any:
    """The expression without what does not change its entries: wrappers, broadcasts and added zeros."""
    while not getattr(node, "label", None):
        if _kind(node) in ("Promote", "broadcast_to") or _kind(node).endswith("_wrap"):
            node = node.args[0]
        elif _kind(node) == "AddExpression" and len(rest := [a for a in node.args if not is_zero(a)]) == 1:
            node = rest[0]
        else:
            break
    return node


def unshaped(node: Any) -> Any:
    """The expression before it was reshaped."""
    node = core(node)
    return unshaped(node.args[0]) if _kind(node) == "reshape" and not getattr(node, "label", None) else node


class Speller:
    """Spells with these names for the variables and the parameter, by their ids.

    In a model that is `sampled` at one ε, a number with many digits may depend on ε, and is `const` too.
    """

    def __init__(self, names: Mapping[int, str], *, sampled: bool = False) -> None:
        self._names, self._sampled, self._lossy = names, sampled, False
        self._taken: dict[str, list[tuple[int, ...]]] = {}

    def form(self, node: Any, level: int = _SUM) -> str:
        text = self._at(node, level, 0)
        if len(text) <= LONGEST or not core(node).args or getattr(node, "label", None):
            return text
        self._lossy = True
        head, tail = text[: LONGEST // 2 + 1], text[-LONGEST // 2 + 4 :]
        return f"{head.rpartition(' ')[0] or head} ... {tail.partition(' ')[2] or tail}"

    def factor(self, node: Any) -> str:
        """A form that needs no further brackets."""
        return self.form(node, _ATOM)

    def name(self, node: Any, minus: Any = None) -> str:
        """A form, of the node or of a difference, that can take an index and that no other one has."""
        self._lossy = False
        text = self.factor(node if minus is None else node - minus)
        key = (id(core(node)), id(minus)) if self._lossy else ()
        namesakes = self._taken.setdefault(text, [])
        namesakes += [key] * (key not in namesakes)
        return f"{text}#{number + 1}" if (number := namesakes.index(key)) else text

    def relation(self, constraint: Any) -> tuple[str, str, str]:
        """The two sides of a constraint and what is between them, with a constant side last."""
        args, sign = constraint.args, _RELATIONS.get(_kind(constraint))
        if sign is None:
            return f"norm({self.form(args[-1])})", "<=", self.form(args[0])
        if sign == ">>":
            # CVXPY keeps only the difference of the two sides.
            whole = core(args[0])
            terms = [a for a in whole.args if not is_zero(a)] if _kind(whole) == "AddExpression" else [whole]
            if terms and _kind(terms[-1]) == "NegExpression" and not getattr(whole, "label", None):
                if len(terms) == 1:
                    return self.form(terms[0].args[0]), "<<", "0"
                args = [sum(terms[1:-1], terms[0]), terms[-1].args[0]]
        if len(args) == 1:
            return self.form(args[0]), sign, "0"
        if args[0].is_constant() and not args[1].is_constant():
            return self.form(args[1]), sign.translate(str.maketrans("<>", "><")), self.form(args[0])
        return self.form(args[0]), sign, self.form(args[1])

    def _at(self, node: Any, level: int, depth: int) -> str:
        text, own = self._spelled(core(node), depth + 1)
        return f"({text})" if own < level else text

    def _omitted(self, text: str) -> tuple[str, int]:
        self._lossy = True
        return text, _ATOM

    def _spelled(self, node: Any, depth: int) -> tuple[str, int]:
        kind, args = _kind(node), node.args
        if isinstance(node, cp.Variable | cp.Parameter):
            return self._names.get(node.id) or node.name(), _ATOM
        if label := getattr(node, "label", None):
            return self._omitted(str(label))
        if isinstance(node, cp.Constant):
            if node.size > 1 or not np.isrealobj(node.value) or hasattr(node.value, "toarray"):
                return self._omitted("const")
            value = float(np.asarray(node.value).item())
            if float(f"{value:.6g}") != value:
                return self._omitted("const" if self._sampled else f"{value:.6g}")
            return f"{value:.6g}", _ATOM
        if depth > _DEEPEST or not all(isinstance(arg, cp.Expression) for arg in args):
            return self._omitted("...")
        if kind == "AddExpression":
            return self._sum(node, depth)
        if kind == "NegExpression":
            return "-" + self._at(args[0], _PRODUCT, depth), _PRODUCT
        if kind in _OPERATORS:
            left, right = self._at(args[0], _PRODUCT, depth), self._at(args[1], _ATOM, depth)
            return f"{left} {_OPERATORS[kind]} {right}", _PRODUCT
        if kind == "index":
            return f"{self._at(args[0], _ATOM, depth)}[{_key(node)}]", _ATOM
        if kind == "transpose" and node.ndim <= 2:
            return f"{self._at(args[0], _ATOM, depth)}.T", _ATOM
        if kind == "Vstack" and all(_kind(arg) == "Hstack" for arg in args):
            return self._omitted(f"bmat([[{self._at(unshaped(args[0].args[0]), _SUM, depth)}, ...], ...])")
        if kind == "special_index":
            return self._omitted(f"{self._at(args[0], _ATOM, depth)}[...]")
        if kind == "quad_over_lin" and self._at(args[1], _SUM, depth) == "1":
            kind, args = "sum_squares", args[:1]
        if kind in ("Hstack", "Vstack"):
            args = list(map(unshaped, args))
        inner = [self._at(arg, _SUM, depth) for arg in args[:_MOST]] + ["..."] * (len(args) > _MOST)
        inner += _options(node)
        # An atom may have still more data beside its arguments, so equal forms need not be equal atoms.
        name = _FUNCTIONS.get(kind) or (kind.lower() if kind[0].isupper() else kind)
        return self._omitted(f"{name}({', '.join(inner)})")

    def _sum(self, node: Any, depth: int) -> tuple[str, int]:
        inner, order = node, 0
        while (differenced := _differenced(inner)) is not None:
            inner, order = differenced, order + 1
        if order:
            return f"diff({self._at(inner, _SUM, depth)}{f', {order}' if order > 1 else ''})", _ATOM
        terms = [arg for arg in node.args if not is_zero(arg)] or node.args[:1]
        texts = [self._at(arg, _PRODUCT, depth) for arg in terms[:_MOST]]
        texts += [self._omitted("...")[0]] if len(terms) > _MOST else []
        rest = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in texts[1:])
        return texts[0] + "".join(rest), _SUM


def _options(node: Any) -> list[str]:
    """The exponent, the count and the axis of an atom, as far as it has them."""
    p, k, axis = (getattr(node, name, None) for name in ("p", "k", "axis"))
    p, k = None if isinstance(node, cp.Pnorm) and p == 2 else getattr(p, "value", p), k or None
    numbers = [f"{float(number):.6g}" for number in (p, k) if number is not None and not np.ndim(number)]
    return numbers + [f"axis={axis}"] * (axis is not None and node.args[0].ndim > 1)


def _slices(node: Any) -> list[Any]:
    """The key of an index as it was typed, without the colons at its end."""
    key = list(node._orig_key) if isinstance(node._orig_key, tuple) else [node._orig_key]
    while len(key) > 1 and key[-1] == slice(None):
        key.pop()
    return key


def _key(node: Any) -> str:
    def part(k: Any) -> str:
        if not isinstance(k, slice):
            return "..." if k is Ellipsis else str(k)
        return ":".join("" if x is None else str(x) for x in (k.start, k.stop, k.step)).removesuffix(":")

    return ", ".join(map(part, _slices(node)))


def _differenced(node: Any) -> Any:
    """The x of x[1:] - x[:-1], or None."""
    if _kind(node) != "AddExpression" or len(node.args) != 2 or _kind(node.args[1]) != "NegExpression":
        return None
    upper, lower = node.args[0], node.args[1].args[0]
    if not (_kind(upper) == _kind(lower) == "index" and upper.args[0] is lower.args[0]):
        return None
    return upper.args[0] if [_slices(upper), _slices(lower)] == [[slice(1, None)], [slice(-1)]] else None
