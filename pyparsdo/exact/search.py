"""The pass from a finished partition to its exact answers, with the cheapest first."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from flint import fmpz_poly

from ..numerics.effort import Stop, seconds_left, spend, until
from ..numerics.journal import attempting
from ..sdp.data import Data
from ..settings.exact import (
    ATTEMPT_SHARE,
    CURVE_DEGREE,
    EXPLAINED,
    FRACTION_BITS,
    LEVELS,
    POINT_DEGREE,
    SECONDS,
    STAGE_ENDS,
)
from .certificates import Certificate, Claim, certify
from .curves import Curve, Window, meeting, value_polynomial
from .given import Given, Solution
from .numbers import Source, extra_digits, minimal_polynomial
from .values import Values

_Kind = Literal["proof", "point", "value"]


@dataclass
class Search:
    """The answers, by the number of the point or of the interval. They stand even if the time runs out.

    A claim is None if its point cannot be told from another. `sources` give the digits of the points, at the
    cost of a new run. `windows` hold the parts of each resolved interval. The time is what the caller's
    deadline leaves, or else SECONDS.
    """

    data: Data
    claims: list[Claim | None]
    sources: list[Source]
    windows: dict[int, list[Window]]
    solution: Callable[[float], Solution]
    values: Values
    certificates: dict[int, Certificate] = field(default_factory=dict)
    polynomials: dict[int, list[int]] = field(default_factory=dict)
    curves: dict[int, Curve] = field(default_factory=dict)
    _seconds: float = SECONDS
    _interrupted: bool = False
    _given_up: dict[tuple[_Kind, int], Literal["limit", "numerical"]] = field(default_factory=dict)

    def run(self) -> None:
        """Ctrl-C ends the search, and keeps what it has."""
        self._seconds = max(0.0, seconds_left()) if math.isfinite(seconds_left()) else SECONDS
        start, points = time.monotonic(), range(len(self.claims))
        proofs, cheap, rest = (until(start + share * self._seconds) for share in STAGE_ENDS)
        with Stop() as stop:
            with proofs:
                for k in points:
                    self._attempt("proof", k, self._prove, 0)
            with cheap:
                for digits in LEVELS:
                    for k in self.certificates:
                        self._attempt("point", k, self._recognize_point, digits)
                    for k in self.windows:
                        self._attempt("value", k, self._recognize_value, digits)
            with rest:
                others = [k for k in points if k not in self.certificates]
                for k in others:
                    self._attempt("point", k, self._intersect, 0)
                for digits in LEVELS:
                    for k in others:
                        self._attempt("point", k, self._recognize_point, digits)
        self._interrupted = stop.status is not None

    def _attempt(self, kind: _Kind, k: int, job: Callable[[int, int], None], digits: int) -> None:
        """Do the job, unless its answer is known or it has failed before."""
        known = self.certificates if kind == "proof" else self.polynomials if kind == "point" else self.curves
        if k in known or (kind, k) in self._given_up:
            return
        self._given_up[kind, k] = "numerical"
        deadline = time.monotonic() + min(seconds_left(), ATTEMPT_SHARE * self._seconds)
        with Stop() as stop, until(deadline), attempting(f"exact {kind}"):
            spend()
            job(k, digits)
            del self._given_up[kind, k]
        if stop.status:
            self._given_up[kind, k] = "limit"
        if stop.status == "interrupted":
            raise KeyboardInterrupt

    @cached_property
    def _given(self) -> Given:
        return Given(self.data)

    @cached_property
    def _extra(self) -> int:
        return extra_digits(self.data)

    def _prove(self, k: int, _: int) -> None:
        claim = self.claims[k]
        if claim and claim.neighbours and (found := certify(self._given, claim, self.solution)):
            self.certificates[k], (epsilon, error) = found, found.enclosure
            if not error and epsilon.height_bits() <= FRACTION_BITS:
                self._record(k, fmpz_poly([-epsilon.p, epsilon.q]))

    def _recognize_point(self, k: int, digits: int) -> None:
        source = self.certificates[k].source if k in self.certificates else self.sources[k]
        self._record(k, minimal_polynomial(source, digits, self._extra))

    def _recognize_value(self, k: int, digits: int) -> None:
        if curve := value_polynomial(self.values, self.windows[k], digits, self._extra):
            self.curves[k] = curve
            self.values.forget()

    def _intersect(self, k: int, _: int) -> None:
        claim = self.claims[k]
        for j in self.curves:
            if claim and j + 1 in self.curves and self.windows[j][-1][1] == claim.epsilon:
                self._record(k, meeting(self.curves[j], self.curves[j + 1], claim.position))

    def _record(self, k: int, polynomial: fmpz_poly | None) -> None:
        if polynomial is not None:
            self.polynomials[k] = [int(c) for c in polynomial.coeffs()]

    @property
    def notes(self) -> list[str]:
        """What is missing, and why."""
        if self._interrupted:
            return ["The search for exact answers was interrupted."]
        notes, count = [], len(self.claims)
        points, values = count - len(self.polynomials), len(self.windows) - len(self.curves)
        reasons = [(kind == "proof", reason) for (kind, _), reason in self._given_up.items()]
        late = "For {} of them it ran out of time or memory; time_limit (--time-limit) sets the time."
        if points or values:
            notes.append(
                f"No polynomial was found for {points} of {count} points and {values} of "
                f"{len(self.windows)} resolved intervals. The search covers degree {POINT_DEGREE} for a "
                f"point and {CURVE_DEGREE} in each of ε and v for a value, coefficients of "
                f"{EXPLAINED * LEVELS[-1]:.0f}/(degree + 1) digits, and {self._seconds:.3g} s."
                + _counted(late, reasons.count((False, "limit")))
                + _counted("For {} of them it could not get the digits.", reasons.count((False, "numerical")))
            )
        if unproved := count - len(self.certificates):
            notes.append(
                f"No proof was found for {unproved} of {count} points. The search covers simple crossings, "
                "and ends of invariancy intervals whose subspaces are rational."
                + _counted(late, reasons.count((True, "limit")))
            )
        return notes


def _counted(sentence: str, count: int) -> str:
    return f" {sentence.format(count)}" if count else ""
