"""Small files whose meaning hangs on one heading or word. The records are worked out from what the file says."""

import re

import openpyxl
import pytest

import bsp_fast as bsp

from . import test_count_layouts
from .test_count_layouts import GROUPED, ONE, TIMED, TWO

pytestmark = pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
read = test_count_layouts.read  # the fixture
IN_HOURS = bsp.Problem(ONE.prior, ONE.loss, ONE.costs, time_unit="hours")
TO_200 = {"problem": TWO, "h": 100, "k": 2}
ONE_OF_EACH = bsp.LifeTest(bsp.Plan(20, [100, 200]), [[1, 0], [0, 1]])
THREE_UNITS = bsp.LifeTest(bsp.Plan(3, [100, 200]), [[1, 0], [0, 1]])
ONE_REMOVED = bsp.LifeTest(bsp.Plan(20, [100, 200]), [[1], [2]], removed={100: 1})
TWO_CRACKS = bsp.LifeTest(bsp.Plan(20, [100, 200]), [[1], [1]])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time from start,surge,wear|100,1,0|200,0,1", {"problem": TWO, "n": 20}, ONE_OF_EACH),
        ("left,time,surge,wear|0,100,1,0|100,200,0,1", {"problem": TWO, "n": 20}, ONE_OF_EACH),
        ("start,end,count|Inf,100,1|100,200,1|200,Inf,18", {}, TWO_CRACKS),
        *(
            (f"time,count,{heading}|100,1,1|200,2,0", {"n": 20}, ONE_REMOVED)
            for heading in ("units removed", "No. of censored", "suspensions", "new withdrawals")
        ),
        *(
            (f"time,{heading}|50,crack|120,crack", {"n": 20, "h": 100, "k": 2}, TWO_CRACKS)
            for heading in ("type", "status", "result", "Befund")
        ),
        ("time,count,product|100,1,X200|200,1,X200", {"n": 20}, TWO_CRACKS),
        ("lot,n,time,mode|A,8,50,surge|B,12,150,wear", TO_200, ONE_OF_EACH),
        ("lot,n,time,mode|A,8,50,surge|B,12,150,wear", TO_200 | {"n": 20}, ONE_OF_EACH),
        ("time,units,mode|100,20,surge|200,19,wear", TO_200 | {"n": 20}, ONE_OF_EACH),
        (
            "time,n,cracked|100,20,1|200,19,0|300,17,1",
            {"n": 20},
            bsp.LifeTest(bsp.Plan(20, [100, 200, 300]), [[1], [0], [1]], removed={200: 2}),
        ),
        ("No.,time,mode|1,50,surge|2,120,wear|3,200,ok", TO_200, THREE_UNITS),
        ("#,time,mode|11,50,surge|15,120,wear|19,200,ok", TO_200 | {"n": 3}, THREE_UNITS),
        ("time,mode,technician|50,surge,Ann|120,wear,Bob|200,ok,Ann", TO_200, THREE_UNITS),
        ("time,cause,count,total|100,surge,1,1|200,wear,1,2", TO_200 | {"n": 20}, ONE_OF_EACH),
        ("time,cause,count,check|100,surge,1,ok|200,wear,1,ok", TO_200 | {"n": 20}, ONE_OF_EACH),
        (
            "time,cause,count|100,surge,1|150,wear,1|200,ok,18",
            {"problem": TWO, "times": [100, 200]},
            ONE_OF_EACH,
        ),
    ],
)
def test_what_release_0_1_read_rightly_reads_the_same(read, text, options, expected):
    assert read(text, **options).test == expected


@pytest.mark.parametrize(
    ("heading", "failed", "survived"),
    [
        ("status (1=censored)", 0, 1),
        ("Status [0 = failed; 1 = ok]", 0, 1),
        ("status (1=failed)", 1, 0),
        ("status (0/1)", 1, 0),
        ("censor (1: failure)", 1, 0),
        ("censored (0=yes)", 1, 0),
        ("failed (0=yes)", 0, 1),
        ("not failed", 0, 1),
    ],
)
def test_a_heading_says_which_value_is_a_failure(read, heading, failed, survived):
    text = f"hours,{heading}|100,{failed}|250,{failed}|500,{survived}"
    assert set(read(text, exact=True).test.records) == TIMED


