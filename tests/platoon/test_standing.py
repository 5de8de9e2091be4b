"""Standing things beside a straight road, seen by a scanner that is askew."""

import cmath

import numpy as np
import pytest

from grimmsim.platoon.control.standing import StandingThings
from grimmsim.platoon.entry import MOVING_ASTRAY
from grimmsim.platoon.surroundings import Contact, Kind, Perceived, State
from grimmsim.platoon.trail import Foot
from grimmsim.records import AZIMUTH, RANGE, RETURN_COLUMNS, SIGMA_AZIMUTH, TRACK, Scan, TrackSet
from grimmsim.specs import RadarSpec, SlowErrorSpec
from grimmsim.tracking.mounts.yaw import ScannerYaw
from grimmsim.tracking.objects.model import CLASSED

POSTS = [complex(40 * n, (4, -9, 6, -3)[n % 4]) for n in range(1, 20)]
STEP_S, MOUNT_RAD, WHITE_RAD, SLOW_RAD = 0.05, 0.01, 0.009, 0.004
RADAR = RadarSpec("front", 1 / STEP_S, (), slow_errors=SlowErrorSpec(azimuth_sigma_rad=SLOW_RAD))


class Straight:
    """A lane that runs east, seen from a vehicle with this heading."""

    is_mapped = True
    width_m = 3.5

    def __init__(self, heading):
        self.heading = heading

    def course(self, own):
        return 1 + 0j

    def foot(self, place):
        return Foot((place * self.heading).real, (place * self.heading).imag, 1 / self.heading)


def drive(things, seconds, error_rad=0.0, believed_rad=0.0, heading_rad=0.0, random=None, vehicle=0.0):
    """At the end, for each thing in sight: its error across, the variance claimed, and its odds if it has any."""
    heading = cmath.rect(1, heading_rad)
    standing = StandingThings((RADAR,), Straight(heading))
    draw = (lambda: random.normal(size=len(things))) if random else (lambda: np.zeros(len(things)))
    slow, decay = draw(), np.exp(-STEP_S)
    for step in range(round(seconds / STEP_S)):
        stamp_ns = step * 50_000_000
        own = State(stamp_ns, 25 * heading * step * STEP_S, 25 * heading, heading, 0.0, 1.0, 0.0, 1.0, 0.0)
        slow = decay * slow + np.sqrt(1 - decay**2) * draw()
        places = (np.array(things) - own.position) / heading
        points = places * np.exp(1j * (believed_rad - error_rad + SLOW_RAD * slow + WHITE_RAD * draw()))
        (ids,) = np.nonzero((places.real > 10) & (places.real < 150))
        returns, tracks, objects = (
            np.zeros((len(ids), RETURN_COLUMNS)),
            np.zeros(len(ids), TRACK),
            np.zeros(len(ids), CLASSED),
        )
        returns[:, [RANGE, AZIMUTH]] = np.c_[np.abs(points[ids]), np.angle(points[ids])]
        returns[:, SIGMA_AZIMUTH] = WHITE_RAD
        tracks["id"], tracks["source"] = ids, range(len(ids))
        objects["standing_probability"], objects["vehicle_probability"] = 1, vehicle
        mount = ScannerYaw(believed_rad, MOUNT_RAD, 0.0)
        standing.see(Perceived(Scan(stamp_ns, 0, returns), TrackSet(stamp_ns, tracks), objects, mount))
        standing.update(own, STEP_S)
    contacts = [Contact((0, n), points[n], -25 + 0j, 0j, 1.0, 0.0, 9.0, 1.0, 1.0, Kind(0.0, 1.0)) for n in ids]
    _, odds = standing.sharpen(contacts, keeps_lane=False)
    return [((each.point - places[each.key[1]]).imag, each.left_variance, odds.get(each.key)) for each in contacts]


@pytest.mark.parametrize(
    "case",
    [(0.01,), (-0.02,), (0.02, 0.01), (0.01, 0.0, 0.03)],
    ids=["left", "right", "partly learnt", "while it changes lane"],
)
def test_an_error_of_over_a_metre_is_taken_out(case):
    assert abs(drive(POSTS, 16, *case)[-1][0]) < 0.1


def test_places_are_as_good_as_claimed_and_better_than_the_mount_alone_allows():
    random = np.random.default_rng(1)
    ends = [drive(POSTS, 5, random.normal(0, MOUNT_RAD), random=random)[1] for _ in range(60)]  # 76 m ahead
    errors_m, variances, _ = zip(*ends, strict=True)
    assert 0.3 < np.mean(np.square(errors_m) / variances) < 1.2  # it allows for creep and outlines, and here are none
    assert np.std(errors_m) < MOUNT_RAD * 76 / 2


def odds_beside(row_m, vehicle=1.0, first_m=210):
    """Of what stands 2.5 m to the left, in line with six others."""
    return drive([200 + 2.5j, *(complex(first_m + 9 * n, row_m) for n in range(6))], 6, vehicle=vehicle)[0][2]


@pytest.mark.parametrize("first_m", [210, 60], ids=["beyond it", "passed"])
def test_a_row_beside_the_lane_excuses_what_seems_to_stand_out_of_it(first_m):
    assert odds_beside(3.5, first_m=first_m) < MOVING_ASTRAY / 4


@pytest.mark.parametrize("row_m", [-3.5, 8, 1.5], ids=["on the other side", "a far roadside", "parked in the lane"])
def test_no_other_row_does(row_m):
    assert odds_beside(row_m) > MOVING_ASTRAY / 2


def test_nor_is_a_post_ever_astray():
    assert odds_beside(8, vehicle=0.0) == 0
