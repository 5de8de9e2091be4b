import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import grimmsim
from grimmsim.errors import InputError
from grimmsim.motion.recorded.paths import load_paths
from grimmsim.motion.recorded.settings import RecordedMotion, Traffic
from grimmsim.motion.settings import VehicleDynamics
from grimmsim.motion.traffic.vehicles import list_traffic
from grimmsim.motion.truth import ACCELERATION, VELOCITY, YAW, YAW_RATE

RIGID = VehicleDynamics(slip_rad_per_mps2=0.0)
INPUTS = {
    "nodes": '<node id="a" x="13.5" y="52.4"/><node id="b" x="13.515" y="52.4"/>',
    "edges": '<edge id="ab" from="a" to="b" numLanes="2" speed="25"/>',
    "routes": '<vType id="truck" vClass="truck" length="16" maxSpeed="15" sigma="0"/><route id="r" edges="ab"/>'
    '<vehicle id="truck.0" type="truck" route="r" depart="2" departSpeed="15"/>'
    '<person id="walker" depart="3"><walk edges="ab"/></person>'
    '<vehicle id="car.0" route="r" depart="8" departSpeed="20"/>',
}
MODES = {
    "whole seconds": "fcd.xml --step-length 1",
    "tenths": "fcd.xml",
    "smooth lane changes": "fcd.xml --lanechange.duration 3",
    "sublanes": "fcd.xml --lateral-resolution 0.8",
    "degrees": "fcd.xml --fcd-output.geo",
    "utm": "fcd.xml --fcd-output.utm",
    "clock times": "fcd.xml --human-readable-time",
    "few attributes": "fcd.xml --fcd-output.attributes x,y",
    "more attributes": "fcd.xml --fcd-output.acceleration --fcd-output.signals --fcd-output.distance --precision 5",
    "gzip": "fcd.xml.gz",
    "csv": "fcd.csv",
    "plain csv in degrees": "fcd.csv --output.column-header plain --fcd-output.geo",
    "parquet": "fcd.parquet",
}


@pytest.fixture(scope="module")
def run_sumo(tmp_path_factory):
    home = Path(pytest.importorskip("sumo", reason="the extra `heavy` installs SUMO").SUMO_HOME)
    folder = tmp_path_factory.mktemp("sumo")

    def call(command):
        program, *arguments = command.split()
        environment = os.environ | {"SUMO_HOME": str(home), "PROJ_DATA": str(home / "data/proj")}
        arguments = [home / "bin" / program, *arguments, "--xml-validation", "never"]
        subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True)

    def run_sumo(mode):
        step = "" if "--step-length" in mode else "--step-length 0.1"
        call(f"sumo -n net.xml -r routes.xml --end 45 {step} --fcd-output {mode}")
        return folder / mode.split()[0]

    for name, content in INPUTS.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{content}</{name}>")
    call("netconvert -n nodes.xml -e edges.xml --proj.utm -o net.xml")
    return run_sumo


@pytest.mark.parametrize("mode", MODES)
def test_each_output_mode_of_the_real_sumo_gives_the_same_overtaking(run_sumo, mode):
    vehicles, *_ = list_traffic(Traffic(file=run_sumo(MODES[mode])), 40)
    assert list(vehicles) == ["truck.0", "car.0"]
    settings = {name: RecordedMotion(**keys["motion"]) for name, keys in vehicles.items()}
    paths = load_paths(settings, {"truck.0": 16.0, "car.0": 5.0}, 40)
    truck, car = (paths.motion(name, RIGID) for name in vehicles)
    assert (truck.span_s[0], car.span_s[0]) == pytest.approx((2, 8))
    slow, fast = (motion.sample(np.arange(9, 40, 0.05)) for motion in (truck, car))
    assert np.median(slow[:, VELOCITY]) == pytest.approx(15, abs=0.1)
    assert np.abs(slow[:, YAW]).max() < 0.05
    ahead = (fast - slow)[:, 0] + 1j * (fast - slow)[:, 1]
    abreast = np.argmin(np.abs(ahead.real))
    assert ahead.real[0] < -50 and ahead.real[-1] > 20 and ahead.imag[abreast] == pytest.approx(3.2, abs=0.2)
    assert np.abs(fast[:, ACCELERATION + 1]).max() < 0.5 * 9.81


