"""The rule on the sheet, and the page's form in a real browser, against `decide`."""

import dataclasses
import functools
import itertools
import os
import re
import shutil
import warnings

import numpy as np
import pytest
import scipy.stats

import bsp_fast as bsp
from bsp_fast.model.problem import is_uncertain
from bsp_fast.report.blocks import Grid
from bsp_fast.report.rule_text import sheet_rule

from .cases import EXAMPLE, plan_of, problem_of, random_keys, random_plan, real_cases

NAMES = ("</script><b>", "<!--<script>&amp;\"'")
WARRANTY = bsp.Problem(
    bsp.GammaDirichlet(2.0, 10.0, (1.0, 2.0, 1.5)),
    bsp.WarrantyLoss(100, 1.0, (1.0, 2.5, 7.0)),
    bsp.Costs(reject=60.0, item=0.05, salvage=0.0, time=0.2, inspection=0.05),
)
HOT = dataclasses.replace(WARRANTY, weibull_shape=1.7, acceleration=3.0)
LOGNORMAL = dataclasses.replace(WARRANTY, prior=bsp.RateDirichlet(scipy.stats.lognorm(0.8, scale=0.15), (1, 2, 1.5)))
SAMPLED = dataclasses.replace(
    HOT, prior=bsp.SampledPrior(np.random.default_rng(0).gamma((1.0, 2.0, 1.5), 0.045, (500, 3)))
)
BY_CAUSE = bsp.Problem(
    WARRANTY.prior, WARRANTY.loss, dataclasses.replace(WARRANTY.costs, reject=70.0), acceleration=(4.0, 2.0, 1.0)
)
SHAPES = bsp.Problem(
    bsp.GammaDirichlet.from_b10(0.3, 2.0, 0.9, (1.0, 2.0)),
    bsp.WarrantyLoss(100, 3.0, (1.0, 2.0)),
    WARRANTY.costs,
    weibull_shape=bsp.ShapeRange(1.0, 2.5),
)
TWO_FACTORS = dataclasses.replace(SHAPES, weibull_shape=1.5, acceleration=(6.0, 1.5))
BOTH = dataclasses.replace(SHAPES, weibull_shape=bsp.ShapeRange(1.2, 1.8), acceleration=(2.0, 1.2))
UNEQUAL = (0.1, 0.25, 0.5)


def real(case):
    return problem_of(case["problem"]), plan_of(case["plan"]), bsp.BayesRule()


CASES = {
    "example": (EXAMPLE, bsp.Plan.equal(4, 0.3, 3), bsp.BayesRule()),
    "signed": (problem_of(random_keys(1, 2, signed=True)), bsp.Plan.equal(12, 0.3, 2), bsp.BayesRule()),
    "one inspection": (WARRANTY, bsp.Plan(40, (1.0,)), bsp.BayesRule()),
    "hot": (HOT, bsp.Plan(60, UNEQUAL), bsp.BayesRule()),
    "lognormal": (LOGNORMAL, bsp.Plan.equal(50, 0.4, 2), bsp.BayesRule()),
    "sampled": (SAMPLED, bsp.Plan(20, UNEQUAL), bsp.BayesRule()),
    "count": (HOT, bsp.Plan(30, UNEQUAL), bsp.CountRule(3)),
    "reliability": (HOT, bsp.Plan(40, UNEQUAL), bsp.ReliabilityRule(1.0, 0.8)),
    "reliability, large": (WARRANTY, bsp.Plan.equal(3000, 0.3, 5), bsp.ReliabilityRule(1.0, 0.8)),
    "sequential": (WARRANTY, bsp.Plan.equal(10, 0.5, 4), bsp.SequentialRule()),
    "sequential, small": (EXAMPLE, bsp.Plan.equal(2, 0.3, 2), bsp.SequentialRule()),
    "sequential, hot": (HOT, bsp.Plan(10, UNEQUAL), bsp.SequentialRule()),
    "two factors": (TWO_FACTORS, bsp.Plan(40, UNEQUAL), bsp.BayesRule()),
    "three factors": (BY_CAUSE, bsp.Plan.equal(5, 0.5, 2), bsp.BayesRule()),
    "shapes": (SHAPES, bsp.Plan.equal(12, 0.5, 3), bsp.BayesRule()),
    "shapes, small": (SHAPES, bsp.Plan.equal(4, 1.2, 2), bsp.BayesRule()),
    "shapes and factors": (BOTH, bsp.Plan.equal(5, 1.0, 2), bsp.BayesRule()),
    "shapes and factors, count": (BOTH, bsp.Plan(30, UNEQUAL), bsp.CountRule(3)),
    "chips": real(real_cases("readouts")[3]),
    "many causes": real(max(real_cases("many_causes"), key=lambda case: len(case["problem"]["loss"]["claim_costs"]))),
    "3000 items": real(real_cases("readouts")[2]),
}


