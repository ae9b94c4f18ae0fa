"""The families of random problems, and a seeded draw from them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from random import Random

from flint import fmpq

from . import closed_forms, linear, spectral
from . import transformations as tr
from .algebra import real
from .case import Case, Unsuitable, common

Family = Callable[[Random], Case]

LARGEST = 10
"""No transformation makes the matrices larger than this."""
CLEAR_GAP = 1e-3
"""Only problems with no feature narrower than this are rounded, so that the answer stays unambiguous."""
_ROUNDED_SHARE = 0.4
_SMALL = (
    spectral.box_simple,
    spectral.box_multiple,
    spectral.crossing,
    linear.generic,
    closed_forms.random_elliptope,
)


def _small(rng: Random, largest: int = 5) -> Case:
    while True:
        with suppress(Unsuitable):
            if (case := rng.choice(_SMALL)(rng)).n <= largest:
                return case


def _not_strict(rng: Random) -> Case:
    flat = closed_forms.flat_triangle(rng)
    return flat if rng.random() < 0.15 else tr.direct_sum(_small(rng), flat)


def _open_end(rng: Random) -> Case:
    case = closed_forms.open_end(rng)
    return case if rng.random() < 0.4 else tr.direct_sum(case, _small(rng))


FAMILIES: dict[str, Family] = {
    "box": spectral.box_simple,
    "box-multiple": spectral.box_multiple,
    "box-close": spectral.box_close,
    "crossing": spectral.crossing,
    "avoided": spectral.avoided_crossing,
    "lp": linear.generic,
    "lp-degenerate": linear.degenerate,
    "lp-narrow": linear.narrow,
    "lp-moving-b": linear.moving_b,
    "elliptope": closed_forms.random_elliptope,
    "chsh": closed_forms.tilted_chsh,
    "not-strict": _not_strict,
    "hermitian": spectral.hermitian,
    "open-end": _open_end,
    "moving-b": lambda rng: tr.dual(_small(rng, 6)),
    "sum": lambda rng: tr.direct_sum(_small(rng), _small(rng)),
    "simultaneous": lambda rng: tr.simultaneous(_small(rng), _small(rng), rng),
    "doubled": lambda rng: tr.doubled(_small(rng, 4), rng),
    "hidden": lambda rng: tr.hidden(tr.direct_sum(_small(rng, 4), _small(rng, 4)), rng),
}


def family_of(index: int) -> str:
    """The families take turns."""
    return list(FAMILIES)[index % len(FAMILIES)]


def draw(seed: int, index: int) -> Case:
    """A problem of `family_of(index)` under random transformations; the same for the same arguments."""
    rng = Random(f"{seed}/{index}")
    while True:
        with suppress(Unsuitable):
            return _disguised(FAMILIES[family_of(index)](rng), rng)


def plain(family: str, rng: Random) -> Case:
    """An exact problem of a family as it comes, on a bounded domain that holds a transition if it can."""
    while True:
        with suppress(Unsuitable):
            return bounded(_moving(FAMILIES[family](rng)), rng)


def bounded(case: Case, rng: Random) -> Case:
    """The problem on a bounded domain around some of its transitions."""
    near = [p for t in case.truth.transitions if abs(p := float(real(t.position))) < 10]
    centre = rng.choice(near) if near else 0.0
    # Elevenths and thirteenths keep the ends off the planted roots.
    lo = fmpq(math.floor(11 * centre) - rng.randint(1, 33), 11) - fmpq(1, 13)
    hi = fmpq(math.ceil(11 * centre) + rng.randint(1, 33), 11) + fmpq(1, 13)
    inside = common((lo, hi), case.truth.known)
    return replace(case, domain=(lo, hi) if case.truth.complete else inside)


def _moving(case: Case) -> Case:
    if not (any(case.b_bar) or any(case.C_bar.flat)):
        raise Unsuitable
    return case


def _with_domain(case: Case, rng: Random) -> Case:
    case = bounded(case, rng)
    if rng.random() < _ROUNDED_SHARE and _clear(case):
        return replace(case, rounded=True)
    (lo, hi), marks, chance = case.domain, tr.rational_transitions(case), rng.random()
    if chance < 0.35 and case.truth.complete:
        step, domain = rng.choice(
            [("whole line", (None, None)), ("half line", (lo, None)), ("half line", (None, hi))]
        )
    elif chance > 0.75 and marks:
        mark = rng.choice(marks)
        step, domain = "transition at an end", rng.choice([(mark, hi), (lo, mark)])
    else:
        return case
    common(domain, case.truth.known)
    return replace(case, domain=domain, recipe=(*case.recipe, step))


def _clear(case: Case) -> bool:
    """Whether rounding leaves no doubt about the answer."""
    return case.gap >= CLEAR_GAP and all(b - a > CLEAR_GAP / 2 for a, b in pairwise(case.expected()[0]))


def _disguised(case: Case, rng: Random) -> Case:
    if rng.random() < 0.1 and 2 * case.n <= LARGEST:
        case = tr.doubled(case, rng)
    if rng.random() < 0.12:
        case = tr.dual(case)
    case = _with_domain(_moving(case), rng)
    if rng.random() < 0.12 and case.n < LARGEST:
        case = tr.hidden(case, rng)
    for chance, change in ((0.2, tr.congruence), (0.25, tr.mixed)):
        if rng.random() < chance:
            case = change(case, rng)
    if case.rounded:
        case = tr.rotated(case, rng)
    for chance, change in ((0.3, tr.affine), (0.3, tr.rescaled)):
        if rng.random() < chance:
            case = change(case, rng)
    return replace(case, recipe=(*case.recipe, "rounded")) if case.rounded else case
