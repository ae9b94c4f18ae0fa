"""Changes and states in few words, for the table and the figure."""

from collections import Counter

from ..problem.modelling.terms import State, Term
from ..result.changes import Found

MAX_LINES, LINE = 4, 60
"""A point gets so many lines, and a line this many characters before it stops taking more names."""

_FEW = 3
"""More terms of one kind than this are counted together."""

_COUNTED = {"sign": "zero", "norm": "zero", "inequality": "active", "largest": "active", "huber": "linear"}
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
        subject = gloss if brief and len(gloss) <= 2 * len(subject) else f"{subject} ({gloss})"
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


def lines(changes: list[Found], kind: str) -> list[str]:
    """What changes at a point of this kind."""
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
        return "auxiliary change" if changes else "?"
    (course, names), *others = _groups(changes, brief=True).items()
    name = names[0] if len(names[0]) <= width else f"{names[0][: width // 2]}…{names[0][-width // 2 :]}"
    more = len(names) - 1 + sum(len(rest) for _, rest in others)
    return f"{name}: {course}" + (f" and {more} more" if more else "")


def holding(states: list[tuple[Term, list[State]]]) -> str:
    """What holds on an interval: ranks, and counts of what is zero or active, as far as a line has room."""
    by_kind: dict[str, dict[tuple[str, str], tuple[Term, list[State]]]] = {}
    for term, own in states:
        if term.kind != "auxiliary" and None not in own:
            by_kind.setdefault(term.kind, {}).setdefault(term.name, (term, own))
    spectral, counted = [], []
    for kind, named in by_kind.items():
        terms, every = list(named.values()), [state for _, own in named.values() for state in own]
        if kind not in _COUNTED and len(terms) > _FEW:
            counts = ", ".join(f"{n} of {kind} {state}" for state, n in sorted(Counter(every).items()))
            spectral.append(f"matrices: {counts}")
        elif kind not in _COUNTED:
            spectral += [f"{term.subject(0)} = {own[0]}" for term, own in terms]
        elif len(terms) > _FEW:
            word = _COUNTED[kind]
            counted.append(f"{every.count(word)} of {len(every)} {_PLURALS.get(kind, 'entries')} {word}")
        else:
            counted += [_count(term, own) for term, own in terms]
    shown: list[str] = []
    for part in spectral + sorted(counted, key=len):
        shown += [part] * (not shown or len("; ".join([*shown, part])) <= LINE * 4 // 3)
    return printable("; ".join(shown))


def _count(term: Term, states: list[State]) -> str:
    if not term.shape:
        return f"{term.subject(0)} is {states[0]}"
    lead, tail = term.name
    name = lead[:-1] + tail[1:] if lead.endswith("[") and term.kind != "norm" else f"{lead}k{tail}"
    return f"{name}: {states.count(_COUNTED[term.kind])} of {len(states)} {_COUNTED[term.kind]}"
