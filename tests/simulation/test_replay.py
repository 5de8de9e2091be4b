import copy
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

import grimmsim
from grimmsim.cli.app import main
from grimmsim.errors import InputError
from grimmsim.formats.settings import TableFile
from grimmsim.results.export.tum import export_tum
from grimmsim.results.scoring import EstimatesFile, score
from grimmsim.simulation.replay.export import export_measurements
from grimmsim.simulation.replay.logs import load_logs

pytestmark = pytest.mark.slow

BENDS = [{"arc_m": 70, "radius_m": radius} for radius in (90, -70, 150, -100, 60, -200, 80)]
SENSORS = {"imu": "automotive", "gps": {"preset": "rtk", "outages": [{"start_s": 20, "end_s": 26}]}}
WORLD = {
    "duration_s": 40,
    "road": {"yaw_deg": 130, "segments": BENDS},
    "vehicles": {
        "base": {
            "motion": {"speed_mps": 12},
            "imu": {"preset": "thesis", "latency_ms": 2, "mount": {"yaw_deg": 90, "forward_m": 1}},
            "gps": {"preset": "rtk", "latency_ms": 50},
            "radar": "delphi-esr",
            "clock": {"offset_ms": 3},
        },
        "rover": {
            "motion": {"start_m": 20, "speed_mps": 12},
            **SENSORS,
            "wheels": "automotive",
            "compare": ["no_outage"],
        },
        "traffic": {"motion": {"start_m": 40, "lane": 1, "speed_mps": 12}},
    },
    "network": {"latency_ms": 30, "loss": 0.2, "range_m": 300},
}
ACCEL, GYRO = ([f"{name}_{axis}_{unit}" for axis in "xyz"] for name, unit in (("accel", "mps2"), ("gyro", "radps")))


def exported(world, folder, seed=3):
    result = grimmsim.run(grimmsim.load(world), seed)
    export_measurements(result.save(folder / "run"), folder / "logs")
    document = yaml.safe_load((folder / "logs/replay.yaml").read_text())
    for vehicle in document["vehicles"].values():
        for keys in vehicle.values():
            if isinstance(keys, dict) and "file" in keys:
                keys["file"] = str(folder / "logs" / keys["file"])
    return result, document


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    return (folder, *exported(WORLD, folder))


@pytest.fixture
def edited(drive, tmp_path):
    def edited(vehicle="rover", sensor="imu", change=lambda rows: rows, **keys):
        """The drive's world, to be aligned, with one log changed."""
        document = copy.deepcopy(drive[2])
        for each in document["vehicles"].values():
            del each["alignment"]
        settings = document["vehicles"][vehicle][sensor]
        change(pd.read_csv(settings["file"])).to_csv(tmp_path / "log.csv", index=False)
        settings |= {"file": str(tmp_path / "log.csv"), **keys}
        return document

    return edited


def test_an_exported_run_replays_to_the_same_estimates(drive):
    folder, simulated, _ = drive
    replayed = grimmsim.replay(folder / "logs/replay.yaml")
    same = ["time_s", "vehicle", "filter", "phase", "east_m", "north_m", "up_m", "yaw_rad", "var_east_m2", "hops"]
    pd.testing.assert_frame_equal(replayed.estimates[same], simulated.estimates[same], check_exact=True)
    derived = ["velocity_rmse_mps"]  # a reference holds poses, and its velocity is fitted to them
    pd.testing.assert_frame_equal(replayed.summary[derived], simulated.summary[derived], rtol=1e-3)
    pd.testing.assert_frame_equal(
        replayed.summary.drop(columns=derived), simulated.summary.drop(columns=derived), rtol=1e-6
    )
    assert (replayed.table("aid").use == "used").any()


def test_moving_vehicles_align_with_no_truth_on_uneven_samples(edited):
    document = edited(change=lambda rows: rows.sample(frac=0.8, random_state=1).sort_index())
    result = grimmsim.replay(document)
    for _, rows in result.estimates.query("filter == 'own'").groupby("vehicle"):
        assert rows.time_s.min() < 5 and rows.error_m.max() < 5 and rows.nees.mean() / 2 < 3
        assert np.abs(np.sin((rows.yaw_rad - rows.true_yaw_rad) / 2)).max() < 0.05
    for vehicle in document["vehicles"].values():
        del vehicle["reference"]
    del document["network"]["range_m"]
    blind = grimmsim.replay(document)
    assert blind.summary.empty and blind.estimates.east_m.equals(result.estimates.east_m)


