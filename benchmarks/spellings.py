"""Partition CVXPY models in other units and spellings, and count the answers that differ.

The exit status is 0 if none differs and none is unresolved.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

# The models are shared with the property tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.models import CHANGES, MODELS, Spelling, answer, departures, respelled


def judge(model, seed, change, plain, options) -> tuple[str, str]:
    spelling = respelled(change, np.random.default_rng([seed, MODELS.index(model), CHANGES.index(change)]))
    try:
        other = answer(model, seed, spelling, time_limit=options.time_limit)
    except Exception as error:
        return "different", f"{error!r} in {spelling}"
    for result, _, _ in (plain, other):
        if parts := [i for i in result.intervals if i.kind == "unresolved"]:
            return "unresolved", f"{parts[0].reason} in {spelling if result is other[0] else 'plain units'}"
    if fault := next(departures(plain, other, change), None):
        return "different", f"{fault} in {spelling}"
    if options.verify and not (audit := other[0].verify()):
        return "different", f"the audit fails: {audit.failures[0]} in {spelling}"
    return "same", ""


def main() -> int:
    names = [model.__name__ for model in MODELS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--models", nargs="+", choices=names, default=names)
    parser.add_argument("--changes", nargs="+", choices=CHANGES, default=CHANGES)
    parser.add_argument("--verify", action="store_true", help="count a failed audit as a difference")
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for each run (default: 20)")
    options, counts = parser.parse_args(), Counter()
    for seed in options.seeds:
        for model in (model for model in MODELS if model.__name__ in options.models):
            plain = answer(model, seed, Spelling(), time_limit=options.time_limit)
            for change in options.changes:
                verdict, detail = judge(model, seed, change, plain, options)
                counts[verdict] += 1
                if detail:
                    print(f"{model.__name__} {seed} {change} {verdict}: {detail}", flush=True)
    print(", ".join(f"{counts[verdict]} {verdict}" for verdict in ("same", "unresolved", "different")))
    return int(counts["same"] < counts.total())


if __name__ == "__main__":
    sys.exit(main())
