"""A user who has never set Julia up, with stand-ins for juliacall and juliapkg where a test gives them."""

import os
import sys

import pytest

from pyparsdo.engines.julia import runtime
from pyparsdo.engines.julia.worker import REVISION

JULIACALL = """
import ctypes, os, sys, time, types
__version__ = "0"

class Bridge:
    REVISION = {revision}
    def versions(): return "Julia 9"
    def track(problem, point, *rest): return f"stalled\\nit is a stand-in\\n{{point}}\\n"
    sharpen = track
    def component(*arguments): return "0"
    def evaluate(code, poll):
        return str(eval(code, globals(), dict(poll=ctypes.CFUNCTYPE(ctypes.c_int)(poll))))

def newmodule(name):
    return types.SimpleNamespace(seval=lambda code: Bridge if code == "ParSDO.Bridge" else str)
"""


@pytest.fixture
def juliacall():
    """The text of a juliacall whose ParSDO stalls at once, and evaluates Python on request."""
    return JULIACALL.format(revision=REVISION)


@pytest.fixture
def user(tmp_path, monkeypatch):
    """Puts modules, given as text, before all others in the processes that are started from now on."""
    for key in [key for key in os.environ if "JULIA" in key]:
        monkeypatch.delenv(key)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *filter(None, sys.path)]))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("PYTHON_JULIAPKG_PROJECT", str(tmp_path / "project"))
    monkeypatch.setenv("PYTHON_JULIAPKG_OFFLINE", "yes")
    monkeypatch.setattr("pyparsdo.engines.julia.setup.user_state_path", lambda *_, **__: tmp_path / "state")
    monkeypatch.setattr(runtime, "_RUNTIMES", {})

    def install(located=False, **modules):
        if located:
            monkeypatch.setenv("PYTHON_JULIACALL_EXE", "julia")
            monkeypatch.setenv("PYTHON_JULIACALL_PROJECT", "project")
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(source)

    yield install
    runtime.runtime().close()
