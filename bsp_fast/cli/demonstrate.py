"""The command that needs no file."""

from typing import Annotated

import typer

from ..lots.demonstration import demonstration
from ..model.errors import InputError, Option
from ..report.demonstration_text import demonstration_section
from . import options
from .output import emit


def demonstrate(
    confidence: Annotated[float, typer.Option(help="Such as 0.9.")],
    reliability: Annotated[float | None, typer.Option(help="To be shown at the mission time, such as 0.95.")] = None,
    mission_time: Annotated[float | None, typer.Option(help="In use.")] = None,
    mtbf: Annotated[float | None, typer.Option(help="To be shown in use, in place of a reliability.")] = None,
    test_time: Annotated[float | None, typer.Option(help="On test; one mission's ageing by default.")] = None,
    n: Annotated[int | None, typer.Option("--n", help="Items on test; the least test time is then found.")] = None,
    max_failures: Annotated[int | None, typer.Option(help="Failures allowed; 0 unless it is chosen.")] = None,
    weibull_shape: Annotated[float, typer.Option(help="1 is a constant failure rate.")] = 1.0,
    acceleration: Annotated[float, typer.Option(help="Hours of use for an hour on test.")] = 1.0,
    producer_risk: Annotated[
        float | None, typer.Option(help="The largest chance that a good lot fails; it chooses --max-failures.")
    ] = None,
    good_reliability: Annotated[float | None, typer.Option(help="Of a good lot, at the mission time.")] = None,
    good_mtbf: Annotated[float | None, typer.Option(help="Of a good lot, in use.")] = None,
    as_json: options.Json = False,
) -> None:
    """Find the least test that shows a reliability or an MTBF. It needs no file."""
    try:
        found = demonstration(
            confidence=confidence,
            reliability=reliability,
            mission_time=mission_time,
            mtbf=mtbf,
            test_time=test_time,
            n=n,
            max_failures=max_failures,
            weibull_shape=weibull_shape,
            acceleration=acceleration,
            producer_risk=producer_risk,
            good_reliability=good_reliability,
            good_mtbf=good_mtbf,
        )
    except InputError as error:
        raise InputError(error.worded(_as_flag)) from None
    emit(as_json, found.to_dict, lambda: [demonstration_section(found)], ())


def _as_flag(option: Option) -> str:
    flag = f"--{option.name.replace('_', '-')}"
    return flag if option.value is None else f"{flag} {option.value}"
