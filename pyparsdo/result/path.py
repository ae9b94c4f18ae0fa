"""The stored solution path: the value and the solution at any ε, without solving anything."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, cast

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..errors import InputError, Overflow
from ..numerics.arithmetic import Array, horner, size, transpose
from ..numerics.journal import attempting
from ..presolve import Lift
from ..presolve.flat import join
from ..presolve.lift.attainment import Completion
from ..presolve.lift.lifting import Completions
from ..sdp.track import Piece
from ..settings import SLACK
from ..settings.result import AT_POLE, FALSE_POLE, OVERHANG, SHORT_PIECE, TAIL_START

Attained = tuple[bool | None, bool | None]


@dataclass(frozen=True)
class Powers:
    """What a frame of polynomial data has more. Its lift is in the chart's t, and leads to the chart's data.

    `b` and each panel's `C` run over the powers of t, and `offset` over those of (ε - origin) / unit. On a
    tail, the chart's A_i, X and S are the given ones times |t| to the powers `rows`, `primal` and `dual`.
    """

    b: Array
    C: list[Array]
    offset: Array
    rows: Array
    primal: int
    dual: int
    mixing: Array | None = None
    """The steps by which the constraints of a tail were mixed first, as in `algorithm.tails.Degrees`."""

    def given_y(self, t: float | Array, y: Array) -> Array:
        """That of the given data, from a tail's. For a column of t, y has a row for each."""
        y = y * np.abs(t) ** (self.rows - self.dual)
        for k, i, power, weight in () if self.mixing is None else self.mixing[::-1]:
            y[..., [int(i)]] += weight * (-1 / t) ** int(power) * y[..., [int(k)]]
        return np.asarray(y)


@dataclass(frozen=True)
class Frame:
    """An `algorithm.charts.Chart` in double precision, with its right-hand side and its direction."""

    origin: float
    unit: float
    size: float
    tail: int
    moves_b: bool
    b: Array
    b_bar: Array
    C_bar: list[Array]
    powers: Powers | None = None

    def position(self, eps: float) -> float:
        """The inverse of `epsilon`."""
        return self.unit / (self.origin - eps) if self.tail else (eps - self.origin) / self.unit

    def epsilon(self, t: float) -> float:
        """The ε at t. A tail ends at t = 0."""
        if self.tail and not t:
            return self.tail * np.inf
        return self.origin + (-self.unit / t if self.tail else self.unit * t)

    def unscaled(self, t: float | Array, X: list[Array], y: Array) -> tuple[list[Array], Array]:
        """The chart's solution at t, in the units of the reduced problem."""
        factor = self.size / np.abs(t) if self.tail and not self.powers else self.size
        return ([x * factor for x in X], y) if self.moves_b else (X, y * factor)


@dataclass(frozen=True)
class Segment:
    """The solution from `lo` to the next segment: a piece in a frame, or None where it is unresolved.

    In a hole there is no piece either, and `infinite` is the sign of the value.
    """

    lo: float
    frame: int = 0
    piece: Piece | None = None
    ranks: int = 0
    infinite: int = 0


@dataclass(frozen=True)
class Spot:
    """The ranks at a singular point, and its solution unless the path's is maximally complementary."""

    epsilon: float
    frame: int
    t: float
    ranks: int
    X: list[Array] | None = None
    y: Array | None = None


@dataclass(frozen=True)
class Evidence:
    """What a pair of ranks rests on: the ranks in each reduced cone, and the relative error of solutions."""

    rank_X: Array
    rank_S: Array
    error: float


