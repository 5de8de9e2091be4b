"""Each fault is put into sound logs. It must be mended or named, and following the advice must leave nothing to say."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

import grimmsim
from grimmsim.errors import InputError
from grimmsim.simulation.replay.logs import load_logs

pytestmark = pytest.mark.slow

ACCEL, GYRO = ([f"{name}_{axis}_{unit}" for axis in "xyz"] for name, unit in (("accel", "mps2"), ("gyro", "radps")))
PLACE = ["east_m", "north_m"]
VELOCITY = ["velocity_east_mps", "velocity_north_mps"]


@pytest.fixture
def book(new_logbook):
    return new_logbook(seconds=100)


def read(world):
    """The car's logs, and all that was said of them."""
    logs = load_logs(grimmsim.load(world))
    return logs.vehicles["car"], " | ".join(logs.notices)


def said(world):
    try:
        return read(world)[1]
    except InputError as error:
        return f"refused: {error}"


def changed(columns, how, from_s=0, until_s=1e9):
    def change(table):
        during = table.time_s.between(from_s, until_s)
        table.loc[during, columns] = how(table.loc[during, columns].to_numpy())
        return table

    return change


def held(values):
    return values[:1].repeat(len(values), axis=0)


def with_velocities(book, sigma_m=0.3, late_s=0.0, turn_deg=0.0):
    fixes = book.fixes(sigma_m)
    times_s = fixes.time_s - late_s
    velocity = book.speed(times_s) * np.exp(1j * (book.yaw(times_s) + np.radians(turn_deg)))
    return fixes.assign(velocity_east_mps=velocity.real, velocity_north_mps=velocity.imag)


def wheels(book):
    return pd.DataFrame(
        {"time_s": (now := book.times(20)), "speed_mps": book.speed(now) + book.noise(0, 0.02, len(now))}
    )


def tables(book):
    return {"imu": book.imu(), "gps": with_velocities(book), "wheels": wheels(book), "truth": book.fixes(0)}


def spoilt(book, name, change):
    for each, table in tables(book).items():
        book.write(each, change(table) if each == name else table)
    gps = book.log("gps", sigma_m=0.3, velocity_sigma_mps=0.05)
    return book.world(gps=gps, wheels=book.log("wheels", preset="automotive"))


