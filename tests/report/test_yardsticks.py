"""The yardstick is marked for what it is, whatever it is called."""

import io

import pytest
from rich.console import Console

import grimmsim
from grimmsim.report.run_page import write_report
from grimmsim.report.study.terminal import print_study
from grimmsim.report.study_page import write_study_report
from grimmsim.results.terminal import print_summary

COMPARED = [{"preset": "central", "name": "bound"}, {"preset": "unaided", "name": "central"}]
SHORT = {"duration_s": 2, "vehicles.rover.compare": COMPARED}

pytestmark = pytest.mark.slow


def printed(show, what):
    console = Console(file=io.StringIO(), width=120)
    show(what, console)
    return console.file.getvalue()


def test_a_stored_run_marks_it_in_the_terminal_and_on_its_page(simulate, tmp_path):
    result = grimmsim.open_run(simulate("straight", SHORT).save(tmp_path))
    page = write_report(result, tmp_path).read_text(encoding="utf-8")
    for text in (printed(print_summary, result), page):
        assert "bound*" in text and "* A yardstick" in text
        assert "central*" not in text
    assert page.count("(a yardstick)") == 1
    assert "bound&#39; (a yardstick)" in page


def test_a_study_marks_it_in_the_terminal_and_on_its_page(tmp_path):
    study = grimmsim.sweep({"world": "straight", "set": SHORT, "seeds": 1}, tmp_path, jobs=1)
    text = printed(print_study, study)
    assert "'bound' is a yardstick" in text and "'central' is" not in text
    page = write_study_report(study, tmp_path).read_text(encoding="utf-8")
    assert page.count("is a yardstick") == 1
    assert "bound&#39; is a yardstick" in page
