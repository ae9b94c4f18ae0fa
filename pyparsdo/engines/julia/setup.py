"""Installing the Julia engine, and reporting on both engines."""

import hashlib
import os
import platform
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from platformdirs import user_state_path

from ...errors import EngineError
from .runtime import REMEDY, is_configured_by_user, julia_project

_EMBEDDED_PACKAGES = ("numpy", "scipy", "python-flint")
_QUOTED_LINES = 5
"""How many of its last lines of output go into the error when a step fails."""
_PROBE_SECONDS = 900
"""Enough for Julia to compile its packages again, as it does after an upgrade."""

# Each runs in a process of its own: a Julia that crashes, or is half installed, then harms nothing here.
_INSTALL = "import juliapkg; juliapkg.resolve(force=True)"
_PROBE = """
import sys
from pyparsdo.engines.julia.runtime import runtime
from pyparsdo.errors import EngineError
try:
    print(runtime().versions())
except EngineError as error:
    sys.exit(str(error))
"""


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


def _python(code: str) -> list[str]:
    """The command that runs `code` with this process's -X options, which configure juliacall."""
    options = [f"-X{key}" if value is True else f"-X{key}={value}" for key, value in sys._xoptions.items()]
    return [sys.executable, *options, "-u", "-P", "-c", code]


def _run(code: str, report: Callable[[str], None], failure: str) -> None:
    """Run `code`, passing on each line of its output as it comes."""
    latest: deque[str] = deque(maxlen=_QUOTED_LINES)
    with subprocess.Popen(
        _python(code), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        for line in filter(None, map(str.rstrip, process.stdout or ())):
            latest.append(line)
            report(line)
    if process.returncode:
        raise EngineError("\n".join([failure, *latest]))


def setup_julia(report: Callable[[str], None]) -> None:
    """Install Julia if need be, and install and precompile ParSDO.jl; from then on `auto` means Julia.

    `report` receives the progress line by line. Raises EngineError if a step fails.
    """
    # With a project of the user's own, juliacall does not consult juliapkg.
    if "PYTHON_JULIACALL_PROJECT" in os.environ or "juliacall-project" in sys._xoptions:
        report("Using the Julia project that juliacall is configured with.")
    else:
        report("Installing Julia and HomotopyContinuation.jl. The first time, this takes several minutes.")
        _run(
            _INSTALL,
            report,
            "Julia could not be installed. It needs the network; the embedded engine does not.",
        )
    report("Starting the Julia engine.")
    _run(_PROBE, report, "Julia is installed, but the engine does not start.")
    try:
        _marker().parent.mkdir(parents=True, exist_ok=True)
        _marker().write_text(_stamp())
    except OSError as error:
        raise EngineError(f"The engine works, but `auto` cannot be switched to it: {error}.") from error
    report("The Julia engine is ready, and is now the default.")


def _julia_status() -> tuple[bool, str]:
    """Whether the Julia engine starts, with its versions or with the cause and the remedy."""
    try:
        run = subprocess.run(
            _python(_PROBE), capture_output=True, text=True, errors="replace", timeout=_PROBE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False, f"Julia did not start within {_PROBE_SECONDS} s. {REMEDY}"
    if run.returncode == 0:
        return True, run.stdout.strip().rpartition("\n")[2]
    said = run.stderr.strip().rpartition("\n")[2]
    return False, said if REMEDY in said else f"Julia crashed with status {run.returncode}. {REMEDY}"


def doctor() -> str:
    """Which engines work, with their versions, and what to do about one that does not."""
    works, detail = _julia_status()
    if julia_is_set_up():
        default = "julia"
    else:
        default = "embedded" + (", until `pyparsdo setup-julia` has run" if works else "")
    lines = [
        f"pyparsdo {_version('pyparsdo')} on Python {platform.python_version()}",
        "embedded engine: works ("
        + ", ".join(f"{name} {_version(name)}" for name in _EMBEDDED_PACKAGES)
        + ")",
        f"julia engine: works ({detail})" if works else f"julia engine: not available. {detail}",
        f"  Julia package: {julia_project()}",
    ]
    if is_configured_by_user():
        lines.append("  Your own juliacall settings are in force.")
    return "\n".join([*lines, f"engine=auto means: {default}"])
