"""What a scanner reports of a target in its view: detection and noise, by the radar equation if asked, and clutter."""

import math

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.noise import normal, uniform
from grimmsim.geometry.rotation import wrap
from grimmsim.records import (
    AZIMUTH,
    MAX_BEAMS,
    RANGE,
    RANGE_RATE,
    SIGMA_AZIMUTH,
    SIGMA_RANGE,
    SIGMA_RANGE_RATE,
    SLOT,
    Array,
    Row,
)
from grimmsim.sensing.scanner.settings import RadarSettings, ScannerSettings

BEAM_RANGE, BEAM_HALF_ANGLE, _BEAM_SIGMA_RANGE, _BEAM_SIGMA_AZIMUTH = range(4)

_REFERENCE_WIDTH_M = 1.8
MIN_RANGE_M = 0.01
_CLUTTER_SPEED_MPS = 20.0  # clutter's range rate is uniform within this of zero

SCANNER = np.dtype(
    [
        *((name, "i8") for name in ("key", "vehicle", "first_ns", "last_ns", "beam_count")),
        *((name, "i8") for name in ("near_face", "occlusion", "sees_outlines", "faces_one_way")),
        *((name, "f8") for name in ("forward_m", "left_m", "yaw_rad", "reach_m", "min_visible_m")),
        *((name, "f8") for name in ("range_sigma_fraction", "range_rate_sigma_mps")),
        *((name, "f8") for name in ("detection_probability", "clutter_per_scan")),
        *((name, "f8") for name in ("snr_at_1_m", "reference_snr", "false_alarm_probability", "noise_floor")),
        ("beams", "f8", (MAX_BEAMS, 4)),
    ]
)


def pack_scanner(settings: ScannerSettings, key: int, vehicle: int, largest_radius_m: float) -> Array:
    """The one SCANNER that kernels read. `largest_radius_m` is the half diagonal of the world's largest vehicle."""
    scanners = np.zeros(1, SCANNER)
    scanner, beams = scanners[0], settings.coverage
    for name in set(SCANNER.names or ()) & set(type(settings).model_fields) - {"beams"}:
        scanner[name] = getattr(settings, name)
    scanner["key"], scanner["vehicle"], scanner["beam_count"] = key, vehicle, len(beams)
    scanner["forward_m"], scanner["left_m"], _ = settings.mount.lever_arm_body
    scanner["yaw_rad"] = math.radians(settings.mount.yaw_deg)
    scanner["sees_outlines"] = settings.near_face or settings.occlusion
    scanner["faces_one_way"] = all(beam.fov_deg <= 180 for beam in beams)
    scanner["reach_m"] = max(beam.max_range_m for beam in beams) + 2 * largest_radius_m
    for row, beam in enumerate(beams):
        scanner["beams"][row] = (
            beam.max_range_m,
            math.radians(beam.fov_deg) / 2,
            settings.range_sigma_m if beam.range_sigma_m is None else beam.range_sigma_m,
            settings.azimuth_sigma_rad if beam.azimuth_sigma_rad is None else beam.azimuth_sigma_rad,
        )
    if not isinstance(settings, RadarSettings):
        scanner["range_rate_sigma_mps"] = math.nan
    elif snr := settings.snr:
        scanner["reference_snr"] = 10 ** (snr.reference_snr_db / 10)
        scanner["snr_at_1_m"] = scanner["reference_snr"] * snr.reference_range_m**4
        scanner["false_alarm_probability"], scanner["noise_floor"] = snr.false_alarm_probability, snr.noise_floor
    return scanners


@kernel
def draw_echo(
    scanner: Row, beam: int, range_m: float, range_rate: float, azimuth: float, width_m: float, key: int, echo: Array
) -> bool:
    """Fill one return from the true values, unless the target is missed.

    By the radar equation SNR goes as cross-section / range^4, with a cross-section in proportion to the width in view.
    Sigmas go as SNR^-1/2, and a fluctuating (Swerling 1) target is detected with probability Pfa^(1 / (1 + SNR)).
    """
    detection, scale = scanner["detection_probability"], 1.0
    if scanner["reference_snr"] > 0:
        snr = scanner["snr_at_1_m"] / range_m**4 * (1.0 if math.isnan(width_m) else width_m / _REFERENCE_WIDTH_M)
        detection *= scanner["false_alarm_probability"] ** (1 / (1 + snr))
        scale = max(scanner["noise_floor"], math.sqrt(scanner["reference_snr"] / snr))
    if uniform(key, 3) > detection:
        return False
    _state_sigmas(scanner, beam, range_m, scale, echo)
    echo[RANGE] = max(range_m + echo[SIGMA_RANGE] * normal(key, 0), MIN_RANGE_M)
    echo[RANGE_RATE] = range_rate + echo[SIGMA_RANGE_RATE] * normal(key, 1)
    echo[AZIMUTH] = wrap(azimuth + echo[SIGMA_AZIMUTH] * normal(key, 2))
    _state_sigmas(scanner, beam, echo[RANGE], scale, echo)  # a sigma made from the true range would give it away
    return True


@kernel
def count_clutter(mean: float, key: int) -> int:
    """A Poisson draw: how many exponential gaps fit within the mean."""
    count = 0
    while mean > 0:
        mean += math.log(uniform(key, count))
        count += 1
    return max(count - 1, 0)


@kernel
def add_clutter(scanner: Row, key: int, echo: Array) -> None:
    """Fill one false return. It is uniform in range and azimuth, in a beam chosen by their product."""
    beams = scanner["beams"]
    total = 0.0
    chosen = 0
    for beam in range(scanner["beam_count"]):
        size = beams[beam, BEAM_RANGE] * beams[beam, BEAM_HALF_ANGLE]
        total += size
        if uniform(key, 3 + beam) * total <= size:
            chosen = beam
    echo[RANGE] = max(beams[chosen, BEAM_RANGE] * uniform(key, 0), MIN_RANGE_M)
    echo[AZIMUTH] = beams[chosen, BEAM_HALF_ANGLE] * (2 * uniform(key, 1) - 1)
    _state_sigmas(scanner, chosen, echo[RANGE], 1.0, echo)
    echo[RANGE_RATE] = (
        math.nan if math.isnan(echo[SIGMA_RANGE_RATE]) else _CLUTTER_SPEED_MPS * (2 * uniform(key, 2) - 1)
    )


@kernel
def _state_sigmas(scanner: Row, beam: int, range_m: float, scale: float, echo: Array) -> None:
    fixed, growing = scanner["beams"][beam, _BEAM_SIGMA_RANGE], scanner["range_sigma_fraction"] * range_m
    echo[SIGMA_RANGE] = scale * math.sqrt(fixed * fixed + growing * growing)
    echo[SIGMA_RANGE_RATE] = scale * scanner["range_rate_sigma_mps"]
    echo[SIGMA_AZIMUTH] = scale * scanner["beams"][beam, _BEAM_SIGMA_AZIMUTH]
    echo[SLOT] = -1
