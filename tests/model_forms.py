"""A CVXPY model, partitioned in the form that it gets and in the standard form."""

import pytest

from pyparsdo import Problem, partition

in_both_forms = pytest.mark.parametrize("standard", [False, True], ids=["as-cast", "standard"])


def followed(model, parameter, domain, standard=False):
    problem = Problem.from_cvxpy(model, parameter)
    if standard:
        problem = Problem._from_source(problem._standard)
    result = partition(problem, domain, engine="embedded")
    assert result.resolved
    return result
