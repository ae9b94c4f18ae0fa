"""Setting Julia up and starting it, without Julia."""

import json
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import pytest

import pyparsdo
from pyparsdo.engines.julia.bridge import JuliaEngine
from pyparsdo.engines.julia.runtime import julia_project, runtime
from pyparsdo.engines.julia.setup import doctor, julia_is_set_up, setup_julia
from pyparsdo.engines.julia.worker import REVISION
from pyparsdo.errors import EngineError

RECORDING_JULIAPKG = """
import pathlib, sys
note = pathlib.Path(__file__).with_suffix(".txt")
del sys.modules["juliapkg"]
path, sys.path[:] = sys.path[:], [entry for entry in sys.path if entry != str(note.parent)]
import juliapkg, juliapkg.deps
sys.path[:] = path

def resolve(force=False, dry_run=False):
    found = str(sorted(juliapkg.deps.deps_files()))
    if force:
        print("Precompiling")
        note.write_text(found)
    return note.exists() and note.read_text() == found
juliapkg.resolve, juliapkg.executable, juliapkg.project = resolve, lambda: "this", lambda: "that"
"""
"""The real juliapkg's search for requirements, with a resolution that only records what it found."""
LOCATION = "os.environ['PYTHON_JULIACALL_EXE'] + os.environ['PYTHON_JULIACALL_PROJECT']"


def test_importing_starts_nothing(user):
    code = """
import sys, psutil, pyparsdo.engines.choice
print(psutil.Process().children(), {"juliacall", "juliapkg"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120) == "[] set()\n"


def test_without_julia_the_error_names_the_remedy_and_juliacall_is_not_imported(user):
    user(juliacall="raise ValueError('imported')")
    with pytest.raises(EngineError, match=r"not set up.*pyparsdo setup-julia"):
        JuliaEngine()


def test_a_julia_of_the_users_own_needs_no_setup(user, juliacall):
    user(located=True, juliacall=juliacall)
    assert runtime().versions() == "Julia 9, juliacall 0"


def test_a_juliacall_that_is_running_lends_its_julia_and_its_project(user, juliacall, monkeypatch):
    user(juliacall=juliacall)
    started = types.SimpleNamespace(CONFIG={"exepath": "this", "project": "that"})
    monkeypatch.setitem(sys.modules, "juliacall", started)
    assert runtime().call("evaluate", LOCATION) == "thisthat"


def test_julia_starts_before_any_numerical_library_and_before_openssl(user, juliacall):
    user(juliapkg=RECORDING_JULIAPKG, juliacall=juliacall)
    setup_julia(print)
    loaded = "{'numpy', 'scipy', 'flint', 'juliapkg', '_ssl', '_hashlib'} & set(sys.modules)"
    assert runtime().call("evaluate", loaded) == "set()"
    assert runtime().call("evaluate", LOCATION) == "thisthat"


def test_juliapkg_installs_on_first_use_for_a_julia_that_the_user_names(user, juliacall, monkeypatch):
    juliapkg = "resolve = lambda dry_run: print('Installing') or not dry_run\n"
    user(juliapkg=juliapkg + "executable, project = lambda: 'this', lambda: 'that'", juliacall=juliacall)
    monkeypatch.setenv("PYTHON_JULIAPKG_EXE", "this")
    assert runtime().call("evaluate", LOCATION) == "thisthat"


@pytest.mark.parametrize(
    ("source", "cause"),
    [("raise ValueError('no such file')", "no such file"), ("import os; os._exit(7)", "status 7")],
)
def test_a_failure_to_start_keeps_its_cause(user, source, cause):
    user(located=True, juliacall=source)
    with pytest.raises(EngineError, match=f"{cause}.*pyparsdo setup-julia"):
        JuliaEngine()


def test_a_julia_package_of_another_version_is_refused(user, juliacall):
    user(located=True, juliacall=juliacall + "Bridge.REVISION = 0")
    with pytest.raises(EngineError, match="another version"):
        JuliaEngine()


def test_setup_reports_progress_and_holds_next_to_any_juliapkg_json(user, juliacall, tmp_path, monkeypatch):
    user(juliapkg=RECORDING_JULIAPKG, juliacall=juliacall)
    assert not julia_is_set_up()
    setup_julia((said := []).append)
    assert julia_is_set_up()
    assert {"Precompiling", "Julia 9, juliacall 0"} <= set(said)
    assert json.dumps(str(Path(pyparsdo.__file__).with_name("juliapkg.json")))[1:-1] in (
        (tmp_path / "juliapkg.txt").read_text()
    )

    script = tmp_path / "deep" / "down" / "script"
    (script / "below").mkdir(parents=True)
    for folder in (script, script / "below"):
        (folder / "juliapkg.json").write_text("{}")
    monkeypatch.chdir(script)
    monkeypatch.syspath_prepend(script)
    assert runtime().versions() == "Julia 9, juliacall 0"


def test_a_failed_setup_says_why_and_leaves_auto_alone(user):
    user(juliapkg="raise OSError('no route')")
    with pytest.raises(EngineError, match="no route"):
        setup_julia(print)
    assert not julia_is_set_up()


def test_doctor_without_julia(user):
    said = doctor()
    assert "embedded engine: works" in said
    assert "julia engine: not available" in said
    assert "pyparsdo setup-julia" in said


def test_the_two_sides_agree_on_the_package_and_on_the_revision():
    project = tomllib.loads((julia_project() / "Project.toml").read_text())
    requirements = json.loads(Path(pyparsdo.__file__).with_name("juliapkg.json").read_text())
    assert requirements["packages"][project["name"]]["uuid"] == project["uuid"]
    assert requirements["julia"] == project["compat"]["julia"]
    assert f"const REVISION = {REVISION}\n" in (julia_project() / "src" / "bridge.jl").read_text("utf-8")
