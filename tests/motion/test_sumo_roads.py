"""A world's own road and map on networks as netconvert makes them: with heights, lane drops and projections."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import grimmsim
from grimmsim.errors import InputError
from grimmsim.motion.traffic.sumo import program
from grimmsim.world.lanes import true_lanes

LIVE = [False, pytest.param(True, marks=pytest.mark.skipif(not find_spec("libsumo"), reason="needs libsumo"))]
STEADY = '<vType id="steady" sigma="0" speedDev="0"/>'
TRIP = '<trip id="{}" type="steady" depart="0" departPos="{}" departSpeed="max" from="{}" to="{}"/>'
UTM = 'netOffset="-690000,-5335000" convBoundary="0,0,600,0" projParameter="+proj=utm +zone=32 +datum=WGS84"'
ORIGIN = {"lat_deg": 48.2, "lon_deg": 11.6, "height_m": 520.0}


def node(name, x, y=0, more=""):
    return f'<node id="{name}" x="{x}" y="{y}" {more}/>'


def edge(name, lanes=1, more=""):
    return f'<edge id="{name}" from="{name[0]}" to="{name[1]}" numLanes="{lanes}" speed="25" {more}/>'


def truck(start_m, speed_mps=22, lane=0):
    return {"type": "semi-truck", "motion": {"start_m": start_m, "speed_mps": speed_mps, "lane": lane}}


@pytest.fixture
def world(sumo, tmp_path, monkeypatch):
    """Builds a network on the Earth, whose road runs from a over b to c, and returns a world's keys."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def write(nodes, edges, vehicles, live=False, trips=(("car", 150, "ab", "bc"),), options=()):
        (tmp_path / "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
        (tmp_path / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
        netconvert = str(Path(program.installed_sumo().path).with_name("netconvert"))
        arguments = ["-n", "n.xml", "-e", "e.xml", "-o", "net.xml", "--xml-validation", "never", *options]
        program.call(netconvert, arguments, tmp_path)
        net = tmp_path / "net.xml"
        net.write_text(re.sub("<location .*?/>", f'<location {UTM} origBoundary="11,48,12,49"/>', net.read_text()))
        (tmp_path / "r.xml").write_text(f"<routes>{STEADY}{''.join(TRIP.format(*each) for each in trips)}</routes>")
        inputs = '<net-file value="net.xml"/><route-files value="r.xml"/>'
        (tmp_path / "s.sumocfg").write_text(f"<configuration>{inputs}</configuration>")
        traffic = {"sumo": str(tmp_path / "s.sumocfg"), "live": live}
        return {"duration_s": 10, "traffic": traffic, "road": {"edges": ["ab", "bc"]}, "vehicles": vehicles}

    return write


def run(keys):
    return grimmsim.run(grimmsim.load(keys))


HILL = [node("a", 0, 0, 'z="540"'), node("b", 300, 0, 'z="550"'), node("c", 600, 0, 'z="560"')]


@pytest.mark.parametrize("live", LIVE)
@pytest.mark.parametrize("placed", [{}, {"origin": ORIGIN}])
def test_on_a_hill_all_share_one_surface_and_one_lane(world, live, placed):
    result = run(world(HILL, [edge("ab"), edge("bc")], {"truck": truck(50)}, live) | placed)
    truth = result.table("truth")
    assert set(truth["vehicle"]) == {"car", "truck"}
    assert truth["up_m"].abs().max() < 1e-6
    assert truth["road_across_m"].abs().max() < 0.05
    assert any("laid flat" in each for each in result.warnings)


def test_traffic_alone_keeps_its_heights_and_a_roadside_unit_has_none(world):
    keys = world(HILL, [edge("ab"), edge("bc")], {}) | {"road": {}}
    truth = run(keys).table("truth")
    np.testing.assert_allclose(truth["up_m"], 540 + truth["east_m"] / 30, atol=0.3)
    unit = {"east_m": 300, "north_m": 10, "unit": {"uwb": "automotive"}}
    assert run(keys | {"roadside": {"mast": unit}}).table("truth")["up_m"].abs().max() == 0


@pytest.mark.parametrize(("bridge_m", "contacts"), [(557, 0), (549, 1)])
def test_a_car_on_a_bridge_does_not_hit_the_truck_beneath(world, bridge_m, contacts):
    nodes = [*HILL, node("p", 250, -100, f'z="{bridge_m}"'), node("q", 250, 200, f'z="{bridge_m}"')]
    keys = world(nodes, [edge("ab"), edge("bc"), edge("pq")], {"truck": truck(250, 0)}, trips=[("car", 9, "pq", "pq")])
    assert len(run(keys).table("collisions")) == contacts


def lane_drop(world, more="", **keys):
    """The lanes step 3.2 m to the left, as where the outer one ends."""
    nodes = [node("a", 0), node("b", 300, 0, more), node("c", 600)]
    edges = [edge("ab", 3), edge("bc", 3, 'shape="300,3.2 600,3.2"')]
    return world(nodes, edges, {"truck": truck(180), "beside": truck(185, lane=1)}, **keys)


@pytest.mark.parametrize("options", [(), ("--no-internal-links",), ("--lefthand",)])
def test_a_lane_that_steps_aside_in_a_junction_is_refused(world, options):
    with pytest.raises(InputError, match=r"road.edges: in junction 'b' the lane steps 3.2 m sideways"):
        grimmsim.load(lane_drop(world, options=options))


@pytest.mark.parametrize("live", LIVE)
def test_the_radius_that_the_refusal_names_gives_a_road_that_trucks_and_cars_share(world, live):
    with pytest.raises(InputError) as refusal:
        grimmsim.load(lane_drop(world))
    radius = re.search(r'radius="\d+"', str(refusal.value))[0]
    result = run(lane_drop(world, radius, live=live, trips=[("car", 220, "ab", "bc")]))
    truth = result.table("truth")
    ours = truth.query("vehicle == 'truck'")
    assert np.ptp(ours["north_m"]) == pytest.approx(3.2, abs=0.3)
    assert np.abs(np.gradient(ours["yaw_rad"], ours["time_s"])).max() * 22 < 2.0
    assert truth.query("vehicle == 'car'")["road_across_m"].abs().max() < 0.3
    assert result.table("collisions").empty


def test_a_street_corner_is_driven_slowly_and_refused_at_speed(world):
    nodes, edges = [node("a", 0), node("b", 300), node("c", 300, 300)], [edge("ab"), edge("bc")]
    truth = run(world(nodes, edges, {"truck": truck(280, 4)})).table("truth").query("vehicle == 'truck'")
    assert truth["yaw_rad"].iloc[-1] - truth["yaw_rad"].iloc[0] == pytest.approx(np.pi / 2, abs=0.1)
    with pytest.raises(InputError, match=r"'truck' needs \d+ m/s\^2 sideways at junction 'b'"):
        run(world(nodes, edges, {"truck": truck(200)}))


def test_a_kink_within_an_edge_is_refused(world):
    edges = [edge("ab"), edge("bc", 1, 'shape="300,0 350,0 358,3.2 600,3.2"')]
    with pytest.raises(InputError, match="sideways at edge 'bc'"):
        run(world(HILL, edges, {"truck": truck(260)}))


@pytest.mark.parametrize("placed", [{}, {"origin": ORIGIN}])
def test_a_network_lies_in_one_place_as_a_map_and_as_traffic(world, tmp_path, placed):
    keys = world(HILL, [edge("ab"), edge("bc")], {"truck": truck(50)}) | placed
    traffic = grimmsim.load(keys)
    mapped = {"lane_map": {"file": str(tmp_path / "net.xml")}}
    alone = grimmsim.load({"duration_s": 1, "vehicles": {"truck": truck(0)}} | mapped | placed)
    assert alone.origin == traffic.origin
    car = grimmsim.run(traffic).table("truth").query("vehicle == 'car' and road_along_m < 290")
    for each in (alone, grimmsim.load(keys | mapped)):
        found = true_lanes(each, None, each.origin).locate(*car[["east_m", "north_m", "yaw_rad"]].to_numpy().T)
        assert np.abs(found.offset_m).max() < 0.05


@pytest.mark.parametrize("live", LIVE)
def test_only_road_motor_vehicles_are_equipped_unless_types_names_another(world, tmp_path, live):
    keys = world([node("a", 0), node("b", 300), node("c", 600)], [edge("ab"), edge("bc")], {}, live) | {"road": {}}
    classes = ["passenger", "bicycle", "bus", "tram", "motorcycle", "scooter", "truck"]
    kinds = "".join(f'<vType id="{each}" vClass="{each}"/>' for each in classes)
    trip = '<trip id="{0}" type="{0}" depart="0" departPos="{1}" insertionChecks="none" from="ab" to="bc"/>'
    trips = "".join(trip.format(each, 30 + 40 * place) for place, each in enumerate(classes))
    (tmp_path / "r.xml").write_text(f"<routes>{kinds}{trips}</routes>")
    keys["traffic"]["equip"] = {"share": 1, "vehicle": {"imu": "automotive", "gps": "automotive"}}

    def equipped(loaded):
        return {name for name, vehicle in loaded.vehicles.items() if vehicle.imu}

    usual = grimmsim.load(keys)
    assert set(usual.vehicles) == set(classes)
    assert equipped(usual) == {"passenger", "bus", "motorcycle", "truck"}
    assert any("leaves out 3 of types such as 'bicycle'" in each for each in usual.warnings)
    assert equipped(grimmsim.load(keys, {"traffic.types": {"tram": "semi-truck"}})) == equipped(usual) | {"tram"}
