"""What a sweep returns, and its flat table."""

import csv
import html
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

from ..model.imports import optional_module
from ..model.results import Optimum, cut_short
from ..model.rules import Rule
from ..model.values import Json, Value, aligned, figure, plain, printable

if TYPE_CHECKING:
    from pandas import DataFrame

_FIGURES = (
    "risk", "standard_error", "p_accept", "expected_failures", "expected_duration", "expected_inspections",
    "no_test_risk", "saving", "lower_bound", "proved_best",
)  # fmt: skip
# Spreadsheets may refer to these by position, so new ones go at the end.
_COLUMNS = (
    "n", "h", "k", "times", "threshold", "max_failures", "method", *_FIGURES, "limits_reached", "warnings", "error",
    "producer_risk", "consumer_risk", "gap", "error_bound",
)  # fmt: skip
_SHOWN_FIGURES = (
    "p_accept", "saving", "gap", "producer_risk", "consumer_risk", "limits_reached", "warnings", "error",
)  # fmt: skip
_FORMULA_SIGNS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class FailedCase(Value):
    """Stands in a sweep for a case that has no optimum. `error` says why."""

    error: str


@dataclass(frozen=True, repr=False)
class Sweep(Value, Sequence[Optimum | FailedCase]):
    """A sequence with an `Optimum`, or a `FailedCase`, for each combination in `parameters`."""

    parameters: tuple[dict[str, object], ...]
    results: tuple[Optimum | FailedCase, ...]

    def __len__(self) -> int:
        return len(self.results)

    @overload
    def __getitem__(self, index: int) -> Optimum | FailedCase: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Optimum | FailedCase, ...]: ...

    def __getitem__(self, index: int | slice) -> Optimum | FailedCase | tuple[Optimum | FailedCase, ...]:
        return self.results[index]

    def to_csv(self) -> str:
        """A row a case, as CSV text. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        records = records_of(self)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_csv_cell, records[0]))
        writer.writerows(map(_csv_cell, record.values()) for record in records)
        return text.getvalue()

    def to_frame(self) -> "DataFrame":
        """A row a case, as a pandas DataFrame."""
        return optional_module("pandas", "pandas").DataFrame(records_of(self))

    def __repr__(self) -> str:
        return "\n".join(aligned(table_of(self)))

    def _repr_html_(self) -> str:
        header, *rows = table_of(self)
        body = _html_row(header, "th") + "".join(_html_row(row, "td") for row in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def records_of(sweep: Sweep) -> list[Json]:
    """A record a case, all with the same keys."""
    blank = dict.fromkeys([*_COLUMNS, *_threshold_names(sweep)])
    return [
        {key: plain(value) for key, value in parameters.items()} | blank | _record(result)
        for parameters, result in zip(sweep.parameters, sweep.results, strict=True)
    ]


def table_of(sweep: Sweep) -> list[list[str]]:
    """The main columns as text, under a heading. Empty ones are left out."""
    records = records_of(sweep)
    for record, result in zip(records, sweep.results, strict=True):
        record["note"] = "cut short, may not be the optimum" if cut_short(result) else None
    wanted = [*sweep.parameters[0], "note", "n", "h", "k"]
    if any(record["times"] and not record["h"] for record in records):
        wanted.append("times")
    wanted += [*_threshold_names(sweep), "risk"]
    if any(record["error_bound"] for record in records):
        wanted.append("error_bound")
    wanted += _SHOWN_FIGURES
    names = [name for name in wanted if any(record[name] not in (None, "") for record in records)]
    return [[printable(name) for name in names], *([_shown(record[name]) for name in names] for record in records)]


def _thresholds(rule: Rule) -> Json:
    """Those of the rule's values that a search may choose."""
    opened = rule.opened().to_dict()
    return {name: value for name, value in rule.to_dict().items() if opened[name] is None}


def _threshold_names(sweep: Sweep) -> list[str]:
    rules = (result.rule for result in sweep.results if isinstance(result, Optimum))
    return list(dict.fromkeys(name for rule in rules for name in _thresholds(rule)))


def _record(result: Optimum | FailedCase) -> Json:
    if isinstance(result, FailedCase):
        return {"error": result.error}
    names = ("method", *_FIGURES, "producer_risk", "consumer_risk", "gap", "error_bound")
    figures = {name: getattr(result, name) for name in names}
    notes = {"limits_reached": " ".join(result.limits_reached), "warnings": "; ".join(result.warnings)}
    return result.plan.to_dict() | _thresholds(result.rule) | figures | notes


def _shown(value: object) -> str:
    if value is None:
        return ""
    return figure(value) if isinstance(value, float) else printable(str(value))


def _html_row(cells: list[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _csv_cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    return f"'{printable(value)}" if value.lstrip().startswith(_FORMULA_SIGNS) else printable(value)
