"""The value and the eigenvalues of X and S against ε, with the intervals shaded and the points marked."""

import io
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
from ..result.records import Interval
from ..result.solution import Floats
from .sampling import finite_window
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
    for interval in result.intervals:
        start, stop = max(lo, interval.lo), min(hi, interval.hi)
        if start >= stop:
            continue
        shade: dict[str, Any] = {"facecolor": SHADES[interval.kind], "alpha": 0.17, "linewidth": 0}
        legend[interval.kind] = Patch(**shade)
        for panel in panels:
            panel.axvspan(start, stop, **shade)
        if interval.kind != "unresolved":
            count = max(MIN_SAMPLES, round(SAMPLES * ((stop - start) / (hi - lo))))
            at = start + (stop - start) * np.linspace(INSET, 1 - INSET, count)
            panels[0].plot(at, result.value(at), color=_INK, linewidth=1.6)
            for panel, spectrum in zip(panels[1:], _spectra(result, interval, at), strict=True):
                if spectrum.size:
                    panel.plot(at, spectrum, color=_INK, linewidth=0.4 if spectrum.shape[1] > CROWD else 1.1)
    if fill and "unresolved" in legend:
        legend |= _draw_sketch(panels[0], result, lo, hi)
    for panel, label in zip(panels, ("optimal value", "eigenvalues of X", "eigenvalues of S"), strict=True):
        _frame(panel, label, from_zero=panel is not panels[0])
    for point in result.points:
        if lo <= point.epsilon <= hi:
            mark: dict[str, Any] = _MARKS[point.kind] | {"color": _INK, "markersize": 5, "linewidth": 0.7}
            legend[f"{point.kind} point"] = Line2D([], [], **mark)
            panels[0].plot(point.epsilon, point.value, zorder=3, **mark)
            for panel in panels:
                panel.axvline(
                    point.epsilon, color=_INK, alpha=0.6, linewidth=0.7, linestyle=mark["linestyle"]
                )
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


def _spectra(result: Result, interval: Interval, at: Floats) -> tuple[Floats, Floats]:
    """The nonzero eigenvalues of X and of S: a row for each ε, sorted within each block."""
    assert interval.block_ranks_X is not None and interval.block_ranks_S is not None
    X = np.full((len(at), sum(interval.block_ranks_X)), np.nan)
    S = np.full((len(at), sum(interval.block_ranks_S)), np.nan)
    for row, epsilon in enumerate(at):
        try:
            solution = result.solution(epsilon)
        except InputError:
            # The solution diverges or overflows here, which leaves a gap in the curves.
            continue
        X[row] = _largest(solution.X_blocks, interval.block_ranks_X)
        S[row] = _largest(solution.S_blocks, interval.block_ranks_S)
    return X, S


def _largest(blocks: tuple[Floats, ...], ranks: tuple[int, ...]) -> Floats:
    spectra = (np.sort(block) if block.ndim == 1 else np.linalg.eigvalsh(block) for block in blocks)
    return np.concatenate([spectrum[::-1][:rank] for spectrum, rank in zip(spectra, ranks, strict=True)])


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
