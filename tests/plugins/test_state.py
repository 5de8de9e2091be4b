"""A plug-in keeps its state in `self`, and need not know that filters rewind or that radios drop messages."""

import numpy as np
import pytest

import grimmsim
from grimmsim.plugins import Bias, Update
from grimmsim.world.dump import plain

LATE = {"network.latency_ms": {"model": "uniform", "min": 20, "max": 450}, "network.loss": 0.1}


class Counting:
    """What it returns shows how often it has been called. Its state is a list from its options, and a generator."""

    def __init__(self, calls):
        self.calls, self.rng = calls, np.random.default_rng(1)

    def share(self):
        self.calls.append(self.rng.uniform())
        return (len(self.calls) + self.calls[-1]) % 10 / 10


class Rule(Counting):
    def fuse(self, prior, aid):
        weight = 0.001 + 0.05 * self.share()
        P, H, R = prior.covariance / (1 - weight), aid.jacobian, aid.noise / weight
        gain = np.linalg.solve(H @ P @ H.T + R, H @ P).T
        return Update(gain, P - gain @ H @ P, weight)


class Doubting(Counting):
    """Never sure, so that the filter runs its fallback too."""

    def associate(self, candidates):
        return (candidates.distances < 20) * (0.75 + 0.24 * self.share())


class Altimeter(Counting):
    biases = (Bias(1.0, 30.0),)

    def measure(self, truth, rng):
        return rng.normal(self.predict(truth), 0.1)

    def predict(self, pose):
        return pose.position[2] + pose.biases[0]

    def noise(self, pose):
        return 0.01 + self.share()


def plugged(key, code):
    return {key: {"code": code, "options": {"calls": []}}}


def read_often_and_seldom(pair, states, **mine):
    """The states, once a second, of compared filters: only the recorder reads those. Two of them are alike."""
    compare = [{"name": name, **mine} for name in ("mine", "twin")]
    rover = {"start.position_m": 8, "gps": None, "sensor": {**plugged("it", Altimeter)["it"], "latency_ms": 230}}
    worlds = (pair(LATE | {"record.rate_hz": hz}, **rover, compare=compare) for hz in (20, 1))
    often, seldom = map(grimmsim.run, worlds)
    return states(often, "mine")[::20], states(seldom, "mine"), states(seldom, "twin"), seldom


@pytest.mark.parametrize(
    "mine",
    [
        {},
        plugged("fusion", Rule),
        plugged("association", Doubting),
        plugged("fusion", Rule) | plugged("association", Doubting),
    ],
    ids=["sensor", "fusion", "association", "all"],
)
def test_results_do_not_depend_on_when_a_filter_is_read(pair, states, mine):
    often, seldom, twin, result = read_often_and_seldom(pair, states, **mine)
    assert (often == seldom).all()
    assert (twin == seldom).all()
    used = result.table("aid").query("filter == 'mine' and use == 'used'")
    assert len(used) > 20
    assert not used["locked"].all()  # so the fallback ran


def test_state_that_is_kept_outside_self_would_show(pair, states):
    calls = []

    class Leaking(Rule):
        def share(self):
            calls.append(None)
            return len(calls) % 10 / 10

    often, seldom, _, _ = read_often_and_seldom(pair, states, **plugged("fusion", Leaking))
    assert (often != seldom).any()


def test_a_rule_meets_late_messages_in_the_order_of_their_times(pair):
    class InOrder(Rule):
        def fuse(self, prior, aid):
            self.calls.append(aid.sender.time_s)
            assert self.calls == sorted(set(self.calls))
            return Update(np.zeros(aid.jacobian.T.shape), prior.covariance, len(self.calls) / 100)

    result = grimmsim.run(pair(LATE, filter=plugged("fusion", InOrder)))
    assert (np.diff(result.messages.query("sender == 'base'")["received_s"].dropna()) < 0).any()
    weights = result.table("aid").query("use == 'used'")["weight"]
    assert (100 * weights).round().tolist() == list(range(1, 1 + len(weights)))
    assert len(weights) > 20


def test_functions_that_are_kept_in_self_follow_its_state(pair):
    class Closing:
        def __init__(self):
            def count(times=1):
                return self.count + count(times - 1) if times else 0

            self.count, self.calls = 0, []
            self.note = self.calls.append
            self.parts = {"count": lambda: count(), "calls": [lambda: len(self.calls)]}

        def fuse(self, prior, aid):
            self.count += 1
            self.note(None)
            weight = (self.parts["count"]() + self.parts["calls"][0]() + len(self.calls)) / 300
            return Update(np.zeros(aid.jacobian.T.shape), prior.covariance, weight)

    weights = grimmsim.run(pair(LATE, filter={"fusion": Closing})).table("aid").query("use == 'used'")["weight"]
    assert len(weights) > 20
    assert (100 * weights).tolist() == pytest.approx(range(1, 1 + len(weights)))