def test_a_world_equips_a_sumo_vehicle_and_lays_its_road_along_it(run_sumo):
    world = {
        "duration_s": 20,
        "traffic": {"file": str(run_sumo("fcd.xml")), "types": {"truck": "semi-truck"}},
        "road": {"follow": "truck.0"},
        "gps_zones": [{"from_m": 150, "to_m": 225}],
        "vehicles": {"truck.0": {"imu": "thesis", "gps": "thesis", "radar": "thesis"}},
    }
    result = grimmsim.run(grimmsim.load(world))
    estimates, returns = result.estimates, result.table("returns")
    assert (estimates.time_s.min(), returns.time_s.min()) == pytest.approx((2, 8), abs=0.11)
    assert estimates.time_s[estimates.phase == "outage"].agg(["min", "max"]).tolist() == pytest.approx(
        [12, 17], abs=0.2
    )
    assert any("16 m for 'truck.0'" in warning for warning in result.warnings)


def fcd(path, **vehicles):
    """Each vehicle is a function from time to x, y and angle, or to None while it is absent."""
    steps = [
        f'<timestep time="{time:.1f}">'
        + "".join(
            '<vehicle id="{}" x="{:.2f}" y="{:.2f}" angle="{:.2f}"/>'.format(name, *state)
            for name, at in vehicles.items()
            if (state := at(time))
        )
        + "</timestep>"
        for time in np.arange(201) / 10
    ]
    path.write_text("<fcd-export>\n" + "\n".join(steps) + "\n</fcd-export>")
    return path


def sampled(path, name, length_m=5.0):
    paths = load_paths({name: RecordedMotion(file=path, id=name)}, {name: length_m}, 20)
    return paths.motion(name, RIGID).sample(np.arange(0, 20, 0.01)), paths.notices


def test_the_angle_is_a_compass_heading_that_may_pass_north(tmp_path):
    def bend(time):
        turned = (time - 10) * 0.02
        return 1000 * (1 - np.cos(turned)), 1000 * np.sin(turned), np.degrees(turned) % 360

    path = fcd(tmp_path / "fcd.xml", east=lambda time: (500, 500, 90), bend=bend)
    assert np.abs(sampled(path, "east")[0][:, YAW]).max() < 1e-9
    rows = sampled(path, "bend")[0]
    assert np.sin(rows[1000, YAW]) == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(rows[:, YAW_RATE], -0.02, atol=0.01)


def test_positions_are_front_bumpers(tmp_path):
    path = fcd(tmp_path / "fcd.xml", truck=lambda time: (31 + 20 * time, 0, 90), car=lambda time: (20 * time, 0, 90))
    np.testing.assert_allclose(sampled(path, "truck", 16.0)[0][:, 0] - sampled(path, "car")[0][:, 0], 25.5, atol=1e-6)


@pytest.mark.parametrize("speed", [3, 25])
def test_an_instant_lane_change_never_reaches_the_imu(tmp_path, speed):
    rows, notices = sampled(fcd(tmp_path / "fcd.xml", car=lambda time: (speed * time, 3.2 * (time > 10), 90)), "car")
    assert np.hypot(rows[:, ACCELERATION], rows[:, ACCELERATION + 1]).max() < 0.5 * 9.81
    assert np.abs(rows[:, YAW]).max() < 0.4 and rows[-1, 1] == pytest.approx(3.2, abs=0.01)
    assert any("1 sudden step" in notice and "--lanechange.duration" in notice for notice in notices)


def test_a_teleport_is_refused_for_one_vehicle_and_splits_traffic(tmp_path):
    path = fcd(tmp_path / "fcd.xml", car=lambda time: (20 * time + 200 * (time > 10), 0, 90))
    with pytest.raises(InputError, match="line 103: the path of 'car' jumps 202 m"):
        sampled(path, "car")
    vehicles, notices, _ = list_traffic(Traffic(file=path), 20)
    assert list(vehicles) == ["car", "car_part2"] and "split 1 track" in notices[0]
