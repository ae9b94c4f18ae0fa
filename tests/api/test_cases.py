"""The reference problems have the partitions that closed forms and a 600-bit solver gave."""

import json
import math
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pytest

from pyparsdo import Problem, partition

CASES = sorted((Path(__file__).parents[1] / "cases").rglob("*.expected"))
DIGITS = 50


def same(got, want, tolerance, infinite=math.inf):
    return got == pytest.approx(infinite if want is None else want, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_the_partition_is_the_expected_one(path):
    want = json.loads(path.read_text())
    tolerance = want.get("tolerance", 1e-10)
    result = partition(Problem.load(path.with_suffix(".json")), digits=DIGITS, engine="embedded")

    assert len(result.intervals) == len(want["intervals"])
    for got, interval in zip(result.intervals, want["intervals"], strict=True):
        assert (got.kind, got.rank_X, got.rank_S) == (
            interval["kind"],
            interval.get("rank_X"),
            interval.get("rank_S"),
        )
        assert same(got.lo, interval["lo"], tolerance, -math.inf)
        assert same(got.hi, interval["hi"], tolerance)

    assert len(result.transition_points) == sum(point["kind"] == "transition" for point in want["points"])
    for point in want["points"]:
        got = min(result.points, key=lambda found: abs(found.epsilon - point["epsilon"]))
        assert same(got.epsilon, point["epsilon"], tolerance)
        for name in point.keys() & {"kind", "rank_X", "rank_S", "local_dimension"}:
            assert getattr(got, name) == point[name]
        if "digits" in point:
            with localcontext(prec=100):
                assert abs(Decimal(got.digits) - Decimal(point["digits"])) < Decimal(10) ** (1 - DIGITS)

    places, values = np.array([(sample["epsilon"], sample["value"]) for sample in want["samples"]]).T
    np.testing.assert_allclose(result.value(places), values, rtol=0, atol=tolerance * np.abs(values).max())