def test_a_vehicle_that_stands_and_then_backs_out_aligns_the_right_way_round(tmp_path):
    maneuvers = [{"at_s": 8, "duration_s": 3, "speed_mps": -2.5}, {"at_s": 14, "duration_s": 5, "speed_mps": 6}]
    car = {"motion": {"maneuvers": maneuvers}, "imu": "automotive", "gps": "rtk"}
    _, document = exported({"duration_s": 24, "road": {"yaw_deg": 200}, "vehicles": {"car": car}}, tmp_path)
    for alignment, first_s in (({}, (8, 14)), ({"yaw_deg": 200}, (0, 3))):
        document["vehicles"]["car"]["alignment"] = alignment
        rows = grimmsim.replay(document).estimates
        assert first_s[0] < rows.time_s.min() < first_s[1]
        assert np.abs(np.sin((rows.yaw_rad - rows.true_yaw_rad) / 2)).max() < 0.05

    document["vehicles"]["car"]["alignment"] = {}
    parked = grimmsim.replay(document, {"duration_s": 7})
    assert parked.estimates.error_m.max() < 0.2 and any("arbitrary" in warning for warning in parked.warnings)


def test_withheld_fixes_reach_no_filter_and_can_be_the_reference(edited):
    def moved(rows):
        return rows.assign(withheld=0, north_m=rows.north_m + 10 * rows.time_s.between(30, 34.9))

    document = edited(sensor="gps", change=moved, outages=[{"start_s": 30, "end_s": 35}])
    document["vehicles"]["rover"]["reference"] = "gps"
    rows = grimmsim.replay(document).estimates.query("vehicle == 'rover' and filter == 'own' and phase == 'outage'")
    assert (rows.time_s.min(), rows.time_s.max()) == (30, 34.9)
    assert rows.error_m.median() == pytest.approx(10, abs=1)


def test_a_gap_in_the_fixes_is_an_outage(edited):
    document = edited("base", "gps", lambda rows: rows[~rows.time_s.between(10, 14.9)])
    rows = grimmsim.replay(document).estimates.query("vehicle == 'base' and phase == 'outage'")
    assert (rows.time_s.min(), rows.time_s.max()) == (10, 14.9)


def scaled(columns, factor):
    return lambda rows: rows.assign(**{name: rows[name] * factor for name in columns})


