"""CPU time and memory of grimmsim, as ratios to other tools and to itself within one invocation.

python -m benchmarks speed [peers] [delay] [highway] [long] [scale] [start]

With no word, all but `scale`, which takes minutes. Each of our runs has a process of its own, for its peak memory.
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import time

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # idle threads would add to the peers' CPU time

import peers  # noqa: E402

import grimmsim  # noqa: E402

ALONE = {"vehicles.rover.compare": []}
SIX_MODELS = {"vehicles.base.tracker.models": ["cv", "ca", {"model": "ct", "turn_rate_radps": list(peers.TURN_RATES)}]}
SHARED_MEDIUM = {"network": {"range_m": 300, "medium": "ieee80211p", "message_encoding": "etsi"}}
SHARED_MEDIUM |= {"network.loss": None, "network.latency_ms": None}
SCALED = {
    "plain links": {},
    "802.11p": SHARED_MEDIUM,
    "joint": {"fleets.car.vehicle.filter.fusion": "joint"},
}


def least_cpu_s(job, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def _measure(name, overrides, repeats, warm_up):
    grimmsim.run(grimmsim.load(name, overrides | warm_up))
    world = grimmsim.load(name, overrides)
    seconds = least_cpu_s(lambda: grimmsim.run(world).summary, repeats)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def ours(name, overrides, repeats=1):
    """The CPU seconds of a warm run with its summary, and the peak megabytes of its process."""
    warm_up = {"duration_s": 35} if name == "lane-change" else {"duration_s": 1}
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (name, overrides, repeats, warm_up))


def show(label, seconds, megabytes=None, note=""):
    print(
        f"{label:52}{seconds:9.3f} s" + (f"{megabytes:7.0f} MB" if megabytes else " " * 10) + f"   {note}", flush=True
    )


def scale(label, overrides):
    """The highway's cars for a few seconds. The part of them that is under cover is the same at every size."""

    def cost(cars, duration_s):
        cover = {"gps_zones": [{"from_m": 0, "to_m": 4 * cars}]}
        return ours("highway", overrides | cover | {"fleets.car.count": cars, "duration_s": duration_s})

    small_s, small_mb = cost(100, 3)
    show(f"{label}: 100 cars for 3 s", small_s, small_mb)
    for cars, duration_s in ((1000, 3), (100, 30)):
        seconds, megabytes = cost(cars, duration_s)
        show(f"{label}: {cars} cars for {duration_s} s", seconds, megabytes, f"{seconds / small_s:.1f} times the time")


def main():
    wanted = set(sys.argv[1:]) or {"peers", "delay", "highway", "long", "start"}
    for name, overrides in (("lane-change", ALONE), ("highway", {"fleets.car.count": 3})):
        ours(name, overrides)  # compiles, if need be, so that the compiler's memory is not counted
    navigation, tracking = least_cpu_s(peers.numpy_navigation(), 3), least_cpu_s(peers.filterpy_tracking(), 3)
    baseline = navigation + tracking
    show("baseline: navigation in NumPy, tracking in FilterPy", baseline, note=f"{navigation:.2f} s + {tracking:.2f} s")
    six_s, six_mb = ours("lane-change", ALONE | SIX_MODELS, 7)
    show("lane change, with the baseline's six models", six_s, six_mb, f"{baseline / six_s:.1f} times faster")
    lane_s, lane_mb = ours("lane-change", ALONE, 7)
    show("lane change, with our three", lane_s, lane_mb)

    if "peers" in wanted:
        for label, job in (
            ("navigation in pyins", peers.pyins_navigation),
            ("tracking in Stone Soup", peers.stone_soup_tracking),
        ):
            seconds = least_cpu_s(job(), 2)
            show(label, seconds, note=f"{seconds / six_s:.0f} times our whole lane change")
    if "delay" in wanted:
        seconds, megabytes = ours("lane-change", ALONE | {"network.latency_ms": 500}, 7)
        show("lane change, 500 ms late", seconds, megabytes, f"{seconds / lane_s:.2f} times the time")
    if "long" in wanted:
        for duration_s in (600, 3600):
            keys = ALONE | {"duration_s": duration_s, "vehicles.rover.gps.outages.0.every_s": 60}
            seconds, megabytes = ours("lane-change", keys, 3 if duration_s == 600 else 1)
            note = f"{seconds / lane_s:.1f} times the time, {megabytes / lane_mb:.1f} times the memory"
            show(f"lane change for {duration_s} s, half of it without GPS", seconds, megabytes, note)
    if "highway" in wanted:
        highway_s, highway_mb = ours("highway", {})
        show("highway, 100 cars", highway_s, highway_mb, f"{highway_s / baseline:.1f} times the baseline")
    if "scale" in wanted:
        for label, overrides in SCALED.items():
            scale(label, overrides)
    if "start" in wanted:
        for arguments in (["--help"], ["check", "lane-change"]):
            times = []
            for _ in range(5):
                start = time.perf_counter()
                subprocess.run([sys.executable, "-m", "grimmsim", *arguments], check=True, capture_output=True)
                times.append(time.perf_counter() - start)
            show(f"grimmsim {' '.join(arguments)}, by the wall clock", min(times))


if __name__ == "__main__":
    main()
