"""The variables and semidefinite constraints of a user's model, as functions of a standard-form solution.

Nothing here imports CVXPY, so a saved result gives the user's variables without it.
"""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...numerics.arithmetic import Array
from ...numerics.sparse import Sparse
from .multipliers import Dual, Multipliers
from .terms import Term


@dataclass(frozen=True, eq=False)
class Variable:
    """A sparse linear map from 1, ε and the unknowns of a form to a variable, flattened by columns.

    `weights` is complex if the variable is. `id` is CVXPY's number for the variable; it means nothing
    in another process, so it is not saved.
    """

    name: str
    id: int | None
    shape: tuple[int, ...]
    rows: Array
    columns: Array
    weights: Array

    @cached_property
    def matrix(self) -> tuple[Array, Sparse]:
        """The columns that it uses, and the map from these."""
        used, places = np.unique(self.columns, return_inverse=True)
        return used, sparse.csr_array((self.weights, (self.rows, places)), (math.prod(self.shape), len(used)))

    def evaluate(self, points: Array, u: Array) -> Array:
        """The flattened variable at each row of `points`, which holds 1, ε and the unknowns.

        With polynomial data there is a run of such columns for each power of their variable `u`.
        """
        used, matrix = self.matrix
        powers, places = np.divmod(used, points.shape[1])
        factors = np.vander(u, powers.max(initial=0) + 1, increasing=True)
        return np.asarray(matrix @ (points[:, places] * factors[:, powers]).T).T


@dataclass(frozen=True)
class Cone:
    """A semidefinite constraint of the model, which is the block `block` of the standard form.

    A Hermitian constraint is held as a real one of twice the order and rank: its `multiplicity` is 2.
    """

    name: str
    id: int | None
    block: int
    multiplicity: int


@dataclass(frozen=True)
class Recovery:
    """How to read the standard form in the model's terms.

    The model's constraints are the blocks of S if `dual`, and those of X otherwise. The unknowns of the
    standard form are then y, or else the flattened blocks of X. `symbol` is CVXPY's name of the parameter.
    A result from an older file has neither that, nor `terms`, nor `multipliers`.
    """

    parameter: str
    dual: bool
    variables: tuple[Variable, ...]
    cones: tuple[Cone, ...]
    terms: tuple[Term, ...] | None = None
    multipliers: Multipliers | None = None
    symbol: str | None = None

    def ranks(self, ranks_X: Sequence[int], ranks_S: Sequence[int]) -> dict[str, int]:
        """The rank of each of `cones` by name, given the ranks of all blocks."""
        ranks = ranks_S if self.dual else ranks_X
        return {cone.name: ranks[cone.block] // cone.multiplicity for cone in self.cones}

    def to_record(self) -> dict[str, Any]:
        """A tree of plain values and arrays."""
        return vars(self) | {
            "variables": [vars(replace(variable, id=None)) for variable in self.variables],
            "cones": [vars(cone) | {"id": None} for cone in self.cones],
            "terms": self.terms and [term.to_record() for term in self.terms],
            "multipliers": self.multipliers and self.multipliers.to_record(),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """The inverse of `to_record`."""
        variables = tuple(Variable(**v | {"shape": tuple(v["shape"])}) for v in record["variables"])
        cones, terms = tuple(Cone(**c) for c in record["cones"]), record.get("terms")
        return cls(
            record["parameter"],
            record["dual"],
            variables,
            cones,
            None if terms is None else tuple(map(Term.from_record, terms)),
            Multipliers.from_record(record["multipliers"]) if record.get("multipliers") else None,
            record.get("symbol"),
        )


def find(parts: Sequence[Variable | Cone | Dual], key: Any, noun: str) -> str:
    """The name among `parts` of `key`, which is a name or an object of the CVXPY model."""
    if isinstance(key, str):
        name = key
    else:
        for part in parts:
            if part.id is not None and part.id == getattr(key, "id", None):
                return part.name
        name = name_of(key) or ""
    names = [part.name for part in parts]
    # Namesakes were numbered, and without an id there is no telling which of them an object is.
    if name not in names or (name is not key and f"{name}#2" in names):
        remedy = f"use one of {reprlib.repr(names)}" if names else "it has none"
        raise InputError(f"The model has no {noun} {reprlib.repr(key)}; {remedy}.")
    return name


def name_of(part: Any) -> str | None:
    """The name of a CVXPY variable, or the label of a constraint if it has one."""
    return str(part.name()) if hasattr(part, "attributes") else getattr(part, "label", None)
