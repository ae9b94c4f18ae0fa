"""The parts of a model that have a state, and the cones from whose ranks each state is read.

Cones are numbered block after block, and each row of a diagonal block is one. A state is that of a maximally
complementary solution: an entry is "zero", or a row "active", only if it is so in every optimal solution.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from ...numerics.arithmetic import Array

TIGHT, SLACK = -2, -1
"""These stand for a row that is no cone, since it is zero everywhere or positive everywhere."""

State = str | int | None
Kind = Literal[
    "sign", "norm", "huber", "inequality", "largest", "top", "choice", "rank", "multiplicity", "auxiliary"
]

_WORDS: dict[str, tuple[State, ...]] = {
    "sign": (None, "positive", "negative", "zero"),
    "norm": (None, "nonzero", "zero"),
    "huber": (None, "linear", "quadratic"),
    "inequality": ("slack", "active", "active"),
    "largest": ("slack", "active", "zero", None),
    "top": (None, "included", "excluded", "tied"),
}


@dataclass(frozen=True, eq=False)
class Term:
    """An array of this `shape`, flattened by columns, whose entry k is read from `cones[:, k]`.

    An entry's name is its index between the two strings of `name`, and `gloss` spells it out likewise.
    The first cone of a "sign" is zero if the entry is not negative, and the second if it is not positive.
    A "top" is likewise the sign of an entry less the level from which entries are summed. A "choice" has a
    cone for each argument, and a "largest" is taken along `axes`, or else over all entries.
    A matrix has `copies` of each eigenvalue in its cone, and at most `limit` of them.
    """

    kind: Kind
    name: tuple[str, str]
    shape: tuple[int, ...]
    cones: Array
    gloss: tuple[str, str] | None = None
    symmetric: bool = False
    copies: int = 1
    limit: int = 0
    variable: str | None = None
    """The variable whose rank this is."""
    axes: tuple[int, ...] | None = None

    def index(self, entry: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(entry, self.shape, order="F"))) if self.shape else ()

    def entry(self, entry: int, text: tuple[str, str] | None = None) -> str:
        """The name of one entry."""
        return ", ".join(map(str, self.index(entry))).join(text or self.name)

    def subject(self, entry: int) -> str:
        name = self.entry(entry)
        return {"rank": f"rank({name})", "multiplicity": f"multiplicity of {name}"}.get(self.kind, name)

    def states(self, ranks: Array, orders: Array, entries: Array | slice = slice(None)) -> list[State]:
        """The states of these entries, if the cones have these ranks.

        An atom's cones are all slack where nothing presses on the atom, and then tell nothing: None.
        """
        rank, order = ranks[self.cones[:, entries]], orders[self.cones[:, entries]]
        if self.kind == "rank":
            return [r if r <= self.limit else None for r in (rank[0] // self.copies).tolist()]
        if self.kind == "multiplicity":
            return [min(r, self.limit) or None for r in ((order - rank)[0] // self.copies).tolist()]
        if self.kind == "auxiliary":
            return [None] * rank.shape[1]
        if self.kind == "choice":
            return [_arguments(np.flatnonzero(own == 0).tolist()) for own in rank.T]
        if self.kind in ("sign", "top"):
            codes = (rank[0] == 0) + 2 * (rank[1] == 0)
        elif self.kind != "largest":
            codes = 1 * (rank < order).any(0) + ~rank.any(0)
        else:
            codes = (rank == 0).sum(0)  # under norm_inf an entry has two cones, and only 0 makes both tight
            idle = np.all(ranks[self.cones].all(0).reshape(self.shape, order="F"), self.axes, keepdims=True)
            codes[np.broadcast_to(idle, self.shape).ravel("F")[entries]] = -1
        return [_WORDS[self.kind][code] for code in codes.tolist()]

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {"cones": self.cones.tolist()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
        fields["cones"] = np.array(record["cones"], dtype=int)
        return cls(**fields)


def _arguments(numbers: list[int]) -> State:
    return f"argument{'s' * (len(numbers) > 1)} {' = '.join(map(str, numbers))}" if numbers else None


def cone_orders(blocks: tuple[int, ...]) -> Array:
    """The order of each cone, and then those of TIGHT and SLACK."""
    sizes = np.array(blocks)
    return np.append(np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1)), [1, 1])
