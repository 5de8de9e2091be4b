"""What must hold of every valid world."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import grimmsim
from grimmsim.core.timebase import ticks
from grimmsim.navigation.protocol import make_estimate
from grimmsim.records import Use
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.simulated import simulated_feed
from grimmsim.simulation.stepping import Simulation
from grimmsim.simulation.timeline import Stage

pick = lambda *values: st.sampled_from(values)  # noqa: E731
SILENT_RADAR = {"range_sigma_m": 0, "range_rate_sigma_mps": 0, "azimuth_sigma_rad": 0}
EXACT_START = {"position_m": 0, "velocity_mps": 0, "tilt_rad": 0, "yaw_rad": 0}
OUTAGES = pick(
    [], [{"start_s": 0, "end_s": 6}], [{"start_s": 2, "end_s": 4.5}], [{"start_s": 1, "end_s": 5, "noise_scale": 8}]
)

VEHICLES = st.fixed_dictionaries(
    {
        "type": pick("sedan", "semi-truck"),
        "motion": st.fixed_dictionaries(
            {
                "speed_mps": pick(0, -3, 0.5, 25),
                "maneuvers": pick(
                    [], [{"at_s": 1, "duration_s": 4, "speed_mps": 0}], [{"at_s": 1, "duration_s": 4, "speed_mps": -2}]
                ),
            }
        ),
        "imu": st.fixed_dictionaries(
            {"preset": pick("thesis", "ideal", "consumer", "mems-in-car"), "rate_hz": pick(10, 100, 133)}
        ),
        "gps": st.none()
        | st.fixed_dictionaries(
            {"preset": pick("thesis", "automotive", "rtk", "raw"), "outages": OUTAGES},
            optional={"sigma_m": st.just(0), "latency_ms": pick(0, 140)},
        ),
        "radar": pick(
            None, "thesis", "delphi-esr", SILENT_RADAR, {"preset": "thesis", "latency_ms": 75, "rate_hz": 13}
        ),
        "wheels": pick(None, "automotive", {"sigma_mps": 0, "scale_sigma": 0}),
        "uwb": pick(None, "automotive"),
        "start": pick({}, EXACT_START),
        "clock": pick({}, {"offset_ms": -80, "drift_ppm": 300}),
        "filter": st.fixed_dictionaries(
            {
                "aid": pick("outage", "always"),
                "fusion": pick("split_ci", "ci", "kalman", "joint"),
                "repair_s": pick(0, 1),
                "delay": pick("rewind", "extrapolate", "ignore"),
                "no_slip": st.booleans(),
                "max_age_s": pick(0.05, 2),
            }
        ).map(lambda keys: keys | {"delay": "rewind"} if keys["fusion"] == "joint" else keys),
    }
)
NETWORKS = st.fixed_dictionaries(
    {
        "latency_ms": pick(0, 37, {"model": "uniform", "min": 0, "max": 900}),
        "loss": pick(0, 0.4, 1, {"model": "burst", "fraction": 0.2, "mean_messages": 4}),
        "rate_hz": pick(1, 10, 30),
        "random_phase": st.booleans(),
    },
    optional={"duplicates": st.just({"fraction": 0.5}), "range_m": st.just(40)},
)
ROADS = pick({}, {"yaw_deg": 180}, {"yaw_deg": -60, "segments": [{"straight_m": 30}, {"arc_m": 300, "radius_m": -120}]})
STILL = {"imu": "ideal", "start": EXACT_START, "radar": SILENT_RADAR, "motion": {"speed_mps": 0}}


def in_file(vehicles):
    return {
        f"car{k}": vehicle | {"motion": vehicle["motion"] | {"start_m": 25 * k, "lane": k}}
        for k, vehicle in enumerate(vehicles)
    }


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(VEHICLES, min_size=1, max_size=3), NETWORKS, ROADS, st.integers(0, 1000))
@example([STILL, STILL | {"gps": {"sigma_m": 0}}], {}, {}, 0)
def test_a_run_is_finite_positive_accounted_for_and_repeatable(vehicles, network, road, seed):
    world = grimmsim.load({"duration_s": 6, "road": road, "network": network, "vehicles": in_file(vehicles)})
    engine, covariances = Engine(world, seed, simulated_feed(world, seed)), []
    for own in (agent.filters for agent in engine.agents.values()):
        engine.timeline.every(
            ticks(10),
            Stage.RECORD,
            lambda _, own=own: covariances.append(own["own"].slot.state.arrays.covariance.sum(0)),
        )
    result = Simulation(engine).finish()

    relative = result.table("relative")
    clocks = ["clock_offset_ms", "clock_sigma_ms"]  # empty where the filter estimates no clock
    for table in (result.summary, result.estimates, relative.drop(columns=clocks), relative[clocks].dropna(how="all")):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
    for covariance in covariances:
        scales = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(scales, scales)
        assert abs(correlation - correlation.T).max() < 1e-6 and np.linalg.eigvalsh(correlation).min() > -1e-6

    links, uses = result.table("links"), [use.name.lower() for use in Use]
    assert (links.sent == links.delivered + links.lost + links.in_flight).all() and links.sent.sum() == len(
        result.messages
    )
    assert (links.delivered == links[uses].sum(axis=1)).all()
    assert links.used.sum() == (result.messages.use == "used").sum() and links.no_filter.sum() == 0
    pd.testing.assert_frame_equal(grimmsim.run(world, seed).estimates, result.estimates, check_exact=True)


class Vandal:
    """A user's filter that spoils all that it is given."""

    def __init__(self, setup):
        self.setup = setup
        setup.start.position[:] = 0

    def take(self, record, now_ns):
        for holder in (record, getattr(record, "bulletin", None)):
            for name in getattr(holder, "__slots__", ()):
                if isinstance(value := getattr(holder, name), np.ndarray):
                    value[...] = 0

    def estimate(self, now_ns):
        self.setup.imu.between(0, now_ns)[:] = 0
        return make_estimate(now_ns, np.zeros(3), np.zeros(3), np.zeros(3), np.eye(3))


