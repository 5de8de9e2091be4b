import numpy as np
import pandas as pd
import pytest

import grimmsim

SHORT = {"duration_s": 12, "vehicles.rover.gps.outages": [{"start_s": 4, "end_s": 12}]}
STATE = ["east_m", "north_m", "east_mps", "north_mps", "yaw_rad", "var_east_m2", "var_north_m2"]


def run(network, compare=("unaided",), **options):
    overrides = SHORT | {"network": network, "vehicles.rover.compare": list(compare)}
    return grimmsim.run(grimmsim.load("straight", overrides, **options))


def rover(result, name="own"):
    return result.estimates.query("vehicle == 'rover' and filter == @name")[STATE].to_numpy()


class ShuffledAtFirst:
    def delays_s(self, messages):
        return 1.5 * messages.uniform() * (messages.time_ns < 10e9)


def test_rewinding_undoes_shuffling_and_copies():
    in_order, shuffled = run({}), run({"latency_ms": {"code": ShuffledAtFirst}, "duplicates": {"fraction": 0.5}})
    assert rover(shuffled)[-1] == pytest.approx(rover(in_order)[-1], abs=1e-9, rel=0)
    assert np.abs(rover(shuffled)[90] - rover(in_order)[90]).max() > 1e-3


def test_total_loss_is_the_unaided_run_and_no_link_moves_a_sensors_noise():
    perfect, dead = run({}), run({"loss": 1, "latency_ms": {"model": "uniform", "max": 50}, "random_phase": True})
    assert np.array_equal(rover(dead), rover(dead, "unaided"))
    assert np.array_equal(rover(dead, "unaided"), rover(perfect, "unaided"))


def test_every_delivered_message_has_a_use():
    result = run({"latency_ms": {"model": "uniform", "max": 3000}, "loss": 0.2})
    got = result.messages.query("receiver == 'rover' and fate == 'delivered'")
    assert set(got.use[got.latency_s > 2]) == {"too_old"}
    assert set(got.use[(got.latency_s < 2) & got.sent_s.between(1, 4)]) == {"not_needed"}
    counts = result.table("links").set_index("receiver").loc["rover"]
    assert got.use.value_counts().to_dict() == {use: count for use, count in counts["no_filter":].items() if count}
    assert counts.used > 10


def test_awareness_triggers_send_less_often_than_the_clock():
    radios = run({"trigger": "cam"}).table("radios")
    assert radios.messages_per_s.between(3.3, 6).all()  # 4 m at 20 m/s takes two or three ticks


@pytest.mark.parametrize(("preset", "latency_s"), [("dsrc", 0.006), ("c-v2x", 0.0505), ("5g", 0.02)])
def test_each_preset_runs_with_its_latency(preset, latency_s):
    assert run(preset).messages.latency_s.mean() == pytest.approx(latency_s, rel=0.15)


def test_a_users_model_is_named_in_a_world_and_its_run_is_stored(tmp_path):
    (tmp_path / "air.py").write_text(
        "class Air:\n    def delays_s(self, messages):\n        return messages.size_bytes / 1e4\n"
    )
    result = run({"latency_ms": {"model": "custom", "code": f"{tmp_path}/air.py:Air"}}, allow_code=True)
    got = result.messages.query("fate == 'delivered'")
    assert got.latency_s.to_numpy() == pytest.approx(got.size_bytes / 1e4)
    stored = grimmsim.open_run(result.save(tmp_path / "run"))
    pd.testing.assert_series_equal(stored.messages.age_s, result.messages.age_s)
