"""Choosing an engine by name."""

from collections.abc import Callable

from ..errors import InputError
from .embedded import EmbeddedEngine
from .julia.setup import julia_is_set_up
from .protocol import Engine
from .takeover import Takeover


def check_engine(name: str) -> None:
    if name not in ("auto", "embedded", "julia"):
        raise InputError(f"there is no engine {name!r}; choose 'auto', 'embedded' or 'julia'")


def choose_engine(name: str, note: Callable[[str], None]) -> Engine:
    """The engine of this name; `auto` is Julia once the user has set it up, and embedded until then.

    `note` is told whenever the embedded engine takes over from another.
    """
    check_engine(name)
    if name == "julia" or (name == "auto" and julia_is_set_up()):
        from .julia.bridge import JuliaEngine

        julia = JuliaEngine()
        return Takeover(julia, julia.accepts, note)
    return EmbeddedEngine()
