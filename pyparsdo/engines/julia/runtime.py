"""The one place that starts Julia and calls into it. Importing this module starts nothing."""

import ctypes
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from ...errors import EngineError
from ...numerics.effort import seconds_left
from ...numerics.journal import using

REMEDY = "Run `pyparsdo setup-julia`, or use the embedded engine."

_REVISION = 1
"""The version of the interface of ParSDO.Bridge that this package speaks."""
_LOCATING_OPTIONS = (
    ("juliacall", "exe"),
    ("juliacall", "bindir"),
    ("juliacall", "home"),
    ("juliapkg", "exe"),
)
"""The settings by which a user tells juliacall where Julia is."""

# A user's own Julia project may have HomotopyContinuation but not ParSDO; then the copy that comes with
# this package goes last on the load path, where it hides nothing.
_FIND_PACKAGE = 'path -> (Base.find_package("ParSDO") === nothing && push!(LOAD_PATH, path); nothing)'


def julia_project() -> Path:
    """The folder of the Julia package ParSDO that belongs to this installation."""
    requirements = Path(__file__).parents[2] / "juliapkg.json"
    path: str = json.loads(requirements.read_text())["packages"]["ParSDO"]["path"]
    return (requirements.parent / path).resolve()


def is_configured_by_user() -> bool:
    """Whether the user has started juliacall, or has told it which Julia to use."""
    return "juliacall" in sys.modules or any(
        f"{tool}-{name}" in sys._xoptions or f"PYTHON_{tool}_{name}".upper() in os.environ
        for tool, name in _LOCATING_OPTIONS
    )


def _require_julia() -> None:
    """Importing juliacall would download whatever is missing, and hang if it cannot; so ask first."""
    if is_configured_by_user():
        return
    import juliapkg

    if not juliapkg.resolve(dry_run=True):
        raise EngineError(f"Julia is not set up, or its packages have changed since it was. {REMEDY}")


def first_line(error: BaseException) -> str:
    """The message of an exception without the backtrace that Julia appends to it."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


class Runtime:
    """A running Julia with ParSDO loaded, in a module of its own."""

    def __init__(self) -> None:
        try:
            _require_julia()
            import juliacall

            module = juliacall.newmodule("PyParSDO")
            module.seval(_FIND_PACKAGE)(str(julia_project()))
            module.seval("import ParSDO")
            self._bridge = module.seval("ParSDO.Bridge")
            revision = self._bridge.REVISION
        except EngineError:
            raise
        except Exception as error:
            raise EngineError(f"The Julia engine did not start: {first_line(error)}. {REMEDY}") from error
        if revision != _REVISION:
            raise EngineError(f"Julia loaded a ParSDO of another version than {julia_project()}. {REMEDY}")
        self._thread = threading.get_ident()
        self._juliacall_version: str = juliacall.__version__

    @using("Julia")
    def call(self, function: str, *arguments: Any) -> Any:
        """Call a function of ParSDO.Bridge. A Julia exception becomes an EngineError."""
        if threading.get_ident() != self._thread:
            raise EngineError("Julia runs only on the thread that started it. Use processes, not threads.")
        try:
            return getattr(self._bridge, function)(*arguments)
        except Exception as error:
            message = first_line(error)
            # This is how Ctrl-C arrives if the user has let Julia handle signals.
            if "InterruptException" in message:
                raise KeyboardInterrupt from error
            raise EngineError(f"Julia failed in {function}: {message}") from error

    def versions(self) -> str:
        """The versions of Julia and of the packages that are loaded."""
        return f"{self.call('versions')}, juliacall {self._juliacall_version}"


@cache
def runtime() -> Runtime:
    """The Julia of this process, started on first use. Raises EngineError, with the remedy, if it cannot."""
    return Runtime()


@contextmanager
def polling() -> Iterator[int]:
    """The address of a C function that tells Julia to stop: at the deadline, or after Ctrl-C.

    Python handles a signal only while it runs, which during a long call is only inside that function,
    and an exception cannot travel out of it. So what the handler of SIGINT raises is held back, and
    raised when the block ends.
    """
    deadline = time.monotonic() + seconds_left()
    raised: list[BaseException] = []
    previous = signal.getsignal(signal.SIGINT)

    def note(number: int, frame: FrameType | None) -> None:
        try:
            if callable(previous):
                previous(number, frame)
        except BaseException as error:
            raised.append(error)

    poll = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: int(bool(raised) or time.monotonic() >= deadline))
    watches = callable(previous) and threading.current_thread() is threading.main_thread()
    if watches:
        signal.signal(signal.SIGINT, note)
    try:
        yield ctypes.cast(poll, ctypes.c_void_p).value or 0
    finally:
        if watches:
            signal.signal(signal.SIGINT, previous)
    if raised:
        raise raised[0]
