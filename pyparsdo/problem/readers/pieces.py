"""A problem file whose data are polynomials piece by piece."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...errors import InputError
from ..modelling.formulation import Standard
from ..modelling.recovery import Recovery
from ..patches import Joint, Patch, Patchwork
from .fields import check_format, explained, validate
from .numbers import NumberReader


class _Piece(BaseModel):
    model_config = ConfigDict(extra="forbid")

    lo: Any
    hi: Any
    problem: dict[str, Any] | None
    origin: Any = 0
    unit: Any = 1
    joint: Joint = "smooth"
    error: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0.0

    def patch(self, recovery: Recovery | None) -> Patch:
        number, standard = NumberReader(), None
        if self.problem is not None:
            fields = validate(self.problem)
            data, offset = fields.standard_form()
            standard = Standard(data, fields.maximize, offset, recovery)
        lo, hi = (None if end is None else number(end, "An end of a piece") for end in (self.lo, self.hi))
        origin, unit = number(self.origin, "origin"), number(self.unit, "unit")
        if unit <= 0 or (lo is not None and hi is not None and lo >= hi):
            raise InputError("Each piece needs lo < hi, and a positive unit.")
        return Patch(lo, hi, standard, origin, unit, self.joint, self.error)


class _Pieces(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Any = None
    version: Any = None
    domain: Any = None
    pieces: list[_Piece]


def read_pieces(document: Mapping[str, Any], recoveries: Sequence[Recovery | None] = ()) -> Patchwork:
    """The patches of a document with the field `pieces`."""
    check_format(document)
    try:
        pieces = _Pieces.model_validate(document).pieces
    except ValidationError as error:
        raise explained(error, [*_Pieces.model_fields, *_Piece.model_fields]) from None
    patches = tuple(map(_Piece.patch, pieces, recoveries or [None] * len(pieces)))
    shapes = {(s.data.blocks, s.maximize) for patch in patches if (s := patch.standard)}
    if len(shapes) != 1:
        raise InputError("There must be a piece with a problem, and all must agree in blocks and sense.")
    if any(left.hi is None or left.hi != right.lo for left, right in pairwise(patches)):
        raise InputError("Each piece must start where the one before it ends.")
    return Patchwork(patches)
