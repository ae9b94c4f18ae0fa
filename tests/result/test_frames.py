import numpy as np
import pytest

from pyparsdo.result.path import Frame


@pytest.mark.parametrize("tail", [-1, 1])
def test_a_piece_may_reach_the_very_end_of_a_tail(tail):
    frame = Frame(1.0, 2.0, 1.0, tail, False, np.ones(1), np.zeros(1), [])
    assert [frame.epsilon(0.0), frame.epsilon(-tail / 2)] == [tail * np.inf, 1 + 4 * tail]
