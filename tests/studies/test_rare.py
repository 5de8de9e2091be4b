"""A study's rare event, through real runs that have a closed form."""

import io
import math
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from rich.console import Console
from scipy import stats

import grimmsim
from grimmsim.report.study.terminal import print_study
from grimmsim.studies.archive.digest import Digest
from grimmsim.studies.archive.repeat import stored_world
from grimmsim.studies.planning.plan import load_plan
from grimmsim.studies.planning.requirements import parse_requirement
from grimmsim.studies.rare.event import EventReader
from grimmsim.studies.rare.printed import _verdict_text
from grimmsim.studies.rare.sampler import Estimate
from grimmsim.studies.rare.tables import _verdict
from grimmsim.studies.running.approach import least_times_to_collision

SAMPLE = Path(__file__).parent / "samples/study-rare"
KEYS = yaml.safe_load(SAMPLE.with_suffix(".yaml").read_text())
ONE_LANE = {key: value for key, value in KEYS.items() if key != "vary"}
EXACT = stats.norm.sf((5 - 1.5) / math.hypot(1.5, 1))


@pytest.fixture(scope="module")
def study(sweep_here, tmp_path_factory):
    return sweep_here(ONE_LANE, tmp_path_factory.mktemp("rare"))


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


def with_gaps(study, folder):
    """A copy that lacks a run of every stage, and the seeds of those."""
    shutil.copytree(study.folder, folder)
    seeds = study.table("rare_runs")["seed"][5::40].tolist()
    for seed in seeds:
        next(folder.glob(f"store/*/{seed}.gz")).unlink()
    return seeds


def test_the_interval_holds_the_closed_form_and_the_weights_add_up_to_the_estimate(study):
    row, runs = study.table("rare").iloc[0], study.table("rare_runs")
    assert row["low"] < EXACT < row["high"] < 3 * EXACT < runs["happened"].mean()
    assert runs.loc[runs["happened"], "weight"].sum() == pytest.approx(row["probability"])
    apart = runs[runs["gap_m"] > 0]
    assert apart["happened"].tolist() == (apart["gap_m"] < apart["closing_mps"]).tolist()
    verdict = study.table("requirements").set_index("requirement").loc["probability < 0.1"]
    assert verdict["met"]


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        (0.1, "met, beyond doubt"),
        (1e-3, "met, unless the search missed a cause"),
        (1.2e-4, "met, in doubt"),
        (1e-5, "not met, beyond doubt"),
    ],
)
def test_only_the_plain_runs_put_a_low_probability_beyond_doubt(limit, said):
    """One seed in 1,000 may fail with no sign, and these plain runs would not have shown it."""
    estimate = Estimate(1e-4, 0.7e-4, 1.4e-4, "", 100, 30.0, plain_high=0.02, repeat_share=1.0, weights=None)
    requirement = SimpleNamespace(text="", holds=lambda probability: probability < limit)
    assert _verdict_text(_verdict(requirement, estimate)) == said


def test_steered_runs_are_in_no_other_table(study, sweep_here, tmp_path):
    plain = tables_in(sweep_here(ONE_LANE | {"rare": None, "require": None}, tmp_path).folder)
    assert "per_run/collisions" in study.tables
    assert plain == {
        name: text for name, text in tables_in(study.folder).items() if not name.startswith(("rare", "req"))
    }


def test_it_resumes_to_the_same_tables_with_only_the_missing_runs(study, sweep_here, tmp_path):
    seeds = with_gaps(study, tmp_path / "out")
    assert sweep_here(ONE_LANE, tmp_path / "out").ran == [(seed,) for seed in seeds]
    assert tables_in(tmp_path / "out") == tables_in(study.folder)


