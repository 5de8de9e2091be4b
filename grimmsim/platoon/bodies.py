"""From perception's tracks and objects to bodies beside the vehicle's path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.messages.sharing import NO_TRACKS
from grimmsim.platoon.drift import GATE_SIGMAS, Drift
from grimmsim.platoon.ego_path import EgoPath
from grimmsim.platoon.monitor.view import Placed
from grimmsim.platoon.surroundings import (
    COASTING_S,
    Contact,
    Echo,
    Key,
    Kind,
    Perceived,
    Size,
    State,
    kinds_of,
    own_contacts,
)
from grimmsim.platoon.trail import Foot
from grimmsim.specs import VehicleSpec
from grimmsim.tracking.objects.model import NO_OBJECTS

# A change of lane, as `Drift` has it. The values are ours.
_LANE_CHANGE_M2PS3, _LANE_CHANGE_S = 0.3, 3.0  # the density of its acceleration, and how long its speed lasts
_FIRST_SIGMA_MPS = 0.3  # most objects keep their lane when first seen
_TRACK_CORRELATION = math.sqrt(0.5)  # of a track's errors in place and speed: that of a steady constant-velocity filter


@dataclass(slots=True)
class _Watched:
    drift: Drift
    size: Size  # that which its offset was worked out for


class Bodies:
    """Keeps the latest tracks, what each follows and the returns that they took, and places them once a step."""

    def __init__(self, vehicle: VehicleSpec, path: EgoPath) -> None:
        self._vehicle = vehicle
        self._path = path
        self._tracks = NO_TRACKS
        self._objects = NO_OBJECTS
        self._unread: list[Perceived] = []
        self._mount_sigma_rad = 0.0
        self._watched: dict[Key, _Watched] = {}
        self._drawing = path.drawing
        self.kinds: dict[int, Kind] = {}  # by track, as `contacts` last found them

    def see(self, seen: Perceived) -> None:
        self._tracks, self._objects = seen.tracks, seen.objects
        self._mount_sigma_rad = seen.mount.sigma_rad
        self._unread.append(seen)

    def contacts(self, own: State, is_blind: bool = False) -> dict[int, Contact]:
        """By track, all that is no fixture and no ghost, with any return that it has taken since the last call."""
        late_s = (own.stamp_ns - self._tracks.stamp_ns) * SECONDS_PER_NS
        tracks = self._tracks.tracks
        self.kinds = {} if is_blind else kinds_of(tracks, self._objects)
        found = own_contacts(self._vehicle.index, tracks, self.kinds, late_s, own.yaw_rate * late_s)
        for scan, seen, _, mount in self._unread:
            radar, returns = self._vehicle.radars[scan.radar], scan.returns.tolist()
            columns = (seen.tracks[name].tolist() for name in ("id", "source", "state"))
            for track, source, (x, y, _, _) in zip(*columns, strict=True):
                if source >= 0 and track in found and not found[track].kind.stands:
                    found[track].echo = Echo.of(radar, returns[source], complex(x, y), mount.sigma_rad, own.yaw_rate)
        self._unread.clear()
        return found

    def place(self, own: State, contacts: Sequence[Contact], step_s: float) -> list[Placed]:
        """Call it once a step. The drift of what moves is filtered from its returns, if they are the vehicle's own.

        A path that is a guess is right most of the time, and far out as a bend begins. So only what stands, as the
        roadside does, is given the benefit of that doubt.
        """
        path = self._path
        before = self._watched if self._drawing == path.drawing else {}
        self._watched, self._drawing = {}, path.drawing
        speed, length_m = own.speed, self._vehicle.length_m
        own_velocity = speed * path.lane.course(own)
        centres = [each.centre(each.kind.size, speed) for each in contacts]
        middle_m, error_share = path.centring()
        found = []
        for contact, centre, foot in zip(contacts, centres, path.locate(centres), strict=True):
            kind = contact.kind
            tracked = Placed.at(contact.key, foot, contact.velocity + own_velocity, speed, length_m, kind.size)
            path_sigma_m = path.sigma_m(foot) if kind.stands else path.sigma_m(foot) * error_share * (not path.is_guess)
            if drift := self._drift(before.get(contact.key), contact, centre, foot, speed, step_s):
                self._watched[contact.key] = _Watched(drift, kind.size)
                variance = drift.dd + abs(self._mount_sigma_rad * contact.sight) ** 2
            else:
                drift = Drift(foot.offset_m, contact.left_variance, contact.left_speed_variance, tracked.lateral_mps)
                drift.dv = _TRACK_CORRELATION * math.sqrt(drift.dd * drift.vv)
                variance = drift.dd
            in_lane = path.lane.foot(centre) if path.may_swerve else None
            placed = tracked._replace(
                offset_m=drift.offset_m - middle_m,
                lateral_mps=drift.speed_mps,
                age_s=contact.age_s,
                unseen_s=contact.unseen_s,
                offset_sigma_m=math.sqrt(variance + path_sigma_m**2),
                lateral_sigma_mps=math.sqrt(drift.vv),
                drift_covariance_m2ps=drift.dv,
                track_offset_m=tracked.offset_m,
                track_lateral_mps=tracked.lateral_mps,
                moving_probability=kind.moving_probability,
                standing_probability=kind.standing_probability,
                swerve_m=in_lane.offset_m - foot.offset_m + middle_m if in_lane else 0.0,
                swerve_mps=tracked.speed_mps * (foot.tangent / in_lane.tangent).imag if in_lane else 0.0,
            )
            found.append(placed)
        return found

    def _drift(
        self, watched: _Watched | None, contact: Contact, centre: complex, foot: Foot, speed_mps: float, step_s: float
    ) -> Drift | None:
        """Its filter, which starts anew if the track has been lost or has moved to another object."""
        drift = watched.drift if watched and contact.unseen_s <= COASTING_S and not contact.kind.stands else None
        if watched and drift:
            drift.predict(step_s, _LANE_CHANGE_S, _LANE_CHANGE_M2PS3)
            if watched.size != contact.kind.size:  # to learn a size moves the centre, and not the body
                drift.offset_m += ((centre - contact.centre(watched.size, speed_mps)) / foot.tangent).imag
        if contact.echo is None:
            return drift
        if drift is None or drift.misfit(foot.offset_m, contact.echo) > GATE_SIGMAS:
            drift = Drift(foot.offset_m, contact.left_variance + contact.echo.white_variance, _FIRST_SIGMA_MPS**2)
        drift.update(foot.offset_m + (contact.echo.step / foot.tangent).imag, contact.echo)
        return drift
