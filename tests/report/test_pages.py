import html
import json
import re
import shutil
import sys

import numpy as np
import pytest

import grimmsim
from grimmsim.cli import main
from grimmsim.report import answer, figures, run_page, study_page
from grimmsim.report.gallery import Plate, draw_gallery
from grimmsim.results.text import number

pytestmark = pytest.mark.slow


def text_of(page):
    return html.unescape(page.read_text(encoding="utf-8")).replace("\N{NO-BREAK SPACE}", " ")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(run_page, "_plates", lambda *_: [])
    monkeypatch.setattr(study_page, "plates", lambda *_: [])


@pytest.fixture
def report_command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["grimmsim", "report", *map(str, arguments)])
        try:
            status = main()
        except SystemExit as exit:
            status = exit.code
        return status or 0, capsys.readouterr().err

    return run


def test_the_page_opens_with_the_error_in_the_outage(convoy, convoy_folder):
    outage = convoy.estimates.query("filter == 'own' and phase == 'outage'")["error_m"]
    lead = re.search('<p class="lead">(.*)</p>', text_of(convoy_folder / "report.html"))[1]
    assert f"mean error of {number(outage.mean())} m, and at worst {number(outage.max())} m" in lead


def test_a_run_stores_its_overview_and_every_figure_that_applies(convoy_folder):
    assert (convoy_folder / "figures" / "overview.png").read_bytes().startswith(b"\x89PNG")
    kinds = {path.stem.split("-")[0] for path in (convoy_folder / "figures").glob("*.svg")}
    assert kinds == {
        "overview",
        "paths",
        "errors",
        "nees",
        "nis",
        "biases",
        "returns",
        "modes",
        "latency",
        "aid",
        "aid_timeline",
        "yaw",
        "velocity",
        "stanford",
        "availability",
        "alerts",
        "platoon",
    }


def test_figures_show_names_as_typed(convoy_folder, names):
    assert f">{names['world']}, seed 1" in text_of(convoy_folder / "figures" / "overview.svg")
    assert f">{names['base']}<" in text_of(convoy_folder / "figures" / "aid.svg")


def test_an_overconfident_filter_is_told_in_words(altered, convoy, tmp_path, no_figures):
    result = altered(summary=convoy.summary.assign(anees=400.0))
    assert "is overconfident" in text_of(run_page.write_report(result, tmp_path)).partition("Overconfident</h3>")[2]


def test_any_one_table_may_be_missing(convoy, altered, tmp_path, no_figures):
    for name in set(convoy.tables) - {"summary"}:
        assert "mean error" in text_of(run_page.write_report(altered(**{name: None}), tmp_path)), name


def test_a_summary_alone_gives_a_page_without_figures_or_playback(convoy, altered, tmp_path):
    page = text_of(run_page.write_report(altered(**dict.fromkeys(set(convoy.tables) - {"summary"})), tmp_path))
    assert "mean error" in page
    assert "<figure" not in page
    assert "<canvas" not in page


def test_a_replay_with_no_reference_shows_what_its_filters_claim(convoy, altered, tmp_path):
    unknown = [name for name in convoy.estimates if name.startswith("true_")] + [
        "error_m",
        "along_m",
        "cross_m",
        "nees",
    ]
    tables = dict.fromkeys(set(convoy.tables)) | {"summary": convoy.summary.iloc[:0]}
    result = altered(**tables | {"estimates": convoy.estimates.assign(**dict.fromkeys(unknown, np.nan))})
    page = text_of(run_page.write_report(result, tmp_path))
    assert answer.sentences(result) == ["No error could be measured, since there is no reference."]
    assert re.findall(r'download="([a-z]+)[^"]*\.svg', page) == [
        "errors",
        "paths",
        "yaw",
        "velocity",
        "availability",
        "biases",
    ]
    assert "<canvas" in page


def test_a_figure_that_fails_costs_neither_the_page_nor_the_others(convoy, tmp_path, monkeypatch):
    plates = [Plate("broken", lambda: 1 / 0, "Some"), Plate("sound", lambda: figures.alerts(convoy), "Some")]
    monkeypatch.setattr(run_page, "_plates", lambda *_: plates)
    with pytest.raises(grimmsim.RunError, match="the figure 'broken' could not be drawn"):
        run_page.write_report(convoy, tmp_path)
    page = text_of(tmp_path / "report.html")
    assert 'download="sound.svg"' in page
    assert "ZeroDivisionError" in page


def test_file_names_are_safe_and_distinct(convoy):
    plates = [Plate(f"errors-{name}", lambda: figures.alerts(convoy)) for name in ("../a", "A", "$")]
    files = draw_gallery(plates, ["svg"]).files
    assert set(files) == {"errors-a.svg", "errors-A-2.svg", "errors.svg"}


def test_a_studys_page_answers_its_requirement(study_page):
    assert "The requirement mean_m < 2.5 is met in 4 of 6 cells" in text_of(study_page)
    assert "<b>some" not in study_page.read_text(encoding="utf-8")


def test_a_studys_page_lists_its_failed_runs(study, tmp_path, monkeypatch, no_figures):
    failures = study.runs.iloc[:1][[*study.varied, "seed"]].assign(error="it diverged", command="grimmsim run again")
    monkeypatch.setattr(type(study), "failures", failures)
    page = text_of(study_page.write_study_report(study, tmp_path))
    assert "1 run failed" in page
    assert "<td>it diverged</td><td>grimmsim run again</td>" in page


def test_the_command_writes_each_format_from_stored_results(convoy, altered, tmp_path, report_command):
    folder = altered(**dict.fromkeys(set(convoy.tables) - {"summary", "alerts"})).save(tmp_path / "run")
    assert report_command(folder, "--format", "pdf", "--format", "PNG", "--out", tmp_path / "paper") == (0, "")
    assert sorted(path.name for path in (tmp_path / "paper" / "figures").iterdir()) == ["alerts.pdf", "alerts.png"]
    assert b"/Type3" not in (tmp_path / "paper" / "figures" / "alerts.pdf").read_bytes()
    assert not (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda folder: [shutil.rmtree(folder), folder.mkdir()], "is empty"),
        (lambda folder: (folder / "run.json").unlink(), "is incomplete"),
        (lambda folder: (folder / "estimates.parquet").unlink(), "is incomplete: estimates.parquet is missing"),
        (lambda folder: (folder / "estimates.parquet").write_bytes(b"PAR1"), "estimates.parquet"),
        (lambda folder: (folder / "run.json").write_text(json.dumps({"format": 99})), "newer format"),
    ],
)
def test_the_command_says_what_is_wrong_with_a_folder(convoy_folder, tmp_path, report_command, damage, cause):
    folder = shutil.copytree(convoy_folder, tmp_path / "run")
    damage(folder)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    status, message = report_command(folder)
    assert status == 2
    assert cause in message
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_the_command_suggests_the_nearest_vehicle(convoy_folder, report_command):
    status, message = report_command(convoy_folder, "--vehicle", "=1+2")
    assert status == 2
    assert "did you mean '=1+1'" in message
