import math
from dataclasses import replace

import numpy as np
import pytest

from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, SIGMA_AZIMUTH, SIGMA_RANGE, SIGMA_RANGE_RATE, SLOT
from grimmsim.sensing.scanner.settings import RadarSettings, ScannerSettings
from grimmsim.sensing.scanner.simulator import SimulatedRadar
from grimmsim.sensing.site import Site

EXACT = {"range_sigma_m": 0, "range_rate_sigma_mps": 0, "azimuth_sigma_rad": 0}
SOLID = {"near_face": True, "occlusion": True, **EXACT}
CAR, TRUCK = (4.5, 1.8), (16.0, 2.5)


@pytest.fixture
def scans(scene_of, readings):
    """Scans by the first of the motions, unless `index` names another."""

    def run(motions, until_s=0.01, sizes=None, names=None, index=0, kind=RadarSettings, **keys):
        names = names or [f"car{number}" for number in range(len(motions))]
        return readings(SimulatedRadar(kind(**keys), Site(scene_of(*motions, sizes=sizes), names, 1, index)), until_s)

    return run


def returns_of(found, target):
    return np.concatenate([reading.record.returns[reading.targets == target] for reading in found])


def test_azimuth_is_positive_to_the_left_and_range_rate_when_the_gap_opens(scans, drive):
    north = math.pi / 2
    echo = returns_of(scans([drive(speed=20, yaw=north), drive(-30, 40, 25, north)], **EXACT), 1)[0]
    assert echo[:3] == pytest.approx([50, 4, math.atan2(30, 40)])


def test_range_rate_is_the_derivative_of_range_for_a_radar_off_the_centre_of_a_turning_car(scans, drive):
    motions = [drive(speed=20, yaw_rate=0.3), drive(30, 10, 15, 0.5, -0.1)]
    mount = {"forward_m": 2, "left_m": -0.8, "yaw_deg": 40}
    echoes = returns_of(scans(motions, 0.003, rate_hz=1000, mount=mount, **EXACT), 1)
    assert echoes[1, RANGE_RATE] == pytest.approx((echoes[2, RANGE] - echoes[0, RANGE]) / 0.002, abs=1e-5)
    assert echoes[0, AZIMUTH] == pytest.approx(math.atan2(10.8, 28) - math.radians(40))


def test_noise_has_the_sigmas_that_the_returns_state(scans, drive):
    echoes = returns_of(scans([drive(), drive(50)], 200), 1)
    assert echoes[:, :3].std(axis=0) == pytest.approx([0.5, 0.12, 0.0087], rel=0.04)
    assert (echoes[:, [SIGMA_RANGE, SIGMA_RANGE_RATE, SIGMA_AZIMUTH]] == [0.5, 0.12, 0.0087]).all()


def test_azimuth_behind_stays_within_half_a_turn(scans, drive):
    azimuth = returns_of(scans([drive(), drive(-50)], 5), 1)[:, AZIMUTH]
    assert -math.pi <= azimuth.min() < -3.1 < 3.1 < azimuth.max() <= math.pi


@pytest.mark.parametrize(
    ("east", "north", "yaw", "expected"),
    [(40, 0, 0, 32), (40, 0, math.pi / 2, 38.75), (0, 3.5, 0, 2.25), (8, 6, 0, 10 * 4.75 / 6)],
)
def test_a_near_face_return_is_where_the_line_to_the_centre_meets_the_outline(scans, drive, east, north, yaw, expected):
    echo = returns_of(scans([drive(), drive(east, north, yaw=yaw)], sizes=[CAR, TRUCK], **SOLID), 1)[0]
    assert (echo[RANGE], echo[AZIMUTH]) == pytest.approx((expected, math.atan2(north, east)))


@pytest.mark.parametrize(("occlusion", "seen"), [(True, [1]), (False, [1, 2])])
def test_the_last_of_three_trucks_sees_the_first_only_without_occlusion(scans, drive, occlusion, seen):
    found = scans([drive(), drive(40), drive(80)], sizes=[TRUCK] * 3, **{**SOLID, "occlusion": occlusion})
    assert list(found[0].targets) == seen


@pytest.mark.parametrize(("offset", "seen"), [(3.5, [2, 1]), (0.9, [2, 1]), (0.3, [2]), (0, [2])])
def test_a_car_that_cuts_in_hides_the_one_ahead_bit_by_bit(scans, drive, offset, seen):
    assert list(scans([drive(), drive(30), drive(15, offset)], **SOLID)[0].targets) == seen


