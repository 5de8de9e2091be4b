"""A sweep prints its answer first, in one screen."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest
from rich.console import Console

import grimmsim
from grimmsim.report.study.terminal import LINES, print_study
from grimmsim.results.text import number
from grimmsim.studies.paper.views import verdict_sentences

LATENCIES, LOSSES = [0, 100, 200, 300, 400, 500], [0, 0.2, 0.4, 0.6]
GRID = {"network.latency_ms": LATENCIES, "network.loss": LOSSES}
ASKED = {"tables": {"errors": {"rows": list(GRID), "columns": "filter", "figures": ["mean_m"]}}}


def printed(study, lines=LINES, width=100):
    console = Console(file=io.StringIO(), width=width)
    print_study(study, console, lines)
    return console.file.getvalue()


@pytest.fixture(scope="module")
def sweep(write_study, sweep_here, tmp_path_factory):
    """The same 24 runs, asked in several ways."""
    folder = tmp_path_factory.mktemp("grid")
    return lambda **keys: sweep_here(write_study(folder, seeds=1, vary=GRID, **keys), folder / "out")


def test_many_cells_are_judged_in_a_grid_or_else_by_those_nearest_the_limit(sweep):
    limit_m = round(float(sweep().cells.query("vehicle == 'rover' and filter == 'own'")["mean_m"].median()), 3)
    study = sweep(require=[f"mean_m < {limit_m}", "max_m < 100"], paper=ASKED)
    verdicts = study.table("requirements").query("requirement != 'max_m < 100'")
    text = printed(study)
    assert text.startswith(f"mean_m < {limit_m} is met in {verdicts['met'].sum()} of 24 cells")
    assert text.count("\n") <= LINES and "paper/errors.md" in text and (study.folder / "paper/errors.md").exists()
    for latency, rows in verdicts.groupby("network.latency_ms"):
        line = re.search(rf"^{latency} +(.*)", text, re.MULTILINE)[1]
        assert re.findall("yes|no", line) == ["yes" if met else "no" for met in rows["met"]]
        assert [*map(float, re.findall(r"[\d.]+", line))] == pytest.approx(rows["value"].tolist(), rel=0.01)
    cut = printed(study, lines=12)
    nearest = verdicts.loc[(verdicts["value"] - limit_m).abs().idxmin()]
    assert "of 24 rows" in cut and re.search(rf"\n{nearest.iloc[0]} +{nearest.iloc[1]:g} ", cut)


def test_a_table_that_is_cut_shows_a_failing_cell_however_far_from_the_limit(sweep):
    errors = sweep().cells.query("vehicle == 'rover' and filter == 'own' and phase == 'outage'")["mean_m"]
    limit_m = errors[errors < errors.max()].max() + 1e-9
    cut = printed(sweep(require={"condition": f"mean_m < {limit_m}", "vehicle": "rover"}), lines=10)
    assert "of 24 rows" in cut and re.search(r"\n[\d. ]+ no ", cut)


@pytest.mark.parametrize("width", [80, 100])
def test_with_no_requirement_the_findings_lead_and_every_cell_is_shown(sweep, width):
    study = sweep()
    text = printed(study, width=width)
    assert text.startswith("In the GPS outage") and text.count("\n") <= LINES
    errors = study.cells.query("phase == 'outage' and filter == 'own'")["mean_m"]
    assert len(errors) == 24 and all(number(error) in text for error in errors)


def test_settings_that_move_together_go_by_the_first(write_study, sweep_here, tmp_path):
    vary = {"network.latency_ms": [0, 100, 200], "network.loss": [0, 0.5], "network.rate_hz": [10, 5]}
    keys = {"seeds": 1, "vary": vary, "together": ["network.loss", "network.rate_hz"], "require": "mean_m < 9"}
    text = printed(sweep_here(write_study(tmp_path, **keys), tmp_path / "out"), lines=12)
    assert "Columns: Loss." in text and re.search(r"\nLatency \(ms\) +0 +0.5\n", text)


def test_a_rare_event_leads_and_fits():
    text = printed(grimmsim.open_study(Path(__file__).parent / "samples/study-rare"))
    assert text.startswith("The probability of collisions > 0") and text.count("\n") <= LINES + 1


def test_a_doubt_says_why_and_which_figure_needs_the_seeds():
    nan = float("nan")
    rows = pd.DataFrame({"value": [1.07, 2.81], "low": [0.9, 2.4], "high": nan, "seeds_needed": [9, 127]})
    rows = rows.assign(met=True, beyond_doubt=False, more_hours_needed=nan)
    said = verdict_sentences("p95_m < 3", rows)
    assert "too few to bound a percentile" in said
    assert "9 seeds would settle the easiest (at 1.07), and 130 seeds the hardest (at 2.81)" in said
    assert "bounds reach across the limit" in verdict_sentences("p95_m < 3", rows.assign(high=3.2))
