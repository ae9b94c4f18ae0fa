"""The texts that cross to ParSDO.Bridge and back; its docstring gives the formats."""

import sys

import numpy as np
from flint import fmpq, fmpz

from ...numerics.arithmetic import Array, cast, double, precision
from ...sdp.data import Data, Term
from ...sdp.node import Node, Structure, factored
from ...sdp.system import Matrices, System
from ...sdp.track import Limit, Piece

_PIECE_HEADER = 8


def problem_text(data: Data) -> str:
    """The exact data of a problem."""
    lines = [" ".join([repr(float(data.noise)), str(len(data.b)), *map(str, data.cones)])]
    for term in (Term(0, data.A, data.b, data.C), Term(1, (), data.b_bar, data.C_bar), *data.terms):
        lines += [f"{term.power} {k} 0 0 {value}" for k, value in enumerate(term.b, 1) if value]
        for k, entries in enumerate((term.C, *term.A)):
            lines += [f"{term.power} {k} {i + 1} {j + 1} {value}" for (i, j), value in entries.items()]
    return "\n".join(lines)


def encoded(values: Array) -> str:
    """The bytes of these doubles, in hexadecimal."""
    return values.astype("<f8").tobytes().hex()


def decoded(text: str) -> Array:
    """The inverse of `encoded`."""
    return np.frombuffer(bytes.fromhex(text), "<f8").astype(float)


def unknowns(system: System) -> int:
    """The length of (x, y)."""
    return system.m + int((system.sizes * (system.sizes + 1) // 2).sum())


def pack(system: System, X: Matrices, y: Array) -> Array:
    """(x, y) in doubles, where x lists the upper triangle of each cone row by row."""
    triangles = [double(cone)[np.triu_indices(len(cone))] for cone in system.unstack(X)]
    return np.concatenate([*triangles, double(y)])


def unpack(system: System, values: Array) -> tuple[Matrices, Array]:
    """X and y from (x, y) along the last axis of `values`. Other axes stay in front."""
    cones, start = [], 0
    for n in system.sizes:
        index = np.zeros((n, n), dtype=int)
        i, j = np.triu_indices(n)
        index[i, j] = index[j, i] = start + np.arange(len(i))
        cones.append(values[..., index])
        start += len(i)
    return [np.moveaxis(panel, 0, -3) for panel in system.stack(cones)], values[..., start : start + system.m]


def read_node(system: System, point: Array, structure: Structure) -> Node:
    """The node at the point (x, y, ε)."""
    (X, y), epsilon = unpack(system, point), float(point[-1])
    return factored(epsilon, X, y, system.slack(y, epsilon), structure)


def read_pieces(system: System, flat: Array) -> list[Piece]:
    """The pieces, which lie one after the other in `flat`."""
    pieces, length = [], unknowns(system)
    identity = [panel[None] for panel in system.identity()]
    while len(flat):
        start, stop, centre, scale, *exponents, count = flat[:_PIECE_HEADER].tolist()
        coefficients, flat = np.split(flat[_PIECE_HEADER:], [int(count) * length])
        W, y = unpack(system, coefficients.reshape(-1, length))
        pieces.append(Piece(start, stop, centre, scale, identity, W, y, *map(int, exponents)))
    return pieces


def read_limit(system: System, lines: list[str]) -> Limit | None:
    """The limit, with X and y in the precision in which Julia computed them."""
    if not lines:
        return None
    flags, bounds, ranks, point = (line.split() for line in lines)
    bits, bounded, certified = map(int, flags)
    error, accuracy, residual = map(_decimal, bounds)
    rank_X, rank_S = np.array(ranks, dtype=int).reshape(2, -1)
    values = [_decimal(word) for word in point]
    with precision(bits):
        X, y = unpack(system, cast(values, bits))
    return Limit(
        epsilon=values[-1],
        error=error,
        X=X,
        y=y,
        rank_X=rank_X,
        rank_S=rank_S,
        accuracy=max(float(accuracy), sys.float_info.min),
        residual=float(residual),
        bits=bits,
        bounded=bool(bounded),
        certified=bool(certified),
    )


def _decimal(word: str) -> fmpq:
    """The value of a decimal numeral; `int` and `Fraction` refuse those with thousands of digits."""
    mantissa, _, exponent = word.partition("e")
    whole, _, fraction = mantissa.partition(".")
    return fmpz(whole + fraction) * fmpq(10) ** (int(exponent or 0) - len(fraction))