def test_a_long_truck_alongside_hides_a_car_whose_centre_is_nearer(scans, drive):
    found = scans([drive(), drive(7.5, 3), drive(3, 6.5)], sizes=[CAR, TRUCK, CAR], **SOLID)
    assert list(found[0].targets) == [1]


@pytest.mark.parametrize(("ahead", "seen"), [(0, []), (2, [1]), (10, [1])])
def test_an_overtaking_car_is_seen_once_its_nose_is_in_the_beam(scans, drive, ahead, seen):
    assert list(scans([drive(), drive(ahead, 3.5)], fov_deg=90, **SOLID)[0].targets) == seen


def test_what_is_seen_agrees_with_casting_rays(scans, drive):
    draws, angles = np.random.default_rng(3), np.linspace(-np.pi, np.pi, 20_001)
    hidden = 0
    for _ in range(15):
        cells = draws.permutation([(x, y) for x in (-40, -20, 0, 20, 40) for y in (-10, -5, 0, 5, 10) if x or y])[:10]
        poses = np.column_stack([cells + draws.uniform(-0.5, 0.5, (10, 2)), draws.uniform(-0.05, 0.05, 10)])
        sizes = [CAR, *((CAR, TRUCK)[kind] for kind in draws.integers(0, 2, 10))]
        facing, fov = draws.uniform(-180, 180), draws.uniform(60, 360)
        motions = [drive(), *(drive(east, north, yaw=yaw) for east, north, yaw in poses)]
        found = scans(motions, sizes=sizes, fov_deg=fov, mount={"yaw_deg": facing}, min_visible_m=1e-6, **SOLID)[0]
        depths = [np.where(np.abs(angles) <= math.radians(fov / 2), 1e6, 0)]
        for (east, north, yaw), size in zip(poses, sizes[1:], strict=True):
            ray, centre = np.exp(1j * (angles + math.radians(facing) - yaw)), (east + 1j * north) * np.exp(-1j * yaw)
            ends = [
                np.sort([(part(centre) + side * half / 2) / part(ray) for side in (-1, 1)], axis=0)
                for part, half in zip((np.real, np.imag), size, strict=True)
            ]
            entry, leave = np.maximum(ends[0][0], ends[1][0]), np.minimum(ends[0][1], ends[1][1])
            depths.append(np.where((entry > 0) & (entry < leave), entry, np.inf))
        assert set(found.targets) == set(np.argmin(depths, axis=0)) - {0}
        hidden += 10 - len(found.targets)
    assert 30 < hidden < 120


def test_each_beam_has_its_own_reach_and_noise(scans, drive):
    beams = [{"max_range_m": 174, "fov_deg": 20}, {"max_range_m": 60, "fov_deg": 90, "range_sigma_m": 0.25}]
    motions = [drive(), drive(170), drive(40, 30), drive(80, 40), drive(180, 5), drive(-10)]
    found = scans(motions, beams=beams)[0]
    assert (list(found.targets), list(found.record.returns[:, SIGMA_RANGE])) == ([2, 1], [0.25, 0.5])
    assert list(scans(motions, beams=beams, max_range_m=100)[0].targets) == [2]


def test_misses_and_clutter_come_at_their_rates(scans, drive):
    found = scans([drive(), drive(50)], 200, detection_probability=0.9, clutter_per_scan=2, fov_deg=90)
    assert len(returns_of(found, 1)) / 4000 == pytest.approx(0.9, abs=0.015)
    counts = [(reading.targets < 0).sum() for reading in found]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((2, 2), rel=0.08)
    clutter = returns_of(found, -1)
    assert (clutter[:, RANGE].max(), np.abs(clutter[:, AZIMUTH]).max()) == pytest.approx((200, math.pi / 4), rel=0.01)
    assert all((np.diff(reading.record.returns[:, RANGE]) >= 0).all() for reading in found)


def test_by_the_radar_equation_twice_the_range_has_four_times_the_noise_and_more_misses(scans, drive):
    snr = {"reference_range_m": 50, "reference_snr_db": 25}
    found = scans([drive(), drive(50), drive(0, 100), drive(-5)], 200, snr=snr)
    assert [returns_of(found, car)[:, RANGE].std() for car in (1, 2, 3)] == pytest.approx([0.5, 2, 0.25], rel=0.05)
    assert len(returns_of(found, 2)) / 4000 == pytest.approx(1e-6 ** (1 / (1 + 10**2.5 / 16)), abs=0.025)


