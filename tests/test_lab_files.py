"""The commands of lab_files/cases.json, on files laid out as public life tests are."""

import json
from pathlib import Path

import pytest
from pytest import approx

FOLDER = Path(__file__).with_name("lab_files")
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(case["command"][2:]))
def test_lab_file(command, monkeypatch, case):
    monkeypatch.chdir(FOLDER)
    done = command(*case["command"], "--json")
    if "refusal" in case or (done.code and "or_refusal" in case):
        assert done.code == 2
        assert case.get("refusal", case.get("or_refusal")) in done.err
        return
    assert done.out, done.err
    result = json.loads(done.out)
    assert case.get("says", "") in done.out + done.err
    for key, value in case.get("expected", {}).items():
        assert result[key] == (approx(value, rel=1e-9) if isinstance(value, float) else value)
