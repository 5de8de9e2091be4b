import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.errors import InputError
from grimmsim.geometry.earth import Origin
from grimmsim.motion.recorded.paths import load_paths
from grimmsim.motion.recorded.settings import RecordedMotion, Traffic
from grimmsim.motion.settings import VehicleDynamics
from grimmsim.motion.traffic.vehicles import list_traffic
from grimmsim.motion.truth import ACCELERATION, ATTITUDE, ATTITUDE_RATE, VELOCITY, YAW, YAW_RATE

RIGID = VehicleDynamics(slip_rad_per_mps2=0.0, roll_rad_per_mps2=0.0, pitch_rad_per_mps2=0.0)
FINE = np.arange(6001) / 100
RADIUS_M = 80.0
STOP_AND_GO = ([0, 15, 25, 35, 45, 60], [10, 10, 0, 0, 10, 10])
BACK_OUT = ([0, 3, 6, 9, 12, 22, 60], [0, 0, -2, -2, 0, 10, 10])


def on_circle(profile, times=FINE):
    """East, north and yaw of a vehicle whose speed, in either gear, is linear between the profile's points."""
    speed = np.interp(FINE, *profile)
    yaw = np.interp(times, FINE, np.r_[0, np.cumsum(speed[1:] + speed[:-1]) / 200]) / RADIUS_M
    return RADIUS_M * np.sin(yaw), RADIUS_M * (1 - np.cos(yaw)), yaw


