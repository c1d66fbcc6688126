"""Random life tests, written in random layouts and then damaged, read as the same records or are refused."""

import csv
import io
import random
import warnings
from collections import Counter
from typing import NamedTuple

import openpyxl
import pytest

import bsp_fast as bsp

from .cases import EXAMPLE

CAUSES = ("surge", "wear")
PROBLEMS = {
    1: bsp.Problem(bsp.GammaDirichlet(1, 1, [1]), bsp.WarrantyLoss(1, 1, [1]), EXAMPLE.costs),
    2: bsp.Problem(EXAMPLE.prior, EXAMPLE.loss, EXAMPLE.costs, causes=CAUSES),
}
HEADINGS = {
    "time": ["time", "Hours", "Time (h)", "event_time", "age", "Zeit", "x"],
    "start": ["start", "Lower", "left", "Time Lower", "last inspected", "von"],
    "end": ["end", "Upper", "right", "upper_hours", "State End Time", "bis"],
    "count": ["count", "Freq", "qty", "n", "Number of units", "Number in State", "weight", "anzahl"],
    "failures": ["failures", "failed", "n.event", "Number failed", "cracks"],
    "status": ["status", "event", "State", "censor", "failed", "Zustand"],
    "cause": ["cause", "Failure Mode", "mode", "Ursache"],
    "units": ["units", "at risk", "n", "Number entering", "Bestand"],
    "removed": ["removed", "withdrawn", "censored", "entnommen"],
}
FATES = [("F", "S"), ("failed", "suspended"), ("Failure", "Censored"), ("1", "0"), ("kaputt", "intakt")]


class Draft(NamedTuple):
    """A file to be: its columns by role, its rows, the options that it needs, and the records that it means."""

    roles: list[str]
    rows: list[list]
    options: dict
    records: Counter


def inspections(rng, causes):
    """n, and for each inspection its start, end, failures by cause and removals."""
    ends = sorted(rng.sample(range(24, 990), rng.randint(1, 6)))
    most = rng.choice([1, 3, 9])
    rows = []
    for start, end in zip([0, *ends], ends, strict=False):
        removed = rng.choice([0, 0, 1, 4]) if end < ends[-1] else 0
        rows.append((start, end, [rng.randint(0, most) for _ in range(causes)], removed))
    records = Counter({(ends[-1], None, None): rng.randint(1, 40)})
    for start, end, failures, removed in rows:
        records.update({(start, end, cause): items for cause, items in enumerate(failures)})
        records[end, None, None] += removed
    return records.total(), rows, +records


def by_inspection(rng, causes):
    n, found, records = inspections(rng, causes)
    names = list(CAUSES) if causes > 1 else ["failures"]
    if rng.random() < 0.5:
        rows = [[end, *failures, removed] for _, end, failures, removed in found]
        return Draft(["time", *names, "removed"], rows, {"n": n}, records)
    rows = []
    for _, end, failures, removed in found:
        rows.append([end, n, *failures])
        n -= sum(failures) + removed
    return Draft(["time", "units", *names], rows, {}, records)


def overlapping(rng, causes):
    records = Counter({(995, None, None): rng.randint(1, 40)})
    for _ in range(rng.randint(1, 6)):
        start, end = sorted(rng.sample(range(990), 2))
        records[rng.choice([0, start]), end, rng.randrange(causes)] += rng.randint(1, 5)
    open_end = rng.choice(["", "*", "NA", "NaN", "Inf", "-1"])
    rows = [
        [start, open_end if end is None else end, items, "" if end is None else CAUSES[cause]]
        for (start, end, cause), items in records.items()
    ]
    rng.shuffle(rows)
    if causes == 1:
        return Draft(["start", "end", "count"], [row[:-1] for row in rows], {}, records)
    return Draft(["start", "end", "count", "cause"], rows, {}, records)


def failure_times(rng, causes):
    records = Counter({(995, None, None): rng.randint(1, 4)})
    for time in rng.sample(range(1, 990), rng.randint(1, 8)):
        record = (time, time, rng.randrange(causes)) if rng.random() < 0.7 else (time, None, None)
        records[record] += rng.randint(1, 3)
    failed, survived = rng.choice(FATES)
    labels = [failed] if causes == 1 else rng.choice([CAUSES, ("1", "2")])
    if causes > 1:
        survived = "0" if labels[0] == "1" else "suspended"
    rows = [[time, survived if end is None else labels[cause], items] for (time, end, cause), items in records.items()]
    roles = ["time", "status" if causes == 1 else "cause", "count"]
    if rng.random() < 0.5:
        rows = [row[:-1] for row in rows for _ in range(row[-1])]
        roles.pop()
    rng.shuffle(rows)
    return Draft(roles, rows, {"exact": True}, records)


