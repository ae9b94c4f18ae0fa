"""The settings that belong to the whole process: FLINT's precision and the number of BLAS threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_THREADS_PAY = 400
"""The size of matrix below which BLAS threads cost more than they save."""

_TURN = threading.RLock()
_blas = cache(ThreadpoolController)


@contextmanager
def exclusively(extent: int) -> Iterator[None]:
    """Take this thread's turn, for matrices up to this size. Overflow is tested for, and needs no warning."""
    threads = 1 if extent < _THREADS_PAY else None
    with _TURN, _blas().limit(limits=threads, user_api="blas"), np.errstate(all="ignore"):
        yield
