"""Starting and setting up Julia, in fresh processes and without Julia."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from pyparsdo.engines.julia.runtime import julia_project

START = """
from pyparsdo.engines.julia.bridge import JuliaEngine
from pyparsdo.errors import EngineError
try:
    JuliaEngine()
except EngineError as error:
    print(error)
"""
SET_UP = """
from pyparsdo.engines.julia.setup import julia_is_set_up, setup_julia
from pyparsdo.errors import EngineError
print("before", julia_is_set_up())
try:
    setup_julia(print)
except EngineError as error:
    print("refused:", error)
print("after", julia_is_set_up())
"""
WORKING_JULIACALL = """
import types
__version__ = "0"
bridge = types.SimpleNamespace(REVISION=1, versions=lambda: "Julia 9")
def newmodule(name):
    return types.SimpleNamespace(seval=lambda code: bridge if code == "ParSDO.Bridge" else str)
"""


@pytest.fixture
def python(tmp_path):
    """Runs code as a user who has never set Julia up, with any modules given as text in front."""

    def run(code, variables=None, **modules):
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(source)
        environment = {key: value for key, value in os.environ.items() if "JULIA" not in key}
        environment |= {
            "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path]),
            "PYTHON_JULIAPKG_PROJECT": str(tmp_path / "project"),
            "PYTHON_JULIAPKG_OFFLINE": "yes",
            "XDG_STATE_HOME": str(tmp_path / "state"),
            **(variables or {}),
        }
        command = [sys.executable, "-c", code]
        return subprocess.run(
            command, env=environment, capture_output=True, text=True, check=True, timeout=120
        ).stdout

    return run


def test_importing_starts_nothing(python):
    code = """
import sys, pyparsdo, pyparsdo.engines.julia.bridge
from pyparsdo.engines.julia.setup import julia_is_set_up
print(julia_is_set_up(), {"juliacall", "juliapkg"} & set(sys.modules))
"""
    assert python(code) == "False set()\n"


def test_without_julia_the_error_names_the_remedy_and_juliacall_is_not_imported(python):
    said = python(START, juliacall="print('imported')")
    assert "not set up" in said
    assert "pyparsdo setup-julia" in said
    assert "imported" not in said


def test_a_julia_of_the_users_own_needs_no_setup(python):
    assert python(START, {"PYTHON_JULIACALL_EXE": "julia"}, juliacall=WORKING_JULIACALL) == ""
    assert python("import juliacall" + START, juliacall=WORKING_JULIACALL) == ""


def test_a_failure_to_start_keeps_its_cause(python):
    said = python(START, {"PYTHON_JULIACALL_EXE": "julia"}, juliacall="raise ValueError('no such file')")
    assert "no such file" in said
    assert "pyparsdo setup-julia" in said


def test_a_julia_package_of_another_version_is_refused(python):
    other = WORKING_JULIACALL.replace("REVISION=1", "REVISION=0")
    assert "another version" in python("import juliacall" + START, juliacall=other)


def test_setup_reports_progress_and_switches_auto(python):
    juliapkg = "def resolve(**options):\n    print('Precompiling')\n    return True"
    said = python(SET_UP, juliapkg=juliapkg, juliacall=WORKING_JULIACALL).splitlines()
    assert (said[0], said[-1]) == ("before False", "after True")
    assert {"Precompiling", "Julia 9, juliacall 0"} <= set(said)


def test_a_failed_setup_says_why_and_leaves_auto_alone(python):
    said = python(SET_UP, juliapkg="raise OSError('no route')")
    assert "no route" in said.partition("refused:")[2]
    assert said.endswith("after False\n")


def test_doctor_without_julia(python):
    said = python("from pyparsdo.engines.julia.setup import doctor; print(doctor())")
    assert "embedded engine: works" in said
    assert "julia engine: not available" in said
    assert "pyparsdo setup-julia" in said


def test_juliapkg_json_points_to_the_julia_package():
    project = tomllib.loads((julia_project() / "Project.toml").read_text())
    path = Path(sys.modules["pyparsdo"].__file__).with_name("juliapkg.json")
    requirements = json.loads(path.read_text())
    assert requirements["packages"][project["name"]]["uuid"] == project["uuid"]
    assert requirements["julia"] == project["compat"]["julia"]


def test_the_poll_reports_ctrl_c_and_the_exception_comes_afterwards(python):
    code = """
import ctypes, math, signal
from pyparsdo.engines.julia.runtime import polling
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "pthread_sigmask"):  # A parent in which Julia handles signals has blocked this one.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
try:
    with polling() as address:
        poll = ctypes.CFUNCTYPE(ctypes.c_int)(address)
        print(poll())
        signal.raise_signal(signal.SIGINT)
        print(poll())
except KeyboardInterrupt:
    print("raised")
"""
    assert python(code).split() == ["0", "1", "raised"]
