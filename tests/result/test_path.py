import numpy as np
import pytest

from pyparsdo import InputError, Interval, Partition, Problem, partition
from pyparsdo.result.path import Path


@pytest.mark.parametrize("one", [1, 0.7])
def test_a_value_that_decays_keeps_its_digits_towards_infinity(one):
    """The least of ε x² + 2 x is -1 / ε."""
    problem = Problem(A=[np.diag([0, one])], b=[one], C=[[0, 1], [1, 0]], C_bar=np.diag([1, 0]))
    result, far = partition(problem, (1, None), engine="embedded"), np.array([1e2, 1e6, 1e12])
    np.testing.assert_allclose([result.value(far) * far, -result.slope(far) * far**2], -1, rtol=1e-9)
    assert result.solution(1e12).X[0, 1] == pytest.approx(-1e-12, rel=1e-9, abs=0)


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
