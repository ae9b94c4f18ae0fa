"""Partition small random models in their own cones and in the standard form, and compare the answers.

The exit status is 0 if none differs, and none is unresolved that the standard form resolves.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from pyparsdo import InputError, partition
from pyparsdo.numerics.journal import recording

# The models are shared with the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from oracles.small_models import CURVED, DATA, STRAIGHT, differences, drawn, in_standard_form


def judge(model, kind, seed, options) -> tuple[str, str]:
    try:
        problem = drawn(model, kind, seed)
        with recording() as journal:
            ours = partition(problem, engine="embedded", time_limit=options.time_limit)
    except InputError:
        return "refused", ""
    helped = f" with help: {dict(journal.failures)}" if journal.failures["own cones"] else ""
    if ours.resolved and not (audit := ours.verify()):
        return "different", f"the audit fails: {audit.failures[0]}{helped}"
    theirs = (
        ours
        if options.audit_only
        else partition(in_standard_form(problem), engine="embedded", time_limit=options.time_limit)
    )
    if not (ours.resolved and theirs.resolved):
        return ("unresolved", helped) if theirs.resolved or theirs is ours else ("not compared", "")
    fault = next(differences(ours, theirs), None)
    return (
        ("different", fault + helped)
        if fault
        else ("same, with help" if helped else "same", helped * options.verbose)
    )


def main() -> int:
    models = {model.__name__: model for model in STRAIGHT + CURVED}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--models", nargs="+", choices=models, default=list(models))
    parser.add_argument("--data", nargs="+", choices=DATA, default=DATA)
    parser.add_argument("--audit-only", action="store_true", help="do not run the standard form")
    parser.add_argument("--verbose", action="store_true", help="say where the standard form had to help")
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each run (default: 5)")
    options, counts = parser.parse_args(), Counter()
    for seed in options.seeds:
        for name in options.models:
            for kind in options.data:
                try:
                    verdict, detail = judge(models[name], kind, seed, options)
                except Exception as error:
                    verdict, detail = "different", repr(error)
                counts[verdict] += 1
                if detail:
                    print(f"{name} {kind} {seed} {verdict}: {detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    return int(counts["different"] + counts["unresolved"] > 0)


if __name__ == "__main__":
    sys.exit(main())
