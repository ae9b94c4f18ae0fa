"""Exact answers: count false polynomials on problems beyond the search, or the share of certified points.

The exit status of `beyond` is 0 if no polynomial is false and every enclosure holds its point.
"""

import argparse
import json
import sys
import time
from collections import Counter
from contextlib import chdir
from fractions import Fraction
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from flint import fmpq, fmpq_mat
from scipy.linalg import block_diag

from pyparsdo import Problem, partition
from pyparsdo.cli import main as command
from pyparsdo.settings.exact import POINT_DEGREE


def dense(rng, n):
    M = np.triu(rng.integers(-5, 6, (n, n)))
    return (M + np.triu(M, 1).T).astype(object)


def chain(rng, n):
    """The least eigenvalue follows that of the infinite chain, a fraction, for 30 to 200 digits."""
    height = int(10 ** rng.uniform(1, 5))
    return (
        np.diag([0, *[height] * (n - 1)]) + np.eye(n, k=1, dtype=int) + np.eye(n, k=-1, dtype=int)
    ).astype(object)


def weak(rng, n):
    """The least eigenvalue follows that of a corner of order 2 for 20 to 120 digits."""
    M = dense(rng, n) + np.diag([0, 0, *[60] * (n - 2)])
    coupling = Fraction(1, 10 ** int(rng.integers(10, 60)))
    M[:2, 2:] *= coupling
    M[2:, :2] *= coupling
    return M


FAMILIES = dense, chain, weak


def rational(x):
    return fmpq(*Fraction(x).as_integer_ratio())


def judge(family, rng) -> Counter:
    """v = min(0, λ - ε), for the least root λ of an irreducible characteristic polynomial."""
    while True:
        n = POINT_DEGREE + int(rng.integers(1, 5))
        M = family(rng, n)
        truth = fmpq_mat(n, n, [rational(x) for x in M.ravel()]).charpoly()
        if [(factor.degree(), count) for factor, count in truth.factor()[1]] == [(n, 1)]:
            break
    least = np.linalg.eigvalsh(M.astype(float))[0]
    problem = Problem(
        A=[np.eye(n + 1)],
        b=[1],
        C=block_diag([[0]], M).tolist(),
        C_bar=np.diag([0, *[-1] * n]),
        blocks=[1, n],
        domain=(round(least) - 2, round(least) + 2),
    )
    result = partition(problem, exact=True, engine="embedded")
    ends = [[truth(rational(end)) for end in point.enclosure] for point in result.points if point.enclosure]
    return Counter(
        {
            "problems": 1,
            "unresolved": not result.resolved,
            "points": len(result.points),
            "certified": len(ends),
            "false enclosures": sum(lo * hi >= 0 for lo, hi in ends),
            "false polynomials": sum(point.polynomial is not None for point in result.points)
            + sum(i.value_polynomial not in (None, [[0], [1]]) for i in result.intervals),
            "searches cut short": any("of them it" in note for note in result.notes),
        }
    )


def beyond(options) -> int:
    total, start = Counter(), time.process_time()
    for k in range(options.count):
        total.update(counts := judge(FAMILIES[k % len(FAMILIES)], np.random.default_rng([options.seed, k])))
        if counts["certified"] != 1 or counts.total() != 3:
            print(k, FAMILIES[k % len(FAMILIES)].__name__, dict(+counts), flush=True)
    print(
        ", ".join(f"{int(n)} {name}" for name, n in total.items()), f"in {time.process_time() - start:.0f} s"
    )
    return int(total["false enclosures"] + total["false polynomials"] > 0)


def share(options) -> int:
    total = Counter()
    for path in sorted(path for folder in options.folders for path in folder.glob("*.expected")):
        arguments = json.loads(path.read_text()).get("args", [f"{path.stem}.json"])
        start = time.process_time()
        with chdir(path.parent):
            run = CliRunner().invoke(
                command, ["partition", *arguments, "--exact", "--json", "--engine=embedded"]
            )
        if run.exit_code not in (0, 3):
            print(f"{path.stem}: no result")
            total["cases without a result"] += 1
            continue
        result, counts = json.loads(run.stdout), Counter()
        for point in result["points"]:
            counts.update({f"{point['kind']} points": 1, "certified": int(point["certified"])})
            counts["points with a polynomial"] += point["polynomial"] is not None
        counts["intervals"] = len(result["intervals"])
        counts["intervals with a polynomial"] = sum(bool(i["value_polynomial"]) for i in result["intervals"])
        print(f"{path.stem} [{time.process_time() - start:.1f} s]: {dict(counts)}", flush=True)
        total.update(counts)
    print(", ".join(f"{count} {name}" for name, count in total.items()))
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    first = commands.add_parser("beyond", help="problems whose point has a degree beyond the search")
    first.add_argument("--count", type=int, default=200)
    first.add_argument("--seed", type=int, default=0)
    first.set_defaults(run=beyond)
    second = commands.add_parser("share", help="the cases of these folders, each with an .expected file")
    second.add_argument(
        "folders", nargs="*", type=Path, default=[Path(__file__).parents[1] / "tests" / "cases"]
    )
    second.set_defaults(run=share)
    options = parser.parse_args()
    return options.run(options)


if __name__ == "__main__":
    sys.exit(main())
