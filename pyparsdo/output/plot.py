"""The value and the eigenvalues of X and S against ε, with the intervals shaded and the points marked."""

import io
from itertools import groupby
from pathlib import Path
from typing import Any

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
from .sampling import finite_window, grid
from .sketch import sketch
from .table import SHADES, parameter_name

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

_FIGURE: dict[str, Any] = {"figsize": (6.4, 6.0), "layout": "constrained"}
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


def plot(result: Result, path: FilePath | None, window: tuple[float, float] | None, fill: bool) -> Figure:
    """Three panels over a common ε axis, written to `path` or else registered with pyplot."""
    lo, hi = (min(max(end, -DRAWABLE), DRAWABLE) for end in finite_window(result, window))
    if lo >= hi:
        raise InputError(f"A figure cannot show ε beyond ±{DRAWABLE}; rescale the parameter.")
    if path is None:
        from matplotlib import pyplot

        return _draw(pyplot.figure(**_FIGURE), result, lo, hi, fill)
    suffix = check_figure_path(path)
    figure = _draw(Figure(**_FIGURE), result, lo, hi, fill)
    content = io.BytesIO()
    figure.savefig(content, format=suffix, dpi=200)
    write_file(path, content.getvalue())
    return figure


def _draw(figure: Figure, result: Result, lo: float, hi: float, fill: bool) -> Figure:
    panels = list(figure.subplots(3, 1, sharex=True, height_ratios=[4, 3, 3]))
    panels[0].set_xlim(lo, hi)
    legend: dict[str, Artist] = {}
    shown = [interval for interval in result.intervals if max(lo, interval.lo) < min(hi, interval.hi)]
    for kind, group in groupby(shown, key=lambda interval: interval.kind):
        run = list(group)
        shade: dict[str, Any] = {"facecolor": SHADES[kind], "alpha": 0.17, "linewidth": 0}
        legend[kind] = Patch(**shade)
        for panel in panels:
            panel.axvspan(max(lo, run[0].lo), min(hi, run[-1].hi), **shade)
    resolved = [interval for interval in shown if interval.kind != "unresolved"]
    if len(resolved) > THRONG or any(max(i.rank_X or 0, i.rank_S or 0) > MAX_CURVES for i in resolved):
        legend |= _draw_bands(panels, result, lo, hi)
    else:
        for interval in resolved:
            _draw_curves(panels, result, interval, lo, hi)
    if fill and "unresolved" in legend:
        legend |= _draw_sketch(panels[0], result, lo, hi)
    for panel, label in zip(panels, ("optimal value", "eigenvalues of X", "eigenvalues of S"), strict=True):
        _frame(panel, label, from_zero=panel is not panels[0])
    for name, mark in _MARKS.items():
        if points := [point for point in result.points if point.kind == name and lo <= point.epsilon <= hi]:
            legend[f"{name} point"] = _draw_points(panels, points, mark)
    panels[-1].set_xlabel(parameter_name(result), parse_math=False, usetex=False)
    figure.align_ylabels(panels)
    figure.legend(
        legend.values(),
        legend,
        loc="outside upper center",
        ncols=5 if len(legend) < 5 else 3,
        frameon=False,
        fontsize="small",
    )
    return figure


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


def _draw_points(panels: list[Axes], points: list[Point], style: dict[str, Any]) -> Artist:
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
            panel.axvline(point.epsilon, color=_INK, alpha=0.6, linewidth=0.7, linestyle=mark["linestyle"])
    return Line2D([], [], **mark)


def _draw_curves(panels: list[Axes], result: Result, interval: Interval, lo: float, hi: float) -> None:
    """The value and each nonzero eigenvalue on one interval."""
    start, stop = max(lo, interval.lo), min(hi, interval.hi)
    count = max(MIN_SAMPLES, round(SAMPLES * ((stop - start) / (hi - lo))))
    at = start + (stop - start) * np.linspace(INSET, 1 - INSET, count)
    panels[0].plot(at, result.value(at), color=_INK, linewidth=1.6)
    spectra = [_spectra(result, epsilon) for epsilon in at]
    for side, rank in enumerate((interval.rank_X, interval.rank_S)):
        if rank:
            curves = [both[side] if len(both[side]) == rank else np.full(rank, np.nan) for both in spectra]
            panels[1 + side].plot(at, curves, color=_INK, linewidth=0.4 if rank > CROWD else 1.1)


def _draw_bands(panels: list[Axes], result: Result, lo: float, hi: float) -> dict[str, Artist]:
    """The value, and the range of the nonzero eigenvalues with their median. Returns the legend entry."""
    at = grid(result, SAMPLES, (lo, hi))
    panels[0].plot(at, result.value(at), color=_INK, linewidth=1.6)
    at = lo + (hi - lo) * np.linspace(INSET, 1 - INSET, SAMPLES)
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
    panel.set_ylabel(label)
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
