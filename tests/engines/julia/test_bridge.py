"""The Julia package's own tests, and what is particular to the bridge to it."""

import subprocess
import sys
import time
from dataclasses import replace

import engine_problems as problems
import numpy as np
import pytest
from flint import fmpq
from oracles.catalogue import draw
from oracles.comparison import differences

from pyparsdo import Problem, partition
from pyparsdo.engines.julia import worker
from pyparsdo.engines.julia.runtime import julia_project, runtime
from pyparsdo.engines.julia.setup import doctor
from pyparsdo.errors import EngineError
from pyparsdo.numerics.arithmetic import precision
from pyparsdo.numerics.effort import until
from pyparsdo.sdp.node import Structure, factored
from pyparsdo.sdp.track import Track


@pytest.fixture(scope="module")
def engine():
    return problems.julia_engine()


def test_the_tests_of_the_julia_package_pass(engine):
    code = """
import runpy, sys
runpy.run_path(sys.argv[2])["_load"](sys.argv[1])
module = sys.modules["juliacall"].newmodule("ParSDOTests")
run = "path -> try Base.eval(@__MODULE__, :(module Suite; const tests = include($path); end))"
tests = module.seval(run + " finally flush(stdout) end")(sys.argv[1] + "/test/runtests.jl").tests
assert tests.n_passed + sum(inner.n_passed for inner in tests.results) > 0
"""
    # A failing test set throws.
    subprocess.run([sys.executable, "-P", "-c", code, str(julia_project()), worker.__file__], check=True)


def test_a_simple_transition_of_exact_data_is_certified(engine):
    known, end = problems.elliptope(), fmpq(2)
    track = engine.track(known.system, known.node(1.0, [2]), end)
    assert not track.limit.certified
    assert engine.sharpen(known.system, track, end, 30).limit.certified


@pytest.mark.parametrize(("seed", "index"), [(1, 58), (2, 56)], ids=["split root", "tiny eigenvalue"])
def test_what_the_noise_hides_from_julia_is_left_to_the_embedded_engine(engine, seed, index):
    case = draw(seed, index)
    result = partition(Problem(**case.arguments()), engine="julia")
    assert result.resolved and not list(differences(case, result, 12))


def test_only_regular_nodes_are_accepted(engine):
    node = problems.elliptope().node(1.0, [2])
    assert engine.accepts(node)
    assert not engine.accepts(replace(node, structure=replace(node.structure, free_y=1)))


def test_a_node_in_multiple_precision_is_tracked(engine):
    known = problems.elliptope()
    with precision(256):
        node = known.node(1.0, [2]).at(256)
    limit = engine.track(known.system, node, fmpq(2)).limit
    assert abs(limit.epsilon - fmpq(3, 2)) <= limit.error


def test_a_start_within_rounding_of_a_singular_point_stalls(engine):
    known = problems.elliptope()
    track = engine.track(known.system, known.node(0.5 + 2.0**-52, [2]), fmpq(1))
    assert track.outcome == "stalled"


def test_a_system_that_is_too_large_stalls_with_the_reason(engine):
    n = 30
    C = {(i, i): i for i in range(n)}
    system = problems.system_of((n,), [{(i, i): 1 for i in range(n)}], [1], C, {(0, 1): 1})
    X, y = [np.diag(np.eye(n)[0])[None]], np.zeros(1)
    node = factored(0.0, X, y, system.slack(y, 0.0), Structure([np.array([1])], [np.array([0])]))
    track = engine.track(system, node, fmpq(1))
    assert (track.outcome, track.pieces) == ("stalled", [])
    assert "466 unknowns" in track.reason


def test_a_julia_exception_becomes_an_engine_error(engine):
    with pytest.raises(EngineError, match=r"Julia failed in track: .*ArgumentError"):
        runtime().call("track", "not a problem", "", "1")


def test_the_deadline_stops_julia_at_its_next_step(engine, monkeypatch):
    monkeypatch.setattr("pyparsdo.engines.julia.runtime._GRACE", 600)
    known = problems.circle_line()
    rough = Track("stalled", known.node(1.25, [2, 0], free_y=2))
    # So many digits take minutes.
    with until(time.monotonic() + 1):
        assert engine.sharpen(known.system, rough, fmpq(0), 10_000).outcome == "interrupted"


def test_doctor_names_the_versions(engine):
    assert f"julia engine: works ({runtime().versions()})" in doctor()
