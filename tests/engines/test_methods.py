"""Which method of the embedded engine settles each kind of point, and what follows if it fails."""

from dataclasses import replace

import engine_problems as problems
import pytest
from flint import fmpq

from pyparsdo.engines.embedded import EmbeddedEngine, endgame, engine, local_dimension, stepping
from pyparsdo.errors import IllConditioned, NoConvergence, Unclear
from pyparsdo.local.linearization import Linearization
from pyparsdo.numerics.effort import allowing, spend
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


def blurred_crossing(monkeypatch):
    """A crossing of rounded data, at which deflation leaves an error as large as the other eigenvalues."""
    sharpen = engine.sharpen_crossing
    monkeypatch.setattr(engine, "sharpen_crossing", lambda *given: replace(sharpen(*given), accuracy=1.0))
    return settled(problems.rounded_elliptope(), *CROSSING[1:])


def test_the_endgame_looks_closer_at_a_blurred_point(monkeypatch):
    track, methods, failures = blurred_crossing(monkeypatch)
    assert (methods, failures) == ({"tracking", "deflation", "endgame"}, {})
    assert track.limit.clear


def test_a_blurred_point_stands_if_the_closer_look_fails(monkeypatch):
    def fail(*_):
        raise Unclear("planted")

    monkeypatch.setattr(endgame.Endgame, "decide", fail)
    track, _, failures = blurred_crossing(monkeypatch)
    assert failures["closer look"] == {"Unclear": 1}
    assert track.outcome == "event" and not track.limit.clear


@pytest.mark.parametrize(("one_place", "outcome"), [(1e-3, "end"), (10, "deferred")])
def test_a_wide_track_is_put_off_only_if_it_gets_nowhere(monkeypatch, one_place, outcome):
    known, spent = problems.crossing(fmpq(1, 10)), []
    monkeypatch.setattr(stepping, "ONE_PLACE", one_place)
    monkeypatch.setattr(Linearization, "benign", False)
    decide = endgame.Endgame.decide
    monkeypatch.setattr(endgame.Endgame, "decide", lambda *a: (spend(1e9), spent.append(1), decide(*a))[-1])
    with allowing(2.5e9):
        policy = endgame.Endgame(DIGITS, fmpq(-1), near=False)
        track = stepping.follow(known.system.wider(100), known.node(-1.0, [1]), fmpq(1), policy)
    assert track.outcome == outcome
    assert (len(spent) > 2) == (outcome == "end")
