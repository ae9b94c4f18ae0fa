import numpy as np
import pytest
from flint import fmpq

from pyparsdo import InputError, Problem
from pyparsdo.problem.readers.sdpa import parse_sdpa

PLAIN = "1\n2\n2 -2\n3\n0 1 1 2 0.5\n1 1 1 1 1\n1 2 2 2 1\n"


def random_problem(rng):
    """The block sizes, c, and the blocks of each matrix; a diagonal block is a vector."""
    blocks = [int(n) for n in rng.choice([-5, -2, -1, 1, 2, 3, 5], rng.integers(1, 4))]
    pool = [0, 0, 0, 1, 1, 2, -3] if rng.integers(2) else [0, 0, 1, *rng.normal(size=4)]

    def block(n):
        values = rng.choice(pool, (abs(n), abs(n)))
        return np.triu(values) + np.triu(values, 1).T if n > 0 else values[0]

    m = rng.integers(1, 5)
    return blocks, rng.choice(pool, m), [[block(n) for n in blocks] for _ in range(m + 1)]


def spell(rng, blocks, c, F, dense):
    """The text of the problem, in a style drawn at random."""
    gap, style = rng.choice([" ", "\t", ", ", "   "]), rng.choice(["{}", "{:+.17e}", "{:.17E}"])
    left, right = ("{", "}") if rng.integers(2) else ("", "")
    labels = ["= mDIM", "nBLOCK", "= bLOCKsTRUCT"] if rng.integers(2) else [""] * 3

    def row(values):
        return left + gap.join(style.format(value) for value in values) + right

    lines = ['"a title, 3 by 3', "* 1 2 3"][: rng.integers(3)]
    lines += [f"{len(c)} {labels[0]}", f" {len(blocks)} {labels[1]}"]
    lines += [f"({gap.join(map(str, blocks))}) {labels[2]}", row(c[:1]), row(c[1:]), ""]
    entries = []
    for k, matrix in enumerate(F):
        for b, block in enumerate(matrix, 1):
            if dense:
                lines += map(row, np.atleast_2d(block))
                continue
            upper = np.triu(block) if block.ndim == 2 else np.diag(block)
            for i, j in np.argwhere(upper):
                place = map(str, [k, b, *rng.permutation([i + 1, j + 1])])
                entries.append(gap.join([*place, style.format(upper[i, j])]) + rng.choice(["", " * note"]))
    return "\n".join([*lines, *rng.permutation(entries)])


@pytest.mark.parametrize("dense", [False, True])
def test_any_style_of_either_dialect_gives_the_numbers_that_were_written(dense):
    rng = np.random.default_rng(int(dense))
    for _ in range(150):
        blocks, c, F = random_problem(rng)
        read = parse_sdpa(spell(rng, blocks, c, F, dense))
        assert (list(read.blocks), list(map(float, read.c))) == (blocks, list(c))
        for entries, matrix in zip(read.F, F, strict=True):
            expected, start = {}, 0
            for block in matrix:
                upper = np.triu(block) if block.ndim == 2 else np.diag(block)
                expected |= {(start + i, start + j): upper[i, j] for i, j in np.argwhere(upper)}
                start += len(block)
            assert {place: float(value) for place, value in entries.items()} == expected


def test_a_damaged_file_is_refused_or_read_as_a_valid_problem():
    rng, refused = np.random.default_rng(2), 0
    for k in range(400):
        text = list(spell(rng, *random_problem(rng), dense=k % 2))
        for place in rng.integers(len(text), size=3):
            text[place] = rng.choice(["", "\n", " ", "-", "9", "0", "e", "x", "{", "1e999", "9" * 30, "²"])
        try:
            read = parse_sdpa("".join(text))
        except InputError:
            refused += 1
            continue
        cone = np.repeat(np.arange(len(read.blocks)), np.abs(read.blocks))
        assert len(read.F) == len(read.c) + 1
        for (i, j), value in (item for entries in read.F for item in entries.items()):
            assert value and 0 <= i <= j and cone[i] == cone[j] and (i == j or read.blocks[cone[i]] > 0)
    assert 0 < refused < 400


