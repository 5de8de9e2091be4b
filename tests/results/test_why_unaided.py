"""Each instant says why a filter had no aid, and warnings take their reasons from there."""

import numpy as np
import pandas as pd
import pytest

import grimmsim
from grimmsim.fusion.uses import UseLog
from grimmsim.records import ESTIMATE, HEADER, NO_GPS_HOPS, Bulletin, Heard, Use
from grimmsim.results.aid_graph import aid_graph, depth
from grimmsim.results.aid_words import AID_STATES
from grimmsim.results.findings import DROPPED, NEVER_AIDED, WRONG_TRACK
from grimmsim.results.hops import Chains, Offers
from grimmsim.results.result import Result

KIT = {"imu": "automotive", "gps": "rtk"}
PAIR = {
    "duration_s": 8,
    "vehicles": {
        "base": {"motion": {"start_m": 0, "speed_mps": 10}, "radar": "delphi-esr", **KIT},
        "rover": {"motion": {"start_m": 30, "speed_mps": 10}, **KIT},
    },
}
OUTAGE = {"vehicles.rover.gps.outages": [{"start_s": 3, "end_s": 8}]}


def run(world, changes=None, seed=1):
    return grimmsim.run(grimmsim.load(world, changes), seed=seed)


def rows(result, vehicle="rover", name="own", start_s=0.0, end_s=np.inf):
    estimates = result.estimates
    chosen = (estimates["vehicle"] == vehicle) & (estimates["filter"] == name)
    return estimates[chosen & estimates["time_s"].between(start_s, end_s)]


def warned(result, kind):
    return [each for each in result.findings if each.kind == kind]


def test_every_use_has_its_words():
    assert {use.name.lower() for use in Use} <= set(AID_STATES)


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"network.loss": 1}, "lost"),
        ({"network.outages": [{"start_s": 1, "end_s": 8}]}, "jammed"),
        ({"network.range_m": 10}, "no_message"),
        ({"network.latency_ms": 2200}, "too_old"),
        ({"vehicles.rover.motion.start_m": -30}, "not_seen"),
        ({"vehicles.rover.radio": False}, "no_radio"),
    ],
)
def test_the_tables_and_the_warning_give_the_true_reason(changes, state):
    result = run(PAIR, OUTAGE | changes | {"record.messages": False, "record.aid": False})
    assert set(rows(result, start_s=4)["aid"]) == {state}
    assert set(rows(result, end_s=2.9)["aid"]) == {"no_radio" if state == "no_radio" else "not_needed"}
    (finding,) = warned(result, NEVER_AIDED)
    states = result.table("aid_states").query("vehicle == 'rover' and phase == 'outage'").set_index("aid")
    assert states["share"][state] == pytest.approx((rows(result, start_s=3)["aid"] == state).mean())
    share = "100" if states["share"][state] == 1 else f"{100 * states['share'][state]:.1f}"
    assert f"For {share} % of that time, {AID_STATES[state]}" in finding.text


def test_a_filter_that_knows_better_than_its_neighbour_gets_no_warning():
    car = {"vehicles.rover.wheels": "automotive", "vehicles.rover.lane_camera": "automotive"}
    result = run(PAIR, OUTAGE | car | {"vehicles.base.gps": "automotive", "duration_s": 4})
    assert set(result.table("aid")["use"]) == {"no_gain"}
    assert not warned(result, NEVER_AIDED)


def test_a_filter_that_trusts_degraded_gps_is_not_said_to_lack_a_neighbour():
    degraded = {"vehicles.rover.gps.outages": [{"start_s": 3, "end_s": 8, "noise_scale": 1.5, "flagged": False}]}
    result = run(PAIR, degraded | {"record.estimates": False})
    assert set(result.messages["use"]) == {"not_needed"}
    (finding,) = warned(result, NEVER_AIDED)
    assert finding.text.endswith(f"For 100 % of that time, {AID_STATES['not_needed']} (`not_needed`).")


