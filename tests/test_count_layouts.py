"""Layouts of other programs and public data sets, roles given by hand, and counts held against a plan."""

import re
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pytest

import bsp_fast as bsp

from .test_random_files import PROBLEMS

pytestmark = pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
ONE, TWO = PROBLEMS[1], PROBLEMS[2]
PLAN = {"n": 34, "times": [504, 1008, 1512]}
GROUPED = {(0, 100, 0, 3), (100, 200, 0, 2), (200, None, None, 20)}
TIMED = {(100, 100, 0, 1), (250, 250, 0, 1), (500, None, None, 1)}


@pytest.fixture
def read(tmp_path):
    """Reads a file whose lines are separated by bars."""

    def run(text, problem=ONE, **options):
        path = tmp_path / "counts.csv"
        path.write_text(text.replace("|", "\n") + "\n")
        return bsp.read_counts(path, problem, **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "Start,End,Frequency|*,100,3|100,200,2|200,*,20",
        "xl,xr,n|0,100,3|100,200,2|200,inf,20",
        "left,right,qty|0,100,3|100,200,2|200,-1,20",
        ",DaysLower,DaysUpper,wt,Ofen|1,NA,100,3,85|2,100,200,2,85|3,200,NA,20,85",
        "time,n.risk,n.event|100,25,3|200,22,2",
        "hours,inspected,failed|100,25,3|200,22,2",
        "Readout (h),Sample size,Rejects,% failed|100,25,3,12|200,22,2,9.1",
        "Readout,SS,Fails|100 h,25,3|200 h,22,2",
        "Lot #,100h,200h|A,1/10,2/9|B,2/15,0/13|Total,3/25,2/22",
        "Test,Lot,Qty,100 hrs,200 hrs|HTOL,A,10,1,2|HTOL,B,15,2,0",
        'time,units,failed,notes|100,25,3,"door|opened"|200,22,2,',
    ],
)
def test_grouped_layouts(read, text):
    assert set(read(text).test.records) == GROUPED


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("State F or S,Time to F or S|F,100|F,250|S,500", None),
        ("category,time,quantity|F,100,1|F,250,1|C,500,1", None),
        ("hours,failed,survived|100,1,0|250,1,0|500,0,1", None),
        ("hours,failure|100,1|250,1|500,0", None),
        ("lower,upper|100,100|250,250|500,", None),
        ("Time,Censor,Freq|100,0,1|250,0,1|500,1,1", "Censor=censored"),
        ("time,cens|100,1|250,1|500,0", "cens=failed"),
        ("x,c,n|100,0,1|250,0,1|500,1,1", {"x": "time", "c": "censored", "n": "count"}),
        ('"age, true",x|100,1|250,1|500,0', "age, true=time,x=failed"),
    ],
)
def test_exact_times(read, text, columns):
    assert set(read(text, exact=True, columns=columns).test.records) == TIMED


def test_items_inspected_once(read):
    records = {(4, None, None, 9), (0, 10, 0, 4), (10, None, None, 16)}
    assert set(read("hours,inspected,failed|4,9,0|10,20,4").test.records) == records
    assert set(read("hours,seen,failed|4,9,0|10,20,4", columns="seen=inspected").test.records) == records


def test_lots_with_other_inspections_keep_their_intervals(read):
    test = read("lot,n,time,surge,wear|A,5,1,1,0|A,5,2,1,0|B,5,2,3,0", TWO).test
    assert set(test.records) == {(0, 1, 0, 1), (1, 2, 0, 1), (0, 2, 0, 3), (2, None, None, 5)}


def test_more_intervals_than_a_plan_can_have(read):
    test = read("time,failures|" + "|".join(f"{time},2" for time in range(1, 1502)), n=4000).test
    assert set(test.records) == {(time - 1, time, 0, 2) for time in range(1, 1502)} | {(1501, None, None, 998)}


