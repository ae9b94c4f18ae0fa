"""The command line. Everything heavy is imported inside the commands, so that `--help` is immediate."""

import codecs
import io
import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from .errors import InputError, ParsdoError

if TYPE_CHECKING:
    from .problem.definition import Domain

EXIT_REFUSED = 2
EXIT_UNRESOLVED = 3

_ASCII = {"ε": "eps", "μ": "mu", "×": "x", "±": "+-", "∞": "inf", "⪰": ">=", "≤": "<=", "≥": ">="}
_ASCII |= {"√": "sqrt", "→": "->", "λ": "lambda"} | {power: f"^{k}" for k, power in enumerate("²³⁴⁵⁶⁷⁸⁹", 2)}


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_ASCII.get(c, "?") for c in error.object[error.start : error.end]), error.end


class _Group(click.Group):
    """A group whose output survives a console or a pipe in a legacy code page."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        codecs.register_error("pyparsdo", _spell_in_ascii)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="pyparsdo")
        return super().parse_args(ctx, args)


@contextmanager
def _refusals() -> Iterator[None]:
    """Turn a deliberate error into its message and exit status 2."""
    try:
        yield
    except ParsdoError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(EXIT_REFUSED)
    except MemoryError:
        click.echo("Error: The problem is too large for this machine's memory.", err=True)
        sys.exit(EXIT_REFUSED)


def _show_log(ctx: click.Context, _: click.Parameter, verbosity: int) -> None:
    """Send the package's log to standard error for as long as the command runs."""
    if verbosity:
        log, handler = logging.getLogger("pyparsdo"), logging.StreamHandler()
        ctx.call_on_close(partial(log.setLevel, log.level))
        ctx.call_on_close(partial(log.removeHandler, handler))
        log.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
        log.addHandler(handler)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pyparsdo", message="pyparsdo %(version)s")
def main() -> None:
    """Find where the solution of a parametric semidefinite problem changes its structure."""


@main.command("partition")
@click.argument("file")
@click.option(
    "--direction", metavar="FILE", help="For an SDPA problem: the SDPA file of its change per unit ε."
)
@click.option("--domain", metavar="LO,HI", help="The range of ε. An end may be a fraction, inf or empty.")
@click.option("--at", metavar="E1,E2,...", help="Also give the optimal value at these ε.")
@click.option(
    "--digits", type=click.IntRange(min=1), default=12, metavar="N", help="Digits of each point [12]."
)
@click.option("--exact", is_flag=True, help="For exact data: find formulas, and prove the points.")
@click.option(
    "--engine",
    type=click.Choice(["auto", "embedded", "julia"]),
    default="auto",
    help="auto is julia after setup-julia, and embedded until then.",
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Leave the rest unresolved after this long."
)
@click.option("--fill", is_flag=True, help="Where unresolved, solve directly for --at and --csv.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--plot", metavar="FILE", help="Write a figure (.png, .pdf, .svg, ...).")
@click.option("--save", metavar="FILE", help="Write the whole result, for Partition.load.")
@click.option("--csv", metavar="FILE", help="Write samples: at the ε of --at, or else on a grid.")
@click.option(
    "-v",
    "--verbose",
    count=True,
    expose_value=False,
    callback=_show_log,
    help="Show where the time went; -vv, each fallback too.",
)
def partition_command(
    file: str,
    direction: str | None,
    domain: str | None,
    at: str | None,
    digits: int,
    exact: bool,
    engine: str,
    time_limit: float | None,
    fill: bool,
    as_json: bool,
    plot: str | None,
    save: str | None,
    csv: str | None,
) -> None:
    """Partition the domain of the problem in FILE, a JSON problem or an SDPA file.

    Exit status: 0 if all is resolved, 2 if the input is refused, 3 if a part is unresolved.
    """
    from .output.export import samples
    from .problem.definition import Problem, parse_domain

    with _refusals():
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit}.")
        _check_outputs({"--plot": plot, "--save": save, "--csv": csv}, [file, direction])
        problem = Problem.load(file, direction)
        ends = problem.domain if domain is None else parse_domain(_split_domain(domain))
        places = _parse_at(at, ends)

        from .api.partitioning import partition

        result = partition(problem, ends, engine=engine, digits=digits, exact=exact, time_limit=time_limit)
        for note in result.notes:
            click.echo(f"Note: {note}", err=True)
        # An ε outside the domain is refused before any file is written, and direct solves can take long.
        samples(result, places, fill=False)
        if save is not None:
            result.save(save)
        if csv is not None:
            result.to_csv(csv, places or None, fill=fill)
            faults = result._filler.faults if fill else {}
            for fault in dict.fromkeys(faults.values()):
                first, *others = (epsilon for epsilon in faults if faults[epsilon] == fault)
                more = f" and {len(others)} more" if others else ""
                click.echo(f"Note: {csv} has no value at ε = {first:.12g}{more}: {fault}.", err=True)
        if plot is not None:
            result.plot(plot)
        if as_json:
            click.echo(result.to_json(places, fill=fill))
        else:
            values = "\n".join(map(_value_line, samples(result, places, fill)))
            click.echo(f"{result}\n\n{values}" if values else str(result))
    _exit_unless(result.resolved)


