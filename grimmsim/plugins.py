"""What your own association, fusion rule, trigger, payload or sensor is given, and what it returns.

A plug-in is a plain class with the methods of one protocol below, and need not inherit from it. It is made as
`YourClass(**options)`, once for each vehicle and each filter that uses it.

Keep state in `self`, as you would anyway. A filter goes back in time for a late message, and a radio may drop a message
after it was made, so the object is copied (by `copy.deepcopy`) and put back as it then was. A call may therefore come
twice, and what you keep elsewhere (on the class, in a global or a file) is not put back. Hold a large constant
outside `self`, where it costs no copying.

Units are SI. Vectors are east, north, up, and times are readings of a vehicle's own clock. Vehicles go by their radio
addresses, which are their places among the world's names when sorted. Arrays that you are given are read-only.
"""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, Self

import numpy as np

from grimmsim.records import Array

__all__ = [
    "Aid",
    "Association",
    "Bias",
    "Broadcast",
    "Candidates",
    "FusionRule",
    "Payload",
    "Pose",
    "Prior",
    "Sensor",
    "Track",
    "Trigger",
    "Update",
]


class Track(NamedTuple):
    """An object that a vehicle's scanners follow, placed by that vehicle's own estimate."""

    id: int  # which its vehicle never uses again
    position: Array  # (3,)
    velocity: Array  # (3,)
    covariance: Array  # (6, 6), of both; it includes its vehicle's own error
    age_s: float
    unseen_s: float  # since its last return
    near_face: bool  # it follows the face that the scanner sees, and not the centre


@dataclass(frozen=True, eq=False)
class Broadcast:
    """What a vehicle says of itself and of its tracks: in a message, or as it would in one."""

    address: int
    time_s: float  # of validity. With `network.inbox_ms`, filters get all but the payload carried to when it is read
    position: Array  # (3,), of its centre
    velocity: Array  # (3,)
    attitude: Array  # roll, pitch, yaw
    acceleration_body: Array  # forward, left, up
    rate_body: Array
    covariance: Array  # (9, 9): position, velocity, and attitude as a small rotation about east, north and up
    hops: int  # 0 with GPS, otherwise one more than the senders that aid it, or 99 with neither
    length_m: float
    width_m: float
    tracks: tuple[Track, ...]
    _payload: Any = field(default=None, repr=False)

    @property
    def payload(self) -> Any:
        """A copy of what the sender's `Payload` wrote into this message, or None."""
        return deepcopy(self._payload)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """It never changes, so a plug-in can keep it at no cost."""
        return self

    def __repr__(self) -> str:
        return f"<Broadcast of address {self.address} at {self.time_s:g} s, tracks {[each.id for each in self.tracks]}>"


class Candidates(NamedTuple):
    """One vehicle's T tracks, each held against the V other vehicles that it could be.

    A residual is the track less the vehicle, in east, north and the two velocities. A track of a near face is first
    moved to that vehicle's centre, and a vehicle's last broadcast is carried to the observer's time.
    """

    observer: Broadcast  # whose `tracks` are the columns: a sender, or your own vehicle
    vehicles: tuple[Broadcast, ...]  # the rows. Your own is first, unless it is the observer
    residuals: Array  # (V, T, 4)
    covariances: Array  # (V, T, 4, 4). All pairs share the observer's error, and those of one row their vehicle's
    distances: Array  # (V, T): squared Mahalanobis, which is chi-square on 4 degrees of freedom for a right pair

    @property
    def likelihoods(self) -> Array:
        """(V, T): the Gaussian density of each residual, per m^2 and (m/s)^2."""
        return np.exp(-0.5 * self.distances) / np.sqrt(np.linalg.det(math.tau * self.covariances))

    def __repr__(self) -> str:
        return f"<Candidates: {len(self.vehicles)} vehicles for the tracks of {self.observer!r}>"


class Association(Protocol):
    """Which track is which vehicle. It goes under a filter's `association`."""

    def associate(self, candidates: Candidates) -> Array:
        """(V, T): the probability that each track is each vehicle. What a row lacks of 1 is that of "unseen".

        It is called for the tracks of each message, and for the own tracks beside the messages of each instant. While
        the filter wants no aid, it is called for only one message a second of each sender.

        The likeliest track of a row is offered as aid, with no gate of ours. It is sure, or "locked", once it is as
        likely as the filter's `lock.lead` and `integrity_risk` ask: 0.999 by default. Short of that it is taken from
        `lock.least_probability` on, and a second solution without it covers the doubt.
        """


