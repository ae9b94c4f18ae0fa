"""The paper's plots: the values of Sections 5.2 and 5.3, and x₁ and the Jacobian of Section 5.1."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyparsdo import Partition

from ..checks import check_values, relative_error
from ..davidenko import circle_line, exact_x1
from ..matrices import svec
from ..measure import warm
from ..oracles import EXACT, Floats
from ..report import guarded, small, table
from ..settings import Settings
from .paper import x1

POINTS = 600
MARK_EVERY = 15


def circle_ellipse_value(epsilon: Floats) -> Floats:
    """The circle lies within the ellipse, so this is the least of a linear function on the circle."""
    return -np.hypot(epsilon, 1 - epsilon)


def elliptope_value(epsilon: Floats) -> Floats:
    """With or without the cut."""
    t = np.abs(epsilon - 1 / 2)
    return np.where(t <= 1, -2 - 4 * t**2, 2 - 8 * t)


EXACT_CURVES: dict[str, Callable[[Floats], Floats]] = {
    "circle-line": exact_x1,
    "circle-ellipse": circle_ellipse_value,
    "elliptope-cut": elliptope_value,
}


def run(settings: Settings) -> str:
    settings.pictures.mkdir(parents=True, exist_ok=True)
    rows = [row for name in EXACT_CURVES for row in guarded([name], partial(_draw, name, settings))]
    return table(["problem", "curve", "relative error", "picture"], rows)


def _draw(name: str, settings: Settings) -> list[list[str]]:
    result = warm(name, settings).result
    mesh = np.linspace(*result.domain, POINTS)
    with_jacobian = name == "circle-line"
    label, ours = ("x₁", x1(result, mesh)) if with_jacobian else ("optimal value", result.value(mesh))
    exact = EXACT_CURVES[name](mesh)
    check_values(ours, exact, EXACT)
    picture = Figure(figsize=(5.5 * (1 + with_jacobian), 4), layout="constrained")
    picture.suptitle(name)
    panels = picture.subplots(1, 1 + with_jacobian, squeeze=False)[0]
    panels[0].plot(mesh, exact, color="black", linewidth=1, label="exact")
    panels[0].plot(mesh, ours, "o", markevery=MARK_EVERY, fillstyle="none", label="pyparsdo")
    _finish(panels[0], label, result)
    if with_jacobian:
        _draw_jacobian(panels[1], result)
    picture.savefig(settings.pictures / f"{name}.png", dpi=120)
    return [[label, small(relative_error(ours, exact)), f"`{name}.png`"]]


def _draw_jacobian(axes: Axes, result: Partition) -> None:
    """On the nonlinearity interval, where the solution is unique."""
    system = circle_line()
    mesh = np.linspace(0, 1, POINTS)[1:-1]
    path = [np.concatenate([svec(s.X), s.y, svec(s.S)]) for s in map(result.solution, mesh)]
    exact, ours = ([system.least_modulus(V) for V in Vs] for Vs in (map(system.exact, mesh), path))
    axes.plot(mesh, exact, color="black", linewidth=1, label="exact")
    axes.plot(mesh, ours, "o", markevery=MARK_EVERY, fillstyle="none", label="pyparsdo")
    _finish(axes, "least modulus of the Jacobian's eigenvalues", result)


def _finish(axes: Axes, label: str, result: Partition) -> None:
    for kind, style in (("transition", "--"), ("singular", ":")):
        for k, point in enumerate(point for point in result.points if point.kind == kind):
            axes.axvline(point.epsilon, color="gray", linestyle=style, label=None if k else f"{kind} point")
    axes.set(xlabel="ε", ylabel=label)
    axes.legend()