def decision(problem, plan, rule, counts):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bsp.ModelWarning)
        return bsp.decide(problem, plan, counts, rule=rule)


def decided(problem, plan, rule, counts):
    return decision(problem, plan, rule, counts).action.value


def outcomes(problem, plan, rule, paths):
    """Pairs of counts and actions. Failures are added one by one; bisection finds two neighbours that differ."""
    rng = np.random.default_rng(plan.n)
    causes = len(problem.prior.weights())
    for path in range(paths):
        made = int(rng.integers(1, plan.k + 1)) if rule.stops_early or path == 1 else plan.k
        cells = rng.choice(made * causes, plan.n, p=rng.dirichlet(np.full(made * causes, 0.7)))
        seen = {}

        def action(failures, cells=cells, made=made, seen=seen):
            counts = np.bincount(cells[:failures], minlength=made * causes).reshape(made, causes)
            seen[failures] = counts, decided(problem, plan, rule, counts)
            return seen[failures][1]

        for end in (0, plan.n) if rule.stops_early else (0,):
            same, other = end, plan.n - end
            first = action(same)
            action(other)
            while abs(other - same) > 1:
                middle = (same + other) // 2
                if action(middle) == first:
                    same = middle
                else:
                    other = middle
            yield seen[same]
            yield seen[other]
        if path < 2:
            yield seen[0]
            yield seen[plan.n]


def is_reached(problem, plan, rule, counts):
    return all(decided(problem, plan, rule, counts[:made]) == "continue" for made in range(1, len(counts)))


# The sheet, read as a person would: from its words alone.


def holds(words, number):
    """Whether words such as "at most 3, or 7 to 9" cover the number."""
    if words in ("any", "always"):
        return True
    for part in filter(None, words.replace("no failure", "0").split(",")):
        ends = [int(digits) for digits in re.findall(r"\d+", part)]
        low = 0 if "at most" in part or "or less" in part else ends[0]
        if low <= number and ("or more" in part or number <= ends[-1]):
            return True
    return False


def pairs_of(grid):
    return {row[at]: row[at + 1] for row in grid.rows for at in range(0, len(row), 2) if row[at]}


def by_points(text, grids, names, counts):
    points = pairs_of(grids[0])
    if grids[0].header[0] == "Cause":
        total = counts.sum(axis=0) @ [int(points[name]) for name in names]
    else:
        total = counts.sum(axis=1) @ [int(points[str(m + 1)]) for m in range(len(counts))]
    if len(grids) == 1:
        accept_to = re.search(r"total is at most (\d+)", text)
        reject_from = re.search(r"total is (\d+) or more", text)
        low = accept_to[1] if accept_to else "none"
        high = reject_from[1] if reject_from else 0
    elif grids[1].header[1] == "Limit":
        low, high = pairs_of(grids[1])[str(counts.sum())], 0
    else:
        ((_, low, high),) = (row for row in grids[1].rows if holds(row[0], counts.sum()))
    if low.isdigit() and total <= int(low):
        return "accept"
    return "reject" if total >= int(high) else "form"


