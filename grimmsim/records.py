"""What passes between the parts: measurements, tracks, estimates and broadcasts.

`stamp_ns` is always a reading of the clock of the vehicle that made the record, never true time. The navigation
frame is east-north-up and the body frame forward-left-up. Records that kernels read are NumPy arrays, whose columns
or fields are named here once.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grimmsim.specs import ZERO, Triple

Array = NDArray[Any]
Row = Any  # one element of a structured array, read as row["field"]

# Columns of a block of IMU samples. A sample is the mean over the interval that ends at its stamp.
IMU_STAMP, IMU_FORCE, IMU_RATE, IMU_COLUMNS = 0, 1, 4, 7  # ns; specific force, m/s^2 (3); angular rate, rad/s (3)

# Columns of a scan's returns, in the sensor's own frame. Range rate and its sigma are NaN where it is not measured.
RANGE, RANGE_RATE, AZIMUTH, SIGMA_RANGE, SIGMA_RANGE_RATE, SIGMA_AZIMUTH, SLOT, RETURN_COLUMNS = range(8)

# Columns of an epoch's satellites: number, position (3) and velocity (3) in the navigation frame, and measurements.
SATELLITE, SATELLITE_POSITION, SATELLITE_VELOCITY, PSEUDORANGE, PSEUDORANGE_RATE, SATELLITE_COLUMNS = 0, 1, 4, 7, 8, 9


@dataclass(slots=True)
class Measurement:
    stamp_ns: int


@dataclass(slots=True)
class GpsFix(Measurement):
    """The antenna's position, and its velocity if the receiver gives one."""

    position: Array  # (3,)
    velocity: Array | None = None  # (3,); a component that is not measured is NaN
    noise_scale: float = 1.0  # the receiver's own word on how many times its usual white noise this fix has


@dataclass(slots=True)
class SatelliteEpoch(Measurement):
    """What a receiver that measures pseudoranges gives."""

    satellites: Array  # (n, SATELLITE_COLUMNS); the rate is NaN without Doppler
    fix: GpsFix | None  # by least squares; None with fewer than four satellites
    noise_scale: float = 1.0


@dataclass(slots=True)
class PeerRanges(Measurement):
    """One round of ultra-wideband ranging. Each peer answers with its radio address and its antenna's place."""

    peers: Array  # (n,) int64
    ranges_m: Array  # (n,)
    lever_arms_body: Array  # (n, 3)


@dataclass(slots=True)
class WheelSpeed(Measurement):
    speed_mps: float  # along the body's forward axis; exactly 0 when the wheels stand still


@dataclass(slots=True)
class RadarSpeed(Measurement):
    """Radar odometry: the forward speed of the vehicle's centre, from the range rates of what stands."""

    speed_mps: float
    sigma_mps: float


@dataclass(slots=True)
class LaneLook(Measurement):
    """The two lines of the lane that holds a lane camera."""

    left_m: float  # from the camera to each line, outwards
    right_m: float
    heading_rad: float  # of the body, anticlockwise from the lines
    left_solid: float  # 1 for a solid line, 0 for a dashed one, and NaN if it cannot tell
    right_solid: float


@dataclass(slots=True)
class CustomReading(Measurement):
    """Of a vehicle's `sensor`, which is a user's own."""

    values: Array  # (m,); one that was not measured is NaN


@dataclass(slots=True)
class Scan(Measurement):
    radar: int  # index into VehicleSpec.radars
    returns: Array  # (n, RETURN_COLUMNS)
    yaw_sigma_rad: float = 0.0  # of an error that all its azimuths share, and that lasts


@dataclass(slots=True)
class Start:
    """A filter's first estimate of the vehicle's centre, and the sigmas of its errors."""

    stamp_ns: int
    position: Array
    velocity: Array
    attitude: Array  # roll, pitch, yaw
    position_sigma_m: float
    velocity_sigma_mps: float
    tilt_sigma_rad: float
    yaw_sigma_rad: float
    gyro_bias: Triple = ZERO
    gyro_bias_sigma_radps: float | None = None  # by default, that of the IMU's specification
    from_gps: bool = False  # the position is a fix, and so shares the correlated error of the fixes that follow


# A confirmed track. It is relative to the observer's centre and in its body axes. The velocity is the difference of
# the two velocities over the ground, so it holds nothing of the observer's own turning.
TRACK = np.dtype(
    [
        ("id", "i8"),  # counts up from 1 in each tracker, and is never used again
        ("source", "i8"),  # the row of this scan's returns that updated it, or -1
        ("near_face", "i8"),  # 1 if it follows the object's near face, 0 if its centre
        ("age_s", "f8"),
        ("unseen_s", "f8"),  # since its last return
        ("origin", "f8", 2),  # where the sensor that last saw it sits
        ("state", "f8", 4),  # forward, left, and their velocities
        ("covariance", "f8", (4, 4)),
    ]
)


@dataclass(slots=True)
class TrackSet:
    stamp_ns: int
    tracks: Array  # of TRACK; never changed once made