@pytest.mark.parametrize("sigma_m", [0.02, 0.3, 2, 5])
def test_nothing_is_said_of_sound_logs_however_noisy_the_fixes(book, sigma_m):
    world = spoilt(book, "gps", lambda _: with_velocities(book, sigma_m))
    world["vehicles"]["car"] |= {"gps": book.log("gps", sigma_m=sigma_m), "reference": "gps"}
    assert said(world) == ""


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        (
            "imu",
            changed(GYRO, np.negative, 50),
            r"^imu.csv: from (49|50) s on, .*z is minus",
        ),
        ("imu", changed(GYRO[2:], lambda w: w.clip(-0.11, 0.11)), "`gyro` z is clipped"),
        ("imu", changed(GYRO[2:], held, 30, 36), r"^imu.csv: from 30 to 36 s, the gyros' rates \(z\) are frozen"),
        ("imu", changed(ACCEL + GYRO, held, 30, 36), "refused.*all six channels are frozen"),
        ("imu", changed(ACCEL + GYRO, lambda v: np.linspace(v[0], v[-1], len(v)), 30, 31.5), "from 30.0 s, .*straight"),
        ("imu", changed(ACCEL[:1], lambda a: a + 150, 30, 30), "replaced 1 lone spike in `accel`, first line 3002"),
        ("gps", changed(PLACE, held, 30, 40), "left out 50 rows, first line 153, where the position is frozen"),
        ("gps", changed(PLACE[:1], lambda x: x + 30, 60), r"^gps.csv: at 60 s, the fixes' positions leap by (29|30)"),
        (
            "gps",
            changed(PLACE[:1], lambda x: x + 8, 40, 60),
            r"^gps.csv: from 40 to 60 s, .* out of place; .* gap [^|]*$",
        ),
        ("imu", changed(GYRO[2:], np.zeros_like), r"^refused: \S*imu.csv: the gyros' rates \(z\) are frozen"),
        ("wheels", changed(["speed_mps"], np.zeros_like), "^wheels.csv: [^|]* frozen; they are left out$"),
        ("imu", changed(ACCEL[:1], lambda a: (2 * a).round() / 2), r"^imu.csv: [^|]* \(x\) are rounded to 0.5 [^|]*$"),
        ("wheels", changed(["speed_mps"], np.round, 40), r"^wheels.csv: from 4\d s on, .* rounded to 1 m/s[^|]*$"),
        ("gps", changed(PLACE, lambda p: p.round(-1)), r"gps.csv: the fixes' positions.*`gps.sigma_m: "),
        ("gps", changed(VELOCITY, held, 30, 40), "^gps.csv: from (29|30) to 4[012] s, the fixes' velocities.*left out"),
        ("wheels", changed(["speed_mps"], held, 30, 40), "^wheels.csv: from 30 to 40 s, .*frozen; they are left out"),
        ("wheels", changed(["speed_mps"], np.zeros_like, 30, 40), "^wheels.csv: from 30 to 40 s, .*frozen"),
        ("wheels", changed(["speed_mps"], lambda v: v * 3.6, 60), r"^wheels.csv: from [56]\d .* 3\.[56].*left out"),
        ("truth", changed(PLACE, lambda p: p + 4, 30, 50), "^truth.csv: from 30 to 50 s, .* from the fixes of gps.csv"),
        ("truth", lambda table: table.assign(yaw_deg=-120), "its yaw is left out"),
    ],
)
def test_a_fault_is_named(book, name, change, message):
    assert re.search(message, said(spoilt(book, name, change)))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("imu", changed(ACCEL[1:2], np.negative)),
        ("imu", changed(GYRO, lambda w: w / 57.3)),
        ("imu", changed(GYRO, lambda w: w[:, [0, 2, 1]])),
        ("imu", changed(["time_s"], lambda t: t * 1.004)),
        ("gps", changed(VELOCITY, lambda v: v[:, ::-1])),
        ("wheels", changed(["speed_mps"], lambda v: v * 1.12)),
    ],
)
def test_a_mended_log_is_the_sound_one(book, name, change):
    def logged(car):
        samples = car.imu.samples[500:9000] * [1e-10, 0.2, 0.2, 0.2, 2, 2, 2]
        return [samples, car.gps.clear[:, 3:5] / 10, car.sensors["wheels"].rows["speed"] / 20]

    sound = tables(book)
    world = spoilt(book, name, lambda table: table)
    for each, table in sound.items():
        book.write(each, table)
    expected = logged(read(world)[0])
    book.write(name, change(sound[name].copy()))
    car, notices = read(world)
    assert re.match(f"{name}.csv: [^|]* mended", notices)
    for found, due in zip(logged(car), expected, strict=True):
        np.testing.assert_allclose(found, due, atol=0.02)


def test_two_witnesses_cannot_tell_whose_clock_is_late_and_a_third_can(book):
    world = spoilt(book, "gps", changed(["time_s"], lambda t: t + 0.6))
    assert re.match(r"gps.csv: the fixes are stamped 0.(59|6\d) s late[^|]*`$", said(world))
    del world["vehicles"]["car"]["wheels"]
    assert re.match(r"gps.csv: the fixes are stamped 0.(59|6\d) s late[^|]*`$", said(world))  # by the reference
    world["vehicles"]["car"]["reference"] = "gps"
    assert re.match(r"imu.csv: .* early, or else the fixes are .* late \(gps.csv\); the logs do not tell", said(world))


def test_a_reference_names_the_clock_and_leaves_the_filter_the_same_inputs(book):
    book.write("gps", changed(["time_s"], lambda t: t + 1)(book.fixes(0.05)))
    cars = [read(book.world(**keys))[0] for keys in ({}, {"reference": "gps"})]
    first, second = ((car.imu.times_ns[-1] - car.gps.times_ns[-1]) / 1e9 for car in cars)
    assert cars[0].gps.times_ns[0] != cars[1].gps.times_ns[0]
    assert first == pytest.approx(second, abs=0.02)


@pytest.mark.parametrize(
    ("rate_hz", "step_s", "from_s", "until_s"), [(1, 1, 42, 100), (5, 0.4, 15, 100), (5, 18, 42, 100), (1, -1, 0, 30)]
)
def test_a_step_of_the_fixes_clock_is_undone_and_the_imu_is_left_alone(book, rate_hz, step_s, from_s, until_s):
    fixes = book.fixes(0.02, rate_hz)
    book.write("gps", changed(["time_s"], lambda t: t + step_s, from_s, until_s)(fixes.copy()))
    car, notices = read(book.world(gps=book.log("gps", preset="rtk"), reference="gps"))
    assert re.match("gps.csv: [^|]* stamped [^|]* mended[^|]*$", notices)
    np.testing.assert_allclose(car.gps.times_ns / 1e9, fixes.time_s - step_s * (from_s == 0), atol=0.03)


