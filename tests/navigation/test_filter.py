import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from grimmsim.navigation.fifo import ImuFifo
from grimmsim.navigation.filter import InsFilter
from grimmsim.navigation.innovation import Verdict
from grimmsim.navigation.protocol import FilterSetup
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.records import GpsFix, Start
from grimmsim.specs import GRAVITY_MPS2, GpsSpec, ImuSpec, TriadSpec, VehicleSpec

SECOND = 1_000_000_000


def lone_car(duration_s, **keys):
    car = {"motion": {"speed_mps": 20}, "imu": "thesis", "gps": "thesis", "radio": False, **keys}
    return {"duration_s": duration_s, "vehicles": {"car": car}}


def outage(start_s, end_s, preset="thesis", **keys):
    return {"preset": preset, "outages": [{"start_s": start_s, "end_s": end_s, **keys}]}


def parked_filter(**settings):
    imu = ImuSpec(100, TriadSpec(0.01, 0.02, 120), TriadSpec(1e-4, 5e-4, 60))
    fifo, samples = ImuFifo(imu), np.array([[k * 1e7, 0, 0, GRAVITY_MPS2, 0, 0, 0] for k in range(1, 1001)])
    fifo.make_room(samples, 0)
    fifo.extend(samples)
    vehicle = VehicleSpec("car", 0, 4.5, 1.8, imu, GpsSpec(5, (1.5, 1.5, 1.5)))
    start = Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 1.5, 0.2, 0.005, 0.02)
    return InsFilter(FilterSetup(vehicle, start, fifo), NavigationSettings(**settings))


def test_a_matched_filter_is_inside_the_chi_square_band_and_an_overconfident_one_is_not(simulate):
    cocky = {"name": "cocky", "gate": False, "assume": {"gps": {"sigma_m": 0.15}}}
    world = lone_car(10, filter={"no_slip": False}, compare=[cocky]) | {"record": {"rate_hz": 0.2}}
    last = pd.concat(simulate(world, seed=seed).estimates.query("time_s == 5") for seed in range(50))
    low, high = chi2.ppf([0.005, 0.995], 2 * 50) / 50  # one instant from each run, so the samples are independent
    nees = last.groupby("filter").nees.mean()
    assert low < nees["own"] < high < 10 * high < nees["cocky"]


def test_free_inertial_drift_stays_within_the_claimed_three_sigma(simulate):
    world = lone_car(30, gps=None, filter={"no_slip": False}) | {"record": {"rate_hz": 0.2}}
    rows = pd.concat(simulate(world, seed=seed).estimates for seed in range(60))
    sigmas = np.r_[rows.along_m / rows.sigma_along_m, rows.cross_m / rows.sigma_cross_m]
    assert rows.error_m.max() > 30
    assert (abs(sigmas) < 3).mean() > 0.98 and 0.8 < sigmas.std() < 1.2


def test_the_gate_lets_gps_back_in_after_a_long_outage_with_an_overconfident_filter(simulate):
    perfect = dict.fromkeys(
        ["accel_sigma_mps2", "gyro_sigma_radps", "accel_bias_sigma_mps2", "gyro_bias_sigma_radps"], 1e-6
    )
    world = lone_car(160, gps=outage(20, 140), filter={"no_slip": False, "assume": {"imu": perfect}})
    for seed in (1, 2, 3):
        result = simulate(world, seed=seed)
        errors, counts = result.estimates.set_index("time_s").error_m, result.table("filters").iloc[0]
        assert errors[139.9] > 100 and errors.loc[145:150].mean() < 3
        assert counts.gps_rejected >= 5 and counts.gps_resets >= 1


