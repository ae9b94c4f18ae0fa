"""Choosing an engine by name, and for `auto` by what the run needs."""

import math
from collections.abc import Callable
from typing import TypeVar

from flint import fmpq

from ..errors import EngineError, InputError
from ..local.linearization import Linearization
from ..numerics.effort import seconds_left
from ..sdp.node import Node
from ..sdp.system import System
from ..sdp.track import Limit, Track
from .embedded import EmbeddedEngine
from .julia.bridge import QUICK_UNKNOWNS, JuliaEngine
from .julia.runtime import runtime
from .julia.setup import julia_is_set_up
from .julia.wire import unknowns
from .protocol import Component, Engine
from .takeover import Takeover

Answer = TypeVar("Answer")


def check_engine(name: str) -> None:
    if name not in ("auto", "embedded", "julia"):
        raise InputError(f"there is no engine {name!r}; choose 'auto', 'embedded' or 'julia'")


def choose_engine(name: str, note: Callable[[str], None]) -> Engine:
    """The engine of this name; `auto` is embedded until the user has set Julia up.

    `note` is told whenever the embedded engine takes the place of Julia.
    """
    check_engine(name)
    if name == "julia":
        return _julia(note)
    return Automatic(note) if name == "auto" and julia_is_set_up() else EmbeddedEngine()


def _julia(note: Callable[[str], None]) -> Engine:
    julia = JuliaEngine()
    return Takeover(julia, julia.accepts, note)


class Automatic:
    """Julia for as long as it runs and is quick, and otherwise the embedded engine.

    The first job decides, as only presolve tells the size of a problem. `name` is that of the engine that
    had the last one.
    """

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note, self._embedded = note, EmbeddedEngine()
        self._engine: Engine | None = None
        self.name = self._embedded.name

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        return self._done(system, lambda engine: engine.track(system, start, end))

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        # The track is Julia's if Julia fails now.
        return self._done(
            system,
            lambda engine: engine.sharpen(system, track, end, digits),
            lambda: self._embedded.retrace(system, track.node, end, digits),
        )

    def component(self, system: System, limit: Limit) -> Component:
        return self._done(system, lambda engine: engine.component(system, limit))

    def _done(
        self, system: System, job: Callable[[Engine], Answer], again: Callable[[], Answer] | None = None
    ) -> Answer:
        engine = self._engine or self._choose(system)
        try:
            return job(engine)
        except EngineError as error:
            if engine is self._embedded:
                raise
            self._instead(str(error))
        return job(self._embedded) if again is None else again()

    def _choose(self, system: System) -> Engine:
        if (count := unknowns(system)) > QUICK_UNKNOWNS:
            return self._instead(f"It is far quicker on {count} unknowns.")
        if math.isfinite(seconds_left()) and not runtime().is_running:
            return self._instead("Starting Julia would count against the time limit.")
        try:
            self._engine = _julia(self._note)
        except EngineError as error:
            return self._instead(str(error))
        self.name = self._engine.name
        return self._engine

    def _instead(self, reason: str) -> Engine:
        self._note(f"The embedded engine was used instead of Julia. {reason}")
        self._engine, self.name = self._embedded, self._embedded.name
        return self._embedded
