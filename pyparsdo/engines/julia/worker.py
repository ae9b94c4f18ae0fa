"""The script in which Julia runs, through juliacall: `worker.py serve PACKAGE`.

Julia fails if an older version of one of its libraries is loaded before it: the C++ library by NumPy, or
OpenSSL by juliapkg. So this imports the standard library alone, and juliapkg runs in another process, as
`worker.py install` or `worker.py locate`. There it sees the same requirements whichever script of the
user's is running.

A request is a line of JSON: the seconds allowed, a function of ParSDO.Bridge, and its arguments. A reply
is a line of JSON with an `answer` or an `error`. The first reply comes unasked, and gives the versions.
"""

import ctypes
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

REVISION = 2
"""The version of the interface of ParSDO.Bridge that this package speaks."""

_LOCATING_OPTIONS = ("exe", "project", "bindir", "home")
"""With any of these, juliacall does not consult juliapkg."""

# A user's own Julia project may have HomotopyContinuation but not ParSDO; then the copy that comes with
# this package goes last on the load path, where it hides nothing.
_FIND_PACKAGE = 'path -> (Base.find_package("ParSDO") === nothing && push!(LOAD_PATH, path); nothing)'


def has_option(tool: str, name: str) -> bool:
    """Whether the user has set this option of juliacall or juliapkg."""
    return f"{tool}-{name}" in sys._xoptions or f"PYTHON_{tool}_{name}".upper() in os.environ


def _bypasses_juliapkg() -> bool:
    return any(has_option("juliacall", name) for name in _LOCATING_OPTIONS)


def is_located() -> bool:
    """Whether the user has said which Julia to use."""
    return _bypasses_juliapkg() or has_option("juliapkg", "exe")


def command(*arguments: str) -> list[str]:
    """The command that runs this script with this process's -X options, which configure juliacall."""
    options = [f"-X{key}" if value is True else f"-X{key}={value}" for key, value in sys._xoptions.items()]
    return [sys.executable, *options, "-u", "-P", __file__, *arguments]


def _first_line(error: Exception) -> str:
    """The message of an exception without the backtrace that Julia appends to it."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _locate() -> None:
    """Print the settings that take juliacall to the Julia of juliapkg, or an `error`."""
    with open(os.dup(1), "w") as reply:
        os.dup2(2, 1)
        try:
            import juliapkg

            # A real resolution downloads whatever is missing, and hangs if it cannot.
            if not juliapkg.resolve(dry_run=not is_located()):
                raise LookupError("Julia is not set up, or its packages have changed since it was")
            exe, project = juliapkg.executable(), juliapkg.project()
            json.dump({"PYTHON_JULIACALL_EXE": exe, "PYTHON_JULIACALL_PROJECT": project}, reply)
        except Exception as error:
            json.dump({"error": _first_line(error)}, reply)


def _load(package: str) -> tuple[Any, str]:
    """ParSDO.Bridge, in a module of its own, and the versions of what is loaded."""
    if not _bypasses_juliapkg():
        settings = json.loads(subprocess.check_output(command("locate")))
        if "error" in settings:
            raise LookupError(settings["error"])
        os.environ.update(settings)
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
    elif job == "locate":
        _locate()
    else:
        import juliapkg

        juliapkg.resolve(force=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
