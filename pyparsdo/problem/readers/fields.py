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
from ...sdp.data import Data, Term
from .matrices import MatrixReader, check_size, is_list, order_of
from .numbers import NumberReader

FORMAT = "pyparsdo-problem"
VERSION = 2
"""The latest. A problem that does not need it is written as version 1."""
MAX_DEGREE = 64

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


Matrices = Annotated[list[Any], BeforeValidator(_as_list)]


class Power(BaseModel):
    """The coefficients of one power of ε."""

    model_config = ConfigDict(extra="forbid")

    A: Matrices | None = None
    b: Vector | None = None
    C: Any = None


class Fields(BaseModel):
    """The shape of a problem's description. `standard_form` checks the numbers and matrices in it."""

    model_config = ConfigDict(extra="forbid")

    format: Literal["pyparsdo-problem"] = "pyparsdo-problem"
    version: Literal[1, "1", 2, "2"] = 1
    blocks: Annotated[list[int], BeforeValidator(_as_vector)] | None = None
    A: Matrices
    A_bar: Matrices | None = None
    b: Vector
    b_bar: Vector | None = None
    C: Any
    C_bar: Any = None
    higher: Annotated[list[Power], BeforeValidator(_as_list), Field(max_length=MAX_DEGREE - 1)] | None = None
    domain: Any = None
    maximize: bool = False
    offset: Annotated[Vector, Field(min_length=2, max_length=2 * MAX_DEGREE + 1)] = [0, 0]
    rounded: bool = False

    def standard_form(self) -> tuple[Data, tuple[fmpq, ...]]:
        """The data as a minimization, and the offset of the value in the sense that was given."""
        if self.C_bar is None and self.b_bar is None and self.A_bar is None and not self.higher:
            raise InputError(
                "Nothing depends on ε: give C_bar to move the objective, b_bar to move b, A_bar or higher."
            )
        blocks = self._blocks()
        check_size(blocks, len(self.A))
        number = NumberReader()
        number.rounded = self.rounded
        matrix = MatrixReader(blocks, number)
        given = [
            Power.model_construct(A=self.A, b=self.b, C=self.C),
            Power.model_construct(A=self.A_bar, b=self.b_bar, C=self.C_bar),
            *(self.higher or ()),
        ]
        powers, m = [], len(self.A)
        for k, power in enumerate(given):
            name = ("{}", "{}_bar", f"higher[{k - 2}].{{}}")[min(k, 2)].format
            if power.A is not None and len(power.A) != m:
                raise InputError(
                    f"{name('A')} has {len(power.A)} matrices but A has {m}; give one for each constraint."
                )
            A = tuple(matrix(A_i, f"{name('A')}[{i}]") for i, A_i in enumerate(power.A or [None] * m))
            b = (ZERO,) * m if power.b is None else self._vector(power.b, name("b"), number)
            powers.append(Term(k, A, b, times(-ONE if self.maximize else ONE, matrix(power.C, name("C")))))
        # The offset has no say in the partition, so its rounding is not noise in the data.
        offset = [NumberReader()(value, "offset") for value in self.offset]
        while len(offset) > 2 and not offset[-1]:
            offset.pop()
        return Data.from_powers(tuple(blocks), powers, number.noise), tuple(offset)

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


def check_format(given: Mapping[str, Any]) -> None:
    """Another format or version may have other fields, and complaints about those would mislead."""
    if given.get("format", FORMAT) != FORMAT:
        raise InputError(f"The format is {reprlib.repr(given['format'])}, but a problem has {FORMAT!r}.")
    if given.get("version", VERSION) not in (1, "1", VERSION, str(VERSION)):
        raise InputError(
            f"The format's version is {reprlib.repr(given['version'])}, but this pyparsdo reads "
            f"versions up to {VERSION}; upgrade pyparsdo."
        )


def validate(given: Mapping[str, Any]) -> Fields:
    """Check the names and types of the fields."""
    check_format(given)
    try:
        return Fields.model_validate(given)
    except ValidationError as error:
        raise explained(error, list(Fields.model_fields)) from None


def explained(error: ValidationError, names: list[str]) -> InputError:
    """The refusal of a document that may have the fields of these names."""
    return InputError(" ".join(_explain(fault, names) for fault in error.errors()[:3]))


def _explain(fault: Mapping[str, Any], names: list[str]) -> str:
    name = fault["loc"][-1 if fault["type"] in ("missing", "extra_forbidden") else 0]
    names = list(Power.model_fields) if fault["loc"][0] == "higher" else names
    if fault["type"] == "missing":
        return f"The field {name} is missing."
    if fault["type"] == "extra_forbidden":
        return f"The field {reprlib.repr(name)} is unknown; the fields are {', '.join(names)}."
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