@pytest.mark.parametrize(
    ("sensor", "change", "keys", "message"),
    [
        ("imu", scaled(ACCEL, 1 / 9.81), {}, "seem to be in g: use accel_g"),
        ("imu", scaled(ACCEL, 0.01), {}, "increments of velocity"),
        ("imu", scaled(ACCEL[1:] + GYRO[1:], -1), {}, "z axis points down.*roll_deg: 180"),
        ("imu", lambda rows: rows, {"latency_ms": 20}, "add -0.02 to its `time_offset_s`"),
        ("imu", lambda rows: rows, {"topic": "/imu"}, "a table, which needs no `topic`"),
        ("imu", lambda rows: rows, {"frame_rate_hz": 100}, "`frame_rate_hz` needs a time in frames"),
        ("imu", scaled(GYRO, 57.3), {}, "use gyro_dps"),
        ("imu", lambda rows: rows.drop(range(900, 1000)), {}, "line 902, column 'time_s': a gap of 1.01 s"),
        (
            "imu",
            lambda rows: rows.assign(gyro_y_radps=rows.gyro_y_radps.mask(rows.index == 5)),
            {},
            "line 7, column 'gyro_y",
        ),
        ("gps", lambda rows: rows.assign(sigma_m=0.02 * (rows.index != 3)), {}, "line 5, column 'sigma_m': .* zero"),
        ("wheels", lambda rows: rows, {"time_offset_s": 5000}, "do not meet those of rover_imu.csv"),
        (
            "reference",
            lambda rows: rows.assign(east_m=rows.east_m + 300),
            {},
            "lies 300 m from the vehicle's own fixes",
        ),
    ],
)
def test_a_wrong_unit_axis_or_clock_is_refused_with_a_hint(edited, sensor, change, keys, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        grimmsim.replay(edited("rover", sensor, change, **keys))


@pytest.mark.parametrize(
    ("sensor", "change", "keys"),
    [
        ("imu", scaled(GYRO, -1), {}),
        ("imu", lambda rows: rows, {"mount": {"yaw_deg": 180}}),
        ("imu", lambda rows: rows, {"time_offset_s": 2, "time_zero": -2}),
        ("wheels", scaled(["speed_mps"], 3.6), {}),
    ],
)
def test_a_log_that_the_others_belie_is_mended_and_named(edited, sensor, change, keys):
    result = grimmsim.replay(edited("rover", sensor, change, **keys))
    assert any(re.match("log.csv.*mended", warning) for warning in result.warnings)
    own = result.summary.query("vehicle == 'rover' and filter == 'own' and phase == 'outage'").iloc[0]
    assert own.mean_m < 1 and own.anees < 3


def test_a_radar_log_may_have_a_column_for_each_slot(edited):
    def wide(rows):
        table = rows.dropna().pivot(index="time_s", columns="slot", values=["range_m", "range_rate_mps", "azimuth_rad"])
        return table.set_axis([f"{name}{slot:.0f}" for name, slot in table.columns], axis=1).fillna(0).reset_index()

    def returns(document):
        log = load_logs(grimmsim.load(document)).vehicles["base"].sensors["radar"]
        times = log.rows["time"].repeat(np.diff(log.bounds).ravel())
        return log.returns[np.lexsort([log.returns[:, 0], times])][:, [0, 1, 2, 6]]

    by_row = returns(edited("base", "radar"))
    columns = {key: f"{key}*" for key in ("range_m", "range_rate_mps", "azimuth_rad")}
    np.testing.assert_allclose(returns(edited("base", "radar", wide, columns=columns)), by_row)
    with pytest.raises(InputError, match="if it is in degrees, use azimuth_deg"):
        returns(edited("base", "radar", scaled(["azimuth_rad"], 57.3)))


def test_a_study_sweeps_a_replay(drive, tmp_path):
    study = {
        "world": str(drive[0] / "logs/replay.yaml"),
        "seeds": 1,
        "set": {"duration_s": 27},
        "vary": {"network.loss": [0, 1]},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", str(tmp_path / "study.yaml"), "--out", str(tmp_path / "out"), "--jobs", "1", "--no-report"])
    runs = pd.read_csv(tmp_path / "out/runs.csv").query("vehicle == 'rover' and filter == 'own' and phase == 'outage'")
    assert runs.mean_m.nunique() == 2


def test_our_own_estimates_score_as_our_summary_does(drive, tmp_path):
    result = drive[1]
    result.estimates.to_csv(tmp_path / "theirs.csv")
    summary, notices = score(result, TableFile(file=tmp_path / "theirs.csv"))
    pd.testing.assert_frame_equal(summary, result.summary[summary.columns], rtol=1e-7)
    assert not notices


def test_estimates_on_another_clock_are_scored_from_their_time_zero(drive, tmp_path):
    own = drive[1].estimates.query("filter == 'own' and vehicle == 'rover'")
    own.assign(time_s=own["time_s"] + 1317384506).to_csv(tmp_path / "theirs.csv")
    with pytest.raises(InputError, match="--set time_zero"):
        score(drive[1], EstimatesFile(file=tmp_path / "theirs.csv"))
    for zero in (1317384506, "2011-09-30T12:08:26Z"):
        summary, _ = score(drive[1], EstimatesFile(file=tmp_path / "theirs.csv", time_zero=zero))
        assert summary["mean_m"][0] == pytest.approx(own["error_m"].mean(), rel=1e-4)


def test_estimates_between_recorded_instants_are_scored_against_interpolated_truth(tmp_path, capsys):
    world = {"duration_s": 5, "vehicles": {"car": {"motion": {"speed_mps": 20}, "imu": "thesis", "gps": "thesis"}}}
    run = grimmsim.run(grimmsim.load(world)).save(tmp_path / "run")
    (tmp_path / "mine.txt").write_text(
        "t x y\n" + "".join(f"{t} {20 * t + 3} -4\n" for t in np.arange(0.013, 4.9, 0.07))
    )
    columns = [f"--set=columns.{key}" for key in ("time_s=t", "east_m=x", "north_m=y")]
    with pytest.raises(SystemExit, match="0"):
        main(["score", str(run), str(tmp_path / "mine.txt"), *columns, "--out", str(tmp_path / "score.csv")])
    row = pd.read_csv(tmp_path / "score.csv").iloc[0]
    assert (row.mean_m, row.along_mean_m, row.cross_mean_m) == pytest.approx((5, 3, -4))
    assert re.search(r"car +mine +all +5.00", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time_s,east_m,north_m\n1,0,0\n", "say whose estimates these are with --vehicle: base, rover"),
        ("time_s,east_m,north_m,vehicle\n1,0,0,rovr\n", "line 2, .* did you mean 'rover'"),
        ("time_s,east_m,north_m,vehicle\n1700000000,0,0,rover\n", "seconds from the run's time zero"),
        (
            "time_s,east_m,north_m,vehicle,var_east_m2,var_north_m2\n1,0,0,rover,1,1\n2,0,0,rover,0,1\n",
            "line 3, .* positive",
        ),
    ],
)
def test_estimates_that_cannot_be_scored_are_refused(drive, tmp_path, content, message):
    (tmp_path / "theirs.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        score(drive[1], TableFile(file=tmp_path / "theirs.csv"))


def test_tum_files_have_eight_fields_and_the_same_stamps(drive, tmp_path):
    export_tum(drive[1], tmp_path)
    own, truth = (
        [line.split(" ") for line in (tmp_path / f"rover_{name}.tum").read_text().splitlines()]
        for name in ("own", "truth")
    )
    assert {len(fields) for fields in own + truth} == {8}
    assert [fields[0] for fields in own] == [fields[0] for fields in truth]
    yaw = drive[1].estimates.query("vehicle == 'rover'").true_yaw_rad.iloc[0]
    assert list(map(float, truth[0][4:])) == pytest.approx([0, 0, np.sin(yaw / 2), np.cos(yaw / 2)], abs=0.01)
    with pytest.raises(InputError, match="--overwrite"):
        export_tum(drive[1], tmp_path)


def test_evo_finds_our_rmse(drive, tmp_path):
    if not (evo := shutil.which("evo_ape", path=os.path.dirname(sys.executable))):
        pytest.skip("the extra `heavy` installs evo")
    ours = export_tum(drive[1], tmp_path).set_index("file").loc["base_own.tum"]
    command = [evo, "tum", tmp_path / "base_truth.tum", tmp_path / "base_own.tum"]
    printed = subprocess.run(
        command, env=os.environ | {"HOME": str(tmp_path)}, capture_output=True, text=True, check=True
    )
    assert float(re.search(r"rmse\s+(\S+)", printed.stdout)[1]) == pytest.approx(ours.rmse_3d_m, abs=1e-6)
    assert ours.rmse_m == pytest.approx(drive[1].summary.rmse_m[0])


def test_a_run_whose_world_was_edited_is_not_exported(drive, tmp_path):
    run = shutil.copytree(drive[0] / "run", tmp_path / "run")
    (run / "world.yaml").write_text((run / "world.yaml").read_text().replace("start_s: 20", "start_s: 18"))
    with pytest.raises(InputError, match="no longer gives the stored results"):
        export_measurements(run, tmp_path / "logs")
    assert not (tmp_path / "logs").exists()


def test_a_real_drive_coasts_through_its_outages(shared):
    summary = grimmsim.replay(shared / "worlds/rtk-drive.yaml").summary.query("phase == 'outage'").set_index("filter")
    assert summary.final_m["own"] < 3 and 0.25 < summary.anees["own"] < 1.3
    assert summary.final_m["inertial"] < 15 and 0.3 < summary.anees["inertial"] < 2