@dataclass(frozen=True)
class Path:
    """Everything is for the minimization problem as given, and ε must lie in the domain.

    `cones` lists the reduced cones of each panel, and `ranks` holds pairs of block ranks of X and S.
    `attained` says for each such pair whether the two optima are attained, or None if that is not known.
    `evidence` has an entry for each pair that is needed to complete a side, and None for the others.
    `supports` has each pair's `Lift.support` in hexadecimal, unless the path is from an older file.
    The path of polynomial data has nothing but `windows`: each chart's own path between two ε, after those
    of single ε. Their values include the offset.
    """

    lift: Lift
    cones: list[Array]
    frames: list[Frame]
    segments: list[Segment]
    spots: list[Spot]
    ranks: list[tuple[tuple[int, ...], tuple[int, ...]]]
    attained: list[Attained]
    evidence: list[Evidence | None]
    supports: list[str] = field(default_factory=list)
    windows: list[tuple[float, float, "Path"]] = field(default_factory=list)

    @classmethod
    def empty(cls) -> "Path":
        """The path of a run that ended before presolve did: it is unresolved everywhere."""
        frame = Frame(0.0, 1.0, 1.0, 0, False, np.zeros(0), np.zeros(0), [])
        return cls(Lift.empty(), [], [frame], [Segment(0.0)], [], [], [], [])

    @cached_property
    def _table(self) -> "_Table":
        return _Table(self.frames, self.segments)

    @np.errstate(all="ignore")
    def value(self, eps: Array) -> Array:
        """The optimal value: NaN where unresolved, and infinite at an open end."""
        table, lift = self._table, self.lift
        index = table.locate(eps, 1)
        t, v = table.evaluate(index, eps, derivative=False)
        if powers := (frame := self.frames[0]).powers:
            v = lift.value_scale * v / np.abs(t) ** (powers.primal + powers.dual)
            return np.asarray(v + polyval((eps - frame.origin) / frame.unit, powers.offset))
        v = v * table.size[index] / np.where(table.tail[index], np.abs(t), 1.0)
        value: Array = (
            lift.value_scale * v + lift.value_offset + (lift.value_slope * eps if lift.value_slope else 0)
        )
        return value

    @np.errstate(all="ignore")
    def slope(self, eps: Array, side: int | Array) -> Array:
        """The derivative of the value from the left (-1) or from the right (+1), for all ε or for each."""
        table = self._table
        index = table.locate(eps, side)
        if powers := self.frames[0].powers:
            return self._polynomial_slope(self.frames[0], powers, index, eps)
        central = next(frame for frame in self.frames if not frame.tail)
        if not any(direction.any() for direction in (central.b_bar, *central.C_bar)):
            return np.where(table.resolved[index], self.lift.value_slope, np.nan)
        (t, v), (_, dv) = (table.evaluate(index, eps, derivative=flag) for flag in (False, True))
        # On a very short piece the change of the value is lost in its truncation error.
        for k in np.flatnonzero(
            table.resolved[index] & ~table.singular[index] & (np.abs(table.scale[index]) < SHORT_PIECE)
        ):
            segment = self.segments[index[k]]
            frame, s = self.frames[segment.frame], table.variables(index[k : k + 1], eps[k : k + 1])[1][0]
            X, y = _evaluate(cast(Piece, segment.piece), s, eps[k])
            dv[k] = frame.b_bar @ y + sum(np.vdot(C, x) for C, x in zip(frame.C_bar, X, strict=True))
        dv = np.where(table.tail[index], dv * np.abs(t) + table.tail[index] * v, dv)
        slope: Array = (
            self.lift.value_scale * dv * table.size[index] / table.unit[index] + self.lift.value_slope
        )
        return slope

    def _polynomial_slope(self, frame: Frame, powers: Powers, index: Array, eps: Array) -> Array:
        table, lift, degree = self._table, self.lift, powers.primal + powers.dual
        (t, v), (_, dv) = (table.evaluate(index, eps, derivative=flag) for flag in (False, True))
        v, dv = lift.value_scale * v, lift.value_scale * dv
        short = table.resolved[index] & ~table.singular[index] & (np.abs(table.scale[index]) < SHORT_PIECE)
        for k in np.flatnonzero(short):
            s = table.variables(index[k : k + 1], eps[k : k + 1])[1][0]
            X, y = _evaluate(cast(Piece, self.segments[index[k]].piece), s, eps[k])
            X, y = lift.balanced_solution(t[k], self._ordered(X), y)
            dv[k] = lift.balanced.slope(t[k], join(X), y)
        if frame.tail:
            dv = (dv * np.abs(t) + degree * frame.tail * v) * np.abs(t) ** (1 - degree)
        return (
            np.asarray(dv + polyval((eps - frame.origin) / frame.unit, polyder(powers.offset))) / frame.unit
        )

    def _lifted(
        self, eps: float, X: list[Array], y: Array, completions: Completions
    ) -> tuple[list[Array], Array, list[Array]]:
        if not (powers := (frame := self.frames[0]).powers):
            return self.lift.solution(eps, X, y, completions)
        X, y, S = self.lift.solution(t := frame.position(eps), X, y, completions)
        if frame.tail:
            X, S = ([M / abs(t) ** k for M in side] for side, k in ((X, powers.primal), (S, powers.dual)))
            y = powers.given_y(t, y)
        return X, y, S

    def _ordered(self, stacks: list[Array]) -> list[Array]:
        cones = [x for stack in stacks for x in stack]
        return [cones[k] for k in np.argsort(np.concatenate(self.cones))]

    @np.errstate(all="ignore")
    def solution(
        self, eps: float
    ) -> tuple[list[Array], Array, list[Array], tuple[int, ...], tuple[int, ...], Attained]:
        """A maximally complementary X, y and S, the block ranks of X and S, and whether each is attained.

        A side that is not attained is nearly optimal. So is one for which that is None: no solution could
        be established at this ε, although its interval has them, or the path is from a file of version 1.
        """
        X, y, index = self.reduced(eps)
        overflow = InputError(
            f"The solution at ε = {eps} is beyond the range of doubles; rescale the problem."
        )
        if not _finite(*X, y):
            raise overflow
        ranks, attained, evidence = list(self.ranks[index]), list(self.attained[index]), self.evidence[index]
        found: list[Completion | None] = [None, None]
        for side in (0, 1):
            if evidence and attained[side] and not self.lift.attained[side]:
                reduced = evidence.rank_X, evidence.rank_S
                attained[side] = None
                with attempting("completion of a solution"):
                    found[side] = self.lift.complete(side, eps, X, y, reduced, evidence.error)
                    attained[side] = found[side] is not None
                if not attained[side]:
                    ranks[side] = self.lift.ranks(*reduced)[side]
        try:
            with np.errstate(over="raise", invalid="raise"):
                X, y, S = self._lifted(eps, X, y, (found[0], found[1]))
        except (FloatingPointError, Overflow):
            raise overflow from None
        if not _finite(*X, y, *S):
            raise overflow
        return X, y, S, ranks[0], ranks[1], (attained[0], attained[1])

    def support(self, eps: float) -> Array | None:
        """For X and for S, which entries of the diagonal blocks are positive at a resolved ε, if known."""
        if not self.supports:
            return None
        spot = next((spot for spot in self.spots if spot.epsilon == eps), None)
        index = (spot or self.segments[self._table.locate(np.array([eps]), 1)[0]]).ranks
        bits = np.frombuffer(bytes.fromhex(self.supports[index]), np.uint8)
        return np.unpackbits(bits, count=-2 * sum(min(n, 0) for n in self.lift.blocks)).reshape(2, -1) > 0

    def reduced(self, eps: float) -> tuple[list[Array], Array, int]:
        """X in each cone and y of the reduced problem, and the index of their ranks."""
        spot = next((spot for spot in self.spots if spot.epsilon == eps), None)
        if spot and spot.X is not None and spot.y is not None:
            frame, t, X, y, ranks = spot.frame, spot.t, spot.X, spot.y, spot.ranks
        else:
            index = self._table.locate(np.array([eps]), 1)
            segment = self.segments[index[0]]
            if segment.infinite:
                raise InputError(f"The value is not finite at ε = {eps}, so there is no solution to give.")
            if segment.piece is None:
                raise InputError(
                    f"ε = {eps} is in an unresolved interval, where there is no solution to give"
                )
            t, s = (float(a[0]) for a in self._table.variables(index, np.array([eps])))
            X, y = _evaluate(segment.piece, s, eps)
            frame, ranks = segment.frame, spot.ranks if spot else segment.ranks
        return *self.frames[frame].unscaled(t, self._ordered(X), y), ranks

    def to_record(self) -> dict[str, Any]:
        """A tree of dictionaries, lists, numbers and arrays. Result files hold it, names included."""
        windows = [[lo, hi, path.to_record()] for lo, hi, path in self.windows]
        record = asdict(replace(self, lift=Lift.empty(), windows=[]))
        return record | {"lift": self.lift.to_record(), "windows": windows}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Path":
        """The inverse of `to_record`. A record of version 1 does not say what is attained."""
        return cls(
            lift=Lift.from_record(record["lift"]),
            cones=record["cones"],
            frames=[
                Frame(**{**f, "powers": f.get("powers") and Powers(**f["powers"])}) for f in record["frames"]
            ],
            segments=[
                Segment(**{**s, "piece": s["piece"] and Piece(**s["piece"])}) for s in record["segments"]
            ],
            spots=[Spot(**spot) for spot in record["spots"]],
            ranks=[(tuple(X), tuple(S)) for X, S in record["ranks"]],
            attained=[(X, S) for X, S in record.get("attained", [(None, None)] * len(record["ranks"]))],
            evidence=[e and Evidence(**e) for e in record.get("evidence", [None] * len(record["ranks"]))],
            supports=record.get("supports", []),
            windows=[(lo, hi, cls.from_record(path)) for lo, hi, path in record.get("windows", [])],
        )


