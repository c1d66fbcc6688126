"""How a count file was read, and which test it was held against: in words and as JSON."""

from ..files.counts import CountFile
from ..lots.terms import Terms
from ..model.life_test import LifeTest
from ..model.values import figure
from .blocks import Grid, Section
from .plan_text import counted

READING = "How the counts were read"


def held_against(test: LifeTest, saved: bool, terms: Terms) -> str:
    plan = f"{test.plan} (times on test)" if terms.accelerated else str(test.plan)
    if saved:
        return f"The counts were held against the saved plan, {plan}."
    return (
        f"There is no saved plan, so the test is assumed to be {plan}. If more inspections are planned, "
        "give --k or --times, or a plan from `bsp-fast optimize --save`."
    )


def reading_data(read: CountFile, saved: bool, terms: Terms) -> dict[str, object]:
    test = read.test
    return {
        "columns": [{"heading": heading, "role": role} for heading, role in read.columns],
        "items": test.plan.n,
        "failures": _by_cause(read),
        "unknown": sum(test.unknown),
        "removed": _removed(test),
        "survivors": test.survivors,
        "last_time": test.times[-1] if test.counts else None,
        "saved_plan": saved,
        "notes": [*read.notes, held_against(test, saved, terms)],
    }


def reading_section(read: CountFile, saved: bool, terms: Terms) -> Section:
    test = read.test
    totals: list[tuple[str, ...]] = [(f"Failures: {name}", str(count)) for name, count in _by_cause(read).items()]
    if any(test.unknown):
        totals.append(("Failures of unknown cause", str(sum(test.unknown))))
    totals.append(("Removed unfailed", str(_removed(test))))
    totals.append(("Survivors", str(test.survivors)))
    if test.counts:
        totals.append((terms.on_test("Last time"), figure(test.times[-1])))
    roles = Grid(("Column", "Read as"), [(heading or "(no heading)", role) for heading, role in read.columns])
    notes = [f"- {note}" for note in read.notes]
    return Section(READING, [*notes, roles, held_against(test, saved, terms), summary(test), Grid((), totals)])


def summary(test: LifeTest) -> str:
    made = counted(len(test.counts), "inspection")
    if len(test.counts) < test.plan.k:
        made += f" of {test.plan.k}"
    return f"{counted(test.plan.n, 'item')} on test, {made}, {counted(sum(test.failures), 'failure')}."


def _by_cause(read: CountFile) -> dict[str, int]:
    return {name: sum(row[cause] for row in read.test.counts) for cause, name in enumerate(read.causes)}


def _removed(test: LifeTest) -> int:
    return sum(items for _, items in test.removed)
