"""A parametric semidefinite problem, and the ways to make one."""

import math
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from flint import fmpq
from pydantic import BaseModel, ConfigDict, InstanceOf

from ..errors import InputError
from ..numerics.rational import ZERO
from ..sdp.conic.data import Conic, in_cones
from ..sdp.data import Data
from ..sdp.memory import check_model
from .files import FilePath, write_file
from .modelling.formulation import Formulation, Standard
from .modelling.recovery import Recovery
from .readers.fields import Fields, is_json, parse_json, validate
from .readers.matrices import is_list
from .readers.numbers import NumberReader
from .readers.sdpa import parse_sdpa, standard_form
from .readers.text import read_text
from .writer import problem_text

if TYPE_CHECKING:
    from .modelling.model import Model

Domain = tuple[fmpq | None, fmpq | None]


def parse_domain(domain: Any) -> Domain:
    """The ends of a nonempty domain as rationals, with None for a missing or infinite end.

    A double stands for the shortest decimal that rounds to it, so that a domain that ends at 0.1 does not
    hold a sliver beyond a transition at 1/10.
    """
    if domain is None:
        return None, None
    if not (is_list(domain) and len(domain) == 2):
        raise InputError(f"The domain must be a pair (lo, hi), not {reprlib.repr(domain)}.")
    lo, hi = _end(domain[0], -math.inf), _end(domain[1], math.inf)
    if lo is not None and hi is not None and lo >= hi:
        fault = "a single point" if lo == hi else "reversed"
        raise InputError(f"The domain ({float(lo)}, {float(hi)}) is {fault}; give lo < hi.")
    return lo, hi


def _end(end: Any, unbounded: float) -> fmpq | None:
    if isinstance(end, float | np.floating | Decimal):
        end = str(end)
    if isinstance(end, str) and end.strip().lstrip("+-").lower() in ("inf", "infinity"):
        if end.strip().startswith("-") != (unbounded < 0):
            raise InputError(f"The domain has {end} at the wrong end; give lo < hi.")
        return None
    return None if end is None else NumberReader()(end, "The domain")


