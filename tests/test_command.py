"""The command, its reports and the plots."""

import html.parser
import json
import re
import shlex
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast import plots

from .cases import EXAMPLE

ROOT = Path(__file__).parents[1]
PLAN = ("--n", 4, "--h", 0.3, "--k", 3)


def counts(text):
    Path("counts.csv").write_text(text)
    return "counts.csv"


def test_optimize_reads_as_instructions(command, lot):
    done = command("optimize", lot)
    assert done.code == 0
    for words in (
        "Put 4 items",
        "0.296153, 0.592306 and 0.888459",
        "score 4 or more",
        "33.906727",
        "Saving over no test",
    ):
        assert words in done.out


def test_json_is_the_results_dictionary(command, lot):
    assert json.loads(command("optimize", lot, "--json").out) == bsp.optimize(EXAMPLE).to_dict()
    unequal = command("evaluate", lot, "--n", 4, "--times", "0.28,0.58,0.93", "--json")
    assert json.loads(unequal.out) == bsp.evaluate(EXAMPLE, bsp.Plan(4, [0.28, 0.58, 0.93])).to_dict()


def test_compare_shows_the_saving(command, lot):
    found = json.loads(command("evaluate", lot, *PLAN, "--max-failures", 1, "--compare", "--json").out)
    assert found["saving"] == approx(found["risk"] - 33.906727, abs=1e-6)
    assert "would save" in command("evaluate", lot, *PLAN, "--compare").out


def test_the_vacuum_tubes_are_rejected(command):
    Path("tube.toml").write_text(command("example", "tube").out)
    done = command("decide", "tube.toml", counts("time,failures\n25,109\n50,42\n75,17\n100,7\n"), "--n", 188)
    assert done.code == 0
    assert all(words in done.out for words in ("0.0310719", "9271.37", "reject", "188 items on test"))
    assert "Warning" not in done.err


def test_decide_keeps_standard_output_for_json(command, lot):
    done = command("decide", lot, counts("time,surge,wear\n0.3,3,1\n"), "--n", 4, "--json")
    assert json.loads(done.out)["total_rate"] is None
    assert "How the counts were read" in done.err


def test_a_sequential_weibull_test_continues(command, lot):
    lot.write_text("weibull_shape = 2\n" + lot.read_text() + "[rule]\nsequential = true\n")
    arguments = "decide", lot, counts("time,surge,wear\n0.4,1,1\n0.565685,1,0\n"), "--n", 6, "--k", 5, "--json"
    assert json.loads(command(*arguments).out)["action"] == "continue"


def test_fit_prior_prints_a_table_for_the_problem_file(command):
    done = command("fit-prior", counts(command("example", "past-lots").out))
    assert 1 < bsp.GammaDirichlet(**tomllib.loads(done.out)["prior"]).shape < 10
    assert "L24" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("optimize", "none.toml"), "none.toml: cannot be read"),
        (("optimize", "lot.toml", "--report", "lot.toml"), "input file"),
        (("optimize", "lot.toml", "--report", "no/plan.html"), "folder"),
        (("evaluate", "lot.toml", "--n", 4), "--h and --k"),
        (("evaluate", "lot.toml", "--n", 4, "--times", "1;2"), "--times"),
        (("evaluate", "lot.toml", "--n", 4, "--h", "nan", "--k", 1), "h must be finite"),
        (("evaluate", "lot.toml", "--n", 4, "--times", "1,008"), "ambiguous"),
        (("sweep", "lot.toml", "--vary", "costs.reject=50,000"), "ambiguous"),
        (("optimize", "lot.toml", "--report", "counts.csv"), "does not end in .html"),
        (
            ("evaluate", "lot.toml", "--n", 4, "--times", "1,3", "--method", "lattice"),
            "1.5,3; for other times use --method",
        ),
        (("decide", "lot.toml", "counts.csv"), "--n"),
        (("sweep", "lot.toml", "--vary", "costs.rejct=1"), "did you mean 'reject'"),
        (("sweep", "lot.toml", "--vary", "costs.reject"), "--vary"),
        (("fit-prior", "counts.csv", "--n", 5), "too few"),
        (("example", "papr"), "did you mean 'paper'"),
    ],
)
def test_bad_input_exits_with_2(command, lot, arguments, message):
    before = lot.read_text(), counts("time,surge,wear\n1,1,1\n")
    done = command(*arguments)
    assert (done.code, done.out, lot.read_text()) == (2, "", before[0])
    assert message in done.err


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.scripts = 0
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "script":
            self.scripts += 1
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("more", "words", "pictures"),
    [
        ("", "score 4 or more", 4),
        ("[rule]\nsequential = true", "Saving over the best fixed plan", 4),
        ("[rule]\nmax_failures = 'best'", "at most 3 failures", 4),
        ("[search]\nspacing = 'free'\nmax_k = 3", "multiply the items", 4),
        ("[search]\nmax_n = 0", "without a test", 1),
        ("[search.risk_limits]\ngood_mtbf=1\nproducer_risk=0.1\nbad_mtbf=0.2\nconsumer_risk=0.1", "Consumer's", 4),
    ],
)
def test_reports_stand_alone(command, lot, more, words, pictures):
    lot.write_text(lot.read_text() + more)
    assert command("optimize", lot, "--report", "plan.html").code == 0
    page = Page("plan.html")
    assert words in page.text
    assert "costs.reject" in page.text
    assert [source[:11] for source in page.sources] == ["data:image/"] * pictures


