"""Matplotlib's settings, code pages, closed pipes and locked files."""

import base64
import os
import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest

import bsp_fast as bsp
from bsp_fast.report.figures import Gallery

from .cases import EXAMPLE
from .test_embedding import ROOT

PLAN = "--n", "4", "--h", "0.3", "--k", "3"


def program(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, "-m", "bsp_fast", *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=stderr, env=environment, text=True, timeout=300)


def pictures(path):
    return [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', Path(path).read_text("utf-8"))]


def test_reports_neither_touch_nor_heed_matplotlibs_settings(tmp_path, monkeypatch):
    result = bsp.evaluate(EXAMPLE, bsp.Plan.equal(4, 0.3, 3))
    paths = [tmp_path / f"{name}.html" for name in ("one", "two", "frozen")]
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "#123456"}):
        before = dict(matplotlib.rcParams)
        with ThreadPoolExecutor(2) as pool:
            writing = [pool.submit(bsp.write_report, path, EXAMPLE, result) for path in paths[:2]]
            while not all(future.done() for future in writing):
                assert dict(matplotlib.rcParams) == before
        monkeypatch.setattr(sys, "frozen", True, raising=False)  # no child can be started
        bsp.write_report(paths[2], EXAMPLE, result)
        assert dict(matplotlib.rcParams) == before
    assert pictures(paths[0]) == pictures(paths[1]) == pictures(paths[2])
    assert len(pictures(paths[0])) == 4
    assert b"True MTBF</text>" in pictures(paths[0])[0]
    assert b"#123456" not in pictures(paths[0])[0]


@pytest.fixture
def children(monkeypatch):
    """The processes that are started."""
    started = []
    start = subprocess.Popen

    def noted(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", noted)
    return started


def test_plots_are_drawn_although_the_child_dies(children):
    def draw(ax):
        children[0].kill()
        children[0].wait()
        ax.plot([1, 2], [3, 4])

    def refuse(ax):
        raise bsp.InputError("too <large>")

    with Gallery() as gallery:
        gallery.add([("First", refuse), ("Second", draw)])
        markup = gallery.html()
    assert markup.index("First is left out: too &lt;large&gt;.") < markup.index('<img alt="Second"')


def test_an_interrupted_page_leaves_no_child(children):
    def interrupted(ax):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Gallery() as gallery:
        gallery.add([("First", interrupted)])
    assert children[0].returncode is not None


def test_a_report_despite_a_bad_backend_and_settings_file(lot):
    Path("matplotlibrc").write_text("text.usetex: True\nbackend: nonsense\n")
    done = program("evaluate", lot, *PLAN, "--report", "plan.html", MPLBACKEND="nonsense")
    assert done.returncode == 0, done.stderr
    assert len(pictures("plan.html")) == 4


def named(lot, name, encoding, comment=""):
    text = re.sub(r"(?m)^causes = .*", lambda _: f'causes = ["{name}", "#2"]  # {comment}', lot.read_text("utf-8"))
    path = lot.with_name("named.toml")
    path.write_bytes(text.encode(encoding))
    return bsp.read_problem(path).problem.causes[0]


WESTERN = (
    "Verschleiß, Überhitzung, Größe, Stöße, défaut d’étanchéité, arrêt, pièce, cœur, brûlure, boîtier, mise à la terre,"
    " corrosión, daño, tensão, ligações, umidità, più, støj, væske, överhettning, säätö, 85 °C – 10 µm, m³, nº 2, créée"
    ", þreyta, ofþrýstingur, togþol, ryð, hraði, skemmd á legu, tæring, bilað, þétting, gerð, hæð, ÞENSLA"
)
OTHERS = {
    "cp1250": "zużycie, pęknięcie, złącze, przepięcie, wytrzymałość, opotřebení, přetlak, přepětí, čas, vodič, cyklů,"
    " törő, hűtés, uzură, oštećenje, dzień",
    "cp1251": "износ, скачок, ч, ч., А, тип Б, год, с, КЗ",
    "cp932": "摩耗, 時間, 日, 年, 秒, 分, 熱, 錆, 表面, ソフト, 短絡, 断線, 週, ｻﾋﾞ",
}


@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
def test_western_names_in_cp1252_are_read(lot):
    for name in WESTERN.split(", "):
        assert named(lot, name, "cp1252") == name


@pytest.mark.parametrize(
    ("name", "encoding"), [("građa", "cp1250"), ("točka", "cp1250"), ("přesah", "cp1250"), ("kırık", "cp1254")]
)
def test_names_that_pass_for_western_are_never_garbled_in_silence(lot, name, encoding):
    with warnings.catch_warnings():
        warnings.simplefilter("error", bsp.ModelWarning)
        with pytest.raises((bsp.ModelWarning, bsp.InputError), match="encoding"):
            named(lot, name, encoding)
        assert named(lot, "Verschleiß", "cp1252") == "Verschleiß"


def test_the_command_shows_both_readings_of_a_name(lot):
    with pytest.warns(bsp.ModelWarning):
        named(lot, "građa", "cp1250")
    done = program("evaluate", lot.with_name("named.toml"), *PLAN)
    assert done.returncode == 0
    assert "in cp1250" in done.stderr


@pytest.mark.parametrize("encoding", OTHERS)
def test_other_code_pages_are_read_rightly_or_refused(lot, encoding):
    for name in OTHERS[encoding].split(", "):
        assert named(lot, "wear", encoding, comment=f'"{name}') == "wear"
        assert named(lot, name, "utf-8") == name
        try:
            assert named(lot, name, encoding) == name
        except bsp.InputError as error:
            assert "encoding" in str(error)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("arguments", [["example"], ["--help"], ["evaluate", "lot.toml", *PLAN, "--json"]])
def test_a_closed_pipe_ends_quietly(lot, closed_pipe, arguments):
    done = program(*arguments, stdout=closed_pipe)
    assert done.returncode == 0
    assert [line for line in done.stderr.splitlines() if "compiling" not in line] == []


def test_a_closed_pipe_costs_no_file_and_hides_no_error(lot, closed_pipe):
    closed = {"stdout": closed_pipe, "stderr": closed_pipe}
    assert program("sweep", lot, "--vary", "costs.reject=30,-1", "--csv", "out.csv", **closed).returncode == 0
    assert len(Path("out.csv").read_text().splitlines()) == 3
    assert program("optimize", "missing.toml", **closed).returncode == 2


def test_usage_errors_name_what_is_missing(command, lot):
    for arguments, missing in (["optimize"], "LOT.toml"), (["sweep", lot], "--vary"), (["decide", lot], "COUNTS"):
        done = command(*arguments)
        assert done.code == 2
        assert re.search(f"Missing (argument|option) '{missing}", done.err)


@pytest.mark.parametrize(("refusals", "code", "written"), [(2, 0, "out.csv"), (10**6, 2, "out-*.csv")])
def test_a_table_that_is_open_on_windows(command, lot, monkeypatch, refusals, code, written):
    replace, tries = os.replace, iter(range(refusals))

    def as_on_windows(source, target):
        if Path(target).name == "out.csv" and next(tries, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    done = command("sweep", lot, "--vary", "costs.reject=30,40", "--csv", "out.csv")
    (table,) = Path().glob(written)
    assert done.code == code
    assert table.read_text().count("lattice") == 2
    assert not code or ("close it" in done.err and table.name in done.err)
    assert not list(Path().glob(".*.tmp"))
