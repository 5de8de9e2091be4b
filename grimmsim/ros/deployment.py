"""What all the nodes of one world agree on, and what each vehicle's software is told when it runs as a node."""

import hashlib
import json
from dataclasses import replace

from grimmsim.errors import InputError, suggestion
from grimmsim.ros.messages import map_origin
from grimmsim.ros.topics import namespaces
from grimmsim.sensing.registry import KINDS
from grimmsim.vehicle.config import AgentConfig
from grimmsim.world.agents import agent_config, radio_config
from grimmsim.world.schema import World

_HEARD = ("imu", "gps", "wheels")  # with all that scan
_LAPSES = "grimmsim.navigation.models.lapses:fit"


class Deployment:
    """In its `world`, a vehicle has its own filter alone, no controller, and the sensors that ROS has messages for."""

    def __init__(self, world: World) -> None:
        unheard = [kind.key for kind in KINDS if not kind.scans and kind.key not in _HEARD]
        without = dict.fromkeys([*unheard, "controller"]) | {"compare": ()}
        self._left_out = {
            name: [key for key in without if getattr(vehicle, key)] for name, vehicle in world.vehicles.items()
        }
        vehicles = {name: vehicle.model_copy(update=without) for name, vehicle in world.vehicles.items()}
        self.world = world.model_copy(update={"vehicles": vehicles})
        self.origin = map_origin(world)
        self.spaces = namespaces(world.names)
        # Broadcasts hold positions on the map, and name vehicles by their places in this list.
        agreed = json.dumps([list(world.names), self.origin.model_dump()])
        self.digest = hashlib.sha256(agreed.encode()).hexdigest()[:8]
        self.radios = {name: index for index, name in enumerate(world.names) if vehicles[name].has_radio}
        navigating = [name for name in world.names if vehicles[name].imu]
        self._radio = replace(radio_config(self.world, navigating), inbox_ns=0)
        self._configs: dict[str, AgentConfig] = {}

    def check(self, name: str) -> list[str]:
        """Refuses a vehicle that cannot be a node. Returns notices."""
        world = self.world
        if (vehicle := world.vehicles.get(name)) is None:
            raise InputError(f"{world.name}: has no vehicle '{name}'; {suggestion(name, world.names)}")
        if vehicle.imu is None:
            raise InputError(f"{world.name}: '{name}' has no `imu`, so it is plain traffic and runs no software")
        if vehicle.gps and vehicle.gps.pseudoranges:
            raise InputError(f"{world.name}: a node takes fixes, so '{name}' must not have `gps.pseudoranges`")
        left_out = ", ".join(f"`{key}`" for key in self._left_out[name])
        return [f"as a node, '{name}' runs without its {left_out}"] if left_out else []

    def config(self, name: str) -> AgentConfig:
        if name not in self._configs:
            config = agent_config(self.world, name, self._radio, seed=self.world.seed)
            spec = replace(config.spec, models=tuple(dict.fromkeys([*config.spec.models, _LAPSES])))
            self._configs[name] = replace(config, spec=spec, keeps_innovations=False)
        return self._configs[name]