@main.command("show")
@click.argument("file")
@click.option("--plot", metavar="FILE", help="Write a figure (.png, .pdf, .svg, ...).")
@click.option("--show", multiple=True, metavar="NAME", help="Draw this variable or entry; may be repeated.")
@click.option("--xscale", type=click.Choice(["linear", "log"]), help="The figure's axis; chosen by default.")
@click.option(
    "--ranks", is_flag=True, help="For a CVXPY model: add the standard form's ranks and eigenvalues."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def show_command(
    file: str, plot: str | None, show: tuple[str, ...], xscale: str | None, ranks: bool, as_json: bool
) -> None:
    """Print or draw the result in FILE, which --save or Partition.save wrote.

    Exit status: 0 if all is resolved, 2 if the input is refused, 3 if a part is unresolved.
    """
    from .api.interface import Partition

    with _refusals():
        if plot is None and (show or xscale):
            raise InputError("--show and --xscale shape a figure; add --plot FILE.")
        _check_outputs({"--plot": plot}, [file])
        result = Partition.load(file)
        if plot is not None:
            result.plot(plot, show=show or None, xscale=xscale, ranks=ranks)
        click.echo(result.to_json() if as_json else result.table(ranks=ranks))
    _exit_unless(result.resolved)


def _exit_unless(resolved: bool) -> None:
    if not resolved:
        click.echo("Part of the domain is unresolved; the result says where and why.", err=True)
        sys.exit(EXIT_UNRESOLVED)


@main.command("setup-julia")
def setup_julia_command() -> None:
    """Download and prepare Julia and HomotopyContinuation.jl for the julia engine."""
    from .engines.julia.setup import setup_julia

    with _refusals():
        setup_julia(lambda line: click.echo(line, err=True))


@main.command("doctor")
def doctor_command() -> None:
    """Report the versions in use and the state of each engine."""
    from .engines.julia.setup import doctor

    with _refusals():
        click.echo(doctor())


def _split_domain(text: str) -> list[str | None]:
    ends = [end.strip() or None for end in text.strip("()[] ").split(",")]
    if len(ends) != 2:
        raise InputError(f"--domain takes two ends, as in --domain=-1,2 or --domain=0,inf; got {text!r}.")
    return ends


def _parse_at(text: str | None, domain: "Domain") -> list[float]:
    """The numbers of --at. One outside the requested domain is refused now, not after the run."""
    from .problem.readers.numbers import NumberReader

    places = [float(NumberReader()(word, "--at")) for word in (text or "").split(",") if word.strip()]
    lo = -math.inf if domain[0] is None else float(domain[0])
    hi = math.inf if domain[1] is None else float(domain[1])
    for place in places:
        if not lo <= place <= hi:
            raise InputError(f"--at asks for ε = {place}, outside the domain, which runs from {lo} to {hi}.")
    return places


def _check_outputs(outputs: dict[str, str | None], inputs: list[str | None]) -> None:
    from .problem.files import check_writable

    taken = {os.path.realpath(path): "an input" for path in inputs if path is not None}
    for option, path in outputs.items():
        if path is None:
            continue
        check_writable(path)
        if (real := os.path.realpath(path)) in taken:
            raise InputError(f"{option} would overwrite {path}, which is {taken[real]}; choose another path.")
        taken[real] = f"the file of {option}"
        if option == "--plot":
            from .output.plot import check_figure_path

            check_figure_path(path)


def _value_line(sample: dict[str, Any]) -> str:
    value = sample["value"]
    if "reason" in sample:
        shown = f"none, since {sample['reason']}"
    elif "filled" in sample:
        shown = f"{value:.8g} (direct solve)"
    else:
        shown = "unresolved; --fill solves for it" if value is None else f"{value:.12g}"
    return f"value at {sample['epsilon']:.12g}: {shown}"