@pytest.fixture
def table(tmp_path):
    def table(name="path.csv", **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return table


def load(file, duration_s=60, **keys):
    return load_paths({"car": RecordedMotion(file=file, **keys)}, {"car": 4.0}, duration_s)


def yaw_error(rows, yaw):
    return np.abs((rows[:, YAW] - yaw + np.pi) % (2 * np.pi) - np.pi).max()


@pytest.mark.parametrize(("noise_m", "within_m", "within_rad"), [(0, 0.15, 0.01), (0.02, 0.2, 0.03), (1, 2.5, 0.4)])
def test_slow_waypoints_with_a_stop_give_smooth_truth_that_holds_still(table, noise_m, within_m, within_rad):
    times = np.arange(61.0)
    east, north = np.array(on_circle(STOP_AND_GO, times)[:2]) + np.random.default_rng(2).normal(0, noise_m, (2, 61))
    paths = load(table(time_s=times, east_m=east, north_m=north))
    rows, (east, north, yaw) = paths.motion("car", RIGID).sample(FINE), on_circle(STOP_AND_GO)
    assert np.hypot(rows[:, 0] - east, rows[:, 1] - north).max() < within_m
    assert yaw_error(rows, yaw) < within_rad
    assert np.abs(rows[:, ACCELERATION : ACCELERATION + 2]).max() < 2.5
    standing = rows[(FINE > 28.5) & (FINE < 31.5)]
    assert not standing[:, [VELOCITY, VELOCITY + 1, YAW_RATE]].any()
    assert "residual" in paths.notices[0]


def test_rates_are_the_derivatives_of_what_they_belong_to(table):
    east, north, _ = on_circle(STOP_AND_GO, FINE[::10])
    motion = load(table(time_s=FINE[::10], east_m=east, north_m=north, up_m=east / 20)).motion("car", VehicleDynamics())
    times = np.linspace(1, 59, 333)
    slopes, rows = (motion.sample(times + 1e-5) - motion.sample(times - 1e-5)) / 2e-5, motion.sample(times)
    np.testing.assert_allclose(slopes[:, :ACCELERATION], rows[:, VELOCITY:ATTITUDE], atol=1e-6)
    np.testing.assert_allclose(slopes[:, ATTITUDE:ATTITUDE_RATE], rows[:, ATTITUDE_RATE : ATTITUDE_RATE + 3], atol=1e-6)
    assert rows[0, ATTITUDE + 1] == pytest.approx(-0.05, abs=0.003)  # uphill, so the nose is up


def test_an_ideal_imu_integrates_back_to_a_path_in_degrees(table):
    east, north, _ = on_circle(STOP_AND_GO, np.arange(61.0))
    lat, lon, _ = Origin(lat_deg=48, lon_deg=11).geodetic_from_enu(np.column_stack([east, north, 0 * east])).T
    vehicle = {
        "motion": {
            "file": str(table(t=np.arange(61), lat=lat, lon=lon)),
            "columns": {"time_s": "t", "lat_deg": "lat", "lon_deg": "lon"},
        },
        "imu": "ideal",
        "start": dict.fromkeys(["position_m", "velocity_mps", "tilt_rad", "yaw_rad"], 0),
        "filter": {"no_slip": False},
    }
    estimates = grimmsim.run(grimmsim.load({"duration_s": 60, "vehicles": {"car": vehicle}})).estimates
    assert estimates.error_m.max() < 0.05
    assert estimates.true_north_m[400] == pytest.approx(north[40], abs=0.05)


@pytest.mark.parametrize("with_yaw", [False, True])
def test_a_vehicle_that_reverses_does_not_spin_round(table, with_yaw):
    east, north, yaw = on_circle(BACK_OUT, FINE[::10])
    file = table(
        time_s=FINE[::10], east_m=east, north_m=north, **{"heading_deg": 90 - np.degrees(yaw)} if with_yaw else {}
    )
    assert yaw_error(load(file).motion("car", RIGID).sample(FINE), on_circle(BACK_OUT)[2]) < 0.02


def test_a_recorded_bumper_is_moved_to_the_centre(table):
    east, north, yaw = on_circle(([0], [10]), FINE[::10])
    file = table(time_s=FINE[::10], east_m=east + 2 * np.cos(yaw), north_m=north + 2 * np.sin(yaw))
    rows = load(file, point="front").motion("car", RIGID).sample(FINE[100:])
    assert np.abs(np.hypot(rows[:, 0], rows[:, 1] - RADIUS_M) - RADIUS_M).max() < 0.01


def test_a_clean_slalom_is_not_smoothed_away(table):
    times = FINE[::10]
    rows = load(table(time_s=times, east_m=15 * times, north_m=np.sin(2 * times))).motion("car", RIGID).sample(FINE)
    assert np.abs(rows[:, 1] - np.sin(2 * FINE))[100:-100].max() < 0.08


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda rows: rows, {"skip_s": 5}, r"line 602: the path of 'car' ends at 55 s, but the run lasts 60 s"),
        (lambda rows: rows, {"skip_s": 70}, "no stretch inside the run"),
        (lambda rows: rows.drop(range(200, 260)), {}, r"line 202: .* has a gap of 6.1 s \(`max_gap_s: 7`"),
        (lambda rows: rows.assign(east_m=rows.east_m + 90 * (rows.index == 50)), {}, "line 52: .* lies far from"),
        (lambda rows: rows.assign(east_m=rows.east_m * 100), {}, "moves at 2000 m/s; check the units"),
        (lambda rows: rows.assign(yaw_deg=90), {}, "column 'yaw_deg': points 90 degrees away"),
        (lambda rows: rows.assign(north_m=30 * np.sin(rows.time_s)), {}, r"needs 30 m/s\^2"),
        (lambda rows: rows.assign(id=rows.index % 2), {}, "holds 2 vehicles; give `id`"),
        (lambda rows: rows.assign(id="car1"), {"id": "car2"}, "did you mean 'car1'"),
    ],
)
def test_a_path_that_cannot_be_driven_is_refused(table, change, keys, message):
    rows = change(pd.DataFrame({"time_s": FINE[::10], "east_m": 20 * FINE[::10], "north_m": 0.0}))
    with pytest.raises(InputError, match=message):
        load(table(**rows), **keys)


def test_dated_files_share_a_clock_and_an_origin(table):
    origin, settings = Origin(lat_deg=48, lon_deg=11), {}
    for name, first_s, ahead_m, scale in (("a", 0, 0, "utc"), ("b", 7, 30, "gps")):
        times = np.arange(first_s, 70.0)
        lat, lon, _ = origin.geodetic_from_enu(np.outer(20 * times + ahead_m, [1, 0, 0])).T
        file = table(f"{name}.csv", time_s=times + 1.7e9 + 18 * (scale == "gps"), lat_deg=lat, lon_deg=lon)
        settings[name] = RecordedMotion(file=file, time_scale=scale)
    paths = load_paths(settings, {"a": 4.0, "b": 4.0}, 60)
    assert [paths.motion(name, RIGID).sample(FINE[:1])[0, 0] for name in "ab"] == pytest.approx([140, 170], abs=1e-3)


