"""Standing things beside a road, seen by a scanner that is askew."""

import cmath
from dataclasses import replace

import numpy as np
import pytest

from grimmsim.platoon.control.standing import StandingThings
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.entry import MOVING_ASTRAY, standing_entry
from grimmsim.platoon.lane import OwnLane
from grimmsim.platoon.monitor.view import Placed
from grimmsim.platoon.surroundings import CAR, Contact, Kind, Perceived, State
from grimmsim.platoon.trail import Foot
from grimmsim.records import (
    AZIMUTH,
    RANGE,
    RANGE_RATE,
    RETURN_COLUMNS,
    SIGMA_AZIMUTH,
    SIGMA_RANGE,
    TRACK,
    Scan,
    TrackSet,
)
from grimmsim.specs import RadarSpec, SlowErrorSpec, VehicleSpec
from grimmsim.tracking.mounts.standing import Slide
from grimmsim.tracking.mounts.yaw import STATES, ScannerYaw, YawFilter
from grimmsim.tracking.objects.model import CLASSED

POSTS = [complex(40 * n, (4, -9, 6, -3)[n % 4]) for n in range(1, 20)]
STEP_S, MOUNT_RAD, WHITE_RAD, SLOW_RAD = 0.05, 0.01, 0.009, 0.004
RADAR = RadarSpec("front", 1 / STEP_S, (), slow_errors=SlowErrorSpec(azimuth_sigma_rad=SLOW_RAD))


class Straight(OwnLane):
    """A lane that runs east, seen from a vehicle with this heading."""

    def __init__(self, heading):
        super().__init__(0.0)
        self.heading, self.is_mapped, self.width_m = heading, True, 3.5

    def foot(self, place):
        return Foot((place * self.heading).real, (place * self.heading).imag, 1 / self.heading)


def path_of(radar, lane, slide):
    return EgoPath(VehicleSpec("truck", 0, 16.0, 2.5, None, radars=(radar,)), lane, False, slides=[slide])


def perceived(stamp_ns, ids, points, mount, vehicle, rates_mps=0.0):
    returns, tracks, objects = (
        np.zeros((len(ids), RETURN_COLUMNS)),
        np.zeros(len(ids), TRACK),
        np.zeros(len(ids), CLASSED),
    )
    returns[:, RANGE], returns[:, AZIMUTH], returns[:, RANGE_RATE] = np.abs(points), np.angle(points), rates_mps
    returns[:, SIGMA_AZIMUTH], returns[:, SIGMA_RANGE] = WHITE_RAD, 0.1
    tracks["id"], tracks["source"] = ids, range(len(ids))
    objects["standing_probability"], objects["vehicle_probability"] = 1, vehicle
    return Perceived(Scan(stamp_ns, 0, returns), TrackSet(stamp_ns, tracks), objects, mount)


def contact_at(track, point, sight=0j):
    return Contact((0, track), point, -25 + 0j, sight, 1.0, 0.0, 9.0, 1.0, 1.0, Kind(0.0, 1.0))


def drive(
    things, seconds, error_rad=0.0, knocked_s=0.0, heading_rad=0.0, random=None, vehicle=0.0, mount_rad=MOUNT_RAD
):
    """At the end, for each thing in sight: its error across, the variance claimed, and its odds if it has any."""
    heading, slide, yaw = cmath.rect(1, heading_rad), Slide(), YawFilter(mount_rad)
    path, mount = path_of(RADAR, Straight(heading), slide), ScannerYaw(0.0, mount_rad, 0.0)
    draw = (lambda: random.normal(size=len(things))) if random else (lambda: np.zeros(len(things)))
    slow, decay = draw(), np.exp(-STEP_S)
    for step in range(round(seconds / STEP_S)):
        if step % 20 == 19 and slide.information:
            mount = yaw.look(1.0, np.ones(STATES), slide.sighting())
        stamp_ns = step * 50_000_000
        own = State(stamp_ns, 25 * heading * step * STEP_S, 25 * heading, heading, 0.0, 1.0, 0.0, 1.0, 0.0)
        slow = decay * slow + np.sqrt(1 - decay**2) * draw()
        places = (np.array(things) - own.position) / heading
        askew_rad = mount.error_rad - error_rad * (step * STEP_S >= knocked_s)
        points = places * np.exp(1j * (askew_rad + SLOW_RAD * slow + WHITE_RAD * draw()))
        (ids,) = np.nonzero((places.real > 10) & (places.real < 150))
        path.move(own, 0.0)
        path.see(perceived(stamp_ns, ids, points[ids], mount, vehicle))
    path.is_trail = True  # so that what is far aside is kept
    contacts, found = StandingThings(path).sharpen([contact_at(n, points[n]) for n in ids], own, seconds)
    odds = {key: each.odds for key, each in found.items()}
    return [((each.point - places[each.key[1]]).imag, each.left_variance, odds.get(each.key)) for each in contacts]


