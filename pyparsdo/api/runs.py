"""One run: Algorithm 1 in the problem's own cones, and in the standard form wherever that is needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from ..algorithm.forms.affine import Affine
from ..algorithm.forms.conic import InCones
from ..algorithm.forms.curved import Curved
from ..algorithm.forms.semidefinite import Semidefinite
from ..algorithm.layout import lay_out
from ..algorithm.sweep import algorithm_1
from ..algorithm.tiling import Form, Job, Tiling
from ..engines.choice import choose_engine
from ..engines.embedded import EmbeddedEngine
from ..engines.protocol import Engine
from ..errors import InputError, NumericalError, TooLarge, Unclear
from ..numerics.effort import Stop, until
from ..numerics.journal import attempting, gave_way, using
from ..numerics.process import exclusively
from ..presolve import Presolved, finite_range, presolve
from ..presolve.conic.reduction import reduced
from ..problem.definition import Domain, Problem
from ..problem.patches import floats
from ..result.partition import in_user_sense
from ..result.path import Path
from ..result.records import Interval, Status
from ..sdp.conic.data import Conic
from ..sdp.memory import check_memory
from .assembly import Assembly, Findings
from .conic_assembly import assembled, hard_spans, spliced


@dataclass
class Run:
    """What was asked for. The search ends at the time `deadline`, and the assembly at `last`."""

    problem: Problem
    domain: Domain
    engine: str
    digits: int
    deadline: float
    last: float
    report: Callable[[float], None]
    notes: list[str] = field(default_factory=list)
    _done: float = 0.0

    def findings(self) -> Findings:
        """The whole partition, with values in the user's sense."""
        found = self._found()
        (lo, hi), asked = (found.intervals[0].lo, found.intervals[-1].hi), floats(self.domain)
        if (math.isfinite(asked[0]) and lo > asked[0]) or (math.isfinite(asked[1]) and hi < asked[1]):
            self._note(f"The domain was cut to ({lo:.12g}, {hi:.12g}), where the value is finite.")
        return found

    def _found(self) -> Findings:
        conic = None if self.engine == "julia" else self.problem._in_cones()
        return (self._in_cones(*conic) if conic else None) or self._semidefinite(self.domain)

    def _note(self, text: str) -> None:
        self.notes += [text] * (text not in self.notes)

    def _job(self, form: Form, engine: Engine, tilings: list[Tiling]) -> Job:
        def progress() -> None:
            self._done = max(self._done, sum(tiling.done for tiling in tilings) / len(tilings))
            self.report(self._done)

        return Job(form, engine, self.digits, progress, self._note)

    def _in_cones(self, conic: Conic, maximize: bool) -> Findings | None:
        form: InCones | None = None
        with exclusively(0):
            with until(self.deadline), Stop() as stop, attempting("presolve in cones"):
                program, lift = reduced(conic, *floats(self.domain))
                straight = program.straightened()
                form = (
                    Affine(program, lift, *self.domain, *straight)
                    if straight
                    else Curved(program, lift, *self.domain)
                )
            if isinstance(form, Affine | Curved):
                with until(self.deadline), using("Algorithm 1"):
                    stop = algorithm_1(self._job(form, EmbeddedEngine(), [form.tiling]), [form.tiling])
            with using("assembly"):
                found = assembled(form, maximize, self.digits, stop) if form else None
        if form is None or found is None:
            gave_way("own cones", Unclear("no stretch was established"))
            return self._nothing(self.domain, stop.reason, stop.status) if stop.status else None
        found = found._replace(points=in_user_sense(self.problem, found.path, found.points))
        for span in [] if stop.status else hard_spans(form.tiling, self.domain):
            gave_way(
                "own cones",
                Unclear(f"the standard form takes over from {floats(span)[0]} to {floats(span)[1]}"),
            )
            try:
                found = spliced(found, *floats(span), part := self._semidefinite(span))
            except InputError as refusal:
                gave_way("standard form", TooLarge(str(refusal)))
                self._note(f"A hard place needs the standard form, which is refused: {refusal}")
                break
            if any(interval.status not in (None, "numerical") for interval in part.intervals):
                break
        return found

    @cached_property
    def _engine(self) -> Engine:
        return choose_engine(self.engine, self._note)

    @property
    def engine_used(self) -> str:
        return self._engine.name if "_engine" in vars(self) else EmbeddedEngine.name

    @cached_property
    def _presolved(self) -> Presolved:
        return presolve(self.problem.data)

    def _semidefinite(self, domain: Domain) -> Findings:
        check_memory(self.problem.data)
        engine = self._engine
        with exclusively(self.problem.data.extent):
            try:
                with until(self.deadline), Stop() as stop, using("presolve"):
                    presolved, tilings = lay_out(
                        self._presolved, *finite_range(self._presolved.reduced, *domain)
                    )
            except NumericalError as error:
                gave_way("presolve", error)
                return self._nothing(domain, str(error), "numerical")
            if stop.status:
                return self._nothing(domain, stop.reason, stop.status)
            for note in presolved.notes:
                self._note(note)
            job = self._job(Semidefinite(presolved), engine, tilings)
            with until(self.deadline), using("Algorithm 1"):
                assembly = Assembly(job, presolved, algorithm_1(job, tilings))
            with until(self.last), using("assembly"):
                for tiling in tilings:
                    assembly.add_chart(tiling)
                points, path = assembly.finish([panel.cones for panel in tilings[0].system.panels])
        return Findings(assembly.intervals, in_user_sense(self.problem, path, points), path)

    def _nothing(self, domain: Domain, reason: str, status: Status) -> Findings:
        """The findings of a run that established no stretch."""
        if domain == self.domain:
            self._note(
                "The run ended in presolve, so it is not known where on the domain the value is finite."
            )
        lo, hi = floats(domain)
        return Findings(
            [Interval(kind="unresolved", lo=lo, hi=hi, reason=reason, status=status)], [], Path.empty()
        )
