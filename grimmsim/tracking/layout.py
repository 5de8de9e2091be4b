"""The records that the tracking kernels work on, and how settings become them."""

import math

import numpy as np

from grimmsim.navigation.innovation import chi_square_limit
from grimmsim.records import MAX_BEAMS, Array
from grimmsim.specs import RadarSpec
from grimmsim.tracking.coverage import PLACED_BEAM, beam_rows, place_beams
from grimmsim.tracking.settings import MAX_MODELS, ModelSettings, TrackerSettings

# A model's state, relative to the observer's centre and in its body axes.
X, Y, VX, VY, AX, AY, STATES = range(7)
CV, CA, CT_FIXED, CT_OBSERVER, CT_ESTIMATED = range(5)

# One model's view of one object.
MODE = np.dtype(
    [
        ("probability", "f8"),
        ("state", "f8", STATES),
        ("covariance", "f8", (STATES, STATES)),
        ("expected", "f8", 3),  # h(x): range, range rate, azimuth
        ("cross", "f8", (3, STATES)),  # H P
        ("spread", "f8", (3, 3)),  # H P H'
    ]
)

# What is known of an object beside its modes.
LIFE = np.dtype(
    [
        ("id", "i8"),  # 0 until it is confirmed
        ("sender", "i8"),  # whose envelope it follows, or -1
        ("source", "i8"),
        ("near_face", "i8"),
        ("returns", "i8"),
        ("misses", "i8"),  # in a row, while a sensor covered it
        ("in_view", "i8"),
        ("ended", "i8"),
        ("score", "f8"),  # log of the odds that its returns came from an object and not from clutter
        ("age_s", "f8"),
        ("unseen_s", "f8"),
        ("origin", "f8", 2),
        ("slide", "f8", 2),  # how far a near face's velocity may differ from its object's, forward and left
        ("state", "f8", 4),  # of all modes together
        ("covariance", "f8", (4, 4)),
    ]
)

# The tracker's settings as one sensor's scans need them, and the observer's motion since the last scan.
SETUP = np.dtype(
    [
        ("kind", "i8", MAX_MODELS),
        ("turn_rate", "f8", MAX_MODELS),
        ("noise", "f8", (MAX_MODELS, 3, 2)),  # as ModelSettings.densities
        ("prior", "f8", MAX_MODELS),
        ("switching", "f8", (MAX_MODELS, MAX_MODELS)),
        ("switching_step_s", "f8"),
        ("gate", "f8", 2),  # squared distance, without and with range rate
        ("gate_probability", "f8"),
        ("confirm_returns", "i8"),
        ("coast_s", "f8"),
        ("tentative_s", "f8"),
        ("merge_m", "f8"),
        ("envelope_m", "f8"),
        ("joint", "i8"),
        ("allows_jolts", "i8"),
        ("period_s", "f8"),
        ("lever", "f8", 2),
        ("yaw", "f8"),
        ("near_face", "i8"),
        ("beam_count", "i8"),
        ("beams", PLACED_BEAM, MAX_BEAMS),  # in body axes
        ("detection_probability", "f8"),
        ("log_clutter", "f8", 2),  # density of false returns, without and with range rate
        ("dt", "f8"),
        ("turn", "f8"),
        ("turn_variance", "f8"),
        ("yaw_rate", "f8"),
    ]
)

LIVE, LAST_ID = range(2)  # a tracker's counters

CLUTTER_RATE_SPAN_MPS = 40.0
_LEAST_CLUTTER_PER_SCAN = 0.01  # objects that have no track yet are clutter to those that have
_MOST_DETECTION = 0.999


def make_setups(settings: TrackerSettings, radars: tuple[RadarSpec, ...]) -> Array:
    """One SETUP for each sensor."""
    bank, setups = settings.bank, np.zeros(len(radars), SETUP)
    size = len(bank)
    setups["kind"][:, :size] = [_kind(model) for model in bank]
    setups["turn_rate"][:, :size] = [model.turn_rate_radps if _kind(model) == CT_FIXED else 0 for model in bank]
    setups["noise"][:, :size] = [model.densities for model in bank]
    setups["prior"][:, :size] = settings.initial_probabilities or 1 / size
    setups["switching"][:, :size, :size] = switching_matrix(settings)
    setups["gate"] = [chi_square_limit(settings.gate_probability, dof) for dof in (2, 3)]
    for key in ("switching_step_s", "gate_probability", "confirm_returns", "merge_m", "envelope_m"):
        setups[key] = getattr(settings, key)
    longest_period_s = max((1 / radar.rate_hz for radar in radars), default=0.0)
    setups["coast_s"] = max(settings.coast_s, 1.5 * longest_period_s)
    setups["tentative_s"] = 3.5 * longest_period_s
    setups["joint"], setups["allows_jolts"] = settings.association == "jpda", settings.association == "gnn"
    setups["period_s"] = [1 / radar.rate_hz for radar in radars]
    for setup, radar in zip(setups, radars, strict=True):
        setup["lever"], setup["yaw"], setup["near_face"] = radar.lever_arm_body[:2], radar.yaw_rad, radar.near_face
        setup["beam_count"] = len(radar.beams)
        setup["beams"][: len(radar.beams)] = place_beams(np.array(beam_rows(radar)), 0j, 1 + 0j, 0.0)
        setup["detection_probability"] = min(max(radar.detection_probability, 1e-3), _MOST_DETECTION)
        density = max(radar.clutter_per_scan, _LEAST_CLUTTER_PER_SCAN) / _coverage_m_rad(radar)
        setup["log_clutter"] = math.log(density), math.log(density / CLUTTER_RATE_SPAN_MPS)
    return setups


def switching_matrix(settings: TrackerSettings) -> Array:
    """Rows are the model that is left."""
    size = len(settings.bank)
    if settings.switching is not None or size == 1:
        return np.array(settings.switching or [[1.0]])
    stay = math.exp(-settings.switching_step_s / settings.stay_s)
    return np.where(np.eye(size, dtype=bool), stay, (1 - stay) / (size - 1))


def _kind(model: ModelSettings) -> int:
    if model.model != "ct":
        return CV if model.model == "cv" else CA
    if model.turn_rate_radps in (None, "observer"):
        return CT_OBSERVER
    return CT_ESTIMATED if model.turn_rate_radps == "estimated" else CT_FIXED


def _coverage_m_rad(radar: RadarSpec) -> float:
    """The area, in range and azimuth, that the beams cover together."""
    area = covered_rad = 0.0
    for beam in sorted(radar.beams, key=lambda beam: -beam.max_range_m):
        area += 2 * beam.max_range_m * max(beam.half_angle_rad - covered_rad, 0)
        covered_rad = max(covered_rad, beam.half_angle_rad)
    return area or 1.0
