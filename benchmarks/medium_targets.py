"""Holds the shared media against published curves, and measures congestion control and the cost of a medium.

    python -m benchmarks medium_targets [80211p] [cv2x] [congestion] [highway]

The curves are read from v2v/ in the shared data. A straight road stands in for the papers' endless one: only
receivers in its middle kilometre are counted.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import grimmsim

CURVES = Path(os.environ.get("GRIMMSIM_SHARED", "../shared")) / "data/v2v"
ROAD_M = 4000
LANES = [-2, -1, 0, 1]


def road(per_km: float, beacon: dict, network: dict, duration_s: float, length_m: float = ROAD_M) -> grimmsim.Result:
    """Beacons that stand evenly along the road, in four lanes by turns."""
    count = round(per_km * length_m / 1000)
    vehicles = {
        f"car{n:04}": {"motion": {"start_m": n * length_m / count, "lane": LANES[n % 4]}, "beacon": beacon}
        for n in range(count)
    }
    return grimmsim.run(grimmsim.load({"duration_s": duration_s, "vehicles": vehicles, "network": network}))


def delivery(result: grimmsim.Result, distances_m: np.ndarray, after_s: float) -> np.ndarray:
    messages = result.arrays("messages").columns
    place = messages["receiver"] / len(result.table("vehicles"))
    counted = (np.abs(place - 0.5) * ROAD_M < 500) & (messages["sent_s"] > after_s)
    counted &= messages["sent_s"] < messages["sent_s"].max() - 0.15  # the last are still in flight
    bins = np.rint(messages["distance_m"][counted] / 25).astype(int)
    shares = np.bincount(bins, ~np.isnan(messages["received_s"][counted])) / np.maximum(np.bincount(bins), 1)
    known = np.flatnonzero(np.bincount(bins))
    return np.interp(distances_m, 25 * known, shares[known])


def curves(file: str, model: str, own_key: str, settling_s: float, duration_s: float) -> None:
    table = pd.read_csv(CURVES / file)
    keys = ["density_veh_km", "tx_rate_hz", "tx_power_dbm", "payload_bytes", own_key]
    apart = []
    for values, curve in table.groupby(keys):
        per_km, rate_hz, power_dbm, size_bytes, own = map(int, values)
        medium = {"model": model, "power_dbm": power_dbm, own_key: own}
        medium["propagation"] = "winner_cv2x" if model == "cv2x" else "winner_80211p"
        beacon = {"rate_hz": rate_hz, "size_bytes": size_bytes}
        result = road(per_km, beacon, {"medium": medium, "range_m": 512}, duration_s)
        error = 100 * (delivery(result, curve.distance_m.to_numpy(), settling_s) - curve.pdr.to_numpy())
        apart.append(np.abs(error).mean())
        case = f"{per_km}/km, {rate_hz} Hz, {power_dbm} dBm, {size_bytes} B, {own_key} {own}"
        print(f"  {case}: {apart[-1]:.2f} points apart, bias {error.mean():+.2f}", flush=True)
    print(f"{model}: {len(apart)} curves, {np.mean(apart):.2f} points apart on average, worst {max(apart):.2f}")


def congestion() -> None:
    for rule in ("none", "reactive", "adaptive"):
        network = {"medium": "ieee80211p", "congestion_control": rule, "range_m": 20}
        busy = road(300, {"rate_hz": 10, "size_bytes": 500}, network, 40, 2000).table("busy")
        middle = busy[busy.vehicle.between("car0150", "car0450") & (busy.time_s > 30)].busy_ratio
        low, high = middle.quantile([0.05, 0.95])
        print(f"{rule}: busy ratio {middle.mean():.2f} after 30 s; 90 % of radios' seconds in {low:.2f} to {high:.2f}")


def highway() -> None:
    shared = {"network.latency_ms": None, "network.loss": None, "network.message_encoding": "etsi"}
    cases = {"plain links": {}} | {model: shared | {"network.medium": model} for model in ("ieee80211p", "cv2x")}
    plain_s = None
    for name, overrides in cases.items():
        grimmsim.run(grimmsim.load("highway", overrides | {"duration_s": 1, "gps_zones.0.from_m": 0}))  # compiles
        world = grimmsim.load("highway", overrides)
        start_s = time.process_time()
        result = grimmsim.run(world)
        cpu_s = time.process_time() - start_s
        plain_s = plain_s or cpu_s
        outage = result.estimates.query("phase == 'outage'")
        channel = result.table("channel").iloc[0]
        print(
            f"highway, {name}: {cpu_s / plain_s:.2f} times the CPU time; in the outage {outage.error_m.mean():.2f} m, "
            f"worst {outage.error_m.max():.1f} m, ANEES {outage.nees.mean() / 2:.2f}; busy {channel.busy_ratio:.2f}, "
            f"delivery {channel.near_delivery_ratio:.2f}, {result.table('radios').mean_size_bytes.mean():.0f} bytes",
            flush=True,
        )


PARTS = {
    "80211p": lambda: curves("pdr_80211p.csv", "ieee80211p", "data_rate_mbps", 0.1, 2.0),
    "cv2x": lambda: curves("pdr_cv2x_mode4.csv", "cv2x", "subchannels", 2.0, 3.0),
    "congestion": congestion,
    "highway": highway,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