class AirTime:
    def delays_s(self, messages):
        return 1e-4 * messages.size_bytes


COMPARED = st.lists(
    pick(
        "central",
        "no_outage",
        {"name": "repaired", "fusion": "joint", "delay": "rewind", "repair_s": 2},
        {"name": "patient", "max_age_s": 10, "aid": "always"},
        {"name": "askew", "assume": {"imu": {"mount": {"yaw_deg": 3}}}},
        {"name": "vandal", "model": "custom", "code": Vandal},
    ),
    min_size=1,
    max_size=3,
    unique_by=str,
)
MOVING = {"motion": {"speed_mps": 20}, "imu": "thesis", "gps": "thesis", "radar": "thesis"}


@pytest.mark.slow
@settings(max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(VEHICLES, min_size=2, max_size=3), NETWORKS, st.booleans(), COMPARED, st.integers(0, 1000))
@example(
    [MOVING, MOVING | {"filter": {"fusion": "joint", "repair_s": 0}}],
    {"loss": 0.5},
    False,
    [{"name": "repaired", "repair_s": 1}],
    1,
)
def test_nothing_under_compare_changes_what_own_gets(vehicles, network, by_size, compared, seed):
    network = network | {"latency_ms": {"model": "custom", "code": AirTime}} if by_size else network

    def run(compare):
        fleet = in_file([vehicle | {"compare": compare} for vehicle in vehicles])
        return grimmsim.run(grimmsim.load({"duration_s": 6, "network": network, "vehicles": fleet}), seed)

    alone, beside = run([]), run(compared)
    own = beside.estimates.query("filter == 'own'").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, alone.estimates, check_exact=True)
    pd.testing.assert_frame_equal(beside.messages, alone.messages, check_exact=True)
