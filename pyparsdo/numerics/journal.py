"""Which methods did the work of a run, what they cost, and each time that one gave way to another."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ..errors import NumericalError

LOG = logging.getLogger("pyparsdo")


@dataclass
class Journal:
    """The calls and the seconds of each method, less those of methods inside it, and its failures."""

    calls: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    failures: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    inner: float = 0.0

    def __str__(self) -> str:
        lines = [f"{'method':32}{'calls':>7}{'seconds':>9}  fallbacks"]
        for method in sorted(self.calls | Counter(list(self.failures)), key=lambda m: -self.seconds[m]):
            failures = ", ".join(f"{count} {status}" for status, count in self.failures[method].most_common())
            lines.append(f"{method:32}{self.calls[method]:7}{self.seconds[method]:9.3f}  {failures}".rstrip())
        return "\n".join(lines)


_JOURNAL: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def recording() -> Iterator[Journal]:
    """Keep a journal of the block, or add to the one that is being kept."""
    token = _JOURNAL.set(journal := _JOURNAL.get() or Journal())
    try:
        yield journal
    finally:
        _JOURNAL.reset(token)


@contextmanager
def using(method: str) -> Iterator[None]:
    """Charge the block, or the decorated function, to a method."""
    journal, start = _JOURNAL.get() or Journal(), time.perf_counter()
    outer, journal.inner = journal.inner, 0.0
    journal.calls[method] += 1
    try:
        yield
    finally:
        elapsed = time.perf_counter() - start
        journal.seconds[method] += elapsed - journal.inner
        journal.inner = outer + elapsed


def gave_way(method: str, error: NumericalError) -> None:
    """Count and log a failure from which the run goes on by other means."""
    (_JOURNAL.get() or Journal()).failures[method][error.status] += 1
    LOG.debug("%s gave way (%s): %s", method, error.status, error)


@contextmanager
def attempting(method: str) -> Iterator[None]:
    """Use a method that has a fallback: a numerical failure is recorded, and the block is left."""
    try:
        with using(method):
            yield
    except NumericalError as error:
        gave_way(method, error)
