"""Every example runs, and its own assertions compare it with its closed form."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_agrees_with_its_closed_form(example, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(example)])
    assert runpy.run_path(str(example), run_name="__main__")["result"].resolved
