"""A progress bar for long runs in a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 1.0
"""Seconds before the bar first appears, so that a quick run prints nothing."""


@contextmanager
def terminal_progress(progress: Callable[[float], None] | None = None) -> Iterator[Callable[[float], Any]]:
    """Give a function that takes the fraction done: the caller's own, or else one that draws a bar.

    The bar appears only if standard error is a terminal, and is erased on leaving, also after an exception.
    """
    if progress is not None or sys.stderr is None or not sys.stderr.isatty():
        yield (lambda fraction: None) if progress is None else progress
        return
    from tqdm import tqdm

    with tqdm(total=1, delay=DELAY, miniters=0, leave=False, bar_format="{l_bar}{bar:30}| {elapsed}") as bar:
        yield lambda fraction: bar.update(min(1.0, max(0.0, fraction)) - bar.n)
