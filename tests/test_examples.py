"""Runs each example with one seed, in an empty folder."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_prints_numbers_or_draws(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(example), *(["1"] if "[SEEDS]" in example.read_text() else [])])
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert "nan" not in printed.lower().split()
    assert any(path.stat().st_size > 10_000 for path in tmp_path.glob("*.png")) or any(map(str.isdigit, printed))