NO_GPS_HOPS = 99  # the hops of a vehicle that no chain of aid joins to a GPS fix

# A filter's output, for the vehicle's centre. Filters return it as an array of one element.
ESTIMATE = np.dtype(
    [
        ("stamp_ns", "i8"),
        ("hops", "i8"),  # 0 with GPS, otherwise one more than the senders that aid it
        ("position", "f8", 3),
        ("velocity", "f8", 3),
        ("attitude", "f8", 3),  # roll, pitch, yaw
        ("acceleration_body", "f8", 3),  # of the last IMU sample, without gravity and bias
        ("rate_body", "f8", 3),  # of the last IMU sample, without bias
        ("accel_bias", "f8", 3),
        ("gyro_bias", "f8", 3),
        ("covariance", "f8", (9, 9)),  # position, velocity, and attitude as a small rotation in the navigation frame
        # Along and across its own heading: how far away a rival identity, likelier than the integrity risk, may put it.
        ("reach_m", "f8", 2),
    ]
)

MAX_BEAMS = 8

# The part of a broadcast that describes its sender.
HEADER = np.dtype(
    [
        ("sender", "i8"),
        ("sequence", "i8"),
        ("first_track", "i8"),  # its tracks are Bulletin.tracks[first_track : first_track + track_count]
        ("track_count", "i8"),
        ("length_m", "f8"),
        ("width_m", "f8"),
        ("beam_count", "i8"),
        ("beams", "f8", (MAX_BEAMS, 5)),  # what its radars cover: forward, left, yaw, half angle, range
    ]
)

# A track as it is broadcast: in the navigation frame, at the stamp of its sender's state.
SHARED_TRACK = np.dtype(
    [
        ("id", "i8"),
        ("near_face", "i8"),
        ("age_s", "f8"),
        ("unseen_s", "f8"),
        ("sight", "f8", 2),  # the unit vector from the sensor to the track, east and north
        ("sight_rate", "f8"),  # how fast that line turns, rad/s
        ("state", "f8", 6),  # position and velocity
        ("covariance", "f8", (6, 6)),  # includes the sender's position, velocity and attitude uncertainty
    ]
)


@dataclass(slots=True)
class Bulletin:
    """The broadcasts of all who send at one instant, one row for each. Every receiver shares this one payload."""

    number: int  # counts up through the run
    stamp_ns: int | None  # the time of validity, where the senders' clocks all give the same
    headers: Array  # of HEADER
    states: Array  # of ESTIMATE; its stamp is the broadcast's time of validity
    tracks: Array  # of SHARED_TRACK
    extras: list[dict[str, Any]] = field(default_factory=list)  # further fields of each row, by name


@dataclass(slots=True)
class Heard:
    """The broadcasts of one bulletin that reach one vehicle at one instant."""

    stamp_ns: int  # of their arrival
    bulletin: Bulletin
    rows: Array  # int64, ascending
    uses: Array  # int8, one for each row: the filter writes what it made of the message, as a Use


class Use(IntEnum):
    """What a receiver's filter made of a delivered message."""

    NO_FILTER = 0  # nothing read it: the filter takes no aid or had not started
    USED = 1
    NOT_NEEDED = 2  # the receiver had good GPS
    NOT_SEEN = 3  # neither vehicle had a track that could be the other
    OUTSIDE_GATE = 4  # the track that it is locked on disagreed
    MORE_HOPS = 5  # another sender was nearer to a GPS fix
    NO_GAIN = 6  # intersection found nothing to gain from it
    EXCLUDED = 7  # its sender was held to be faulty
    TOO_OLD = 8
    FROM_FUTURE = 9  # stamped further ahead than the filter will wait, or than the run lasted
    DUPLICATE = 10
    OVERTAKEN = 11  # a later message of its sender had been taken, and the filter does not rewind
    UNSURE = 12  # a track fitted, but was too likely to be another vehicle's
    NOT_WORTH_RISK = 13  # a track was likely but not sure, and the receiver knew its place about as well without it


SENDER_SEES_ME, I_SEE_SENDER, BY_RANGE = 0, 1, 2

# One offer of aid to a filter that wanted it, and what the filter made of it.
AID_EVENT = np.dtype(
    [
        ("stamp_ns", "i8"),  # the sender's time of validity
        ("track", "i8"),  # the id of the track, or of the likeliest where several were mixed
        ("sender", "i4"),
        ("hops", "i2"),  # the sender's
        ("direction", "i1"),  # which also says whose track it is; aid BY_RANGE has track 0
        ("use", "i1"),
        ("locked", "?"),
        ("weight", "f4"),  # the share that intersection gave to the aid; 1 for a Kalman update
        ("nis", "f4"),
        ("probability", "f4"),  # that the track is the right one, as the filter judged it
        ("offer_probability", "f4"),  # that it is this one or a rival which the offer allows for; the Use goes by this
    ],
    align=True,
)
