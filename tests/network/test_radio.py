import numpy as np
import pandas as pd
import pytest

from grimmsim.errors import InputError, RunError
from grimmsim.network import ledger
from grimmsim.network.accounts import USE_NAMES
from grimmsim.network.settings import NetworkSettings
from grimmsim.network.topology import link_graph
from grimmsim.records import Use

FOUR = {"a": 60, "b": 0, "c": 30, "d": 90}
ROUGH = {
    "latency_ms": {"model": "gamma", "min": 10, "mean": 300},
    "loss": {"model": "burst", "fraction": 0.2, "mean_messages": 4},
    "outages": [{"start_s": 4, "duration_s": 1}],
    "duplicates": {"fraction": 0.2, "after_ms": 0},
}


def pairs(run):
    return set(run.links.sender + run.links.receiver)


def link(run, sender, receiver):
    return run.messages.query("sender == @sender and receiver == @receiver").reset_index(drop=True)


def test_a_constant_latency_is_exact_and_gives_a_sawtooth_of_age(broadcast):
    run = broadcast({"latency_ms": 137})
    assert {arrival - sent for sent, arrival, *_ in run.heard} == {137_000_000}
    row = run.links.iloc[0]
    assert (row.sent, row.delivered, row.in_flight, row.used, row.delivery_ratio) == (100, 99, 1, 99, 1)
    assert [row.mean_latency_s, row.mean_age_s, row.max_age_s] == pytest.approx([0.137, 0.187, 0.237])
    assert link(run, "a", "b").age_s[1:-1].to_numpy() == pytest.approx(0.237)


def test_loss_is_independent_for_each_receiver_and_of_latency(broadcast):
    run = broadcast({"loss": 0.3, "latency_ms": {"model": "uniform", "max": 50}}, FOUR, duration_s=100)
    lost = (run.messages.fate == "lost").to_numpy().reshape(1000, 12)
    assert lost.mean() == pytest.approx(0.3, abs=0.015)
    assert np.abs(np.corrcoef(lost.T) - np.eye(12)).max() < 0.12
    assert run.messages.latency_s.mean() == pytest.approx(0.025, rel=0.03)


def test_total_loss_delivers_nothing(broadcast):
    run = broadcast({"loss": 1})
    assert run.heard == []
    assert list(run.links.max_burst_messages) == [100, 100]
    assert run.links.mean_latency_s.isna().all()


def test_jamming_takes_what_is_sent_within_it_and_nothing_else(broadcast):
    run = broadcast({"latency_ms": 250, "outages": [{"start_s": 1, "end_s": 1.2, "every_s": 2, "count": 2}]})
    jammed = link(run, "a", "b").query("fate == 'lost'")
    assert list(jammed.sent_s) == [1.0, 1.1, 3.0, 3.1]
    assert set(jammed.cause) == {"jamming"}
    assert broadcast({"outages": [{"start_s": 1, "duration_s": 0}]}).links.lost.sum() == 0


def test_deliveries_come_in_order_and_are_those_of_the_table(broadcast):
    run = broadcast(ROUGH, FOUR)
    assert run.heard == sorted(run.heard, key=lambda heard: (heard[1], heard[0], *heard[2:]))
    delivered = run.messages.query("fate == 'delivered'")
    both = pd.concat([delivered, delivered[delivered["arrived_twice"]]])
    listed = zip(np.rint(both.sent_s * 1e9), np.rint(both.received_s * 1e9), both.receiver, both.sender, strict=True)
    assert sorted(listed) == sorted(run.heard)
    assert delivered["arrived_twice"].mean() == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("keys", [ROUGH, {"latency_ms": 500, "loss": 0.3}], ids=["rough", "slow"])
def test_the_ages_of_a_slow_and_lossy_link_are_those_of_its_messages(broadcast, monkeypatch, keys):
    monkeypatch.setattr(ledger, "_ROWS_AT_ONCE", 500)
    run = broadcast(keys, duration_s=60)
    grid, ages = np.arange(0.5, 59.9, 0.002), []
    for ends in ("ab", "ba"):
        got = link(run, *ends).dropna(subset="received_s").sort_values("received_s")
        freshest = np.maximum.accumulate(np.r_[0, got.sent_s])
        ages += list(grid - freshest[np.searchsorted(got.received_s, grid)])
    found = run.channel.loc[0, ["age_p50_s", "age_p95_s"]].tolist()
    assert found == pytest.approx(np.percentile(ages, [50, 95]), rel=0.03)


