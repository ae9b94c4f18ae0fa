"""A parametric semidefinite problem, and the ways to make one."""

import math
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from flint import fmpq
from pydantic import BaseModel, ConfigDict, InstanceOf, PrivateAttr

from ..errors import InputError, Unclear
from ..numerics.journal import gave_way
from ..numerics.rational import ZERO
from ..sdp.conic.data import Conic, in_cones
from ..sdp.data import Data
from ..sdp.memory import check_model
from .files import FilePath, write_file
from .modelling.formulation import Formulation, Standard
from .modelling.recovery import Recovery
from .patches import Domain as Domain
from .patches import Patch, Patchwork, Validity, floats
from .readers.fields import Fields, is_json, parse_json, validate
from .readers.matrices import is_list
from .readers.numbers import NumberReader
from .readers.pieces import read_pieces
from .readers.sdpa import parse_sdpa, standard_form
from .readers.text import read_text
from .writer import problem_text

if TYPE_CHECKING:
    from .modelling.model import Model

Source = Standard | Formulation | Patchwork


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
    `A_bar` adds ε A_bar[i] to A[i], and `higher` lists the coefficients {"A": ..., "b": ..., "C": ...} of ε²,
    ε³ and so on; what is missing is zero. With `maximize` the objective is maximized, and `offset` =
    (p, q, ...) adds p + ε q + ... to it. Input that is not valid raises `InputError`.

    `data` holds the problem as a minimization without the offset, in exact rationals. A CVXPY model that
    is better held in its own cones builds it on first use.
    """

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)

    source: InstanceOf[Standard] | InstanceOf[Formulation] | InstanceOf[Patchwork]
    domain: Domain
    _validity: Validity | None = PrivateAttr(None)

    def __init__(
        self,
        *,
        A: Any,
        b: Any,
        C: Any,
        C_bar: Any = None,
        b_bar: Any = None,
        A_bar: Any = None,
        higher: Any = None,
        blocks: Any = None,
        domain: Any = None,
        maximize: bool = False,
        offset: Any = (0, 0),
    ) -> None:
        given = {"A": A, "b": b, "C": C, "C_bar": C_bar, "b_bar": b_bar, "blocks": blocks}
        given |= {"A_bar": A_bar, "higher": higher}
        data, offset = validate(given | {"maximize": maximize, "offset": offset}).standard_form()
        self._fill(Standard(data, maximize, offset, None), domain)

    def _fill(self, source: Source, domain: Any) -> None:
        super().__init__(source=source, domain=parse_domain(domain))

    @property
    def _standard(self) -> Standard:
        return self.source.standard if isinstance(self.source, Formulation | Patchwork) else self.source

    @property
    def _affine(self) -> bool:
        """Whether ε moves only b or only C, along a line."""
        source = self.source
        if isinstance(source, Standard):
            return source.data.affine and len(source.offset) == 2
        return isinstance(source, Formulation)

    @property
    def _patches(self) -> tuple[Patch, ...]:
        """The data of a problem that is not affine."""
        source = self.source
        return source.patches if isinstance(source, Patchwork) else (Patch(None, None, self._standard),)

    @property
    def _sample(self) -> Standard:
        """A standard form with the blocks, the sense and the names that hold for every ε."""
        return self.source.fitted[0] if isinstance(self.source, Patchwork) else self._standard

    def _on(self, domain: Domain) -> tuple[Self, Domain]:
        """The problem with data for all of this domain, and the domain, whose missing ends a fit supplies."""
        if (source := self._validity) is None:
            return self, domain
        lo, hi = (own if end is None else end for end, own in zip(domain, self.domain, strict=True))
        if source.covers(domain := parse_domain((lo, hi))):
            return self, domain
        if source.refit is None:
            raise InputError(
                "The domain reaches beyond the range on which the data were fitted. Make the problem again "
                "on the wider domain."
            )
        return self._from_source(source.refit(domain), domain, replace(source, domain=domain)), domain

    @property
    def data(self) -> Data:
        return self._standard.data

    @property
    def maximize(self) -> bool:
        return self._sample.maximize

    @property
    def offset(self) -> tuple[fmpq, ...]:
        return self._standard.offset

    @property
    def recovery(self) -> Recovery | None:
        """The way from the standard form back to a CVXPY model."""
        return self._sample.recovery

    @property
    def _terms(self) -> Recovery | None:
        """The names and shapes of a CVXPY model, which need no standard form."""
        return self.recovery if isinstance(self.source, Patchwork) else self.source.recovery

    @property
    def _noise(self) -> float:
        if isinstance(self.source, Patchwork):
            return max(standard.data.noise for standard in self.source.fitted)
        return self.source.conic.noise if isinstance(self.source, Formulation) else self.source.data.noise

    @property
    def _blocks(self) -> tuple[int, ...]:
        source = self.source
        return source.conic.layout.blocks if isinstance(source, Formulation) else self._sample.data.blocks

    @property
    def _moves_constraints(self) -> bool:
        """Whether ε is in the constraints of the problem as the user wrote it."""
        if isinstance(self.source, Formulation):
            return bool(self.source.conic.b[1].any())
        if not self._affine:
            dual, data = bool(self.recovery and self.recovery.dual), [p.standard for p in self._patches]
            moving = [term for standard in data if standard for term in standard.data.powers[1:]]
            return any(any(term.A) or (term.C if dual else any(term.b)) for term in moving)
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
    def _from_source(cls, source: Source, domain: Any = None, validity: Validity | None = None) -> Self:
        problem = cls.__new__(cls)
        problem._fill(source, domain)
        problem._validity = validity
        return problem

    @classmethod
    def _from_fields(cls, fields: Fields, recovery: Recovery | None = None) -> Self:
        data, offset = fields.standard_form()
        return cls._from_source(Standard(data, fields.maximize, offset, recovery), fields.domain)

    @classmethod
    def _from_document(cls, document: dict[str, Any], model: Any = None) -> Self:
        """From the fields of a problem file, and the `_model_record` that goes with them."""
        if "pieces" not in document:
            return cls._from_fields(validate(document), model and Recovery.from_record(model))
        source = read_pieces(document, [record and Recovery.from_record(record) for record in model or ()])
        ends = source.patches[0].lo, source.patches[-1].hi
        return cls._from_source(source, document.get("domain", ends), Validity(ends))

    def _model_record(self) -> Any:
        """The way back to a CVXPY model, as a tree of plain values and arrays."""
        if not isinstance(self.source, Patchwork):
            return self.recovery and self.recovery.to_record()
        recoveries = (patch.standard and patch.standard.recovery for patch in self._patches)
        return [recovery and recovery.to_record() for recovery in recoveries]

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
                return cls._from_document(parse_json(text))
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
        """The standard form of a CVXPY problem that is convex for each value of one scalar `parameter`.

        The parameter may enter in any way. Other parameters are fixed at their values. A sign or bounds
        declared on the parameter are the default `domain`. The model is left as it was.
        """
        from .modelling.model import NotAffine, parametric_model

        if hasattr(model, "variables"):
            check_model(0, sum(variable.size for variable in model.variables()))  # however ε enters
        try:
            line = parametric_model(model, parameter)
            formulation = _formulated(line)
        except NotAffine as refusal:
            gave_way("affine model", Unclear(str(refusal)))
        else:
            return cls._from_source(_in_best_form(formulation), line.domain if domain is None else domain)
        return cls._from_source(*_by_substitution(model, parameter, domain))

    @classmethod
    def from_function(cls, build: Callable[[float], Any], domain: Any = None) -> Self:
        """The problem whose CVXPY model at ε is `build(ε)`, on a bounded `domain`.

        The model must be convex, keep its shape, and be the same when it is built twice. Its data are fitted
        to rounding error by polynomials, in pieces that end at each kink and jump. An exception in `build`
        passes on, with its ε.
        """
        from .modelling.builders import from_build
        from .modelling.fitting import fitted

        if not callable(build):
            raise InputError(
                f"build must be a function of ε that returns a cvxpy.Problem, not {reprlib.repr(build)}."
            )
        if None in (ends := parse_domain(domain)):
            raise InputError("A function is fitted on a bounded domain: give domain=(lo, hi).")
        return cls._from_source(
            _in_best_form(fitted(partial(from_build, build), ends, None, None)), ends, Validity(ends)
        )

    @classmethod
    def trade_off(cls, f: Any, g: Any, constraints: Any = ()) -> Self:
        """The CVXPY model that weighs two objectives as (1 - ε) f + ε g, for ε from 0 to 1.

        `f` and `g` are expressions to minimize, or both `Minimize` or both `Maximize` objectives.
        `Partition.pareto_front` gives the pairs (f, g) that the solutions reach.
        """
        from .modelling.model import weighted_model

        model = weighted_model(f, g, constraints)
        return cls._from_source(_in_best_form(_formulated(model)), model.domain)

    def __repr__(self) -> str:
        if isinstance(self.source, Formulation):
            conic = self.source.conic
            return (
                f"<Problem: {'maximize' if self.source.maximize else 'minimize'} over {conic.A.shape[1]} "
                f"unknowns with blocks {reprlib.repr(list(self._blocks))}; ε moves the "
                f"{'constraints' if self._moves_constraints else 'objective'}; "
                f"{'rounded' if conic.noise else 'exact'} data>"
            )
        if isinstance(self.source, Patchwork) and not self.source.patches:
            return "<Problem: a model that awaits its domain>"
        data, count = self._sample.data, len(self._patches)
        moves = f"ε moves {'b' if data.moves_b else 'C'}"
        if not self._affine:
            moves = f"fitted in {count} pieces" if count > 1 else f"degree {len(data.powers) - 1} in ε"
        sense = "maximize" if self.maximize else "minimize"
        if self.recovery and self.recovery.dual:
            sense = f"the model's dual; {sense}"
        return (
            f"<Problem: {sense} over blocks "
            f"{reprlib.repr(list(data.blocks))} with {len(data.A)} constraints; "
            f"{moves}; {'rounded' if data.noise else 'exact'} data>"
        )

    __str__ = __repr__


def _formulated(model: "Model") -> Formulation:
    from .modelling.canonical import formulate

    model.check_memory()
    return formulate(model)


def _in_best_form(source: Formulation | Patchwork) -> Source:
    if isinstance(source, Patchwork):
        return source
    conic = source.conic
    if source.hermitian or not conic.suits_cones or conic.redundant is None:
        return source.standard
    if any(map(len, conic.redundant)):
        # Only with a needless unknown or equality can elimination show that the model has no value.
        _ = source.standard
    return source


def _by_substitution(model: Any, parameter: Any, domain: Any) -> tuple[Source, Domain, Validity]:
    """The source and the domain of a model that is not affine by CVXPY's rules.

    One that is given no domain, and is sound at only some ε, waits for that of `partition`.
    """
    from .modelling.builders import Substitution
    from .modelling.fitting import fitted
    from .modelling.model import declared_range

    build = Substitution(model, parameter)
    ends = parse_domain(declared_range(parameter) if domain is None else domain)

    def refit(ends: Domain) -> Source:
        return _in_best_form(fitted(build, ends, build.degree, build.symbol))

    try:
        return refit(ends), ends, Validity(ends, refit)
    except InputError as refusal:
        if domain is not None or not build.is_sound_somewhere(*floats(ends)):
            raise
        return Patchwork((), str(refusal)), ends, Validity(None, refit)


@contextmanager
def _naming(path: FilePath) -> Iterator[None]:
    """Put the file's name in front of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
