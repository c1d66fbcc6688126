"""Count files and problem files, as labs and editors save them."""

import os
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.files.text import write_whole

from .cases import EXAMPLE

NAMED = bsp.Problem(EXAMPLE.prior, EXAMPLE.loss, EXAMPLE.costs, causes=("surge", "wear"))
CLEAN = "time,surge,wear\n0.5,1,0\n1,2,1\n1.5,0,3\n"
TEST = bsp.LifeTest(bsp.Plan.equal(10, 0.5, 3), [[1, 0], [2, 1], [0, 3]])
UNITS = "id,hours,mode\n1,0.2,Surge\n2,1.0,surge\n3,.7,Surge\n4,0.51,Wear\n5,1.2,wear\n6,1.3,wear\n7,1.5,wear\n"
PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture
def read(tmp_path):
    def run(content, problem=NAMED, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bsp.read_counts(path, problem, **options)

    return run


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Prüfung für Los 7\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.upper().replace(",", " , ").replace("\n", "\n\n,,\n"),
        "Life test, lot 7\nDate,2026\n\n" + CLEAN + "Total,3,4\nChecked on Monday\n",
        CLEAN + ",3,4\n",
        "Test time,1.5\n" + CLEAN.replace("wear\n", "wear\nh,-,-\n# first shift\n").replace("0.5", "０．５"),
        "Zeit (h),wear,surge,total,notes\n1.5,3,0,3,fan noise\n0.5,0,1,1,\n1,1,1,2,\n1,0,1,1,\n0,0,0,0,\n",
        "time,cause,count\n1,surge,2\n0.5,surge,1\n1,wear,1\n1.5,wear,2\n1.5,wear,1\n",
        "start,end,cause,frequency\n*,0.5,surge,1\n.5,1,surge,2\n.5,1,wear,1\n1,1.5,wear,3\n1.5,.,,3\n",
        "time,cause,count\n0.5,surge,1\n1,surge,2\n,wear,1\n1,Total,4\n1.5,wear,3\n",
        "time,Surge (count),wear failures,still on test,notes\n0.5,1,0,9,ok\n1,2,1,6,ok\n1.5,0,3,3,\n",
        "time,at risk,surge,wear\n0.5,10,1,0\n1,9,2,1\n1.5,6,0,3\n",
        "time,surge,wear,survivors\n0.5,1,0,9\n1,2,1,6\n1.5,0,3,3\n",
    ],
)
def test_every_form_gives_the_same_test(read, content):
    found = read(content, n=10)
    assert found.test == TEST
    assert "header in row" in found.notes[0]


def test_a_row_a_unit(read):
    survivors = "8,1.5,Suspended\n9,1.5,suspended\n10,1.7,OK\n"
    assert read(UNITS + survivors, h=0.5).test == read(UNITS, n=10, times=[0.5, 1, 1.5]).test == TEST
    assert read(UNITS + "8,0.8,suspended\n9,0.1,unknown\n", h=0.5).test == bsp.LifeTest(
        bsp.Plan.equal(9, 0.5, 3), TEST.counts, unknown=[1, 0, 0], removed={0.8: 1}
    )
    assert read(UNITS + survivors, h=0.5, k=2).test.survivors == 6


@pytest.mark.parametrize(
    ("heading", "failed", "survived"),
    [
        ("Pass/Fail", "Fail", "Pass"),
        ("condition", "failed", "good"),
        ("notes", "failed", "survived"),
        ("passed", "no", "yes"),
        ("suspended", "0", "1"),
        ("survived", "0", "1"),
        ("status", "1", "0"),
        ("result", "F", "P"),
        ("failed,mode", "1,crack", "0,"),
    ],
)
def test_survivors_are_never_taken_for_failures(read, heading, failed, survived):
    content = f"SN,hours,{heading}\n#1,50,{failed}\n#2,200,{survived}\n#3,200,{survived}\n"
    assert read(content, None, h=100).test == bsp.LifeTest(bsp.Plan(3, [100, 200]), [[1], [0]])


@pytest.mark.parametrize(
    "content",
    [
        "time,status,count\n1,failed,1\n2,intakt,9\n",
        "time,cause,count\n1,crack,1\n2,intakt,9\n",
        "time,status\n1,1\n1,2\n2,0\n",
        "time,working\n1,9\n",
        "time,failures (cumulative)\n1,1\n2,3\n",
        "unit,time,status\n7,1,ok\n7,2,failed\n",
        "unit,time,status\n7,1,failed\n8,,failed\n",
    ],
)
def test_a_single_cause_does_not_swallow_other_things(read, content):
    with pytest.raises(bsp.InputError):
        read(
            content,
            bsp.Problem(bsp.GammaDirichlet(1, 1, [1]), bsp.WarrantyLoss(1, 1, [1]), EXAMPLE.costs),
            n=10,
            h=1,
            k=2,
        )