def by_table(text, grid, names, n, counts):
    weights = re.search(r"inspection by ([\d, ]+) in turn", text)
    weights = [int(weight) for weight in weights[1].split(",")] if weights else [1] * len(counts)
    score = (n - np.cumsum(counts.sum(axis=1))) @ weights[: len(counts)]
    found = []
    for row in (dict(zip(grid.header, row, strict=True)) for row in grid.rows):
        stated = {name: row.pop(name, "any") for name in names}
        fits = all(holds(stated[name], count) for name, count in zip(names, counts.sum(axis=0), strict=True))
        if holds(row.pop("Failures"), counts.sum()) and fits:
            found += [heading.lower() for heading, cell in row.items() if holds(cell, score)]
    (action,) = found
    return action


def read_off(section, plan, counts):
    """The action, or "form"."""
    text = " ".join(block for block in section.blocks if isinstance(block, str)).split("The rule behind")[0]
    grids = [block for block in section.blocks if isinstance(block, Grid)]
    names = [f"cause {j + 1}" for j in range(counts.shape[1])]
    if "in its row" in text:
        (row,) = (row for row in grids[0].rows if holds(row[0], len(counts)))
        (action,) = (x for x, cell in zip(grids[0].header[1:], row[1:], strict=True) if holds(cell, counts.sum()))
        return action.split()[-1].lower()
    if "use its table" in text:
        return by_table(text, grids[len(counts) - 1], names, plan.n, counts)
    if "whatever the counts" in text:
        return text.split()[0].lower()
    for action, numbers in re.findall(r"(Accept|Reject) the lot on (.+?) in all", text):
        if holds(numbers, counts.sum()):
            return action.lower()
    if "in all; otherwise reject" in text:
        return "reject"
    if any(holds(numbers, counts.sum()) for numbers in re.findall(r"On ([^.]+) failures?, type the counts", text)):
        return "form"
    if "add them up" in text:
        return by_points(text, grids, names, counts)
    return by_table(text, grids[0], names, plan.n, counts) if grids else "form"


def sheet_verdicts(problem, plan, rule, paths):
    section = sheet_rule(problem, plan, rule)
    assert sum(len(block.rows) for block in section.blocks if isinstance(block, Grid)) <= 20
    verdicts = []
    for counts, action in outcomes(problem, plan, rule, paths):
        if is_reached(problem, plan, rule, counts) if rule.stops_early else len(counts) == plan.k:
            verdicts.append(read_off(section, plan, counts))
            assert verdicts[-1] in (action, "form"), counts
    return set(verdicts)


@pytest.mark.parametrize("name", CASES)
def test_the_sheet_agrees_with_decide(name):
    verdicts = sheet_verdicts(*CASES[name], paths=6)
    if name in (
        "example",
        "chips",
        "one inspection",
        "count",
        "shapes, small",
        "reliability",
        "reliability, large",
        "sequential, small",
    ):
        assert "form" not in verdicts
    assert name == "sampled" or verdicts - {"form"}


