"""Kernels outlast a bad cache, and run without the compiler."""

import json
import zipfile

import pytest

from .test_embedding import PACKAGE, run

CALLER = """
from .callee import factor
from .jit import kernel

@kernel
def scaled(x):
    return factor() * x
"""
CALLEE = "from .jit import helper\n\n@helper\ndef factor():\n    return {}\n"
PROGRAM = """
from numba.core import event
from small.caller import scaled

with event.install_recorder("numba:compile") as compiling:
    print(scaled(2.0), "compiled" if compiling.buffer else "loaded")
"""


def small_package(factor):
    """The real jit.py, with a kernel that is quick to compile."""
    names = "jit.py", "interpreted.py", "linked_only.py"
    files = {name: (PACKAGE / "kernels" / name).read_text("utf-8") for name in names}
    return files | {"__init__.py": "", "caller.py": CALLER, "callee.py": CALLEE.format(factor)}


@pytest.fixture
def scaled(tmp_path):
    (tmp_path / "small").mkdir()
    for name, text in small_package(3).items():
        (tmp_path / "small" / name).write_text(text, "utf-8")
    return lambda start="": run(tmp_path, PROGRAM, start, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout.strip()


def test_a_damaged_cache_is_written_again(scaled, tmp_path):
    assert scaled() == "6.0 compiled"
    for pattern, kept in ("*.nbi", 0), ("*.nbc", 200):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:kept])
        assert scaled() == "6.0 compiled"
    assert scaled() == "6.0 loaded"
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()  # it can be neither read nor replaced
    assert scaled() == "6.0 compiled"


def test_numbas_internals_may_change(scaled):
    assert scaled() == "6.0 compiled"
    assert scaled("import numba.core.runtime\nnumba.core.runtime.rtsys = None\ndel numba.core.cpu\n") == "6.0 loaded"


@pytest.mark.parametrize(
    "change",
    [
        "numba.__version__ = '1.0.0'",
        "import sys; sys.modules['small.linked_only'] = None",
        "import small.linked_only; small.linked_only._Library._get_module_for_linking = None",
    ],
)
def test_helpers_compile_the_usual_way_if_the_quick_one_fails(scaled, change):
    assert scaled(f"import numba\n{change}\n") == "6.0 compiled"


def test_a_zipped_install_sees_a_changed_callee(tmp_path):
    for factor in 3, 4:
        with zipfile.ZipFile(tmp_path / "install.zip", "w") as archive:
            for name, text in small_package(factor).items():
                archive.writestr(f"small/{name}", text)
        done = run(tmp_path, PROGRAM, "", PYTHONPATH=str(tmp_path / "install.zip"), XDG_CACHE_HOME=str(tmp_path))
        assert done.stdout == f"{2.0 * factor} compiled\n"


def test_without_the_compiler_the_results_are_the_same(tmp_path):
    program = """
        import json, warnings

        warnings.simplefilter("error", RuntimeWarning)
        found, space = [], bsp.SearchSpace(max_n=2, max_k=2)
        rate = bsp.ReliabilityRule(0.1)
        equal, unequal = bsp.Plan.equal(4, 0.3, 3), bsp.Plan(3, [0.2, 0.5])
        for rule in bsp.BayesRule(), rate, bsp.CountRule(), bsp.SequentialRule():
            for plan in equal, unequal, bsp.Plan.equal(2, 500, 2), bsp.Plan.equal(2, 1e-9, 1):
                for method in "lattice", "enumerate", "asymptotic":
                    try:
                        found.append(bsp.evaluate(EXAMPLE, plan, rule=rule, method=method).risk)
                    except bsp.InputError:  # the method is not for this rule or plan
                        pass
            found.append(float(bsp.oc_curve(EXAMPLE, equal, 0.4, rule=rule)))
            found.append(bsp.decide(EXAMPLE, equal, [[3, 1]], rule=rule).posterior_loss)
        found.append(bsp.optimize(EXAMPLE, space=space).risk)
        print(json.dumps(found))
    """
    compiled, interpreted = (json.loads(run(tmp_path, program, NUMBA_DISABLE_JIT=flag).stdout) for flag in "01")
    assert len(compiled) > 30
    assert interpreted == pytest.approx(compiled, rel=1e-9)