class Prior(NamedTuple):
    """The filter before an update, with the covariance of its N error states.

    The first 15 are position, velocity, attitude (about east, north and up), and the biases of the accelerometers and
    the gyros, three of each. The sensors' own states follow.
    """

    covariance: Array  # (N, N)
    independent: Array  # (N, N): the part of it that no other vehicle shares. Zero unless `in_place_of` is `split_ci`
    pose: "Pose"  # of the IMU, with its six biases, at its last sample


class Aid(NamedTuple):
    """What another vehicle tells of this one, linearised:  residual = jacobian error + noise.

    From a track, the m rows are position and velocity. From a range, they are that and the height; or, once the vehicle
    is lost, the position.
    """

    residual: Array  # (m,): measured less predicted
    jacobian: Array  # (m, N)
    noise: Array  # (m, m). It holds the sender's own error, which lasts, and which the prior may share
    sender: Broadcast
    direction: Literal["sender_sees_me", "i_see_sender", "range"]
    probability: float  # that the track is the right one


class Update(NamedTuple):
    """The state moves by  gain residual,  and takes on this covariance."""

    gain: Array  # (N, m)
    covariance: Array  # (N, N)
    weight: float = 1.0  # above 0 and at most 1: only reported, in the table `aid`
    independent: Array | None = None  # the next Prior's; by default zero


class FusionRule(Protocol):
    """How aid enters the filter. It goes under a filter's `fusion`."""

    def fuse(self, prior: Prior, aid: Aid) -> Update | tuple[Array, Array] | None:
        """The gain and the new covariance, or None to leave the aid unused (`no_gain`).

        The NIS in the table `innovations` is that of the prior and the noise as you were given them.
        """


class Trigger(Protocol):
    """When a vehicle sends, and which tracks. It goes under `network.trigger`."""

    def select(self, own: Broadcast, heard: Mapping[int, Broadcast]) -> Sequence[Track] | None:
        """Those of `own.tracks` to send, which may be none of them; or None to send no message now.

        It is called at `network.rate_hz`, except while congestion control would hold a message back. `heard` has the
        newest message that has arrived from each address, however old that is. If you may pause for over a second, give
        the trigger its `max_interval_s`, by which receivers judge how long they stay aided.
        """


class Payload(Protocol):
    """What a vehicle adds to its messages. It goes under a vehicle's `payload`, and arrives as `Broadcast.payload`."""

    def write(self, own: Broadcast, heard: Mapping[int, Broadcast]) -> Any:
        """The value for the message `own`, or None to add nothing. `heard` is as for a Trigger.

        It must be plain data: finite numbers, text, true, false, None, arrays of numbers, and lists, tuples and dicts
        of those, with text or whole numbers for keys. It arrives unrounded. When the radio has a message waiting,
        the next is written as if that one never had been, and replaces it if it is still there.
        """

    def size_bytes(self, value: Any) -> float:
        """What that value adds to the message, and so to the load on the channel."""


class Pose(NamedTuple):
    """How a sensor's mounting point stands and moves: truly, or as a filter believes."""

    time_s: float  # true time in the truth, and otherwise on the vehicle's clock
    position: Array  # (3,)
    velocity: Array  # (3,)
    attitude: Array  # roll, pitch, yaw of the body. Yaw is anticlockwise from east, within pi of zero
    biases: Array  # one for each of the sensor's `biases`

    @property
    def rotation(self) -> Array:
        """(3, 3): takes a vector from the body's axes (forward, left, up) to east, north and up."""
        (sr, sp, sy), (cr, cp, cy) = np.sin(self.attitude).tolist(), np.cos(self.attitude).tolist()
        return np.array(
            [
                [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
                [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
                [-sp, cp * sr, cp * cr],
            ]
        )


class Bias(NamedTuple):
    """An error of a sensor that lasts, as a Gauss-Markov process. The simulation draws it, and filters estimate it."""

    sigma: float
    time_s: float = math.inf  # its correlation time; by default it is constant


class Sensor(Protocol):
    """A sensor of m numbers, and its measurement model. It goes under a vehicle's `sensor`.

    The simulation calls `measure` on one instance. Each filter has another, and calls the rest: it never sees the truth
    or the generator. These are optional:

        biases                          a list of Bias, whose values are in each Pose
        jacobian(pose)                  (m, 9 + biases): of `predict`, by position, velocity, roll, pitch, yaw and the
                                        biases. By default, by central differences
        residual(measured, predicted)   by default their difference. An angle needs one that wraps
        gate                            the normalised innovation squared above which a measurement is refused
    """

    def measure(self, truth: Pose, rng: np.random.Generator) -> Array | None:
        """(m,), or None for no measurement. Mask those of the m that were not measured, with `numpy.ma`."""

    def predict(self, pose: Pose) -> Array:
        """(m,): what it would measure there, with no noise."""

    def noise(self, pose: Pose) -> Array:
        """(m, m): the covariance of its white noise."""
