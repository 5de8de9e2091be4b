"""Steps libsumo in a process of its own, on requests that come down a pipe. It is run as a script, and never imported.

libsumo holds one simulation for each process, and brings an Arrow library that clashes with pyarrow's. A request is the
name of a method of `Session` with its arguments, and the answer is its result or SUMO's complaint, all as plain data.
Times are those of SUMO's floating-car output, which names a state by the start of the step that made it.
"""

import cmath
import math
import os
import pickle
import sys
from contextlib import suppress
from typing import Any

Pose = tuple[float, float, float, float]  # x and y of the front bumper, degrees clockwise from north, and speed
Size = tuple[float, float]

_ON_ROUTE, _EXACTLY, _IN_ANY_LANE = 1, 2, 4  # the flags of moveToXY
_OWN = "grimmsim."
_REACTION_S, _BRAKE_MPS2 = 1.0, 4.5  # those of SUMO's default driver
_SPREAD_S = 4.0  # ours: a jump of 1 m then takes 0.3 m/s^2


class Session:
    def __init__(self, configuration: str) -> None:
        import libsumo

        libsumo.start(["sumo", "-c", configuration])
        self._sumo = libsumo
        self._step_s = libsumo.simulation.getDeltaT()
        self._cast: dict[str, Size] = {}
        self._own: dict[str, tuple[Size, bool]] = {}
        self._present: set[str] = set()
        self._met: set[str] = set()
        self._taken_out: dict[str, list[str]] = {"in the way": [], "teleported": [], "unknown": []}
        self._unseen_s: dict[str, float] = {}
        self._lanes: dict[str, str] = {}
        self._jumps: dict[str, list[tuple[float, float]]] = {}  # when, and how far forwards

    def cast(self, from_s: float, to_s: float) -> dict[str, tuple[str, float, float, str]]:
        """The type, length, width and class of each vehicle that drives, or waits to, between two times."""
        sumo, found = self._sumo, {}
        self._run_to(from_s)
        while sumo.simulation.getTime() <= to_s:
            sumo.simulationStep()
            for name in (*sumo.vehicle.getIDList(), *sumo.simulation.getPendingVehicles()):
                if name not in found:
                    sizes = sumo.vehicle.getLength(name), sumo.vehicle.getWidth(name)
                    found[name] = sumo.vehicle.getTypeID(name), *sizes, sumo.vehicle.getVehicleClass(name)
        return found

    def prepare(
        self, zero_s: float, cast: dict[str, Size], own: dict[str, tuple[Size, bool]], edges: list[str]
    ) -> None:
        """`own` holds each of the world's own vehicles: its size, and whether its route is `edges`."""
        self._cast = cast
        self._own = own
        if edges:
            self._sumo.route.add(_OWN, edges)
        for name, ((length_m, width_m), _) in own.items():
            self._sumo.vehicletype.copy("DEFAULT_VEHTYPE", _OWN + name)
            self._sumo.vehicletype.setVehicleClass(_OWN + name, "ignoring")
            self._sumo.vehicletype.setLength(_OWN + name, length_m)
            self._sumo.vehicletype.setWidth(_OWN + name, width_m)
        self._run_to(zero_s)

    def advance(self, steps: list[dict[str, Pose]]) -> dict[str, tuple[float, ...]]:
        """Take steps, each of which ends with the own vehicles at these poses.

        Returns x, y, z, angle and speed of SUMO's vehicles.
        """
        sumo = self._sumo
        for poses in steps:
            entering = self._place(poses)
            sumo.simulationStep()
            for name in sumo.simulation.getStartingTeleportIDList():
                self._take_out(name, "teleported")
            for name in entering:
                self._make_room(poses[name], self._own[name][0])
            for name in self._present:
                if not sumo.vehicle.getLaneID(_OWN + name):
                    self._unseen_s[name] = self._unseen_s.get(name, 0.0) + self._step_s
            self._note_jumps()
        for name in self._drivers():
            if name not in self._met:
                self._meet(name)
        return {name: self._state(name) for name in self._drivers()}

    def report(self) -> tuple[dict[str, list[str]], dict[str, float]]:
        """The vehicles that were taken out, by cause; and for how long each own vehicle was on no lane."""
        return self._taken_out, self._unseen_s

    def _run_to(self, time_s: float) -> None:
        while self._sumo.simulation.getTime() < time_s - self._step_s / 2:
            self._sumo.simulationStep()

    def _drivers(self) -> list[str]:
        return [name for name in self._sumo.vehicle.getIDList() if not name.startswith(_OWN)]

    def _note_jumps(self) -> None:
        """SUMO counts the lanes of an edge as equally long, and a vehicle that changes lane keeps its count.

        Round a bend, equal counts are not abreast. So halfway through the change it jumps along the road, by up to a
        lane's width for each radian of the bend, which a radar behind it would take for hard braking.
        """
        sumo, before = self._sumo, self._lanes
        self._lanes = {name: sumo.vehicle.getLaneID(name) for name in self._drivers()}
        for name, lane in self._lanes.items():
            if before.get(name, lane) == lane:
                continue
            (edge, _, old), (new_edge, _, new) = before[name].rpartition("_"), lane.rpartition("_")
            if edge and edge == new_edge:
                count_m = sumo.vehicle.getLanePosition(name)
                was, now = (complex(*sumo.simulation.convert2D(edge, count_m, int(each))) for each in (old, new))
                forward = 1j * cmath.rect(1, -math.radians(sumo.lane.getAngle(lane, count_m)))
                self._jumps.setdefault(name, []).append((sumo.simulation.getTime(), ((now - was) / forward).real))

    def _state(self, name: str) -> tuple[float, ...]:
        """A jump is taken off, and given back along a raised cosine."""
        vehicle = self._sumo.vehicle
        (x, y, z), angle = vehicle.getPosition3D(name), vehicle.getAngle(name)
        for then_s, jump_m in self._jumps.get(name, ()):
            share = min((self._sumo.simulation.getTime() - then_s) / _SPREAD_S, 1.0)
            back_m = jump_m * (1 + math.cos(math.pi * share)) / 2
            x, y = x - back_m * math.sin(math.radians(angle)), y - back_m * math.cos(math.radians(angle))
        return x, y, z, angle, vehicle.getSpeed(name)

    def _place(self, poses: dict[str, Pose]) -> list[str]:
        """Returns those that enter."""
        vehicle = self._sumo.vehicle
        for name in sorted(self._present - poses.keys()):
            vehicle.remove(_OWN + name)
        entering = [name for name in poses if name not in self._present]
        self._present = set(poses)
        for name, (x, y, angle, speed_mps) in poses.items():
            has_route = self._own[name][1]
            if name in entering:
                vehicle.add(_OWN + name, _OWN * has_route, _OWN + name)
                vehicle.setSpeedMode(_OWN + name, 0)
                vehicle.setLaneChangeMode(_OWN + name, 0)
            vehicle.setSpeed(_OWN + name, speed_mps)
            vehicle.moveToXY(_OWN + name, "", -1, x, y, angle, _ON_ROUTE * has_route + _EXACTLY + _IN_ANY_LANE)
        return entering

    def _make_room(self, pose: Pose, size: Size) -> None:
        """Take out those that are in an entering vehicle's lane, and nearer than the one behind could stop in:

        gap < v_behind reaction + (v_behind^2 - v_ahead^2) / (2 brake)
        """
        vehicle = self._sumo.vehicle
        x, y, angle, own_mps = pose
        east, north = math.sin(math.radians(angle)), math.cos(math.radians(angle))
        for name in self._drivers():
            other_x, other_y = vehicle.getPosition(name)
            ahead_m, aside_m = (
                (other_x - x) * east + (other_y - y) * north,
                (other_y - y) * east - (other_x - x) * north,
            )
            speed_mps = vehicle.getSpeed(name)
            if ahead_m > 0:
                gap_m, behind_mps, ahead_mps = ahead_m - vehicle.getLength(name), own_mps, speed_mps
            else:
                gap_m, behind_mps, ahead_mps = -ahead_m - size[0], speed_mps, own_mps
            needed_m = behind_mps * _REACTION_S + max(behind_mps**2 - ahead_mps**2, 0.0) / (2 * _BRAKE_MPS2)
            reach_m = (size[1] + vehicle.getWidth(name)) / 2 + abs(vehicle.getLateralSpeed(name)) * _REACTION_S
            if abs(aside_m) < reach_m and gap_m < needed_m:
                self._take_out(name, "in the way")

    def _meet(self, name: str) -> None:
        """SUMO's vehicle is made as large as the world says that it is."""
        vehicle = self._sumo.vehicle
        self._met.add(name)
        if name not in self._cast:
            self._take_out(name, "unknown")
        elif self._cast[name] != (vehicle.getLength(name), vehicle.getWidth(name)):
            vehicle.setLength(name, self._cast[name][0])
            vehicle.setWidth(name, self._cast[name][1])

    def _take_out(self, name: str, cause: str) -> None:
        """One of ours enters again in the next step. One that drove only before time zero is missed by nobody."""
        if name.startswith(_OWN):
            self._present.discard(name.removeprefix(_OWN))
        elif name in self._met or name in self._sumo.simulation.getDepartedIDList():
            self._taken_out[cause].append(name)
        with suppress(self._sumo.TraCIException):  # a teleport may have taken it past the end of its route
            self._sumo.vehicle.remove(name)


def serve(configuration: str) -> None:
    """SUMO prints as it likes, so the answers get the pipe to themselves."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    session = None
    while True:
        try:
            method, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        answer: tuple[Any, str | None]
        try:
            session = session or Session(configuration)
            answer = getattr(session, method)(*arguments), None
        except Exception as error:
            answer = None, str(error) or type(error).__name__
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
