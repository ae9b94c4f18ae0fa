"""The one place that starts Julia and calls into it. Importing this module starts nothing.

Julia survives neither a fork nor a call from a second thread, and cannot be interrupted while it compiles.
So each Python process has its Julia in a process of its own, which runs `worker.py`.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path

from ...errors import EngineError
from ...numerics.effort import Interrupted, seconds_left
from ...numerics.journal import using
from . import worker

REMEDY = "Run `pyparsdo setup-julia`, or use the embedded engine."

_GRACE = 0.5
"""The seconds after the deadline in which Julia may still hand in what it has found."""
_NAP = 0.1
"""The seconds of one wait. On Windows, Ctrl-C does not end a wait."""


def julia_project() -> Path:
    """The folder of the Julia package ParSDO that belongs to this installation."""
    requirements = Path(__file__).parents[2] / "juliapkg.json"
    path: str = json.loads(requirements.read_text())["packages"]["ParSDO"]["path"]
    return (requirements.parent / path).resolve()


def is_configured_by_user() -> bool:
    """Whether the user has started juliacall, or has told it which Julia to use."""
    return "juliacall" in sys.modules or worker.is_located()


def _environment() -> dict[str, str]:
    """Ours, with the Julia and the project of a juliacall that the user has started."""
    started = getattr(sys.modules.get("juliacall"), "CONFIG", {})
    if not (started.get("exepath") and started.get("project")):
        return dict(os.environ)
    located = {"PYTHON_JULIACALL_EXE": started["exepath"], "PYTHON_JULIACALL_PROJECT": started["project"]}
    return os.environ | located


class Runtime:
    """A Julia with ParSDO loaded, which is started when it is needed and again after it has ended."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._process: subprocess.Popen[str] | None = None
        self._versions = ""

    @property
    def is_running(self) -> bool:
        process = self._process
        return process is not None and process.poll() is None

    def versions(self) -> str:
        """The versions of Julia and of the packages. Raises EngineError, with the remedy, without Julia."""
        return self._awaited([])

    def call(self, function: str, *arguments: str) -> str:
        """Call a function of ParSDO.Bridge. A Julia exception or a crash becomes an EngineError.

        Raises Interrupted if Julia does not answer soon after the deadline.
        """
        return self._awaited([function, *arguments])

    def stop(self) -> None:
        """End Julia, whatever it is doing."""
        if process := self._process:
            process.kill()
            process.wait()

    def close(self) -> None:
        """End Julia, and release its pipes."""
        self.stop()
        with self._turn:
            self._release()

    @using("Julia")
    def _awaited(self, request: list[str]) -> str:
        """A thread sees the exchange through, so that one which is given up leaves nothing in the pipes."""
        answer: Future[str] = Future()
        deadline = time.monotonic() + seconds_left()
        try:
            threading.Thread(target=self._settle, args=(answer, request, deadline), daemon=True).start()
            while not wait([answer], _NAP).done:
                if time.monotonic() > deadline + _GRACE:
                    # Julia lives on, as it may be compiling what the next run needs.
                    raise Interrupted("the time limit was reached")
        except KeyboardInterrupt:
            self.stop()
            raise
        finally:
            answer.cancel()
        return answer.result()

    def _settle(self, answer: Future[str], request: list[str], deadline: float) -> None:
        with self._turn:
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(self._exchange(request, deadline))
                except Exception as error:
                    answer.set_exception(error)

    def _exchange(self, request: list[str], deadline: float) -> str:
        process = self._process if self._process and self.is_running else self._start()
        if not request:
            return self._versions
        assert process.stdin is not None
        # If Julia has ended, the missing reply says so.
        with suppress(OSError):
            print(json.dumps([deadline - time.monotonic(), *request]), file=process.stdin, flush=True)
        reply = _reply(process)
        if "error" in reply:
            raise EngineError(f"Julia failed in {request[0]}: {reply['error']}")
        return reply["answer"]

    def _start(self) -> subprocess.Popen[str]:
        self._release()
        try:
            self._process = process = subprocess.Popen(
                worker.command("serve", str(julia_project())),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env=_environment(),
            )
        except OSError as error:
            raise EngineError(f"The Julia engine did not start: {error}. {REMEDY}") from error
        reply = _reply(process)
        if "error" in reply:
            self._release()
            raise EngineError(f"The Julia engine did not start: {reply['error'].rstrip('.')}. {REMEDY}")
        self._versions = reply["answer"]
        return process

    def _release(self) -> None:
        self.stop()
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process = None


def _reply(process: subprocess.Popen[str]) -> dict[str, str]:
    assert process.stdout is not None
    line = process.stdout.readline()
    if not line.endswith("\n"):
        return {"error": f"its process ended with status {process.wait()}"}
    reply: dict[str, str] = json.loads(line)
    return reply


_RUNTIMES: dict[int, Runtime] = {}
"""By process: a forked one inherits its parent's, and must leave it alone."""


def runtime() -> Runtime:
    """The Julia of this process."""
    return _RUNTIMES.setdefault(os.getpid(), Runtime())


atexit.register(lambda: runtime().close())
