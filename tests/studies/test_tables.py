"""A study's tables, against single runs and pandas."""

import io

import numpy as np
import pandas as pd
import pytest
from rich.console import Console
from scipy import stats

import grimmsim
from grimmsim.report.study.terminal import print_study
from grimmsim.studies.store import open_study

pytestmark = pytest.mark.slow

LATENCY = "network.latency_ms"
KEYS = [LATENCY, "vehicle", "filter", "phase"]


@pytest.fixture(scope="module")
def study(write_study, sweep_here, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    keys = {"seeds": [0, 5, 3, 8], "keep": ["estimates", "messages", "aid", "relative"], "limit_m": 1.0}
    keys |= {"vary": {LATENCY: {"NA": 0, "=1+1": 200}}, "set": {"network.loss": 0.3}}
    return sweep_here(write_study(folder, **keys, require=["p95_m < 50", "mean_latency_s < 0.1"]), folder / "out")


def test_a_row_of_runs_is_the_summary_of_that_run(study):
    world = grimmsim.load(study.folder.parent / "short.yaml", {"network.loss": 0.3, LATENCY: 200})
    summary = grimmsim.run(world, seed=0).summary
    rows = study.runs[(study.runs[LATENCY] == "=1+1") & (study.runs["seed"] == 0)].reset_index()
    pd.testing.assert_frame_equal(rows[summary.columns], summary, check_exact=True, check_dtype=False)
    assert list(study.runs[[LATENCY, "seed"]].drop_duplicates().itertuples(index=False)) == [
        (label, seed) for label in ("NA", "=1+1") for seed in (0, 5, 3, 8)
    ]


def test_cells_have_students_intervals_and_pooled_percentiles(study):
    cells, estimates = study.cells.set_index(KEYS), study.kept("estimates")
    for key, runs in study.runs.groupby(KEYS):
        interval = stats.t.interval(0.95, 3, runs["mean_m"].mean(), stats.sem(runs["mean_m"]))
        assert cells.loc[key, ["mean_m_low", "mean_m_high"]].tolist() == pytest.approx(interval)
    for key, samples in estimates.groupby(KEYS)["error_m"]:
        assert cells.loc[key, ["p50_m", "p95_m", "worst_m"]].tolist() == pytest.approx(samples.quantile([0.5, 0.95, 1]))
    fleet = study.table("fleet").set_index([LATENCY, "filter", "phase"])
    for key, samples in estimates.groupby([LATENCY, "filter", "phase"])["error_m"]:
        assert fleet.loc[key, ["mean_m", "p95_m"]].tolist() == pytest.approx([samples.mean(), samples.quantile(0.95)])
    assert study.cells.notna().all().all()


def test_differences_between_filters_are_paired_by_seed(study):
    runs = study.runs.query("vehicle == 'rover' and phase == 'outage'")
    errors = runs[runs[LATENCY] == "NA"].pivot(index="seed", columns="filter", values="mean_m")
    row = study.paired.set_index(KEYS).loc["NA", "rover", "unaided", "outage"]
    expected = stats.ttest_rel(errors["unaided"], errors["own"]).confidence_interval()
    assert (row["mean_m_low"], row["mean_m_high"]) == pytest.approx(expected)


def test_outage_results_agree_with_the_estimates(study):
    rows = study.kept("estimates", {LATENCY: "NA"}).query("filter == 'unaided' and phase == 'outage'")
    curve = study.table("outage_curve").query(f"`{LATENCY}` == 'NA' and filter == 'unaided'")
    assert curve["since_s"].tolist() == pytest.approx(np.arange(20) / 10)
    assert curve["error_m"].tolist() == pytest.approx(rows.groupby("time_s")["error_m"].mean().tolist())
    outages = study.table("outages").set_index(KEYS[:3]).loc["NA", "rover", "unaided"]
    assert (outages["outage_s"], outages["share_under_limit"]) == pytest.approx((2, (rows["error_m"] <= 1).mean()))


def test_links_aid_and_gaps_are_swept(study):
    messages = study.kept("messages", {LATENCY: "=1+1"}).query("fate != 'in_flight'")
    network = study.table("network").set_index(LATENCY).loc["=1+1"]
    assert network["delivery_ratio"] == pytest.approx(
        (messages["fate"] == "delivered").groupby(messages["seed"]).mean().mean()
    )
    assert network["mean_latency_s"] == pytest.approx(0.2)
    aid = study.kept("aid", {LATENCY: "NA", "seed": 5}).query("vehicle == 'rover' and filter == 'own'")
    swept = study.table("per_run/aid").set_index([LATENCY, "seed", "vehicle", "filter"]).loc["NA", 5, "rover", "own"]
    assert swept["accepted_share"] == pytest.approx((aid["use"] == "used").mean())
    assert swept["wrong_track_share"] == 0
    keys = [LATENCY, "seed", "vehicle", "other", "filter", "phase"]
    gaps = study.table("per_run/relative").groupby(keys)["relative_mean_m"].first()
    assert gaps.to_dict() == pytest.approx(study.kept("relative").groupby(keys)["error_m"].mean().to_dict())


def test_requirements_say_which_cells_meet_them(study):
    verdicts = study.table("requirements")
    assert verdicts.loc[~verdicts["met"], [LATENCY, "requirement"]].to_numpy().tolist() == [
        ["=1+1", "mean_latency_s < 0.1"]
    ]


def test_every_form_of_the_table_shows_labels_as_typed_and_says_what_is_pooled(study):
    console = Console(file=io.StringIO(), width=80)
    print_study(open_study(study.folder), console, lines=40)
    for text in (
        console.file.getvalue(),
        *((study.folder / "paper" / f"cells.{end}").read_text() for end in ("md", "tex")),
    ):
        assert "=1+1" in text and "NA" in text and "pooled" in text and "nan" not in text
    assert "\n'=1+1," in (study.folder / "runs.csv").read_text()


def test_asking_for_what_was_not_kept_says_so(study):
    with pytest.raises(grimmsim.InputError, match="add it to `keep`"):
        study.kept("tracks")
    with pytest.raises(grimmsim.InputError, match=f"did you mean '{LATENCY}'"):
        study.kept("estimates", {"network.latency": 0})


def test_alerts_and_platoons_are_swept(sweep_here, tmp_path):
    settings = {"duration_s": 4, "platoons.convoy.monitor": {}}
    study = sweep_here({"world": "speed-wave", "set": settings, "seeds": 2, "keep": "platoon_summary"}, tmp_path)
    gaps = study.kept("platoon_summary").groupby("vehicle")["min_gap_m"].min()
    assert study.table("platoon_summary")["min_gap_m"].tolist() == pytest.approx(gaps.tolist())
    assert study.table("monitor_scores")["cut_ins"].tolist() == [0, 0, 0]


def test_a_failed_run_stays_in_the_table_with_a_command_that_repeats_it(write_study, sweep_here, tmp_path):
    (tmp_path / "link.py").write_text("class Broken:\n    def __init__(self):\n        raise ValueError('no\\nway')\n")
    path = write_study(
        tmp_path, seeds=[4], vary={LATENCY: {"sound": 5, "broken": {"model": "custom", "code": "link.py:Broken"}}}
    )
    with pytest.raises(grimmsim.InputError, match="--allow-code"):
        sweep_here(path, tmp_path / "out")
    study = sweep_here(path, tmp_path / "out", allow_code=True)
    (failure,) = study.runs[study.runs["error"].notna()].to_dict("records")
    assert (failure[LATENCY], failure["seed"]) == ("broken", 4) and "no way" in failure["error"]
    assert set(study.cells[LATENCY]) == {"sound"}
    assert failure["command"].endswith("--seed 4 --allow-code")
    assert sweep_here(path, tmp_path / "out", allow_code=True).ran == [("broken", 4)]


def test_a_matched_filter_is_inside_the_band_and_one_that_trusts_gps_too_much_is_flagged(sweep_here, tmp_path):
    bold = {"name": "bold", "assume": {"gps": {"sigma_m": 0.15}}}
    car = {"motion": {"speed_mps": 20}, "imu": "thesis", "gps": "thesis", "compare": [bold]}
    cells = sweep_here({"world": {"duration_s": 4, "vehicles": {"car": car}}, "seeds": 50}, tmp_path).cells
    assert cells.query("phase == 'all'").set_index("filter")["honesty"].to_dict() == {
        "own": "honest",
        "bold": "overconfident",
    }
