"""A partition as a table, for the terminal and for notebooks."""

import math
import re
from collections.abc import Sequence
from html import escape
from itertools import compress, groupby

from ..result.changes import Reader, inside
from ..result.partition import Result
from ..result.records import Interval, Point
from ..settings import ACCURATE
from .formulas import Cell, cell
from .wording import holding, lines, printable

MAX_BLOCKS_SHOWN = 8
"""With more blocks than this the table gives total ranks only; the records hold them all."""

MAX_PLACES_SHOWN = 6
"""A remark lists at most this many intervals and points."""

MAX_ROWS_SHOWN, END_ROWS = 120, 20
"""A table with more rows shows so many at each end, and those that are unresolved."""

ADVICE = {
    "time_limit": "Try a longer time_limit (--time-limit), or this interval alone as the domain.",
    "interrupted": "Run again with this interval as the domain.",
    "memory": "Try a narrower domain, or a machine with more memory.",
}
"""The remedy for each status of an unresolved interval that is not numerical."""

SHADES = {"invariancy": "#4477aa", "nonlinearity": "#ee9933", "unresolved": "#888888"}
SHADES |= {"infeasible": "#bb3344", "unbounded": "#228833"}

MAX_CONSTRAINTS_SHOWN = 8
"""A remark spells out at most this many of the constraints that the table names."""


def text(result: Result, *, ranks: bool = False) -> str:
    """Aligned columns, with a row for each interval and each point in order of ε."""
    rows = _rows(result, ranks)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    body.insert(1, "  ".join("-" * width for width in widths))
    remarks = [*_key(result, rows), *_remarks(result, ranks)]
    return "\n".join([_summary(result), "", *body, *(f"\n{remark}" for remark in remarks)])


def html(result: Result) -> str:
    """The same table with the intervals shaded, and the notes. All text is escaped."""

    def line(tag: str, cells: list[str], shade: str | None) -> str:
        style = f' style="background:{shade}26"' if shade else ""
        content = "".join(f'<{tag} style="text-align:left">{_markup(entry)}</{tag}>' for entry in cells)
        return f"<tr{style}>{content}</tr>"

    header, *rows = every = _rows(result, False)
    body = "".join(line("td", row, SHADES.get(row[header.index("kind", 1)])) for row in rows)
    notes = [*_key(result, every), *_remarks(result, False), *result.notes]
    remarks = "".join(f"<p>{escape(remark)}</p>" for remark in notes)
    # These classes stop notebooks from typesetting a name that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(_summary(result))}</p>'
        f"<table><thead>{line('th', header, None)}</thead><tbody>{body}</tbody></table>{remarks}</div>"
    )


def _markup(entry: str) -> str:
    """A formula is typeset, although the rest of the table is not."""
    if isinstance(entry, Cell) and entry.latex:
        return rf'<span class="tex2jax_process mathjax_process">\({escape(entry.latex)}\)</span>'
    return escape(entry)


def parameter_name(result: Result) -> str:
    """What the user calls ε."""
    return printable(result.problem._terms.parameter) if result.problem._terms else "ε"


def _summary(result: Result) -> str:
    counts = [(len(result.intervals), "interval"), (len(result.transition_points), "transition point")]
    if result.singular_points:
        counts.append((len(result.singular_points), "singular point"))
    found = ", ".join(f"{count} {noun}{'' if count == 1 else 's'}" for count, noun in counts)
    lo, hi = result.domain
    return f"{parameter_name(result)} from {lo:.12g} to {hi:.12g}: {found} ({result.engine} engine)"


