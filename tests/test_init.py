import subprocess
import sys

import pytest

import pyparsdo

LIST_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "


def modules_after(code):
    run = subprocess.run([sys.executable, "-c", LIST_MODULES + code], capture_output=True, check=True)
    return set(run.stdout.decode(errors="replace").split())


def test_help_imports_no_numerical_library():
    loaded = modules_after("from pyparsdo.cli import main; main(['--help'])")
    assert "click" in loaded
    assert not loaded & {"numpy", "tqdm", "pydantic", "cvxpy", "matplotlib", "juliacall"}


def test_problems_and_results_need_no_modelling_or_plotting_library():
    assert not modules_after("from pyparsdo import Problem, Partition") & {"cvxpy", "matplotlib", "juliacall"}


@pytest.mark.parametrize("name", pyparsdo.__all__)
def test_each_public_name_exists(name):
    assert getattr(pyparsdo, name).__name__ == name


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(pyparsdo, "solve")