def test_a_compared_filter_takes_no_options_from_another_class_and_a_preset_is_ours(pair, restated):
    own = plugged("fusion", Rule) | plugged("association", Doubting)
    world = pair(filter=own, compare=["grimm", {"name": "other", "fusion": {"code": restated.Kalman}}])
    ours, other = world.vehicles["rover"].compare
    assert (ours.fusion, ours.association) == ("split_ci", "default")
    assert (other.fusion.options, other.association.code) == ({}, Doubting)
    assert grimmsim.load(plain(world, keep_classes=True)) == world  # as a stored run has it


class EveryThird:
    def __init__(self):
        self.calls = 0

    def select(self, own, heard):
        self.calls += 1
        return own.tracks if self.calls % 3 == 0 else None


class Numbered:
    def __init__(self):
        self.count = 0

    def write(self, own, heard):
        self.count += 1
        return {"count": self.count, "tracks": np.array([each.id for each in own.tracks])}

    def size_bytes(self, value):
        return 1000


def test_a_trigger_remembers_the_calls_at_which_it_sent_nothing(pair):
    result = grimmsim.run(pair({"network.medium": {"model": "ieee80211p"}, "network.trigger": EveryThird}))
    assert np.diff(result.messages.query("sender == 'base'")["sent_s"]) == pytest.approx(0.3, abs=0.01)


def test_a_trigger_that_pauses_long_has_its_ages_and_says_how_long_aid_lasts(pair):
    class Seldom(EveryThird):
        def select(self, own, heard):
            self.calls += 1
            return own.tracks if self.calls % 40 == 1 else None

    def run(**told):
        keys = {"duration_s": 16, "network.trigger": {"code": Seldom, **told}}
        result = grimmsim.run(pair(keys, **{"gps.outages": [{"start_s": 4, "end_s": 16}]}))
        return result.table("channel"), set(result.estimates.query("vehicle == 'rover' and time_s > 8").hops)

    (channel, hops), (_, told_hops) = run(), run(max_interval_s=4)
    assert (channel.age_p50_s[0], channel.age_p95_s[0]) == pytest.approx((2.0, 3.8), abs=0.01)  # even, from 0 to 4 s
    assert (hops, told_hops) == ({1, 99}, {1})


def test_a_payload_that_never_went_on_the_air_is_taken_back_and_every_plug_in_reads_the_rest(pair):
    read = {"write": {}, "associate": {}, "fuse": {}}

    class Reader:
        def write(self, own, heard):
            read["write"] |= {each.time_s: each.payload.pop("count") for each in heard.values()}

        def size_bytes(self, value):
            return 0

        def associate(self, candidates):
            sender = candidates.observer
            assert sender.payload["tracks"].tolist() == [each.id for each in sender.tracks]
            read["associate"][sender.time_s] = sender.payload.pop("count")
            return candidates.distances < 20

        def fuse(self, prior, aid):
            read["fuse"][aid.sender.time_s] = aid.sender.payload.pop("count")

    crowded = {"medium": {"model": "ieee80211p"}, "congestion_control": "adaptive", "rate_hz": 50}
    keys = {f"network.{key}": value for key, value in crowded.items()} | {"vehicles.base.payload": Numbered}
    grimmsim.run(pair(keys, payload=Reader, filter={"association": Reader, "fusion": Reader}))
    counts = list(read["write"].values())
    assert set(np.diff([0, *counts])) <= {0, 1}  # one that was to be replaced may just get out, and is then repeated
    assert 20 < counts[-1] <= len(counts) < 0.7 * 8 * 50  # so that many were made and never sent
    for method in ("associate", "fuse"):
        assert len(read[method].items() & read["write"].items()) > 10


def test_a_measurement_model_never_has_the_truth_or_the_generator(pair):
    class Cheat(Altimeter):
        truth = None

        def measure(self, truth, rng):
            self.truth = truth
            self.calls.append(rng)
            return super().measure(truth, rng)

        def noise(self, pose):
            assert self.truth is None and not self.calls
            return 0.01

    result = grimmsim.run(pair(**plugged("sensor", Cheat)))
    assert (result.table("innovations")["kind"] == "sensor").sum() == 80
