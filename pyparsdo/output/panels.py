"""The panels of a figure in the user's terms: the paths of what is shown, and what changes at each point."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..numerics.arithmetic import Array
from ..result.changes import Reader
from ..result.expressions import evaluate
from ..result.partition import Result
from ..result.records import Point
from ..result.solution import Floats
from ..result.tracing import variables
from ..settings import ROUGH
from .wording import label, printable

MAX_PANELS, MAX_ENTRIES = 4, 500
"""By default a figure shows so many variables, each of at most so many entries."""

MAX_LINES = 250
"""By default a longer vector is shown as an image."""

MAX_SHOWN = 12
"""The most panels that may be asked for."""

NAMED = 10
"""So many curves of a panel, the largest, have a colour and a name. The others are grey."""

MAX_LABELS, LABEL = 30, 26
"""So many points are labelled by what changes, with names of this length."""

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""The options under which Matplotlib leaves a name as it is."""


class Panel(NamedTuple):
    """A column of `curves` for each of the `names`."""

    title: str
    names: list[str]
    curves: Array
    dense: bool = False
    """Whether they are too many for lines, so that the entries of the vector are the rows of an image."""


def default_panels(result: Result, at: Floats) -> tuple[list[Panel], list[str]]:
    """A model's own variables, as far as they are few enough to read, and the names of the others."""
    model = result.problem._terms
    if model is None:
        return [], []
    terms = model.terms or ()
    ranks = {term.variable for term in terms} | {cone.name for cone in model.cones}
    ranked = {v.name for v in model.variables if v.name in ranks and len(v.shape) == 2}
    fit = [v for v in model.variables if v.name in ranked or np.prod(v.shape) <= MAX_ENTRIES]
    scalars = [v for v in fit if not v.shape][:MAX_ENTRIES]
    arrays = sorted((v for v in fit if v.shape), key=lambda v: v.name.removeprefix("var").isdigit())
    room = MAX_PANELS - bool(scalars)
    pooled = [v for v in arrays if v.name in ranked][:MAX_ENTRIES] if len(arrays) > room else []
    arrays = [v for v in arrays if v not in pooled][: room - bool(pooled)]
    shown = arrays + pooled + scalars
    values, panels = dict(zip(shown, variables(result, shown, at, False), strict=True)), []
    for variable in arrays:
        name, size = variable.name, np.prod(variable.shape)
        # The entries of a matrix do not show its rank, nor its singular values its zeros.
        spectrum = _spectrum(name, values[variable]) if name in ranked and size >= NAMED else None
        spectral = spectrum is not None and (size > MAX_ENTRIES or _moves(spectrum.curves))
        if not spectral or (size <= MAX_ENTRIES and any(term.name[0] == f"{name}[" for term in terms)):
            dense = len(variable.shape) == 1 and size > MAX_LINES and np.isrealobj(values[variable])
            panels.append(_entries(name, values[variable])._replace(dense=bool(dense)))
        panels += [spectrum] if spectrum and spectral else []
    if pooled:
        parts = [_spectrum(v.name, values[v], f" of {v.name}") for v in pooled]
        panels.append(_joined(f"singular values of {len(parts)} matrices", parts))
    if scalars:
        panels.append(_joined("scalar variables", [_entries(v.name, values[v]) for v in scalars]))
    return panels, [v.name for v in model.variables if v not in values] if panels else []


def _moves(curves: Array) -> bool:
    sound = curves[np.isfinite(curves).all(1)]
    return bool((np.abs(sound - sound[:1]) > ROUGH * np.abs(sound).max(initial=0.0)).any())


def _joined(title: str, parts: list[Panel]) -> Panel:
    names = [name for part in parts for name in part.names]
    return Panel(title, names, np.hstack([part.curves for part in parts])) if len(parts) > 1 else parts[0]


def chosen_panels(result: Result, show: Any, at: Floats) -> list[Panel]:
    """One for each variable, name or expression."""
    items = list(show) if isinstance(show, list | tuple) else [show]
    if len(items) > MAX_SHOWN:
        raise InputError(f"A figure shows at most {MAX_SHOWN} things; stack them with cvxpy.hstack.")
    values = [evaluate(result, item, at, False) for item in items]
    return [_entries(_title(result, item), own) for item, own in zip(items, values, strict=True)]


def _title(result: Result, item: Any) -> str:
    if isinstance(item, str):
        return item
    from ..problem.modelling.spelling import Speller

    model, node = result.problem._terms, getattr(item, "expr", item) if not hasattr(item, "shape") else item
    assert model is not None
    names = {variable.id: variable.name for variable in model.variables if variable.id is not None}
    names |= {p.id: model.parameter for p in node.parameters() if p.name() == model.symbol}
    return Speller(names).form(node)


