"""The targets for speed and memory, each met or missed."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np

from pyparsdo import partition

from ..checks import PEER_TOLERANCE, Wrong, check_values
from ..measure import audited, clock, csdp_seconds, fresh, matrices, once, peer_sweep, warm
from ..peers import Clarabel, Csdp, Cvxpy, Peer
from ..problems import PAPER, case
from ..report import figure, guarded, table
from ..settings import QUICK, Settings

MEDIUM_SOLVES, MEDIUM_AIM, MEDIUM_MEGABYTES = 15, 5, 500
LARGE_SOLVES, LARGE_MEGABYTES = 10, 3000
SWEEP_GAINS = {Cvxpy: 10, Clarabel: 5}
AUDITS = 1
VALUE_POINTS, VALUES_CHECKED, VALUE_SOLVES = 10_000, 10, 1
DIGITS, CONFIRMING_DIGITS, PARTITIONS = 30, 40, 10

Measure = Callable[[], float]


def run(settings: Settings) -> str:
    medium, large = settings.sizes.medium, settings.sizes.large
    rows = [
        _at_most(medium, "time in CSDP solves", MEDIUM_SOLVES, partial(_solves, medium, settings)),
        _at_most(medium, "the same, further aim", MEDIUM_AIM, partial(_solves, medium, settings)),
        _at_most(medium, "peak memory (MB)", MEDIUM_MEGABYTES, lambda: fresh(medium, settings).megabytes),
        _at_most(large, "time in CSDP solves", LARGE_SOLVES, partial(_solves_once, large, settings)),
        _at_most(large, "peak memory (MB)", LARGE_MEGABYTES, lambda: fresh(large, settings).megabytes),
        *(
            _at_least(name, f"sweep ({peer.name}) / partition", gain, partial(_gain, name, peer, settings))
            for peer, gain in SWEEP_GAINS.items()
            for name in PAPER
        ),
        *(
            _at_most(medium, what, bound, partial(measure, medium, settings))
            for what, bound, measure in (
                (f"`value` on {VALUE_POINTS:,} points, in CSDP solves", VALUE_SOLVES, _value),
                (f"`digits={DIGITS}` / partition, for each point", PARTITIONS, _digits),
            )
        ),
        *(
            _at_most(name, "`verify()` / partition", AUDITS, partial(_verify, name, settings))
            for name in (medium, *PAPER)
        ),
    ]
    text = table(["problem", "quantity", "target", "measured", "verdict"], rows)
    return f"At these reduced sizes the verdicts do not count.\n\n{text}" if large == QUICK.large else text


def _at_most(name: str, what: str, bound: float, measure: Measure) -> list[str]:
    return _row([name, what, f"≤ {bound:,}"], measure, lambda measured: measured <= bound)


def _at_least(name: str, what: str, bound: float, measure: Measure) -> list[str]:
    return _row([name, what, f"≥ {bound:,}"], measure, lambda measured: measured >= bound)


def _row(label: list[str], measure: Measure, met: Callable[[float], bool]) -> list[str]:
    def cells() -> list[list[str]]:
        measured = measure()
        return [[figure(measured), "met" if met(measured) else "**missed**"]]

    return guarded(label, cells)[0]


@once
def _solves(name: str, settings: Settings) -> float:
    ours = warm(name, settings)
    return ours.seconds / csdp_seconds(name, ours.result)


def _solves_once(name: str, settings: Settings) -> float:
    ours = fresh(name, settings)
    return ours.seconds / ours.csdp_seconds


def _gain(name: str, peer: type[Peer], settings: Settings) -> float:
    return peer_sweep(name, peer, settings)[0].seconds / warm(name, settings).seconds


def _value(name: str, settings: Settings) -> float:
    """The first call on a new result, which includes building its tables."""
    result = partition(case(name).problem, engine=settings.engine, time_limit=settings.time_limit)
    points = np.linspace(*result.domain, VALUE_POINTS)
    (values,), seconds = clock(lambda: result.value(points))
    checked = slice(None, None, VALUE_POINTS // VALUES_CHECKED)
    csdp = Csdp(matrices(name))
    check_values(
        values[checked], np.array([csdp.solve(eps).value for eps in points[checked]]), PEER_TOLERANCE
    )
    return seconds / csdp_seconds(name, result)


def _verify(name: str, settings: Settings) -> float:
    ours = warm(name, settings)
    return audited(ours.result) / ours.seconds


def _digits(name: str, settings: Settings) -> float:
    """The whole run is charged to the points. No peer has so many digits, so a finer run confirms them."""
    sharp = warm(name, settings, digits=DIGITS)
    finer = warm(name, settings, digits=CONFIRMING_DIGITS)
    for point, confirming in zip(sharp.result.points, finer.result.points, strict=True):
        given, true = Decimal(point.digits), Decimal(confirming.digits)
        last_place = Decimal(1).scaleb(true.adjusted() + 1 - DIGITS)
        if len(given.as_tuple().digits) < DIGITS or abs(given - true) > last_place:
            raise Wrong(f"{given} is not {true} to {DIGITS} digits")
    return sharp.seconds / len(sharp.result.points) / warm(name, settings).seconds
