import time

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim import InputError, RunError
from grimmsim.simulation.replay.export import export_measurements

OUTAGE = {"duration_s": 6, "vehicles.rover.gps.outages": [{"start_s": 2, "end_s": 6}]}
LATE = {"network.latency_ms": 130, "network.loss": 0.2, "vehicles.rover.clock": {"offset_ms": 7}}
ALONE = {
    "duration_s": 6,
    "vehicles": {
        "car": {
            "motion": {"speed_mps": 20},
            "controller": {"model": "acc", "cruise_mps": 20, "lag_s": 0.5},
            "imu": "automotive",
            "gps": "automotive",
            "radar": "delphi-esr",
        },
        "human": {"motion": {"speed_mps": 20, "lane": 1}, "controller": "idm"},
    },
}


def ask_everything(simulation):
    for name, vehicle in simulation.world.vehicles.items():
        simulation.truth(name)
        for each in vehicle.filters if vehicle.imu else ():
            if not each.is_yardstick:
                simulation.estimate(name, each.name)


def assert_same_tables(result, other):
    for name in other.tables:
        pd.testing.assert_frame_equal(result.table(name), other.table(name), check_exact=True, obj=name)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("straight", OUTAGE | LATE),
        ("straight", OUTAGE | LATE | {"vehicles.rover.filter.fusion": "joint"}),
        ("make-room", {"duration_s": 3, "vehicles.car.motion.maneuvers": []}),
        (ALONE, {}),
    ],
)
def test_uneven_steps_and_questions_change_no_table(name, keys):
    world, random = grimmsim.load(name, keys), np.random.default_rng(1)
    simulation = grimmsim.start(world, seed=3)
    while not simulation.has_ended:
        step_s = random.uniform(0, 0.3)
        on_a_tick = max(round(simulation.time_s + step_s, 1), simulation.time_s)
        simulation.advance(until_s=on_a_tick if random.random() < 0.5 else simulation.time_s + step_s)
        ask_everything(simulation)
    stepped, whole = simulation.finish(), grimmsim.run(world, seed=3)
    assert stepped.tables == whole.tables and stepped.warnings == whole.warnings
    assert_same_tables(stepped, whole)


def test_what_it_tells_is_what_the_tables_hold():
    simulation = grimmsim.start(grimmsim.load("straight", OUTAGE))
    assert simulation.estimate("rover").stamp_ns == 0
    simulation.advance(until_s=4)
    estimate, truth, seen = (
        simulation.estimate("rover", "unaided"),
        simulation.truth("rover"),
        simulation.tracks("base"),
    )
    assert truth.position[:2] == pytest.approx([100, 3.5])
    assert seen.tracks.state[0, :2] == pytest.approx([20, 3.5], abs=3)
    east_m = estimate.position[0]
    estimate.position[0] = seen.tracks.state[0, 0] = 0
    assert (
        simulation.estimate("rover", "unaided").position[0] == east_m and simulation.tracks("base").tracks.state[0, 0]
    )
    row = simulation.finish().estimates.query("vehicle == 'rover' and filter == 'unaided' and time_s == 4")
    assert row.east_m.item() == east_m


def test_the_alert_turns_red_when_the_table_says_so():
    simulation = grimmsim.start(grimmsim.load("cut-in"))
    follower = next(iter(simulation.world.platoons.values())).members[1]
    while simulation.alert(follower) != "red":
        assert not simulation.has_ended
        simulation.advance(by_s=0.05)
    red_s = simulation.time_s
    first = simulation.finish().alerts.query("level == 'red' and monitor == 'own'").time_s.min()
    assert red_s - 0.05 < first <= red_s


