"""The hardware, the libraries, and the peak memory of a process."""

import os
import platform
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from .peers import PeerError

# A process inherits its parent's peak as its own, so a parent of a few megabytes goes in between.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", os.waitstatus_to_exitcode(status), usage.ru_maxrss)
"""
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def run_for_memory(command: list[str], folder: Path) -> tuple[int, float, str]:
    """The exit status of a command, its peak resident memory in MB, and its standard error."""
    launch = [sys.executable, "-S", "-E", "-c", _LAUNCHER, *command]
    run = subprocess.run(launch, cwd=folder, capture_output=True, text=True, check=True)
    status, peak = map(int, run.stdout.split()[-2:])
    return status, peak * BYTES_PER_UNIT / 1e6, run.stderr


def csdp_blas() -> str:
    """The name of the OpenBLAS library that CSDP loads. The reference BLAS would flatter every ratio."""
    program = shutil.which("csdp")
    if program is None:
        raise PeerError("csdp is not installed; Debian has it as coinor-csdp")
    lister = ["otool", "-L"] if sys.platform == "darwin" else ["ldd"]
    listing = subprocess.run([*lister, program], capture_output=True, text=True).stdout
    libraries = [Path(path).resolve() for path in re.findall(r"/\S*(?:blas|lapack)\S*", listing)]
    if not libraries or not all("openblas" in str(path) for path in libraries):
        raise PeerError("csdp does not run on OpenBLAS; on Debian, install libopenblas0-pthread")
    return next((path.name for path in libraries if "openblas" in path.name), str(libraries[0]))


def description() -> str:
    """One line for the hardware and the versions."""
    info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy", "clarabel", "scs"))
    return (
        f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB, "
        f"{platform.system()}; Python {platform.python_version()}, {packages}"
    )
