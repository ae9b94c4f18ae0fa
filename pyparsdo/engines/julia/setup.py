"""Installing the Julia engine, and reporting on both engines."""

import hashlib
import os
import platform
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from importlib import metadata
from pathlib import Path

from platformdirs import user_state_path

from ...errors import EngineError
from ...numerics.effort import Interrupted, until
from .runtime import REMEDY, Runtime, is_configured_by_user, julia_project
from .worker import command, has_option

_EMBEDDED_PACKAGES = ("numpy", "scipy", "python-flint")
_QUOTED_LINES = 5
"""How many of its last lines of output go into the error when a step fails."""
_PROBE_SECONDS = 3600
"""Enough for Julia to compile its packages again, as it does after an upgrade."""


def _marker() -> Path:
    """The file that records a finished setup of this installation; the installation may be read-only."""
    installation = hashlib.sha256(os.fsencode(f"{sys.prefix}\n{julia_project()}")).hexdigest()[:16]
    return user_state_path("pyparsdo", appauthor=False) / f"julia-{installation}"


def _stamp() -> str:
    """What a setup is valid for. Upgrading either package, or installing anew, calls for another."""
    installed = (Path(sys.prefix) / "pyvenv.cfg", julia_project() / "Project.toml")
    times = [str(path.stat().st_mtime_ns) for path in installed if path.exists()]
    return " ".join([_version("juliacall"), _version("juliapkg"), *times])


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def julia_is_set_up() -> bool:
    """Whether `setup_julia` has succeeded for this installation. Starts nothing."""
    try:
        return _marker().read_text() == _stamp()
    except (OSError, RuntimeError):
        return False


def _install(report: Callable[[str], None]) -> None:
    """Have juliapkg install what is missing, passing on each line of its output as it comes."""
    latest: deque[str] = deque(maxlen=_QUOTED_LINES)
    with subprocess.Popen(
        command("install"), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        for line in filter(None, map(str.rstrip, process.stdout or ())):
            latest.append(line)
            report(line)
    if process.returncode:
        failure = "Julia could not be installed. It needs the network; the embedded engine does not."
        raise EngineError("\n".join([failure, *latest]))


def _probe() -> str:
    """The versions, from a new Julia that is started as for a run. Raises EngineError if it does not."""
    try:
        with closing(Runtime()) as julia, until(time.monotonic() + _PROBE_SECONDS):
            return julia.versions()
    except Interrupted:
        raise EngineError(f"Julia did not start within {_PROBE_SECONDS} s. {REMEDY}") from None


def setup_julia(report: Callable[[str], None]) -> None:
    """Install Julia if need be, and install and precompile ParSDO.jl; from then on `auto` may choose it.

    `report` receives the progress line by line. Raises EngineError if a step fails.
    """
    report("The first time, Julia compiles for about a quarter of an hour.")
    # With a project of the user's own, juliacall does not consult juliapkg.
    if has_option("juliacall", "project"):
        report("Using the Julia project that juliacall is configured with.")
    else:
        report("Installing Julia and HomotopyContinuation.jl.")
        _install(report)
    report("Starting the Julia engine.")
    report(_probe())
    try:
        _marker().parent.mkdir(parents=True, exist_ok=True)
        _marker().write_text(_stamp())
    except OSError as error:
        raise EngineError(f"The engine works, but `auto` cannot be switched to it: {error}.") from error
    report("The Julia engine is ready, and is now the default for small problems.")


def doctor() -> str:
    """Which engines work, with their versions, and what to do about one that does not."""
    try:
        status = f"works ({_probe()})"
        default = "embedded, until `pyparsdo setup-julia` has run"
        default = "julia, for small problems" if julia_is_set_up() else default
    except EngineError as error:
        status, default = f"not available. {error}", "embedded"
    lines = [
        f"pyparsdo {_version('pyparsdo')} on Python {platform.python_version()}",
        "embedded engine: works ("
        + ", ".join(f"{name} {_version(name)}" for name in _EMBEDDED_PACKAGES)
        + ")",
        f"julia engine: {status}",
        f"  Julia package: {julia_project()}",
    ]
    if is_configured_by_user():
        lines.append("  Your own juliacall settings are in force.")
    return "\n".join([*lines, f"engine=auto means: {default}"])