def test_users_text_stays_text(command, lot):
    names = '["<script>x</script>", "[red]$\\\\frac{$\\u001b[2J"]\ntime_unit = "<b>$\\\\nope$時"'
    lot.write_text(lot.read_text().replace('["surge", "wear"]', names))
    data = counts("time,<script>x</script>,[red]$\\frac{$\x1b[2J\n0.3,1,1\n")
    for done in (
        command("optimize", lot, "--report", "a.html"),
        command("decide", lot, data, "--n", 5, "--report", "b.html"),
    ):
        assert (done.code, "\x1b" in done.out, "[red]$" in done.out) == (0, False, True)
    for page in map(Page, ("a.html", "b.html")):
        assert "b" not in page.tags
        assert page.scripts == 2  # the form's data and its code
        assert "<script>x</script>" in page.text


def test_missing_extras_are_named(command, lot, monkeypatch):
    for name in ("matplotlib", "matplotlib.pyplot", "openpyxl", "pandas", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    assert command("optimize", lot, "--report", "plan.html").code == 0
    assert "Install Matplotlib" in Page("plan.html").text
    assert "[excel]" in command("decide", lot, counts("PK\x03\x04")).err
    assert "[dask]" in command("sweep", lot, "--vary", "costs.reject=1", "--scheduler", "unused").err
    with pytest.raises(ImportError, match=r"\[plot\]"):
        plots.oc_curve(EXAMPLE, bsp.Plan(3, [1]))
    with pytest.raises(ImportError, match=r"\[pandas\]"):
        bsp.sweep(EXAMPLE, {"costs.reject": [-1]}).to_frame()


def test_plots_draw_the_computed_values():
    plan, (_, ax) = bsp.Plan.equal(4, 0.3, 3), plt.subplots()

    def drawn(plot, *arguments):
        ax.clear()
        assert plot(*arguments, ax=ax) is ax
        return ax.lines[0].get_data()

    mtbf, chances = drawn(plots.oc_curve, EXAMPLE, plan)
    assert chances == approx(bsp.oc_curve(EXAMPLE, plan, mtbf))
    for plot, own in ((plots.risk_against_n, 4), (plots.risk_against_h, 0.3)):
        assert dict(zip(*drawn(plot, EXAMPLE, plan), strict=True))[own] == approx(33.908257)
    assert drawn(plots.sweep, bsp.sweep(EXAMPLE, {"costs.reject": [10, 40]}))[1] == approx([10, 33.906727])
    assert max(drawn(plots.prior_and_posterior, EXAMPLE, bsp.decide(EXAMPLE, plan, [[1, 1]]))[1]) == approx(
        0.648, abs=0.005
    )
    zones = plots.regions(EXAMPLE, bsp.Plan.equal(5, 0.27, 4), rule=bsp.SequentialRule(), inspection=1).collections
    assert {"accept", "continue", "reject"} <= {zone.get_label() for zone in zones}
    plt.close("all")


@pytest.mark.parametrize(
    "page", ["README.md", "docs/guide.md", "docs/python.md", "docs/sweeps.md", "docs/demonstrations.md"]
)
def test_the_documentation_runs(command, page):
    """Commands must succeed, and each line of a `text` block must be in the output of the block before it."""
    names, printed, ran = {}, "", 0
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        if kind == "python":
            exec(block, names)
            ran += 1
        elif kind == "sh":
            printed = ""
            for words in (
                shlex.split(line, comments=True) for line in block.splitlines() if line.startswith("bsp-fast")
            ):
                done, ran = command(*words[1 : words.index(">") if ">" in words else None]), ran + 1
                assert done.code == 0, done.err
                printed += done.out
                if ">" in words:
                    Path(words[-1]).write_text(done.out)
        elif kind == "text":
            assert [line for line in block.splitlines() if line.strip() not in printed] == []
    assert ran
    plt.close("all")


def test_errors_are_in_the_commands_terms(command, lot):
    wanted = "--method asymptotic approximates the reliability rule (mission_time) only; else use --method lattice"
    assert wanted in command("optimize", lot, "--method", "asymptotic").err
    assert wanted in command("sweep", lot, "--vary", "costs.reject=30", "--method", "asymptotic").err
    assert "--gap must be above 0" in command("optimize", lot, "--gap", -1).err
    assert "--gap must be above 0" in command("sweep", lot, "--vary", "costs.reject=30", "--gap", 0).err


def test_a_users_words_are_not_reworded(command, lot):
    assert "BayesRule.toml" in command("optimize", "BayesRule.toml").err


def test_the_gap_is_asked_for_and_shown(command, lot):
    best = bsp.optimize(EXAMPLE, gap=0.01)
    assert best.gap <= 0.01 < bsp.optimize(EXAMPLE).gap
    assert f"That leaves {100 * best.gap:.3g}% of the saving open." in command("optimize", lot, "--gap", 0.01).out
    assert command("sweep", lot, "--vary", "costs.reject=40", "--gap", 0.01, "--csv", "table.csv").code == 0
    header, row = Path("table.csv").read_text().splitlines()
    assert header.endswith(",consumer_risk,gap,error_bound")
    assert float(row.split(",")[-2]) == best.gap == bsp.sweep(EXAMPLE, {"costs.reject": [40]}, gap=0.01)[0].gap
