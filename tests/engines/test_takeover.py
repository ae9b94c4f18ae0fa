"""The embedded engine takes over where another refuses or stalls, and says so."""

from itertools import pairwise

import engine_problems as problems
import pytest
from flint import fmpq

from pyparsdo.engines.embedded import EmbeddedEngine
from pyparsdo.engines.takeover import Takeover
from pyparsdo.numerics.journal import recording
from pyparsdo.sdp.track import Track


class Stalling(EmbeddedEngine):
    name = "other"

    def track(self, system, start, end):
        return Track("stalled", start, reason="it is stuck")

    def sharpen(self, system, track, end, digits):
        return self.track(system, track.node, end)


def run(engine, accepts):
    known, notes, end = problems.elliptope(), [], fmpq(2)
    wrapped = Takeover(engine, lambda node: accepts, notes.append)
    assert wrapped.name == engine.name
    with recording() as journal:
        track = wrapped.sharpen(
            known.system, wrapped.track(known.system, known.node(0.75, [2]), end), end, 30
        )
    assert abs(track.limit.epsilon - fmpq(3, 2)) <= track.limit.error <= fmpq(1, 10**29)
    return track, set(notes), journal.failures[f"{engine.name} engine"]


def test_an_engine_that_succeeds_is_left_alone():
    _, notes, failures = run(EmbeddedEngine(), accepts=True)
    assert not notes and not failures


def test_a_refused_node_goes_to_the_embedded_engine():
    _, (note,), failures = run(Stalling(), accepts=False)
    assert note.startswith("The embedded engine took over from the other engine where the Jacobian is")
    assert set(failures) == {"Singular"}


def test_a_stall_is_tracked_again_without_a_gap():
    track, (note,), failures = run(Stalling(), accepts=True)
    assert note.endswith("where it could not go on: it is stuck.")
    assert failures == {"NoConvergence": 1}
    assert (track.pieces[0].start, track.pieces[-1].stop) == pytest.approx((0.75, 1.5))
    assert all(before.stop == after.start for before, after in pairwise(track.pieces))
