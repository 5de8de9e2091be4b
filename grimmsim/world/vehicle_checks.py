"""Whether one vehicle's parts fit each other, and the world around it."""

from pydantic import ValidationError

from grimmsim.errors import suggestion
from grimmsim.fusion.settings import FilterSettings
from grimmsim.motion.settings import ScriptedMotion, check_fits_road
from grimmsim.platoon.control.settings import CooperativeSettings, OnBoardSettings, SpacingSettings
from grimmsim.sensing.registry import KINDS
from grimmsim.world.document import KeyPath, Section, blamed_on, refusal, shortened
from grimmsim.world.schema import World
from grimmsim.world.shape import shape_of
from grimmsim.world.specs import assumed_keys, assumed_sensor
from grimmsim.world.validation import diagnosis
from grimmsim.world.vehicle import EQUIPMENT, MAX_SCANNERS, Vehicle

MAX_CENTRAL_VEHICLES = 100


class _Misfit(ValueError):
    def __init__(self, key: str | KeyPath, cause: str) -> None:
        super().__init__(cause)
        self.path = (key,) if isinstance(key, str) else key


def check_vehicle(world: World, name: str, document: Section, is_replay: bool) -> None:
    vehicle, path = world.vehicles[name], ("vehicles", name)
    try:
        _check_equipment(vehicle)
        if is_replay and not vehicle.surveyed:
            _check_replayed(vehicle)
        elif vehicle.reference is not None:
            raise _Misfit("reference", "this is for replays only; a simulation is scored against its `motion`")
        elif vehicle.alignment is not None:
            raise _Misfit("alignment", "this is for replays only; a simulated filter begins as `start` says")
        _check_filters(world, vehicle)
        if isinstance(vehicle.motion, ScriptedMotion):
            _check_maneuvers(world, name, vehicle.motion, is_replay)
        if vehicle.controller is not None:
            _check_controller(world, name, vehicle)
    except _Misfit as misfit:
        raise refusal(document, path + misfit.path, str(misfit)) from None
    if isinstance(vehicle.motion, ScriptedMotion) and world.road.segments:
        with blamed_on(document, (*path, "motion")):
            check_fits_road(vehicle.motion, world.road)
    if vehicle.gps is not None:
        with blamed_on(document, (*path, "gps")):
            vehicle.gps.check_obstructions(world.gps_obstructions(name))


def _check_equipment(vehicle: Vehicle) -> None:
    if vehicle.imu is None:
        for key in EQUIPMENT:
            if getattr(vehicle, key) not in (Vehicle.model_fields[key].default, False, ()):
                raise _Misfit(key, f"this vehicle has no IMU, and `{key}` needs one; add, say, `imu: automotive`")
    for key in ("fault", "extra_bytes", "payload", *(kind.key for kind in KINDS if kind.needs_radio)):
        if getattr(vehicle, key) is not None and not vehicle.has_radio:
            raise _Misfit(key, f"this vehicle has no radio, and `{key}` needs one; remove `radio: false`")
    names = [scanner.name for scanner in vehicle.scanners]
    if len(names) > MAX_SCANNERS:
        raise _Misfit((), f"a vehicle carries at most {MAX_SCANNERS} radars, lidars and cameras in all")
    for name in names:
        if names.count(name) > 1:
            raise _Misfit((), f"two of its sensors are called '{name}'; give each a `name` of its own")


def _check_replayed(vehicle: Vehicle) -> None:
    """A vehicle with logs moves as its `reference` says. One with none may have a `motion` in its place."""
    has_motion = vehicle.motion != ScriptedMotion()
    if vehicle.controller is not None:
        raise _Misfit("controller", "nothing can be steered in a replay; remove it")
    if has_motion and (vehicle.is_logged or vehicle.reference):
        raise _Misfit("motion", "this has no effect beside logs; remove it, or name the true path under `reference`")
    if vehicle.reference == "gps" and not (vehicle.gps and vehicle.gps.file):
        raise _Misfit("reference", "the vehicle has no `gps` with a `file` to be scored against")
    if vehicle.reference == "smoother" and not (vehicle.imu and vehicle.imu.file and vehicle.gps and vehicle.gps.file):
        raise _Misfit("reference", "the smoother needs an `imu` and a `gps` that each have a `file`")
    if vehicle.reference or has_motion:
        return
    if not vehicle.is_logged:
        raise _Misfit((), "in a replay a vehicle needs sensors with a `file`, or a `reference` or a `motion`")
    for sensor in vehicle.sensors:
        if not sensor.is_logged:
            cause = "with no `file` this is simulated, and that needs the vehicle's path as its `reference`"
            raise _Misfit(sensor.kind.key, cause)


def _check_maneuvers(world: World, name: str, motion: ScriptedMotion, is_replay: bool) -> None:
    for number, each in enumerate(motion.maneuvers):
        path: KeyPath = ("motion", "maneuvers", number)
        for key, other in (("when", each.when and each.when.other), ("tests", each.tests)):
            if other and is_replay:
                raise _Misfit((*path, key), "this is for simulations only; in a replay, a manoeuvre begins `at_s`")
            if other and (other == name or other not in world.vehicles):
                others = [known for known in world.vehicles if known != name]
                cause = f"no other vehicle is called '{shortened(other)}'; {suggestion(other, others)}"
                raise _Misfit((*path, key), cause)
        if each.tests and world.vehicles[each.tests].controller is None:
            raise _Misfit((*path, "tests"), f"'{each.tests}' has no `controller`, so it cannot answer")
        if each.tests and any(earlier.tests == each.tests for earlier in motion.maneuvers[:number]):
            raise _Misfit((*path, "tests"), f"an earlier manoeuvre tests '{each.tests}' too; mark only the first")


