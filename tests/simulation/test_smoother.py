import numpy as np
import pytest
from rich.console import Console

import grimmsim
from grimmsim.errors import InputError
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.smoother import WholeLog, smooth
from grimmsim.records import GpsFix, Start
from grimmsim.report.run_page import write_report
from grimmsim.report.study.terminal import print_study
from grimmsim.results.terminal import print_summary
from grimmsim.simulation.replay.export import export_measurements
from grimmsim.specs import GpsSpec, ImuSpec, TriadSpec, VehicleSpec

BENDS = [{"arc_m": 120, "radius_m": radius} for radius in (90, -70, 150, -100, 60, -200)]
OUTAGE = [{"start_s": 20, "end_s": 35}]


def world(**keys):
    car = {"motion": {"speed_mps": 12}, "imu": "mems-in-car", "gps": {"preset": "rtk", "outages": OUTAGE}}
    car |= {"compare": ["smoother"], **keys}
    return {"duration_s": 50, "road": {"segments": BENDS}, "vehicles": {"car": car}}


def test_height_is_that_of_one_least_squares_fit_to_all_fixes():
    """At rest and with perfect gyros, height is an integrated random walk: a Gaussian process with a closed form."""
    density, sigma_m = 0.2, 0.5
    imu = ImuSpec(100.0, TriadSpec(density, 0.0, 100.0), TriadSpec(0.0, 0.0, 100.0))
    vehicle = VehicleSpec("car", 0, 4.5, 1.8, imu, GpsSpec(1.0, (sigma_m,) * 3))
    samples = np.zeros((1200, 7))
    samples[:, 0] = np.arange(1, 1201) * 10**7
    samples[:, 3] = 9.81
    fixed_s = np.array([1.0, 2, 3, 9, 10, 11])
    heights = np.array([0.3, -0.2, 0.6, 2.5, 2.2, 3.1])
    fixes = [GpsFix(int(t * 1e9), np.array([0, 0, up])) for t, up in zip(fixed_s, heights, strict=True)]
    log = WholeLog(vehicle, Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 2.0, 0.3, 0.0, 0.0), samples, fixes)
    asked_s = np.arange(0, 12, 0.75)
    found = smooth(log, NavigationSettings(no_slip=False, gate=False), (asked_s * 1e9).astype(np.int64))

    def prior(a, b):
        early, late = np.minimum.outer(a, b), np.maximum.outer(a, b)
        return 2.0**2 + 0.3**2 * early * late + density**2 * early**2 * (3 * late - early) / 6

    gain = prior(asked_s, fixed_s) @ np.linalg.inv(prior(fixed_s, fixed_s) + sigma_m**2 * np.eye(6))
    variances = (prior(asked_s, asked_s) - gain @ prior(fixed_s, asked_s)).diagonal()
    assert found["position"][:, 2] == pytest.approx(gain @ heights, abs=2e-3)
    assert found["covariance"][:, 2, 2] == pytest.approx(variances, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"wheels": "automotive", "clock": {"offset_ms": 300}, "imu": {"preset": "consumer", "mount": {"yaw_deg": 90}}},
        {"gps": {"preset": "raw", "outages": OUTAGE}, "filter": {"coupling": "close"}},
    ],
)
def test_it_bridges_an_outage_better_than_the_filter_and_is_honest(mean_over_seeds, keys):
    rows = mean_over_seeds(world(**keys), seeds=8).loc["car"]
    assert rows.mean_m["smoother", "outage"] < 0.9 * rows.mean_m["own", "outage"]
    assert 0.4 < rows.anees["smoother", "all"] < 1.8


def test_it_ends_where_the_filter_does_and_changes_nothing(simulate):
    estimates = simulate(world()).estimates
    own, smoothed = (estimates[estimates["filter"] == name] for name in ("own", "smoother"))
    assert smoothed.east_m.iloc[-1] == pytest.approx(own.east_m.iloc[-1], abs=1e-6)
    assert own.east_m.tolist() == simulate(world(compare=[])).estimates.east_m.tolist()


