import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import pyparsdo
from pyparsdo import EngineError, Partition
from pyparsdo.cli import main

ELLIPTOPE = str(Path(__file__).parents[1] / "examples" / "elliptope.json")


def run(*arguments):
    words = ["partition", "--engine=embedded", *map(str, arguments)]
    return CliRunner().invoke(main, words, catch_exceptions=False)


@pytest.fixture
def failing_engine(monkeypatch):
    def fail(*_, **__):
        raise EngineError("the engine failed")

    monkeypatch.setattr("pyparsdo.api.partitioning.partition", fail)


def test_json_gives_the_partition_and_the_samples():
    outcome = run(ELLIPTOPE, "--json", "--domain=0,inf", "--at=1/4,3", "--digits=30")
    document = json.loads(outcome.stdout)
    assert (outcome.exit_code, document["format"], document["version"]) == (0, "pyparsdo-partition", 1)
    assert [(i["kind"], i["hi"]) for i in document["intervals"]] == [
        ("nonlinearity", 1.5),
        ("invariancy", None),
    ]
    assert document["points"][-1]["digits"] == "1.5" + "0" * 28
    assert [sample["value"] for sample in document["samples"]] == pytest.approx([-2.25, -18])


def test_verbose_shows_where_the_time_went_on_standard_error_only():
    loud, quiet = run(ELLIPTOPE, "--verbose"), run(ELLIPTOPE)
    assert all(word in loud.stderr for word in ("seconds", "fallbacks", "presolve", "Algorithm 1"))
    assert (quiet.stdout, quiet.stderr) == (loud.stdout, "")


def test_an_sdpa_file_gives_its_maximum(tmp_path):
    (tmp_path / "problem").write_text("1\n1\n2\n1\n0 1 1 2 3\n1 1 1 1 1\n1 1 2 2 1\n")
    (tmp_path / "direction").write_text("1\n1\n2\n0\n0 1 1 1 1\n0 1 2 2 -1\n")
    outcome = run(tmp_path / "problem", "--direction", tmp_path / "direction", "--domain=0,5", "--at=4")
    assert (outcome.exit_code, outcome.stdout.splitlines()[-1]) == (0, "value at 4: 5")
    assert "--direction" in run(tmp_path / "problem").stderr


def test_the_outputs_are_written(tmp_path):
    saved, table, figure = (tmp_path / name for name in ("saved", "a.csv", "a.pdf"))
    assert run(ELLIPTOPE, "--save", saved, "--csv", table, "--plot", figure).exit_code == 0
    assert Partition.load(saved).value(0) == pytest.approx(-3)
    assert len(table.read_text().splitlines()) > 200
    assert figure.read_bytes().startswith(b"%PDF")


def test_fill_gives_a_value_where_unresolved():
    late = ELLIPTOPE, "--time-limit=1e-9", "--at=0"
    assert run(*late).stdout.endswith("\n\nvalue at 0: unresolved; --fill solves for it\n")
    assert run(*late, "--fill").stdout.endswith(" (direct solve)\n")
    (sample,) = json.loads(run(*late, "--fill", "--json").stdout)["samples"]
    assert sample == {"epsilon": 0, "value": pytest.approx(-3), "filled": True}


def test_running_out_of_time_is_status_3_with_a_result():
    outcome = run(ELLIPTOPE, "--json", "--time-limit=1e-9", "--at=0")
    document = json.loads(outcome.stdout)
    assert outcome.exit_code == 3
    assert any(interval["kind"] == "unresolved" and interval["reason"] for interval in document["intervals"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--domain=1"], "two ends"),
        (["--domain=2,1"], "reversed"),
        (["--at=x"], "--at holds 'x'"),
        (["--at=5"], "outside the domain"),
        (["--time-limit=nan"], "positive"),
        (["--plot=figure.doc"], "format"),
        (["--save=missing/saved"], "no folder"),
        (["--save=same", "--csv=same"], "would overwrite"),
        (["--csv", ELLIPTOPE], "an input"),
        (["--direction", ELLIPTOPE], "leave out the direction"),
    ],
)
def test_bad_arguments_are_refused_before_the_run(arguments, message, failing_engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run(ELLIPTOPE, *arguments)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_a_failed_run_overwrites_nothing(failing_engine, tmp_path):
    (tmp_path / "saved").write_text("old")
    outcome = run(ELLIPTOPE, "--save", tmp_path / "saved")
    assert (outcome.exit_code, outcome.stderr) == (2, "Error: the engine failed\n")
    assert (tmp_path / "saved").read_text() == "old"


def test_the_version():
    assert CliRunner().invoke(main, ["--version"]).stdout == f"pyparsdo {pyparsdo.__version__}\n"


def test_a_legacy_code_page_gets_ascii():
    command = [sys.executable, "-m", "pyparsdo", "partition", "--help"]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"The range of eps" in output