def test_how_long_a_list_of_failures_ran(read, tmp_path):
    whole = bsp.LifeTest(bsp.Plan(9, [1, 2]), [[1, 0], [0, 0]])
    assert read("time,mode\n0.4,surge\n", n=9, h=1, k=2).test == whole
    assert read("time,cause,count\n1,surge,1\n2,none,0\n", n=9).test == whole
    assert read("start,end,surge,wear,censored\n0,1,1,0,0\n1,2,0,0,\n2,*,,,8\n").test == whole
    assert read("time,cause,count\n1,surge,1\n2,removed,2\n", n=9).test == whole
    assert read("time,cause,count\n1,surge,1\n", n=9, times=[1, 2]).test.counts == ((1, 0),)
    assert [lot.test for lot in bsp.read_lots([tmp_path / "counts.csv"], NAMED, n=9, times=[1, 2]).values()] == [whole]
    with pytest.raises(ValueError, match="how long"):
        read("time,mode\n0.4,surge\n", n=9, h=1)


def test_rounded_times_match_the_plan(read):
    assert read("time,surge,wear\n0.296,1,0\n0.592,0,1\n", n=4, h=0.296153, k=3).test.times == (0.296153, 0.592306)


def test_another_time_unit_gets_a_warning(read):
    with pytest.warns(bsp.ModelWarning, match="'Days'.*hours"):
        read(
            CLEAN.replace("time", "Days"), bsp.Problem(EXAMPLE.prior, EXAMPLE.loss, EXAMPLE.costs, time_unit="h"), n=10
        )


def test_removed_items_stated_or_implied(read):
    stated = read("time,surge,wear,removed,unknown\n1,1,0,2,\n2,2,1,,1\n", n=10).test
    implied = read("time,entering,surge,wear,unknown\n1,10,1,0,0\n2,7,2,1,1\n").test
    assert stated == implied == bsp.LifeTest(bsp.Plan(10, [1, 2]), [[1, 0], [2, 1]], [0, 1], {1: 2})


def test_an_unfinished_test(read):
    unfinished = bsp.LifeTest(bsp.Plan.equal(10, 0.5, 4), TEST.counts)
    assert read(CLEAN, n=10, k=4).test == read(CLEAN + "2,,\n", n=10).test == unfinished


def test_plants_watched_for_different_times_are_pooled(read):
    test = read("plant,time,units,failed\nA,1,100,1\nA,2,99,2\nB,1,50,3\n", None).test
    assert test == bsp.LifeTest(bsp.Plan(150, [1, 2]), [[4], [2]], removed={1: 47})


def test_a_code_page_is_told_from_the_causes(read):
    problem = bsp.Problem(EXAMPLE.prior, EXAMPLE.loss, EXAMPLE.costs, causes=("скачок", "износ"))
    assert read("time,износ,скачок\n1,2,3\n".encode("cp1251"), problem, n=9).test.counts == ((3, 2),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('time,surge,wear\n"1,000",1,0\n', "row 2, column 'time': '1,000' is ambiguous"),
        ("time;surge;wear\n1.000;1;0\n", "row 2, column 'time'.*ambiguous"),
        ("time\tsurge\twear\n5\t1.000\t0\n", "row 2, column 'surge'.*ambiguous"),
        ("time,surge,wear\n1,000,1,0\n", "row 2 has 4 cells"),
        ("time,surge,wear,notes\n504,0,0\n1,008,0,1\n", "row 3, column 'surge'.*ambiguous"),
        ("time\tsurge\twear\n500\t1\t0\n1.000\t1\t0\n", "row 3, column 'time'.*ambiguous"),
        ("time,surge,wear,unknown\n1,1,0,1\n2,,,2\n", "row 3, column 'surge': is blank"),
        ("time,surge,wear\n1,1,\n2,0,0\n", "row 2, column 'wear': is blank"),
        ("time,surge,wear\n1,1.5,0\n", "row 2, column 'surge'.*whole"),
        ("time,surge,wear\n1,-1,0\n", "row 2, column 'surge'.*negative"),
        ("time,surge,wear\n1,0,0\nsoon,1,0\n3,0,0\n", "row 3, column 'time'"),
        *((CLEAN.replace("0.5", bad), "row 2, column 'time'") for bad in ("", "n/a", "about 1", "#DIV/0!", "#N/A")),
        (CLEAN.replace("0.5", "soon").replace("time", "Zeit"), "row 2, column 'Zeit'"),
        ("time,surge,wear\n0,1,0\n1,0,0\n", "row 2 has failures at time 0"),
        ("time,surge,waer\n1,1,0\n", "did you mean 'wear'"),
        ("time,surge\n1,1\n", "no column for the cause 'wear'"),
        ("time,surge,Surge\n1,1,1\n", "twice"),
        ("time,surge,wear\n1,2,1\n2,4,1\n3,5,3\n", "cumulative"),
        (CLEAN + "Total,3,5\n", "add up to 4, not 5"),
        ("time,units,failed\n1,10,3\n2,8,1\n", "row 3, column 'units'"),
        ("time,units,failed\n1,12,3\n2,9,1\n", "n is given as 10"),
        (UNITS, "--h"),
        ("1,0,0\n2,1,0\n", "header"),
        ("", "header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text file"),
        (b"PK\x03\x04 damaged", "xlsx"),
    ],
)
def test_nothing_is_misread_in_silence(read, content, message):
    with pytest.raises(bsp.InputError, match=f"counts.csv: .*{message}"):
        read(content, n=10)


