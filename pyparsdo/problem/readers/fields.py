"""The fields of a problem, as keywords or in a JSON file, validated and turned into the standard form."""

import json
import re
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from flint import fmpq
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...errors import InputError
from ...numerics.rational import ONE, ZERO, times
from ...sdp.data import Data
from .matrices import MatrixReader, check_size, is_list, order_of
from .numbers import NumberReader

FORMAT = "pyparsdo-problem"
VERSION = 1

_OBJECT_START = re.compile(r'^[ \t]*\{\s*"\w+"\s*:', re.MULTILINE)


def _as_list(value: Any) -> Any:
    if isinstance(value, str | bytes | Mapping | set | frozenset) or hasattr(value, "tocoo"):
        raise ValueError("input should be a list")
    return value


def _as_vector(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape:
        return np.asarray(value).ravel()
    return _as_list(value)


Vector = Annotated[list[Any], BeforeValidator(_as_vector)]


class Fields(BaseModel):
    """The shape of a problem's description. `standard_form` checks the numbers and matrices in it."""

    model_config = ConfigDict(extra="forbid")

    format: Literal["pyparsdo-problem"] = "pyparsdo-problem"
    version: Literal[1, "1"] = 1
    blocks: Annotated[list[int], BeforeValidator(_as_vector)] | None = None
    A: Annotated[list[Any], BeforeValidator(_as_list)]
    b: Vector
    b_bar: Vector | None = None
    C: Any
    C_bar: Any = None
    domain: Any = None
    maximize: bool = False
    offset: Annotated[Vector, Field(min_length=2, max_length=2)] = [0, 0]
    rounded: bool = False

    def standard_form(self) -> tuple[Data, tuple[fmpq, fmpq]]:
        """The data as a minimization, and the offset of the value in the sense that was given."""
        if self.C_bar is None and self.b_bar is None:
            raise InputError("Nothing depends on ε: give C_bar to move the objective, or b_bar to move b.")
        blocks = self._blocks()
        check_size(blocks, len(self.A))
        number = NumberReader()
        number.rounded = self.rounded
        matrix = MatrixReader(blocks, number)
        A = tuple(matrix(A_i, f"A[{i}]") for i, A_i in enumerate(self.A))
        b = self._vector(self.b, "b", number)
        b_bar = (ZERO,) * len(b) if self.b_bar is None else self._vector(self.b_bar, "b_bar", number)
        C, C_bar = matrix(self.C, "C"), matrix(self.C_bar, "C_bar")
        if self.maximize:
            C, C_bar = times(-ONE, C), times(-ONE, C_bar)
        # The offset has no say in the partition, so its rounding is not noise in the data.
        constant, rate = (NumberReader()(value, "offset") for value in self.offset)
        return Data(tuple(blocks), A, b, b_bar, C, C_bar, number.noise), (constant, rate)

    def _blocks(self) -> list[int]:
        if self.blocks is not None:
            return self.blocks
        for matrix in (self.C, self.C_bar, *self.A):
            if order := order_of(matrix):
                return [order]
        raise InputError("The size of the matrices is not known: give blocks, such as [3], or nested rows.")

    def _vector(self, values: list[Any], name: str, number: NumberReader) -> tuple[fmpq, ...]:
        if len(values) != len(self.A):
            raise InputError(
                f"{name} has {len(values)} numbers but A has {len(self.A)} matrices; "
                "give one number for each constraint."
            )
        if any(map(is_list, values)):
            raise InputError(f"{name} must be a flat list of numbers.")
        return tuple(number(value, f"{name}[{i}]") for i, value in enumerate(values))


def validate(given: Mapping[str, Any]) -> Fields:
    """Check the names and types of the fields."""
    # Another format or version may have other fields, and complaints about those would mislead.
    if given.get("format", FORMAT) != FORMAT:
        raise InputError(f"The format is {reprlib.repr(given['format'])}, but a problem has {FORMAT!r}.")
    if given.get("version", VERSION) not in (VERSION, str(VERSION)):
        raise InputError(
            f"The format's version is {reprlib.repr(given['version'])}, but this pyparsdo reads "
            f"version {VERSION}; upgrade pyparsdo."
        )
    try:
        return Fields.model_validate(given)
    except ValidationError as error:
        raise InputError(" ".join(_explain(fault) for fault in error.errors()[:3])) from None


def _explain(fault: Mapping[str, Any]) -> str:
    name = fault["loc"][0]
    if fault["type"] == "missing":
        return f"The field {name} is missing."
    if fault["type"] == "extra_forbidden":
        return f"The field {reprlib.repr(name)} is unknown; the fields are {', '.join(Fields.model_fields)}."
    reason = fault["msg"].removeprefix("Value error, ")
    return f"{name} is invalid at {reprlib.repr(fault['input'])}: {reason[0].lower()}{reason[1:]}."


def is_json(text: str) -> bool:
    """Whether `text` is meant as JSON, even if a comment or a code fence before it makes it invalid."""
    return text.lstrip().startswith(("{", "[")) or _OBJECT_START.search(text) is not None


def parse_json(text: str) -> dict[str, Any]:
    """The fields in the text of a JSON problem file."""
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}.") from None
    except (ValueError, RecursionError):
        raise InputError("The JSON holds an integer or a nesting beyond the parser's limit.") from None
    if not isinstance(document, dict):
        raise InputError('A JSON problem is an object: {"A": ..., "b": ..., "C": ..., "C_bar": ...}.')
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"The field {reprlib.repr(key)} is given twice; keep one.")
        document[key] = value
    return document