def inspected_once(rng, causes):
    records = Counter()
    rows = []
    for time in sorted(rng.sample(range(24, 990), rng.randint(2, 5))):
        records[0, time, 0] = rng.randint(1, 9)
        records[time, None, None] = rng.randint(1, 9)
        rows += [[time, "Left", records[0, time, 0]], [time, "Right", records[time, None, None]]]
    if causes == 1:
        return Draft(["time", "status", "count"], rows, {}, records)
    rows = [[*row, "surge" if row[1] == "Left" else ""] for row in rows]
    return Draft(["time", "status", "count", "cause"], rows, {}, records)


def with_headings(rng, draft):
    """The header and rows with extra columns, shuffled, and the true role of every heading."""
    rows = [list(row) for row in draft.rows]
    roles = {}
    for role in draft.roles:
        heading = rng.choice([word for word in HEADINGS.get(role, [role]) if word not in roles])
        roles[heading] = "count" if role == "failures" else role
    extras = {
        rng.choice(["rownames", "Nr", "id"]): lambda at: at + 1,
        rng.choice(["celsius", "Ofen"]): lambda at: 125,
        rng.choice(["notes", "Bemerkung"]): lambda at: rng.choice(["", "", "door opened", "see log, page two"]),
        rng.choice(["date", "Tag"]): lambda at: f"2024-03-{at % 28 + 1:02}",
    }
    for heading, value in extras.items():
        if rng.random() < 0.25:
            roles[heading] = "ignore"
            for at, row in enumerate(rows):
                row.append(value(at))
    order = list(range(len(roles)))
    if rng.random() < 0.4:
        rng.shuffle(order)
    return [[line[index] for index in order] for line in [list(roles), *rows]], roles


def as_text(rng, lines):
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator="\n").writerows(lines)
    return text.getvalue()


def damaged(rng, lines):
    """Damage that leaves the meaning plain to a person, or else leaves a mark that the reader must stop at."""
    kind = rng.choice(["quote", "ditto", "word", "title", "header", "blank"])
    at = rng.randrange(1, len(lines))
    if kind in ("quote", "ditto"):
        marks = [""] * len(lines)
        marks[0] = "comment"
        for index in range(at, len(lines) if kind == "ditto" else at + 1):
            marks[index] = "QUOTE" if kind == "ditto" else "QUOTEso far"
        lines = [[*line, mark] for line, mark in zip(lines, marks, strict=True)]
    elif kind == "word":
        numbers = [index for index, cell in enumerate(lines[at]) if isinstance(cell, int)]
        index = rng.choice(numbers)
        lines[at][index] = rng.choice(["#REF!", f"{lines[at][index]}?", f"{lines[at][index]} or so"])
    elif kind == "title":
        lines = [["Life test of March"], [], *lines]
    else:
        lines.insert(at, lines[0] if kind == "header" else [])
    return as_text(rng, lines).replace("QUOTE", '"')


def read_random_file(seed, folder):
    """Whether it was read. With every role given, an undamaged file must be."""
    rng = random.Random(seed)
    causes = rng.choice([1, 2])
    draft = rng.choice([by_inspection, overlapping, failure_times, inspected_once])(rng, causes)
    lines, roles = with_headings(rng, draft)
    treatment = rng.choice(["plain", "plain", "roles", "damage", "workbook"])
    options = dict(draft.options)
    path = folder / "counts"
    if treatment == "workbook":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(path)
    else:
        path.write_text(damaged(rng, lines) if treatment == "damage" else as_text(rng, lines))
    cells = {cell for line in lines for cell in line}
    if treatment == "roles":
        if "1" in cells or "0" in cells:
            roles = {heading: "failed" if role == "status" else role for heading, role in roles.items()}
        options["columns"] = roles
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bsp.ModelWarning)
            test = bsp.read_counts(path, PROBLEMS[causes], **options).test
    except bsp.InputError:
        if treatment == "roles" and not cells & {"kaputt", "intakt"}:
            raise
        return False
    records = Counter()
    for start, end, cause, items in test.records:
        records[start, end, cause] += items
    assert records == draft.records, (seed, lines, options)
    return True


@pytest.mark.parametrize("first_seed", range(0, 1200, 400))
def test_a_file_gives_its_own_records_or_is_refused(tmp_path, first_seed):
    read = [read_random_file(seed, tmp_path) for seed in range(first_seed, first_seed + 400)]
    assert read.count(True) > len(read) / 2