def _finite(*arrays: Array) -> bool:
    return all(np.isfinite(array).all() for array in arrays)


def _evaluate(piece: Piece, s: float, eps: float) -> tuple[list[Array], Array]:
    if not s and (piece.pole_W or piece.pole_y):
        raise InputError(f"the optimum is not attained at ε = {eps}; ask for an ε inside the domain")
    Y, W = ([horner(a, s) for a in side] for side in (piece.Y, piece.W))
    X = [y @ w @ transpose(y) / s**piece.pole_W for y, w in zip(Y, W, strict=True)]
    return [(x + transpose(x)) / 2 for x in X], horner(piece.y, s) / s**piece.pole_y


def _without_false_pole(coefficients: Array, pole: int) -> tuple[Array, int]:
    small = np.abs(coefficients[:pole]) <= FALSE_POLE * np.abs(coefficients).max()
    dropped = int(np.argmin(np.append(small, False)))
    return coefficients[dropped:], pole - dropped


def _paired(data: Array, series: Array, piece: Piece) -> Array:
    """The series of the inner product of a polynomial in t and a series in the piece's own variable."""
    terms, root, step = len(series), piece.root, 1.0
    data, value = data.reshape(len(data), series[0].size), np.zeros(terms + root * (len(data) - 1))
    for k in range(len(data)):
        value[k * root : k * root + terms] += step * (series.reshape(terms, -1) @ polyval(piece.centre, data))
        data, step = data[1:] * np.arange(1, len(data))[:, None], step * piece.scale / (k + 1)
    return value


