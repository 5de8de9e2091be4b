"""Faults of a scanner's log and of a lane camera's, on scenes made from formulas, and the runs without each input."""

import re

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.errors import InputError
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE
from grimmsim.simulation.replay.logs import load_logs

pytestmark = pytest.mark.slow

RETURNS = ["range_m", "azimuth_rad", "range_rate_mps"]
LOOKS = ["left_m", "right_m", "heading_rad"]


def read(world, label):
    logs = load_logs(grimmsim.load(world))
    return logs.vehicles["car"].sensors[label], " | ".join(each for each in logs.notices if each.startswith(label))


def scans_of(book, places):
    """`places` gives, for a column of instants, a column for each object."""

    def seen(times_s):
        return (places(times_s) - book.at(times_s)) * np.exp(-1j * book.yaw(times_s))

    now = book.times(20)[:, None]
    points = seen(now)
    values = np.abs(points), np.angle(points), (np.abs(seen(now + 0.01)) - np.abs(seen(now - 0.01))) / 0.02
    in_view = (points.real > 15) & (np.abs(points) < 90)
    noisy = (
        each[in_view] + book.noise(0, sigma, in_view.sum())
        for each, sigma in zip(values, (0.1, 0.002, 0.05), strict=True)
    )
    return pd.DataFrame({"time_s": (now + 0 * points.real)[in_view], **dict(zip(RETURNS, noisy, strict=True))})


def posts(book):
    beside_s = np.arange(0, book.seconds + 3, 2.5)
    return scans_of(book, lambda _: book.at(beside_s) + 6j * np.exp(1j * book.yaw(beside_s)))


@pytest.mark.parametrize(
    ("column", "how", "message"),
    [
        ("range_m", np.positive, "^$"),
        ("azimuth_rad", np.negative, "azimuths have left and right flipped"),
        ("azimuth_rad", np.radians, r"azimuths are 0.01[78]\d* times.*azimuth_deg"),
        ("range_rate_mps", np.negative, "range rates have the wrong sign"),
        ("range_rate_mps", lambda rates: rates * 3.6, r"range rates are 3\.[56]"),
        ("range_m", lambda ranges: ranges * 0.7, r"ranges are 0\.(69|7)"),
        ("time_s", lambda times: times + 1.5, r"scans are stamped 1\.[45]\d s late"),
    ],
)
def test_a_mended_radar_is_the_sound_one(logbook, column, how, message):
    sound = posts(logbook)
    logbook.write("radar", sound.assign(**{column: how(sound[column])}))
    log, said = read(logbook.world(radar=logbook.log("radar", preset="thesis")), "radar")
    assert re.search(message, said) and "|" not in said
    np.testing.assert_allclose(log.returns[:, [RANGE, AZIMUTH, RANGE_RATE]], sound[RETURNS], rtol=0.05)
    assert log.times_ns[0] / 1e9 == pytest.approx(0, abs=0.1)


def test_a_scanner_with_no_range_rate_is_told_its_yaw(logbook):
    scans = posts(logbook)[["time_s", "range_m", "azimuth_rad"]]
    logbook.write("lidar", scans.assign(azimuth_rad=scans.azimuth_rad - np.radians(20)))
    log, _ = read(logbook.world(lidar=logbook.log("lidar", range_sigma_m=0.1)), "lidar")
    assert log.restated["mount"].yaw_deg == pytest.approx(20, abs=1)


def test_a_radar_tells_whose_clock_is_late(logbook):
    logbook.write("radar", posts(logbook))
    fixes = logbook.fixes()
    logbook.write("gps", fixes.assign(time_s=fixes.time_s + 0.8))
    world = logbook.world(radar=logbook.log("radar", preset="thesis"), reference="gps")
    said = " | ".join(load_logs(grimmsim.load(world)).notices)
    assert re.match(r"gps.csv: the fixes' positions are stamped 0\.[78]\d s late[^|]*`$", said)


def test_frozen_scans_are_emptied(logbook):
    scans = posts(logbook)
    stale = [scans[scans.time_s == 20].assign(time_s=each / 20) for each in range(400, 500)]
    logbook.write("radar", pd.concat([scans[scans.time_s < 20], *stale, scans[scans.time_s >= 25]]))
    log, said = read(logbook.world(radar=logbook.log("radar", preset="thesis")), "radar")
    assert said.startswith("radar.csv: from 20 to 25 s, the scans are frozen")
    assert np.flatnonzero(np.diff(log.bounds) == 0).tolist() == list(range(400, 500))


def test_with_nothing_that_stands_a_wrong_unit_is_not_laid_on_either_column(logbook):
    scans = scans_of(logbook, lambda now: logbook.at(now) + (50 + 20 * np.sin(now / 4)) * np.exp(1j * logbook.yaw(now)))
    logbook.write("radar", scans.assign(range_m=scans.range_m / 2))
    with pytest.raises(InputError, match=r"range rates are (1\.9|2).*or else the ranges are 0\.[45]"):
        read(logbook.world(radar=logbook.log("radar", preset="thesis")), "radar")


