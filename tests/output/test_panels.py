"""The table and the figure of a model are in its own names, which stay text."""

import csv
import json

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner
from model_forms import followed

from pyparsdo import InputError, Problem, partition
from pyparsdo.cli import main

NAME = r"_$\bad{<b>$"


@pytest.fixture(scope="module")
def model():
    """Each entry is shrunk by the weight, and the second is also capped."""
    x, weight = cp.Variable(2, name=NAME), cp.Parameter(nonneg=True, name="=$w$")
    cap = x[1] <= 1
    objective = cp.Minimize(cp.sum_squares(x - np.array([-1, 3])) / 2 + weight * cp.norm1(x))
    return followed(cp.Problem(objective, [cap]), weight, (0.01, 4)), x, weight


def test_the_table_leads_with_what_changes(model):
    result = model[0]
    lines = str(result).splitlines()
    assert lines[2].split("  ")[0] == "=$w$" and "rank X" not in str(result)
    assert f"{NAME}[0]: negative → zero" in lines[5] and f"{NAME}: 1 of 2 zero" in lines[6]
    assert f"constraints[0] ({NAME}[1] <= 1): active → slack" in lines[7]
    assert "rank X" in result.table(ranks=True) and "→" in result.table(ranks=True)
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;$[0]: negative → zero" in result._repr_html_()
    point = json.loads(result.to_json())["points"][0]
    assert point["changes"][0]["subject"] == f"{NAME}[0]" and point["rank_X"] == result.points[0].rank_X


def test_the_figure_shows_the_variables_on_a_logarithmic_axis(model, tmp_path):
    value, own = model[0].plot(tmp_path / "figure.svg").axes  # the name is not valid mathtext
    assert (own.get_xscale(), own.get_ylabel()) == ("log", NAME)
    assert [text.get_text() for text in value.texts][::2] == [
        f"{NAME}[0]: negative → zero",
        f"{NAME}[1]: positive → zero",
    ]
    at, first = own.lines[0].get_data()
    np.testing.assert_allclose(first, np.minimum(at - 1, 0), atol=1e-12)


def test_the_figure_shows_what_it_is_asked_for(model, tmp_path):
    result, x, weight = model
    _, product, entry = result.plot(
        tmp_path / "f.png", show=[weight * x[1], f"{NAME}[1]"], xscale="linear"
    ).axes
    at, heights = product.lines[0].get_data()
    np.testing.assert_allclose(heights, at * np.clip(3 - at, 0, 1), atol=1e-12)
    assert (entry.get_xscale(), entry.get_ylabel()) == ("linear", f"{NAME}[1]")
    for options, message in (({"xscale": "logit"}, "xscale"), ({"show": "y"}, "no variable")):
        with pytest.raises(InputError, match=message):
            result.plot(tmp_path / "refused.png", **options)
    assert not (tmp_path / "refused.png").exists()


def test_a_long_vector_is_an_image_and_what_is_left_out_is_named(tmp_path):
    x, big, weight = cp.Variable(300, name="x"), cp.Variable(600, name="big"), cp.Parameter(nonneg=True)
    objective = cp.sum_squares(x - 2) + cp.sum_squares(big) + weight * cp.norm1(x)
    axes = followed(cp.Problem(cp.Minimize(objective)), weight, (1, 2)).plot(tmp_path / "f.png").axes[1]
    assert axes.get_ylabel() == "index in x" and "Not shown: big" in axes.get_title("right")


def test_the_command_line_shows_a_saved_result(model, tmp_path):
    model[0].save(kept := tmp_path / "kept.png")

    def show(*arguments):
        return CliRunner().invoke(main, ["show", str(kept), *map(str, arguments)], catch_exceptions=False)

    drawn = show("--plot", tmp_path / "f.png", "--show", NAME, "--xscale", "log")
    assert (drawn.exit_code, drawn.stdout) == (0, f"{model[0]}\n") and (tmp_path / "f.png").exists()
    assert json.loads(show("--json").stdout) == json.loads(model[0].to_json())
    assert "rank X" in show("--ranks").stdout
    for arguments in (["--show", NAME], ["--plot", kept], ["--plot", tmp_path / "g.png", "--show", "y"]):
        assert show(*arguments).exit_code == 2


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path):
    x, t = cp.Variable(name="=1+1"), cp.Parameter()
    followed(cp.Problem(cp.Minimize(x), [x >= t]), t, (0, 1)).to_csv(tmp_path / "samples.csv", [0.5])
    header, row = csv.reader((tmp_path / "samples.csv").read_text().splitlines())
    assert (header[-1], float(row[-1])) == ("'=1+1", pytest.approx(0.5))


def test_a_front_warns_when_it_cuts_the_domain():
    problem = Problem(A=[[1, 1]], b=[1], C=[0, 1], C_bar=[1, -1], blocks=[-2])
    with pytest.warns(UserWarning, match=r"cuts the domain to \[0, 1\].*evaluate"):
        cut = partition(problem, (0, 3), engine="embedded").pareto_front()
    np.testing.assert_allclose(cut, partition(problem, (0, 1), engine="embedded").pareto_front(), atol=1e-12)


def test_the_table_spells_out_a_matrix_inequality_and_shows_no_rounding():
    P, t = cp.Variable((3, 3), symmetric=True, name="P"), cp.Parameter(name="t")
    lmis = [P - t * np.diag([1, 0, 0]) >> np.diag([-1 / 3, 0, 0]), -P << 0]
    result = followed(cp.Problem(cp.Minimize(cp.trace(P) + 0.1 + 0.2 - 0.3), lmis), t, (0, 1))
    assert "constraints[0] is P - t * const >> const, of order 3" in str(result)
    assert "e-1" not in str(result) and "Invariancy: the value is linear." in str(result)


def test_singular_values_that_never_move_give_way_to_the_entries(tmp_path):
    X, t = cp.Variable((4, 4), PSD=True, name="X"), cp.Parameter()
    model = cp.Problem(cp.Maximize(X[0, 1] + t * X[0, 0]), [cp.trace(X) == 1])
    assert followed(model, t, (0, 1)).plot(tmp_path / "f.png").axes[1].get_ylabel() == "X"