def test_aid_counts_from_its_arrival_and_each_filter_has_its_own_reason():
    compare = ["unaided", {"name": "hasty", "max_age_s": 0.5}]
    jammed = {"network.latency_ms": 1000, "network.outages": [{"start_s": 5.5, "end_s": 8}]}
    result = run(PAIR, OUTAGE | jammed | {"vehicles.rover.compare": compare, "vehicles.rover.clock.offset_ms": 2})
    arrivals_s = result.messages.query("receiver == 'rover' and use == 'used'")["received_s"].to_numpy()
    own = rows(result)
    ages_s = own["time_s"].to_numpy()[:, None] - arrivals_s
    assert (own["aid"] == "used").tolist() == ((ages_s > -1e-6) & (ages_s < 0.5 + 1e-6)).any(axis=1).tolist()
    assert (own["aid"] == "used").sum() > 5
    assert set(own["aid_track"][own["aid"] == "used"]) == {"right"}
    assert set(rows(result, start_s=7)["aid"]) == {"jammed"}
    assert set(rows(result, name="unaided")["aid"]) == {"off"}
    assert set(rows(result, name="hasty", start_s=4, end_s=6)["aid"]) == {"too_old"}


def test_an_offer_is_unsure_only_below_the_least_probability():
    crowd = {
        "vehicles.rover.gps": "automotive",
        "vehicles.rover.filter": {"aid": "always", "lock": {"least_probability": 0.6}},
        "vehicles.stranger": {"motion": {"start_m": 31, "lane": 1, "speed_mps": 10}},
    }
    aid = run(PAIR, crowd).table("aid")
    refused = aid[aid["use"].isin(["unsure", "not_worth_risk"])]
    assert (refused["use"] == "not_worth_risk").any()
    assert ((refused["use"] == "unsure") == (refused["offer_probability"] < 0.6)).all()
    assert (refused["probability"][refused["use"] == "unsure"] < 0.6).all()


def test_aid_from_a_wrong_track_is_marked_counted_and_warned_of_without_a_lock():
    summary = pd.DataFrame({"vehicle": ["b"], "filter": ["own"], "phase": ["outage"]})
    aid = pd.DataFrame({"time_s": [1.0, 2.0, 3.0], "right_track": [True, False, False]}).assign(
        vehicle="b", sender="a", filter="own", use="used", locked=False, hops=0, direction="sender_sees_me"
    )
    result = Result("name: x", 1, {}, {"summary": summary, "aid": aid})
    assert aid_graph(result).edges["a", "b"]["wrong"] == 2
    assert "in 2 of 3 updates, first at 2.0 s" in warned(result, WRONG_TRACK)[0].text


ALONE = {"duration_s": 6, "vehicles": {"car": {"motion": {"speed_mps": 20}, "wheels": "automotive", **KIT}}}


def test_late_fixes_are_an_outage_and_are_warned_of():
    result = run(ALONE, {"vehicles.car.gps.latency_ms": 2500})
    assert set(result.summary["phase"]) == {"all", "outage"}
    assert set(result.table("truth")["phase"]) == {"outage"}
    fixes = result.table("inputs").set_index("kind").loc["gps"]
    assert fixes["arrived"] == fixes["out_of_time"] == result.table("filters")["too_old"].item() > 0
    (finding,) = warned(result, DROPPED)
    assert f"dropped all of its GPS fixes: of {fixes['arrived']}, {fixes['arrived']} were" in finding.text


def test_fixes_that_are_later_than_the_run_is_long_are_an_outage_too():
    result = run(ALONE, {"vehicles.car.gps.latency_ms": 20_000})
    assert set(result.summary["phase"]) == {"all", "outage"}
    assert "'car' never gets a fix in time: see its `gps.latency_ms`" in result.warnings


