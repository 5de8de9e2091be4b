import os
import pickle
import subprocess
import sys
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.core.timebase import ticks
from grimmsim.navigation.protocol import make_estimate
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Simulation
from grimmsim.simulation.timeline import Stage, Timeline

SHORT = {"duration_s": 10, "vehicles.rover.gps.outages": [{"start_s": 4, "end_s": 8}], "vehicles.rover.compare": []}
ONE_RUN = (
    f"import grimmsim; print(grimmsim.run(grimmsim.load('straight', {SHORT | {'duration_s': 6}}), 0).summary.to_csv())"
)


def engine_of(world, overrides=None, **keys):
    world = grimmsim.load(world, overrides)
    return Engine(world, 1, simulated_feed(world, 1), **keys)


def test_events_of_one_instant_run_by_stage_and_then_by_vehicle_whatever_their_rates():
    timeline, log = Timeline(300_000_000), []
    for stage, vehicle, rate_hz in ((Stage.RECORD, 0, 10), (Stage.GPS, 1, 10), (Stage.GPS, 0, 30), (Stage.IMU, 1, 100)):
        timeline.every(
            ticks(rate_hz), stage, lambda time_ns, key=(stage, vehicle): log.append((time_ns, *key)), vehicle
        )
    timeline.run()
    assert log == sorted(log) and len(log) == 3 + 3 + 9 + 30


def test_a_rate_whose_period_is_no_whole_number_never_drifts():
    assert next(islice(ticks(30), 18_000, None)) == 600 * 10**9


def test_sample_counts_are_exact_over_ten_minutes_at_30_hz():
    car = {"imu": {"preset": "thesis", "rate_hz": 30}, "gps": {"preset": "thesis", "rate_hz": 3}, "radio": False}
    engine, counts = engine_of({"duration_s": 600, "vehicles": {"car": car}, "record": {"rate_hz": 0.1}}), [0, 0]
    engine.on_imu.append(lambda vehicle, block, until_ns: counts.__setitem__(0, counts[0] + len(block)))
    engine.on_reading.append(lambda *_: counts.__setitem__(1, counts[1] + 1))
    assert len(Simulation(engine).finish().estimates) == 60 and counts == [18_000, 1_800]


def test_an_outage_includes_its_start_and_not_its_end(simulate):
    outage = simulate("straight", SHORT).estimates.query("vehicle == 'rover' and phase == 'outage'").time_s
    assert (outage.min(), outage.max()) == (4.0, 7.9)


@pytest.mark.parametrize("imu_block_ns", [7_000_000, 10_000_000, 60 * 10**9])
def test_results_do_not_depend_on_the_size_of_the_imus_blocks(simulate, imu_block_ns):
    keys = SHORT | {"network.latency_ms": 37, "vehicles.*.imu.rate_hz": 70}
    blocked = Simulation(engine_of("straight", keys, imu_block_ns=imu_block_ns)).finish()
    pd.testing.assert_frame_equal(blocked.estimates, simulate("straight", keys).estimates, check_exact=True)


def test_recording_and_riding_filters_change_nothing(simulate):
    keys = SHORT | {"network.latency_ms": 130}
    plain = simulate("straight", keys).estimates.query("time_s % 5 == 0")
    busy = simulate("straight", keys | {"record.rate_hz": 0.2, "vehicles.*.compare": ["thesis", "no_outage"]}).estimates
    assert (busy.query("filter == 'own'").east_m.to_numpy() == plain.east_m.to_numpy()).all()


def test_the_order_of_vehicles_and_a_further_vehicle_leave_the_others_as_they_were(simulate):
    world = grimmsim.load("straight", SHORT)
    vehicles = grimmsim.run(world).settings["vehicles"]
    far = {"motion": {"start_m": 5000}, "imu": "thesis", "gps": "thesis", "radar": "thesis"}
    others = {"duration_s": 10, "vehicles": {"rover": vehicles["rover"], "base": vehicles["base"], "aaa": far}}
    more = simulate(others, {"network.loss": 0.3}).estimates.query("vehicle != 'aaa'").reset_index(drop=True)
    pd.testing.assert_frame_equal(more, simulate("straight", SHORT | {"network.loss": 0.3}).estimates, check_exact=True)


def test_a_result_pickles_and_its_stored_world_repeats_it(simulate, tmp_path):
    result = pickle.loads(pickle.dumps(simulate("straight", SHORT, seed=7)))
    again = grimmsim.run(grimmsim.load(result.save(tmp_path / "run") / "world.yaml"))
    pd.testing.assert_frame_equal(again.estimates, result.estimates, check_exact=True)


def test_a_vehicle_that_comes_and_goes_has_rows_only_while_it_is_there(simulate):
    result = simulate("straight", SHORT | {"vehicles.rover.motion": {"enter_s": 2.05, "leave_s": 7, "start_m": 60}})
    for table in (result.estimates.query("vehicle == 'rover'"), result.table("truth").query("vehicle == 'rover'")):
        assert (table.time_s.min(), table.time_s.max()) == (2.1, 7.0)
    assert result.messages.sent_s.between(2.05, 7).all() and result.summary.max_m.max() < 6


def test_a_zone_that_nobody_enters_and_vehicles_that_overlap_give_warnings(simulate):
    keys = {"gps_zones": [{"from_m": 5000, "to_m": 6000}], "vehicles.rover.motion": {"lane": 0, "speed_mps": 15}}
    result = simulate("straight", SHORT | keys)
    assert any("entered" in text for text in result.warnings) and any("through" in text for text in result.warnings)
    assert np.isfinite(result.summary.select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize("seed", [-1, 1.5, True, "1"])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(grimmsim.InputError, match="whole number"):
        grimmsim.run(grimmsim.load("straight"), seed=seed)


class Diverging:
    def __init__(self, setup):
        self.start = setup.start

    def take(self, record, now_ns):
        pass

    def estimate(self, now_ns):
        position = self.start.position * (np.nan if now_ns >= 2 * 10**9 else 1)
        return make_estimate(now_ns, position, self.start.velocity, self.start.attitude, np.eye(3))


def test_a_diverging_filter_names_the_vehicle_and_the_time(simulate):
    with pytest.raises(grimmsim.RunError, match="vehicle 'rover', filter 'mine', at 2 s"):
        simulate(
            "straight", SHORT | {"vehicles.rover.compare": [{"name": "mine", "model": "custom", "code": Diverging}]}
        )


@pytest.mark.slow
def test_another_process_agrees_without_numba_and_with_another_hash_seed(simulate):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONHASHSEED": "12345"}
    printed = subprocess.run(
        [sys.executable, "-c", ONE_RUN], env=environment, capture_output=True, text=True, check=True
    )
    theirs = [float(line.split(",")[4]) for line in printed.stdout.split()[1:]]
    assert printed.stderr == ""
    np.testing.assert_allclose(
        theirs, simulate("straight", SHORT | {"duration_s": 6}, seed=0).summary.mean_m, rtol=1e-5
    )