@pytest.mark.parametrize(
    "case",
    [(0.01,), (-0.02,), (0.01, 0.0, 0.03)],
    ids=["left", "right", "while it changes lane"],
)
def test_an_error_of_over_a_metre_is_taken_out(case):
    assert abs(drive(POSTS, 16, *case)[-1][0]) < 0.1


def test_so_is_most_of_a_knock_that_moves_what_is_ahead_by_three_metres():
    assert abs(drive(POSTS, 16, 0.02, knocked_s=8)[-1][0]) < 0.5


def test_places_are_as_good_as_claimed_and_better_than_the_mount_alone_allows():
    random = np.random.default_rng(1)
    ends = [drive(POSTS, 5, random.normal(0, MOUNT_RAD), random=random)[1] for _ in range(60)]  # 76 m ahead
    errors_m, variances, _ = zip(*ends, strict=True)
    assert 0.3 < np.mean(np.square(errors_m) / variances) < 1.2  # it allows for outlines, and here are none
    assert np.std(errors_m) < MOUNT_RAD * 76 / 2


def odds_beside(row_m, vehicle=1.0, first_m=210):
    """Of what stands 2.5 m to the left, in line with six others, once posts have shown the yaw."""
    things = [200 + 2.5j, *(complex(first_m + 9 * n, row_m) for n in range(6))]
    return drive(things, 6, vehicle=vehicle, mount_rad=0.003)[0][2]


@pytest.mark.parametrize("first_m", [210, 60], ids=["beyond it", "passed"])
def test_a_row_beside_the_lane_excuses_what_seems_to_stand_out_of_it(first_m):
    assert odds_beside(3.5, first_m=first_m) < MOVING_ASTRAY / 4


@pytest.mark.parametrize("row_m", [-3.5, 8, 1.5], ids=["on the other side", "a far roadside", "parked in the lane"])
def test_no_other_row_does(row_m):
    assert odds_beside(row_m) > MOVING_ASTRAY / 2


def test_nor_is_a_post_ever_astray():
    assert odds_beside(8, vehicle=0.0) == 0


def met_on_a_bend(size, offset_m, radius_m):
    """P(enters) at 60 m, and the likeliest type's centre. The echo is found by marching along the ray to the centre."""
    radar = replace(RADAR, near_face=True, slow_errors=SlowErrorSpec(0.15, SLOW_RAD, 0.05, 1.0, 0.3, 2.0))
    lane = OwnLane(0.0)  # with no map it is the arc that is driven, which here is exact
    lane.is_mapped, lane.width_m, lane.foot = True, 3.5, lambda place: arc.foot(place)
    arc, path = OwnLane(0.0), path_of(radar, lane, Slide())
    standing = StandingThings(path)
    for step, along_m in enumerate(np.arange(120, 60, -25 * STEP_S)):
        own = State(step * 50_000_000, 0j, 25 + 0j, 1 + 0j, 25 / radius_m, 1.0, 0.0, 1.0, 0.0)
        heading = cmath.rect(1, along_m / radius_m)
        centre = 1j * radius_m + 1j * (offset_m - radius_m) * heading
        ray = centre * np.linspace(0.8, 1, 2000)
        within = (ray - centre) / heading
        echo = ray[np.argmax((abs(within.real) < size[0] / 2) & (abs(within.imag) < size[1] / 2))]
        arc.update(own)
        path.move(own, 25 / radius_m * STEP_S * (step > 0))
        path.see(perceived(own.stamp_ns, [0], [echo], ScannerYaw(0.0, 0.0, 0.0), 1.0, -25 * centre.real / abs(centre)))
        (contact,), found = standing.sharpen([contact_at(0, echo, echo)], own, 1.0)
    (odds, shapes), assumed_m = found[0, 0], arc.foot(contact.centre(CAR, 25)).offset_m
    body = Placed((0, 0), 60, assumed_m, 0, 60, 25, offset_sigma_m=contact.left_variance**0.5)
    bodies = [(each.weight, body._replace(offset_m=assumed_m + each.shift_m, width_m=each.width_m)) for each in shapes]
    return standing_entry(bodies, 1.5, 3.5, odds), assumed_m + max(shapes).shift_m


@pytest.mark.parametrize("radius_m", [200, -300])
def test_outside_a_bend_a_truck_in_the_next_lane_is_told_from_a_car_whose_echo_is_in_the_same_place(radius_m):
    outward = -np.sign(radius_m)
    truck, truck_m = met_on_a_bend((16, 2.5), 3.5 * outward, radius_m)
    car, car_m = met_on_a_bend(CAR, 2.65 * outward, radius_m)
    assert (truck_m, car_m) == pytest.approx((3.5 * outward, 2.65 * outward), abs=0.15)
    assert truck < 0.001 < 0.005 < car
