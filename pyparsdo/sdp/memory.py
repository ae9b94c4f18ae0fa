"""Refuse what cannot fit in memory, before it is allocated.

Each estimate lies below the least peak that was measured, so that a problem that fits is not refused.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from .data import Data

_PER_GIVEN, _PER_COUPLED, _PER_PAIR = 20, 128, 48
"""Bytes in a run for each entry of a block as given, for each entry of a part of it that does not split
further, and for each pair of constraints."""

_PER_RATIONAL = 250
"""Bytes to read one entry of a matrix as a rational."""

_PER_CONE_ENTRY, _PER_VARIABLE_ENTRY = 200, 400
"""Bytes to cast a CVXPY model, for each entry of a semidefinite constraint and of a variable."""

_NEGLIGIBLE = 2**24
"""A need below this is not worth asking the system about."""

_PROC, _CGROUP = Path("/proc"), Path("/sys/fs/cgroup")


def check_memory(data: Data) -> None:
    """Raise InputError if a partition of `data` cannot fit in the memory that is available."""
    m, entries = len(data.b), sum(n * n for n in data.blocks if n > 0)
    needed = _PER_GIVEN * entries + _PER_PAIR * m * m
    needed += _PER_GIVEN * entries * len(data.terms)
    if _PER_COUPLED * entries > _NEGLIGIBLE:
        needed += _PER_COUPLED * _coupled_entries(data)
    _require(
        needed,
        f"A partition with {m:,} constraints and a largest block of order {max(data.cones):,}",
        "Memory grows with the square of each, so split the block or reduce the problem",
    )


def check_matrix(name: str, entries: int) -> None:
    """Raise InputError if so many entries of one matrix cannot be held as rationals."""
    _require(
        _PER_RATIONAL * entries,
        f"Reading {name}, with {entries:,} nonzero entries in a triangle,",
        "Give a smaller or a sparser problem",
    )


def check_model(cone_entries: int, variable_entries: int) -> None:
    """Raise InputError if a CVXPY model of this size cannot be cast."""
    _require(
        _PER_CONE_ENTRY * cone_entries + _PER_VARIABLE_ENTRY * variable_entries,
        f"Casting a model with {variable_entries:,} entries in its variables and {cone_entries:,} in its "
        "semidefinite constraints",
        "Make the model smaller",
    )


def _coupled_entries(data: Data) -> int:
    """The entries of the parts into which presolve may split the blocks, at best."""
    vanishing = {
        place
        for A, b, rate in zip(data.A, data.b, data.b_bar, strict=True)
        if not (b or rate or any(i == j for i, j in A))
        for place in A
    }
    places = [place for M in (data.C, data.C_bar, *data.A) for place in M if place not in vanishing]
    i, j = np.array(places, dtype=int).reshape(-1, 2).T
    n = sum(map(abs, data.blocks))
    labels = connected_components(coo_array((np.ones(len(i)), (i, j)), shape=(n, n)), directed=False)[1]
    return int((np.bincount(labels) ** 2).sum())


def _require(needed: int, task: str, remedy: str) -> None:
    if needed <= _NEGLIGIBLE:
        return
    available, source = min(_limits())
    if needed > available:
        raise InputError(
            f"{task} needs at least {_amount(needed)} of memory, but {source} leaves "
            f"{_amount(max(available, 0))}. {remedy}, or run it with more memory."
        )


def _amount(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _limits() -> Iterator[tuple[float, str]]:
    """The bytes that each limit leaves to this process, among those that the system reveals."""
    process, swap = psutil.Process(), psutil.swap_memory().free
    used = process.memory_info()
    yield psutil.virtual_memory().available + swap, "this machine"
    if sys.platform != "linux":
        return
    for kind, counted, flag in ((psutil.RLIMIT_AS, used.vms, "-v"), (psutil.RLIMIT_DATA, used.data, "-d")):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - counted, f"the process's limit (ulimit {flag})"
    for limit in _cgroup_limits():
        yield limit + swap - used.rss + used.shared, "the limit of the container or job (cgroup)"


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text(errors="replace").splitlines()
    return []


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group and of those above it, in version 1 or 2."""
    for line in _lines(_PROC / "self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = (_CGROUP / "memory", "memory.limit_in_bytes") if controllers else (_CGROUP, "memory.max")
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield from (int(text) for text in _lines(root / folder / name) if text.isdigit())