@pytest.mark.parametrize(
    ("weave_m", "sign", "message"),
    [
        (4, 1, "^$"),
        (4, -1, "flipped; that is mended"),
        (0, -1, "flipped, or else a neighbour's fixes are out of place"),
    ],
)
def test_a_neighbours_fixes_witness_a_radar_that_sees_nothing_else(logbook, weave_m, sign, message):
    def mate(now):
        return logbook.at(now) + (30 + 1j * (5 + weave_m * np.sin(now / 3))) * np.exp(1j * logbook.yaw(now))

    scans, places = scans_of(logbook, mate), mate(now := logbook.times(5))
    logbook.write("radar", scans.assign(azimuth_rad=sign * scans.azimuth_rad))
    world = logbook.world(radar=logbook.log("radar", preset="thesis"))
    logbook.write("mate", pd.DataFrame({"time_s": now, "east_m": places.real, "north_m": places.imag, "up_m": 0.0}))
    world["vehicles"]["mate"] = {"imu": "automotive", "gps": logbook.log("mate", sigma_m=0.1), "reference": "gps"}
    assert re.search(message, read(world, "radar")[1])


def looks(book):
    """In a lane that the vehicle weaves about in, and leaves for the next ones. The lane bends steadily."""
    now = book.times(10)
    headings = book.yaw(now) - np.polyval(np.polyfit(now, book.yaw(now), 5), now)
    offsets = (np.cumsum(book.speed(now) * np.sin(headings)) / 10 + 1.75) % 3.5 - 1.75
    values = np.array([1.75 - offsets, 1.75 + offsets, headings]).T + book.noise(0, [0.03, 0.03, 0.002], (len(now), 3))
    return pd.DataFrame(values, columns=LOOKS).assign(time_s=now)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (lambda v: v, "^$"),
        (lambda v: v[:, [1, 0, 2]], "offsets in the lane have left and right flipped"),
        (lambda v: v[:, [1, 0, 2]] * [1, 1, -1], "looks at the lane have left and right flipped"),
        (lambda v: v * [1, 1, -1], "headings to the lane have the wrong sign"),
        (lambda v: v * [3.28, 3.28, 1], r"offsets in the lane are 3\.[234]"),
    ],
)
def test_a_mended_lane_camera_is_the_sound_one(logbook, how, message):
    sound = looks(logbook)
    logbook.write("lane_camera", pd.DataFrame(how(sound[LOOKS].to_numpy()), columns=LOOKS).assign(time_s=sound.time_s))
    world = logbook.world(lane_camera=logbook.log("lane_camera", preset="automotive"))
    log, said = read(world | {"road": {"segments": [{"straight_m": 100}]}}, "lane_camera")
    assert re.search(message, said)
    np.testing.assert_allclose(log.rows["values"][:, :3], sound[LOOKS], rtol=0.04, atol=0.005)


def verdicts(logbook, **keys):
    warnings = grimmsim.replay(logbook.world(**keys)).warnings
    return [each for each in warnings if "run again" in each], [each for each in warnings if "is overconfident" in each]


def test_an_honest_replay_is_not_run_again(logbook):
    assert verdicts(logbook) == ([], [])


def test_the_input_whose_absence_restores_honesty_is_named(logbook):
    """Wheels that lose 1.5 % during an outage are within what the other logs allow, but not what they state."""
    now = logbook.times(20)
    speeds = logbook.speed(now) * np.where(now > 25, 0.985, 1) + logbook.noise(0, 0.02, len(now))
    logbook.write("wheels", pd.DataFrame({"time_s": now, "speed_mps": speeds}))
    logbook.write("gps", logbook.fixes(0.02))
    gps = logbook.log("gps", sigma_m=0.02, outages=[{"start_s": 25, "end_s": 40}])
    wheels = logbook.log("wheels", preset="automotive")
    [verdict], [warning] = verdicts(logbook, gps=gps, wheels=wheels, filter={"exclude_faults": False})
    assert re.match(r"wheels.csv: .* It is honest without its wheels, with a mean error of", verdict)
    assert "without each input" in warning


def test_a_reference_that_is_out_of_place_is_named_beside_the_fixes(logbook):
    truth = logbook.fixes(0)
    logbook.write("truth", truth.assign(north_m=truth.north_m + 4))
    [verdict], _ = verdicts(logbook)
    assert re.match(r"gps.csv, truth.csv: .* with `gps.correlated_sigma_m", verdict)


def test_where_no_input_is_at_fault_it_says_what_was_tried(logbook):
    truth = logbook.fixes(0)
    logbook.write("truth", truth.assign(north_m=truth.north_m + 30))
    [verdict], _ = verdicts(logbook)
    assert re.search(r"No one input is at fault.*without `no_slip`.*correlated_sigma_m.*IMU.*reference.*time_", verdict)


@pytest.mark.filterwarnings("error")
def test_a_radar_log_of_three_seconds_is_read_in_silence(new_logbook):
    book = new_logbook(seconds=3)
    book.write("radar", posts(book))
    assert read(book.world(radar=book.log("radar", preset="thesis")), "radar")[1] == ""
