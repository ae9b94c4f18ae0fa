"""A progress bar for long runs in a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

DELAY = 1.0
"""Seconds before the bar first appears, so that a quick run prints nothing."""

REDRAW = 0.1
"""The least number of seconds between two drawings."""

WIDTH = 30


@contextmanager
def terminal_progress() -> Iterator[Callable[[float], None]]:
    """Give a function that takes the fraction done. It draws on standard error only if that is a terminal.

    The bar is erased on leaving, also after an exception.
    """
    stream = sys.stderr
    visible = stream is not None and stream.isatty()
    start = monotonic()
    due = start + DELAY
    drawn = 0

    def report(fraction: float) -> None:
        nonlocal due, drawn
        if not visible or (now := monotonic()) < due:
            return
        due = now + REDRAW
        fraction = min(1.0, max(0.0, fraction))
        line = f"[{'#' * int(fraction * WIDTH):.<{WIDTH}}] {fraction:4.0%}  {now - start:.0f} s"
        drawn = len(line)
        stream.write("\r" + line)
        stream.flush()

    try:
        yield report
    finally:
        if drawn:
            stream.write("\r" + " " * drawn + "\r")
            stream.flush()
