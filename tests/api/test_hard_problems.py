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


def test_deflation_does_not_stop_before_its_eigenvector_is_as_good_as_the_digits():
    case = load(HARD[0].with_name("flat-crossing-whose-eigenvector-is-not-yet-refined.case"))
    result = partition(Problem(**case.arguments()), engine="embedded", digits=19)
    assert result.resolved and not list(differences(case, result, 19))
