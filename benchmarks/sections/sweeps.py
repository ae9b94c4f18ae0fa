"""The partition against sweeps of a grid: time, transitions found, false ones, and their location."""

from functools import partial

from ..checks import location_error
from ..grid import score
from ..measure import peer_sweep, warm
from ..peers import Clarabel, Csdp, Cvxpy, Peer, Scs
from ..problems import PAPER, case
from ..report import NOTHING, figure, guarded, small, table
from ..settings import Settings

HEADER = (
    *("problem", "method", "time (s)", "time / pyparsdo's", "value error"),
    *("found", "false", "location error"),
    *("found (X − S)", "false (X − S)", "location error (X − S)"),
)


def run(settings: Settings) -> str:
    rows = []
    for name in (*PAPER, settings.sizes.medium):
        peers: list[type[Peer]] = [Csdp, Scs, Clarabel, *([Cvxpy] if name in PAPER else [])]
        rows += guarded([name, "**pyparsdo**"], partial(_own_row, name, settings))
        for peer in peers:
            rows += guarded(["", peer.name], partial(_peer_row, name, peer, settings))
    return f"Each sweep has {settings.sizes.grid:,} points.\n\n{table(HEADER, rows)}"


def _own_row(name: str, settings: Settings) -> list[list[str]]:
    ours, reference = warm(name, settings), case(name).reference
    assert reference is not None
    found = f"{len(ours.result.transition_points)} of {len(reference.transitions)}"
    return [[figure(ours.seconds), "1", NOTHING, found, "0", small(location_error(ours.result, reference))]]


def _peer_row(name: str, peer: type[Peer], settings: Settings) -> list[list[str]]:
    swept, error = peer_sweep(name, peer, settings)
    reference = case(name).reference
    assert reference is not None
    sampled = "" if swept.whole else f" (from {len(swept.epsilon)} of its solves)"
    row = [
        figure(swept.seconds) + sampled,
        figure(swept.seconds / warm(name, settings).seconds),
        small(error),
    ]
    if not swept.whole:
        return [[*row, "not swept"]]
    for ranks in (swept.cut, swept.sign):
        scored = score(swept.epsilon, ranks, reference.transitions)
        row += [f"{scored.found} of {len(reference.transitions)}", str(scored.false), small(scored.error)]
    return [row]
