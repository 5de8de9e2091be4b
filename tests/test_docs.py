"""Runs what the manual shows."""

import json
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest

import grimmsim
from grimmsim.studies.paper.views import verdict_sentences

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@each_page
def test_the_commands_and_code_of_a_page_run(page, run_page):
    run_page(page)
    if page.name == "tutorial.md":  # it quotes its study's verdict
        verdicts = grimmsim.open_study("latency").table("requirements")
        assert verdicts["met"].tolist() == [True, True, False]
        assert verdict_sentences(verdicts["requirement"][0], verdicts) in page.read_text(encoding="utf-8")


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


@pytest.mark.slow
def test_the_reference_has_every_table_and_column():
    pytest.importorskip("sumo")
    made = runpy.run_path(str(ROOT / "docs/make_tables.py"))["tables"]()
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8").endswith(made), "run python docs/make_tables.py"


def test_the_index_leads_to_every_page():
    index = (ROOT / "docs/index.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\(([\w-]+\.md)", index))
    assert {page.name for page in (ROOT / "docs").glob("*.md")} - linked == {"index.md"}


def public_api():
    """Each row of the manual's table: its modules, and the names that it lists."""
    table = (ROOT / "docs/own-code.md").read_text(encoding="utf-8").partition("## The public API")[2]
    rows = [line.split("|")[1:3] for line in table.splitlines() if line.startswith("| `")]
    return [(re.findall(r"`([\w.]+)`", modules), names) for modules, names in rows]


def test_the_names_of_the_public_api_exist():
    assert public_api()
    for modules, names in public_api():
        for name in re.findall(r"`(\w+)`", names):
            assert any(hasattr(import_module(module), name) for module in modules), name


def test_the_public_api_has_all_that_is_released_or_shown():
    used = {
        tuple(path.split(":"))
        for file in ROOT.glob("tests/released/*/names.json")
        for path in json.loads(file.read_text())
    }
    for file in [*PAGES, *ROOT.glob("examples/*.py")]:
        for module, names in re.findall(r"^from (grimmsim\S*) import (.*)", file.read_text(encoding="utf-8"), re.M):
            used |= {(module, name) for name in names.split(", ")}
    listed = {module: names for modules, names in public_api() for module in modules}
    for module, name in used:
        names = listed.get(module, "")
        assert f"{module}.{name}" in listed or f"`{name}`" in names or "Every" in names, (module, name)
