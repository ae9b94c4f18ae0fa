"""What a CVXPY node is computed from: its arguments, and parameters such as the threshold of `huber`."""

from typing import Any


def _data(node: Any) -> list[Any]:
    return list(node.get_data() or ()) if hasattr(node, "numeric") else []


def _is_parametric(datum: Any) -> bool:
    return hasattr(datum, "curvature") and bool(datum.parameters()) and not datum.variables()


def operands(node: Any) -> list[Any]:
    """The arguments, and then those of an atom's other data that depend on a parameter."""
    return [*node.args, *filter(_is_parametric, _data(node))]


def with_operands(node: Any, new: list[Any]) -> Any:
    """A copy with these in the place of its `operands`."""
    args, rest = new[: len(node.args)], new[len(node.args) :]
    if not rest:
        return node.copy(args)
    return type(node)(*args, *(rest.pop(0) if _is_parametric(datum) else datum for datum in _data(node)))