@pytest.mark.parametrize(
    ("changes", "dropped"),
    [
        ({"vehicles.car.gps.latency_ms": 1500}, []),
        ({"vehicles.car.wheels.latency_ms": 2500}, ["Filter 'own' of car dropped all of its wheel speeds"]),
        (
            {"vehicles.car.gps.latency_ms": 500, "vehicles.car.compare": [{"name": "hasty", "max_age_s": 0.3}]},
            ["Filter 'hasty' of car dropped all of its GPS fixes"],
        ),
    ],
)
def test_any_dropped_input_is_named_and_the_phase_is_that_of_the_own_filter(changes, dropped):
    result = run(ALONE, changes)
    assert [each.text.partition(":")[0] for each in warned(result, DROPPED)] == dropped
    assert set(result.summary["phase"]) == {"all", "gps"}


def test_hops_that_run_round_a_loop_are_none():
    """Three cars in a row see each other. The last one's GPS outlasts the others', and then goes too."""
    radars = [{"preset": "delphi-esr", "name": "front"}]
    cars = {
        name: {"motion": {"start_m": 30 * place, "speed_mps": 10}, "radar": radars, **KIT}
        | {"gps": {"preset": "rtk", "outages": [{"start_s": start_s, "end_s": 9}]}}
        for place, (name, start_s) in enumerate({"a": 6, "b": 3, "c": 3, "d": 3, "e": 3}.items())
    }
    result = run({"duration_s": 9, "vehicles": cars})
    assert [rows(result, name, start_s=5.5)["hops"].iloc[0] for name in "abcde"] == [0, 1, 2, 3, 4]
    assert depth(aid_graph(result)) == 4
    late = result.estimates.query("time_s > 7.2")
    assert set(late["hops"]) == set(result.table("aid").query("time_s > 7.2")["hops"]) == {NO_GPS_HOPS}


def test_aid_that_goes_back_towards_the_fix_adds_no_hop():
    """As under `joint`, where a vehicle uses all its neighbours."""
    links = [("a", "b", 0), ("b", "a", 1), ("b", "c", 1), ("c", "b", 2)]
    aid = pd.DataFrame(links, columns=["sender", "vehicle", "hops"]).assign(
        time_s=1.0, filter="own", use="used", direction="sender_sees_me"
    )
    graph = aid_graph(Result("name: x", 1, {}, {"summary": pd.DataFrame({"filter": ["own"]}), "aid": aid}))
    assert [graph.edges[sender, aided]["hops"] for sender, aided, _ in links] == [1, None, 2, None]


def test_true_hops_are_the_shortest_paths_that_networkx_finds():
    import networkx as nx

    draws = np.random.default_rng(1)
    times_s = draws.integers(0, 100, 400) / 10
    senders, receivers = draws.integers(0, 9, 400), draws.integers(1, 9, 400)
    chains = Chains(Offers(times_s, senders, receivers, np.where(senders == 0, 0, 17)), window_s=0.5)
    found = set()
    for time_s in np.arange(100) / 10:
        recent = (times_s <= time_s) & (times_s > time_s - 0.55)
        graph = nx.DiGraph([(0, 0), *zip(senders[recent], receivers[recent], strict=True)])
        expected = [nx.shortest_path_length(graph, 0).get(node, NO_GPS_HOPS) for node in range(1, 9)]
        assert chains.true_hops(np.arange(1, 9), np.full(8, time_s), np.full(8, 17)).tolist() == expected
        found |= set(expected)
    assert found >= {1, 2, 3, 4, NO_GPS_HOPS}


def test_a_use_is_read_only_when_no_rewind_can_change_it():
    log, bulletin = (
        UseLog(max_age_s=2, message_rate_hz=10),
        Bulletin(0, 0, np.zeros(1, HEADER), np.zeros(1, ESTIMATE), []),
    )
    heard = [Heard(step * 10**7, bulletin, np.zeros(1, int), np.zeros(1, np.int8)) for step in range(1000)]
    for step, each in enumerate(heard):
        log.add(each)
        heard[max(step - 400, 0)].uses[:] = Use.USED
        log.settle(each.stamp_ns)
    log.settle(10 * 10**9)  # it looks once a second
    assert 400 < log.counts[Use.USED] == log.counts.sum() == len(log.sound)
