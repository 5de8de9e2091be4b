"""Plug-ins beside the rest of the product: other kinds of filter, platoons, exports, sweeps and clusters."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.plugins import Bias
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.replay.export import export_measurements
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Simulation

EXAMPLES = Path(__file__).parents[2] / "examples"


class Compass:
    biases = (Bias(0.002, 5.0),)
    gate = 25

    def __init__(self, wild_share=0.0):
        self.wild_share = wild_share

    def measure(self, truth, rng):
        return math.remainder(rng.normal(self.predict(truth), 0.01) + (rng.uniform() < self.wild_share), math.tau)

    def predict(self, pose):
        return math.remainder(pose.attitude[2] + pose.biases[0], math.tau)

    def noise(self, pose):
        return 0.01**2

    def residual(self, measured, predicted):
        return (measured - predicted + math.pi) % math.tau - math.pi


def test_every_kind_of_filter_takes_a_compass_that_points_where_the_angle_wraps(pair):
    compare = ["central", "smoother", {"name": "joint", "fusion": "joint"}, {"name": "without", "sensor": False}]
    keys = {"road.yaw_deg": 180, "vehicles.base.sensor": Compass}
    sensor = {"code": Compass, "options": {"wild_share": 0.1}}
    result = grimmsim.run(pair(keys, sensor=sensor, compare=compare, **{"start.yaw_rad": 0.2}), 2)
    rows = result.estimates.query("vehicle == 'rover' and time_s > 3")
    errors = np.abs(np.angle(np.exp(1j * (rows["yaw_rad"] - rows["true_yaw_rad"]))))
    worst = pd.Series(errors, rows.index).groupby(rows["filter"], observed=True).max()
    assert worst.drop("without").max() < 0.01 < 0.03 < worst["without"]
    tests = result.table("innovations").query("vehicle == 'rover' and filter == 'own' and kind == 'sensor'")
    assert 2 < (tests["nis"] > 25).sum() < 16
    assert tests.query("nis <= 25")["nis"].mean() == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("aid", ["outage", "none"])
def test_a_platoon_knows_its_members_by_your_association(restated, aid):
    class Hesitant(restated.Gate):
        def associate(self, candidates):
            return 0.875 * super().associate(candidates)

    world = grimmsim.load("cut-in", {"duration_s": 4, "vehicles.*.filter": {"aid": aid, "association": Hesitant}})
    engine = Engine(world, 1, simulated_feed(world, 1))
    Simulation(engine).finish()
    leader, follower = map(world.names.index, next(iter(world.platoons.values())).members[:2])
    assert list(engine.agents[follower].roster.identities.read()[leader].probabilities.values()) == [0.875]


def example(name, **keys):
    return {"model": "custom", "code": f"{EXAMPLES}/own_{name}", **keys}


ALL_FIVE = {
    "duration_s": 6,
    "network": {"latency_ms": 120, "trigger": example("trigger.py:OnDemand")},
    "vehicles.base.payload": example("payload.py:Names"),
    "vehicles.rover.gps.outages": [{"start_s": 3, "end_s": 6}],
    "vehicles.rover.sensor": example("sensor.py:PostRanges", rate_hz=2, options={"reach_m": 700}),
    "vehicles.rover.filter.association": example("payload.py:ByName"),
    "vehicles.rover.filter.fusion": example("fusion.py:FixedIntersection", options={"share": 0.02}),
    "vehicles.rover.compare": ["grimm", "unaided"],
}


@pytest.fixture(scope="module")
def all_five():
    result = grimmsim.run(grimmsim.load("straight", ALL_FIVE, allow_code=True))
    assert len(result.table("aid").query("filter == 'own' and use == 'used' and right_track")) > 15
    return result


@pytest.mark.slow
def test_a_stored_run_is_exported_and_replayed(all_five, states, tmp_path):
    export_measurements(all_five.save(tmp_path / "run"), tmp_path / "logs", allow_code=True, verify=False)
    replayed = grimmsim.replay(tmp_path / "logs/replay.yaml", allow_code=True)
    for name in ("own", "grimm"):
        np.testing.assert_allclose(states(replayed, name), states(all_five, name), rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_cluster_gives_the_numbers_of_a_run(all_five, tmp_path):
    vary = {"vehicles.rover.filter.fusion.options.share": [0.02, 0.01]}
    study = {"world": "straight", "set": ALL_FIVE, "vary": vary, "seeds": 1}
    where = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    where |= {"host": "127.0.0.1", "local_directory": str(tmp_path), "silence_logs": 50}
    with pytest.importorskip("distributed").LocalCluster(n_workers=1, threads_per_worker=1, **where) as dask:
        swept = grimmsim.sweep(study, scheduler=dask.scheduler_address, allow_code=True)
    outage = "vehicle == 'rover' and filter == 'own' and phase == 'outage'"
    same, other = swept.runs.query(outage)["mean_m"]
    assert same == pytest.approx(all_five.summary.query(outage)["mean_m"].item(), rel=1e-9)
    assert other != same
