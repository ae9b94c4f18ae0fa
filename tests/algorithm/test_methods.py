"""The method that is meant for an input does the work, so that no fallback can hide its failure."""

from pathlib import Path

import pytest

from pyparsdo import Problem, partition
from pyparsdo.algorithm.forms import semidefinite
from pyparsdo.errors import Singular
from pyparsdo.numerics.journal import recording

CASES = Path(__file__).parents[1] / "cases"


def journal_of(name):
    with recording() as journal:
        assert partition(Problem.load(CASES / f"{name}.json"), engine="embedded").resolved
    return journal


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("elliptope", "auxiliary problem"),
        ("elliptope", "seed, 53 bits"),
        ("elliptope", "ranks at a point"),
        ("assignment-lp", "Clarabel"),
        ("spectral-box", "branch switching"),
        ("no-strict-complementarity", "maximality on T"),
    ],
)
def test_the_method_does_its_work_without_failing(name, method):
    journal = journal_of(name)
    assert journal.calls[method]
    assert not journal.failures[method]


def test_simple_crossings_need_one_seed_in_all():
    journal = journal_of("max-cut-50")
    assert {m: n for m, n in journal.calls.items() if m.startswith("seed")} == {"seed, 53 bits": 1}


@pytest.mark.parametrize("name", ["invariancy_end", "switch_branch", "find_face", "check_maximal", "seed_at"])
def test_a_fault_in_the_code_is_not_taken_for_a_numerical_failure(name, monkeypatch):
    monkeypatch.setattr(semidefinite, name, lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        journal_of("elliptope")


def test_a_fallback_is_counted_and_logged(monkeypatch, caplog):
    def fail(*_):
        raise Singular("planted")

    monkeypatch.setattr(semidefinite, "invariancy_end", fail)
    with caplog.at_level("DEBUG", "pyparsdo"):
        journal = journal_of("elliptope")
    assert journal.failures["auxiliary problem"] == {"Singular": journal.calls["auxiliary problem"]}
    assert "auxiliary problem gave way (Singular): planted" in caplog.messages


def test_a_hierarchy_needs_the_endgame_on_one_side_of_its_point_only():
    with recording() as journal:
        result = partition(
            Problem.load(Path(__file__).parents[1] / "cases" / "tilted-chsh.json"), engine="embedded"
        )
    assert [point.epsilon for point in result.transition_points] == [2]
    assert journal.calls["line to a known point"] and not journal.failures["line to a known point"]
    assert result.verify()