def _product(a: Array, b: Array) -> Array:
    """That of two polynomials whose coefficients are stacks of matrices."""
    result = np.zeros((len(a) + len(b) - 1, *a.shape[1:-1], b.shape[-1]))
    for k, coefficient in enumerate(a):
        result[k : k + len(b)] += coefficient @ b
    return result


def _value_series(frame: Frame, piece: Piece) -> tuple[tuple[Array, int], tuple[Array, int]]:
    """The chart's value and its derivative in t, each as a polynomial and the order of its pole.

    It is bᵀy, unless moving constraints come so close together that y is large and its terms cancel.
    """
    powers, root = frame.powers, piece.root
    if powers and (piece.pole_y > piece.pole_W or size(piece.y) > SLACK * max(1.0, size(*piece.W))):
        X = (_product(_product(Y, W), transpose(Y)) for Y, W in zip(piece.Y, piece.W, strict=True))
        shares = [_paired(C, x, piece) for C, x in zip(powers.C, X, strict=True)]
        value, pole = np.array(list(zip_longest(*shares, fillvalue=0.0))).sum(1), piece.pole_W
    else:
        b = powers.b if powers else np.array([frame.b, frame.b_bar])
        value, pole = _paired(b, piece.y, piece), piece.pole_y
    value, pole = _without_false_pole(value, pole)
    slope = value * (np.arange(len(value)) - pole) / (root * piece.scale)
    if pole or root > 1:
        return (value, pole), _without_false_pole(slope, pole + root)
    return (value, 0), (slope[1:], 0)


