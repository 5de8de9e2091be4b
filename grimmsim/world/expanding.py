"""Writes `fleets`, `roadside` and `traffic` out as entries of `vehicles`."""

import math
import os
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path

import numpy as np

from grimmsim.core.settings import Settings
from grimmsim.errors import InputError, suggestion
from grimmsim.geometry.earth import Origin
from grimmsim.geometry.road.settings import RoadSettings
from grimmsim.motion.recorded.settings import SumoRun, Traffic
from grimmsim.motion.settings import ScriptedMotion
from grimmsim.sensing.lane_camera.settings import LaneMapSettings
from grimmsim.world.document import KeyPath, Section, dotted, place_of, placed, refusal, shortened
from grimmsim.world.merging import merged_keys
from grimmsim.world.overrides import Override, overridden
from grimmsim.world.presets import PresetReader
from grimmsim.world.resolving import Resolver
from grimmsim.world.schema import MAX_VEHICLES, Crowds, FleetSettings, RoadsideUnits, WorldFile
from grimmsim.world.shape import shape_of
from grimmsim.world.traffic import TrafficSource, fittings
from grimmsim.world.validation import validate
from grimmsim.world.vehicle import Vehicle

GENERATORS = ("fleets", "roadside", "traffic")
_MOST_NAMED = 3
_MOST_UNITS = 1000
_UNIT_SIZE = {"length_m": 0.3, "width_m": 0.3}
_FURTHEST_M = 500e3  # of a network from the origin


class _Placed(Settings):
    origin: Origin


class _Mapped(Settings):
    lane_map: LaneMapSettings = LaneMapSettings()


class _OnRoad(Settings):
    road: RoadSettings


def expanded(document: Section, resolver: Resolver) -> tuple[Section, list[str], list[TrafficSource]]:
    """The document with every vehicle under `vehicles`, any notices from reading the traffic, and its sources."""
    notices: list[str] = []
    if all(document.get(key) is None for key in GENERATORS):
        result = document.without(*GENERATORS)
        _place_on_earth(result, {}, resolver, notices)
        return result, notices, []
    shape = shape_of(WorldFile)
    part = document.without(*(key for key in document if key not in Crowds.model_fields))
    plan = validate(Crowds, resolver.resolve(part, shape, document.place))
    if sum(fleet.count for fleet in plan.fleets.values()) > MAX_VEHICLES:
        raise refusal(document, ("fleets",), f"a world holds at most {MAX_VEHICLES:,} vehicles; lower a `count`")

    groups: list[tuple[KeyPath, dict[str, Section]]] = [
        (("fleets", stem), dict(_members(document, stem, fleet))) for stem, fleet in plan.fleets.items()
    ]
    groups += [(("roadside", stem), dict(_units(document, stem, row))) for stem, row in plan.roadside.items()]
    sources = _sources(plan)
    traffic = {}
    for path, source in sources.items():
        traffic[path], unfit = _traffic(document, path, source, plan, notices)
        written = document["traffic"][path[1]] if path[1:] else document["traffic"]
        _equip(written, source, traffic[path], unfit, plan.seed, resolver.presets)
    _check_doubles(document, traffic, notices)
    groups += traffic.items()

    made = Section(document.place)
    for path, members in groups:
        for name, member in members.items():
            if name in made:
                mend = "rename a fleet, or give the traffic a `prefix`"
                raise refusal(document, path, f"a second vehicle would be called '{shortened(name)}'; {mend}")
            made.put(name, member, place_of(document, path))

    result = document.without(*GENERATORS)
    _place_on_earth(result, traffic, resolver, notices)
    _take_lane_width(result, traffic)
    listed = document.get("vehicles")
    if isinstance(listed, Section):
        if any(source.sumo for source in sources.values()):
            _refuse_absentees(document, made, plan.seed)
        made = merged_keys(made, listed, shape.child("vehicles"))
    if listed is None or isinstance(listed, Section):
        result.put("vehicles", made, document.places.get("vehicles", document.place))
    return result, notices, list(sources.values())


def _members(document: Section, stem: str, fleet: FleetSettings) -> Iterator[tuple[str, Section]]:
    path, motion = ("fleets", stem), fleet.vehicle.motion
    if not isinstance(motion, ScriptedMotion):
        raise refusal(document, (*path, "vehicle", "motion"), "a fleet drives by script; for a recording use `traffic`")
    place = place_of(document, path)
    template = document["fleets"][stem].get("vehicle") or Section(place)
    script = template.get("motion") or Section(place)
    if fleet.lanes and script.get("lane") is not None:
        raise refusal(document, (*path, "vehicle", "motion", "lane"), "this has no effect beside `lanes`; remove it")
    lanes = fleet.lanes or (motion.lane,)
    spacing_m = fleet.spacing_m or (fleet.gap_m or 0.0) + fleet.vehicle.type.length_m
    last_row = (fleet.count - 1) // len(lanes)
    for number in range(fleet.count):
        name = f"{stem}{number + 1}"
        _refuse_namesake(document, name, place.source)
        row, column = divmod(number, len(lanes))
        own_script, member = script.copy(), template.copy()
        own_script.put("start_m", motion.start_m + (last_row - row) * spacing_m, place)
        own_script.put("lane", lanes[column], place)
        member.put("motion", own_script, place)
        yield name, member


