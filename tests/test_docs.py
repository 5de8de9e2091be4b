"""Runs what the manual shows.

The `sh` and `python` blocks of a page run in order in one empty folder. A `yaml` block whose first line is a comment
with a file name is written to that file, and so is a `python` or `csv` one. `console` blocks are not run.
"""

import re
import runpy
import shlex
import subprocess
import sys
from os import environ, pathsep
from pathlib import Path

import pytest

from grimmsim.cli import main
from grimmsim.world.document import Place
from grimmsim.world.yaml_reader import parse_value

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w./-]+\.(?:yaml|py|csv))\n")
PLAIN_COMMAND = re.compile(r"grimmsim [^|&;<>$`]*")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_shell(script):
    """A script of plain grimmsim commands runs in this process, which saves seconds of imports for each."""
    lines = [line for line in script.replace("\\\n", " ").splitlines() if shlex.split(line, comments=True)]
    if not all(PLAIN_COMMAND.fullmatch(line) for line in lines):
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", script], check=True)
        return
    for line in lines:
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line, comments=True)[1:])
        assert stop.value.code == 0, line


@each_page
def test_the_commands_and_code_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent) + pathsep + environ["PATH"])
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := FILE_NAME.match(text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text[named.end() :] if language == "csv" else text, encoding="utf-8")
        elif language == "yaml":
            parse_value(text, Place(page.name))
        elif language == "sh":
            run_shell(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)


@each_page
def test_the_links_of_a_page_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}, file


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["reference"]()
    assert "|  |\n" not in made, "a key has no docstring"
    assert made == (ROOT / "docs/reference.md").read_text(encoding="utf-8"), "run python docs/make_reference.py"