def _key(result: Result, rows: list[list[str]]) -> list[str]:
    """How to read the table of a model."""
    model, said = result.problem._terms, "\n".join(row[1] for row in rows[1:])
    if model is None:
        return []
    if model.terms is None:
        return [
            "This result was saved without the names of what changes; partition the model again for them."
        ]
    key = ["ε is the model's parameter."] * (model.parameter == "ε")
    if "→" in said:
        key.append(f"Changes read as {parameter_name(result)} grows.")
        key += ["Of three states, the middle one holds at the point alone."] * any(
            row[1].count("→") > 1 for row in rows
        )
    kinds = {interval.kind for interval in result.intervals}
    key += [meaning for kind, meaning in _meanings(result).items() if kind in kinds]
    key += ["? is a state that is not established."] * (": ? →" in said or "→ ?" in said)
    if any(term.symmetric and term.name[0] in said for term in model.terms):
        key.append("Of a symmetric matrix, the entries below the diagonal are counted but not listed.")
    duals = model.multipliers.duals if model.multipliers else ()
    named = [
        d for d in duals if d.name.startswith("constraints[") and d.name in said and f"({d.form})" not in said
    ]
    for dual in named[:MAX_CONSTRAINTS_SHOWN]:
        order = f", of order {dual.shape[-1]}" if dual.kind == "matrix" else ""
        key.append(printable(f"{dual.name} is {dual.form}{order}"))
    if re.search(r"\bconst\b", "\n".join([said, *key])):
        key.append("const stands for data of the model.")
    if " ... " in said:
        key.append("A long expression is cut at the dots; its set_label method gives it a name.")
    if nameless := re.search(r"\bvar\d+\b", "\n".join([said, *key])):
        key.append(f"{nameless[0]} is a variable without a name; cvxpy.Variable(..., name=...) gives one.")
    return ["\n".join(key)] if key else []


def _meanings(result: Result) -> dict[str, str]:
    """What each kind of interval means to someone who wrote a model. With affine data the value tells."""
    if not result.problem._affine:
        fixed = "the solution and its multipliers keep to the same subspaces"
        turning = "the subspaces of the solution or of its multipliers turn"
    elif result.problem._moves_constraints:
        fixed, turning = "the value is linear", "the value is curved"
    else:
        fixed, turning = "the same solutions stay optimal, and the value is linear", "the value is curved"
    return {
        "invariancy": f"Invariancy: {fixed}.",
        "nonlinearity": f"Nonlinearity: {turning}, but no sign, activity or rank changes.",
    }


def _remarks(result: Result, ranks: bool) -> list[str]:
    remarks = [
        f"Unresolved from {interval.lo:.12g} to {interval.hi:.12g}: {interval.reason}. "
        f"{_advice(result, interval)}"
        for interval in result.intervals
        if interval.kind == "unresolved"
    ]
    if remarks:
        remarks.append("Where unresolved, fill=True or --fill gives values and solutions, without ranks.")
    if (count := len(result.intervals) + len(result.points)) > MAX_ROWS_SHOWN:
        remarks.append(
            f"The table leaves out the middle of its {count:,} rows. All are in .intervals and .points, "
            "with changes(point), and in to_json() or --json."
        )
    model = result.problem._terms
    ranks = ranks or model is None or model.terms is None
    remarks += filter(None, (_unattained(result, side, ranks) for side in "XS"))
    if ranks and model and model.dual:
        remarks.append("The model's constraints are the blocks of S; X holds their multipliers.")
    return remarks


def _unattained(result: Result, side: str, ranks: bool) -> str:
    """Where X or S has no optimal solution and what that means, or nothing if it has one everywhere."""
    parts: list[Interval | Point] = [*result.intervals, *result.points]
    lacking = [part for part in parts if getattr(part, f"attained_{side}") is False]
    if not lacking:
        return ""
    places = [
        f"at {part.digits}" if isinstance(part, Point) else f"on ({part.lo:.12g}, {part.hi:.12g})"
        for part in _in_order(lacking)
    ]
    if len(places) > MAX_PLACES_SHOWN:
        places[MAX_PLACES_SHOWN:] = [f"and in {len(places) - MAX_PLACES_SHOWN} more rows"]
    where = "anywhere in the domain" if len(lacking) == len(parts) else ", ".join(places)
    recovery = result.problem._terms
    if recovery is None:
        who = "X" if side == "X" else "the dual (y, S)"
        what = f"The optimum is not attained by {who} {where}: it is only approached as {side} grows."
    elif recovery.dual == (side == "S"):
        what = f"The model's optimum is not attained {where}: its variables only approach it as they grow."
    else:
        what = f"The model's multipliers have no optimal values {where}; this does not concern its variables."
    if not ranks:
        return what
    return (
        f"{what} There rank {side} is that of nearly optimal solutions, "
        f"and the {side} returned is large and only nearly semidefinite."
    )


def _advice(result: Result, interval: Interval) -> str:
    """What may resolve an interval. One from a file of version 1 has no status, and counts as numerical."""
    if interval.status in ADVICE:
        return ADVICE[interval.status]
    if result.problem._noise:
        return "Try exact data (integers or fractions), or a narrower domain around this interval."
    return "Try a narrower domain around this interval."


