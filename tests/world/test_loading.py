import pickle
import sys
from pathlib import Path

import pytest

from grimmsim import load
from grimmsim.world.library import is_study
from grimmsim.world.presets import preset_names
from grimmsim.world.specs import vehicle_spec
from grimmsim.world.vehicle import SENSORS
from grimmsim.world.yaml_reader import read_yaml

FLEET = """
    duration_s: 10
    fleets:
      car:
        count: 5
        lanes: [0, 1]
        spacing_m: 30
        vehicle: {motion: {start_m: 100, speed_mps: 25}, imu: thesis}
"""


def starts(world):
    return {name: (vehicle.motion.start_m, vehicle.motion.lane) for name, vehicle in world.vehicles.items()}


def test_the_smallest_world_takes_the_defaults(write):
    world = load(write("duration_s: 1\nvehicles: {no: {}}", "tiny.yaml"))
    assert (world.name, world.names, world.network.rate_hz) == ("tiny", ["no"], 10)
    assert world.vehicles["no"].type == load(world, {"vehicles.no.type": "sedan"}).vehicles["no"].type
    assert not world.vehicles["no"].has_radio


def test_a_name_a_file_and_a_mapping_all_give_a_preset(write, pair):
    write("preset: thesis\nrate_hz: 50", "parts/slow.yaml")
    ways = ["parts/slow.yaml", {"preset": "parts/slow.yaml"}, {"preset": "thesis", "rate_hz": 50}]
    imus = [load(pair, {"vehicles.base.imu": way}).vehicles["base"].imu for way in ways]
    assert imus[0] == imus[1] == imus[2]
    assert (imus[0].rate_hz, imus[0].gyro_sigma_radps) == (50, 0.001)


def test_presets_in_a_circle_are_refused(write, pair, refused):
    write("preset: loop.yaml", "loop.yaml")
    assert "circle" in refused(pair, {"vehicles.base.imu": "loop.yaml"})


def test_every_ready_made_preset_loads(pair):
    choices = {f"vehicles.base.{kind}": f"sensors/{kind}" for kind in SENSORS if kind != "sensor"}  # which is your own
    choices |= {"vehicles.base.type": "vehicles", "network": "sensors/radio"}
    for path, kind in choices.items():
        assert preset_names(kind)
        for name in preset_names(kind):
            load(pair, {path: name})


def test_a_key_displaces_a_presets_other_way_to_say_it(pair, refused):
    imu = load(pair, {"vehicles.base.imu.accel_noise_ug_rthz": 100}).vehicles["base"].imu
    assert (imu.accel_sigma_mps2, imu.gyro_sigma_radps) == (None, 0.001)
    both = {"vehicles.base.imu": {"accel_noise_ug_rthz": 100, "accel_sigma_mps2": 0.1}}
    assert "the same thing" in refused(pair, both)


def test_a_link_takes_a_radio_preset(pair):
    network = load(
        pair, {"network": {"preset": "dsrc", "links": [{"from": "base", "to": "rover", "preset": "5g"}]}}
    ).network
    assert network.links[0].latency_ms == load(pair, {"network": "5g"}).network.latency_ms != network.latency_ms


def test_a_compared_filter_is_the_own_one_with_its_keys_laid_over(pair):
    overrides = {
        "vehicles.rover.filter": {"no_slip": {"sigma_mps": 0.1}, "fusion": "ci"},
        "vehicles.rover.compare": ["unaided", "thesis", {"name": "naive", "delay": "ignore"}, "central"],
    }
    own, unaided, thesis, naive, central = load(pair, overrides).vehicles["rover"].filters
    assert unaided == own.model_copy(update={"name": "unaided", "aid": "none"})
    assert naive == own.model_copy(update={"name": "naive", "delay": "ignore"})
    assert (thesis.no_slip, thesis.fusion) == (False, "kalman")
    assert (central.model, central.no_slip.sigma_mps) == ("central", 0.1)


def test_extends_merges_mappings_replaces_lists_and_removes_nulls(write, pair):
    name = write(
        """
        extends: ../pair.yaml
        vehicles:
          car: null
          base: {imu: {rate_hz: 50}}
          rover: {compare: [no_outage], gps: {preset: rtk}}
        """,
        "sub/child.yaml",
    )
    world = load(name)
    base, rover = world.vehicles.values()
    assert (world.name, world.duration_s) == ("child", 60)
    assert (base.imu.rate_hz, base.imu.accel_sigma_mps2) == (50, 0.1)
    assert [each.name for each in rover.compare] == ["no_outage"]
    assert (rover.gps.sigma_m, rover.gps.outages) == (0.02, ())


def test_a_recorded_path_replaces_a_script(write, pair):
    write("", "path.csv")
    motion = load(write("extends: pair.yaml\nvehicles: {car: {motion: {file: path.csv}}}")).vehicles["car"].motion
    assert motion.file == Path("path.csv").resolve()


def test_a_file_is_relative_to_the_world_that_names_it(write, pair):
    write("", "sub/trace.csv")
    write("extends: ../pair.yaml\nnetwork: {trace: {file: trace.csv}}", "sub/traced.yaml")
    assert load(write("extends: sub/traced.yaml")).network.trace.file == Path("sub/trace.csv").resolve()


def test_worlds_that_extend_each_other_are_refused(write, refused):
    write("extends: b.yaml", "a.yaml")
    assert "a.yaml, line 1: extends: worlds extend each other" in refused(write("extends: a.yaml", "b.yaml"))