class Problem(BaseModel):
    """min <C + ε C_bar, X> subject to <A[i], X> = b[i] + ε b_bar[i] and X ⪰ 0, for ε in `domain`.

    A matrix is an array, nested rows, a SciPy sparse matrix or `{"entries": [[i, j, value], ...]}`; if all
    blocks are diagonal it may be just its diagonal. `blocks` is as in SDPA, and is one block by default.
    Integers, fractions, decimals and strings such as "1/3" are exact; other numbers are doubles.
    ε moves either the objective or b. With `maximize` the objective is maximized, and `offset` = (p, q)
    adds p + ε q to it. Input that is not valid raises `InputError`.

    `data` holds the problem as a minimization without the offset, in exact rationals. A CVXPY model that
    is better held in its own cones builds it on first use.
    """

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)

    source: InstanceOf[Standard] | InstanceOf[Formulation]
    domain: Domain

    def __init__(
        self,
        *,
        A: Any,
        b: Any,
        C: Any,
        C_bar: Any = None,
        b_bar: Any = None,
        blocks: Any = None,
        domain: Any = None,
        maximize: bool = False,
        offset: Any = (0, 0),
    ) -> None:
        given = {"A": A, "b": b, "C": C, "C_bar": C_bar, "b_bar": b_bar, "blocks": blocks}
        data, offset = validate(given | {"maximize": maximize, "offset": offset}).standard_form()
        self._fill(Standard(data, maximize, offset, None), domain)

    def _fill(self, source: Standard | Formulation, domain: Any) -> None:
        if isinstance(source, Standard) and source.data.C_bar and source.data.moves_b:
            raise InputError(
                "ε moves both the objective (C_bar) and the right-hand side (b_bar), and only one of them "
                "may move. Fix one, and partition along the other."
            )
        super().__init__(source=source, domain=parse_domain(domain))

    @property
    def _standard(self) -> Standard:
        return self.source.standard if isinstance(self.source, Formulation) else self.source

    @property
    def data(self) -> Data:
        return self._standard.data

    @property
    def maximize(self) -> bool:
        return self._standard.maximize

    @property
    def offset(self) -> tuple[fmpq, fmpq]:
        return self._standard.offset

    @property
    def recovery(self) -> Recovery | None:
        """The way from the standard form back to a CVXPY model."""
        return self._standard.recovery

    @property
    def _terms(self) -> Recovery | None:
        """The names and shapes of a CVXPY model, which need no standard form."""
        return self.source.recovery

    @property
    def _noise(self) -> float:
        return self.source.conic.noise if isinstance(self.source, Formulation) else self.source.data.noise

    @property
    def _blocks(self) -> tuple[int, ...]:
        return self.source.conic.layout.blocks if isinstance(self.source, Formulation) else self.data.blocks

    @property
    def _moves_constraints(self) -> bool:
        """Whether ε is in the constraints of the problem as the user wrote it."""
        if isinstance(self.source, Formulation):
            return bool(self.source.conic.b[1].any())
        return bool(self.data.C_bar) if self.recovery and self.recovery.dual else self.data.moves_b

    def _in_cones(self) -> tuple[Conic, bool] | None:
        """The problem in its own cones if they suit it, and whether the user's value is minus theirs."""
        if isinstance(self.source, Formulation):
            return self.source.conic, self.source.maximize
        conic = None if self.recovery else in_cones(self.data)
        if conic is None or not conic.suits_cones:
            return None
        offset = np.array(self.offset, dtype=float)
        return replace(conic, offset=offset if self.maximize else -offset), not self.maximize

    @classmethod
    def _from_source(cls, source: Standard | Formulation, domain: Any = None) -> Self:
        problem = cls.__new__(cls)
        problem._fill(source, domain)
        return problem

    @classmethod
    def _from_fields(cls, fields: Fields, recovery: Recovery | None = None) -> Self:
        data, offset = fields.standard_form()
        return cls._from_source(Standard(data, fields.maximize, offset, recovery), fields.domain)

    @classmethod
    def load(cls, path: FilePath, direction: FilePath | None = None) -> Self:
        """Read a JSON problem file, or an SDPA file and the SDPA file of its change per unit of ε.

        The format is recognized from the content. An SDPA problem is a maximization of <F0, Y>.
        """
        with _naming(path):
            text = read_text(path)
            if is_json(text):
                if direction is not None:
                    raise InputError("A JSON problem holds its own C_bar or b_bar; leave out the direction.")
                return cls._from_fields(validate(parse_json(text)))
            base = parse_sdpa(text)
            if direction is None:
                raise InputError(
                    "An SDPA file has no parameter. Give a second SDPA file with the change per unit "
                    "of ε: --direction FILE, or direction= in Python."
                )
        with _naming(direction):
            data = standard_form(base, parse_sdpa(read_text(direction)))
            return cls._from_source(Standard(data, True, (ZERO, ZERO), None))

    def save(self, path: FilePath) -> None:
        """Write a JSON problem file, atomically. The variables of a CVXPY model are not part of it."""
        write_file(path, problem_text(self).encode())

    @classmethod
    def from_cvxpy(cls, model: Any, parameter: Any, *, domain: Any = None) -> Self:
        """The standard form of a CVXPY problem that is affine in one scalar `parameter`.

        The parameter may move the objective or the constant terms of the constraints. Other parameters are
        fixed at their values. A sign or bounds declared on the parameter are the default `domain`.
        The model is left as it was.
        """
        from .modelling.model import parametric_model

        return cls._from_model(parametric_model(model, parameter), domain)

    @classmethod
    def _from_model(cls, model: "Model", domain: Any = None) -> Self:
        from .modelling.canonical import formulate

        check_model(*(sum(part.copy.size for part in parts) for parts in (model.cones, model.variables)))
        source: Standard | Formulation
        source = formulation = formulate(model)
        conic = formulation.conic
        if formulation.hermitian or not conic.suits_cones or conic.redundant is None:
            source = formulation.standard
        elif any(map(len, conic.redundant)):
            # Only with a needless unknown or equality can elimination show that the model has no value.
            _ = formulation.standard
        return cls._from_source(source, model.domain if domain is None else domain)

    @classmethod
    def trade_off(cls, f: Any, g: Any, constraints: Any = ()) -> Self:
        """The CVXPY model that weighs two objectives as (1 - ε) f + ε g, for ε from 0 to 1.

        `f` and `g` are expressions to minimize, or both `Minimize` or both `Maximize` objectives.
        `Partition.pareto_front` gives the pairs (f, g) that the solutions reach.
        """
        from .modelling.model import weighted_model

        return cls._from_model(weighted_model(f, g, constraints))

    def __repr__(self) -> str:
        if isinstance(self.source, Formulation):
            conic = self.source.conic
            return (
                f"<Problem: {'maximize' if self.source.maximize else 'minimize'} over {conic.A.shape[1]} "
                f"unknowns with blocks {reprlib.repr(list(self._blocks))}; ε moves the "
                f"{'constraints' if self._moves_constraints else 'objective'}; "
                f"{'rounded' if conic.noise else 'exact'} data>"
            )
        data = self.data
        return (
            f"<Problem: {'maximize' if self.maximize else 'minimize'} over blocks "
            f"{reprlib.repr(list(data.blocks))} with {len(data.A)} constraints; "
            f"ε moves {'b' if data.moves_b else 'C'}; {'rounded' if data.noise else 'exact'} data>"
        )

    __str__ = __repr__


@contextmanager
def _naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
