"""The keys of a user's own sensor."""

from pathlib import Path

from grimmsim.core.plugin import Plugin
from grimmsim.core.settings import Rate
from grimmsim.sensing.kind import SensorKind
from grimmsim.sensing.settings import SensorSettings
from grimmsim.specs import CustomSensorSpec


class CustomSensorSettings(SensorSettings, Plugin):
    """Your own sensor with its measurement model: a `grimmsim.plugins.Sensor`."""

    rate_hz: Rate = 10.0
    """Measurements each second."""
    file: Path | None = None
    """In a replay with `check_logs: false`, the log that `export` wrote."""

    def spec(self) -> CustomSensorSpec:
        return CustomSensorSpec(Plugin(code=self.code, options=self.options), self.mount.lever_arm_body)


CUSTOM = SensorKind(
    key="sensor",
    plural="Your own sensors",
    meaning="A sensor of your own.",
    settings=CustomSensorSettings,
    simulator="grimmsim.sensing.custom.simulator:SimulatedCustom",
    model="grimmsim.navigation.models.custom:fit",
)
