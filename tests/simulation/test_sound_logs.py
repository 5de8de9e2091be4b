"""Sound logs of hard drives are left as they are, and a wrong clock is not taken for frozen wheels."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.simulation.replay.logs import load_logs

pytestmark = pytest.mark.slow

drives = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/hard_drives.py")))


def exported(seed, receiver, folder):
    drives.write_logs(drives.hard_drive(seed, receiver), seed, folder)
    return folder


def accusations(logs):
    return [each for each in load_logs(grimmsim.load(logs / "replay.yaml")).notices if each.startswith("car_")]


@pytest.mark.parametrize(
    ("seed", "receiver"),
    [
        pytest.param(55, {}, id="a truck weaves under noisy fixes"),
        pytest.param(104, {"rate_hz": 1}, id="a swerve between slow fixes"),
        pytest.param(113, {"preset": "urban"}, id="bad stretches in a city"),
        pytest.param(149, {"preset": "urban"}, id="a bad stretch that a delay would move out of the drive"),
        pytest.param(2025, {}, id="a sideways force at a crawl"),
        pytest.param(2060, {}, id="a gyro's bias that only the calm samples show"),
        pytest.param(2199, {}, id="reflections that noisy accelerometers would explain"),
        pytest.param(2184, {}, id="a shift that hides a bad stretch and is not determined"),
        pytest.param(7182, {}, id="bends to either side, in which a sideways error keeps its sign"),
        pytest.param(7003, {}, id="reflections that leap as a step of the clock does"),
        pytest.param(9081, {}, id="a wild fix just before an outage"),
    ],
)
def test_sound_logs_of_a_hard_drive_are_not_accused(seed, receiver, tmp_path):
    assert accusations(exported(seed, receiver, tmp_path)) == []


def test_a_slow_error_of_the_fixes_along_the_path_is_no_wrong_clock_of_the_reference(new_logbook):
    book = new_logbook(60, lambda t: np.clip(1.5 * (np.abs(t - 30) - 8), 0, 6))
    world = book.world(gps=book.log("gps", sigma_m=0.3, correlated_sigma_m=1.5))
    fixes = book.fixes()
    shift = 5 * np.exp(0.3j)
    book.write("gps", fixes.assign(east_m=fixes.east_m + shift.real, north_m=fixes.north_m + shift.imag))
    assert load_logs(grimmsim.load(world)).notices == []
    late = book.at(fixes.time_s - 0.85)
    book.write("truth", fixes.assign(east_m=late.real, north_m=late.imag))
    book.write("gps", fixes)
    assert "if its clock is the cause, add -0.8" in load_logs(grimmsim.load(world)).notices[0]


def test_reflections_that_a_delay_and_a_mirror_fit_by_luck_move_no_fix(tmp_path):
    said = accusations(exported(1015, {}, tmp_path))
    assert not any("mended" in each for each in said)


def test_fixes_on_another_time_scale_do_not_make_a_stop_frozen_wheels(tmp_path):
    logs = exported(106, {"rate_hz": 1}, tmp_path)
    fixes = pd.read_csv(logs / "car_gps.csv")
    fixes.assign(time_s=fixes.time_s + 18).to_csv(logs / "car_gps.csv", index=False)
    said = accusations(logs)
    assert float(re.search(r"stamped (\S+) s late", said[0])[1]) == pytest.approx(18, abs=0.1)
    assert not any("frozen" in each for each in said)


@pytest.mark.parametrize("seed", [2032, 2154, 2192])
def test_fixes_that_are_18_s_late_get_no_other_log_changed(seed, tmp_path):
    fixes = pd.read_csv(exported(seed, {}, tmp_path) / "car_gps.csv")
    fixes.assign(time_s=fixes.time_s + 18).to_csv(tmp_path / "car_gps.csv", index=False)
    world = grimmsim.load(tmp_path / "replay.yaml", {"vehicles.car.reference": "gps"})
    said = [each for each in load_logs(world).notices if re.match("car_(imu|wheels)|car_gps.*(clock|stamped)", each)]
    assert [each.split(":")[0] for each in said] == ["car_gps.csv"]