def test_one_outlier_is_rejected_and_counted():
    ours = parked_filter()
    for k in range(1, 40):
        ours.take(GpsFix(k * SECOND // 5, np.array([50.0 * (k == 30), 0, 0])), k * SECOND // 5)
        assert abs(ours.estimate(k * SECOND // 5)["position"]).max() < 1e-6
    verdicts = ours.close(8 * SECOND).verdicts
    assert (verdicts["gps", Verdict.REJECTED], verdicts["gps", Verdict.RESET]) == (1, 0)


@pytest.mark.parametrize(
    ("preset", "coupling", "scale"), [("thesis", "loose", 3), ("thesis", "loose", 10), ("raw", "close", 10)]
)
def test_noise_that_is_not_flagged_costs_little_more_than_noise_that_is(simulate, preset, coupling, scale):
    def rows(flagged):
        gps = outage(10, 30, preset, noise_scale=scale, flagged=flagged)
        world = lone_car(30, gps=gps, filter={"coupling": coupling})
        return pd.concat(simulate(world, seed=seed).estimates.query("time_s > 10") for seed in range(4))

    told, untold = rows(True), rows(False)
    assert untold.error_m.mean() < 1.2 * told.error_m.mean()
    assert 0.6 < untold.nees.mean() / told.nees.mean() < 1.3


@pytest.mark.parametrize(("step_m", "drift_mps"), [(30, 0), (30, 50)])
def test_fixes_that_step_or_drift_away_are_not_taken_for_noise(step_m, drift_mps):
    ours = parked_filter()
    for k in range(1, 26):
        east_m = (step_m + drift_mps * (k - 20) / 5) * (k >= 20)
        ours.take(GpsFix(k * SECOND // 5, np.array([east_m, 0.0, 0.0])), k * SECOND // 5)
    verdicts = ours.close(6 * SECOND).verdicts
    assert (verdicts["gps", Verdict.REJECTED], verdicts["gps", Verdict.RESET]) == (5, 1)


def test_fixes_that_come_late_and_out_of_order_give_the_state_of_those_that_come_in_order():
    fixes = [GpsFix(seconds * SECOND + 3_000_000, np.array([seconds, -1.0, 0.5])) for seconds in (2, 3, 4)]
    in_order, late = parked_filter(max_age_s=4.0), parked_filter(max_age_s=4.0)
    for fix in fixes:
        in_order.take(fix, fix.stamp_ns)
    before = late.estimate(5 * SECOND)
    kept = before.copy()
    for fix in (fixes[2], fixes[0], fixes[1], fixes[0]):
        late.take(fix, 5 * SECOND)
        late.estimate(5 * SECOND)
    assert late.estimate(6 * SECOND) == in_order.estimate(6 * SECOND)
    assert before == kept != late.estimate(6 * SECOND)


def test_a_fix_older_than_the_buffer_is_dropped_and_counted():
    ours = parked_filter()
    ours.take(GpsFix(SECOND, np.ones(3)), 4 * SECOND)
    assert abs(ours.estimate(4 * SECOND)["position"]).max() < 1e-9 and ours.log.too_old == 1


def test_late_gps_lags_only_when_the_delay_is_ignored(simulate):
    policies = [{"name": policy, "delay": policy} for policy in ("extrapolate", "ignore")]
    world = lone_car(20, gps={"preset": "thesis", "sigma_m": 0.3, "latency_ms": 200}, compare=policies)
    lag = simulate(world).estimates.query("time_s > 10").groupby("filter").along_m.mean()
    assert lag["ignore"] == pytest.approx(-4, abs=0.3) and abs(lag[["own", "extrapolate"]]).max() < 0.3


def test_states_for_correlated_gps_error_keep_the_filter_honest(mean_over_seeds):
    white = {"name": "white", "gate": False, "assume": {"gps": {"sigma_m": 1.5, "correlated_sigma_m": 0}}}
    anees = mean_over_seeds(lone_car(30, gps="automotive", compare=[white]), seeds=12).anees
    assert 0.5 < anees["car", "own", "all"] < 1.7 and anees["car", "white", "all"] > 5


def test_lever_arms_of_antenna_and_imu_are_allowed_for(simulate):
    mounts = {"imu": {"preset": "thesis", "mount": {"forward_m": -1.5, "yaw_deg": 90}}}
    mounts["gps"] = {"preset": "rtk", "mount": {"forward_m": 2, "left_m": 0.5, "up_m": 1}}
    world = lone_car(30, **mounts) | {"road": {"segments": [{"straight_m": 100}, {"arc_m": 600, "radius_m": 150}]}}
    assert simulate(world).estimates.query("time_s > 10").error_m.max() < 0.1


@pytest.mark.slow
def test_no_slip_and_wheels_each_cut_the_drift_and_stay_honest(mean_over_seeds):
    compare = [{"name": "no_wheels", "wheel_speed": False}, {"name": "free", "wheel_speed": False, "no_slip": False}]
    means = mean_over_seeds(lone_car(60, gps=outage(25, 60), wheels="automotive", compare=compare), seeds=10)
    errors, anees = means.mean_m["car", :, "outage"], means.anees["car", :, "outage"]
    assert 1.3 * errors["own"] < errors["no_wheels"] < errors["free"] and anees.max() < 2


def test_zero_velocity_updates_hold_a_parked_car(simulate):
    drifting = {"name": "drifting", "wheel_speed": False, "zero_velocity": False}
    keys = {"motion": {"speed_mps": 0}, "wheels": "automotive", "filter": {"wheel_speed": False}, "compare": [drifting]}
    rows = simulate(lone_car(60, gps=outage(10, 60), **keys)).estimates.query("time_s >= 10")
    moved = rows.groupby("filter").east_m.agg(np.ptp)
    assert moved["own"] < 0.1 and moved["drifting"] > 3


def test_sigmas_of_zero_give_finite_numbers(simulate):
    exact = dict.fromkeys(["position_m", "velocity_mps", "tilt_rad", "yaw_rad"], 0)
    summary = simulate(lone_car(5, imu="ideal", gps={"sigma_m": 0, "velocity_sigma_mps": 0}, start=exact)).summary
    assert summary.max_m.max() < 1e-3 and np.isfinite(summary.anees).all()


def test_a_riding_filter_can_assume_another_mounting_angle(simulate):
    crooked = {"assume": {"imu": {"mount": {"pitch_deg": 3}}}}
    riding = simulate(lone_car(10, compare=[{"name": "crooked", **crooked}])).estimates.groupby("filter").east_m.last()
    assert riding["own"] != riding["crooked"] == simulate(lone_car(10, filter=crooked)).estimates.east_m.iloc[-1]


def test_the_settled_bias_and_the_state_are_the_same_with_and_without_rewinds():
    draws = np.random.default_rng(1)
    fixes = [GpsFix(k * SECOND // 5 + 3_000_000, draws.normal(0, 1.5, 3)) for k in range(1, 45)]
    prompt, late = parked_filter(), parked_filter()
    arrivals = {
        prompt: [each.stamp_ns for each in fixes],
        late: [each.stamp_ns + int(draws.uniform(0, 0.8) * SECOND) * (k // 15 != 1) for k, each in enumerate(fixes)],
    }
    step_ns = SECOND // 20
    biases = []
    for now_ns in range(step_ns, 10 * SECOND, step_ns):
        for ours, times_ns in arrivals.items():
            for fix, time_ns in zip(fixes, times_ns, strict=True):
                if now_ns - step_ns < time_ns <= now_ns:
                    ours.take(fix, now_ns)
            ours.estimate(now_ns)
        biases.append([ours.settled_yaw_rate_bias(now_ns) for ours in arrivals])
    assert all(one == other for one, other in biases) and len({one for one, _ in biases}) > 10
    assert prompt.estimate(10 * SECOND).tobytes() == late.estimate(10 * SECOND).tobytes()


def test_a_settled_reading_needs_no_other_and_leaves_the_present_open():
    fixes = [GpsFix(k * SECOND // 5, np.array([0.1 * k, 0.0, 0.0])) for k in range(1, 26)]
    read, unread = parked_filter(), parked_filter()
    for fix in fixes:
        read.take(fix, fix.stamp_ns)
        read.estimate(fix.stamp_ns)
        unread.take(fix, fix.stamp_ns)
    settled, _ = unread.settled_estimate(5 * SECOND)
    assert settled == read.settled_estimate(5 * SECOND)[0] and settled["position"][0, 0] > 0.5
    assert unread.slot.solution["stamp_ns"] == settled["stamp_ns"] == 3 * SECOND


def test_a_second_reading_at_one_instant_shows_a_fix_that_changed_only_the_covariance():
    ours = parked_filter()
    before = ours.estimate(SECOND)["covariance"].item(0, 0, 0)
    ours.take(GpsFix(SECOND, np.zeros(3)), SECOND)
    assert ours.estimate(SECOND)["covariance"].item(0, 0, 0) == pytest.approx(1 / (1 / before + 1 / 1.5**2), rel=1e-3)
