"""A bag replayed, and vehicles as ROS 2 nodes: `python -m benchmarks ros_targets bag|seeds|live [N]`.

bag    The bag of `lane-change`, replayed, must give the run's mean error within 1 %.
seeds  The rover's error in the outage, with both vehicles as nodes and no ROS between them, over N seeds (80). A node
       aligns itself and a simulation draws its start, so single seeds differ by chance. Within 10 % on average.
live   The same two as real nodes, for N minutes (10) of `lane-change` over and over, fed by `grimmsim publish`. The
       error must be within 10 %, 99 % of messages must be handled in 10 ms, and memory must not grow.

`live` needs the Python that `make ros` installs, or another with rclpy in GRIMMSIM_ROS_PYTHON. DDS looks for peers by
multicast, so ROS is started only inside a network namespace that has nothing but loopback.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np

ROOT = Path(__file__).parents[1]
ROS_PYTHON = Path(os.environ.get("GRIMMSIM_ROS_PYTHON", ROOT / ".venv/ros/bin/python"))
FIRST_SEED = 1001
SETTLED_S = 60  # after which memory must be level


def isolation() -> list[str] | str:
    """The words that put a command into a private network, or else why there can be no live run."""
    if not ROS_PYTHON.exists():
        return f"{ROS_PYTHON} is absent: `make ros` installs rclpy there"
    for flags in ("-n", "-rn") if shutil.which("unshare") and shutil.which("ip") else ():
        words = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        if subprocess.run([*words, "true"], capture_output=True).returncode == 0:
            return words
    return "no private network namespace can be made here: that needs `unshare` and `ip`"


def run_live(world: Path, vehicles: list[str], topics: list[str], intruding: list[str] = ()) -> dict:
    """What `_inside` saw. This Python lends grimmsim and its libraries to the one that has rclpy."""
    words = isolation()
    if isinstance(words, str):
        raise SystemExit(words)
    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "PYTHONPATH": os.pathsep.join([str(ROOT), *filter(None, sys.path)]),
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would reach beyond the namespace
            "ROS_HOME": folder,
        }
        order = json.dumps([str(world), vehicles, topics, list(intruding), folder])
        subprocess.run([*words, ROS_PYTHON, __file__, "inside", order], env=os.environ | settings, check=True)
        return json.loads(Path(folder, "seen.json").read_text())


def _inside(world: str, vehicles: list[str], topics: list[str], intruding: list[str], folder: str) -> None:
    """Start the nodes and the simulation, listen to `topics`, and send the `intruding` texts as broadcasts."""
    links = json.loads(subprocess.run(["ip", "-json", "link", "show", "up"], capture_output=True).stdout)
    if [each["ifname"] for each in links if each] != ["lo"]:
        raise SystemExit("this runs only in a network namespace that has nothing but loopback")
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Odometry
    from std_msgs.msg import String
    from visualization_msgs.msg import MarkerArray

    seen = {"topics": defaultdict(list), "memory_kb": defaultdict(list), "said": {}}
    statuses = DiagnosticArray, lambda each: [each.status[0].name, each.status[0].message]
    groups = MarkerArray, lambda each: [marker.ns for marker in each.markers]
    readers = {
        "odometry": (Odometry, lambda each: [_time_s(each), each.pose.pose.position.x, each.pose.pose.position.y]),
        "markers": groups,
        "bodies": groups,
        "alert": statuses,
        "diagnostics": statuses,
    }
    rclpy.init()
    listener = rclpy.create_node("listener")
    for topic in topics:
        kind, read = readers[topic.rpartition("/")[2]]
        listener.create_subscription(kind, topic, _keeping(read, seen["topics"][topic]), 1000)
    intruder = listener.create_publisher(String, "/broadcasts", 100)

    with ExitStack() as stack:

        def launch(*arguments: str) -> subprocess.Popen:
            command = [sys.executable, "-u", "-m", "grimmsim", *arguments]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            if not process.stdout.readline().startswith(("Listening", "Publishing")):
                raise SystemExit(f"grimmsim {arguments[0]} did not start")
            return process

        nodes = {name: launch("node", world, name) for name in vehicles}
        simulation = launch("publish", world)
        for text in intruding:
            intruder.publish(String(data=text))
        began_s, sampled_s = time.monotonic(), 0
        while simulation.poll() is None:
            rclpy.spin_once(listener, timeout_sec=0.2)
            if time.monotonic() - began_s >= sampled_s:
                sampled_s += 1
                for name, process in nodes.items():
                    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
                    seen["memory_kb"][name].append(pages * os.sysconf("SC_PAGESIZE") // 1024)
        seen["simulation"] = simulation.stdout.read()
        for name, process in nodes.items():
            process.send_signal(signal.SIGTERM)
            lines = process.communicate(timeout=60)[0].splitlines()
            seen["said"][name] = dict(line.rsplit(": ", 1) for line in lines) | {"status": process.returncode}
    rclpy.shutdown()
    Path(folder, "seen.json").write_text(json.dumps(seen))


def _keeping(read, kept: list):
    return lambda message: kept.append(read(message))


def _time_s(message) -> float:
    return round(message.header.stamp.sec + message.header.stamp.nanosec / 1e9, 6)


def errors_m(result, name: str, odometry: list[list[float]]):
    """A vehicle's rows of the simulation, with its node's error at the same instants as `node_m`."""
    rows = result.estimates.query("vehicle == @name and filter == 'own'")
    times_s, east, north = np.array(odometry).T
    rows = rows.set_index(rows.time_s.round(6)).reindex(times_s)
    return rows.assign(node_m=np.hypot(east - rows.true_east_m, north - rows.true_north_m)).dropna(subset="node_m")


def bag() -> None:
    import grimmsim
    from grimmsim.ros.bag import BagTape
    from grimmsim.simulation.replay.export import export_measurements

    result = grimmsim.run(grimmsim.load("lane-change"))
    with tempfile.TemporaryDirectory() as folder:
        run = result.save(Path(folder, "run"))
        export_measurements(run, run / "bag", verify=False, tape_type=BagTape)
        replayed = grimmsim.replay(run / "bag/replay.yaml")
        size_mb = (run / "bag/bag.mcap").stat().st_size / 1e6
    then, now = (
        each.estimates.groupby(["vehicle", "filter"], observed=True).error_m.mean() for each in (result, replayed)
    )
    print(f"{size_mb:.1f} MB. Rover's mean error: {then['rover', 'own']:.4f} m, replayed {now['rover', 'own']:.4f} m")
    print(f"Over all filters they differ by at most {abs(now / then - 1).max():.1e} of the error (target 0.01).")


class _Loop:
    """An outlet that hands each message straight to the nodes that subscribe to it, and keeps the rover's odometry."""

    def __init__(self) -> None:
        self.nodes, self.waiting, self.odometry = [], [], []

    def wants(self, topic) -> bool:
        return False

    def send(self, topic, message: SimpleNamespace) -> None:
        if topic.name == "/rover/odometry":
            self.odometry.append([_time_s(message), message.pose.pose.position.x, message.pose.pose.position.y])
        self.waiting.append((topic, message))
        if len(self.waiting) == 1:  # or else a node is sending this, and must finish first
            for topic, message in self.waiting:
                for node in (each for each in self.nodes if topic in each.subscriptions):
                    node.receive(topic, message)
            self.waiting.clear()