def test_a_fleet_fills_its_lanes_from_the_front(write):
    expected = {"car1": (160, 0), "car2": (160, 1), "car3": (130, 0), "car4": (130, 1), "car5": (100, 0)}
    assert starts(load(write(FLEET))) == expected


def test_a_fleets_gap_runs_from_bumper_to_bumper(write):
    overrides = {
        "fleets.car": {"count": 2, "lanes": None, "spacing_m": None, "gap_m": 4, "vehicle": {"type": "semi-truck"}}
    }
    assert starts(load(write(FLEET), overrides)) == {"car1": (120, 0), "car2": (100, 0)}


def test_one_member_of_a_fleet_can_be_changed(write):
    name = write(FLEET + "    vehicles: {car2: {gps: rtk}, car3: null}")
    world = load(name, {"vehicles.car6.imu.rate_hz": 50, "fleets.car.count": 6})
    assert [vehicle.imu.rate_hz for vehicle in world.vehicles.values()] == [100, 100, 100, 100, 50]
    assert [name for name, vehicle in world.vehicles.items() if vehicle.gps] == ["car2"]


def test_a_vehicle_that_clashes_with_a_fleets_is_refused(write, refused):
    assert "a fleet makes a vehicle of this name" in refused(
        write(FLEET + "    vehicles: {car2: {motion: {start_m: 0}}}")
    )


def test_traffic_becomes_vehicles_that_can_be_equipped(write):
    write("id,time_s,east_m,north_m\n" + "".join(f"{n},{t},{20 * t},{n}\n" for n in (7, 12) for t in range(6)), "t.csv")
    world = load(write("duration_s: 5\ntraffic: {file: t.csv}\nvehicles: {7: {imu: thesis}}"))
    assert [(name, each.motion.id, each.has_radio) for name, each in world.vehicles.items()] == [
        ("7", "7", True),
        ("12", "12", False),
    ]


def test_mounting_points_follow_from_the_type(pair):
    radars = ["delphi-esr", {"preset": "delphi-esr", "mount": {"at": "rear_bumper", "left_m": 1}}]
    world = load(pair, {"vehicles.base": {"type": "semi-truck", "radar": radars}})
    front, rear = vehicle_spec(world, "base").radars
    assert (front.name, front.lever_arm_body, front.yaw_rad) == ("radar", (8, 0, 0), 0)
    assert (rear.name, rear.lever_arm_body, rear.yaw_rad) == ("radar2", (-8, 1, 0), pytest.approx(3.14159, abs=1e-5))


def test_an_assumption_changes_the_filters_belief_and_not_the_sensor(pair):
    world = load(pair, {"vehicles.rover.compare": [{"name": "bold", "assume": {"gps": {"sigma_m": 0.15}}}]})
    rover = world.vehicles["rover"]
    assert [vehicle_spec(world, "rover", each).gps.white_sigma_m[0] for each in rover.filters] == [1.5, 0.15]
    assert (rover.gps.sigma_m, vehicle_spec(world, "rover").index) == (1.5, 2)


@pytest.mark.parametrize(
    "path",
    ["network.latency_ms", "network.loss", "vehicles.base.tracker", "vehicles.car.motion", "vehicles.base.filter"],
)
def test_code_needs_leave_and_is_not_imported_by_loading(write, pair, refused, path):
    write("raise SystemExit", "mine.py")
    overrides = {path: {"model": "custom", "code": "mine.py:Mine", "options": {"file": "x", "gain": None}}}
    assert "--allow-code" in refused(pair, overrides)
    world = load(pair, overrides, allow_code=True)
    assert f"{Path('mine.py').resolve()}:Mine" in repr(world.model_dump())
    assert "'file': 'x', 'gain': None" in repr(world.model_dump())
    assert load(pickle.loads(pickle.dumps(world)), {"seed": 2}).seed == 2


def test_a_module_is_not_imported_by_loading(pair):
    load(pair, {"network.loss": {"model": "custom", "code": "tabnanny:Mine"}}, allow_code=True)
    assert "tabnanny" not in sys.modules


def test_a_class_passed_from_python_needs_no_leave(pair):
    class Mine:
        pass

    world = load(
        pair, {"network.latency_ms": Mine, "network.latency_ms.options.gain": 2, "vehicles.base.compare": [Mine]}
    )
    assert (world.network.latency_ms.code, world.network.latency_ms.options) == (Mine, {"gain": 2})
    compared = load(world.model_copy(update={"seed": 3})).vehicles["base"].compare[0]
    assert (compared.name, compared.model, compared.code) == ("Mine", "custom", Mine)


@pytest.mark.slow
def test_every_ready_made_world_loads_by_name_with_no_warning(ready_worlds):
    names = [name for name, path in ready_worlds.items() if not is_study(read_yaml(path))]
    assert "lane-change" in names
    assert {name: load(name, allow_code=True).warnings for name in names} == dict.fromkeys(names, ())


def test_a_ready_made_world_stands_in_for_a_missing_file_only_with_a_warning(write):
    for world in (load("lane-change.yaml"), load(write("extends: lane-change.yaml"))):
        assert "the ready-made 'lane-change' is used" in world.warnings[0]
    assert load(write("extends: lane-change\nseed: 4", "lane-change.yaml")).warnings == ()