@pytest.mark.parametrize(
    ("text", "options", "columns"),
    [
        ("hours,temp,n,failures|100,85,10,1|100,125,15,2|200,85,9,0|200,125,13,2", {}, "temp=ignore"),
        ("hours,group,n,failures|100,85C,10,1|100,125C,15,2|200,85C,9,0|200,125C,13,2", {}, "group=lot"),
        ("hours,failures,notes|100,3,85 °C|200,2,125 °C", {"n": 25}, "notes=ignore"),
        ("hours,condition,failures|100,hot,3|200,cold,2", {"n": 25}, "condition=ignore"),
        ("Test,SS,100 h,200 h|HTOL,10,1,2|THB,15,2,0", {}, "Test=ignore"),
        ("start,duration,failures|0,100,3|100,200,2", {"n": 25}, "duration=end"),
        ("device hours,failures|100,3|200,2", {"n": 25}, "device hours=time"),
        ("time,unit,failures|100,h,3|200,days,2", {"n": 25}, "unit=ignore"),
    ],
)
def test_the_suggested_columns_work(read, text, options, columns):
    with pytest.raises(bsp.InputError, match=f'--columns "{columns}"'):
        read(text, **options)
    assert set(read(text, columns=columns, **options).test.records) == GROUPED


@pytest.mark.parametrize(("heading", "role"), [("celsius", "ignore"), ("Tj", "lot")])
def test_pooled_stress_levels_keep_their_own_items(read, heading, role):
    test = read(f"hours,{heading},n,failures|168,85,40,1|168,125,40,7", columns={heading: role}).test
    assert test == bsp.LifeTest(bsp.Plan(80, [168]), [[8]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("hours,status (1=kaputt)|100,1|500,0", {"exact": True}, "which value is a failure"),
        ("hours,status (0=failed)|100,0|200,1|500,2", {"exact": True, "problem": TWO}, "codes of its own"),
        ("Zeit;Überlebende|1000;38", {"n": 40}, "no role"),
        ("Zeit;Ausfälle kumuliert|168;2|500;5", {"n": 40}, "cumulative"),
        ("horas,fallos acumulados|168,2|500,5", {"n": 40}, "cumulative"),
        ("hours,not failed|168,39|500,37", {"n": 400}, "no column of failures"),
        ("Ausfälle,Stunden|2,16|3,50|1,100", {"n": 400}, "Ausfälle=ROLE,Stunden=ROLE"),
        ("start,hours,status|0,100,F|0,500,S", {"exact": True}, "start=ignore"),
        ("time,n,mode|100,20,surge", TO_200 | {"n": 20}, "n=units"),
        ("time,failure type|50,F|200,C", {"problem": None, "h": 100}, "failure type=status"),
        ("SN,168 h,500 h|1,1,1|2,0,0", {"n": 9}, "row 2 seems to be one unit"),
        ("hours,Vdd,n,failures|168,3.3,40,1|168,3.6,30,4", {"columns": "Vdd=ignore"}, "Vdd=lot"),
        ("hours,Vdd,n,failures|168,3.3,40,1|168,3.6,40,4", {"columns": "Vdd=ignore"}, "Vdd=lot"),
        ("lot,n,time,failures|A,9,100,1|ditto,9,200,1", {}, "ditto"),
        *((f"hours,mode|100,crack|500,ok|500,{mark}", {"exact": True}, "ditto") for mark in ("ditto", "''", "〃")),
        *(
            (f"hours,mode|100,crack|500,ok|500,{label}", {"exact": True}, "may mean that the item did not fail")
            for label in ("suspnded", "no fault found", "not yet failed", "End of test")
        ),
    ],
)
def test_what_may_mean_something_else_is_refused(read, text, options, message):
    with pytest.raises(bsp.InputError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,failures|days,pcs|7,2|21,0", "are in days"),
        ("time (min),failures|70,2|210,0", "are in minutes"),
        ("time,unit,failures|7,days,2|21,days,0", "are in days"),
        ("Time (1000 h),failures|1,2|2,0", "in thousands"),
        ("hours,failures (total)|168,1|336,3", "never falls"),
        ("hours,failures|168,1|336,2|plus 4 more failures at 504", "seems to count items"),
        ("hours,failures,notes|168,1,3 units removed|336,2,", "belong in a column removed"),
        ("hours,n,failures|168,40,1|168,40,7", "the same items"),
        ("time,result|168,crack", "taken for failures"),
    ],
)
def test_what_may_change_the_answer_is_warned_of(read, text, warning):
    options = {"times": [168]} if "crack" in text else {}
    assert warning in read(text, IN_HOURS, n=40, **options).warnings[0]


def test_readouts_are_not_taken_for_failure_times(read):
    assert read("mode,168,500,1000|surge,0,1,2|wear,1,0,0", TWO, n=50).warnings == ()


def test_hidden_sheets_are_mentioned(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "units", "failed"], [100, 25, 3], [200, 22, 2]):
        book.active.append(row)
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(tmp_path / "counts.xlsx")
    found = bsp.read_counts(tmp_path / "counts.xlsx")
    assert set(found.test.records) == GROUPED
    assert "hidden sheets were skipped: 'Sheet Copy'" in found.notes
