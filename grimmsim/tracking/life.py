"""The life of a track: its start, confirmation, coasting, merging and end."""

import math

from grimmsim.core.kernels import kernel
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, Array, Row
from grimmsim.tracking.imm import Return, combine, read_return
from grimmsim.tracking.layout import AX, AY, LAST_ID, LIVE, STATES, VX, VY, X, Y
from grimmsim.tracking.models import LEAST_RANGE_M

# What a first return leaves unknown. Traffic mostly moves along the observer's own heading.
_FORWARD_SIGMA_MPS, _LEFT_SIGMA_MPS, _ACCEL_SIGMA_MPS2 = 15.0, 6.0, 2.0
_CONFIRMING_SCORE = 12.0
_TENTATIVE_MISSES = 3
_ALIKE_MPS = 2.0


@kernel
def start_track(lives: Array, modes: Array, track: int, setup: Row, z: Return, row: int) -> None:
    """Start a tentative track at a return. Its velocity is that of a turn with the observer, updated by range rate."""
    life, first, lever, rate = lives[track], modes[track, 0], setup["lever"], setup["yaw_rate"]
    x, covariance = first["state"], first["covariance"]
    cos, sin = math.cos(z[AZIMUTH] + setup["yaw"]), math.sin(z[AZIMUTH] + setup["yaw"])
    for index in range(STATES):
        x[index] = 0.0
        for column in range(STATES):
            covariance[index, column] = 0.0
    x[X], x[Y] = lever[0] + z[RANGE] * cos, lever[1] + z[RANGE] * sin
    x[VX], x[VY] = -rate * x[Y], rate * x[X]
    along, across = z[3], z[5] * (max(z[RANGE], LEAST_RANGE_M) ** 2 + z[3])
    covariance[X, X], covariance[Y, Y] = along * cos**2 + across * sin**2, along * sin**2 + across * cos**2
    covariance[X, Y] = covariance[Y, X] = (along - across) * cos * sin
    covariance[VX, VX], covariance[VY, VY] = _FORWARD_SIGMA_MPS**2, _LEFT_SIGMA_MPS**2 + x[VY] ** 2
    covariance[AX, AX] = covariance[AY, AY] = _ACCEL_SIGMA_MPS2**2
    if not math.isnan(z[RANGE_RATE]):
        forward, left = covariance[VX, VX] * cos, covariance[VY, VY] * sin
        spread = forward * cos + left * sin + z[4] + z[5] * (covariance[VX, VX] * sin**2 + covariance[VY, VY] * cos**2)
        x[VX] += forward / spread * z[RANGE_RATE]
        x[VY] += left / spread * z[RANGE_RATE]
        covariance[VX, VX] -= forward * forward / spread
        covariance[VY, VY] -= left * left / spread
        covariance[VX, VY] = covariance[VY, VX] = -forward * left / spread
    for model in range(modes.shape[1]):
        modes[track, model] = first
        modes[track, model]["probability"] = setup["prior"][model]
    life["id"] = life["returns"] = life["ended"] = 0
    life["score"] = life["age_s"] = life["slide"][0] = life["slide"][1] = 0.0
    life["sender"], life["near_face"], life["in_view"] = -1, setup["near_face"], 1
    note_return(life, setup, row, 0.0)
    combine(modes, track, life)


@kernel
def note_return(life: Row, setup: Row, row: int, log_odds: float) -> None:
    """Count a return for a track, and add its log likelihood ratio against clutter to the track's score."""
    life["source"], life["misses"], life["unseen_s"] = row, 0, 0.0
    life["returns"] += 1
    life["score"] += log_odds
    life["origin"][0], life["origin"][1] = setup["lever"][0], setup["lever"][1]


@kernel
def start_tracks(lives: Array, modes: Array, counters: Array, setup: Row, returns: Array) -> None:
    """Start a track at each return that no track took, unless it is a second return of an object that has one."""
    for row in range(len(returns)):
        taken = False
        for track in range(counters[LIVE]):
            taken |= lives[track]["source"] == row
        if taken:
            continue
        new = counters[LIVE]
        start_track(lives, modes, new, setup, read_return(returns, row), row)
        for track in range(new):
            if lives[track]["source"] >= 0 and _apart_m2(lives[track], lives[new]) < setup["merge_m"] ** 2:
                taken |= _move_alike(lives[track], lives[new])
        if not taken:
            counters[LIVE] += 1


