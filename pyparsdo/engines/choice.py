"""Choosing an engine by name."""

from ..errors import InputError
from .embedded import EmbeddedEngine
from .julia.setup import julia_is_set_up
from .protocol import Engine


def choose_engine(name: str) -> Engine:
    """The engine of this name; `auto` is Julia once the user has set it up, and embedded until then."""
    if name not in ("auto", "embedded", "julia"):
        raise InputError(f"there is no engine {name!r}; choose 'auto', 'embedded' or 'julia'")
    if name == "julia" or (name == "auto" and julia_is_set_up()):
        from .julia.bridge import JuliaEngine

        return JuliaEngine()
    return EmbeddedEngine()