def test_a_gap_in_the_fixes_is_no_step_of_their_clock(book):
    fixes = book.fixes(0.02)
    book.write("gps", fixes[~fixes.time_s.between(40, 58)])
    notices = said(world := book.world(gps=book.log("gps", preset="rtk")))
    assert notices == "gps.csv: the `outage` phase includes 1 gap in the fixes"
    book.write("wheels", changed(["speed_mps"], np.negative, 60)(wheels(book)))
    world["vehicles"]["car"]["wheels"] = book.log("wheels", preset="automotive")
    assert re.fullmatch(re.escape(notices) + r" \| wheels.csv: from \d+ s on, [^|]* wrong sign[^|]*", said(world))


def test_a_slow_drive_shows_its_turns(new_logbook):
    book = new_logbook(100, lambda times_s: 5 + 0 * times_s)
    book.write("imu", changed(GYRO[2:], np.negative)(book.imu()))
    assert "z is minus the logged z" in said(book.world(gps=book.write("gps", book.fixes(0.02)) | {"preset": "rtk"}))


def test_neither_the_reference_nor_a_withheld_fix_mends_anything(book):
    world = spoilt(book, "imu", changed(["time_s"], lambda t: t + 0.5))
    world["vehicles"]["car"]["gps"]["outages"] = [{"start_s": 40, "end_s": 55}]
    book.write("gps", fixes := with_velocities(book))
    mended_ns = read(world)[0].imu.times_ns
    book.write("truth", changed(["time_s"], lambda t: t + 0.5)(book.fixes(0)))
    book.write("gps", changed(PLACE, lambda p: p + 3, 41, 54)(fixes))
    np.testing.assert_array_equal(read(world)[0].imu.times_ns, mended_ns)


def test_the_sound_fixes_between_displaced_stretches_are_kept(book):
    fixes, stretches_s = book.fixes(0.02), [(15, 25), (40, 55), (70, 82)]
    for stretch_s in stretches_s:
        fixes = changed(PLACE[:1], lambda x: x + 8, *stretch_s)(fixes)
    book.write("gps", fixes)
    found = re.findall(
        r"from (\d+) to (\d+) s, [^|]* out of place", said(book.world(gps=book.log("gps", preset="rtk")))
    )
    assert sorted((int(first), int(last)) for first, last in found) == stretches_s


def test_lone_wild_fixes_are_left_to_the_filters_gate(book):
    fixes = book.fixes(0.02)
    fixes.loc[[0, 40, 41, 170, 300, 302, 420], PLACE] += book.noise(0, 30, (7, 2))
    book.write("gps", fixes)
    assert said(book.world(gps=book.log("gps", preset="rtk"))) == ""


@pytest.mark.parametrize(("name", "column"), [("gps", VELOCITY[0]), ("wheels", "speed_mps")])
def test_one_absurd_speed_is_left_out_and_a_wrong_unit_is_refused(book, name, column):
    notices = said(spoilt(book, name, changed([column], lambda v: v + 182, 30, 30)))
    assert re.fullmatch(rf"{name}.csv: left out 1 row, first line \d+, where the speed is beyond 150 [^|]*", notices)
    assert re.match("refused.*beyond 150 m/s", said(spoilt(book, name, changed([column], lambda v: v * 100, 30))))


@pytest.mark.parametrize(("late_s", "from_s", "until_s"), [(1.0, 30, 55), (-0.6, 20, 70), (1.0, 60, 100)])
def test_positions_that_are_late_over_a_stretch_are_restamped_from_leap_to_leap(book, late_s, from_s, until_s):
    fixes = book.fixes(0.02)
    during = fixes.time_s.between(from_s, until_s)
    for column in PLACE:
        fixes.loc[during, column] = np.interp(fixes.time_s[during] - late_s, fixes.time_s, fixes[column])
    book.write("gps", fixes)
    car, notices = read(book.world(gps=book.log("gps", preset="rtk"), reference="gps"))
    assert re.match(f"gps.csv: from {from_s} (to {until_s} s|s on), the fixes' positions are stamped", notices)
    np.testing.assert_allclose(car.gps.clear[:, :2] @ [1, 1j], book.at(car.gps.times_ns / 1e9), atol=0.3)
    assert "imu.csv" not in notices