@kernel
def review_tracks(lives: Array, modes: Array, counters: Array, setup: Row) -> None:
    """Count misses, merge tracks of one object, end those long unseen, and confirm. Tracks stay in order of birth."""
    kept = 0
    for track in range(counters[LIVE]):
        life = lives[track]
        if life["source"] < 0 and life["in_view"]:
            life["misses"] += 1
            life["score"] += math.log(1 - min(setup["detection_probability"], 0.9))
        if life["id"] > 0:
            life["ended"] |= life["unseen_s"] > setup["coast_s"]
        else:
            life["ended"] |= life["misses"] >= _TENTATIVE_MISSES or life["unseen_s"] > setup["tentative_s"]
        for younger in range(track + 1, counters[LIVE]):
            other = lives[younger]
            if _apart_m2(life, other) < setup["merge_m"] ** 2 and _are_one(life, other, setup):
                if other["unseen_s"] < life["unseen_s"]:
                    name, age_s = life["id"] or other["id"], life["age_s"]
                    lives[track] = other
                    life["id"], life["age_s"] = name, age_s
                    for model in range(modes.shape[1]):
                        modes[track, model] = modes[younger, model]
                life["id"] = life["id"] or other["id"]
                other["ended"] = 1
        if life["ended"]:
            continue
        if life["id"] == 0 and _is_proven(life, setup):
            counters[LAST_ID] += 1
            life["id"] = counters[LAST_ID]
        if kept < track:
            lives[kept] = life
            for model in range(modes.shape[1]):
                modes[kept, model] = modes[track, model]
        kept += 1
    counters[LIVE] = kept


@kernel
def report_tracks(lives: Array, count: int, out: Array) -> int:
    """Copy the confirmed tracks into `out`, of TRACK, and give their number."""
    written = 0
    for track in range(count):
        life = lives[track]
        if life["id"] == 0:
            continue
        entry = out[written]
        entry["id"], entry["source"], entry["near_face"] = life["id"], life["source"], life["near_face"]
        entry["age_s"], entry["unseen_s"] = life["age_s"], life["unseen_s"]
        for row in range(4):
            entry["state"][row] = life["state"][row]
            for column in range(4):
                entry["covariance"][row, column] = life["covariance"][row, column]
        for axis in range(2):
            entry["origin"][axis] = life["origin"][axis]
            # Over time the filter takes a steady slide for the object's own velocity.
            entry["covariance"][VX + axis, VX + axis] += life["slide"][axis] ** 2
        written += 1
    return written


@kernel
def _is_proven(life: Row, setup: Row) -> bool:
    """A sequential probability ratio test: whether the score and the count of returns confirm a track."""
    sure = life["score"] >= _CONFIRMING_SCORE or life["sender"] >= 0 or setup["confirm_returns"] == 1
    return sure and life["returns"] >= setup["confirm_returns"]


@kernel
def _apart_m2(one: Row, other: Row) -> float:
    """The squared distance between two tracks."""
    return (one["state"][X] - other["state"][X]) ** 2 + (one["state"][Y] - other["state"][Y]) ** 2


@kernel
def _move_alike(one: Row, other: Row) -> bool:
    """Whether two tracks of one kind of point agree in velocity on each axis: dv^2 < (2 m/s)^2 + (3 sigma)^2."""
    alike = one["near_face"] == other["near_face"]
    for axis in (VX, VY):
        variance = one["covariance"][axis, axis] + other["covariance"][axis, axis]
        alike &= (one["state"][axis] - other["state"][axis]) ** 2 < _ALIKE_MPS**2 + 9 * variance
    return alike


@kernel
def _are_one(older: Row, younger: Row, setup: Row) -> bool:
    """Whether two close tracks follow one object: one lost it to the other, or they are too surely close to be two.

    Two that have lived side by side for longer than either could coast did not come of a loss, and have been two
    objects. The echoes of neighbours can come within `merge_m`, so these must come twice as close.
    """
    if older["ended"] or younger["ended"] or older["sender"] != younger["sender"] or not _move_alike(older, younger):
        return False
    is_new = younger["age_s"] <= setup["coast_s"]
    if is_new and (older["misses"] >= 2 or younger["misses"] >= 2):
        return younger["misses"] >= 2 or _is_proven(younger, setup)
    doubt = 0.0
    for axis in (X, Y):
        doubt += older["covariance"][axis, axis] + younger["covariance"][axis, axis]
    return math.sqrt(_apart_m2(older, younger)) + math.sqrt(doubt) < setup["merge_m"] / (1 if is_new else 2)
