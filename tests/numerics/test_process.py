"""At most one BLAS library runs threads during a partition."""

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

from pyparsdo.numerics.process import exclusively


@pytest.mark.parametrize(("extent", "threaded"), [(10, 0), (1000, 1)])
def test_only_a_large_problem_keeps_threads_and_in_one_library(extent, threaded):
    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=2):
        before = [library["num_threads"] for library in blas.info()]
        with exclusively(extent):
            count = sum(library["num_threads"] > 1 for library in blas.info())
        assert count == min(threaded, sum(threads > 1 for threads in before))
        assert [library["num_threads"] for library in blas.info()] == before
