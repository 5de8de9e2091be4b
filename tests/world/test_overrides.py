import numpy as np
import pytest

from grimmsim import load
from grimmsim.world.dump import dump

GAMMA = {"network.latency_ms": {"model": "gamma", "mean": 80, "shape": 3}}


def test_an_override_reaches_a_key_left_at_its_default(pair):
    overrides = {
        "network.latency_ms": 200,
        "vehicles.base.filter.no_slip.sigma_mps": 0.5,
        "vehicles.base.tracker.models.1.jerk_noise_m2ps5": 2,
    }
    world = load(pair, overrides)
    base = world.vehicles["base"]
    assert world.network.latency_ms == 200
    assert base.filter.no_slip.sigma_mps == 0.5
    assert [(model.model, model.jerk_noise_m2ps5) for model in base.tracker.models[:2]] == [("cv", None), ("ca", 2)]


def test_an_override_reaches_into_a_bare_preset_and_leaves_it_for_others(pair):
    world = load(pair, {"vehicles.base.imu.rate_hz": 50, "vehicles.rover.compare.0.delay": "rewind"})
    assert (world.vehicles["base"].imu.rate_hz, world.vehicles["base"].imu.accel_sigma_mps2) == (50, 0.1)
    assert world.vehicles["rover"].imu.rate_hz == 100
    thesis = world.vehicles["rover"].compare[0]
    assert (thesis.name, thesis.fusion, thesis.delay) == ("thesis", "kalman", "rewind")


def test_an_override_reaches_into_a_presets_list(pair):
    world = load(pair, {"vehicles.base.radar": "delphi-esr", "vehicles.base.radar.0.beams.1.max_range_m": 40})
    assert [beam.max_range_m for beam in world.vehicles["base"].radar.beams] == [174, 40]
    assert load(pair, {"vehicles.base.radar": "delphi-esr"}).vehicles["base"].radar.beams[1].max_range_m == 60


def test_an_override_leaves_other_users_of_an_alias_alone(write):
    name = write("""
        duration_s: 5
        vehicles:
          a: &a {imu: thesis, gps: {outages: [{start_s: 1, end_s: 2}]}}
          b: {<<: *a, motion: {start_m: 20}}
    """)
    world = load(name, {"vehicles.b.gps.outages.0.end_s": 4})
    assert [world.vehicles[name].gps.outages[0].end_s for name in "ab"] == [2, 4]


def test_a_star_leaves_plain_traffic_plain_and_makes_no_new_sensor(pair):
    overrides = {
        "vehicles.*.imu": "tactical",
        "vehicles.*.radar.max_range_m": 50,
        "vehicles.*.gps.outages.*.start_s": 10,
        "vehicles.*.motion.speed_mps": 5,
    }
    base, car, rover = map(load(pair, overrides).vehicles.get, ["base", "car", "rover"])
    assert car.imu is None
    assert base.imu == rover.imu != load(pair).vehicles["base"].imu
    assert (base.radar.max_range_m, rover.radar) == (50, None)
    assert (base.gps.outages, rover.gps.outages[0].start_s) == ((), 10)
    assert base.motion.speed_mps == car.motion.speed_mps == 5


def test_a_star_skips_vehicles_with_no_controller(pair):
    world = load(pair, {"vehicles.car.controller": "idm", "vehicles.*.controller.headway_s": 2})
    assert [vehicle.controller and vehicle.controller.headway_s for vehicle in world.vehicles.values()] == [
        None,
        None,
        2,
    ]


def test_null_removes_a_vehicle_an_item_or_a_presets_key(pair):
    overrides = {
        "vehicles.car": None,
        "vehicles.rover.compare.0": None,
        "vehicles.base.gps": "automotive",
        "vehicles.base.gps.velocity_sigma_mps": None,
    }
    world = load(pair, overrides)
    assert world.names == ["base", "rover"]
    assert [each.name for each in world.vehicles["rover"].filters] == ["own", "unaided"]
    assert world.vehicles["base"].gps.velocity_sigma_mps is None
    assert world.vehicles["base"].gps.correlated_sigma_m > 0


