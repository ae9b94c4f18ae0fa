"""A replay of what ParSDO.jl answered in a real run, so that a broken bridge shows without Julia.

It is not a run of the engine. Only the Python side works: the worker, its pipes, and the reading and
writing of the texts. To record anew, run this file where Julia works, with `tests` on the path.
"""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import engine_problems as problems
import numpy as np
import pytest
from engines.test_conformance import DIGITS, assert_event, assert_pieces, assert_solution, evaluate
from flint import fmpq

from pyparsdo.engines.julia import wire
from pyparsdo.engines.julia.bridge import JuliaEngine
from pyparsdo.engines.julia.runtime import Runtime
from pyparsdo.engines.julia.worker import REVISION
from pyparsdo.sdp.data import Term
from pyparsdo.sdp.system import System
from pyparsdo.sdp.track import Track

RECORDING = Path(__file__).with_name("recording.json.gz")


def crossing(engine):
    known, end = problems.elliptope(), fmpq(2)
    rough = engine.track(known.system, known.node(1.495, [2]), end)
    assert_pieces(known, rough, 1.495, fmpq(3, 2))
    sharp = engine.sharpen(known.system, rough, end, DIGITS)
    assert_event(sharp, fmpq(3, 2), [1], [1])
    assert_solution(known, 1.5, sharp.limit.X, sharp.limit.y, 1e-13)
    assert sharp.limit.certified


def moving_b(engine):
    known = problems.positive_part()
    track = engine.track(known.system, known.node(2.0, [1, 1]), fmpq(15, 8))
    assert (track.outcome, track.node.epsilon) == ("end", 1.875)
    assert_pieces(known, track, 2.0, 1.875)


def curved(engine):
    """The elliptope with ε³ in place of ε, and with its first constraint times 1 + ε."""
    plain = problems.elliptope()
    data, nought = plain.system.data, (fmpq(0),) * 3
    terms = Term(1, (data.A[0], {}, {}), (fmpq(1), *nought[1:]), {}), Term(3, ({},) * 3, nought, data.C_bar)

    def solution(epsilon):
        X, y = plain.solution(epsilon**3)
        return X, np.array(y) / [1 + epsilon, 1, 1]

    known = problems.Known(System(replace(data, C_bar={}, terms=terms)), solution)
    track = engine.track(known.system, known.node(1.0, [2]), fmpq(17, 16))
    assert_pieces(known, track, 1.0, 1.0625)


def pole(engine):
    known = problems.open_domain()
    track = engine.sharpen(known.system, Track("stalled", known.node(2.0**-26, [1])), fmpq(-1), 10)
    assert (track.outcome, track.limit.bounded) == ("event", False)
    assert_solution(known, 1e-12, *evaluate(track.pieces[-1], 1e-12), 1e-11)


def end_of_invariancy(engine):
    known = problems.disc()
    track = engine.sharpen(known.system, Track("stalled", known.node(0.25, [0], free_y=1)), fmpq(2), DIGITS)
    assert_event(track, fmpq(3, 2), [0], [1])


def components(engine):
    known = problems.elliptope()
    assert engine.component(known.system, known.limit(fmpq(3, 2), [1], [1])).dimension == 0
    found = engine.component(known.system, known.limit(fmpq(1, 2), [2], [1]))
    a = found.X[0][0, 0, 1]
    assert found.dimension == 1 and abs(a) > 1e-4
    np.testing.assert_allclose(found.X[0][0], [[1, a, a], [a, 1, 1], [a, 1, 1]], atol=1e-9)


SCENES = [crossing, moving_b, curved, pole, end_of_invariancy, components]


def watch(patch):
    """The list to which each request and its answer are added."""
    exchanges, call = [], Runtime.call

    def watched(julia, *request):
        exchanges.append([list(request), call(julia, *request)])
        return exchanges[-1][1]

    patch.setattr(Runtime, "call", watched)
    return exchanges


@pytest.mark.parametrize("scene", SCENES)
def test_the_python_side_asks_and_understands_what_julia_did(scene, user, juliacall, monkeypatch):
    recording = json.loads(gzip.decompress(RECORDING.read_bytes()))
    assert recording["revision"] == REVISION
    recorded = recording[scene.__name__]
    replay = f"answers = {[answer for _, answer in recorded]}\n"
    replay += "Bridge.track = Bridge.sharpen = Bridge.component = lambda *_: answers.pop(0)"
    user(located=True, juliacall=juliacall + replay)
    exchanges = watch(monkeypatch)
    scene(JuliaEngine())
    for (asked, _), (expected, _) in zip(exchanges, recorded, strict=True):
        # The point alone went through the rounding of this machine.
        np.testing.assert_allclose(wire.decoded(asked.pop(2)), wire.decoded(expected.pop(2)), 1e-9, 1e-12)
        assert asked == expected


if __name__ == "__main__":
    recording, exchanges = {"revision": REVISION}, watch(pytest.MonkeyPatch())
    for scene in SCENES:
        scene(JuliaEngine())
        recording[scene.__name__], exchanges[:] = exchanges[:], []
    RECORDING.write_bytes(gzip.compress(json.dumps(recording).encode(), mtime=0))