@pytest.mark.parametrize("row", ["1,0,0\n", " " * 60])
def test_an_oversized_file_is_refused(read, row):
    with pytest.raises(bsp.TooLargeError):
        read(CLEAN + row * 250_000, n=10)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "counts.xlsx"
    book.active.append(["About this test"])
    sheet = book.create_sheet("Counts")
    for row in (
        ["Lot 7"],
        [],
        [None, "Time", "Surge", "Wear"],
        [None, 0.5, 1, 0],
        [None, 1, "2", 1],
        [None, 1.5, 0, 3],
    ):
        sheet.append(row)
    sheet.append([None, "Total", "=SUM(C4:C6)", 4])
    book.save(path)
    assert bsp.read_counts(path, NAMED, n=10).test == TEST
    copy = book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match="2 sheets"):
        bsp.read_counts(path, NAMED, n=10)
    copy["C5"] = "=1+1"  # a formula whose value was never saved
    book.save(path)
    with pytest.raises(ValueError, match="row 5, column 'Surge'"):
        bsp.read_counts(path, NAMED, n=10, sheet="Counts Copy")


@pytest.mark.skipif(not PUBLIC_DATA.is_dir(), reason="the public life tests are not part of the project")
@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
@pytest.mark.parametrize(
    ("name", "n", "rate", "deviance", "warning"),
    [
        ("v7_tube", 188, 0.03107189, 5.11, None),
        ("heat_exchanger", 300, 0.01869213, 0.97, None),
        ("turbine_cracks", 167, 0.01209694, 43.50, "shape that fits best is 1.48"),
        ("device_g", 30, 0.004165941, None, "cause shares"),
    ],
)
def test_public_life_tests(name, n, rate, deviance, warning):
    test = bsp.read_counts(PUBLIC_DATA / f"{name}.csv", h=50 if name == "device_g" else None).test
    ones = [1] * len(test.counts[0])
    problem = bsp.Problem(bsp.GammaDirichlet(1, 50, ones), bsp.WarrantyLoss(100, 10, ones), EXAMPLE.costs)
    decision = bsp.decide(problem, test.plan, test)
    assert (test.plan.n, decision.total_rate) == (n, approx(rate, rel=3e-7))
    assert deviance is None or decision.deviance == approx(deviance, abs=0.005)
    assert [warning in text for text in decision.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_problem_files_saved_on_windows(lot, encoding):
    lot.write_bytes(("# Größe\n" + lot.read_text()).replace("\n", "\r\n").encode(encoding))
    assert bsp.read_problem(lot) == bsp.ProblemFile(NAMED, bsp.BayesRule(), bsp.SearchSpace())


@pytest.mark.parametrize(
    ("more", "rule"),
    [
        ("mission_time = 0.1", bsp.ReliabilityRule(0.1)),
        ("max_failures = 2\nsequential = false", bsp.CountRule(2)),
        ('max_failures = "best"', bsp.CountRule()),
        ("sequential = true", bsp.SequentialRule()),
    ],
)
def test_rules_and_limits_in_a_problem_file(lot, more, rule):
    limits = "good_mtbf = 2\nproducer_risk = 0.1\nbad_mtbf = 1\nconsumer_risk = 0.2"
    lot.write_text(f"{lot.read_text()}[rule]\n{more}\n[search]\nmax_n = 9\n[search.risk_limits]\n{limits}\n")
    stated = bsp.read_problem(lot)
    assert (stated.rule, stated.space) == (rule, bsp.SearchSpace(max_n=9, risk_limits=bsp.RiskLimits(2, 0.1, 1, 0.2)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("salvage =", "salvge =", r"\[costs\]: unknown key 'salvge'; did you mean 'salvage'"),
        ("[costs]", "[cost]", "did you mean 'costs'"),
        ("item = 0.5", "", "item is missing"),
        ("item = 0.5", "item = 0.5\ntime_unit = 'h'", "above the first table"),
        ("item = 0.5", "item = '0.5'", "item must be a number"),
        ("item = 0.5", "item = nan", "item must be finite"),
        ("item = 0.5", "item = 0,5", "not valid TOML.*line"),
        ("rate = 1.0", "mtbf_low = 1", "cannot go together"),
    ],
)
def test_mistakes_in_a_problem_file(lot, old, new, message):
    lot.write_text(lot.read_text().replace(old, new))
    with pytest.raises(bsp.InputError, match=message):
        bsp.read_problem(lot)


def test_files_stored_with_release_0_1_still_open():
    """Never edit the files in tests/stored: they stand for those that users have kept."""
    stored = Path(__file__).with_name("stored")
    stated = bsp.read_problem(stored / "0.1-warranty.toml")
    test = bsp.read_counts(stored / "0.1-counts.csv", stated.problem, n=34).test
    assert stated.space == bsp.SearchSpace(max_n=60, max_duration=2016, h_step=168)
    assert bsp.decide(stated.problem, test.plan, test).posterior_loss == approx(51199.7, abs=0.05)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "plan.html"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space"):
        write_whole(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
