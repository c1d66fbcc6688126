import sys
from types import SimpleNamespace

import matplotlib
import pytest

from bsp_fast.cli import main

matplotlib.use("Agg")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `bsp-fast` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gc.freeze", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bsp-fast", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def lot(command, tmp_path):
    """The paper's example as a file."""
    path = tmp_path / "lot.toml"
    path.write_text(command("example").out)
    return path
