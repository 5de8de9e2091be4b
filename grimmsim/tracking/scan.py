"""One scan through the tracker: predict, gate, associate by global nearest neighbour, update, review."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.records import AZIMUTH, RANGE, RANGE_RATE, Array, Row
from grimmsim.tracking.assignment import best_assignment
from grimmsim.tracking.coverage import is_covered
from grimmsim.tracking.imm import Return, blend, combine, correct, propagate, read_return, switching_over, weigh
from grimmsim.tracking.layout import LIVE, X, Y
from grimmsim.tracking.life import note_return, report_tracks, review_tracks, start_tracks
from grimmsim.tracking.models import add_process_noise, observe, transition_of, turn_rate, wrapped
from grimmsim.tracking.near_face import slide_variances

Step = tuple[float, float, float, float]  # seconds, the observer's turn and its variance, the observer's yaw rate

# A coasting track's gate grows until it would hold the next vehicle, so it reaches no further than this plus noise.
_REACH_M, _REACH_SIGMAS = 1.0, 4.0
# A return this close, plus noise, is the object's own after a jolt that no model foresaw.
_JOLT_M, _JOLT_MPS, _JOLT_SIGMAS = 0.2, 1.0, 2.5
_LEAST_GAIN = 1e-3


@kernel
def scan_nearest(
    setups: Array, radar: int, step: Step, lives: Array, modes: Array, counters: Array, returns: Array, out: Array
) -> int:
    """Take in a scan, write the confirmed tracks into `out`, and give their number.

    `setups` is of SETUP, one for each sensor. `lives` is of LIFE and `modes` (tracks + 2, models) of MODE; their first
    `counters[LIVE]` rows are in use. `returns` is (n, RETURN_COLUMNS) in the sensor's frame, and `out` of TRACK.
    """
    setup = setups[radar]
    predict_tracks(setup, step, lives, modes, counters[LIVE])
    odds = log_odds(setup, lives, modes, counters[LIVE], returns)
    for confirmed in (True, False):
        take_nearest(setup, lives, modes, returns, odds, confirmed)
    for track in range(counters[LIVE]):
        combine(modes, track, lives[track])
    start_tracks(lives, modes, counters, setup, returns)
    review_tracks(lives, modes, counters, setup)
    return report_tracks(lives, counters[LIVE], out)


@kernel
def predict_tracks(setup: Row, step: Step, lives: Array, modes: Array, count: int) -> None:
    """Mix each track's modes, move them on to this scan, and work out the returns that they expect."""
    setup["dt"], setup["turn"], setup["turn_variance"], setup["yaw_rate"] = step
    size = modes.shape[1]
    switching = switching_over(setup, size)
    axes = complex(math.cos(setup["turn"]), -math.sin(setup["turn"]))
    spare = len(modes) - 1
    beams = setup["beams"][: setup["beam_count"]]
    for track in range(count):
        life = lives[track]
        life["source"] = -1
        life["age_s"] += setup["dt"]
        life["unseen_s"] += setup["dt"]
        place = complex(life["state"][X], life["state"][Y])  # shadows are left out: a hidden track counts misses
        life["in_view"] = life["near_face"] == setup["near_face"] and is_covered(beams, place)
        slide_x, slide_y = slide_variances(life, setup) if life["near_face"] else (0.0, 0.0)
        for model in range(size):
            modes[spare, model] = modes[track, model]
            modes[spare, model]["probability"] *= switching[model, model]
            for other in range(size):
                if other != model:
                    weight = switching[other, model] * modes[track, other]["probability"]
                    blend(modes[spare, model], modes[track, other], weight)
        for model in range(size):
            mixed, mode = modes[spare, model], modes[track, model]
            rate = turn_rate(setup, model, mixed)
            propagate(mixed, transition_of(setup["kind"][model], rate, setup["dt"], axes), mode)
            add_process_noise(mode, setup, model)
            mode["covariance"][X, X] += slide_x
            mode["covariance"][Y, Y] += slide_y
            observe(mode, setup)


