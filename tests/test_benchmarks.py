"""The entry point of benchmarks/, and that the manual names only benchmarks that exist."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture
def entry():
    return runpy.run_path(str(ROOT / "benchmarks/__main__.py"))["main"]


def test_a_script_is_found_listed_and_run_with_its_arguments(entry, tmp_path, monkeypatch, capsys):
    script = '"""Counts its\narguments. Any will do."""\nimport sys, shared\nif __name__ == "__main__":\n'
    (tmp_path / "count.py").write_text(script + "    sys.exit(shared.BASE + len(sys.argv[1:]))")
    (tmp_path / "shared.py").write_text("BASE = 10")
    monkeypatch.setitem(entry.__globals__, "FOLDER", tmp_path)
    assert entry([]) == 0 and capsys.readouterr().out.splitlines()[2:] == ["count  Counts its arguments."]
    assert entry(["count", "--seeds", "two words"]) == 12
    assert entry(["count", "--help"]) == 0 and "Any will do." in capsys.readouterr().out
    assert entry(["cuont"]) == 2 and "did you mean 'count'" in capsys.readouterr().err


def test_the_manual_names_only_benchmarks_that_exist(entry):
    manual = "".join(page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    named = set(re.findall(r"python (?:-m benchmarks\s+|benchmarks/)([a-z]\w*)", manual))
    assert named and named <= set(entry.__globals__["docstrings"]())
