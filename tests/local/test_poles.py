import numpy as np
import pytest
from flint import arb, arb_series, ctx

from pyparsdo.local.poles import branch_point, nearest_pole
from pyparsdo.numerics.arithmetic import cast, double, precision

TERMS = 20


@pytest.fixture
def t(monkeypatch):
    monkeypatch.setattr(ctx, "cap", TERMS)
    with precision(300):
        yield arb_series([0, 1])


def coefficients(f):
    return cast(f.coeffs(), 300)[:, None]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_pole_is_found_with_its_order(t, order):
    pole = nearest_pole(double(coefficients((2 + t) / (1 - 8 * t) ** order)))
    assert abs(pole.t - 0.125) <= pole.error < 1e-10
    assert pole.order == pytest.approx(order)


def test_a_pole_behind_or_off_the_axis_is_not_an_event(t):
    assert nearest_pole(double(coefficients(1 / (1 + 8 * t)))) is None
    assert nearest_pole(double(coefficients(1 / (1 + (1 - 8 * t) ** 2)))) is None


def test_a_split_pair_shows_in_the_error(t):
    pole = nearest_pole(coefficients(1 / ((1 - 8 * t) ** 2 + arb(10) ** -30)))
    assert 1e-32 < pole.error < 1e-27


@pytest.mark.parametrize("root", [2, 3])
def test_a_branch_point_is_located_once_its_cycle_number_is_used(t, root):
    sigma = ((1 - 1024 * t).log() / root).exp()
    series = coefficients((1 + sigma / 64) / sigma)
    rough = nearest_pole(series)
    assert abs(branch_point(series, rough, root).t * 1024 - 1) < 1e-20 < abs(rough.t * 1024 - 1)
    assert np.isclose(float(rough.t), 1 / 1024, rtol=1e-3)
