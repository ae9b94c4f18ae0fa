"""A model in its own cones, and its path, as trees of plain values and arrays. Files hold the names."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arithmetic import Array
from ..numerics.ledger import Entry, Ledger
from ..presolve.conic.lifting import ConicLift, Squares
from ..problem.modelling.formulation import Formulation
from ..problem.modelling.multipliers import restored_sparse, sparse_record
from ..problem.modelling.recovery import Recovery
from ..sdp.conic.algebra import Cones
from ..sdp.conic.data import Conic, Layout
from ..sdp.conic.pieces import Knot, Piece
from ..sdp.conic.program import Program
from .conic_path import ConicPath, Signed, Window
from .path import Path

Record = dict[str, Any]

_PARTS: dict[str, Any] = {"layout": Layout, "cones": Cones, "squares": Squares}
"""The fields that are dataclasses themselves."""


def _record(value: Any) -> Any:
    if sparse.issparse(value):
        return sparse_record(value)
    return {f.name: _record(getattr(value, f.name)) for f in fields(value)} if is_dataclass(value) else value


def _restored(kind: Any, record: Record) -> Any:
    def part(name: str, value: Any) -> Any:
        if name in _PARTS:
            return _restored(_PARTS[name], value)
        return restored_sparse(value) if isinstance(value, dict) else value

    return kind(**{name: part(name, value) for name, value in record.items()})


def _joined(arrays: list[Array], kind: type) -> Record:
    return {
        "values": np.concatenate([np.zeros(0, kind), *map(np.ravel, arrays)]),
        "ends": np.cumsum([0] + [a.size for a in arrays]),
    }


def _split(record: Record) -> list[Array]:
    return list(np.split(record["values"], record["ends"]))[1:-1]


def formulation_record(model: Formulation) -> Record:
    return {"conic": _record(model.conic), "maximize": model.maximize, "recovery": model.recovery.to_record()}


def restored_formulation(record: Record) -> Formulation:
    return Formulation(
        _restored(Conic, record["conic"]), record["maximize"], Recovery.from_record(record["recovery"]), ()
    )


def path_record(path: ConicPath) -> Record:
    """Each kind of number of all the pieces goes into one array, since there may be thousands of them."""
    signed = [*path.pieces, *path.spots]
    pieces, knots = [piece for piece, _ in signed], [knot for piece, _ in signed for knot in piece.knots]
    entries = [signs for _, signs in signed] + [knot.signs for knot in knots]
    lengths: dict[Ledger, int] = {}
    for ledger, changes in entries:
        lengths[ledger] = max(changes, lengths.get(ledger, 0))
    numbers = {ledger: k for k, ledger in enumerate(lengths)}
    kept = [b"" if knot.watched is None else knot.watched.tobytes() for knot in knots]
    distinct = {values: k for k, values in enumerate(dict.fromkeys(kept))}
    return {
        "program": _record(path.program),
        "lift": _record(path.lift),
        "maximize": path.maximize,
        "windows": [[lo, hi, window.to_record()] for lo, hi, window in path.windows],
        "pieces": len(path.pieces),
        "places": np.array([(p.start, p.stop, p.centre, p.scale) for p in pieces]),
        "values": _joined([piece.value for piece in pieces], float),
        "series": _joined([np.zeros(0) if piece.y is None else piece.y for piece in pieces], float),
        "knots": _joined([np.array([knot.epsilon for knot in piece.knots]) for piece in pieces], float),
        "rows": _joined([knot.rows for knot in knots], int),
        "amounts": _joined([knot.amounts for knot in knots], float),
        "kept": _joined([np.frombuffer(values) for values in distinct], float),
        "keepers": np.array([distinct[values] for values in kept], int),
        "entries": np.array([(numbers[ledger], changes) for ledger, changes in entries]),
        "changed": _joined([ledger.places[:length] for ledger, length in lengths.items()], np.int32),
        "signs": _joined([ledger.values[:length] for ledger, length in lengths.items()], np.int8),
    }


def restored_path(record: Record) -> ConicPath:
    program, count = _restored(Program, record["program"]), len(record["places"])
    changes = zip(_split(record["changed"]), _split(record["signs"]), strict=True)
    ledgers = [Ledger(len(program.cones.owner), places, values) for places, values in changes]
    entries = [Entry(ledgers[k], length) for k, length in record["entries"].tolist()]
    watched: list[Array | None] = [None] * len(entries[count:])
    if "kept" in record:  # an older file finds them from each knot's basis
        distinct = [values if len(values) else None for values in _split(record["kept"])]
        watched = [distinct[k] for k in record["keepers"].tolist()]
    parts = zip(entries[count:], _split(record["rows"]), _split(record["amounts"]), watched, strict=True)
    columns = zip(
        record["places"].tolist(),
        *(_split(record[name]) for name in ("values", "knots", "series")),
        strict=True,
    )
    signed = []
    for signs, ((start, stop, centre, scale), value, places, y) in zip(entries, columns, strict=False):
        knots = tuple(Knot(epsilon, *part) for epsilon, part in zip(places.tolist(), parts, strict=False))
        series = y.reshape(-1, program.order) if len(y) else None
        signed.append(Signed(Piece(start, stop, centre, scale, value, knots, series), signs))
    windows = [Window(lo, hi, Path.from_record(window)) for lo, hi, window in record["windows"]]
    lift, first = _restored(ConicLift, record["lift"]), record["pieces"]
    return ConicPath(program, lift, record["maximize"], signed[:first], signed[first:], windows)
