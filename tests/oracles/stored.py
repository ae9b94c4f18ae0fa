"""A case as a file, which stays the same when the generators of random problems change."""

import json
from bisect import bisect
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
from flint import fmpq

from .algebra import mp, real
from .case import Case, Piece, Transition, Truth, real_end
from .comparison import places

_PLAIN = "blocks", "recipe", "size", "origin", "unit", "gap", "order", "rounded"
_DATA = "A", "b", "b_bar", "C", "C_bar"


def store(case: Case, path: Path, points: list[float]) -> None:
    """Write the case, with its true value at and around its transitions and these other points."""
    ends, truth = case.expected()[0], case.truth
    points = [*points, *map(float, ends[1:-1])]
    sampled = {eps for lo, hi in pairwise(ends) for eps in places(case, float(lo), float(hi), points)}
    lo, hi = real_end(truth.known[0], -1), real_end(truth.known[1], 1)
    written = np.frompyfunc(lambda x: int(x.p) / int(x.q) if case.rounded and x else str(x), 1, 1)
    record = {name: getattr(case, name) for name in _PLAIN} | {
        "data": {name: written(np.array(getattr(case, name))).tolist() for name in _DATA},
        "ranges": [
            [None if end is None else str(end) for end in ends] for ends in (case.domain, truth.known)
        ],
        "pieces": truth.pieces,
        "transitions": [[mp.nstr(real(t.position), mp.dps), t.ranks] for t in truth.transitions],
        "values": [
            [eps, float(truth.value(real(eps)))] for eps in sorted({*sampled, *points}) if lo < eps < hi
        ],
    }
    path.write_text(json.dumps(record, ensure_ascii=False, separators=(",", ":")) + "\n", encoding="utf-8")


def load(path: Path) -> Case:
    """The case. Its value is true at its `samples`, and interpolated between them."""
    record = json.loads(path.read_text(encoding="utf-8"))
    at, values = zip(*record["values"], strict=True)
    rational = np.frompyfunc(lambda x: None if x is None else fmpq(*Fraction(x).as_integer_ratio()), 1, 1)
    domain, known = map(tuple, rational(np.array(record["ranges"], dtype=object)))

    def value(eps):
        k = min(max(bisect(at, eps), 1), len(at) - 1)
        share = (eps - at[k - 1]) / (real(at[k]) - at[k - 1])
        return (1 - share) * values[k - 1] + share * values[k]

    truth = Truth(
        [Piece(kind, tuple(map(tuple, ranks))) for kind, ranks in record["pieces"]],
        [Transition(mp.mpf(position), tuple(map(tuple, ranks))) for position, ranks in record["transitions"]],
        value,
        known,
    )
    data = {name: rational(np.array(entries, dtype=object)) for name, entries in record["data"].items()}
    return Case(**data, **{name: record[name] for name in _PLAIN}, truth=truth, domain=domain, samples=at)
