import copy
import io
from dataclasses import replace
from pathlib import Path

import pytest
from rich.console import Console

import grimmsim
from grimmsim.report import figures
from grimmsim.report.study import answer as study_answer
from grimmsim.report.study.plates import plates
from grimmsim.report.study.terminal import print_study
from grimmsim.report.study_page import write_study_report


def legend_words(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_heat_map_takes_a_requirement_as_text(study):
    by_text, by_index = (figures.heat_map(study, requirement=each) for each in ("mean_m<2.5", 0))
    assert [text.get_text() for text in by_text.axes[0].texts] == [text.get_text() for text in by_index.axes[0].texts]
    with pytest.raises(grimmsim.InputError, match=r"mean_m < 2\.5"):
        figures.heat_map(study, requirement="mean_m < 3")


def test_a_limit_is_drawn_only_beside_the_filter_that_it_is_for(study):
    other = copy.copy(study)
    other.requirements = [replace(study.requirements[0], filter="unaided")]
    assert "2.5, required of unaided" in legend_words(figures.curves(other))
    assert not any("required" in text for text in legend_words(figures.curves(other, where={"filter": "own"})))


def test_the_growth_of_an_outage_shows_the_limit(study):
    figure = figures.outage_growth(study)
    assert any(list(line.get_ydata()) == [1.5, 1.5] for line in figure.axes[0].lines)


def test_a_filter_that_is_far_too_cautious_is_flagged(study):
    timid = copy.copy(study)
    timid._frames = {"cells": study.cells.assign(anees=0.05, honesty="cautious")}
    assert "far too cautious" in [caution.kind for caution in study_answer.cautions(timid)]


def test_a_cut_in_study_leads_with_its_alerts(convoy_study):
    overview = next(plate for plate in plates(convoy_study, []) if plate.name == "overview")
    assert overview.draw().axes[0].get_xlabel() == "False alarms an hour"
    assert next(study_answer.sentences(convoy_study)).startswith("The own monitor missed")


def test_a_narrow_terminal_loses_no_column(convoy_study):
    console = Console(file=io.StringIO(), width=44)
    print_study(convoy_study, console)
    said = console.file.getvalue()
    assert all(word in said for word in ("Median", "Least", "alarms per", "hazards"))
    assert "…" not in said


@pytest.mark.slow
def test_a_study_of_the_first_release_gets_its_page(tmp_path):
    old = grimmsim.open_study(Path(__file__).parents[1] / "studies/samples/study-1")
    assert "<figure" in write_study_report(old, tmp_path).read_text(encoding="utf-8")
    console = Console(file=io.StringIO())
    print_study(old, console)
    assert "p95_m < 3 (007) is met in 2 of 2 cells" in console.file.getvalue()
