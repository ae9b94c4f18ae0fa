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


@cache
def _on_one_thread(large: bool) -> ThreadpoolController:
    """The BLAS libraries to hold to one thread. A large problem leaves one alone, NumPy's if it has its own.

    NumPy and SciPy may each bring a library, and the idle threads of one spin while those of the other work.
    """
    libraries = ThreadpoolController().select(user_api="blas")
    paths = sorted(
        (library["filepath"] for library in libraries.info()), key=lambda path: "numpy" not in path
    )
    return libraries.select(filepath=paths[large:])


@contextmanager
def exclusively(extent: int) -> Iterator[None]:
    """Take this thread's turn, for matrices up to this size. Overflow is tested for, and needs no warning."""
    with _TURN, _on_one_thread(extent >= _THREADS_PAY).limit(limits=1), np.errstate(all="ignore"):
        yield


def in_precision(bits: int, items: Iterator[Item]) -> Iterator[Item]:
    """The items, each computed at this precision, which does not stay set while the caller runs."""
    return iter(precision(bits)(lambda: next(items, None)), None)