@pytest.mark.slow
def test_a_cluster_gives_the_same_tables(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    with_gaps(study, tmp_path / "out")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        grimmsim.sweep(ONE_LANE, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert tables_in(tmp_path / "out") == tables_in(study.folder)


def test_the_likeliest_run_is_near_the_design_point_and_its_command_repeats_the_crash(study):
    likeliest = study.table("rare_likeliest").iloc[0]
    assert likeliest["sigmas"] == pytest.approx(stats.norm.isf(EXACT), abs=0.3)
    _, _, key, _, seed = likeliest["command"].split()
    contact = grimmsim.run(stored_world(key, int(seed), study.folder, False), int(seed)).table("collisions")
    assert contact["time_s"].tolist() == pytest.approx([likeliest["gap_m"] / likeliest["closing_mps"]], abs=0.01)


def test_a_stored_cell_that_has_not_converged_has_no_number_and_no_verdict():
    stored = grimmsim.open_study(SAMPLE)
    assert stored.table("rare")["probability"].isna().tolist() == [False, True]
    verdicts = stored.table("requirements").query("requirement == 'probability < 0.1'")
    assert verdicts["met"].tolist() == verdicts["beyond_doubt"].tolist() == [True, False]
    print_study(stored, console := Console(file=io.StringIO(), width=300))
    text = console.file.getvalue()
    assert "has not converged in the cells with vehicles.ahead.motion.lane=1: no run had the event" in text
    assert "probability < 0.1: met, beyond doubt (1 cell); no verdict (1 cell)." in text
    assert stored.table("rare_likeliest")["command"][0] in text


def test_a_car_in_the_next_lane_does_not_hide_a_near_miss():
    overrides = {
        "vehicles.ahead.motion.start_m": 4 + 13,
        "vehicles.behind.motion.speed_mps": 23,
        "vehicles.beside": {"motion": {"lane": 1, "speed_mps": 23}},
    }
    result = grimmsim.run(grimmsim.load(KEYS["world"], overrides))
    least = {row["vehicle"]: row["ttc_s"] for row in least_times_to_collision(result)}
    gap_m = 13 - 3 * result.table("truth")["time_s"].max()
    assert least["behind"] == least["ahead"] == pytest.approx(gap_m / (3 + 1))
    assert least["beside"] > 10


def test_a_missed_cut_in_is_a_short_warning_and_no_cut_in_is_none():
    def read(event, **figures):
        row = {"platoon": "p", "vehicle": "v", "monitor": "own", "warnings_s": [], "hazard_warnings_s": []}
        row |= {"misses": 0, "least_warning_s": math.nan} | figures
        reader = EventReader(parse_requirement(event), load_plan(ONE_LANE).cells[0], 1.5)
        return reader.read(Digest({"monitor_scores": [row]})).ending

    assert read("least_warning_s < 0.5", misses=1).happened
    assert not read("least_warning_s < 0.5").happened
    assert read("misses > 0", least_warning_s=0.2) < read("misses > 0", least_warning_s=2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rare": None}, "require.*needs an event"),
        ({"draw": None}, "no `draw` to steer"),
        ({"rare": {"event": "colisions > 0"}}, "rare.event.*collisions"),
        ({"rare": {"event": "probability < 0.1"}}, "about one run"),
        ({"rare": {"event": {"condition": "collisions > 0", "vehicle": "nobody"}}}, "no cell has a vehicle"),
        ({"rare": {"event": "collisions > 0", "runs": 1_000_000}}, "the limit is 1,000,000"),
        ({"require": "probability < 5"}, "between 0 and 1"),
        ({"require": {"condition": "probability < 0.1", "vehicle": "ahead"}}, "belongs to the event"),
        ({"draw": {"weight": KEYS["draw"]["gap_m"]}}, "name is taken"),
    ],
)
def test_a_bad_event_is_refused_before_anything_runs(tmp_path, keys, message):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(ONE_LANE | keys))
    with pytest.raises(grimmsim.InputError, match=rf"study\.yaml, line \d+: .*{message}"):
        load_plan(tmp_path / "study.yaml")
