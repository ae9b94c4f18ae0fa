"""Changes and states in few words, for the table and the figure."""

import re
from collections import Counter
from itertools import accumulate

from ..problem.modelling.terms import State, Term
from ..result.changes import JUMP, Found

States = list[tuple[Term, list[State]]]

MAX_LINES, LINE = 4, 60
"""A point gets so many lines, and a line this many characters before it stops taking more names."""

_FEW = 3
"""More terms of one kind than this are counted together."""

_COUNTED = {"sign": "zero", "norm": "zero", "inequality": "active", "largest": "active", "huber": "linear"}
_COUNTED |= {"top": "tied"}
_PLURALS = {"sign": "entries", "norm": "norms", "inequality": "inequalities", "huber": "Huber terms"}


def printable(name: str) -> str:
    """A name from the user's model, without the characters that would steer a terminal or break a line."""
    return "".join(character if character.isprintable() else " " for character in name)


def _course(found: Found) -> str:
    """The states in order. That at the point is left out if it is one of the other two."""
    states = ["?" if state is None else str(state) for state in found.change[1:]]
    return " → ".join(state for k, state in enumerate(states) if not k or state != states[k - 1])


def _name(found: Found, *, brief: bool) -> str:
    term, subject = found.term, found.change.subject
    if term and term.gloss and not found.minor:
        gloss = term.entry(found.entry, term.gloss)
        if not brief or len(gloss) <= 2 * len(subject):
            subject = gloss if brief else f"{subject} ({gloss})"
    return printable(subject)


def _groups(changes: list[Found], *, brief: bool) -> dict[str, list[str]]:
    """The names that take each course, with one of each pair of a symmetric matrix."""
    groups: dict[str, list[str]] = {}
    for found in changes:
        index = found.term.index(found.entry) if found.term and found.term.symmetric else ()
        if not index or index[0] <= index[1] or found.minor:
            groups.setdefault(_course(found), []).append(_name(found, brief=brief))
    return groups


def _listed(names: list[str], width: int) -> str:
    count = 1
    while count < len(names) and len(", ".join(names[: count + 1])) <= width:
        count += 1
    return ", ".join(names[:count]) + (f" and {len(names) - count} more" if count < len(names) else "")


def lines(changes: list[Found], kind: str, joint: str | None = None) -> list[str]:
    """What changes at a point of this kind, at which the data may have a kink or a jump."""
    if joint:
        alone = kind == "singular" or [found.change for found in changes] == [JUMP]
        return [f"the data have a {joint}", *([] if alone else lines(changes, kind))]
    if not changes:
        return ["nothing changes" if kind == "singular" else "what changes is not established"]
    found = []
    for course, names in _groups(changes, brief=False).items():
        apart = len(names) <= 2 and len(", ".join(names)) > LINE * 2 // 3
        found += [f"{name}: {course}" for name in (names if apart else [_listed(names, LINE * 2 // 3)])]
    if len(found) > MAX_LINES:
        found[MAX_LINES - 1 :] = [f"and more, {len(changes)} changes in all"]
    if changes[0].minor and None not in changes[0].change:
        subspaces = changes[0].change.at == "changing"
        lead = (
            "only the optimal subspaces change"
            if subspaces
            else "no sign, activity or rank of the model changes"
        )
        return [lead] if subspaces else [f"{lead}; only", *found]
    return found


def label(changes: list[Found], width: int) -> str:
    """The same in a single line of about this width."""
    if not changes or changes[0].minor:
        return "?" if not changes else "the data jump" if changes[0].change == JUMP else "auxiliary change"
    (course, names), *others = _groups(changes, brief=True).items()
    name = names[0]
    if len(name) > width:
        name = re.sub(r"(?<=\d\]) in .*", "", name)  # the index matters more than the atom
    name = name if len(name) <= width else f"{name[: width // 2]}…{name[-width // 2 :]}"
    more = len(names) - 1 + sum(len(rest) for _, rest in others)
    return f"{name}: {course}" + (f" (and {more} more)" if more else "")


def holding(intervals: list[States]) -> list[str]:
    """What holds on each interval, as far as a line has room. What is the same on all of them gives way."""
    first: dict[Term, list[State]] = {}
    known = [(term, own) for states in intervals for term, own in states if None not in own]
    moving = {term for term, own in known if first.setdefault(term, own) != own}
    return [_holding(states, moving) for states in intervals]


def _holding(states: States, moving: set[Term]) -> str:
    """Ranks, and counts of what is zero or active."""
    by_kind: dict[str, dict[tuple[str, str], tuple[Term, list[State]]]] = {}
    for term, own in states:
        if term.kind not in ("auxiliary", "choice") and None not in own:
            by_kind.setdefault(term.kind, {}).setdefault(term.name, (term, own))
    parts: list[tuple[bool, int, str]] = []  # ranks come first, and then the short names
    for kind, named in by_kind.items():
        terms, every = list(named.values()), [state for _, own in named.values() for state in own]
        if len(terms) <= _FEW:
            parts += [
                (term not in moving, len("".join(term.name)) * (kind in _COUNTED), _count(term, own))
                for term, own in terms
            ]
        else:
            parts.append(
                (moving.isdisjoint(term for term, _ in terms), kind in _COUNTED, _count_all(kind, every))
            )
    wanted = sorted(parts, key=lambda part: part[:2])
    fitting = sum(width <= LINE * 3 // 2 for width in accumulate(len(text) + 2 for *_, text in wanted))
    shown = [part for part in parts if part in wanted[: fitting or 1]]
    return printable("; ".join(text for *_, text in sorted(shown, key=lambda part: part[1])))


def _count_all(kind: str, states: list[State]) -> str:
    if word := _COUNTED.get(kind):
        return f"{states.count(word)} of {len(states)} {_PLURALS.get(kind, 'entries')} {word}"
    return "matrices: " + ", ".join(f"{n} of {kind} {state}" for state, n in sorted(Counter(states).items()))


def _count(term: Term, states: list[State]) -> str:
    if not term.shape:
        return f"{term.subject(0)} {'is' if term.kind in _COUNTED else '='} {states[0]}"
    lead, tail = term.name
    name = lead[:-1] + tail[1:] if lead.endswith("[") and term.kind != "norm" else f"{lead}k{tail}"
    return f"{name}: {states.count(_COUNTED[term.kind])} of {len(states)} {_COUNTED[term.kind]}"
