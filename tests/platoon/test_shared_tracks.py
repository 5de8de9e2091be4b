"""What a follower makes of another member's tracks."""

import numpy as np
import pytest

from grimmsim.platoon.roster import _other_objects
from grimmsim.platoon.surroundings import CAR, Contact, Kind, MemberNews, State, shared_contact
from grimmsim.records import SHARED_TRACK


def car(track, left_m, sigma_m, speed_mps=4.0):
    centre = complex(30, left_m)
    return Contact((1, track), centre, complex(speed_mps), 0j, 5.0, 0.0, sigma_m**2, 1.0, 1.0, Kind()), centre


@pytest.mark.parametrize(
    ("offered", "kept"),
    [
        ([car(1, 1.0, 1.0)], []),
        ([car(1, 1.0, 0.1)], [1]),
        ([car(1, 1.0, 1.0, speed_mps=-20)], [1]),
        ([car(1, 0.0, 1.0), car(2, 3.2, 1.0)], [1]),
    ],
    ids=["badly placed", "well placed", "at another speed", "abreast"],
)
def test_a_car_that_we_see_accounts_for_one_track_within_its_errors(offered, kept):
    assert [contact.key[1] for contact, _ in _other_objects(offered, *car(0, 3.5, 0.3))] == kept


def test_a_place_grows_doubtful_by_the_error_of_its_speed_while_messages_are_lost():
    tracks = np.zeros(1, SHARED_TRACK)
    tracks["covariance"][0] = np.diag([0, 0.5**2, 0, 0, 1.5**2, 0])
    state = State(0, 0j, 0j, 1 + 0j, 0.0, 0.0, 0.0, 0.0, 0.0)
    news = MemberNews(state, CAR, tracks, {}, {0: (1.0, 0.0, *CAR)})
    contact = shared_contact((1, 0), news, state._replace(stamp_ns=800_000_000), 0j, 0j)
    assert contact.left_variance == pytest.approx((0.5 + 1.5 * 0.8) ** 2)
