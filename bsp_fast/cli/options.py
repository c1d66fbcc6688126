"""Arguments that several commands share."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from ..files.numbers import refuse_split_number
from ..files.problem_file import ProblemFile, read_problem
from ..files.text import HTML, check_writable
from ..model.checks import shown, within
from ..model.errors import InputError
from ..model.rules import CountRule
from .output import say
from .wording import with_keys

ProblemPath = Annotated[Path, typer.Argument(metavar="LOT.toml", help="The problem file.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a printable page.")]
Save = Annotated[Path | None, typer.Option(metavar="PLAN.toml", help="Save the plan and its rule, for `decide`.")]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="HEADING=ROLE,...",
        help="Roles: time, start, end, count, status, cause, units, removed, unknown, lot, ignore, total, survivors, "
        "inspected, failed, censored, readout, or a cause's name.",
    ),
]
Exact = Annotated[bool, typer.Option("--exact", help="The times are when items failed, not when they were inspected.")]
Method = Annotated[str, typer.Option(help="auto, lattice, merge, enumerate, asymptotic or monte-carlo.")]
Gap = Annotated[
    float | None, typer.Option(help="Search until at most this share of the saving is unproved, such as 1e-4.")
]
Tolerance = Annotated[
    float | None, typer.Option(help="The largest error from merging outcomes, as a share of the cost; 1e-9 by default.")
]
Workers = Annotated[int | None, typer.Option(help="Threads; all cores by default.")]
Seed = Annotated[int, typer.Option(help="For Monte Carlo.")]
Items = Annotated[int | None, typer.Option("--n", help="Items put on test.")]
Step = Annotated[float | None, typer.Option("--h", help="The time between inspections.")]
Inspections = Annotated[int | None, typer.Option("--k", help="The number of inspections planned.")]
Times = Annotated[str | None, typer.Option(metavar="T1,T2,...", help="Inspection times, in place of --h and --k.")]
Readouts = Annotated[
    str | None,
    typer.Option(metavar="T1,T2,...", help="The lab's readouts. The plan inspects at the first k of them."),
]
Sheet = Annotated[str | None, typer.Option(help="Which sheet of an xlsx file.")]
MaxFailures = Annotated[int | None, typer.Option(help="Accept on at most this many failures, not by the file's rule.")]


def times_of(text: str | None) -> list[float] | None:
    with within("--times"):
        for time in (text or "").split(",")[1:]:
            refuse_split_number(time)
    try:
        return None if text is None else [float(time) for time in text.split(",")]
    except ValueError:
        raise InputError(f"--times must be numbers separated by commas, as in 0.3,0.6,1, not {shown(text)}") from None


def load(
    path: Path, output: Path | None, *others: Path, kind: tuple[str, ...] = HTML, max_failures: int | None = None
) -> ProblemFile:
    """The problem file, once it is clear that `output` can be written without harm to it or the `others`."""
    if output is not None:
        check_writable(output, [path, *others], kind)
    try:
        stated = read_problem(path)
    except InputError as error:
        raise InputError(*with_keys(error.parts)) from None
    for warning in stated.warnings:
        say(f"Warning: {warning}")
    return stated if max_failures is None else dataclasses.replace(stated, rule=CountRule(max_failures))


def with_readouts(stated: ProblemFile, text: str | None) -> ProblemFile:
    """--times takes the place of whatever the file says about when to inspect."""
    times = times_of(text)
    if times is None:
        return stated
    space = dataclasses.replace(stated.space, times=tuple(times), h_step=None, spacing="equal")
    keys = [key for key in ("times", "h_step", "spacing") if getattr(space, key) != getattr(stated.space, key)]
    if replaced := [key for key in keys if getattr(stated.space, key)]:
        say(f"Note: --times takes the place of the file's {' and '.join(replaced)}.")
    return dataclasses.replace(stated, space=space)