@kernel
def log_odds(setup: Row, lives: Array, modes: Array, count: int, returns: Array) -> Array:
    """For each track and return, log(Pd likelihood / clutter density), or minus infinity outside the gate."""
    odds, log_detection = np.empty((count, len(returns))), math.log(setup["detection_probability"])
    for row in range(len(returns)):
        z = read_return(returns, row)
        with_rate = 0 if math.isnan(z[RANGE_RATE]) else 1
        gate, sigma_m, sigma_rad = setup["gate"][with_rate], math.sqrt(z[3]), math.sqrt(z[5])
        for track in range(count):
            odds[track, row], life = -math.inf, lives[track]
            if life["near_face"] != setup["near_face"] or not _may_gate(modes, track, z, gate):
                continue
            expected = modes[track, 0]["expected"]
            along = abs(z[RANGE] - expected[RANGE])
            across = abs(wrapped(z[AZIMUTH] - expected[AZIMUTH])) * z[RANGE]
            sigma_across = sigma_rad * z[RANGE]
            far = along > _REACH_M + _REACH_SIGMAS * sigma_m or across > _REACH_M + _REACH_SIGMAS * sigma_across
            if far and life["id"] > 0 and life["unseen_s"] > 1.5 * setup["period_s"] and gate < math.inf:
                continue
            close = along < _JOLT_M + _JOLT_SIGMAS * sigma_m and across < _JOLT_M + _JOLT_SIGMAS * sigma_across
            jolt = setup["allows_jolts"] and close and not abs(z[RANGE_RATE] - expected[RANGE_RATE]) > _JOLT_MPS
            if not (jolt or _may_gate_across(modes, track, z, gate)):
                continue
            distance, likelihood = weigh(modes, track, z)
            if distance <= gate or jolt:
                odds[track, row] = log_detection + likelihood - setup["log_clutter"][with_rate]
    return odds


@kernel
def take_nearest(setup: Row, lives: Array, modes: Array, returns: Array, odds: Array, confirmed: bool) -> None:
    """Update the confirmed or the tentative tracks, each with at most one of the returns that are still free."""
    waiting = 0
    for track in range(len(odds)):
        waiting += (lives[track]["id"] > 0) == confirmed
    if waiting == 0:
        return
    gains = np.empty(odds.shape)
    log_miss = math.log(1 - setup["detection_probability"] * setup["gate_probability"])
    for track in range(len(odds)):
        wanted = (lives[track]["id"] > 0) == confirmed
        for row in range(len(returns)):
            gated = wanted and odds[track, row] > -math.inf
            gains[track, row] = max(odds[track, row] - log_miss, _LEAST_GAIN) if gated else 0.0
    for track in range(len(odds)):
        if lives[track]["source"] >= 0:
            for other in range(len(odds)):
                gains[other, lives[track]["source"]] = 0.0
    chosen = best_assignment(gains)
    for track in range(len(odds)):
        if chosen[track] >= 0:
            correct(modes, track, read_return(returns, chosen[track]))
            note_return(lives[track], setup, chosen[track], odds[track, chosen[track]])


@kernel
def _may_gate(modes: Array, track: int, z: Return, gate: float) -> bool:
    """A quick test by range alone, which spares most pairs the full one."""
    possible = False
    for model in range(modes.shape[1]):
        mode = modes[track, model]
        miss = (z[RANGE] - mode["expected"][RANGE]) ** 2
        possible |= miss <= gate * (mode["spread"][RANGE, RANGE] + z[3]) + _JOLT_M**2
    return possible


@kernel
def _may_gate_across(modes: Array, track: int, z: Return, gate: float) -> bool:
    """The same by azimuth alone, for vehicles that drive abreast."""
    possible = False
    for model in range(modes.shape[1]):
        mode = modes[track, model]
        miss = wrapped(z[AZIMUTH] - mode["expected"][AZIMUTH]) ** 2
        possible |= miss <= gate * (max(mode["spread"][AZIMUTH, AZIMUTH], 0.0) + z[5])
    return possible