@pytest.mark.parametrize("vehicle", ["car", "human"])
def test_a_command_slows_the_vehicle_as_its_lag_says(vehicle):
    world = grimmsim.load(ALONE)
    simulation, lag_s = grimmsim.start(world), world.vehicles[vehicle].controller.lag_s
    simulation.command(vehicle, 0)
    simulation.advance(until_s=1)
    simulation.command(vehicle, -2)
    simulation.advance(by_s=3)
    lagged_s = lag_s * (1 - np.exp(-3 / lag_s)) if lag_s else 0
    slowed_mps = simulation.truth(vehicle).velocity[0]
    assert slowed_mps == pytest.approx(20 - 2 * (3 - lagged_s), abs=1e-3)
    simulation.release(vehicle)
    simulation.advance(until_s=60)
    assert simulation.has_ended and simulation.truth(vehicle).acceleration[0] > 0
    simulation.command(vehicle, -1)  # too late to act, and so in no table
    result = simulation.finish()
    modes = result.table("platoon").query("vehicle == @vehicle").set_index("time_s")["mode"]
    assert set(modes[:3.95]) == {"commanded"} and "commanded" not in set(modes[4.0:])
    assert result.table("commands").time_s.tolist() == [0, 1, 4] and "commanded from outside" in result.warnings[0]


def test_a_command_steers_and_keeps_to_the_limits():
    simulation = grimmsim.start(grimmsim.load(ALONE, {"vehicles.car.controller.steering": {"follow": "road"}}))
    simulation.command("car", 50, steer_rad=-0.005)
    simulation.advance(until_s=2)
    assert simulation.truth("car").position[1] < -0.3
    limit_mps2 = simulation.world.vehicles["car"].type.max_accel_mps2
    assert simulation.finish().table("platoon").query("vehicle == 'car'").command_mps2.max() == limit_mps2


def test_a_commanded_run_is_exported_with_its_commands(tmp_path):
    simulation = grimmsim.start(grimmsim.load(ALONE))
    simulation.advance(until_s=1.234)
    simulation.command("car", -4)
    result = simulation.finish()
    export_measurements(result.save(tmp_path / "run"), tmp_path / "logs")
    replayed = grimmsim.replay(tmp_path / "logs" / "replay.yaml")
    assert replayed.estimates.east_m.iloc[-1] == pytest.approx(result.estimates.east_m.iloc[-1])
    assert result.estimates.east_m.iloc[-1] < 90


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda run: run.advance(until_s=0.5), "cannot go back"),
        (lambda run: run.advance(by_s=float("nan")), "number of seconds"),
        (lambda run: run.advance(), "either until_s or by_s"),
        (lambda run: run.estimate("cra"), "no vehicle 'cra'"),
        (lambda run: run.estimate("car", "nope"), "no filter 'nope'"),
        (lambda run: run.estimate("human"), "no sensors"),
        (lambda run: run.alert("car"), "no platoon"),
        (lambda run: run.command("car", float("inf")), "finite"),
        (lambda run: run.command("car", 0, steer_rad=0.1), "needs `steering`"),
        (lambda run: run.command("parked", 0), "give it a `controller`"),
        (lambda run: (run.finish(), run.estimate("car")), "is finished"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    simulation = grimmsim.start(grimmsim.load(ALONE, {"vehicles.parked": {"motion": {"lane": -1, "speed_mps": 0}}}))
    simulation.advance(until_s=1)
    with pytest.raises(InputError, match=cause):
        mistake(simulation)


def test_an_interrupted_simulation_gives_no_result():
    class Interrupted:
        def __init__(self, limits):
            pass

        def step(self, situation):
            raise KeyboardInterrupt

    world = grimmsim.load(ALONE, {"vehicles.car.controller": {"model": "custom", "code": Interrupted}})
    simulation = grimmsim.start(world)
    with pytest.raises(KeyboardInterrupt):
        simulation.advance(until_s=1)
    with pytest.raises(RunError, match="stopped within a step"):
        simulation.finish()


def test_a_paced_run_is_never_early_and_reports_where_it_was_late():
    world = grimmsim.load(ALONE, {"duration_s": 0.6})
    whole, simulation = grimmsim.run(world), grimmsim.start(world, realtime=True)
    began = time.monotonic()
    simulation.advance(until_s=0.3)
    assert time.monotonic() - began >= 0.3
    time.sleep(0.1)
    paced = simulation.finish()
    assert paced.table("overruns").query("end_s > 0.3").lag_ms.max() >= 100
    assert "behind the wall clock" in paced.warnings[-1]
    assert_same_tables(paced, whole)
