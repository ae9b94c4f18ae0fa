import io
import itertools

import pytest

from pyparsdo.output import progress


def drawn(monkeypatch, *, terminal, delay):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr("tqdm.std.time", itertools.count().__next__)
    with progress.terminal_progress() as report:
        report(0.5)
    return stream.getvalue()


def test_a_long_run_in_a_terminal_draws_a_bar_and_erases_it(monkeypatch):
    *_, bar, blank, rest = drawn(monkeypatch, terminal=True, delay=0.5).split("\r")
    assert "50%" in bar
    assert (blank, rest) == (" " * len(bar), "")


@pytest.mark.parametrize(("terminal", "delay"), [(True, 60), (False, 0.5)])
def test_a_quick_or_redirected_run_prints_nothing(terminal, delay, monkeypatch):
    assert drawn(monkeypatch, terminal=terminal, delay=delay) == ""
