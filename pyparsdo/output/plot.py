"""The value, and a model's variables or the eigenvalues of X and S, against ε, with the points marked."""

import io
import textwrap
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..errors import InputError
from ..problem.files import FilePath, check_writable, write_file
from ..result.partition import Result
from ..result.records import Interval, Point
from ..result.solution import Floats
from .panels import LITERAL, Panel, chosen_panels, default_panels, draw_image, draw_labels, draw_panel, labels
from .sampling import finite_window, grid
from .sketch import sketch
from .table import SHADES, parameter_name
from .wording import printable

SAMPLES = 240
"""The number of solutions over the whole window; an interval gets its share, and at least MIN_SAMPLES."""
MIN_SAMPLES = 5

INSET = 1e-6
"""Curves stop this fraction short of an interval's ends, where the solution may jump or not exist."""

BLOW_UP = 20
"""A curve that exceeds this many times its bulk is taken to diverge, and may leave the panel."""

CROWD = 12
"""More curves than this are drawn thin."""

THRONG, MAX_CURVES = 60, 250
"""With more intervals or more eigenvalues than this, only the range of the eigenvalues is drawn. More points
than the first are ticks."""

SPREAD = 30
"""If the least eigenvalue stays this far below the largest, the axis is logarithmic above it."""

DRAWABLE = 1e305
"""Matplotlib's axes overflow on larger numbers, so these are left out."""

DECADES = 100
"""The axis is logarithmic if a positive window's ends are further apart than this factor."""

_TITLE = 24
_INK = "#1b1b1b"
_SKETCH = "#bb3344"
_MARKS: dict[str, dict[str, Any]] = {
    "transition": {"marker": "o", "markerfacecolor": _INK, "linestyle": "--"},
    "singular": {"marker": "D", "markerfacecolor": "white", "linestyle": ":"},
}


def check_figure_path(path: FilePath) -> str:
    """The format that the suffix of `path` asks for; a path that cannot be written is refused."""
    check_writable(path)
    suffix = Path(path).suffix.lower().removeprefix(".")
    # PGF is left out because it needs a TeX installation.
    known = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"})
    if suffix not in known:
        raise InputError(f"Cannot tell a figure's format from {path}; end it in one of {', '.join(known)}.")
    return suffix


class _Axis(NamedTuple):
    lo: float
    hi: float
    log: bool

    def spaced(self, start: float, stop: float, least: int = MIN_SAMPLES) -> Floats:
        """Evenly on the page, and just short of both ends: this part's share of the samples."""
        lo, hi, a, b = np.log([*self[:2], start, stop]) if self.log else (*self[:2], start, stop)
        at = a + (b - a) * np.linspace(INSET, 1 - INSET, max(least, round(SAMPLES * ((b - a) / (hi - lo)))))
        return np.asarray(np.clip(np.exp(at) if self.log else at, start, stop))


def plot(
    result: Result,
    path: FilePath | None,
    window: tuple[float, float] | None,
    fill: bool,
    show: Any = None,
    xscale: str | None = None,
    ranks: bool = False,
) -> Figure:
    """Panels over a common ε axis, written to `path` or else registered with pyplot."""
    axis = _axis(result, window, xscale)
    suffix = None if path is None else check_figure_path(path)
    shown = [i for i in result.intervals if max(axis.lo, i.lo) < min(axis.hi, i.hi)]
    at = np.concatenate([axis.spaced(max(axis.lo, i.lo), min(axis.hi, i.hi), 2) for i in shown])
    own, hidden = default_panels(result, at) if show is None and not ranks else ([], [])
    own = own if show is None else chosen_panels(result, show, at)
    ranks = ranks or (show is None and not own)
    points = [point for point in result.transition_points if axis.lo <= point.epsilon <= axis.hi]
    texts = labels(result, points) if own else []
    heights = [2.8, *[4.0 if len(own) > 1 else 6.0] * len(own)] if own else [4.0]
    heights += [3.0, 3.0] * ranks
    above = max(map(len, texts), default=0) * 0.055 * (len(texts) > 1)
    size = (7.2, 1.0 + 0.42 * sum(heights) + above) if own else (6.4, 6.0)
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(len(heights), 1, sharex=True, height_ratios=heights, squeeze=False)[:, 0])
    _draw(figure, panels, result, axis, fill, own, at)
    if hidden:
        names = printable(textwrap.shorten(", ".join(hidden), 2 * _TITLE, placeholder=" ..."))
        panels[1].set_title(f"Not shown: {names}; see show=.", loc="right", fontsize=7, **LITERAL)
    if texts:
        panels[0].yaxis.set_major_formatter("{x:.10g}")  # a factor above the axis would lie under the labels
        draw_labels(panels[0], points, texts)
    if path is not None:
        content = io.BytesIO()
        figure.savefig(content, format=suffix, dpi=200)
        write_file(path, content.getvalue())
    return figure


