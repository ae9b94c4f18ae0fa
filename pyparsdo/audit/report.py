"""What an audit found."""

from dataclasses import dataclass
from typing import Literal

Check = Literal[
    "tiling",
    "unresolved",
    "solution",
    "feasibility",
    "complementarity",
    "rank",
    "kind",
    "value",
    "slope",
    "concavity",
    "fresh solve",
    "time limit",
]


@dataclass(frozen=True)
class Finding:
    """A check that did not hold from `lo` to `hi`, which are equal for a single ε.

    It is `decisive` unless the claim is only too fine for double precision to confirm.
    """

    check: Check
    lo: float
    hi: float
    message: str
    decisive: bool = True

    def __str__(self) -> str:
        place = f"at ε = {self.lo:.15g}" if self.lo == self.hi else f"on ({self.lo:.15g}, {self.hi:.15g})"
        return f"{self.check} {place}: {self.message}"


@dataclass(frozen=True)
class Audit:
    """True if there are no `failures`. An unresolved interval is a failure, with the check "unresolved".

    `unconfirmed` lists the claims that were neither confirmed nor contradicted, such as the rank on an
    interval of width 1e-12. `samples` stored solutions were checked, and `solves` problems solved afresh.
    """

    failures: tuple[Finding, ...]
    unconfirmed: tuple[Finding, ...]
    samples: int
    solves: int

    def __bool__(self) -> bool:
        return not self.failures

    def __str__(self) -> str:
        verdict = "passed" if self else "failed"
        lines = [f"The audit {verdict} (stored solutions: {self.samples}, fresh solves: {self.solves})."]
        for title, findings in (("Failed:", self.failures), ("Not confirmed:", self.unconfirmed)):
            lines += [title, *(f"  {finding}" for finding in findings)] if findings else []
        return "\n".join(lines)

    __repr__ = __str__
