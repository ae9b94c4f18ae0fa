"""Partition random problems with known answers, and count the right, the unresolved and the wrong.

An exception or a refusal is wrong, and so is a false claim in the resolved part of an unresolved result.
The exit status is 0 if nothing is wrong and at most 1% is unresolved.
"""

import argparse
import itertools
import json
import statistics
import sys
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pyparsdo import Problem, partition

# The oracles are shared with the property tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from oracles import curved
from oracles.case import Case
from oracles.catalogue import FAMILIES, draw, family_of
from oracles.comparison import differences, expectation
from oracles.stored import store

UNRESOLVED_SHARE = 0.01
MOST_DIGITS = 100
"""What the precision of the oracles can confirm."""
VERDICTS = "right", "unresolved", "wrong"


class Outcome(NamedTuple):
    number: int
    family: str
    verdict: str
    detail: str
    seconds: float
    recipe: str


def judge(case: Any, options: argparse.Namespace) -> tuple[str, str, float]:
    """The verdict, its reason, and the time that `partition` took."""
    arguments, start = case.arguments(), time.perf_counter()
    try:
        result = partition(
            Problem(**arguments),
            engine=options.engine,
            digits=options.digits,
            time_limit=options.time_limit,
            progress=lambda _: None,
        )
        seconds = time.perf_counter() - start
        if options.only:
            print(result)
        if fault := next(
            (curved.differences if options.curved else differences)(case, result, options.digits), None
        ):
            return "wrong", fault, seconds
        if not result.resolved:
            part = next(interval for interval in result.intervals if interval.kind == "unresolved")
            return "unresolved", f"({part.lo}, {part.hi}): {part.reason}", seconds
        if options.verify and not (audit := result.verify()):
            return "wrong", f"the oracle agrees, but the audit fails: {audit.failures[0]}", seconds
    except Exception as error:
        if options.only:
            traceback.print_exc()
        place = traceback.extract_tb(error.__traceback__)[-1]
        return (
            "wrong",
            f"{error!r} at {Path(place.filename).name}:{place.lineno}",
            time.perf_counter() - start,
        )
    return "right", "", seconds


def run(options: argparse.Namespace, index: int) -> Outcome:
    case = (curved.draw if options.curved else draw)(options.seed, index)
    outcome = Outcome(index, family(options, index), *judge(case, options), "; ".join(case.recipe))
    truth: Any = curved.expectation if options.curved else expectation
    if options.only:
        print("expected:", json.dumps(truth(case), ensure_ascii=False))
    if options.save and outcome.verdict != "right":
        options.save.mkdir(parents=True, exist_ok=True)
        stem = options.save / f"{outcome.family}-{options.seed}-{index}"
        stem.with_suffix(".json").write_text(json.dumps(case.arguments()))
        if isinstance(case, Case):
            store(case, stem.with_suffix(".case"), [])
        stem.with_suffix(".expected").write_text(
            json.dumps(truth(case) | {"failure": outcome.detail}, indent=1)
        )
    return outcome


def family(options: argparse.Namespace, index: int) -> str:
    return (curved.family_of if options.curved else family_of)(index)


def outcomes(options: argparse.Namespace) -> Iterator[Outcome]:
    # A problem keeps its index whichever families are chosen, so --only needs nothing but the seed.
    chosen = (index for index in itertools.count() if family(options, index) in options.family)
    indices = options.only or itertools.islice(chosen, options.count)
    if options.jobs == 1:
        yield from map(partial(run, options), indices)
        return
    with ProcessPoolExecutor(options.jobs) as pool:
        yield from pool.map(partial(run, options), indices)


def table(done: list[Outcome]) -> str:
    groups = {name: [o for o in done if o.family == name] for name in FAMILIES}
    lines = [
        f"{'family':14}"
        + "".join(f"{title:>11}" for title in (*VERDICTS, "median s", "longest s", "total s"))
    ]
    for name, group in (groups | {"all": done}).items():
        if times := [outcome.seconds for outcome in group]:
            counts = "".join(f"{sum(o.verdict == verdict for o in group):11}" for verdict in VERDICTS)
            lines.append(
                f"{name:14}{counts}{statistics.median(times):11.2f}{max(times):11.2f}{sum(times):11.1f}"
            )
    return "\n".join(lines)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="how many problems (default: 500)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--family", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    parser.add_argument("--curved", action="store_true", help="problems with polynomial data instead")
    parser.add_argument("--only", nargs="+", type=int, metavar="INDEX", help="run just these, in detail")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes (default: 1)")
    parser.add_argument("--digits", type=int, default=12, help="digits to ask for and check (default: 12)")
    parser.add_argument("--verify", action="store_true", help="count a failed audit as wrong too")
    parser.add_argument("--engine", default="embedded", choices=["embedded", "julia"])
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each problem (default: 60)")
    parser.add_argument(
        "--save", type=Path, metavar="DIR", help="write each failure and its true answer here"
    )
    options = parser.parse_args()
    if min(options.count, options.jobs) < 1 or not 1 <= options.digits <= MOST_DIGITS:
        parser.error(f"--count and --jobs must be positive, and --digits from 1 to {MOST_DIGITS}")
    if options.curved and not set(options.family) & set(curved.FAMILIES):
        parser.error(f"--curved has the families {', '.join(sorted(set(curved.FAMILIES)))}")
    return options


def main() -> int:
    done = []
    for outcome in outcomes(parse()):
        done.append(outcome)
        if outcome.verdict != "right":
            label = f"{outcome.number} {outcome.family} {outcome.verdict}"
            print(f"{label} [{outcome.seconds:.1f} s] {outcome.detail} | {outcome.recipe}", flush=True)
    print(table(done))
    verdicts = [outcome.verdict for outcome in done]
    return int("wrong" in verdicts or verdicts.count("unresolved") > UNRESOLVED_SHARE * len(done))


if __name__ == "__main__":
    sys.exit(main())