def test_every_column_is_reported_with_a_role_that_can_be_typed(read):
    text = "Nr,Zeit,a,Wear failures,weg,notes|1,100,1,0,2,|2,200,0,3,0,fine"
    found = read(text, TWO, n=9, columns="Zeit=time,a=surge,weg=removed")
    assert dict(found.columns) == {
        "Nr": "ignore",
        "Zeit": "time",
        "a": "surge",
        "Wear failures": "wear",
        "weg": "removed",
        "notes": "ignore",
    }
    assert read(text, TWO, n=9, columns=dict(found.columns)).test == found.test


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status,sex|1,1,1|2,1,2|5,0,1", {"exact": True}, '--columns "sex=ROLE"'),
        ("time,status,maker|1,F,a|2,F,b|5,S,a", {"exact": True}, '--columns "maker=ROLE"'),
        ("time,status,count,oven|1,F,1,85C|2,S,9,85C|2,S,9,125C", {}, '--columns "oven=ignore"'),
        ("von,bis,x|0,1,1|2,,4", {"columns": "von=start,bis=end"}, '--columns "von=start,bis=end,x=ROLE"'),
        ("hours,mark|100,|200,+|300,+", {"exact": True}, "mark=ROLE"),
        ("Time,Censor|100,0|500,1", {"exact": True}, "Censor=censored"),
        ("Time,Censor|100,0|500,1", {"exact": True, "columns": "Censor=status"}, "Censor=censored"),
        ("time,censored,count|100,0,2|500,1,9", {"n": 12}, "censored=censored"),
        ("x,c,n|100,0,30|250,0,20|500,1,5", {}, "c=censored"),
        ("age,failed,n|154,0,2|964,1,2|995,0,1", {"exact": True}, "failed=status"),
        ("time,state,n|693,F,3|886,S,3|995,S,3", {"exact": True}, "n=count"),
        ("lower,upper,units|0,61,4|995,*,4", {}, "units=count"),
        ("time,surge,wear|1,1,|2,0,", {"problem": None, "n": 9}, "wear=ROLE"),
        ("hours,broke|100,1|200,1|300,0", {"n": 3}, "broke=status"),
        ("hours,state|100,intakt|200,intakt", {"exact": True}, "state=cause"),
        ("time,status|100,2|500,1", {"exact": True}, "status=cause"),
        ("start,stop,event|0,100,1|0,200,0", {}, "entered and left"),
        ("time,% failed|100,2|200,4", {"n": 50}, "no role"),
        ("time,failed,left|100,1,9|200,2,7", {"n": 10}, "left=survivors"),
        ("Lot,168 h,500 h|A,77/77,76/77", {}, "passed"),
        ("Lot,n,168 h,500 h|A,77,,1", {}, "row 2, column '168 h': is blank"),
        ("time,failures|1 day,1|48 h,1", {"n": 9}, "not a number"),
        ('time,failures,notes|1,0,fine|2,3,"|3,4,"', {"n": 9}, "row 3 opens a quotation mark"),
        ('time,notes,failures|1,,0|2,"hot,3', {"n": 9}, "row 3 opens a quotation mark"),
        ("time,failures|1,1", {"columns": "tiem=time"}, "'tiem', which is not a heading"),
        ("time,failures|1,1", {"columns": "time=strat"}, "did you mean 'start'"),
        ("time,failures|1,1", {"columns": "time"}, "heading=role"),
    ],
)
def test_what_is_unclear_is_refused(read, text, options, message):
    with pytest.raises(bsp.InputError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours,surge,wear|500,1,0|1000,0,1", "500, 1000, and the plan 504, 1008, 1512"),
        ("hours,cause,count|700,wear,1|1512,wear,1", "700, 1512, and the plan 504, 1008, 1512"),
        ("start,end,cause,count|0,1008,wear,1", "1008, and the plan 504, 1008, 1512"),
        ("hours,surge,wear|504,0,0|1008,0,0|1512,0,0|2016,4,4", "2016 is not a planned inspection"),
        ("hours,units,surge,wear|504,30,1,0", "34, but the file accounts for 30"),
        ("hours,mode|1100,wear" + "|1200,running" * 33, "last seen at 1200, before the planned inspection at 1512"),
    ],
)
def test_another_test_than_the_plan_is_refused(read, text, message):
    with pytest.raises(bsp.InputError, match=message):
        read(text, TWO, **PLAN)