def _axis(result: Result, window: tuple[float, float] | None, xscale: str | None) -> _Axis:
    if xscale not in (None, "linear", "log"):
        raise InputError(f"xscale must be 'linear' or 'log', not {xscale!r}.")
    lo, hi = (min(max(end, -DRAWABLE), DRAWABLE) for end in finite_window(result, window))
    if lo >= hi:
        raise InputError(f"A figure cannot show ε beyond ±{DRAWABLE}; rescale the parameter.")
    if xscale == "log" and lo < 0:
        raise InputError(f"A logarithmic axis cannot show ε from {lo:.6g}; give a positive window.")
    if xscale == "log" and lo == 0:
        # The axis starts a decade below the first point.
        lo = (
            min((p.epsilon for p in result.points if 0 < p.epsilon < hi), default=hi / DECADES) / DECADES**0.5
        )
    return _Axis(lo, hi, xscale == "log" if xscale else 0 < lo * DECADES < hi)


def _draw(
    figure: Figure, panels: list[Axes], result: Result, axis: _Axis, fill: bool, own: list[Panel], at: Floats
) -> None:
    """The value, then the user's `own` panels, then the eigenvalues if two panels are left."""
    lo, hi, spectral = axis.lo, axis.hi, [panels[0], *panels[1 + len(own) :]]
    panels[0].set_xscale("log" if axis.log else "linear")
    panels[0].set_xlim(lo, hi)
    legend: dict[str, Artist] = {}
    shown = [interval for interval in result.intervals if max(lo, interval.lo) < min(hi, interval.hi)]
    for kind, group in groupby(shown, key=lambda interval: interval.kind):
        run = list(group)
        shade: dict[str, Any] = {"facecolor": SHADES[kind], "alpha": 0.17, "linewidth": 0}
        if own and run[0].rank_X is not None:
            continue  # behind coloured curves, only what has no solution is shaded
        legend[kind] = Patch(**shade)
        for panel in panels:
            panel.axvspan(max(lo, run[0].lo), min(hi, run[-1].hi), **shade)
    resolved = [interval for interval in shown if interval.rank_X is not None]
    if len(spectral) == 1:
        panels[0].plot(at, result.value(at), color=_INK, linewidth=1.6)
    elif len(resolved) > THRONG or any(max(i.rank_X or 0, i.rank_S or 0) > MAX_CURVES for i in resolved):
        legend |= _draw_bands(spectral, result, axis)
    else:
        for interval in resolved:
            _draw_curves(spectral, result, interval, axis)
    if fill and "unresolved" in legend:
        legend |= _draw_sketch(panels[0], result, lo, hi)
    for axes, content in zip(panels[1:], own, strict=False):
        title = "\n".join(textwrap.wrap(printable(content.title), _TITLE))
        if content.dense:
            draw_image(axes, content, at, title)
        else:
            draw_panel(axes, content, at)
            _frame(axes, title, from_zero=False)
    for panel, label in zip(
        spectral, ("optimal value", "eigenvalues of X", "eigenvalues of S"), strict=False
    ):
        _frame(panel, label, from_zero=panel is not panels[0])
    for name, mark in _MARKS.items():
        if points := [point for point in result.points if point.kind == name and lo <= point.epsilon <= hi]:
            legend[f"{name} point"] = _draw_points(panels, points, mark, 0.25 if own else 0.6)
    panels[-1].set_xlabel(parameter_name(result), **LITERAL)
    figure.align_ylabels(panels)
    if legend:
        figure.legend(
            legend.values(),
            legend,
            loc="outside lower center" if own else "outside upper center",
            ncols=5 if len(legend) < 5 else 3,
            frameon=False,
            fontsize="small",
        )


def _draw_sketch(panel: Axes, result: Result, lo: float, hi: float) -> dict[str, Artist]:
    """The value across the unresolved intervals, with a dot for each solve. Returns its legend entry."""
    curve, solved = sketch(result, lo, hi)
    if not (np.isfinite(curve[:, 1]).any() or np.isfinite(solved[:, 1]).any()):
        panel.set_title("Direct solves gave no value in time where unresolved.", fontsize="small")
        return {}
    line: dict[str, Any] = {"color": _SKETCH, "linewidth": 1.3, "linestyle": (0, (3, 2))}
    dots: dict[str, Any] = {"color": _SKETCH, "marker": "o", "markersize": 2.5}
    panel.plot(*curve.T, **line)
    panel.plot(*solved.T, linestyle="none", **dots)
    return {"value by direct solves": Line2D([], [], **line | dots)}


