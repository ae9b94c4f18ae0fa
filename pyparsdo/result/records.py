"""The intervals and points of a partition, with their evidence."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Status = Literal["time_limit", "interrupted", "memory", "numerical"]
HOLES = "infeasible", "unbounded"


class Proof(BaseModel):
    """How a point was certified, and what vanishes there.

    Coming from this `side`, these `eigenvalues` of the `matrix` vanish and its others stay positive. Each is
    a block and a place in it, where 1 is the largest.
    """

    model_config = ConfigDict(frozen=True)

    method: Literal["rational", "krawczyk"]
    side: Literal["left", "right"]
    matrix: Literal["X", "S"]
    eigenvalues: tuple[tuple[int, int], ...]


class Interval(BaseModel):
    """An open interval of ε on which the ranks of a maximally complementary solution are constant.

    An infinite end is ±inf. `block_ranks_X` and `block_ranks_S` hold one rank for each block of the
    problem as given. An `unresolved` interval has a `status` for programs, a `reason` for people, and None
    for everything else. A hole in the set where the value is finite is `infeasible` or `unbounded`, in the
    sense of the user's model, and has None for everything but its ends.

    `attained_X` and `attained_S` say whether that side has an optimal solution. If it has none, its rank is
    that of nearly optimal ones. They and `status` are None in a result from a file of version 1.

    With `exact`, `value_polynomial[j][i]` multiplies vʲ εⁱ in the irreducible P with P(ε, v) = 0.
    """

    model_config = ConfigDict(frozen=True)

    kind: Literal["invariancy", "nonlinearity", "unresolved", "infeasible", "unbounded"]
    lo: float
    hi: float
    rank_X: int | None = None
    rank_S: int | None = None
    block_ranks_X: tuple[int, ...] | None = None
    block_ranks_S: tuple[int, ...] | None = None
    unique_X: bool | None = None
    unique_S: bool | None = None
    strictly_complementary: bool | None = None
    attained_X: bool | None = None
    attained_S: bool | None = None
    reason: str | None = None
    status: Status | None = None
    value_polynomial: list[list[int]] | None = None

    def __hash__(self) -> int:
        return hash((self.lo, self.hi))


class Point(BaseModel):
    """A transition point, or a singular point that does not split its interval.

    The ranks are those of a maximally complementary solution. `digits` holds only verified digits of ε.
    `error` bounds the distance from those digits' source to the true point, `residual` is that of the
    equilibrated optimality system, and `precision` is the number of bits used. `certified` says that
    interval arithmetic proved the enclosure. `slope_left` and `slope_right` are the one-sided
    derivatives of the value, None on a side that is unresolved. `attained_X` and `attained_S` are as in
    an `Interval`.

    With `exact`, `polynomial` is the minimal polynomial of ε, constant first, and a certified point has the
    two decimals of its `enclosure` and its `proof`.
    """

    model_config = ConfigDict(frozen=True)

    kind: Literal["transition", "singular"]
    epsilon: float
    digits: str
    rank_X: int
    rank_S: int
    block_ranks_X: tuple[int, ...]
    block_ranks_S: tuple[int, ...]
    value: float
    slope_left: float | None
    slope_right: float | None
    local_dimension: int | None
    error: float
    residual: float
    precision: int
    certified: bool = False
    polynomial: list[int] | None = None
    enclosure: tuple[str, str] | None = None
    proof: Proof | None = None
    attained_X: bool | None = None
    attained_S: bool | None = None

    def __hash__(self) -> int:
        return hash(self.epsilon)