def test_adding_a_vehicle_changes_no_other_noise(scans, drive):
    keys = {"detection_probability": 0.8, "clutter_per_scan": 1}
    two = scans([drive(), drive(50)], 5, names=["b", "c"], **keys)
    three = scans([drive(20, 10), drive(), drive(50)], 5, names=["a", "b", "c"], index=1, **keys)
    assert np.array_equal(returns_of(two, 1), returns_of(three, 2))
    assert np.array_equal(returns_of(two, -1), returns_of(three, -1))


def test_a_slot_is_kept_while_its_target_is_in_view_and_then_reused(scans, drive):
    motions = [drive(), drive(30, 5, span_s=(2, 9)), drive(50), drive(20, -5, span_s=(0, 1))]
    found = scans(motions, 4, slots=64, **EXACT)
    assert [set(returns_of(found, car)[:, SLOT]) for car in (1, 2, 3)] == [{0}, {1}, {0}]


def test_with_too_few_slots_the_nearest_returns_are_kept(scans, drive):
    found = scans([drive(), drive(9), drive(30), drive(5)], 20, slots=2, clutter_per_scan=3, detection_probability=0.7)
    assert all(len(set(reading.record.returns[:, SLOT]) & {0, 1}) == len(reading.targets) for reading in found)
    assert len(returns_of(found, 3)) > 250 > 170 > len(returns_of(found, 2))


def test_a_camera_has_no_range_rate_and_a_range_noise_that_grows(scans, drive):
    keys = {"range_sigma_m": 0.3, "range_sigma_fraction": 0.04, "clutter_per_scan": 0.1}
    found = scans([drive(), drive(10), drive(0, 100)], 100, kind=ScannerSettings, **keys)
    assert all(np.isnan(reading.record.returns[:, [RANGE_RATE, SIGMA_RANGE_RATE]]).all() for reading in found)
    assert [returns_of(found, car)[:, RANGE].std() for car in (1, 2)] == pytest.approx([0.5, 4.01], rel=0.05)


@pytest.mark.parametrize("keys", [SOLID, {}])
def test_vehicles_that_drive_through_each_other_give_no_nan(scans, drive, keys):
    found = scans([drive(), drive(-10, speed=10)], 2, **keys)
    assert np.isfinite(returns_of(found, 1)).all()


def test_a_limit_beyond_every_beam_is_refused():
    with pytest.raises(ValueError, match="can only limit the 'beams', which reach 174"):
        RadarSettings(beams=[{"max_range_m": 174, "fov_deg": 20}], max_range_m=250)


def test_scanners_that_scan_together_give_what_each_would_alone(scene_of, drive, readings):
    motions = [drive(20 * number, 3.5 * (number % 2), 20 - number) for number in range(6)]
    kinds = [{}, {"slots": 2}, {"rate_hz": 10}, {}, {}, {}]
    settings = [RadarSettings(**{"rate_hz": 20, "slots": 8, "clutter_per_scan": 3} | keys) for keys in kinds]
    spans_ns = [(0, 10**9)] * 3 + [(2 * 10**8, 10**9), (0, 3 * 10**8), (5 * 10**8, 10**9)]

    def fitted(site, vehicle):
        return SimulatedRadar(settings[vehicle], replace(site, vehicle=vehicle, limits_ns=spans_ns[vehicle]))

    site = Site(scene_of(*motions), "abcdef", 1)
    radars, together = [fitted(site, vehicle) for vehicle in range(5)], [[] for _ in motions]
    for time_ns in range(0, 10**9, 5 * 10**7):
        if time_ns == spans_ns[5][0]:  # as in live traffic
            radars.append(fitted(site, 5))
        for radar, found in zip(radars, together, strict=False):
            if time_ns in set(radar.instants()):
                found.append(radar.measure(time_ns, time_ns))
    for vehicle, found in enumerate(together):
        alone = readings(fitted(Site(scene_of(*motions), "abcdef", 1), vehicle), 1)
        assert len(found) == len(alone) > 0
        for one, other in zip(found, alone, strict=True):
            np.testing.assert_array_equal(one.record.returns, other.record.returns)
            np.testing.assert_array_equal(one.targets, other.targets)
