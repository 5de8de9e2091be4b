"""A replay: the same agents, links and estimators as in a simulation, fed by recorded logs.

A sensor with no log is simulated, on its vehicle's reference or motion.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from grimmsim.core.timebase import NS_PER_S, to_ns
from grimmsim.motion.protocol import Motion
from grimmsim.motion.recorded.reference import InPieces
from grimmsim.motion.truth import POSITION, TRUTH_COLUMNS
from grimmsim.network.clock import Clock
from grimmsim.records import Array
from grimmsim.results.result import Result
from grimmsim.sensing.gnss.log import GpsLog
from grimmsim.sensing.gnss.outages import denied
from grimmsim.sensing.gnss.settings import GPS, GpsSettings
from grimmsim.sensing.imu.settings import IMU
from grimmsim.sensing.kind import Sensor
from grimmsim.sensing.logs.log import SensorLog, Span
from grimmsim.sensing.site import Site
from grimmsim.simulation.engine import Engine
from grimmsim.simulation.replay.logs import Logs, VehicleLogs, load_logs
from grimmsim.simulation.replay.start import find_start
from grimmsim.simulation.replay.trials import without_each_input
from grimmsim.simulation.replay.whole import smoothed_reference
from grimmsim.simulation.rig import Rig, SensorFeed
from grimmsim.simulation.simulated import simulated_outages, simulated_rig, true_motions, with_world_outages, world_site
from grimmsim.simulation.stepping import Simulation
from grimmsim.world.schema import World
from grimmsim.world.vehicle import SENSORS, Vehicle


def replay_engine(world: World, seed: int) -> Engine:
    """Its world states what the logs settled: the duration, the origin and the sensors' rates."""
    logs = load_logs(world)
    engine = _engine(world, seed, logs)
    if world.check_logs:
        engine.feed.review = partial(without_each_input, engine.world, partial(_rerun, seed, logs))
    return engine


def _rerun(seed: int, logs: Logs, world: World) -> Result:
    return Simulation(_engine(world, seed, logs)).finish()


def _engine(world: World, seed: int, logs: Logs) -> Engine:
    notices = list(logs.notices)
    world = settled_world(world, logs, notices)
    duration_ns = to_ns(logs.duration_s)
    unlogged = [name for name in world.names if world.vehicles[name].surveyed or not logs.vehicles[name].files]
    motions, road = true_motions(world, unlogged, logs.paths)
    motions |= {name: each.motion or InPieces([]) for name, each in logs.vehicles.items() if name not in motions}
    for name in world.names:
        if world.vehicles[name].reference == "smoother":
            motions[name] = smoothed_reference(world, name, logs.vehicles[name])
            shares = "which shares its sensors' errors: only the phase in which fixes are withheld tests its filters"
            notices.append(f"'{name}' is scored against the smoother, {shares}")
    scenery = world_site(world, seed, [motions[name] for name in world.names], road, logs.origin)
    feed = SensorFeed(duration_ns, scenery.scene, {}, road, has_truth=False, notices=notices, zones=list(scenery.zones))
    feed.lane_map = scenery.markings.on_board if scenery.markings else None
    for index, vehicle in enumerate(with_world_outages(world, seed)):
        site = replace(scenery, vehicle=index)
        if vehicle.imu and (rig := _rig(world, vehicle, logs.vehicles[site.name], site, notices)):
            feed.rigs[index] = rig
            share = _share_with_reference(site.motion, rig)
            feed.all_placed &= share > 0.99
            if logs.vehicles[site.name].reference and share < 0.9:
                covers = f"covers {share:.0%} of its estimates"
                notices.append(f"the reference of '{site.name}' {covers}; the rest are not scored")
    return Engine(world, seed, feed)


def _share_with_reference(reference: Motion, rig: Rig) -> float:
    return float(np.isfinite(reference.sample(np.linspace(*rig.span_ns, 2000) / NS_PER_S)[:, POSITION]).mean())


def settled_world(world: World, logs: Logs, notices: list[str]) -> World:
    vehicles = {}
    for name, vehicle in world.vehicles.items():
        own = iter(logs.vehicles[name].sensors.values())
        sensors: dict[str, Any] = {}
        for key in SENSORS:
            fitted = tuple(
                _as_logged(each, next(own)) if world.check_logs and getattr(each, "file", None) else each
                for each in vehicle.fitted(key)
            )
            sensors[key] = fitted if isinstance(getattr(vehicle, key), tuple) else next(iter(fitted), None)
        if (imu := sensors["imu"]) is not vehicle.imu and (imu.accel_sigma_mps2 or imu.gyro_sigma_radps):
            notices.append(f"{imu.file.name}: the IMU's sigmas are taken to be for its own {imu.rate_hz:g} Hz samples")
        vehicles[name] = vehicle.model_copy(update=sensors)
    return world.model_copy(update={"vehicles": vehicles, "duration_s": logs.duration_s, "origin": logs.origin})