def seeds(count: int = 80) -> None:
    import grimmsim
    from grimmsim.ros.deployment import Deployment
    from grimmsim.ros.feed import Feed
    from grimmsim.ros.node import VehicleNode
    from grimmsim.simulation.run import make_engine
    from grimmsim.simulation.stepping import Simulation

    world = grimmsim.load("lane-change", {"vehicles.rover.compare": None})
    means_m = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        engine, loop = make_engine(world, seed), _Loop()
        loop.nodes = [VehicleNode(Deployment(world), name, loop, print) for name in world.names]
        Feed(engine, loop)
        rows = errors_m(Simulation(engine).finish(), "rover", loop.odometry).query("phase == 'outage'")
        means_m.append((rows.error_m.mean(), rows.node_m.mean()))
    simulated, live = np.transpose(means_m)
    doubt = 2 * np.std(live - simulated, ddof=1) / np.sqrt(count) / simulated.mean()
    print(f"Mean error in the outage: {simulated.mean():.3f} m simulated, {live.mean():.3f} m as nodes,")
    print(f"{live.mean() / simulated.mean() - 1:+.1%} ± {doubt:.1%} (two standard errors; target 10 %).")
    print(f"A single seed's ratio lies between {(live / simulated).min():.2f} and {(live / simulated).max():.2f}.")


def live(minutes: int = 10) -> None:
    import grimmsim

    starts_s = range(0, 60 * minutes, 60)
    shifts = [
        {"at_s": at + late, "duration_s": 3, "shift_m": by} for at in starts_s for late, by in ((40, -3), (46, 3))
    ]
    outages = [{"start_s": at + 30, "end_s": at + 60} for at in starts_s]
    rover = {"motion": {"maneuvers": shifts}, "gps": {"outages": outages}, "compare": []}
    keys = {"format": 1, "extends": "lane-change", "seed": FIRST_SEED, "duration_s": 60 * minutes}
    with tempfile.TemporaryDirectory() as folder:
        world = Path(folder, "world.yaml")
        world.write_text(json.dumps(keys | {"vehicles": {"rover": rover}}))
        result = grimmsim.run(grimmsim.load(world))
        seen = run_live(world, ["base", "rover"], ["/base/odometry", "/rover/odometry"])
    for name, said in seen["said"].items():
        print(f"{name}: " + "; ".join(f"{key}: {value}" for key, value in said.items()))
        rows = errors_m(result, name, seen["topics"][f"/{name}/odometry"])
        for phase, part in rows.groupby("phase", observed=True):
            then, now = part.error_m.mean(), part.node_m.mean()
            print(
                f"  {phase}: {len(part)} estimates, {now:.3f} m against {then:.3f} m simulated, {now / then - 1:+.1%}"
            )
        memory_mb = np.array(seen["memory_kb"][name][min(SETTLED_S, 30 * minutes) :]) / 1024
        print("  resident MB, each minute: " + " ".join(f"{each:.1f}" for each in [*memory_mb[::60], memory_mb[-1]]))
    print(seen["simulation"].splitlines()[-1], f"Load average: {os.getloadavg()[2]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    mode, *arguments = sys.argv[1:] or ["bag"]
    if mode == "inside":
        _inside(*json.loads(arguments[0]))
    else:
        {"bag": bag, "seeds": seeds, "live": live}[mode](*map(int, arguments))
