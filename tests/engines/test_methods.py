"""Which method of the embedded engine settles each kind of point, and what follows if it fails."""

import engine_problems as problems
import pytest
from flint import fmpq

from pyparsdo.engines.embedded import EmbeddedEngine, endgame, engine, local_dimension, stepping
from pyparsdo.errors import IllConditioned, NoConvergence
from pyparsdo.numerics.journal import recording

DIGITS = 30
CROSSING = problems.elliptope(), 0.75, [2], 2, fmpq(3, 2)
SINGULAR_JACOBIAN = problems.elliptope(), 0.0, [2], 2, fmpq(1, 2)
TOUCH = problems.pinch(0), -0.5, [1, 1], 1, fmpq(1, 3)


def settled(known, start, nullity, end, point):
    """The sharpened event at this point, with the methods that were used and their failures."""
    embedded, system = EmbeddedEngine(), known.system
    with recording() as journal:
        track = embedded.track(system, known.node(start, nullity), fmpq(end))
        track = embedded.sharpen(system, track, fmpq(end), DIGITS)
    assert abs(track.limit.epsilon - point) <= track.limit.error
    return track, set(journal.calls), dict(journal.failures)


def fail_once(monkeypatch, owner, name, status):
    original = getattr(owner, name)

    def fail(*_):
        monkeypatch.setattr(owner, name, original)
        raise status("planted")

    monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize(
    ("case", "method"), [(CROSSING, "deflation"), (SINGULAR_JACOBIAN, "endgame"), (TOUCH, "endgame")]
)
def test_a_typical_point_takes_one_method_and_no_fallback(case, method):
    track, methods, failures = settled(*case)
    assert (methods, failures) == ({"tracking", method}, {})
    assert track.limit.error <= fmpq(1, 10**DIGITS)


def test_a_rounded_touch_stays_in_double_precision():
    _, methods, _ = settled(problems.pinch(0, 2.0**-53), *TOUCH[1:])
    assert "endgame" not in methods


def test_the_endgame_stands_behind_deflation(monkeypatch):
    fail_once(monkeypatch, engine, "sharpen_crossing", NoConvergence)
    track, methods, failures = settled(*CROSSING)
    assert "endgame" in methods and failures == {"deflation": {"NoConvergence": 1}}
    assert track.limit.error <= fmpq(1, 10**DIGITS)


@pytest.mark.parametrize(("status", "factor"), [(IllConditioned, 2), (NoConvergence, 1)])
def test_the_status_decides_between_more_precision_and_another_start(monkeypatch, status, factor):
    bits = settled(*TOUCH)[0].limit.bits
    fail_once(monkeypatch, endgame.Endgame, "decide", status)
    track, _, failures = settled(*TOUCH)
    assert (track.limit.bits, failures) == (factor * bits, {"endgame": {status.__name__: 1}})


def test_a_step_that_fails_is_halved(monkeypatch):
    known = problems.elliptope()
    start = stepping.settle(known.system, known.node(-0.25, [2]))
    fail_once(monkeypatch, stepping, "settle", NoConvergence)
    with recording() as journal:
        assert EmbeddedEngine().track(known.system, start, fmpq(2, 5)).outcome == "end"
    assert journal.failures == {"full step": {"NoConvergence": 1}}


@pytest.mark.parametrize(("owner", "name"), [(stepping, "settle"), (engine, "sharpen_crossing")])
def test_a_fault_in_the_code_is_no_numerical_failure(monkeypatch, owner, name):
    fail_once(monkeypatch, owner, name, ZeroDivisionError)
    with pytest.raises(ZeroDivisionError):
        settled(*CROSSING)


def test_a_local_dimension_that_is_not_computed_is_in_the_journal(monkeypatch):
    known = problems.elliptope()
    monkeypatch.setattr(local_dimension, "SLICED_UNKNOWNS", 5)
    with recording() as journal:
        assert EmbeddedEngine().component(known.system, known.limit(fmpq(1, 2), [2], [1])).dimension is None
    assert journal.failures == {"local dimension": {"TooLarge": 1}}
