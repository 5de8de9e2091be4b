"""The terminal, the page, its downloads and paper/ show the same tables."""

import base64
import html
import io
import re

import pandas as pd
import pytest
from rich.console import Console

from grimmsim.report import study_page
from grimmsim.report.study.terminal import print_study


@pytest.fixture(scope="module")
def study(write_study, sweep_here, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    require = {"condition": "p95_m < 3", "filter": "unaided"}
    return sweep_here(write_study(folder, seeds=2, vary={"network.loss": [0, 0.5]}, require=require), folder / "out")


@pytest.fixture(scope="module")
def page(study):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study_page, "plates", lambda study, vehicles: [])
        return study_page.write_study_report(study, study.folder).read_text(encoding="utf-8")


def markdown_rows(study, name):
    lines = (study.folder / f"paper/{name}.md").read_text(encoding="utf-8").splitlines()[4:]
    return [line.replace("\\", "").strip("| ").split(" | ") for line in lines]


def test_each_table_of_the_page_and_its_downloads_is_one_of_paper(study, page):
    files = re.findall(r'download="([\w-]+\.(?:tex|csv))" href="[^,]*,([^"]*)"', page)
    assert {name for name, _ in files} == {path.name for path in study.folder.glob("paper/*.[tc][es][xv]")}
    assert all(base64.b64decode(content) == (study.folder / "paper" / name).read_bytes() for name, content in files)
    for body, (name, _) in zip(re.findall("<tbody>(.*?)</tbody>", page, re.DOTALL), files[::2], strict=True):
        rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in re.findall("<tr.*?</tr>", body, re.DOTALL)]
        assert [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows] == markdown_rows(
            study, name[:-4]
        )


def test_the_terminal_prints_the_same_figures(study):
    console = Console(file=io.StringIO(), width=200)
    print_study(study, console, lines=40)
    for row in (*markdown_rows(study, "cells"), *markdown_rows(study, "requirements")):
        assert re.search(" +".join(map(re.escape, row)), console.file.getvalue())


def test_beside_the_verdict_stands_the_filter_that_was_judged_with_its_open_interval(study, page):
    numbers = pd.read_csv(study.folder / "paper/answer.csv")
    assert numbers["95th percentile (m)"].tolist() == pytest.approx(study.table("requirements")["value"].tolist())
    assert numbers["95th percentile (m), high"].isna().all()
    top = html.unescape(page[page.index('id="answer"') : page.index('id="details"')])
    assert "filter 'unaided' of rover" in top and top.count("or more)") == 2