def _units(document: Section, stem: str, row: RoadsideUnits) -> Iterator[tuple[str, Section]]:
    path = ("roadside", stem)
    if row.count > _MOST_UNITS:
        raise refusal(document, (*path, "every_m"), f"a row holds at most {_MOST_UNITS:,} units; raise this")
    if not any(sensor.kind.scans or sensor.kind.needs_radio for sensor in row.unit.sensors):
        raise refusal(
            document, path, "it measures nothing; add, say, `unit: {radar: delphi-esr}` or `{uwb: automotive}`"
        )
    written = document["roadside"][stem]
    place = place_of(document, path)
    for number in range(row.count):
        survey = written.without("unit", "every_m", "until_m")
        if row.every_m and row.at_m is not None:
            survey.put("at_m", row.at_m + number * row.every_m, place)
        unit = written["unit"].copy()
        unit.put("surveyed", survey, place)
        if unit.get("type") is None:
            unit.put("type", placed(_UNIT_SIZE, place), place)
        yield f"{stem}{number + 1}" if row.every_m else stem, unit


def _refuse_namesake(document: Section, name: str, source: str) -> None:
    """An entry of the fleet's own file that says where it starts is a vehicle in its own right, not an adjustment."""
    value = document
    for key in (path := ("vehicles", name, "motion", "start_m")):
        if not isinstance(value, dict) or key not in value:
            return
        value = value[key]
    if place_of(document, path).source == source:
        raise refusal(document, path[:2], "a fleet makes a vehicle of this name too; rename it, or drop its start_m")


def _sources(plan: Crowds) -> dict[KeyPath, TrafficSource]:
    if isinstance(plan.traffic, tuple):
        return {("traffic", number): traffic for number, traffic in enumerate(plan.traffic)}
    return {("traffic",): plan.traffic} if plan.traffic else {}


def _traffic(
    document: Section, path: KeyPath, source: TrafficSource, plan: Crowds, notices: list[str]
) -> tuple[dict[str, Section], Collection[str]]:
    """Its vehicles, and the names of those that are no road motor vehicles."""
    from grimmsim.motion.traffic.sumo.running import plan_run
    from grimmsim.motion.traffic.sumo.stepping import libsumo_version
    from grimmsim.motion.traffic.vehicles import list_traffic

    if plan.duration_s is None:
        raise refusal(document, (), "'duration_s' is missing; say how long to simulate")
    keys = {key: getattr(source, key) for key in Traffic.model_fields}
    try:
        if source.sumo:
            run, noticed = plan_run(source.sumo, plan.seed, source.skip_s, plan.duration_s)
            run = run.model_copy(update={"libsumo": libsumo_version()}) if source.live else run
            keys |= {"file": source.sumo, "sumo_run": run}
            notices += noticed
        vehicles, noticed, unfit = list_traffic(Traffic(**keys), plan.duration_s)
    except InputError as error:
        raise refusal(document, path, str(error)) from None
    notices += noticed
    members: dict[str, Section] = placed(vehicles, place_of(document, path))
    if unfit and any(grade.share for grade in source.grades):
        kinds = ", ".join(f"'{shortened(kind)}'" for kind in sorted(set(unfit.values()))[:_MOST_NAMED])
        cause = f"`equip` is for road motor vehicles, and leaves out {len(unfit)} of types such as {kinds}"
        notices.append(f"{dotted(path)}: {cause}; name a type under `types` to equip it as one of ours")
    return members, unfit


def _equip(
    written: Section,
    source: TrafficSource,
    members: dict[str, Section],
    unfit: Collection[str],
    seed: int,
    presets: PresetReader,
) -> None:
    """Lay its grade's keys under each chosen member's own, and its draws over them."""
    if not source.grades:
        return
    entries = written["equip"] if isinstance(source.equip, tuple) else [written["equip"]]
    ids = {name: source.prefix + member["motion"]["id"] for name, member in members.items() if name not in unfit}
    chosen = fittings(source.grades, ids.values(), seed)
    for name in [name for name in ids if ids[name] in chosen]:
        index, is_probe = chosen[ids[name]]
        entry = entries[index]
        member = merged_keys(entry["vehicle"], members[name], shape_of(Vehicle))
        for key, value in (("grade", source.grade_name(index)), ("probe", is_probe)):
            if value:
                member.put(key, value, entry.place)
        for path, value in source.grades[index].drawn(ids[name], seed).items():
            place = entry["draw"].places[path]
            member = overridden(member, Override(path, placed(value, place), place), shape_of(Vehicle), presets)
        members[name] = member