def test_it_gets_withheld_fixes_only_if_asked(simulate):
    compare = ["smoother", {"preset": "smoother", "name": "best", "withheld_gps": True}]
    errors = simulate(world(compare=compare)).summary.query("phase == 'outage'").set_index("filter").mean_m
    assert errors["best"] < 0.03 < errors["smoother"]


@pytest.mark.slow
def test_it_is_marked_under_any_name(simulate, tmp_path):
    marked = world(compare=[{"preset": "smoother", "name": "hindsight"}, "central"]) | {"duration_s": 25}
    result = simulate(marked)
    console = Console(record=True, width=300)
    print_summary(result, console)
    assert "hindsight*" in console.export_text(clear=False)
    print_study(grimmsim.sweep({"world": marked, "seeds": 1}, out=tmp_path / "study", jobs=1), console)
    assert console.export_text().count("no vehicle could run it") == 2
    assert "no vehicle could run it" in write_report(result, tmp_path).read_text(encoding="utf-8")


def test_no_vehicle_may_drive_with_it():
    with pytest.raises(InputError, match="`smoother` is a yardstick that no vehicle could run"):
        grimmsim.load(world(filter="smoother", compare=[]))


@pytest.mark.slow
def test_as_a_reference_it_scores_an_outage_as_the_truth_does(simulate, tmp_path):
    export_measurements(simulate(world(compare=[])).save(tmp_path / "run"), tmp_path)
    by_truth = grimmsim.replay(tmp_path / "replay.yaml")
    by_smoother = grimmsim.replay(tmp_path / "replay.yaml", {"vehicles.car.reference": "smoother"})
    true, found = (each.summary.query("phase == 'outage'").mean_m.item() for each in (by_truth, by_smoother))
    assert true > 0.3
    assert found == pytest.approx(true, abs=0.02)
    assert [each for each in by_smoother.warnings if "reference" in each or "smoother" in each] == [
        "'car' is scored against the smoother, which shares its sensors' errors: "
        "only the phase in which fixes are withheld tests its filters"
    ]
    with pytest.raises(InputError, match="needs an `imu` and a `gps` that each have a `file`"):
        grimmsim.load(tmp_path / "replay.yaml", {"vehicles.car.reference": "smoother", "vehicles.car.gps": None})


def test_it_bridges_a_gap_after_which_the_filter_refuses_sound_fixes():
    """The vehicle stands. In the gap, a jolt lifts the filter by 0.65 m, far more than it thinks possible."""
    imu = ImuSpec(100.0, TriadSpec(0.002, 0.0, 100.0), TriadSpec(0.0, 0.0, 100.0))
    vehicle = VehicleSpec("car", 0, 4.5, 1.8, imu, GpsSpec(5.0, (0.02,) * 3))
    samples = np.zeros((1500, 7))
    samples[:, 0] = np.arange(1, 1501) * 10**7
    samples[:, 3] = 9.81
    samples[400:500, 3] += 0.1
    fixes = [GpsFix(tick * 2 * 10**8, np.zeros(3)) for tick in (*range(1, 16), *range(55, 75))]
    log = WholeLog(vehicle, Start(0, np.zeros(3), np.zeros(3), np.zeros(3), 0.1, 0.01, 0.0, 0.0), samples, fixes)
    found = smooth(log, NavigationSettings(no_slip=False), np.arange(30) * 5 * 10**8)
    assert np.abs(found["position"][:, 2]).max() < 0.15


def test_the_rate_of_recording_does_not_change_what_it_uses(simulate):
    keys = {
        "duration_s": 8,
        "vehicles.rover.gps.outages": [{"start_s": 1, "end_s": 6.5}],
        "vehicles.rover.compare": [{"name": "smoothed", "model": "smoother"}],
    }
    often, seldom = (
        simulate("straight", keys | {"record.rate_hz": rate_hz}).estimates.query("filter == 'smoothed' and time_s == 6")
        for rate_hz in (10, 0.5)
    )
    for column in ("east_m", "north_m", "var_east_m2"):
        assert seldom[column].item() == pytest.approx(often[column].item(), abs=1e-3)
