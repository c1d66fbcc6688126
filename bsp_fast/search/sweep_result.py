"""What a sweep returns, and its flat table."""

import csv
import html
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..model.imports import optional_module
from ..model.results import Optimum
from ..model.values import Value, aligned, figure, plain, printable

_FIGURES = (
    "risk", "standard_error", "p_accept", "expected_failures", "expected_duration", "expected_inspections",
    "no_test_risk", "saving", "lower_bound", "proved_best",
)  # fmt: skip
_COLUMNS = (
    "n",
    "h",
    "k",
    "times",
    "threshold",
    "max_failures",
    "method",
    *_FIGURES,
    "limits_reached",
    "warnings",
    "error",
    "producer_risk",
    "consumer_risk",
)
_SHOWN = (
    "n",
    "h",
    "k",
    "threshold",
    "max_failures",
    "risk",
    "p_accept",
    "saving",
    "producer_risk",
    "consumer_risk",
    "limits_reached",
    "warnings",
    "error",
)


@dataclass(frozen=True)
class FailedCase(Value):
    """Stands in a sweep for a case that has no optimum. `error` says why."""

    error: str


@dataclass(frozen=True, repr=False)
class Sweep(Value, Sequence[Any]):
    """A sequence with an `Optimum`, or a `FailedCase`, for each combination in `parameters`."""

    parameters: tuple[dict[str, Any], ...]
    results: tuple[Optimum | FailedCase, ...]

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: Any) -> Any:
        return self.results[index]

    def to_csv(self) -> str:
        """A row a case, as CSV text. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        records, text = self._records(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([map(_csv_cell, cells) for cells in (records[0], *(record.values() for record in records))])
        return text.getvalue()

    def to_frame(self) -> Any:
        """A row a case, as a pandas DataFrame."""
        return optional_module("pandas", "pandas").DataFrame(self._records())

    def _records(self) -> list[dict[str, Any]]:
        cases = zip(self.parameters, self.results, strict=True)
        return [plain(parameters) | dict.fromkeys(_COLUMNS) | _record(result) for parameters, result in cases]

    def _table(self) -> list[list[str]]:
        """The main columns as text, under a heading. Empty ones are left out."""
        records = self._records()
        unequal = ["times"] if any(record["times"] and not record["h"] for record in records) else []
        wanted = [*self.parameters[0], *_SHOWN[:3], *unequal, *_SHOWN[3:]]
        names = [name for name in wanted if any(record[name] not in (None, "") for record in records)]
        return [[printable(name) for name in names], *([_shown(record[name]) for name in names] for record in records)]

    def __repr__(self) -> str:
        return "\n".join(aligned(self._table()))

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(self), self._table(), strict=True)
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _record(result: Optimum | FailedCase) -> dict[str, Any]:
    if isinstance(result, FailedCase):
        return {"error": result.error}
    record = result.plan.to_dict() | {name: getattr(result, name) for name in ("method", *_FIGURES)}
    record |= {"producer_risk": result.producer_risk, "consumer_risk": result.consumer_risk}
    record |= {name: getattr(result.rule, name, None) for name in ("threshold", "max_failures")}
    return record | {"limits_reached": " ".join(result.limits_reached), "warnings": "; ".join(result.warnings)}


def _shown(value: Any) -> str:
    return "" if value is None else figure(value) if isinstance(value, float) else printable(str(value))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value)
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return value