def _check_filters(world: World, vehicle: Vehicle) -> None:
    if vehicle.filter.name != "own":
        raise _Misfit(("filter", "name"), "a vehicle's own filter is always called `own`; names are for `compare`")
    if vehicle.filter.is_yardstick:
        cause = f"`{vehicle.filter.model}` is a yardstick that no vehicle could run; put it under `compare`"
        raise _Misfit("filter", cause)
    names = set()
    for number, settings in enumerate(vehicle.filters):
        path: KeyPath = ("compare", number - 1) if number else ("filter",)
        if settings.name in names:
            raise _Misfit(path, f"two filters are called '{settings.name}'; give this one another `name`")
        names.add(settings.name)
        if settings.coupling == "close" and not (vehicle.gps and vehicle.gps.pseudoranges):
            has = "its receiver gives only fixes" if vehicle.gps else "it has no receiver"
            cause = f"`close` updates on pseudoranges, but {has}; use `gps: raw`, or set `pseudoranges: true`"
            raise _Misfit((*path, "coupling"), cause)
        if not isinstance(settings.sensor, bool) and vehicle.sensor is None:
            raise _Misfit((*path, "sensor"), "this is only a measurement model; give the vehicle its `sensor`")
        if settings.model == "central":
            _check_central(world, path)
        _check_assumptions(vehicle, settings, (*path, "assume"))


def _check_central(world: World, path: KeyPath) -> None:
    if any(scanner.file for vehicle in world.vehicles.values() for scanner in vehicle.scanners):
        raise _Misfit(path, "`central` must be told which vehicle each return came from, which no log can do")
    if (count := sum(vehicle.imu is not None for vehicle in world.vehicles.values())) > MAX_CENTRAL_VEHICLES:
        cause = f"`central` holds at most {MAX_CENTRAL_VEHICLES} vehicles with an IMU, and this world has {count}"
        raise _Misfit(path, f"{cause}; remove it, or use a smaller world")


def _check_assumptions(vehicle: Vehicle, settings: FilterSettings, path: KeyPath) -> None:
    for kind, assumed in settings.assume:
        if not assumed:
            continue
        if (sensor := getattr(vehicle, kind)) is None:
            raise _Misfit((*path, kind), f"the vehicle has no `{kind}` to assume anything of")
        if kind == "gps" and "pseudoranges" in assumed:
            cause = "a filter cannot assume what kind of receiver it has; use `coupling: loose` to take only its fixes"
            raise _Misfit((*path, kind, "pseudoranges"), cause)
        try:
            assumed_sensor(vehicle, kind, settings)
        except ValidationError as failure:
            inner, cause = diagnosis(failure, assumed_keys(sensor, assumed), shape_of(sensor.__class__))
            raise _Misfit((*path, kind, *inner), cause) from None
        except ValueError as error:
            raise _Misfit((*path, kind), str(error)) from None


def _check_controller(world: World, name: str, vehicle: Vehicle) -> None:
    motion, controller = vehicle.motion, vehicle.controller
    if not isinstance(motion, ScriptedMotion):
        raise _Misfit("controller", "a controller cannot drive a recorded or custom path; remove one of the two")
    if motion.scripts_speed:
        raise _Misfit(("motion", "maneuvers"), "its controller sets its speed; remove speed_mps and surge_mps here")
    if motion.keep_abreast:
        raise _Misfit(("motion", "keep_abreast"), "its controller sets its speed; remove keep_abreast")
    if motion.speed_mps < 0:
        raise _Misfit(("motion", "speed_mps"), "a controller drives forwards only; start at 0 or more")
    if not isinstance(controller, OnBoardSettings):
        return
    if vehicle.imu is None or (not vehicle.scanners and isinstance(controller, SpacingSettings)):
        raise _Misfit("controller", f"`{controller.model}` needs an `imu` and a `radar`; plain traffic can use `idm`")
    platoon = next((platoon for platoon in world.platoons.values() if name in platoon.members[1:]), None)
    if isinstance(controller, CooperativeSettings) and platoon is None:
        cause = f"`{controller.model}` listens to the member ahead; list '{name}' behind another under `platoons`"
        raise _Misfit("controller", f"{cause}, or use `acc`")
    for key in ("yellow_extra_m", "red_extra_m"):
        if getattr(controller, key, 0) > 0 and not (platoon and platoon.monitors):
            raise _Misfit(("controller", key), "this needs the vehicle to follow in a platoon with a `monitor`")
    if controller.emergency and not vehicle.scanners:
        raise _Misfit(("controller", "emergency"), "this needs a `radar`")
    if controller.steering is None:
        return
    if motion.maneuvers:
        raise _Misfit(("motion", "maneuvers"), "its controller steers it; remove these, or `steering`")
    if controller.steering.follow == "trail" and not (platoon and platoon.monitors and vehicle.scanners):
        cause = (
            "`trail` needs the vehicle to have a `radar`, and to follow in a platoon with a `monitor`; or use `road`"
        )
        raise _Misfit(("controller", "steering", "follow"), cause)
