"""The settings that belong to the whole process: FLINT's precision and the number of BLAS threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arithmetic import precision

Item = TypeVar("Item")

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


def in_precision(bits: int, items: Iterator[Item]) -> Iterator[Item]:
    """The items, each computed at this precision, which does not stay set while the caller runs."""
    return iter(precision(bits)(lambda: next(items, None)), None)
