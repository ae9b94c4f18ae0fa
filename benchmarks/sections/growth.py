"""The growth of time and peak memory with the size of the problem."""

from functools import partial

from ..measure import csdp_megabytes, fresh
from ..problems import case
from ..report import figure, guarded, table
from ..settings import Settings

HEADER = (
    *("problem", "constraints", "transitions", "time (s)", "CSDP solve (s)", "time in CSDP solves"),
    *("peak (MB)", "peak / CSDP's"),
)


def run(settings: Settings) -> str:
    rows = []
    # The elliptope shows how much of the memory is Python and its libraries.
    for name in ("elliptope", *settings.sizes.growth):
        rows += guarded([name, str(len(case(name).fields["b"]))], partial(_row, name, settings))
    return table(HEADER, rows)


def _row(name: str, settings: Settings) -> list[list[str]]:
    ours = fresh(name, settings)
    unit = ours.csdp_seconds
    figures = ours.seconds, unit, ours.seconds / unit, ours.megabytes, ours.megabytes / csdp_megabytes(name)
    return [[str(ours.transitions), *map(figure, figures)]]
