"""The sweep command."""

import contextlib
import secrets
import signal
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ..files.numbers import refuse_split_number
from ..files.text import CSV, write_whole
from ..lots.terms import terms_of
from ..model import checks
from ..model.errors import InputError
from ..model.imports import optional_module
from ..model.problem import Problem
from ..model.results import cut_short
from ..report.blocks import Grid, Section
from ..search.executors import DaskClient
from ..search.progress import reporter
from ..search.sweep import SweepJob
from ..search.sweep_result import FailedCase, Sweep, table_of
from . import options
from .output import emit, say
from .wording import with_keys

_INTERRUPTED = 130  # as shells report Ctrl-C
_SAVE_SECONDS = 1.0  # between writes of the table, which is rewritten whole
_CONNECT_SECONDS = 10  # enough for a busy scheduler, and a wrong address is soon reported
_CLOSE_SECONDS = 3.0  # a scheduler that is gone never answers


def sweep(
    path: options.ProblemPath,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=V1,V2,...", help="As in costs.reject=30,40. May be repeated.")
    ],
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write the table here, as rows finish.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    method: options.Method = "auto",
    as_json: options.Json = False,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    gap: options.Gap = None,
    tolerance: options.Tolerance = None,
) -> None:
    """Find the cheapest test for every combination of some values. If interrupted, it prints the finished rows."""
    stated = options.load(path, csv, kind=CSV)
    job = SweepJob(
        stated.problem,
        _varied(vary),
        rule=stated.rule,
        space=stated.space,
        method=method,
        rng=seed,
        gap=gap,
        tolerance=tolerance,
    )
    done = _run(job, scheduler, workers, csv)
    result = job.result()
    unsaved = _save(csv, result) if csv and done else None
    failed = len([row for row in result if isinstance(row, FailedCase)]) - (len(result) - done)
    stopped = len([row for row in result if cut_short(row)])
    section = _section(stated.problem, result, all_best=stopped == 0)
    emit(as_json, result.to_dict, lambda: [section], _notes(len(result), failed, stopped))
    if unsaved:
        raise InputError(unsaved)
    if job.lost:
        say(f"Error: {len(job.lost)} of {len(result)} cases were not finished ({job.lost[max(job.lost)]}).")
        raise typer.Exit(1)
    if done < len(result):
        say(f"Interrupted after {done} of {len(result)} cases.")
        raise typer.Exit(_INTERRUPTED)
    if failed == len(result):
        raise InputError("every case failed: ", *with_keys(job.refused[0]))


def _run(job: SweepJob, scheduler: str | None, workers: int | None, csv: Path | None) -> int:
    """Until it ends or is interrupted, saving the table on the way. Returns how many cases were done."""
    done = 0
    saved = 0.0
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it acts as Ctrl-C
        stack.callback(signal.signal, signal.SIGTERM, usual_handler)
        client = stack.enter_context(_client(scheduler)) if scheduler else None
        report = stack.enter_context(reporter(True, "Sweeping"))
        for done in stack.enter_context(contextlib.closing(job.run(client, workers))):
            report(done, len(job.cases))
            if csv and time.monotonic() > saved + _SAVE_SECONDS:
                with contextlib.suppress(InputError):  # the last write reports a lasting fault
                    write_whole(csv, job.result().to_csv())
                saved = time.monotonic()
    return done


def _section(problem: Problem, result: Sweep, all_best: bool) -> Section:
    header, *rows = map(tuple, table_of(result))
    blocks: list[str | Grid] = [Grid(header, rows)]
    if terms_of(problem).accelerated or any(key.startswith("acceleration") for key in header):
        blocks.append("The times of plans and of the search are on test; priors, losses and risk limits are in use.")
    return Section("The best plan for each case" if all_best else "The plan found for each case", blocks)


def _notes(cases: int, failed: int, stopped: int) -> list[str]:
    notes = []
    if failed:
        notes.append(f"{failed} of {cases} cases failed; their rows say why")
    if stopped:
        notes.append(f"{stopped} of {cases} searches met plans too large to price, so theirs may not be the optimum")
    return notes


def _save(csv: Path, result: Sweep) -> str | None:
    """What went wrong, if anything. On Windows a spreadsheet may hold the file, and the table then goes beside it."""
    try:
        write_whole(csv, result.to_csv())
    except InputError as error:
        spare = csv.with_name(f"{csv.stem}-{secrets.token_hex(4)}{csv.suffix}")
        try:
            write_whole(spare, result.to_csv())
        except InputError:
            return str(error)
        return f"{error}. The table is in {spare}"
    return None


def _varied(arguments: list[str]) -> dict[str, list[object]]:
    vary: dict[str, list[object]] = {}
    for argument in arguments:
        key, equals, text = (part.strip() for part in argument.partition("="))
        if not equals or key in vary:
            raise InputError(f"--vary takes each key once, as in costs.reject=30,40,50, not {checks.shown(argument)}")
        try:
            vary[key] = tomllib.loads(f"v = [{text}]")["v"] if "[" in text else list(map(_value, text.split(",")))
        except InputError as error:
            raise InputError(f"--vary {key}: ", *error.parts) from None
        except ValueError:
            raise InputError(f"--vary {key}: {checks.shown(text)} is not a list of numbers") from None
    return vary


def _value(text: str) -> str | float:
    refuse_split_number(text)
    if text.strip() in ("equal", "free"):
        return text.strip()
    return int(text) if text.strip().isdecimal() else float(text)


@contextlib.contextmanager
def _client(address: str) -> Iterator[DaskClient]:
    distributed = optional_module("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    try:
        with contextlib.suppress(OSError):  # the sweep reports a lost scheduler
            if not client.nthreads():
                say("The scheduler has no workers yet; waiting for some.")
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_CLOSE_SECONDS)
