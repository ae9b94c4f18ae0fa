"""The Julia package's own tests, and what is particular to the bridge to it."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import engine_problems as problems
import numpy as np
import pytest
from flint import fmpq

from pyparsdo.engines.julia.runtime import julia_project, runtime
from pyparsdo.engines.julia.setup import doctor
from pyparsdo.errors import EngineError
from pyparsdo.numerics.arithmetic import precision
from pyparsdo.sdp.node import Structure, factored
from pyparsdo.sdp.track import Track


@pytest.fixture(scope="module")
def engine():
    return problems.julia_engine()


def test_the_tests_of_the_julia_package_pass(engine):
    import juliacall

    # In this process they reuse what has been compiled. A failing test set throws.
    run = juliacall.newmodule("ParSDOTests").seval(
        "path -> try Base.eval(@__MODULE__, :(module Suite; const tests = include($path); end))"
        " finally flush(stdout) end"
    )
    tests = run(str(julia_project() / "test" / "runtests.jl")).tests
    assert tests.n_passed + sum(inner.n_passed for inner in tests.results) > 0


def test_a_simple_transition_of_exact_data_is_certified(engine):
    known, end = problems.elliptope(), fmpq(2)
    track = engine.track(known.system, known.node(1.0, [2]), end)
    assert not track.limit.certified
    assert engine.sharpen(known.system, track, end, 30).limit.certified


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
    with pytest.raises(EngineError, match=r"Julia failed in problem: .*ArgumentError"):
        runtime().call("problem", "not a problem")


def test_another_thread_is_refused(engine):
    with ThreadPoolExecutor(1) as pool, pytest.raises(EngineError, match="thread"):
        pool.submit(runtime().versions).result()


def test_nothing_is_loaded_into_main(engine):
    import juliacall

    assert not juliacall.Main.seval("isdefined(Main, :ParSDO) || isdefined(Main, :HomotopyContinuation)")


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_interrupts_julia(engine):
    known, end = problems.circle_line(), fmpq(0)
    rough = Track("stalled", known.node(1.25, [2, 0], free_y=2))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    send = f"import os, time; time.sleep(1); os.kill({os.getpid()}, {int(signal.SIGINT)})"
    try:
        # So many digits take minutes. No Python thread runs meanwhile, hence another process.
        with subprocess.Popen([sys.executable, "-c", send]):
            assert engine.sharpen(known.system, rough, end, 10_000).outcome == "interrupted"
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_doctor_names_the_versions(engine):
    assert f"julia engine: works ({runtime().versions()})" in doctor()