def test_a_mapping_merges_unless_its_model_or_preset_changes(pair):
    slow = load(pair, GAMMA)
    assert load(slow, {"network.latency_ms": {"mean": 50}}).network.latency_ms.shape == 3
    assert load(slow, {"network.latency_ms": {"model": "uniform", "max": 9}}).network.latency_ms.max == 9
    assert load(pair, {"vehicles.rover.gps": {"sigma_m": 3}}).vehicles["rover"].gps.outages
    assert not load(pair, {"vehicles.rover.gps": {"preset": "rtk"}}).vehicles["rover"].gps.outages
    assert not load(pair, {"vehicles.rover.gps": "rtk"}).vehicles["rover"].gps.outages


def test_setting_the_preset_alone_swaps_the_device_and_keeps_the_outages(write, pair):
    name = write("extends: pair.yaml\nvehicles: {rover: {gps: {sigma_m: 9}}}")
    gps = load(name, {"vehicles.*.gps.preset": "rtk"}).vehicles["rover"].gps
    assert (gps.sigma_m, len(gps.outages)) == (0.02, 1)


def test_a_device_that_was_spelt_out_is_swapped_whole(write, pair):
    stored = write(dump(load(pair, {"vehicles.rover.gps.preset": "automotive"})))
    swap = {"vehicles.rover.gps.preset": "rtk"}
    assert load(stored, swap) == load(pair, swap)


@pytest.mark.parametrize("order", [1, -1])
def test_setting_the_model_alone_drops_the_old_models_keys(write, pair, order):
    name = write("extends: pair.yaml\nnetwork: {latency_ms: {model: gamma, mean: 80, shape: 3}}")
    overrides = [("network.latency_ms.model", "uniform"), ("network.latency_ms.max", 9)][::order]
    assert dict(load(name, dict(overrides)).network.latency_ms) == {"model": "uniform", "min": 0, "max": 9}


def test_names_may_hold_dots(write):
    name = write("duration_s: 5\nvehicles: {truck: {}, truck.0: {motion: {start_m: 50}}}")
    world = load(name, {"vehicles.truck.0.motion.speed_mps": 3})
    assert [world.vehicles[name].motion.speed_mps for name in world.names] == [0, 3]


def test_numpy_values_and_settings_objects_are_taken(pair):
    radar = load(pair).vehicles["base"].radar
    world = load(pair, {"seed": np.int64(4), "network.loss": np.float64(0.5), "vehicles.rover.radar": radar})
    assert (world.seed, world.network.loss, world.vehicles["rover"].radar) == (4, 0.5, radar)


def test_overriding_a_loaded_world_equals_loading_with_both(pair):
    first, second = {"network.loss": 0.2}, {"vehicles.rover.filter.no_slip": False}
    world = load(pair, first)
    assert load(world, second) == load(pair, first | second) != world
    assert load(world, second).vehicles["rover"].compare[1].no_slip is False
    assert load(world.model_copy(update={"seed": 9}), {"duration_s": 40}).seed == 9


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        ("network.latncy_ms", 1, "did you mean 'latency_ms'?"),
        ("network.latncy_ms", None, "did you mean 'latency_ms'?"),
        ("vehicles.rovr.gps.sigma_m", 1, "did you mean 'rover'?"),
        ("vehicles.rovr", None, "did you mean 'rover'?"),
        ("vehicles.rover.radar.rate_hz", 1, "has no radar"),
        ("vehicles.*.lidar.rate_hz", 1, "has no lidar"),
        ("vehicles.rover.gps.outages.1.end_s", 1, "no item 1 in a list of 1"),
        ("vehicles.rover.gps.outages.end_s", 1, "put an index"),
        ("duration_s.value", 1, "cannot be set inside 60"),
        ("network.rate_hz", -1, "must be"),
        ("extends", "chain", "cannot be overridden"),
    ],
)
def test_a_bad_override_is_named(pair, refused, path, value, expected):
    message = refused(pair, {path: value})
    assert message.startswith(f"override: {path}: ")
    assert expected in message