def test_integers_are_exact_and_other_numbers_are_doubles():
    exact = parse_sdpa(PLAIN.replace("\n3\n", f"\n{10**20 + 1}\n"))
    assert (exact.c, exact.noise) == ((10**20 + 1,), 0)
    rounded = parse_sdpa(PLAIN.replace("0.5", "1.0D-1"))
    assert (rounded.F[0][0, 1], rounded.noise) == (fmpq(*(0.1).as_integer_ratio()), 2**-53)


@pytest.mark.parametrize("label", [" 2024", "mDIM", ".0 constraints of 3", "=mDIM 7", " 2.5e3 more", "e"])
def test_the_text_after_either_count_is_ignored(label):
    assert parse_sdpa(PLAIN.replace("1\n2\n", f"1{label}\n2{label}\n", 1)) == parse_sdpa(PLAIN)


def test_both_triangles_may_be_listed_if_they_agree():
    assert parse_sdpa(PLAIN + "0 1 2 1 0.5") == parse_sdpa(PLAIN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "0 1 2 1 0.25", "lines 5 and 8"),
        (PLAIN + "1 1 1 1 1", "lines 6 and 8"),
        (PLAIN + "2 1 1 1 1", "line 8: there is no matrix 2"),
        (PLAIN + "1 3 1 1 1", "line 8: there is no block 3"),
        (PLAIN + "1 1 0 1 1", r"line 8: \(0, 1\) is outside"),
        (PLAIN + "1 2 1 2 1", "line 8: .* is diagonal"),
        (PLAIN + "1 1 2 2", "line 8: an entry is five numbers"),
        (PLAIN + "1 1 2 2 0,5", "line 8: .* decimal point"),
        (PLAIN + "1 1 2 2 nan", "line 8 .* finite"),
        (PLAIN + "1 1 2 2 one", "line 8: expected a number"),
        (PLAIN.replace("\n3\n", "\n3 4\n"), "line 4: expected 1 numbers"),
        (PLAIN.replace("2 -2", "2000000000 -2"), "limit"),
        ("title\n" + PLAIN, "line 1: expected the number of constraints"),
        (PLAIN.replace("1", "1.5", 1), "line 1: expected the number of constraints"),
        (PLAIN.replace("1", "1e3", 1), "line 1: expected the number of constraints"),
        ("2\n1\n2\n1", "ends after 1 of the 2"),
        ("1\n1\n2\n1\n{{1,2},{3,1}}\n{{1,0},{0,1}}", "line 5: .*F0.* not symmetric"),
        ("1\n1\n2\n1\n{{1,2},{2,1}}\n{{1,0},{0}}", "line 6: .* need 8 numbers"),
    ],
)
def test_a_refusal_gives_the_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_sdpa(text)


@pytest.fixture
def load(tmp_path):
    def with_direction(text):
        (tmp_path / "base").write_text(PLAIN)
        (tmp_path / "direction").write_text(text)
        return Problem.load(tmp_path / "base", tmp_path / "direction")

    return with_direction


def test_the_direction_moves_the_maximized_objective_or_the_right_hand_side(load):
    problem = load("1\n2\n2 -2\n0\n0 2 1 1 4")
    assert (problem.maximize, problem.data.C, problem.data.C_bar) == (
        True,
        {(0, 1): fmpq(-1, 2)},
        {(2, 2): -4},
    )
    assert load("1\n2\n2 -2\n7").data.b_bar == (7,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n-2 2\n1", "same shape"),
        ("1\n2\n2 -2\n0\n1 1 1 1 1", "constraint matrix F1"),
    ],
)
def test_a_direction_that_does_not_fit_is_refused(load, text, message):
    with pytest.raises(InputError, match=f"direction: .*{message}"):
        load(text)
