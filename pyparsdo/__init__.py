"""Parametric semidefinite optimization: invariancy intervals, nonlinearity intervals, transition points."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import EngineError, InputError, ParsdoError

if TYPE_CHECKING:
    from .api.interface import Partition
    from .api.partitioning import partition
    from .batch import partition_many
    from .problem.definition import Problem
    from .result.changes import Change
    from .result.records import Interval, Point
    from .result.solution import Solution

__all__ = [
    "Change",
    "EngineError",
    "InputError",
    "Interval",
    "ParsdoError",
    "Partition",
    "Point",
    "Problem",
    "Solution",
    "partition",
    "partition_many",
]

# Imported on first use, so that `pyparsdo --help` does not wait for the numerical libraries.
_HOMES = {
    "Change": "result.changes",
    "Interval": "result.records",
    "Partition": "api.interface",
    "Point": "result.records",
    "Problem": "problem.definition",
    "Solution": "result.solution",
    "partition": "api.partitioning",
    "partition_many": "batch",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
