import json
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

from pyparsdo import InputError, Problem
from pyparsdo.problem.definition import parse_domain

M = [[1, 2], [2, 0]]
BASE = {"A": [np.eye(2)], "b": [1], "C": M, "C_bar": [[0, 0], [0, 1]]}


def make(**changes):
    return Problem(**BASE | changes)


@pytest.mark.parametrize(
    "C",
    [
        np.array(M),
        np.array(M, dtype=np.float32),
        np.array(M, dtype=complex),
        np.array(M, dtype=object),
        [np.array(row) for row in M],
        (("1", Fraction(2)), (Decimal("2.0"), "0/5")),
        sparse.csr_array(M),
        sparse.coo_matrix(([1, 1, 1, 2], ([0, 0, 0, 1], [0, 1, 1, 0]))),
        {"entries": [[0, 0, 1], [1, 0, 2], [1, 1, 0]]},
        {"entries": np.array([[0, 0, 1.0], [1, 0, 2.0], [0, 1, 2.0]])},
    ],
)
def test_every_spelling_of_a_matrix_gives_the_same_exact_data(C):
    data = make(C=C).data
    assert (data.C, data.noise, data.blocks, data.b_bar) == ({(0, 0): 1, (0, 1): 2}, 0, (2,), (0,))


def test_a_linear_program_may_give_diagonals():
    data = Problem(A=np.array([[1, 0, 2]]), b=np.ones((1, 1)), C=[0, 3, 0], C_bar=[1, 0, 0], blocks=[-3]).data
    assert (data.A, data.C) == (({(0, 0): 1, (2, 2): 2},), {(1, 1): 3})


def test_asymmetry_from_rounding_is_removed_and_counts_as_noise():
    data = make(C=[[1, 2], [np.nextafter(2, 3), 0]]).data
    assert (data.C[0, 1], data.noise) == (2, 2**-53)


def test_a_maximization_is_held_as_a_minimization():
    assert make(maximize=True).data.C == {(0, 0): -1, (0, 1): -2}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"C": [[1, 2], [0, 0]]}, r"C is not symmetric: \(0, 1\)"),
        ({"C": [[1, "1.0000000000000001"], [1, 0]]}, "not symmetric"),
        ({"C": [[1, 2], [2]]}, "C has shape"),
        ({"C": [[1, None], [None, 0]]}, "None where a number"),
        ({"C": 3}, "must be a matrix"),
        ({"C": np.array([[0, 1j], [-1j, 0]])}, "complex.*from_cvxpy"),
        ({"C_bar": np.eye(3)}, "C_bar has shape"),
        ({"C_bar": None}, "Nothing depends on ε"),
        ({"A": np.eye(2), "b": [1, 1]}, r"A\[0\] has shape"),
        ({"A": sparse.eye_array(2)}, "A is invalid"),
        ({"b": [1, 2]}, "b has 2 numbers but A has 1"),
        ({"b": "1"}, "b is invalid"),
        ({"b": [np.inf]}, "finite"),
        ({"A_bar": []}, "A_bar has 0 matrices"),
        ({"higher": [{"D": 1}]}, "'D' is unknown; the fields are A, b, C"),
        ({"higher": [{"b": [1, 2]}]}, r"higher\[0\].b has 2 numbers"),
        ({"blocks": [1, 1]}, "outside the blocks"),
        ({"blocks": [-2]}, "outside the blocks"),
        ({"blocks": [2, 0]}, "nonzero sizes"),
        ({"blocks": [1.5]}, "blocks is invalid"),
        ({"blocks": [10_001]}, "limit"),
        ({"blocks": [-(10**12)]}, "limit"),
        ({"C": sparse.coo_array((10**9, 10**9))}, "limit"),
        ({"C": {"entries": [[0, 2, 1]]}}, "from 0 to 1"),
        ({"C": {"entries": [[-1, 0, 1]]}}, "from 0 to 1"),
        ({"C": {"entries": [[0, 1, 1], [1, 0, 2]]}}, "twice"),
        ({"C": {"entries": [[0, 1]]}}, r"\[i, j, value\]"),
        ({"domain": (2, 1)}, "reversed"),
        ({"domain": (1, 1)}, "single point"),
        ({"domain": (np.inf, None)}, "wrong end"),
        ({"domain": (0, np.nan)}, "finite"),
        ({"domain": 3}, "pair"),
    ],
)
def test_a_refusal_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        make(**changes)


def test_the_ends_of_a_domain():
    assert parse_domain(None) == parse_domain((-np.inf, "inf")) == (None, None)
    assert parse_domain((0.1, "1/3")) == (fmpq(1, 10), fmpq(1, 3))
    assert parse_domain(make(domain=np.array([0, 0.5])).domain) == (0, fmpq(1, 2))


def test_a_problem_is_immutable_and_picklable():
    C = np.array(M)
    problem = make(C=C, domain=(0, None))
    C[0, 0] = 7
    assert pickle.loads(pickle.dumps(problem)) == problem == make(domain=(0, None))
    with pytest.raises(ValueError, match="frozen"):
        problem.domain = (0, 1)


@pytest.mark.parametrize("seed", range(20))
def test_saving_and_loading_loses_nothing(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def number():
        kinds = [int(rng.integers(-9, 9)), Fraction(int(rng.integers(99)), 7), 10**30 + 1, rng.normal()]
        return kinds[rng.integers(3 + seed % 2)]

    def matrix():
        return {"entries": [[i, j, number()] for i, j in [(0, 0), (1, 0), (1, 1), (3, 3)]]}

    moving = {"b_bar": [1, number()]} if seed % 3 else {"C_bar": matrix()}
    problem = Problem(
        A=[matrix(), matrix()],
        b=[number(), number()],
        C=matrix(),
        blocks=[2, -2],
        domain=(None, number()),
        maximize=bool(rng.integers(2)),
        offset=(number(), number()),
        **moving,
    )
    problem.save(tmp_path / "problem.json")
    assert Problem.load(tmp_path / "problem.json") == problem


FILE = json.dumps(BASE | {"A": [[[1, 0], [0, 1]]]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE[:-1] + ', "version": 3, "new": 1}', "version is 3"),
        (FILE[:-1] + ', "format": "pyparsdo-partition"}', "format is"),
        (FILE[:-1] + ', "Cbar": 1}', "'Cbar' is unknown"),
        (FILE[:-1] + ', "b": [2]}', "'b' is given twice"),
        (FILE.replace('"b": [1], ', ""), "b is missing"),
        (FILE.replace('"b": [1]', '"b": [1e999]'), "finite"),
        (FILE[:-1] + ",\n\n oops}", "line 3"),
        ("// exported\n" + FILE, "Invalid JSON at line 1"),
        ("[1, 2]", "is an object"),
        pytest.param("[" * 100_000, "limit", id="deep"),
        ('{"A": [], "b": [], "C": {"entries": []}, "C_bar": {"entries": []}}', "give blocks"),
    ],
)
def test_a_refusal_of_a_file_names_the_file_and_the_cause(text, message, tmp_path):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.json: .*{message}"):
        Problem.load(tmp_path / "bad.json")