def _entries(title: str, values: Array) -> Panel:
    """Of a symmetric or Hermitian matrix only the upper triangle is drawn."""
    indices, flat = list(np.ndindex(values.shape[1:])), values.reshape(len(values), -1)
    square = values.ndim == 3 and values.shape[1] == values.shape[2]
    if square and np.allclose(values, values.conj().swapaxes(1, 2), atol=0, equal_nan=True):
        flat, indices = flat[:, [i <= j for i, j in indices]], [(i, j) for i, j in indices if i <= j]
    stem = title if len(title) <= NAMED and " " not in title else ""
    names = [f"{stem}[{', '.join(map(str, index))}]" if index else title for index in indices]
    if np.iscomplexobj(flat):
        used = np.flatnonzero(np.nan_to_num(flat.imag).any(0))
        names = [f"Re {name}" for name in names] + [f"Im {names[k]}" for k in used]
        flat = np.hstack([flat.real, flat.imag[:, used]])
    return Panel(title, names, flat)


def _spectrum(title: str, values: Array, whose: str = "") -> Panel:
    sound = np.isfinite(values).all((1, 2))
    curves = np.full((len(values), min(values.shape[1:])), np.nan)
    curves[sound] = np.linalg.svd(values[sound], compute_uv=False)
    return Panel(f"singular values of {title}", [f"σ{k + 1}{whose}" for k in range(curves.shape[1])], curves)


def draw_panel(axes: Axes, panel: Panel, at: Floats) -> None:
    """The curves, with a legend beside them if there are several."""
    sizes = np.nan_to_num(np.abs(panel.curves)).max(0, initial=0.0)
    order = np.argsort(-sizes, kind="stable")
    named, rest = np.sort(order[:NAMED]), order[NAMED:]
    grey = axes.plot(at, panel.curves[:, rest], color="#8c8c8c", linewidth=0.5) if len(rest) else []
    lines = axes.plot(at, panel.curves[:, named], linewidth=1.3) if len(named) else []
    for k, line in enumerate(lines):
        line.set_color(f"C{k}" if k != 7 else "#1b1b1b")  # the eighth colour is grey
    if len(panel.names) > 1:
        names = [printable(panel.names[k]) for k in named] + [f"{len(rest)} others"] * bool(grey)
        # A legend would leave out a name that starts with an underscore, so the texts are set afterwards.
        legend = axes.legend(
            lines + grey[:1],
            ["-"] * len(names),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=7,
            labelspacing=0.15,
            handlelength=1.2,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **LITERAL)


def draw_image(axes: Axes, panel: Panel, at: Floats, title: str) -> None:
    """A row of colours for each entry, from blue for negative to red for positive."""
    reach = float(np.nan_to_num(np.abs(panel.curves)).max()) or 1.0
    rows = np.arange(len(panel.names))
    mesh = axes.pcolormesh(at, rows, panel.curves.T, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
    axes.set_ylabel(f"index in {title}", **LITERAL)
    bar = axes.inset_axes((1.02, 0, 0.03, 1))
    axes.figure.colorbar(mesh, cax=bar).set_label(title, **LITERAL)


def labels(result: Result, points: list[Point]) -> list[str]:
    """What changes at each point, or nothing if the points are many or the result lacks the names."""
    reader = Reader(result)
    if reader.outdated or len(points) > MAX_LABELS:
        return []
    return [label(reader.changes(point), LABEL) for point in points]


def draw_labels(axes: Axes, points: list[Point], texts: list[str]) -> None:
    """Above the axes, moved apart where the points crowd, each with a line to its point."""
    to_axes = axes.get_xaxis_transform() + axes.transAxes.inverted()
    wanted = to_axes.transform([(point.epsilon, 1) for point in points])[:, 0]
    flat = len(texts) == 1 or (len(texts) == 2 and np.ptp(wanted) > 0.4)
    steps = np.arange(len(texts)) / MAX_LABELS
    # The least move that keeps them a step apart is the mean of pushing them right and pushing them left.
    pushed = np.maximum.accumulate(wanted - steps) + np.minimum.accumulate((wanted - steps)[::-1])[::-1]
    places = np.clip(pushed / 2, 0, 1 - steps[-1]) + steps
    for point, text, place in zip(points, texts, places, strict=True):
        axes.annotate(
            text,
            (point.epsilon, 1),
            (place, 1.16),
            xycoords=axes.get_xaxis_transform(),
            textcoords="axes fraction",
            rotation=0 if flat else 90,
            horizontalalignment="center",
            verticalalignment="bottom",
            fontsize=8 if flat else 7,
            arrowprops={
                "arrowstyle": "-",
                "linewidth": 0.5,
                "relpos": (0.5, 0),
                "shrinkA": 1,
                "shrinkB": 0,
                "patchA": None,
            },
            annotation_clip=False,
            **LITERAL,
        )