@pytest.mark.parametrize("seed", range(24))
def test_the_sheets_of_random_plans_agree_with_decide(seed):
    problem = problem_of(random_keys(seed, signed=seed % 5 == 0))
    plan = random_plan(seed, most_n=12, equal=seed % 2 == 0)
    rule = (bsp.BayesRule(), bsp.BayesRule(), bsp.ReliabilityRule(0.5, 0.6), bsp.SequentialRule())[seed // 6]
    assert sheet_verdicts(problem, plan, rule, paths=6)


@pytest.mark.parametrize("problem", [SHAPES, TWO_FACTORS, BOTH], ids=["shapes", "factors", "both"])
@pytest.mark.parametrize("rows", [0, 1, 2, 3, 4])
def test_a_partly_listed_sheet_is_right_for_every_outcome(monkeypatch, problem, rows):
    monkeypatch.setattr("bsp_fast.lots.decision_table._Tabulator.listable_rows", lambda *_: rows)
    plan = bsp.Plan.equal(3, 1.6, 2)
    section = sheet_rule(problem, plan, bsp.BayesRule())
    assert {action for _, action in every_outcome(problem, plan)} == {"accept", "reject"}
    for counts, action in every_outcome(problem, plan):
        verdict = read_off(section, plan, counts)
        assert verdict == "form" if counts.sum() >= rows else verdict in (action, "form"), counts


@functools.cache
def every_outcome(problem, plan):
    cells = (cell for cell in itertools.product(range(plan.n + 1), repeat=2 * plan.k) if sum(cell) <= plan.n)
    tables = [np.reshape(cell, (plan.k, 2)) for cell in cells]
    return [(counts, decided(problem, plan, None, counts)) for counts in tables]


def test_a_bayes_rule_that_comes_to_a_count_says_so():
    problem = dataclasses.replace(WARRANTY, loss=bsp.WarrantyLoss(100, 1.0, (3.0, 3.0, 3.0)))
    plan = bsp.Plan(20, (1.0,))
    most = max(d for d in range(21) if decided(problem, plan, None, [[d, 0, 0]]) == "accept")
    told = sheet_rule(problem, plan, bsp.BayesRule()).blocks[0]
    assert told == f"Accept the lot on at most {most} failures in all; otherwise reject it."


def test_points_by_cause_are_the_claim_costs():
    grids = [block for block in sheet_rule(*CASES["one inspection"]).blocks if isinstance(block, Grid)]
    assert list(pairs_of(grids[0]).values()) == ["10", "25", "70"]


# The form

TYPE = """(rows) => {
  document.querySelectorAll("#verdict-form fieldset").forEach((row, m) => {
    row.querySelectorAll("input").forEach((input, j) => { input.value = rows[m] ? rows[m][j] : ""; });
  });
  document.querySelector("#verdict-form input").dispatchEvent(new Event("input", { bubbles: true }));
  return document.querySelector("#verdict-form .answer").dataset.verdict;
}"""
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses to start as root
    with sync_playwright() as driver:
        started = driver.chromium.launch(executable_path=program, args=QUIET, chromium_sandbox=not is_root)
        yield started
        started.close()


@pytest.fixture
def opened(browser, tmp_path, monkeypatch):
    """Opens a report at phone width. It must fetch nothing, and its script must not fail."""
    tab = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
    path = tmp_path / "plan.html"
    events = []
    tab.on("request", lambda request: events.append(request.url))
    tab.on("pageerror", lambda error: events.append(str(error)))

    def open_case(problem, plan, rule, plots=False):
        if not plots:  # they take seconds
            monkeypatch.setattr("bsp_fast.report.page.Gallery.add", lambda gallery, drawings: None)
        is_slow = plan.n > 100 or is_uncertain(problem) or not isinstance(problem.prior, bsp.GammaDirichlet)
        if is_slow:  # a decision is quicker than a price
            result = decision(problem, plan, rule, np.zeros((plan.k, len(problem.prior.weights())), int))
        else:
            result = bsp.evaluate(problem, plan, rule=rule)
        bsp.write_report(path, problem, result)
        tab.goto(path.as_uri())
        return tab

    yield open_case
    tab.close()
    assert [event for event in events if not event.startswith("data:")] == [path.as_uri()]


@pytest.mark.parametrize("name", CASES)
def test_the_form_agrees_with_decide(opened, name):
    problem, plan, rule = CASES[name]
    tab = opened(problem, plan, rule)
    verdicts = set()
    for counts, action in outcomes(problem, plan, rule, paths=6):
        verdict = tab.evaluate(TYPE, counts.tolist())
        if verdict == "unsure":
            assert not is_reached(problem, plan, rule, counts)
        else:
            assert verdict == action, counts
        verdicts.add(verdict)
    assert {"accept", "reject"} <= verdicts


@pytest.mark.parametrize("name", ["two factors", "shapes", "shapes and factors"])
@pytest.mark.parametrize(("ratio", "verdict"), [(1 + 1.1e-6, "accept"), (1 - 1.1e-6, "reject")])
def test_the_form_finds_an_uncertain_models_loss_closely(opened, name, ratio, verdict):
    """The cost of rejecting is put just beyond what the form leaves in doubt."""
    problem, plan, rule = CASES[name]
    counts = [[1, 0], [1, 2], [0, 1]][: plan.k]
    loss = decision(problem, plan, rule, counts).posterior_loss
    near = dataclasses.replace(problem, costs=dataclasses.replace(problem.costs, reject=loss * ratio))
    assert opened(near, plan, rule).evaluate(TYPE, counts) == verdict


def test_a_report_is_typed_into_at_phone_width(opened):
    problem = dataclasses.replace(EXAMPLE, causes=NAMES)
    plan = bsp.Plan.equal(4, 0.3, 3)
    tab = opened(problem, plan, bsp.BayesRule(), plots=True)
    assert tab.locator("#verdict-form label").all_text_contents() == list(NAMES) * 3
    assert tab.locator("#verdict-form b").count() == 0
    inputs = tab.locator("#verdict-form input").all()
    assert all(box["x"] + box["width"] <= 360 for box in (field.bounding_box() for field in inputs))
    for counts in ([[0, 1]], [[0, 1], [0, 0], [0, 0]], [[2, 1], [1, 0], [0, 0]]):
        for field, count in zip(inputs, np.ravel(counts), strict=False):
            field.fill(str(count))
        heading = tab.locator("#verdict-form .answer strong").inner_text()
        assert heading.split()[0].lower() == decided(problem, plan, None, counts)
    tab.emulate_media(media="print")
    assert not tab.locator("#verdict-form").is_visible()


def test_bad_entries_get_a_message_and_no_verdict(opened):
    tab = opened(*CASES["example"])
    for rows, words in [
        ([["0", "-1"]], "Inspection 1, cause 2: a count cannot be negative"),
        ([["0", "0"], ["1.5", "0"]], "Inspection 2, cause 1: a count must be a whole number"),
        ([["1e0", "0"]], "whole number"),
        ([["3", "0"], ["1", "1"]], "more failures than the 4 items"),
        ([["9" * 400, "0"]], "more failures than the 4 items"),
        ([["0", "0"], ["", ""], ["0", "0"]], "Inspection 2 is blank"),
    ]:
        assert tab.evaluate(TYPE, rows) == "error"
        assert words in tab.locator(".answer").inner_text()
    assert tab.evaluate(TYPE, []) == "empty"
    assert tab.evaluate(TYPE, [["1", ""]]) == "continue"
    assert "1 blank read as 0" in tab.locator(".answer").inner_text()


def test_a_tie_is_left_to_decide(opened):
    plan = bsp.Plan(40, (1.0,))
    loss = bsp.decide(WARRANTY, plan, [[2, 3, 2]]).posterior_loss
    tab = opened(
        dataclasses.replace(WARRANTY, costs=dataclasses.replace(WARRANTY.costs, reject=loss)), plan, bsp.BayesRule()
    )
    assert tab.evaluate(TYPE, [[2, 3, 2]]) == "unsure"
    assert "bsp-fast decide" in tab.locator(".answer").inner_text()


def test_too_many_draws_are_left_to_decide(opened):
    prior = bsp.SampledPrior(np.random.default_rng(0).gamma(2.0, 0.03, (50_000, 3)))
    tab = opened(dataclasses.replace(WARRANTY, prior=prior), bsp.Plan(40, (1.0,)), bsp.BayesRule())
    assert tab.evaluate(TYPE, [[2, 3, 2]]) == "unsure"
    assert "bsp-fast decide" in tab.locator(".answer").inner_text()