def _as_logged(settings: Any, log: SensorLog) -> Any:
    """With the noise that its diagnosis found. Filters scale noise and judge silence by `rate_hz`: the log's own."""
    if log.restated:
        settings = settings.model_copy(update=log.restated)
    times_ns = log.times_ns
    rate_hz = float(f"{NS_PER_S / np.median(np.diff(times_ns)):.3g}") if len(times_ns) > 2 else settings.rate_hz
    if math.isclose(rate_hz, settings.rate_hz, rel_tol=0.1):
        return settings
    return settings.model_copy(update={"rate_hz": min(rate_hz, 1e4)})


def _rig(world: World, vehicle: Vehicle, logs: VehicleLogs, site: Site, notices: list[str]) -> Rig | None:
    """A simulated IMU starts as in a simulation, unless the vehicle has an `alignment`. A logged one is aligned."""
    if (span_ns := _span_ns(world, vehicle, logs, site, notices)) is None:
        return None
    site = replace(site, limits_ns=span_ns)
    playing = dict(logs.sensors)
    outages = simulated_outages(vehicle, site)
    if logs.gps and vehicle.gps:
        playing["gps"] = logs.gps.without(is_withheld(logs.gps, vehicle.gps, site, logs.gps.times_ns))
        outages = partial(_in_outage, logs.gps, vehicle.gps, site)
    if logs.imu is None and vehicle.alignment is None:
        rig = simulated_rig(vehicle, site, span_ns[1], playing)
        return rig and replace(rig, denied=outages)

    def source(sensor: Sensor, first_ns: int) -> Any:
        span = first_ns, span_ns[1]
        return (
            playing[sensor.label].source(span) if sensor.is_logged else sensor.simulate(replace(site, limits_ns=span))
        )

    early = {each.kind.key: source(each, span_ns[0]) for each in vehicle.sensors if each.kind in (IMU, GPS)}
    start = find_start(world, site.name, early["imu"], early.get("gps"), span_ns, notices)
    # The IMU is read from the first, and a start that was aligned already holds its last fix.
    known = vehicle.alignment.known if vehicle.alignment else None
    holds_fix = start.from_gps and not known
    firsts_ns = {IMU: span_ns[0], GPS: start.stamp_ns + holds_fix}
    return Rig(
        fitted=[(each, source(each, firsts_ns.get(each.kind, start.stamp_ns))) for each in vehicle.sensors],
        start=replace(start, stamp_ns=Clock(vehicle.clock).stamp(start.stamp_ns)),
        span_ns=(start.stamp_ns, span_ns[1]),
        denied=outages,
        settling_s=known.settling_s if known else 0.0,
        lapses=logs.imu.lapses((start.stamp_ns, span_ns[1])) if logs.imu else None,
    )


def _span_ns(world: World, vehicle: Vehicle, logs: VehicleLogs, site: Site, notices: list[str]) -> Span | None:
    """A vehicle takes part while its logs last and, if it has simulated sensors, while its path does."""
    first_ns, last_ns = 0, int(min(to_ns(world.duration_s or 0.0), logs.leaves_ns))
    if all(each.is_logged for each in vehicle.sensors):
        return first_ns, last_ns
    comes_ns, goes_ns = site.span_ns
    if comes_ns > NS_PER_S or goes_ns < last_ns - NS_PER_S:
        during = f"from {comes_ns / NS_PER_S:.1f} to {min(goes_ns, last_ns) / NS_PER_S:.1f} s"
        notices.append(f"'{site.name}' takes part only while its path lasts, {during}")
    return (comes_ns, int(min(goes_ns, last_ns))) if comes_ns < last_ns else None


def is_withheld(log: GpsLog, gps: GpsSettings, site: Site, times_ns: Array) -> Array:
    """Whether the world takes GPS away at each instant. The vehicle's own fixes say whether it is in a zone."""
    places = np.full((len(times_ns), TRUTH_COLUMNS), np.nan)
    for axis in range(2) if len(log.clear) else ():
        places[:, axis] = np.interp(times_ns, log.times_ns, log.clear[:, axis])
    return denied(gps, site.zones, site.seed, site.name, times_ns, places)


def _in_outage(log: GpsLog, gps: GpsSettings, site: Site, times_ns: Array, _: Array) -> Array:
    return is_withheld(log, gps, site, times_ns) | log.lacks_fixes(times_ns)
