"""The string stability of Ploeg's controller in the loop, beside linear theory.

python -m benchmarks platoon_targets [--seeds N]
"""

import numpy as np
from scipy.optimize import brentq
from seeds import chosen_seeds, runs, seed_parser

import grimmsim
from grimmsim.results.platoon import sine_amplitude

LAG_S, KP, KD = 0.5, 0.2, 0.7
SWEEP_HZ = np.arange(3, 9) / 50  # whole cycles in 50 s, so that one run measures them all
IDEAL = {
    "vehicles.car4": None,
    "platoons.convoy": {"members": ["car1", "car2", "car3"], "monitor": False},
    "vehicles.*.imu": "ideal",
    "vehicles.*.gps": {"sigma_m": 0.001},
    "vehicles.*.start": {"position_m": 0, "velocity_mps": 0, "tilt_rad": 0, "yaw_rad": 0},
    **{
        f"vehicles.{name}.radar": {"range_sigma_m": 1e-3, "range_rate_sigma_mps": 1e-3, "azimuth_sigma_rad": 1e-5}
        for name in ("car2", "car3")
    },
    "network.rate_hz": 100,
    "record.messages": False,
}


def theory(frequency_hz: np.ndarray | float, headway_s: float, delay_s: float) -> np.ndarray:
    s = 2j * np.pi * frequency_hz
    loop = (KP + KD * s) / (s**2 * (1 + LAG_S * s))
    return np.abs((loop + np.exp(-delay_s * s)) / ((1 + loop) * (1 + headway_s * s)))


def speeds(result: grimmsim.Result, from_s: float, to_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Times, and a column of true speeds for each car from car2 on."""
    truth = result.table("truth")
    truth = truth[truth.time_s.between(from_s - 1e-6, to_s - 1e-6)]
    table = truth.pivot(index="time_s", columns="vehicle", values="speed_mps")
    return table.index.to_numpy(), table.to_numpy()[:, 1:]


def wave_ratios(result: grimmsim.Result) -> np.ndarray:
    times_s, columns = speeds(result, 30, 115)
    amplitudes = np.array([sine_amplitude(times_s, column, 0.2) for column in columns.T])
    return amplitudes[1:] / amplitudes[:-1]


def peak_gain(headway_s: float, delay_s: float) -> float:
    overrides = {
        **IDEAL,
        "network.latency_ms": 1000 * delay_s,
        "vehicles.car1.motion.maneuvers": [
            {"at_s": 0, "duration_s": 120, "surge_mps": 0.2, "frequency_hz": float(each)} for each in SWEEP_HZ
        ],
    }
    for place, name in enumerate(("car2", "car3"), 1):
        overrides[f"vehicles.{name}.controller.headway_s"] = headway_s
        overrides[f"vehicles.{name}.motion.start_m"] = 100 - place * (6.5 + 25 * headway_s)
    times_s, columns = speeds(grimmsim.run(grimmsim.load("speed-wave", overrides), 1), 60, 110)
    amplitudes = np.abs(np.exp(-2j * np.pi * np.outer(SWEEP_HZ, times_s)) @ columns)
    return float((amplitudes[:, 1] / amplitudes[:, 0]).max())


def least_headways(delay_s: float) -> tuple[float, float]:
    """Simulated, and by theory."""
    frequencies_hz = np.geomspace(0.01, 2, 2000)
    theory_s = brentq(lambda headway_s: theory(frequencies_hz, headway_s, delay_s).max() - 1, 0.05, 3)
    bracket_s = 0.7 * theory_s, 1.3 * theory_s
    return brentq(lambda headway_s: peak_gain(headway_s, delay_s) - 1, *bracket_s, xtol=0.003), theory_s


def main(seeds: range) -> None:
    print(f"Amplitude ratio at 0.2 Hz, car3 / car2 and car4 / car3, seeds {seeds[0]} to {seeds[-1]}")
    for latency_ms in (0, 250):
        world = grimmsim.load("speed-wave", {"network.latency_ms": latency_ms})
        ratios = np.array([wave_ratios(result) for result in runs(world, seeds)])
        print(
            f"  {latency_ms:3} ms: mean {ratios.mean():.3f}, from {ratios.min():.3f} to {ratios.max():.3f};"
            f" theory {theory(0.2, 0.5, latency_ms / 1000 + 0.05):.3f}"
        )
    print("Least stable headway, with ideal sensors and messages at 100 Hz")
    for delay_s in (0.05, 0.1, 0.2):
        simulated_s, theory_s = least_headways(delay_s)
        print(f"  {1000 * delay_s:3.0f} ms: {simulated_s:.3f} s; theory {theory_s:.3f} s")


if __name__ == "__main__":
    main(chosen_seeds(seed_parser(__doc__, 20).parse_args()))