def _rows(result: Result, ranks: bool) -> list[list[str]]:
    """The header, then each interval followed by the points inside it and at its upper end.

    A model's table says what holds and what changes, with a further row for each further line of that.
    """
    recovery, reader = result.problem._terms, Reader(result)
    worded = reader.terms is not None
    cones = [cone.name for cone in recovery.cones][:MAX_BLOCKS_SHOWN] if recovery else []
    header = [parameter_name(result), *["what holds, and what changes"] * worded, "kind"]
    if ranks := ranks or not worded:
        header += ["rank X", "rank S", *(f"rank({printable(c)})" for c in cones)]
    scales = _scales(result) if result.points else []
    if scales:
        header += ["value", "slope left", "slope right"]

    def cells(place: str, part: Interval | Point) -> list[str]:
        if not ranks:
            return [place, "", part.kind]
        named = result.constraint_ranks(part)
        totals = [_ranks(part.rank_X, part.block_ranks_X), _ranks(part.rank_S, part.block_ranks_S)]
        return [place, *[""] * worded, part.kind, *totals, *(str(named.get(name, "")) for name in cones)]

    def row(part: Interval | Point) -> list[str]:
        if isinstance(part, Interval):
            return cells(f"({part.lo:.12g}, {part.hi:.12g})", part)
        return cells(part.digits, part) + list(
            map(_number, [part.value, part.slope_left, part.slope_right], scales)
        )

    parts = _in_order([*result.intervals, *result.points])
    shown = [
        len(parts) <= MAX_ROWS_SHOWN or not END_ROWS <= k < len(parts) - END_ROWS or part.kind == "unresolved"
        for k, part in enumerate(parts)
    ]
    listed = [part for part in compress(parts, shown) if worded and isinstance(part, Interval)]
    holds: dict[Interval | Point, str] = dict(
        zip(listed, holding(list(map(reader.states, listed))), strict=True)
    )
    width, rows = len(header), [header]
    if exact := any(
        p.polynomial or p.enclosure if isinstance(p, Point) else p.value_polynomial for p in parts
    ):
        header += ["certified", "exact" if header[0] == "ε" else f"exact, with ε = {header[0]}"]

    def with_formula(part: Interval | Point) -> list[str]:
        certified = "yes" if isinstance(part, Point) and part.certified else ""
        return [*(row(part) + [""] * width)[:width], certified, cell(result, part)]

    for keep, group in groupby(zip(parts, shown, strict=True), key=lambda pair: pair[1]):
        run = [part for part, _ in group]
        rows += [] if keep else [[f"... {len(run):,} rows ..."]]
        for part in run if keep else ():
            rows.append(with_formula(part) if exact else row(part))
            if worded and isinstance(part, Point):
                said = lines(reader.changes(part), part.kind, reader.joints.get(part.epsilon))
                rows[-1][1], *more = ("  " + line for line in said)
                rows += [["", line] for line in more]
            elif worded:
                rows[-1][1] = holds[part]
    return [row + [""] * (len(header) - len(row)) for row in rows]


def _in_order(parts: list[Interval | Point]) -> list[Interval | Point]:
    return sorted(parts, key=lambda part: (part.epsilon, 0) if isinstance(part, Point) else (part.lo, 1))


def _ranks(total: int | None, blocks: tuple[int, ...] | None) -> str:
    if total is None or blocks is None:
        return ""
    return f"{total} ({'+'.join(map(str, blocks))})" if 1 < len(blocks) <= MAX_BLOCKS_SHOWN else str(total)


def _scales(result: Result) -> list[float]:
    """The sizes of the value and of its two slopes, at the points and inside the intervals."""
    points, between = result.points, [inside(interval) for interval in result.intervals]
    value = _largest([point.value for point in points] + result.value(between).tolist())
    slopes = [slope for point in points for slope in (point.slope_left, point.slope_right)]
    reach = _largest([point.epsilon for point in points]) or 1.0
    slope = max(_largest(slopes + result.slope(between).tolist()), ACCURATE * value / reach)
    return [value, slope, slope]


def _largest(values: Sequence[float | None]) -> float:
    return max((abs(value) for value in values if value is not None and math.isfinite(value)), default=0.0)


def _number(value: float | None, scale: float) -> str:
    """What is only rounding beside the scale of its column is shown as 0."""
    if value is None:
        return ""
    return "0" if abs(value) <= ACCURATE * scale else f"{value:.10g}"
