"""Models in their own cones: the growth of time and memory with the rows, and a specialist's time."""

import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from ..checks import Wrong
from ..machine import run_for_memory
from ..models import MODELS, lasso_data
from ..report import NOTHING, figure, guarded, table
from ..settings import Settings

HEADER = (
    *("model", "rows ×", "nonzeros", "points", "time (s)", "in Clarabel solves", "ms a point"),
    *("added peak (MB)", "saved (MB)", "time / `lars_path`"),
)
VALUE_TOLERANCE = 1e-5


def run(settings: Settings) -> str:
    pairs = [(name, multiple) for name in MODELS for multiple in settings.sizes.rows]
    return table(
        HEADER, [row for name, k in pairs for row in guarded([name, f"{k:g}"], partial(_row, name, k))]
    )


def _row(name: str, multiple: float) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "figures.json"
        command = [sys.executable, "-m", "benchmarks.models", name, str(multiple), str(file)]
        status, _, complaint = run_for_memory(command, Path(__file__).parents[2])
        if status:
            raise Wrong(complaint.strip().rpartition("\n")[2])
        ours = json.loads(file.read_text())
    if not ours["error"] <= VALUE_TOLERANCE:
        raise Wrong(f"the values differ from Clarabel's by {ours['error']:.1e}")
    seconds, count = ours["seconds"], len(ours["points"])
    numbers = seconds, seconds / ours["solve"], 1e3 * seconds / count, ours["megabytes"], ours["saved"]
    specialist = figure(seconds / _lars(multiple, ours["points"])) if name == "lasso_tall" else NOTHING
    return [[f"{ours['nonzeros']:,}", f"{count:,}", *map(figure, numbers), specialist]]


def _lars(multiple: float, points: list[float]) -> float:
    """The time of scikit-learn's homotopy, whose knots must be the points."""
    from sklearn.linear_model import lars_path

    (A, b), times = lasso_data(multiple), []
    for _ in range(5):
        start = time.process_time()
        knots = lars_path(A, b, method="lasso")[0][-2::-1] * len(A)
        times.append(time.process_time() - start)
    if len(knots) != len(points) or not np.allclose(knots, points, rtol=1e-8):
        raise Wrong("the points are not the knots of lars_path")
    return min(times)
