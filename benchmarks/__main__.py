"""Run the benchmarks and print Markdown tables. The exit status is 1 if an answer failed its check."""

import argparse
import os
import sys
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from .settings import FULL, QUICK, THREAD_VARIABLES, Settings

SECTIONS = ("paper", "plots", "sweeps", "growth", "targets", "arithmetic", "relaxations", "sdpa", "cones")
NEED_CSDP = {"sdpa", "sweeps", "growth", "targets"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} (default: all)")
    add("--quick", action="store_true", help="small sizes and no repeats, to try the suite out")
    add("--engine", choices=("embedded", "julia"), default=Settings.engine)
    add("--threads", type=int, default=Settings.threads, help="for pyparsdo and every peer (default: 1)")
    add("--time-limit", type=float, default=Settings.time_limit, metavar="SECONDS", help="for one partition")
    add("--budget", type=float, metavar="SECONDS", help="sample a peer whose sweep would take longer")
    add("--skip", action="append", default=[], metavar="PROBLEM", help="leave out a problem of growth")
    add("--sdpa", action="append", default=[], type=Path, metavar="FOLDER", help="problems for sdpa")
    add("--pictures", type=Path, default=Settings.pictures, metavar="FOLDER", help="default: %(default)s")
    add("--write", type=Path, metavar="FILE", help="also put each section between its markers in FILE")
    return parser


def _flags(asked: argparse.Namespace) -> str:
    """The options that bear on the figures."""
    flags = ["--quick"] * asked.quick + [f"--engine {asked.engine}", f"--threads {asked.threads}"]
    if asked.time_limit != Settings.time_limit:
        flags.append(f"--time-limit {asked.time_limit:g}")
    if asked.budget is not None:
        flags.append(f"--budget {asked.budget:g}")
    flags += ["--sdpa FOLDER"] * bool(asked.sdpa)
    return " ".join(flags + [f"--skip {name}" for name in asked.skip])


def main() -> int:
    parser = _parser()
    asked = parser.parse_args()
    sections = asked.sections or [name for name in SECTIONS if name != "sdpa" or asked.sdpa]
    if "sdpa" in sections and not any(any(folder.glob("*.direction.dat-s")) for folder in asked.sdpa):
        parser.error("sdpa needs --sdpa FOLDER, with a NAME.direction.dat-s beside each NAME.dat-s")
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    if asked.threads < 1 or not asked.time_limit > 0:
        parser.error("--threads and --time-limit must be positive")
    sizes = QUICK if asked.quick else FULL
    if unknown := set(asked.skip) - set(sizes.growth):
        parser.error(f"cannot skip {unknown.pop()!r}; choose from {', '.join(sizes.growth)}")
    if asked.budget is not None:
        sizes = replace(sizes, budget=asked.budget)
    settings = Settings(
        sizes,
        asked.engine,
        asked.threads,
        asked.time_limit,
        asked.pictures,
        tuple(asked.skip),
        tuple(asked.sdpa),
    )

    # A BLAS reads these as it is loaded, so the numerical modules are imported only now.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(settings.threads)))
    from .machine import csdp_blas, description
    from .peers import PeerError
    from .report import FAILED, replace_section

    try:
        machine = description() + (f"; CSDP on {csdp_blas()}" if NEED_CSDP & set(sections) else "")
        # Missing markers should show now, and not after the long runs.
        for name in sections if asked.write else ():
            replace_section(asked.write.read_text(encoding="utf-8"), name, "")
    except (PeerError, OSError, ValueError) as error:
        parser.error(str(error))

    failed = False
    for name in sections:
        start, load = time.monotonic(), os.getloadavg()[0]
        text = import_module(f".sections.{name}", __package__).run(settings)
        text += (
            f"\n\n`python -m benchmarks {name} {_flags(asked)}` took {time.monotonic() - start:.0f} s, "
            f"with a load average of {load:.1f} at its start. {machine}."
        )
        failed |= FAILED in text
        print(f"## {name}\n\n{text}\n", flush=True)
        if asked.write:
            document = replace_section(asked.write.read_text(encoding="utf-8"), name, text)
            asked.write.write_text(document, encoding="utf-8")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