def test_a_drive_of_under_a_metre_is_read(new_logbook):
    book = new_logbook(speed=lambda times_s: 0.02 + 0 * times_s)
    book.write("truth", changed(PLACE, lambda p: p + 5)(book.fixes(0)))
    book.write("gps", changed(PLACE, lambda p: p + 5)(book.fixes(0.02)))
    notices = said(book.world(gps=book.log("gps", preset="rtk")))
    assert all(re.match(r"\w+.csv: the whole path spans 0.\d+ m; if", each) for each in notices.split(" | "))


@pytest.mark.parametrize(
    ("how", "message"),
    [(lambda p: p[:, ::-1], "east and north are swapped"), (lambda p: p / 0.3048, "positions are 3.2")],
)
def test_the_fixes_are_blamed_for_their_own_frame_and_unit(book, how, message):
    book.write("gps", changed(PLACE, how)(book.fixes(0.05)))
    assert message in said(book.world(reference="gps"))


@pytest.mark.parametrize(("fault", "message"), [(None, "^$"), ("up_m", "up is minus"), (GYRO[1], "y is minus")])
def test_hills_witness_the_heights_and_the_pitch_rate(book, fault, message):
    imu, fixes = book.imu(), book.fixes(0.02)
    grade = 0.04 * np.sin(imu.time_s / 2.9)
    imu[ACCEL[0]] += 9.81 * grade
    imu[GYRO[1]] -= np.gradient(grade, imu.time_s)
    fixes["up_m"] += np.interp(fixes.time_s, imu.time_s, np.cumsum(grade * book.speed(imu.time_s)) / 100)
    for name, table in (("imu", imu), ("gps", fixes)):
        book.write(name, changed([fault], np.negative)(table) if fault in table else table)
    assert re.search(message, said(book.world(gps=book.log("gps", preset="rtk"), reference="gps")))


@pytest.mark.parametrize(
    ("name", "key", "late_s"),
    [
        *(("imu", "imu", late_s) for late_s in (0.5, -3, 18, 33)),
        ("wheels", "wheels", 1.0),
        ("truth", "reference", 0.4),
        ("truth", "reference", -18),
    ],
)
def test_following_the_advice_sets_a_clock_right(book, name, key, late_s):
    world = spoilt(book, name, changed(["time_s"], lambda t: t + late_s))
    offset_s = float(re.search(r"add (\S+) to", said(world))[1])
    assert offset_s == pytest.approx(-late_s, abs=0.06)
    world["vehicles"]["car"][key]["time_offset_s"] = offset_s
    assert said(world) == ""


def test_following_the_advice_sets_a_mount_right(book):
    world = book.world(imu=book.log("imu", preset="automotive", mount={"pitch_deg": 6, "yaw_deg": -8}))
    mount = yaml.safe_load(re.search("suggests `(.*)`", said(world))[1])
    assert list(mount.values()) == pytest.approx([0, 0, 0], abs=1)
    assert said(book.world(imu=book.log("imu", preset="automotive", mount=mount))) == ""


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[~table.time_s.between(30, 32)],
        changed(ACCEL + GYRO, held, 30, 34),
    ],
)
def test_either_way_round_a_dropout_is_accepted(book, change):
    world = spoilt(book, "imu", change)
    duration_s, max_gap_s = map(float, re.search(r"`duration_s: (\S+)`.*`max_gap_s: (\S+)`", said(world)).groups())
    assert said(world | {"duration_s": duration_s}) == ""
    world["vehicles"]["car"]["imu"]["max_gap_s"] = max_gap_s
    assert re.match(r"imu.csv: .*(bridged|frozen)", said(world))


@pytest.mark.parametrize("fault", [{"late_s": 0.8}, {"turn_deg": 12}])
def test_velocities_are_brought_to_the_time_and_north_of_the_positions(book, fault):
    book.write("gps", with_velocities(book, 0.05, **fault))
    car, notices = read(book.world(gps=book.log("gps", sigma_m=0.05, velocity_sigma_mps=0.05)))
    assert re.match("gps.csv: the fixes' velocities (are stamped|keep another north)", notices)
    np.testing.assert_allclose(car.gps.clear[:-5, 3:5], with_velocities(book)[VELOCITY][:-5], atol=0.15)


