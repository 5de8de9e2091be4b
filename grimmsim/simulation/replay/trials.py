"""Where a replayed vehicle's own filter is still overconfident, runs it again without each of its inputs in turn.

This is the one stage of the diagnosis that uses the real filter and the reference. So it only tells, and mends nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from grimmsim.errors import InputError, RunError
from grimmsim.results.causes import RUN_AGAIN
from grimmsim.results.findings import OVERCONFIDENT, OVERCONFIDENT_IN_YAW, findings
from grimmsim.results.result import Result
from grimmsim.world.schema import World
from grimmsim.world.vehicle import Vehicle

_DOUBT = 10.0  # the factor on the noise of an input that no filter can do without
_LEAST_NOISES = {"accel_noise_mps2_rthz": 0.005, "gyro_noise_radps_rthz": 2e-4}  # that it multiplies. Our values
_LEAST_GPS_M = 0.3
_NEARLY_HONEST = 9.0  # an ANEES: errors of three times the claim
_CLEARLY = 1.0  # in the logarithm of a density


class _Trial(NamedTuple):
    how: str  # words that follow "it is honest"
    sensors: Sequence[Any]  # whose logs it doubts
    keys: dict[str, Any]  # of the filter
    is_doubt: bool = False  # it only widens a sigma, which makes a filter honest whatever is at fault

    @property
    def files(self) -> str:
        return ", ".join(dict.fromkeys(each.file.name for each in self.sensors if getattr(each, "file", None)))


def without_each_input(world: World, run: Callable[[World], Result], result: Result) -> list[str]:
    """A notice for each such vehicle. One further run serves them all, with a compared filter for each trial."""
    vehicles = {name: each for name, each in world.vehicles.items() if each.imu and each.filter.model == "ins"}
    bold = _overconfident(result)
    trials = {name: list(_trials(world, name)) for name, each in vehicles.items() if (name, each.filter.name) in bold}
    if not trials:
        return []
    again = {
        name: each.model_copy(update={"compare": tuple(_filters(each, trials.get(name, [])))})
        for name, each in world.vehicles.items()
    }
    record = world.record.model_copy(update={"estimates": True})
    try:
        tried = run(world.model_copy(update={"vehicles": again, "record": record}))
    except (InputError, RunError) as error:
        return [f"the filter of {name} {RUN_AGAIN} without each input, and that failed: {error}" for name in trials]
    return [_verdict(name, vehicles[name].filter.name, each, tried) for name, each in trials.items()]


def _overconfident(result: Result) -> set[tuple[str, str]]:
    kinds = OVERCONFIDENT, OVERCONFIDENT_IN_YAW
    return {(each.vehicle, each.filter) for each in findings(result) if each.kind in kinds}


def _filters(vehicle: Vehicle, trials: list[_Trial]) -> Iterator[Any]:
    return (vehicle.filter.model_copy(update=each.keys | {"name": each.how}) for each in trials)


def _trials(world: World, name: str) -> Iterator[_Trial]:
    vehicle = world.vehicles[name]
    own, imu, gps, scanners = vehicle.filter, vehicle.imu, vehicle.gps, list(vehicle.scanners)
    assert imu is not None

    def assuming(kind: str, **keys: Any) -> dict[str, Any]:
        return {"assume": own.assume.model_copy(update={kind: (getattr(own.assume, kind) or {}) | keys})}

    if (wheels := vehicle.fitted("wheels")) and own.wheel_speed:
        yield _Trial("without its wheels", wheels, {"wheel_speed": False, "zero_velocity": False})
    if (cameras := vehicle.fitted("lane_camera")) and own.lane_camera:
        yield _Trial("without its lane camera and the map", cameras, {"lane_camera": False})
    if own.takes_odometry(tuple(each.spec() for each in scanners)):
        yield _Trial("without its radar's odometry", scanners, {"radar_odometry": False})
    others = [each for other, each in world.vehicles.items() if other != name and each.has_radio]
    if own.aid != "none" and vehicle.has_radio and others:
        theirs = [sensor for each in others for sensor in (*each.scanners, each.gps)]
        yield _Trial("without aid from other vehicles", scanners + theirs, {"aid": "none"})
    if gps and gps.velocity_sigma_mps is not None:
        yield _Trial("without the fixes' velocities", [gps], assuming("gps", velocity_sigma_mps=None))
    if own.no_slip:
        yield _Trial("without `no_slip`, which rests on the IMU's `mount`", [imu], {"no_slip": False})
    if gps:
        slow_m = float(f"{_DOUBT * max(gps.correlated_sigma_m, gps.sigma_m, _LEAST_GPS_M):.2g}")
        how = f"with `gps.correlated_sigma_m: {slow_m:g}`, as if the fixes or the reference were out of place or time"
        yield _Trial(how, [gps, vehicle.reference], assuming("gps", correlated_sigma_m=slow_m), is_doubt=True)
    spec = imu.spec()
    stated = zip(_LEAST_NOISES.items(), (spec.accel, spec.gyro), strict=True)
    noises = {key: _DOUBT * max(triad.noise_density, least) for (key, least), triad in stated}
    yield _Trial(
        "with a far noisier IMU (`grimmsim calibrate` fits its noise)", [imu], assuming("imu", **noises), is_doubt=True
    )


def _losses(vehicle: str, tried: Result) -> Any:
    """For each filter, the mean negative logarithm of the density that it gave the reference.

    That is a proper score: neither a wide claim nor a bold one gains by it. The density is Student's, with nu = 2.
    """
    rows = tried.table("estimates").query("vehicle == @vehicle")
    areas = rows["var_east_m2"] * rows["var_north_m2"] - rows["cov_east_north_m2"] ** 2
    return (2 * np.log1p(rows["nees"]) + np.log(areas) / 2).groupby(rows["filter"], observed=True).mean()


def _verdict(vehicle: str, own: str, trials: list[_Trial], tried: Result) -> str:
    """Any absence or doubt widens the claim, so of the honest trials the one with the least loss leads.

    Unless an absence is honest, a doubt that is nearly so competes too, if it does clearly better than the filter.
    """
    bold, rows = _overconfident(tried), tried.summary[tried.summary["vehicle"] == vehicle]
    whole, losses = rows[rows["phase"] == "all"].set_index("filter"), _losses(vehicle, tried)
    errors_m = whole["mean_m"]
    opening = f"filter '{own}' of {vehicle} {RUN_AGAIN} without each input in turn"
    honest, better = [each for each in trials if (vehicle, each.how) not in bold], []
    if all(each.is_doubt for each in honest):
        nearly = [each for each in trials if each.is_doubt and whole["anees"][each.how] < _NEARLY_HONEST]
        better = [each for each in nearly if each not in honest and losses[each.how] < losses[own] - _CLEARLY]
    if not honest + better:
        listed = "; ".join(each.how for each in trials)
        untried = "Check the reference too, and each log's `time_offset_s` and `time_scale`"
        return f"{opening}. No one input is at fault by itself, for it stays overconfident {listed}. {untried}"
    best = min(honest + better, key=lambda each: losses[each.how])
    said = (
        f"{opening}. It {'is honest' if best in honest else 'stays overconfident, but its claims fit best'} {best.how}"
    )
    said += f", with a mean error of {errors_m[best.how]:.2f} m in place of {errors_m[own]:.2f} m"
    for each in (each for each in honest if each is not best):
        also = "also" if best in honest else "also, it is honest"
        said += f"; {also} {each.how} ({', '.join(filter(None, [each.files, f'{errors_m[each.how]:.2f} m']))})"
    return f"{best.files}: {said}" if best.files else said