def test_a_link_does_not_age_while_it_is_out_of_range(broadcast, monkeypatch):
    from grimmsim.network.medium.links import Links

    monkeypatch.setattr(Links, "in_range", lambda _, sent: np.full(len(sent), not 2e9 < sent.time_ns < 7e9))
    run = broadcast({"links": [{"from": "a", "to": "b", "range_m": 50}]})
    assert run.links.sent.tolist() == [51, 51]
    assert run.channel.age_p99_s[0] == pytest.approx(0.099, abs=0.002)


def test_the_running_accounts_equal_sums_over_the_messages(broadcast, monkeypatch):
    def judge(sent_ns):
        return sent_ns // 10**8 % len(Use)

    run = broadcast(ROUGH, FOUR, judge=judge)
    for row in run.links.itertuples():
        sent = link(run, row.sender, row.receiver)
        got, lost = sent.query("fate == 'delivered'"), (sent.fate == "lost").to_numpy()
        assert (row.sent, row.delivered, row.lost, row.jammed) == (100, len(got), lost.sum(), 10)
        assert (row.in_flight, row.arrived_twice) == ((sent.fate == "in_flight").sum(), sent["arrived_twice"].sum())
        assert list(got.use) == [USE_NAMES[judge(round(sent_s * 1e9))] for sent_s in got.sent_s]
        assert [getattr(row, use) for use in USE_NAMES] == [(got.use == use).sum() for use in USE_NAMES]
        latencies = [got.latency_s.mean(), got.latency_s.std(ddof=0), got.latency_s.min(), got.latency_s.max()]
        assert [row.mean_latency_s, row.std_latency_s, row.min_latency_s, row.max_latency_s] == pytest.approx(latencies)
        bursts = np.diff(np.flatnonzero(np.diff(np.r_[0, lost, 0])))[::2]
        assert (row.bursts, row.mean_burst_messages, row.max_burst_messages) == (
            len(bursts),
            bursts.mean(),
            max(bursts),
        )

        grid = np.arange(got.received_s.min(), max(9.9, got.received_s.max()), 1e-3)
        ages = grid - np.where(got.received_s.to_numpy() <= grid[:, None], got.sent_s.to_numpy(), 0).max(axis=1)
        assert [row.mean_age_s, row.max_age_s] == pytest.approx([ages.mean(), ages.max()], abs=2e-3)
        before = [now - got.sent_s[got.received_s < now].max() for now in got.received_s]
        assert got.age_s.to_numpy() == pytest.approx(before, nan_ok=True)

    monkeypatch.setattr(ledger, "_ROWS_AT_ONCE", 100)
    pd.testing.assert_frame_equal(broadcast(ROUGH, FOUR, judge=judge).messages, run.messages)
    unkept = broadcast(ROUGH, FOUR, judge=judge, keep=False)
    pd.testing.assert_frame_equal(unkept.links, run.links)
    assert not hasattr(unkept, "messages")