@pytest.mark.parametrize(
    "text",
    [
        "hours,surge,wear,removed|504,1,0,0|1008,0,1,5",
        "hours,surge,wear,survivors|504,1,0,33|1008,0,1,27",
        "hours,units,surge,wear,survivors|504,34,1,0,33|1008,33,0,1,27",
        "hours,cause,count|504,surge,1|1008,wear,1|1008,removed,5",
    ],
)
def test_a_removal_in_the_last_row_of_an_unfinished_test_counts(read, text):
    expected = bsp.LifeTest(bsp.Plan(**PLAN), [[1, 0], [0, 1]], removed={1008: 5})
    assert read(text, TWO, **PLAN).test == expected


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("hours,mode|400,wear", PLAN, "does not show how far the test ran"),
        ("hours,mode|400,wear|1600,wear", PLAN, "1 failures after the last inspection"),
        ("hours,surge,wear|37,1,0|212,0,1|260,1,0", {"n": 9}, "--exact"),
        ("hours,surge,wear|504,1,0|# 1008,2,2", {"n": 9}, "look like counts were skipped"),
        ("hours,surge,wear|168,1,0|500,0,0|1000,1,0", {"n": 9}, None),
    ],
)
def test_assumptions_are_warned_of(read, text, options, warning):
    found = read(text, TWO, **options).warnings
    assert len(found) == (1 if warning else 0)
    assert all(warning in text for text in found)


def test_past_lots_are_read_the_same_way(tmp_path):
    (tmp_path / "a.csv").write_text("Dauer,status\n100,F\n250,F\n500,S\n")
    (tmp_path / "b.csv").write_text("Lot,n,100 h,200 h\nA,25,3,2\n")
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    assert [set(lot.test.records) for lot in bsp.read_lots(paths[:1], exact=True).values()] == [TIMED]
    assert [set(lot.test.records) for lot in bsp.read_lots(paths[1:]).values()] == [GROUPED]
    with pytest.raises(bsp.InputError, match="not a heading"):
        bsp.read_lots(paths, columns="Dauer=time,Zeit=time")


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in (["time", "units", "failed"], [100, 25, 3], [200, 22, 2]):
        book.active.append(row)
    return book


def test_hidden_rows_are_read_and_mentioned(book, tmp_path):
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "counts.xlsx")
    found = bsp.read_counts(tmp_path / "counts.xlsx")
    assert set(found.test.records) == GROUPED
    assert "hidden rows were read like the others: 3" in found.warnings[0]


def test_unrelated_sheets_are_passed_over_quietly(book, tmp_path):
    book.create_sheet("Wide", 0).append(range(500))
    log = book.create_sheet("Oven")
    log.append(["time", "temperature"])
    log.append([1, 84.5])
    book.save(tmp_path / "plain.xlsx")
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "counts.xlsx", "w") as extended:
        for name in plain.namelist():
            extended.writestr(name, plain.read(name).replace(b"</worksheet>", extension))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = bsp.read_counts(tmp_path / "counts.xlsx")
    assert not caught
    assert set(found.test.records) == GROUPED
    assert "'Wide', 'Oven'" in found.notes[-1]
    with pytest.raises(bsp.TooLargeError):
        bsp.read_counts(tmp_path / "counts.xlsx", sheet="Wide")


def test_an_uncalculated_formula_is_no_label(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "mode"], [100, '=IF(A2>0,"suspended","wear")']):
        book.active.append(row)
    book.save(tmp_path / "counts.xlsx")
    with pytest.raises(bsp.InputError, match="formula"):
        bsp.read_counts(tmp_path / "counts.xlsx", exact=True)


@pytest.mark.parametrize(
    ("name", "options", "records"),
    [
        ("0.2-readouts.csv", {}, GROUPED),
        ("0.2-failure-times.csv", {"exact": True, "columns": "Censor=censored"}, TIMED),
        ("0.2-overlapping.csv", {}, {(0, 200, 0, 1), (150, 450, 0, 2), (1000, None, None, 47)}),
    ],
)
def test_stored_files_still_open(name, options, records):
    assert set(bsp.read_counts(Path(__file__).with_name("stored") / name, **options).test.records) == records


@pytest.mark.parametrize(
    "text",
    [
        "time,cracks,removed|650,3,1|651,2,0",
        "time,cracks,removed,notes|650,3,1,ok|651,2,0,ok",
        "time,n.event,censored,Bemerkung|650,3,1,door opened|651,2,0,",
    ],
)
@pytest.mark.parametrize("options", [{}, {"times": [650, 651]}])
def test_single_removals_are_not_flags(read, text, options):
    assert read(text, n=9, **options).test == bsp.LifeTest(bsp.Plan(9, [650, 651]), [[3], [2]], removed={650: 1})
