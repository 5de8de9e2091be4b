"""Has SUMO measure its own vehicle types.

A type's size may come from its class, from another type, or from a model of a train, and no output of SUMO states it.
So SUMO stands one vehicle of each type at the start of a road, against the right edge of the first lane that it may
use. Beside a vehicle of 1 m by 1 m, its bumper then gives its length, and its offset half its width. Only trucks may
use the first lane, and only road motor vehicles the second, so its lane tells its class.
"""

import tempfile
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from grimmsim.errors import InputError
from grimmsim.motion.traffic.sumo.program import SumoFailed, call, installed_sumo
from grimmsim.motion.traffic.sumo.scenario import Scenario
from grimmsim.motion.traffic.sumo.staging import CONFIGURATION, element, without_files, write_configuration

TRUCKS = ("truck", "trailer")
# SUMO's classes that are no road motor vehicles.
OTHER_CLASSES = (
    *("bicycle", "scooter", "pedestrian", "wheelchair", "container", "ship", "aircraft", "drone", "cable_car"),
    *("tram", "subway", "rail", "rail_urban", "rail_electric", "rail_fast"),
)
_ROAD = f"""<net version="1.9">
<edge id="road" from="a" to="b">
<lane id="road_0" index="0" allow="{" ".join(TRUCKS)}" speed="1" length="9000" width="100" shape="0,0 9000,0"/>
<lane id="road_1" index="1" disallow="{" ".join(OTHER_CLASSES)}"
 speed="1" length="9000" width="100" shape="0,100 9000,100"/>
<lane id="road_2" index="2" speed="1" length="9000" width="100" shape="0,200 9000,200"/>
</edge>
<junction id="a" type="dead_end" x="0" y="0" incLanes="" intLanes=""/>
<junction id="b" type="dead_end" x="9000" y="0" incLanes="road_0 road_1" intLanes=""/>
</net>"""
_PLACE = {"route": "road", "depart": "0", "departSpeed": "0", "insertionChecks": "none"}
_PLACE |= {"departLane": "first", "departPos": "base", "departPosLat": "right"}
_OPTIONS = {"net-file": "road.xml", "route-files": "types.xml", "end": "0.1", "step-length": "0.1"}
_OPTIONS |= {"fcd-output": "stdout", "fcd-output.attributes": "lane,pos,posLat", "precision": "6"}
_OPTIONS |= {"collision.action": "none"}
_UNIT_TYPE = "grimmsim.unit"


class SumoType(NamedTuple):
    length_m: float
    width_m: float
    is_truck: bool
    is_road_motor: bool


def measure_types(scenario: Scenario, kinds: Iterable[str]) -> dict[str, SumoType]:
    """`kinds` are the ids of vTypes: the scenario's, or those that are built into SUMO."""
    kinds = sorted(kinds)
    declared = {_UNIT_TYPE: {"id": _UNIT_TYPE, "length": "1", "width": "1"}}
    for kind in kinds:
        lineage = []
        while kind in scenario.types and kind not in lineage:
            lineage.append(kind)
            kind = scenario.types[kind].get("refId", "")
        declared |= {each: without_files(scenario.types[each]) for each in reversed(lineage)}
    lines = [element("vType", attributes) for attributes in declared.values()]
    lines.append(element("route", {"id": "road", "edges": "road"}))
    lines += [element("vehicle", {"id": str(n), "type": kind} | _PLACE) for n, kind in enumerate([_UNIT_TYPE, *kinds])]
    try:
        placed = _placed("\n".join(["<routes>", *lines, "</routes>"]))
    except SumoFailed as failure:
        raise InputError(f"{scenario.path}: its vehicle types cannot be measured: {failure}") from None
    if len(placed) <= len(kinds):
        raise InputError(f"{scenario.path}: its vehicle types cannot be measured by SUMO {installed_sumo().version}")
    (unit_front_m, unit_left_m, _), *others = placed
    return {
        kind: SumoType(
            round(1 + front_m - unit_front_m, 4),
            round(1 + 2 * (left_m - unit_left_m), 4),
            lane == "road_0",
            lane != "road_2",
        )
        for kind, (front_m, left_m, lane) in zip(kinds, others, strict=True)
    }


@lru_cache(maxsize=32)
def _placed(routes: str) -> list[tuple[float, float, str]]:
    """Where each vehicle stands in its first step: along its lane, across it, and in which."""
    with tempfile.TemporaryDirectory(prefix="grimmsim-sumo-") as name:
        folder = Path(name)
        (folder / "road.xml").write_text(_ROAD, "utf-8")
        (folder / "types.xml").write_text(routes, "utf-8")
        write_configuration(_OPTIONS, folder)
        output = ElementTree.fromstring(call(installed_sumo().path, ["-c", CONFIGURATION], folder))
    vehicles = sorted((each.attrib for each in output.iter("vehicle")), key=lambda each: int(each["id"]))
    return [(float(each["pos"]), float(each["posLat"]), each["lane"]) for each in vehicles]