def _draw_points(panels: list[Axes], points: list[Point], style: dict[str, Any], alpha: float) -> Artist:
    """A marker and a line for each, or only a tick if they are many. Returns their legend entry."""
    mark: dict[str, Any] = style | {"color": _INK, "markersize": 5, "linewidth": 0.7}
    if len(points) > THRONG:
        places = [point.epsilon for point in points]
        for panel in panels:
            panel.vlines(
                places, 0, 0.05, transform=panel.get_xaxis_transform(), color=_INK, alpha=0.5, linewidth=0.4
            )
        return Line2D([], [], color=_INK, marker="|", linestyle="none")
    for point in points:
        panels[0].plot(point.epsilon, point.value, zorder=3, **mark)
        for panel in panels:
            panel.axvline(point.epsilon, color=_INK, alpha=alpha, linewidth=0.7, linestyle=mark["linestyle"])
    return Line2D([], [], **mark)


def _draw_curves(panels: list[Axes], result: Result, interval: Interval, axis: _Axis) -> None:
    """The value and each nonzero eigenvalue on one interval."""
    at = axis.spaced(max(axis.lo, interval.lo), min(axis.hi, interval.hi))
    panels[0].plot(at, result.value(at), color=_INK, linewidth=1.6)
    spectra = [_spectra(result, epsilon) for epsilon in at]
    for side, rank in enumerate((interval.rank_X, interval.rank_S)):
        if rank:
            curves = [both[side] if len(both[side]) == rank else np.full(rank, np.nan) for both in spectra]
            panels[1 + side].plot(at, curves, color=_INK, linewidth=0.4 if rank > CROWD else 1.1)


def _draw_bands(panels: list[Axes], result: Result, axis: _Axis) -> dict[str, Artist]:
    """The value, and the range of the nonzero eigenvalues with their median. Returns the legend entry."""
    at = axis.spaced(axis.lo, axis.hi)
    fine = np.union1d(at, grid(result, SAMPLES, (axis.lo, axis.hi)))
    panels[0].plot(fine, result.value(fine), color=_INK, linewidth=1.6)
    band: dict[str, Any] = {"facecolor": _INK, "alpha": 0.15, "linewidth": 0}
    for panel, *spectra in zip(panels[1:], *(_spectra(result, epsilon) for epsilon in at), strict=True):
        levels = np.array(
            [np.quantile(values, [0, 0.5, 1]) if len(values) else np.full(3, np.nan) for values in spectra]
        )
        panel.fill_between(at, levels[:, 0], levels[:, 2], **band)
        for level, width in zip(levels.T, (0.3, 1.1, 0.3), strict=True):
            panel.plot(at, level, color=_INK, linewidth=width)
    return {"eigenvalues: range and median": Patch(**band)}


def _spectra(result: Result, epsilon: float) -> list[Floats]:
    """The nonzero eigenvalues of X and of S, sorted within each block."""
    try:
        solution = result.solution(epsilon)
    except InputError:
        # The solution is unresolved, diverges or overflows here, which leaves a gap in the curves.
        return [np.zeros(0)] * 2
    orders = np.abs(result.problem._blocks)
    block = np.repeat(np.arange(len(orders)), orders)
    place = np.arange(len(block)) - (np.cumsum(orders) - orders)[block]
    sides = zip(solution._held.spectra(), (solution.block_ranks_X, solution.block_ranks_S), strict=True)
    return [values[np.lexsort((-values, block))][place < np.array(ranks)[block]] for values, ranks in sides]


def _frame(panel: Axes, label: str, *, from_zero: bool) -> None:
    """Label a panel, and choose its range so that a pole at an open end does not flatten the rest."""
    panel.set_ylabel(label, **LITERAL)
    panel.spines[["top", "right"]].set_visible(False)
    for line in panel.lines:
        line.set_ydata(np.where(np.abs(line.get_ydata()) <= DRAWABLE, line.get_ydata(), np.nan))
    curves = [np.asarray(line.get_ydata(), dtype=float) for line in panel.lines]
    curves = [curve[np.isfinite(curve)] for curve in curves if np.isfinite(curve).any()]
    if not curves:
        panel.set_yticks([])
        return
    heights = np.concatenate(curves)
    bulk = np.array([np.quantile(curve, [0.05, 0.95], method="nearest") for curve in curves])
    bottom, top = heights.min(), heights.max()
    if np.abs(heights).max() > BLOW_UP * np.abs(bulk).max():
        bottom, top = bulk.min(), bulk.max()
    bottom = 0.0 if from_zero else bottom
    # A curve that is constant up to rounding is drawn as a constant.
    margin = 0.06 * (top - bottom if top - bottom > INSET**2 * abs(top) else abs(top) or 1.0)
    # It is the least eigenvalue that makes a transition, so it must not be lost along the axis.
    least = bulk[:, 1].min()
    if from_zero and 0 < SPREAD * least < top:
        # Unlike symlog, this scale puts no false kink into the curves.
        width = max(least, top / SPREAD**3)
        panel.set_yscale("asinh", linear_width=width)
        panel.set_yticks([0, *10 ** np.arange(np.ceil(np.log10(width)), np.log10(1.5 * top))])
        panel.minorticks_off()
        margin = top / 2
    panel.set_ylim(bottom - (0 if from_zero else margin), top + margin)
