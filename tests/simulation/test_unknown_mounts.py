"""Radar odometry, drawn mounts and knocks, in whole runs."""

import numpy as np
import pytest

import grimmsim
from grimmsim.simulation.replay.export import export_measurements

RADAR = "vehicles.base.radar"
KNOCK = {f"{RADAR}.outages": [{"start_s": 0, "end_s": 25, "knocked_deg": -3}]}
PAIR = {
    "duration_s": 25,
    "vehicles": {
        "base": {"motion": {"speed_mps": 20}, "imu": "thesis", "gps": "rtk", "radar": "delphi-esr"},
        "rover": {
            "motion": {"speed_mps": 20, "start_m": 60, "lane": 1},
            "imu": "thesis",
            "gps": {"preset": "thesis", "outages": [{"start_s": 15, "end_s": 25}]},
        },
    },
}


def alone(motion, others=None, **keys):
    car = {
        "motion": motion,
        "imu": "automotive",
        "gps": {"preset": "rtk", "outages": [{"start_s": 10, "end_s": 40}]},
        "radar": "on-road",
        "compare": [{"name": "without", "radar_odometry": False}],
    }
    return {"duration_s": 40, "vehicles": {"car": car | keys} | (others or {})}


def outage(result):
    return result.summary.query("phase == 'outage'").set_index("filter")


def test_a_knock_is_found_from_a_neighbour_and_no_longer_misleads_it(simulate):
    result = simulate(PAIR, KNOCK)
    mount = result.table("mounts").iloc[0]
    assert mount.knock_probability > 0.9
    assert mount.yaw_error_deg == pytest.approx(-3, abs=3 * mount.sigma_deg)
    assert outage(result).mean_m["own"] < 0.7
    assert outage(simulate(PAIR, KNOCK | {f"{RADAR}.self_align": False})).mean_m["own"] > 1.4


def test_an_exact_mount_is_left_exactly_as_it_is(simulate):
    result = simulate(PAIR)
    assert "mounts" not in result.tables
    assert result.estimates.equals(simulate(PAIR, {f"{RADAR}.self_align": False}).estimates)


def test_a_sender_whose_position_jumps_is_no_knock(simulate):
    lie = {"vehicles.rover.gps": "rtk", "vehicles.rover.fault": {"start_s": 5, "step_m": [0, 3]}}
    assert "mounts" not in simulate(PAIR, lie).tables


def test_late_messages_do_not_change_the_estimate_of_a_yaw(simulate):
    prompt, late = (simulate(PAIR, KNOCK | {"network.latency_ms": each}).table("mounts") for each in (0, 700))
    assert late.yaw_error_deg[0] == pytest.approx(prompt.yaw_error_deg[0], abs=1e-9)


@pytest.mark.parametrize("fusion", ["split_ci", "joint"])
def test_the_doubt_of_a_mount_lasts_in_the_rover(mean_over_seeds, fusion):
    keys = {f"{RADAR}.mount_sigma_deg": 2, f"{RADAR}.self_align": False, "vehicles.rover.filter.fusion": fusion}
    rover = mean_over_seeds(PAIR, keys | {"network.message_encoding": "etsi"}, seeds=3).loc["rover", "own", "outage"]
    assert rover.anees < 1.5


def test_standing_objects_show_a_drawn_yaw_and_a_later_knock(simulate):
    knock = [{"start_s": 20, "end_s": 40, "knocked_deg": 5}]
    result = simulate(alone({"speed_mps": 20}, radar={"preset": "on-road", "mount_sigma_deg": 2, "outages": knock}))
    mount = result.table("mounts").iloc[0]
    assert mount.sigma_deg < 0.5
    assert mount.yaw_error_deg == pytest.approx(mount.drawn_deg + 5, abs=3 * mount.sigma_deg)


def test_a_drawn_mount_turns_the_returns_and_leaves_their_noise(simulate):
    exact, turned = (simulate(PAIR, {"duration_s": 2, f"{RADAR}.mount_sigma_deg": each}) for each in (0, 1))
    before, after = (each.table("returns").query("object == 'rover'") for each in (exact, turned))
    assert after.range_m.to_numpy() == pytest.approx(before.range_m.to_numpy())
    assert np.degrees(before.azimuth_rad - after.azimuth_rad).to_numpy() == pytest.approx(
        turned.table("mounts").drawn_deg[0]
    )


def test_odometry_holds_every_kind_of_filter_along_the_road(simulate):
    world = alone({"speed_mps": 15}, imu="consumer")
    world["vehicles"]["car"]["compare"] += ["unaided", "central", "smoother"]
    errors_m = outage(simulate(world)).mean_m
    assert (errors_m.drop("without") < 0.5 * errors_m["without"]).all()


def test_a_queue_that_creeps_as_one_does_not_capture_the_speed(simulate):
    motion = {"maneuvers": [{"at_s": 12, "duration_s": 2, "speed_mps": 0.4}]}
    places = [{"lane": lane, "start_m": 8 * place + 3 * lane} for lane in (-1, 0, 1) for place in range(1, 5)]
    result = simulate(alone(motion, {f"car{k}": {"motion": motion | place} for k, place in enumerate(places)}))
    assert (result.table("innovations").kind == "radar_odometry").any()  # it does take some of them for fixtures
    assert outage(result).misleading_share["own"] == 0
    assert outage(result).mean_m["own"] < 2.5  # to stay where the queue seems to stand would give 5 m


def test_an_export_with_drawn_mounts_replays_to_the_same_estimates(simulate, tmp_path):
    keys = {"duration_s": 6, f"{RADAR}.preset": "on-road", "vehicles.*.imu.mount_sigma_deg": 1}
    result = simulate(PAIR, keys)
    export_measurements(result.save(tmp_path / "run"), tmp_path / "logs", verify=False)
    replayed = grimmsim.replay(tmp_path / "logs" / "replay.yaml")
    assert replayed.estimates.east_m.to_numpy() == pytest.approx(result.estimates.east_m.to_numpy(), abs=1e-8)
    assert replayed.table("mounts").yaw_error_deg[0] == pytest.approx(result.table("mounts").yaw_error_deg[0])


@pytest.mark.parametrize("speed", ["forward_speed_mps", "range_rate_mps"])
def test_a_real_radar_is_not_held_to_be_knocked_however_its_speed_is_named(shared, speed):
    def log(name, columns, **keys):
        return {"file": str(shared / f"data/comma2k19/{name}.csv"), "columns": {"time_s": "t_boot_s"} | columns} | keys

    axes = ("fwd", "right", "down")
    imu = {"accel_mps2": [f"acc_{axis}_mps2" for axis in axes], "gyro_radps": [f"gyro_{axis}_radps" for axis in axes]}
    car = {
        "imu": log("imu", imu, preset="mems-in-car", mount={"yaw_deg": 0.8, "pitch_deg": 3.8, "roll_deg": 180}),
        "gps": log("gnss", {"height_m": "alt_m"}, preset="automotive", time_offset_s=-0.08),
        "radar": log("radar", {speed: "rel_speed_mps"}, preset="thesis"),
    }
    result = grimmsim.replay({"vehicles": {"car": car}})
    assert "mounts" not in result.tables
    assert result.settings["vehicles"]["car"]["radar"]["measures_range_rate"] == (speed == "range_rate_mps")
