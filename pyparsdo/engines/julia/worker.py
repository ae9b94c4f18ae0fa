"""The script in which Julia runs, through juliacall: `worker.py install` or `worker.py serve PACKAGE`.

It imports the standard library alone. So Julia loads its own C++ library before NumPy can load the
system's, and juliapkg sees the same requirements whichever script of the user's is running.

A request is a line of JSON: the seconds allowed, a function of ParSDO.Bridge, and its arguments. A reply
is a line of JSON with an `answer` or an `error`. The first reply comes unasked, and gives the versions.
"""

import ctypes
import importlib.util
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

REVISION = 2
"""The version of the interface of ParSDO.Bridge that this package speaks."""

_LOCATING_OPTIONS = (
    ("juliacall", "exe"),
    ("juliacall", "project"),
    ("juliacall", "bindir"),
    ("juliacall", "home"),
    ("juliapkg", "exe"),
)

# A user's own Julia project may have HomotopyContinuation but not ParSDO; then the copy that comes with
# this package goes last on the load path, where it hides nothing.
_FIND_PACKAGE = 'path -> (Base.find_package("ParSDO") === nothing && push!(LOAD_PATH, path); nothing)'


def has_option(tool: str, name: str) -> bool:
    """Whether the user has set this option of juliacall or juliapkg."""
    return f"{tool}-{name}" in sys._xoptions or f"PYTHON_{tool}_{name}".upper() in os.environ


def is_located() -> bool:
    """Whether the user has said which Julia to use."""
    return any(has_option(*option) for option in _LOCATING_OPTIONS)


def _first_line(error: Exception) -> str:
    """The message of an exception without the backtrace that Julia appends to it."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _load(package: str) -> tuple[Any, str]:
    """ParSDO.Bridge, in a module of its own, and the versions of what is loaded."""
    if not is_located():
        import juliapkg

        # Importing juliacall would download whatever is missing, and hang if it cannot.
        if not juliapkg.resolve(dry_run=True):
            raise LookupError("Julia is not set up, or its packages have changed since it was")
    import juliacall

    module = juliacall.newmodule("PyParSDO")
    module.seval(_FIND_PACKAGE)(package)
    module.seval("import ParSDO")
    bridge = module.seval("ParSDO.Bridge")
    if bridge.REVISION != REVISION:
        raise LookupError(f"Julia loaded a ParSDO of another version than {package}")
    return bridge, f"{bridge.versions()}, juliacall {juliacall.__version__}"


def _called(function: Callable[..., str], arguments: list[str], seconds: float) -> str:
    """The function's last argument is the address of a C function that says when to stop."""
    deadline, parent = time.monotonic() + seconds, os.getppid()
    poll = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: time.monotonic() >= deadline or os.getppid() != parent)
    return function(*arguments, ctypes.cast(poll, ctypes.c_void_p).value)


def _serve(package: str) -> None:
    # Ctrl-C at a terminal reaches both processes, and is the other's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with open(os.dup(0)) as requests, open(os.dup(1), "w", buffering=1) as replies, open(os.devnull) as empty:
        # Julia gets other standard streams: it prints to them, and makes them non-blocking.
        os.dup2(empty.fileno(), 0)
        os.dup2(2, 1)
        try:
            bridge, versions = _load(package)
        except Exception as error:
            print(json.dumps({"error": _first_line(error)}), file=replies)
            return
        print(json.dumps({"answer": versions}), file=replies)
        for request in requests:
            seconds, function, *arguments = json.loads(request)
            try:
                reply = {"answer": _called(getattr(bridge, function), arguments, seconds)}
            except Exception as error:
                reply = {"error": _first_line(error)}
            print(json.dumps(reply), file=replies)


def _main(job: str, *arguments: str) -> None:
    # juliapkg finds our requirements on the path, which lacks a checkout that was never installed.
    if importlib.util.find_spec("pyparsdo") is None:
        sys.path.append(str(Path(__file__).parents[3]))
    if job == "serve":
        _serve(*arguments)
    else:
        import juliapkg

        juliapkg.resolve(force=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
