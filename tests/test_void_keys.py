import pytest

import grimmsim


def load(platoon=None, **keys):
    equipped = {"imu": "thesis", "gps": "thesis", "radar": "thesis"}
    vehicles = {"lead": equipped | {"motion": {"start_m": 30}}, "car": equipped | keys}
    platoons = {"convoy": {"members": ["lead", "car"]} | (platoon or {})}
    return grimmsim.load({"duration_s": 1, "vehicles": vehicles, "platoons": platoons})


@pytest.mark.parametrize(
    ("void", "useful", "message"),
    [
        (
            {"tracker": {"envelope_m": 5}},
            {"tracker": {"envelope_m": 5, "association": "envelope"}},
            "tracker.envelope_m: this needs",
        ),
        (
            {"tracker": {"models": ["cv"], "stay_s": 5, "switching": [[1]]}},
            {"tracker": {"stay_s": 5}},
            "tracker.stay_s: `switching` already",
        ),
        (
            {"radar": {"min_visible_m": 1}},
            {"radar": {"min_visible_m": 1, "occlusion": True}},
            "radar.min_visible_m: targets are points",
        ),
        ({"gps": {"mount": {"pitch_deg": 5}}}, {"imu": {"mount": {"pitch_deg": 5}}}, "gps.mount: only an IMU"),
        ({"radar": {"mount": {"roll_deg": 5}}}, {"radar": {"mount": {"yaw_deg": 5}}}, "radar.mount: only an IMU"),
        ({"imu": {"max_gap_s": 2}}, {"imu": {"max_gap_s": 0.5}}, "imu.max_gap_s: this describes a log"),
        ({"radar": {"scan_gap_s": 1}}, {"radar": {"scan_gap_s": 0.02}}, "radar.scan_gap_s: this describes a log"),
        ({"platoon": {"monitor": {"stale_s": 9}}}, {"platoon": {"monitor": {"stale_s": 2.5}}}, r"stale_s: .*2\.5"),
        (
            {"platoon": {"monitor": {"rule": "thesis", "hold_s": 2}}},
            {"platoon": {"monitor": {"hold_s": 2}, "compare": [{"name": "printed", "rule": "thesis"}]}},
            "hold_s: `rule: thesis` judges each instant alone",
        ),
    ],
)
def test_a_key_is_refused_where_it_would_have_no_effect(void, useful, message):
    load(**useful)
    with pytest.raises(grimmsim.InputError, match=message):
        load(**void)
