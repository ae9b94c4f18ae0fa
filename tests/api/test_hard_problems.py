"""Random problems with known answers, each kept because it needs one safeguard of the solver."""

from pathlib import Path

import pytest
from oracles.comparison import differences
from oracles.stored import load

from pyparsdo import Problem, partition

DIGITS = 30
HARD = sorted((Path(__file__).parents[1] / "hard").glob("*.case"))


@pytest.mark.parametrize("path", HARD, ids=lambda path: path.stem)
def test_the_partition_is_right_and_passes_the_audit(path):
    case = load(path)
    result = partition(Problem(**case.arguments()), engine="embedded", digits=DIGITS)
    assert not list(differences(case, result, DIGITS)), case.recipe
    assert result.verify()