class _Table:
    """The segments as arrays, so that many values are evaluated at once."""

    def __init__(self, frames: list[Frame], segments: list[Segment]) -> None:
        self.lo = np.array([segment.lo for segment in segments])
        self.origin, self.unit, self.size, self.tail = (
            np.array([getattr(frames[s.frame], name) for s in segments])
            for name in ("origin", "unit", "size", "tail")
        )
        self.centre, self.scale, self.root = (
            np.array([getattr(s.piece, name, 1) for s in segments]) for name in ("centre", "scale", "root")
        )
        self.singular = np.array(
            [bool(s.piece and (s.piece.root > 1 or s.piece.pole_y or s.piece.pole_W)) for s in segments]
        )
        self.resolved = np.array([s.piece is not None for s in segments])
        series = [
            _value_series(frames[s.frame], s.piece)
            if s.piece
            else ((np.array([s.infinite * math.inf]), 0), (np.array([np.nan]), 0))
            for s in segments
        ]
        self.series = []
        for side in zip(*series, strict=True):
            coefficients, poles = zip(*side, strict=True)
            self.series.append((np.array(list(zip_longest(*coefficients, fillvalue=0.0))), np.array(poles)))

    def locate(self, eps: Array, side: int | Array) -> Array:
        """The segment of each ε; at a border, the one on this side, unless only the other is resolved."""
        left, right = (np.maximum(np.searchsorted(self.lo, eps, where) - 1, 0) for where in ("left", "right"))
        first, second = np.where(side < 0, [left, right], [right, left])
        return np.asarray(np.where(self.resolved[first], first, second))

    def variables(self, index: Array, eps: Array) -> tuple[Array, Array]:
        """The chart's t and the piece's own variable."""
        offset, unit = eps - self.origin[index], self.unit[index]
        # A tail begins several units from its origin, but rounding may put ε on the origin itself.
        tail = self.tail[index]
        t = np.where(tail, -tail * unit / np.maximum(tail * offset, TAIL_START * unit), offset / unit)
        # Rounding may put ε outside a piece that is shorter than the spacing of doubles.
        s = np.clip((t - self.centre[index]) / self.scale[index], -OVERHANG, OVERHANG)
        singular = self.singular[index]
        blur = AT_POLE[0] * (np.abs(t) + (tail == 0) * np.abs(self.origin[index]) / unit) + AT_POLE[1]
        s[singular & (np.abs(t - self.centre[index]) <= blur)] = 0
        s[singular] = np.maximum(s[singular], 0.0) ** (1 / self.root[index][singular])
        return t, s

    def evaluate(self, index: Array, eps: Array, *, derivative: bool) -> tuple[Array, Array]:
        """The chart's t, and its value or the derivative of that."""
        (t, s), (coefficients, poles) = self.variables(index, eps), self.series[derivative]
        result = np.zeros_like(s)
        for row in coefficients[::-1]:
            result = result * s + row[index]
        return t, result / s ** poles[index] if poles.any() else result