def test_a_receiver_may_hold_its_position_at_a_stop(new_logbook):
    book = new_logbook(60, lambda t: np.clip(1.5 * (np.abs(t - 30) - 8), 0, 12))
    book.write("gps", changed(PLACE, held, 22, 39)(book.fixes()))
    assert said(book.world()) == ""


def test_bunched_stamps_are_spread_evenly(book):
    imu = book.imu(200)
    bunch = np.ceil(imu.time_s / 0.016 - 1e-9)
    book.write("imu", imu.assign(time_s=bunch * 0.016 + imu.groupby(bunch).cumcount() * 1e-5))
    car, notices = read(book.world())
    assert "bunches" in notices
    np.testing.assert_allclose(car.imu.times_ns[:19_000] / 1e9, imu.time_s[:19_000], atol=0.002)


def test_a_reference_is_not_used_where_it_says_that_it_is_poor(book):
    truth = book.fixes(0)
    book.write("truth", truth.assign(sigma_m=np.where(truth.time_s.between(30, 40), 2.0, 0.02)))
    car, notices = read(book.world())
    assert "51 rows with a sigma above 0.1 m" in notices
    assert np.isnan(car.motion.sample(np.array([20.0, 35.0]))[:, 0]).tolist() == [False, True]


def test_a_frozen_receiver_costs_no_more_than_a_gap(logbook):
    logbook.write("gps", changed(PLACE, held, 20, 30)(logbook.fixes()))
    summary = grimmsim.replay(logbook.world()).summary.query("phase == 'outage'").iloc[0]
    assert summary.max_m < 5 and summary.anees < 3


def recorded(shared, name, **keys):
    return {"file": str(shared / "data" / name), **keys}


@pytest.mark.parametrize(("part", "from_s"), [("kitti", 100), ("kitti/more", 20)])
def test_a_displaced_stretch_is_found_though_the_vehicle_swerves_in_it_or_at_its_end(shared, tmp_path, part, from_s):
    gps = recorded(shared, f"{part}/gnss.csv", preset="rtk")
    fixes = pd.read_csv(gps["file"])
    fixes["north_m"] += 10 * (fixes.time_s - fixes.time_s[0]).between(from_s, from_s + 35)
    fixes.to_csv(path := tmp_path / "gnss.csv", index=False)
    car = {"imu": recorded(shared, f"{part}/imu.csv", preset="automotive"), "gps": gps | {"file": str(path)}}
    assert f"from {from_s + 1} to {from_s + 35} s, the fixes'" in said(
        {"vehicles": {"car": car | {"reference": "gps"}}}
    )


def test_real_logs_are_corrected_only_where_they_are_at_fault(shared):
    def notices(**car):
        return [each for each in said({"vehicles": {"car": car}}).split(" | ") if not re.search("simul|smooth", each)]

    gps = recorded(shared, "kitti/gnss.csv", preset="rtk")
    [filled] = notices(imu=recorded(shared, "kitti/imu.csv", preset="automotive"), gps=gps, reference="gps")
    assert "from 33.5, 195.8, 200.2, 216.8 s" in filled

    berlin = notices(
        imu="automotive",
        gps=recorded(shared, "berlin/fixes.csv", preset="urban"),
        wheels=recorded(shared, "berlin/odometry.csv", preset="automotive"),
        reference=recorded(shared, "berlin/reference.csv"),
    )
    assert "`gps.correlated_sigma_m: " in " ".join(berlin)
    columns = {"time_s": 1, "lat_deg": 3, "lon_deg": 4, "height_m": 5}
    reference = recorded(shared, "nagoya/reference.csv", gps_week=2323, columns=columns)
    nagoya = notices(imu="automotive", gps=recorded(shared, "nagoya/spp.pos", preset="urban"), reference=reference)
    assert not re.search("refused|the fixes'|the fixes are", " ".join(nagoya))

    rtk = shared / "worlds/rtk-drive.yaml"
    assert said(rtk) == ""
    rough = grimmsim.load(rtk, overrides={"vehicles.car.imu.mount.pitch_deg": 0, "vehicles.car.imu.mount.yaw_deg": 180})
    assert re.search("[89] degrees off its `mount`", load_logs(rough).notices[0])