@pytest.mark.parametrize(
    ("keys", "places"),
    [
        ({"links": [{"from": "b", "to": "a", "loss": 0.9, "latency_ms": 5, "range_m": 10}]}, FOUR),
        ({"links": [{"from": "*", "to": "c", "outages": []}]}, FOUR),
        ({"topology": {"model": "star", "hub": "b"}}, FOUR),
        ({"range_m": 60}, FOUR),
        ({}, FOUR | {"A first": 10}),
    ],
)
def test_a_change_elsewhere_leaves_a_links_draws_as_they_were(keys, places, broadcast):
    before, after = broadcast(ROUGH, FOUR), broadcast(ROUGH | keys, places)
    kept = ["sent_s", "received_s", "fate", "arrived_twice"]
    pd.testing.assert_frame_equal(link(after, "a", "b")[kept], link(before, "a", "b")[kept])
    assert not link(broadcast(ROUGH, FOUR, seed=2), "a", "b")[kept].equals(link(before, "a", "b")[kept])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, "ab ac ad ba bc bd ca cb cd da db dc"),
        ({"range_m": 30}, "bc cb ca ac ad da"),
        ({"range_m": 29.99, "links": [{"from": "b", "to": "d", "range_m": 90}]}, "bd"),
        ({"topology": "chain"}, "bc cb ca ac ad da"),
        ({"topology": {"model": "chain", "order": ["a", "b", "c"]}}, "ab ba bc cb"),
        ({"topology": {"model": "star", "hub": "b"}, "range_m": 60}, "ab ba bc cb"),
        (
            {"topology": "list", "links": [{"from": "a", "to": "b"}, {"from": "c", "to": "d", "two_way": True}]},
            "ab cd dc",
        ),
        ({"topology": "list", "links": [{"from": "a", "to": "*"}]}, "ab ac ad"),
    ],
)
def test_topology_and_range_decide_who_hears_whom(keys, expected, broadcast):
    assert pairs(broadcast(keys, FOUR, duration_s=0.2)) == set(expected.split())


def test_the_graph_carries_each_links_settings_with_later_entries_on_top(broadcast):
    entries = [{"from": "a", "to": "*", "latency_ms": 50, "loss": 0.0}, {"from": "a", "to": "c", "latency_ms": 80}]
    keys = {"latency_ms": 20, "topology": {"model": "star", "hub": "a"}, "links": entries}
    graph = link_graph(NetworkSettings.model_validate(keys), ["a", "b", "c"])
    expected = {("a", "b"): 50, ("a", "c"): 80, ("b", "a"): 20, ("c", "a"): 20}
    assert {(start, end): latency for start, end, latency in graph.edges(data="latency_ms")} == expected
    links = broadcast(keys, {"a": 0, "b": 10, "c": 20}).links.set_index(["sender", "receiver"])
    assert (links.mean_latency_s * 1e3).to_dict() == pytest.approx(expected)


def test_only_present_vehicles_with_radios_in_range_take_part(broadcast):
    run = broadcast({"range_m": 50}, {"a": 0, "b": (0, 10), "c": (5, 0, (2, 3.95)), "d": 10}, silent=["d"])
    assert link(run, "a", "b").sent_s.max() == 5
    assert link(run, "a", "c").sent_s.agg(["min", "max"]).tolist() == [2, 3.9]
    assert "d" not in "".join(pairs(run))


def test_a_broadcast_costs_its_bytes_once_however_many_hear_it(broadcast):
    run = broadcast({"range_m": 40}, FOUR | {"e": 1000})
    assert list(run.radios.bytes_per_s) == [1000, 1010, 1020, 1030, 1040]
    assert set(link(run, "c", "a").size_bytes) == {102}


def test_a_lone_radio_and_a_run_with_no_messages_give_empty_tables(broadcast):
    for run in (broadcast({"topology": "chain"}, silent=["b"]), broadcast({}, duration_s=0)):
        assert len(run.messages) == len(run.links) == 0


def test_links_that_cannot_exist_are_refused(broadcast):
    with pytest.raises(InputError, match=r"links.0.to: .* 'rovr'; did you mean 'rover'"):
        broadcast({"links": [{"from": "base", "to": "rovr"}]}, {"base": 0, "rover": 9})
    with pytest.raises(InputError, match="the chain has no link from 'a' to 'b'"):
        broadcast({"topology": "chain", "links": [{"from": "a", "to": "b", "loss": 0.1}]}, FOUR)


def test_without_true_positions_a_users_model_is_given_no_distance_and_the_run_warns(broadcast):
    distances_m = []

    class Mine:
        def lost(self, messages):
            distances_m.extend(messages.distance_m)
            return False

        def delays_s(self, messages):
            return messages.distance_m / 3e8

    assert broadcast({"loss": {"code": Mine}}).warnings == []
    assert set(distances_m) == {20}
    distances_m.clear()
    (warning,) = broadcast({"loss": {"code": Mine}}, placed=False).warnings
    assert "Mine is given NaN as distance_m" in warning
    assert len(distances_m) == 200 and np.isnan(distances_m).all()
    with pytest.raises(RunError, match="lack true positions"):
        broadcast({"latency_ms": {"code": Mine}}, placed=False)
