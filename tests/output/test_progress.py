import io

import pytest

from pyparsdo.output import progress


def drawn(monkeypatch, *, terminal, seconds):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "monotonic", iter([0, seconds]).__next__)
    with progress.terminal_progress() as report:
        report(0.5)
    return stream.getvalue()


def test_a_long_run_in_a_terminal_draws_a_bar_and_erases_it(monkeypatch):
    _, bar, blank, rest = drawn(monkeypatch, terminal=True, seconds=3).split("\r")
    assert "50%" in bar and bar.count("#") == bar.count(".")
    assert (blank, rest) == (" " * len(bar), "")


@pytest.mark.parametrize(("terminal", "seconds"), [(True, 0.5), (False, 60)])
def test_a_quick_or_redirected_run_prints_nothing(terminal, seconds, monkeypatch):
    assert drawn(monkeypatch, terminal=terminal, seconds=seconds) == ""
