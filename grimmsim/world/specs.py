"""What a vehicle's estimators are told of it."""

from typing import Any

from grimmsim.fusion.settings import FilterSettings
from grimmsim.specs import VehicleSpec
from grimmsim.world.document import NOWHERE, placed
from grimmsim.world.merging import merged_keys
from grimmsim.world.schema import World
from grimmsim.world.shape import shape_of
from grimmsim.world.vehicle import Vehicle


def vehicle_spec(world: World, name: str, filter_settings: FilterSettings | None = None) -> VehicleSpec:
    """The vehicle as a filter believes it to be: by default, as its own filter does."""
    vehicle = world.vehicles[name]
    settings = filter_settings or vehicle.filter
    imu, gps, wheels = (assumed_sensor(vehicle, kind, settings) for kind in ("imu", "gps", "wheels"))
    return VehicleSpec(
        name=name,
        index=world.names.index(name),
        length_m=vehicle.type.length_m,
        width_m=vehicle.type.width_m,
        imu=imu.spec(),
        gps=gps and gps.spec(),
        wheels=wheels and wheels.spec(),
        radars=tuple(scanner.spec() for scanner in vehicle.scanners),
        uwb=vehicle.uwb.spec() if vehicle.uwb else None,
    )


def assumed_sensor(vehicle: Vehicle, kind: str, settings: FilterSettings) -> Any:
    """A sensor's settings with the filter's `assume` laid over them."""
    sensor = getattr(vehicle, kind)
    if sensor is None or not getattr(settings.assume, kind):
        return sensor
    return vehicle.type.mounted(type(sensor).model_validate(assumed_keys(sensor, getattr(settings.assume, kind))))


def assumed_keys(sensor: Any, assumed: dict[str, Any]) -> dict[str, Any]:
    actual = placed(sensor, NOWHERE)
    if isinstance(assumed.get("mount"), dict) and assumed["mount"].get("at"):
        actual = actual.without("mount")
    return merged_keys(actual, placed(assumed, NOWHERE), shape_of(sensor.__class__), displace=True)