def test_a_file_is_read_once_until_it_changes(table):
    file = table(time_s=[0, 30, 60], east_m=[0, 300, 600], north_m=0)
    assert load(file) is load(file)
    table(time_s=[0, 30, 60], east_m=[0, 150, 300.0], north_m=0)
    assert load(file).motion("car", RIGID).sample(FINE[:1])[0, VELOCITY] == pytest.approx(5)


def test_traffic_has_its_own_sizes_and_comes_and_goes(table):
    frames = np.r_[100:400, 300:600, 900:950]
    file = table(car=np.repeat([7, 8, 9], [300, 300, 50]), frame=frames, x=frames * 5.0, y=0, size=15.0)
    columns = {"id": "car", "time_frames": "frame", "east_ft": "x", "north_ft": "y", "length_ft": "size"}
    vehicles, *_ = list_traffic(Traffic(file=file, columns=columns, frame_rate_hz=10, prefix="car"), 60)
    assert list(vehicles) == ["car7", "car8"] and vehicles["car8"]["type"]["length_m"] == 4.572
    rows = load(**vehicles["car8"]["motion"]).motion("car", RIGID).sample(np.array([19.9, 20, 49.9, 50]))
    np.testing.assert_allclose(rows[:, VELOCITY], [np.nan, 15.24, 15.24, np.nan])


def test_a_real_path_keeps_the_speed_that_was_measured_on_it(shared):
    file = shared / "data/openacc/handling_part15.csv"
    paths = load(file, 320, columns={"time_s": "Time", "east_m": "E3", "north_m": "N3"})
    rows = paths.motion("car", RIGID).sample(np.arange(3200) / 10)
    assert np.std(np.hypot(rows[:, VELOCITY], rows[:, VELOCITY + 1]) - pd.read_csv(file).Speed3[:3200]) < 0.12
    assert np.abs(rows[:, YAW_RATE]).max() < 0.4


def test_milliseconds_read_as_seconds_get_a_notice(table):
    steps = np.arange(100)
    assert "rows are 100 s apart" in load(table(time_s=100 * steps, east_m=2 * steps, north_m=0)).notices[0]
    assert "apart" not in str(load(table("right.csv", time_s=steps, east_m=2 * steps, north_m=0)).notices)


def test_times_of_day_that_pass_midnight_are_named(table):
    times = pd.date_range("2024-01-01 23:59:30", periods=90, freq="s").strftime("%H:%M:%S")
    with pytest.raises(InputError, match=r"line 32, .*pass midnight"):
        load(table(time_iso=times, east_m=10 * np.arange(90), north_m=0))


@pytest.mark.parametrize(("bridge_m", "contacts"), [(549, 0), (542, 1)])
def test_a_recording_is_laid_flat_beside_a_scripted_vehicle_and_its_bridges_still_hold(tmp_path, bridge_m, contacts):
    rows = [f"{t},low,{20 * t},50,{540 + t / 5}\n{t},high,100,{10 * t},{bridge_m}\n" for t in range(12)]
    (tmp_path / "hill.csv").write_text("time_s,id,east_m,north_m,up_m\n" + "".join(rows))
    keys = {"duration_s": 8, "traffic": {"file": str(tmp_path / "hill.csv")}}
    alone = grimmsim.run(grimmsim.load(keys))
    beside = grimmsim.run(grimmsim.load(keys | {"vehicles": {"ours": {"motion": {"start_m": 200, "speed_mps": 20}}}}))
    assert alone.table("truth").up_m.min() > 539
    assert not beside.table("truth").up_m.any()
    assert [any("laid flat" in text for text in each.warnings) for each in (alone, beside)] == [False, True]
    assert len(alone.table("collisions")) == len(beside.table("collisions")) == contacts