def _check_doubles(document: Section, traffic: dict[KeyPath, dict[str, Section]], notices: list[str]) -> None:
    """Two entries may not lay two bodies on one path. Those that take one vehicle at different times get a notice."""
    taken: dict[Hashable, dict[Hashable, KeyPath]] = defaultdict(dict)
    repeats = {}
    for path, members in traffic.items():
        for motion in (member["motion"] for member in members.values()):
            source = motion["sumo_run"]["made_from"] if "sumo_run" in motion else os.path.realpath(motion["file"])
            starts = taken[source, motion["id"], repr(motion.get("columns")), motion.get("topic")]
            start = motion.get("time_zero"), motion.get("skip_s", 0.0) - motion.get("time_offset_s", 0.0)
            if (first := starts.setdefault(start, path)) != path:
                cause = f"{dotted(first)} has the vehicle '{shortened(motion['id'])}' too, so it would be doubled"
                raise refusal(document, path, f"{cause}; keep one entry, or give each its own `ids`")
            if len(starts) > 1:
                repeats[path] = next(iter(starts.values()))
    for path, first in repeats.items():
        notices.append(f"{dotted(path)} repeats vehicles of {dotted(first)} at other times; neither sees the other")


def _place_on_earth(
    world: Section, traffic: dict[KeyPath, dict[str, Section]], resolver: Resolver, notices: list[str]
) -> None:
    """A SUMO network that is tied to the Earth, the traffic's or else the lane map's, gives its frame to a world that
    states no `origin`."""
    motions = (next(iter(members.values()))["motion"] for members in traffic.values())
    frames = {motion["file"]: motion.get("sumo_run", {}).get("origin") for motion in motions}
    for file, own in (frames | _frame_of_map(world, resolver, notices)).items():
        if own is None:
            continue
        if world.get("origin") is None:
            world.put("origin", own, world.place)
        network, origin = Origin.model_validate(own), validate(_Placed, world.without(*set(world) - {"origin"})).origin
        if network == origin:
            continue
        east_m, north_m, up_m = origin.enu_from_geodetic(np.array([network.lat_deg, network.lon_deg, 0.0]))
        if not (apart_m := math.hypot(east_m, north_m, up_m)) < _FURTHEST_M:
            cause = f"the network lies at {network.lat_deg:.4f}, {network.lon_deg:.4f}, {apart_m / 1e3:.0f} km away"
            raise refusal(world, ("origin",), f"{cause}; remove `origin` to use the network's own metres")
        name = os.path.basename(file)
        notices.append(f"{name}: east and north count from the world's `origin`, and are not the network's own metres")


def _frame_of_map(world: Section, resolver: Resolver, notices: list[str]) -> dict[str, Section]:
    """By its file, the `origin` of a lane map that is a SUMO network with a projection."""
    if world.get("lane_map") is None:
        return {}
    from grimmsim.motion.traffic.sumo.network import network_origin
    from grimmsim.motion.traffic.sumo.scenario import net_location

    part = resolver.resolve(world.without(*set(world) - {"lane_map"}), shape_of(WorldFile), world.place)
    settings = validate(_Mapped, part).lane_map
    if settings.file is None or settings.names_table:
        return {}
    network, noticed = network_origin(net_location(settings.file))
    notices += [f"{settings.file.name}: {notice}" for notice in noticed]
    return {str(settings.file): placed(network.model_dump(mode="json"), world.places["lane_map"])} if network else {}


def _take_lane_width(world: Section, traffic: dict[KeyPath, dict[str, Section]]) -> None:
    """A road along a SUMO network has the width of its lane, unless the world states one."""
    road = world.get("road")
    motions = (next(iter(members.values()))["motion"] for members in traffic.values())
    motion = next((each for each in motions if "sumo_run" in each), None)
    if motion is None or not isinstance(road, Section) or road.get("edges") is None:
        return
    from grimmsim.motion.traffic.sumo.route import find_route

    edges = validate(_OnRoad, world.without(*set(world) - {"road"})).road.edges or ()
    try:
        route = find_route(Path(motion["file"]), SumoRun.model_validate(motion["sumo_run"]), None, edges)
    except InputError as error:
        raise refusal(world, ("road", "edges"), str(error)) from None
    if road.get("lane_width_m") is None:
        road = road.copy()
        road.put("lane_width_m", route.lanes[0].width_m, road.places["edges"])
        world.put("road", road, world.places["road"])


def _refuse_absentees(document: Section, made: Section, seed: int) -> None:
    """An entry for a vehicle that SUMO did not make with this seed would become a scripted one."""
    for name, entry in document["vehicles"].items():
        if name not in made and isinstance(entry, Section) and entry.get("motion") is None:
            cause = f"with seed {seed}, the traffic has no such vehicle during the run ({suggestion(name, made)})"
            raise refusal(document, ("vehicles", name), f"{cause}; use `traffic.equip`, or give it a `motion`")
