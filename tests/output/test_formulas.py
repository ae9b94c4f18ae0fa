"""Formulas are written as people write them, and mean the right root."""

import sys
from functools import cache
from pathlib import Path

import pytest
import sympy
from click.testing import CliRunner

from pyparsdo import InputError, Problem, partition
from pyparsdo.cli import main
from pyparsdo.output.formulas import Formula, cell, formula

CASES = Path(__file__).parents[1] / "cases"


@cache
def solved(name):
    return partition(Problem.load(CASES / f"{name}.json"), exact=True, engine="embedded")


def point(polynomial, epsilon):
    update = {"polynomial": polynomial, "epsilon": epsilon, "digits": f"{epsilon:.1g}", "enclosure": None}
    return solved("triangle-max-cut").points[0].model_copy(update=update)


@pytest.mark.parametrize(
    ("polynomial", "epsilon", "text", "latex"),
    [
        ([0, 1], 0.0, "0", "0"),
        ([1, 2], -0.5, "-1/2", r"-\frac{1}{2}"),
        ([-1, -1, 1], 1.618033988749895, "(1 + √5)/2", r"\frac{1 + \sqrt{5}}{2}"),
        ([-1, -1, 1], -0.618033988749895, "(1 - √5)/2", r"\frac{1 - \sqrt{5}}{2}"),
        ([-1, 0, 3], 0.5773502691896258, "1/√3", r"\frac{1}{\sqrt{3}}"),
        ([-8, 0, 1], -2.8284271247461903, "-2√2", r"-2 \sqrt{2}"),
        (
            [1, -3, 0, 1],
            0.3472963553338607,
            "root 2 of ε³ - 3ε + 1",
            r"\text{root 2 of }\varepsilon^{3} - 3\varepsilon + 1",
        ),
    ],
)
def test_a_point(polynomial, epsilon, text, latex):
    found = formula(solved("triangle-max-cut"), point(polynomial, epsilon))
    assert (str(found), found.latex()) == (text, latex)
    assert float(found.sympy()) == pytest.approx(epsilon)


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("eigenvalue-crossing", ["v = -5/4", "v = -√(1 + ε²)"]),
        ("triangle-max-cut", ["v = -2 + ε", "v = -(1 + 2ε²)/(2ε)"]),
        ("tangential-touch", ["v = (3 - √(13 - 24ε + 36ε²))/6"] * 2),
    ],
)
def test_a_value(name, texts):
    result, x = solved(name), sympy.Symbol("x")
    assert [str(result.formula(interval)) for interval in result.intervals] == texts
    for interval in result.intervals:
        place = (max(interval.lo, -9) + min(interval.hi, 9)) / 2
        assert float(result.formula(interval).sympy(x).subs(x, place)) == pytest.approx(result.value(place))


def test_a_value_of_higher_degree_stays_an_equation():
    found, (x, v) = Formula(((0, 0, 5), (-1, 0, 2), (0, 0, 0), (1, 0, 0))), sympy.symbols("x v")
    assert str(found) == "v³ - (1 - 2ε²)v + 5ε² = 0"
    assert sympy.expand(found.sympy(x, v).lhs) == v**3 - v + 2 * x**2 * v + 5 * x**2


def test_a_long_formula_gives_a_table_its_degree():
    long = point([-2 * 10**70 - 1, 0, 0, 10**70], 2 ** (1 / 3))
    assert cell(solved("triangle-max-cut"), long) == "root 1 of a polynomial of degree 3"


def test_the_table_shows_formulas_and_a_notebook_typesets_them():
    result = solved("eigenvalue-crossing")
    assert [line.split()[-2:] for line in str(result).splitlines() if "transition  " in line] == [
        ["yes", "3/4"]
    ]
    assert r'mathjax_process">\(v = -\sqrt{1 + \varepsilon^{2}}\)' in result._repr_html_()
    assert result.formula(result.points[0])._repr_latex_() == r"$\frac{3}{4}$"


def test_a_console_without_these_signs_spells_them():
    command = ["partition", str(CASES / "eigenvalue-crossing.json"), "--exact", "--engine=embedded"]
    assert "v = -sqrt(1 + eps^2)" in CliRunner(charset="cp1251").invoke(main, command).stdout


def test_a_missing_sympy_is_named_with_its_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    with pytest.raises(InputError, match=r"pyparsdo\[sympy\]"):
        Formula(((1, 2),), root=1).sympy()


def test_a_part_of_another_result_is_refused():
    with pytest.raises(InputError, match="own intervals"):
        solved("eigenvalue-crossing").formula(solved("triangle-max-cut").intervals[0])
