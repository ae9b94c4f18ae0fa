import numpy as np
import pytest

from pyparsdo import InputError, Interval, Partition, Problem
from pyparsdo.result.path import Path


def test_an_empty_path_is_unresolved_everywhere_and_can_be_stored(tmp_path):
    problem = Problem(A=[np.eye(2)], b=[1], C=np.eye(2), C_bar=np.diag([1, 0]))
    intervals = [Interval(kind="unresolved", lo=-np.inf, hi=np.inf, reason="the time limit was reached")]
    made = Partition.assemble(
        problem=problem, engine="embedded", intervals=intervals, points=[], notes=[], path=Path.empty()
    )
    made.save(tmp_path / "empty.result")
    for result in (made, Partition.load(tmp_path / "empty.result")):
        assert np.isnan([result.value([-1, 0, 1]), result.slope([-1, 0, 1])]).all()
        with pytest.raises(InputError, match="unresolved"):
            result.solution(0.5)
