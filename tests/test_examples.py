"""Every example runs, and its own assertions compare it with its closed form."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_agrees_with_its_closed_form(example, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(example)])
    assert runpy.run_path(str(example), run_name="__main__")["result"].resolved


def test_the_tutorial_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "trade-off.csv").exists()


def test_the_readme_runs(tmp_path, monkeypatch, capsys):
    page = (ROOT / "README.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    changes = re.findall(r"\S+: \w+ → \w+", capsys.readouterr().out)
    assert changes and changes == re.findall(r"\S+: \w+ → \w+", page)
    assert (tmp_path / "lasso.png").exists()
