import pickle

import numpy as np
import pytest

import grimmsim

SOON = {"duration_s": 10, "vehicles.car.motion.maneuvers.0.at_s": 5}  # its centre crosses the line at 7 s
STAYS = {"vehicles.car.motion.maneuvers": [], "vehicles.car.motion.keep_abreast": True}
OUTAGE = {"vehicles.follow.gps.outages": [{"start_s": 1, "end_s": 100}]}
AUTOMOTIVE = {"vehicles.lead.gps": "automotive", "vehicles.follow.gps": "automotive"}
BUMPER_RADAR = {"vehicles.follow.radar": "delphi-esr"}
BEND = {"road": {"segments": [{"straight_m": 80}, {"arc_m": 900, "radius_m": 250}]}}
RELAYED = {"vehicles.follow.radar.fov_deg": 4, "vehicles.lead.radar": "thesis"}


def run(overrides, seed=1):
    return grimmsim.run(grimmsim.load("cut-in", SOON | overrides), seed=seed)


def reds(result, monitor="own"):
    return result.alerts.query("level == 'red' and monitor == @monitor")


@pytest.mark.parametrize(
    "overrides",
    [{}, {"network.latency_ms": 300, "network.loss": 0.3}, {"network.loss": 1}, OUTAGE, {"road.yaw_deg": 180}],
    ids=["plain", "poor link", "no link", "outage", "west"],
)
def test_a_cut_in_is_red_before_it_crosses_the_line(overrides):
    result = run(overrides)
    (red,) = reds(result).itertuples()
    assert (red.object, red.seen_by, red.vehicle) == ("car", "follow", "follow")
    assert 5.5 < red.time_s < 6.8
    assert red.lateral_mps < -0.5
    assert red.gap_m == pytest.approx(10.5, abs=0.7)
    (event,) = result.table("cut_ins").itertuples()
    assert event.time_s == pytest.approx(7.0, abs=0.01)
    assert event.warning_s == pytest.approx(7.0 - red.time_s, abs=0.01)


def test_algorithm_1_on_truth_turns_red_when_the_true_speed_passes_the_threshold():
    printed = {"name": "printed", "rule": "thesis", "bulge_m": 0, "on_truth": True}
    result = run({"platoons.convoy.compare": [printed]})
    share = (1 - np.sqrt(1 - 4 * np.sqrt(0.5 * 4 / 3.5 / 30))) / 2  # of a minimum-jerk shift, at 0.5 m/s
    assert 0 <= reds(result, "printed").time_s.item() - (5 + 4 * share) < 0.05


def test_compared_monitors_change_neither_the_own_one_nor_what_counts_as_a_cut_in():
    alone = run({})
    both = run({"platoons.convoy.compare": [{"name": "wide", "danger_offset_m": 4, "ahead_m": 20}]})
    assert both.alerts.query("monitor == 'own'").time_s.tolist() == alone.alerts.time_s.tolist()
    assert both.table("cut_ins").time_s.tolist() == alone.table("cut_ins").time_s.tolist() * 2
    assert set(both.alerts.object.dropna()) == {"car"}  # the leader, inside the longer zone, is no threat


@pytest.mark.parametrize("start_m", [15, 29], ids=["beside the gap", "abreast of the leader"])
def test_a_car_that_stays_in_the_next_lane_is_yellow_through_a_bend(start_m):
    for seed in (1, 2, 3):
        alerts = run(STAYS | BEND | AUTOMOTIVE | {"vehicles.car.motion.start_m": start_m}, seed).alerts
        assert set(alerts.level[1:]) - {"green"} == {"yellow"}
        assert set(alerts.object.dropna()) == {"car"}


def test_a_car_that_only_the_leader_sees_is_reported_later_by_the_latency():
    delays_s = []
    for seed in range(1, 7):  # a track is carried on over the latency, so a single red need not be later
        prompt, late = (reds(run(RELAYED | {"network.latency_ms": ms}, seed)).iloc[0] for ms in (0, 300))
        assert (prompt.seen_by, prompt.object) == (late.seen_by, late.object) == ("lead", "car")
        delays_s.append(late.time_s - prompt.time_s)
    assert 0.1 < np.mean(delays_s) < 0.45


def test_a_follower_with_no_radar_is_warned_by_the_leaders():
    result = run({"vehicles.follow.radar": None, "vehicles.lead.radar": "thesis"} | AUTOMOTIVE)
    assert 5.5 < reds(result).time_s.item() < 7


@pytest.mark.parametrize("overrides", [AUTOMOTIVE, OUTAGE], ids=["wandering GPS", "outage"])
def test_broadcasts_carry_the_path_on_while_the_leader_is_hidden(overrides):
    result = run(BUMPER_RADAR | BEND | overrides | {"duration_s": 20, "vehicles.car.motion.keep_abreast": True})
    assert "lead" not in set(result.table("tracks").query("time_s > 11").object)
    assert result.alerts.iloc[-1][["level", "object"]].tolist() == ["red", "car"]
    assert result.alerts.time_s.iloc[-1] < 7.3
    zones = result.table("zones").query("time_s > 11")
    assert not zones.query("time_s < 13.5").stale.any()
    assert zones.stale.iloc[-1] == (overrides is OUTAGE)  # in the end, its own drift makes the broadcasts useless
    zones = zones[~zones.stale]
    assert (zones.left_m - zones.forward_m**2 / 500).abs().max() < 1.2


def test_the_path_is_stale_while_the_leader_is_neither_seen_nor_heard():
    result = run(BUMPER_RADAR | {"duration_s": 20, "network.outages": [{"start_s": 12, "duration_s": 5}]})
    stale = result.table("zones").query("stale and time_s > 1").time_s
    assert (stale.min(), stale.max()) == pytest.approx((13, 17), abs=0.25)
    assert result.table("monitor_scores").stale_s.item() == pytest.approx(4, abs=0.3)
    assert any("stale path" in warning for warning in result.warnings)
    assert result.alerts.level.iloc[-1] == "red"


def test_a_platoon_that_changes_lane_or_stops_raises_nothing():
    def moves(at_s):
        return [{"at_s": at_s, "duration_s": 4, "shift_m": -3.5}, {"at_s": 8, "duration_s": 6, "speed_mps": 0}]

    both = {"vehicles.lead.motion.maneuvers": moves(2), "vehicles.follow.motion.maneuvers": moves(3.4)}
    result = run(STAYS | both | {"duration_s": 18})
    assert reds(result).empty
    assert result.table("cut_ins").empty


@pytest.mark.parametrize(
    ("name", "expected"), [("thesis-swerve", "yellow red yellow green red"), ("thesis-drift", "green red yellow")]
)
def test_the_thesiss_scenarios_give_its_levels(name, expected):
    alerts = grimmsim.run(grimmsim.load(name)).alerts
    assert " ".join(alerts.query("monitor == 'truth'").level) == expected
    assert " ".join(alerts.query("monitor == 'own'").level).endswith(expected)


@pytest.mark.slow
def test_a_monitor_that_the_envelope_blinds_says_so():
    result = run({"duration_s": 1, "vehicles.follow.tracker.association": "envelope"})
    assert any("blind to vehicles with no radio" in warning for warning in result.warnings)


def test_a_monitor_can_be_turned_off_and_its_tables_pickle():
    assert "cut_ins" not in run({"duration_s": 1, "platoons.convoy.monitor": False}).tables
    assert len(pickle.loads(pickle.dumps(run({"duration_s": 1}))).table("zones")) == 5 * 12
