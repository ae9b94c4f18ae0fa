"""The untimed part of the benchmarks: the paper's tables, the known answers, the peers and the checks."""

import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pyparsdo import partition

ROOT = Path(__file__).parent.parent
# The benchmarks are not part of the installed package.
sys.path.insert(0, str(ROOT))

from benchmarks import checks, davidenko, grid, peers, report  # noqa: E402
from benchmarks.__main__ import SECTIONS  # noqa: E402
from benchmarks.measure import matrices  # noqa: E402
from benchmarks.problems import case  # noqa: E402
from benchmarks.sections import paper, relaxations, sdpa  # noqa: E402
from benchmarks.settings import QUICK, Settings  # noqa: E402

needs_csdp = pytest.mark.skipif(shutil.which("csdp") is None, reason="CSDP is not installed")


@pytest.fixture(scope="module")
def circle_line():
    return partition(case("circle-line").problem, engine="embedded")


@pytest.mark.parametrize(
    ("table", "stops"),
    list(zip(davidenko.TABLES, ([1] * 6, np.repeat([0.01, 0.0025, 0.000625], 2)), strict=True)),
)
def test_runge_kutta_has_order_four_and_no_error_above_the_papers(table, stops, circle_line):
    tracks = [davidenko.integrate(table.step / 2**j) for j in range(6)]
    assert davidenko.pointwise_orders(tracks) == pytest.approx([4] * 5, abs=0.05)
    assert [track.stop for track in tracks] == pytest.approx(stops)
    for track, printed in zip(tracks, table.errors, strict=True):
        assert track.error(track.x1) <= printed
        assert track.error(paper.x1(circle_line, track.mesh)) <= printed


@pytest.mark.parametrize("name", ["box-5", "blocks-10", "lp-40"])
def test_generated_problems_have_their_known_answers(name):
    assert len(case(name).reference.transitions)
    checks.check_reference(partition(case(name).problem, engine="embedded"), case(name).reference)


@pytest.mark.parametrize(
    ("peer", "name"),
    [
        *((peer, name) for peer in (peers.Scs, peers.Clarabel) for name in ("circle-line", "box-5", "lp-40")),
        (peers.Cvxpy, "circle-line"),
        (peers.Cvxpy, "box-5"),
        *(pytest.param(peers.Csdp, name, marks=needs_csdp) for name in ("circle-line", "box-5", "lp-40")),
    ],
)
def test_a_peer_solves_the_same_problem(peer, name):
    reference = case(name).reference
    solve = peer(matrices(name), 1).solve(reference.epsilon[0])
    assert solve.value == pytest.approx(reference.values[0], rel=1e-5)
    assert grid.sign_rank(matrices(name), solve) == reference.ranks[0][0]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"transitions": np.array([0.0])}, "2 transitions instead of 1"),
        ({"transitions": np.array([0, 1 + 1e-9])}, "transition is off"),
        ({"ranks": [(3, 2), (4, 1), (3, 2)]}, "ranks"),
        ({"values": case("circle-line").reference.values + 1e-8}, "value is off"),
        ({"values": case("circle-line").reference.values * np.nan}, "value is off"),
    ],
)
def test_a_wrong_answer_fails_its_check(circle_line, fault, message):
    with pytest.raises(checks.Wrong, match=message):
        checks.check_reference(circle_line, dataclasses.replace(case("circle-line").reference, **fault))


@needs_csdp
def test_a_folder_of_sdpa_files_is_run_and_checked(tmp_path):
    head = "3\n1\n3\n"
    (tmp_path / "a.dat-s").write_text(
        head + "1 1 1\n0 1 1 2 1\n0 1 1 3 -1\n0 1 2 3 1\n1 1 1 1 1\n2 1 2 2 1\n3 1 3 3 1\n"
    )
    (tmp_path / "a.direction.dat-s").write_text(head + "0 0 0\n0 1 1 2 -4\n0 1 1 3 4\n")
    assert "| a | 3 | 3 | 1 |" in sdpa.run(Settings(folders=(tmp_path,)))


def test_a_relaxation_is_run_and_checked():
    assert "| lasserre | 1 |" in relaxations.run(Settings(dataclasses.replace(QUICK, relaxations=1)))


def test_a_change_of_rank_finds_one_transition_at_most():
    ranks = np.array([[1], [1], [2], [2], [2], [2], [2], [2], [2], [3]])
    assert grid.score(np.arange(10.0), ranks, np.array([1.25, 1.75, 5])) == grid.Score(1, 1, 0.25)


def test_a_sweep_beyond_its_budget_is_sampled():
    M, points = matrices("elliptope"), np.linspace(-1, 2, 20)
    sampled, whole = (grid.sweep(peers.Clarabel(M, 1), M, points, budget) for budget in (0, np.inf))
    assert (sampled.whole, len(sampled.epsilon)) == (False, 1)
    assert whole.whole
    assert grid.score(points, whole.sign, case("elliptope").reference.transitions).found == 2


def test_the_documentation_has_a_place_for_each_section():
    document = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    for name in SECTIONS:
        assert "new table" in report.replace_section(document, name, "new table")


def test_the_command_rewrites_only_its_section(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- begin plots -->\nstale\n<!-- end plots -->\nafter\n")
    command = [
        sys.executable,
        "-m",
        "benchmarks",
        "plots",
        "--quick",
        "--pictures",
        tmp_path,
        "--write",
        page,
    ]
    run = subprocess.run(command, cwd=ROOT, capture_output=True)
    assert run.returncode == 0, run
    text = page.read_text(encoding="utf-8")
    assert text.startswith("before\n<!-- begin plots -->\n\n| problem")
    assert text.endswith("<!-- end plots -->\nafter\n")
    assert "stale" not in text
    assert len(list(tmp_path.glob("*.png"))) == 3
