"""The paper's Tables 1 and 2, beside the error and the time of pyparsdo."""

from functools import partial

import numpy as np

from pyparsdo import Partition

from ..checks import Wrong
from ..davidenko import ORDER, ORDER_TOLERANCE, TABLES, PaperTable, Track, integrate, orders, pointwise_orders
from ..measure import clock, warm
from ..oracles import Floats
from ..report import NOTHING, figure, guarded, small, table
from ..settings import Settings

HEADER = (
    *("j", "Δε", "singular point", "paper's error", "RK4 error", "ρ", "pointwise ρ", "RK4 (s)"),
    *("pyparsdo's error", "RK4 time / pyparsdo's"),
)


def run(settings: Settings) -> str:
    parts = []
    for paper in TABLES:
        parts.append(f"Table {paper.number}: from ε = 1/4 toward ε = {paper.singular_point}.")
        parts.append(table(HEADER, guarded([], partial(_rows, paper, settings))))
    parts.append(table(["pyparsdo (s)", "singular points"], guarded([], partial(_own_row, settings))))
    return "\n\n".join(parts)


def x1(result: Partition, mesh: Floats) -> Floats:
    """Of the circle-line problem, from the stored path."""
    return np.array([result.solution(eps).X[0, 1] for eps in mesh])


def check(paper: PaperTable, tracks: list[Track], result: Partition) -> None:
    """The order is 4, and neither RK4 nor pyparsdo has an error above the paper's."""
    if not np.all(np.abs(pointwise_orders(tracks) - ORDER) <= ORDER_TOLERANCE):
        raise Wrong(f"the orders are {pointwise_orders(tracks)}")
    for track, printed in zip(tracks, paper.errors, strict=True):
        for name, values in (("RK4", track.x1), ("pyparsdo", x1(result, track.mesh))):
            if not (error := track.error(values)) <= printed:
                raise Wrong(f"{name} has the error {error:.1e} at Δε = {track.step}, and the paper {printed}")


def _rows(paper: PaperTable, settings: Settings) -> list[list[str]]:
    ours = warm("circle-line", settings)
    runs = [
        clock(partial(integrate, paper.step / 2**j), settings.sizes.repeats) for j in range(len(paper.errors))
    ]
    tracks = [answers[0] for answers, _ in runs]
    check(paper, tracks, ours.result)
    errors = [track.error(track.x1) for track in tracks]
    rhos = orders(errors), pointwise_orders(tracks)
    return [
        [
            str(j),
            f"{abs(track.step):g}",
            f"{track.stop:.6g}",
            f"{paper.errors[j]:.2e}",
            f"{errors[j]:.2e}",
            *(f"{rho[j - 1]:.3f}" if j else NOTHING for rho in rhos),
            figure(seconds),
            small(track.error(x1(ours.result, track.mesh))),
            figure(seconds / ours.seconds),
        ]
        for j, (track, (_, seconds)) in enumerate(zip(tracks, runs, strict=True))
    ]


def _own_row(settings: Settings) -> list[list[str]]:
    ours = warm("circle-line", settings)
    return [[figure(ours.seconds), ", ".join(point.digits for point in ours.result.points)]]
