"""What a run of the suite is asked to do. Imports no numerical library, so threads can still be set."""

from dataclasses import dataclass
from pathlib import Path

THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)


@dataclass(frozen=True)
class Sizes:
    """The problems of a run. `budget` is the seconds that a peer's sweep may take before it is sampled."""

    grid: int
    budget: float
    repeats: int
    medium: str
    large: str
    growth: tuple[str, ...]
    relaxations: int | None = None
    """How many of the relaxations run, the quickest first; all if None."""
    rows: tuple[float, float] = 1, 10
    """The multiples of a model's usual rows at which it is timed."""


FULL = Sizes(
    grid=1000,
    budget=180,
    repeats=5,
    medium="max-cut-100",
    large="max-cut-1000",
    growth=(
        *(f"max-cut-{n}" for n in (50, 100, 200, 500, 1000)),
        *(f"box-{n}" for n in (10, 20, 40)),
        "blocks-200",
        "lp-1000",
    ),
)
QUICK = Sizes(
    grid=100,
    budget=2,
    repeats=1,
    medium="max-cut-50",
    large="max-cut-30",
    growth=("max-cut-30", "max-cut-50", "box-5", "box-10", "blocks-20", "lp-100"),
    relaxations=3,
    rows=(0.1, 1),
)


@dataclass(frozen=True)
class Settings:
    """`time_limit` is the seconds after which a partition is stopped, and counts as failed.

    `skip` names problems of `Sizes.growth` to leave out wherever they would run in a fresh process.
    `folders` hold the problems of the section `sdpa`.
    """

    sizes: Sizes = FULL
    engine: str = "embedded"
    threads: int = 1
    time_limit: float = 1800
    pictures: Path = Path("build/benchmarks")
    skip: tuple[str, ...] = ()
    folders: tuple[Path, ...] = ()
