"""Runs each example with one seed, in an empty folder, and holds what it prints to what it claims to show."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
NUMBER = re.compile(r"-?\d+(?:\.\d+)?|nan", re.IGNORECASE)

pytestmark = pytest.mark.slow


@pytest.fixture
def lines_of(tmp_path, monkeypatch, capsys):
    def run(name):
        example = EXAMPLES / f"{name}.py"
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [str(example), "1"])
        runpy.run_path(str(example), run_name="__main__")
        if f"{name}.png" in example.read_text():
            assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return capsys.readouterr().out.splitlines()

    return run


def numbers(lines, count):
    """The last `count` numbers of each line that ends with so many, as an array."""
    ends = [line.split()[-count:] for line in lines]
    return np.array([end for end in ends if len(end) == count and all(map(NUMBER.fullmatch, end))], float)


def test_every_example_has_a_test_here():
    tests = [name for name in globals() if name.startswith("test_")]
    for example in EXAMPLES.glob("*.py"):
        assert any(name.startswith(f"test_{example.stem}_") for name in tests), example.name


def test_aided_filter_is_held_by_aid_and_counts_it(lines_of):
    lines = lines_of("aided_filter")[2:]
    assert [line.split()[0] for line in lines] == ["aided", "flat", "own"]
    aided, flat, own = numbers(lines, 3)
    assert aided[0] < min(2, flat[0] / 3)
    assert aided[2] == pytest.approx(own[2], rel=0.15)
    assert np.isnan(flat[2])  # it never says what it made of a message


def test_cut_in_scenarios_turn_red_when_the_car_comes_in(lines_of):
    swerve, drift = ([float(s) for s in re.findall(r"red at (\S+)", line)] for line in lines_of("cut_in_scenarios")[:2])
    assert swerve == pytest.approx([10.7, 16.7], abs=0.7)
    assert drift == pytest.approx([9.5], abs=0.7)


def test_delay_policies_show_that_ignoring_latency_costs_speed_times_latency(lines_of):
    table = numbers(lines_of("delay_policies"), 7)
    latency_s = table[:, 0] / 1000
    errors_m, anees = table[:, 1:4], table[:, 4:]
    assert latency_s.tolist() == [0, 0.05, 0.1, 0.2, 0.5, 1]
    assert np.ptp(errors_m[0]) < 0.05
    assert (errors_m[:, :2] < 1.5).all()
    assert (anees[:, :2] < 2).all()
    assert errors_m[2:4, 2] == pytest.approx(20 * latency_s[2:4], rel=0.4)
    assert (errors_m[4:, 2] > 4 * errors_m[4:, 0]).all()
    assert anees[3, 2] > 10


def test_four_phases_show_the_imm_beating_each_model_alone(lines_of):
    *alone, imm, right_model, measurements = numbers(lines_of("four_phases"), 5)[:, -1]
    assert len(alone) == 5
    assert measurements == pytest.approx(np.sqrt(np.pi / 2), rel=0.1)  # Rayleigh's mean, for 1 m on each axis
    assert right_model < imm < min(alone)
    assert imm < 0.6 * measurements


def test_own_filter_follows_gps_and_drifts_without_it(lines_of):
    lines = lines_of("own_filter")[2:]
    assert [line.split()[-3] for line in lines] == ["flat", "own", "unaided"] * 2
    with_gps_m, (flat_m, own_m, unaided_m) = numbers(lines, 2)[:, 0].reshape(2, 3)
    assert with_gps_m == pytest.approx(0.65, abs=0.3)
    assert own_m < 1.5
    assert 3 < flat_m < 30
    assert 3 < unaided_m < 30


def test_string_stability_follows_ploegs_gain(lines_of):
    gains = [float(re.search(r"passes on (\S+)", line)[1]) for line in lines_of("string_stability")]
    s = 2j * np.pi * 0.2
    loop = (0.2 + 0.7 * s) / (s**2 * (1 + 0.5 * s))
    delays_s = np.array([0, 0.125, 0.25, 0.375]) + 0.05
    assert gains == pytest.approx(abs((loop + np.exp(-s * delays_s)) / ((1 + loop) * (1 + 0.5 * s))), abs=0.05)
    assert gains[0] < 1 < gains[-1]


def test_thesis_table_has_the_order_and_rough_size_of_the_printed_one(lines_of):
    lines = lines_of("thesis_table")
    ours = numbers([line for line in lines if " ours " in line], 12)
    printed = numbers([line for line in lines if " thesis " in line], 10)
    assert len(ours) == len(printed) == 4
    ins_m, gps_m, grimm_m, split_ci_m = ours[:, 0:8:2].T
    assert (np.abs(np.log(ours[:, 0:6:2] / printed[:, 0:6:2])) < np.log(2.5)).all()
    assert (np.maximum(grimm_m, split_ci_m) < ins_m / 4).all()
    assert ours[:, 8] == pytest.approx(100 * grimm_m / ins_m, rel=0.03)
    assert ours[:, 10] == pytest.approx(100 * grimm_m / gps_m, rel=0.03)


def test_warning_time_is_bought_with_false_alarms(lines_of):
    rules = numbers(lines_of("warning_time"), 4).reshape(3, 6, 4)
    _, warning_s, false_alarms, misses = np.moveaxis(rules, 2, 0)
    thesis, default, on_truth = range(3)
    assert not misses[:, :4].any() and not misses[on_truth].any()
    assert ((warning_s > -0.3) & (warning_s < 1.7)).all()  # the car's body enters 1.7 s after it starts to move
    assert (np.diff(warning_s[on_truth]) < 0).all()
    assert false_alarms[thesis, 0] > 5 * false_alarms[thesis, -1]
    assert false_alarms[default].sum() < false_alarms[thesis].sum() / 10


def test_own_controller_stops_behind_the_leader_as_ours_does(lines_of):
    table = numbers(lines_of("own_controller"), 3)
    assert table.shape == (2, 3)
    assert table[:, 1] == pytest.approx(4.2, abs=2.5)
    assert table[0, 0] != table[1, 0]


def test_own_monitor_warns_sooner_the_further_it_looks(lines_of):
    now_s, ahead_s, _ = numbers(lines_of("own_monitor"), 3)[:, 0]
    assert now_s == pytest.approx(0, abs=0.3)
    assert ahead_s > now_s + 0.3


def test_own_fusion_is_honest_where_the_kalman_update_is_not(lines_of):
    ci, kalman, mine, own = numbers(lines_of("own_fusion"), 2)
    assert max(ci[0], mine[0], own[0]) < 1.5
    assert mine[1] < 1.5 < 5 < kalman[1]


def test_own_association_is_scored_by_the_true_identities(lines_of):
    mine, own = numbers(lines_of("own_association"), 3)
    assert (mine != own).any()
    assert 0 <= mine[2] <= own[2] <= 1


def test_own_trigger_sends_least_and_loses_little(lines_of):
    always, cam, mine = numbers(lines_of("own_trigger"), 2)
    assert always[0] == 1200
    assert mine[0] == pytest.approx(30 + 300 + 60, abs=15)  # the base before and in the outage, and the rover
    assert mine[0] < cam[0]
    assert mine[1] == pytest.approx(always[1], rel=0.05)


def test_own_payload_names_the_track_that_ours_finds(lines_of):
    *table, sizes = lines_of("own_payload")
    own, mine = numbers(table, 2)
    assert mine == pytest.approx(own, abs=0.02)
    without, with_name = map(int, sizes.split()[-2:])
    assert with_name == without + 6


def test_own_sensor_holds_the_rover_through_the_outage(lines_of):
    own, without = numbers(lines_of("own_sensor"), 2)
    assert own[0] < min(1, without[0] / 5)
    assert own[1] < 3
