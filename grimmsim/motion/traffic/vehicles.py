"""Turns a recording of many vehicles into the vehicles of a world."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from grimmsim.core.words import counted
from grimmsim.errors import InputError, suggestion
from grimmsim.formats.cache import per_file
from grimmsim.formats.rows import FileRows
from grimmsim.formats.text import quoted
from grimmsim.motion.recorded.settings import PathFile, SumoRun, Traffic
from grimmsim.motion.recorded.tracks import open_tracks, split_track
from grimmsim.motion.traffic.sumo.scenario import Scenario, read_scenario
from grimmsim.motion.traffic.sumo.sizes import SumoType, measure_types
from grimmsim.motion.traffic.sumo.stepping import live_cast

_Vehicles = dict[str, dict[str, Any]]
_FEWEST_ROWS = 3
_LIVE_LEAD_S = 1.0  # more than live SUMO runs ahead
_LARGEST_M = {"length": 60.0, "width": 5.0}
_SHORTEST_SEMI_M = 15.0
_BODY_RANGE_M = (0.1, 200.0)  # of a vehicle type's length and width
_OTHER_BUILT_IN = ("DEFAULT_BIKETYPE", "DEFAULT_RAILTYPE")  # a recording tells the class of no other type


class Listing(NamedTuple):
    vehicles: _Vehicles  # the keys of each, by its name
    notices: list[str]  # for the user
    unfit: dict[str, str]  # the type of each that is no road motor vehicle, unless `types` makes it one of ours


def list_traffic(traffic: Traffic, duration_s: float) -> Listing:
    """The vehicles that are present during the run.

    A track that a gap or a jump breaks makes a vehicle of each piece: `7`, `7_part2`.
    """
    key = ("traffic", traffic.model_dump_json(), duration_s)
    return per_file(key, [traffic.file], lambda: _list(traffic, duration_s))


def _list(traffic: Traffic, duration_s: float) -> Listing:
    if traffic.sumo_run and traffic.sumo_run.libsumo:
        return _list_live(traffic, traffic.sumo_run, duration_s)
    recording = open_tracks(traffic)
    rows, zero_ns = recording.rows, recording.zero_ns(traffic)
    if not recording.members:
        raise rows.error(None, None, "traffic needs vehicle ids; name their column under `columns.id`")
    kinds, others = {}, set(_OTHER_BUILT_IN)
    if traffic.sumo_run:
        measured = _measured(rows, traffic)
        others = {kind for kind, each in measured.items() if not each.is_road_motor}
        bodies, noticed = _scenario_types(traffic, measured)
        rows = reduce(FileRows.noting, noticed, rows)
    elif cause := _unknown_type(traffic, _kinds(rows.labels.get("type", [])), "no row has"):
        raise rows.error(None, "type", cause)
    shared = _shared(traffic)
    vehicles: _Vehicles = {}
    broken = brief = 0
    for vehicle_id in dict.fromkeys(traffic.ids or recording.members):
        pieces = split_track(recording.track(vehicle_id), traffic.max_gap_s)
        during = [piece for piece in pieces if piece.is_during(zero_ns, duration_s)]
        usable = [piece for piece in during if len(piece.rows) >= _FEWEST_ROWS]
        brief += len(during) - len(usable)
        broken += len(during) > 1
        for number, piece in enumerate(usable, 1):
            name = traffic.prefix + vehicle_id + (f"_part{number}" if number > 1 else "")
            if name in vehicles:
                raise piece.rows.error(0, "id", f"a second vehicle would be called {quoted(name)}; change that id")
            motion = shared | {"id": vehicle_id} | ({"piece": piece.number} if pieces[1:] else {})
            body = dict(bodies[_kind(piece.rows)]) if traffic.sumo_run else _vehicle_type(piece.rows, traffic)
            vehicles[name] = {"motion": motion, "type": body}
            kinds[name] = _kind(piece.rows)
    if not vehicles:
        raise rows.error(None, None, "no vehicle is present during the run; check `skip_s` and the unit of its times")
    if broken:
        rows = rows.noting(f"split {counted(broken, 'track')} at gaps or jumps; later pieces are named like 'ID_part2'")
    if brief:
        rows = rows.noting(f"left out {counted(brief, 'track')} of fewer than {_FEWEST_ROWS} rows")
    return Listing(vehicles, rows.notices[len(recording.rows.notices) :], _unfit(traffic, kinds, others))


def _list_live(traffic: Traffic, run: SumoRun, duration_s: float) -> Listing:
    zero_s = run.begin_s + traffic.skip_s
    cast = live_cast(traffic.file, run, zero_s, zero_s + duration_s + _LIVE_LEAD_S)
    if not cast:
        cause = f"no vehicle drives between {zero_s:g} and {zero_s + duration_s:g} s with seed {run.seed}"
        raise InputError(f"{traffic.file}: {cause}; check its routes, and `skip_s`")
    bodies, notices = _scenario_types(traffic, dict(cast.values()))
    vehicles = {
        traffic.prefix + name: {"motion": _shared(traffic) | {"id": name}, "type": dict(bodies[kind])}
        for name, (kind, _) in cast.items()
    }
    kinds = {traffic.prefix + name: kind for name, (kind, _) in cast.items()}
    others = {kind for kind, each in cast.values() if not each.is_road_motor}
    return Listing(vehicles, [f"{traffic.file.name}: {notice}" for notice in notices], _unfit(traffic, kinds, others))


def _unfit(traffic: Traffic, kinds: dict[str, str], others: set[str]) -> dict[str, str]:
    """Those vehicles whose types are among the `others`, and are not named under `types`."""
    named = set(traffic.types or {})
    return {
        name: _unchanged(kind) for name, kind in kinds.items() if _kinds([kind]) & others and not _kinds([kind]) & named
    }


def _shared(traffic: Traffic) -> dict[str, Any]:
    return traffic.model_dump(mode="json", include=set(PathFile.model_fields), exclude_defaults=True)


def _unchanged(kind: str) -> str:
    """SUMO calls a type TYPE@ID once it is changed for one vehicle."""
    return kind.partition("@")[0]


def _kinds(written: Iterable[str]) -> set[str]:
    return {name for kind in written for name in (kind, _unchanged(kind))}


def _kind(track: FileRows) -> str:
    return track.labels["type"][track["type"][0]] if "type" in track else ""


def _unknown_type(traffic: Traffic, known: set[str], lacking: str) -> str | None:
    for kind in traffic.types or {}:
        if kind not in known:
            return f"`types` names {quoted(kind)}, which {lacking}; {suggestion(kind, sorted(known))}"
    return None


def _declared(scenario: Scenario, kind: str) -> str:
    return kind if kind in scenario.types else _unchanged(kind)


def _measured(rows: FileRows, traffic: Traffic) -> dict[str, SumoType]:
    scenario = read_scenario(traffic.file)
    measured = measure_types(scenario, {_declared(scenario, kind) for kind in rows.labels["type"]})
    return {kind: measured[_declared(scenario, kind)] for kind in rows.labels["type"]}


def _scenario_types(traffic: Traffic, measured: dict[str, SumoType]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The keys of our type for each of SUMO's, and any notices."""
    scenario, presets = read_scenario(traffic.file), traffic.types or {}
    built_in = {kind for kind in presets if kind.startswith("DEFAULT_")}
    if cause := _unknown_type(traffic, _kinds(measured) | set(scenario.types) | built_in, "the scenario lacks"):
        raise InputError(f"{traffic.file}: {cause}")
    bodies, notices = {}, []
    for kind, (*size_m, is_truck, _) in measured.items():
        name = _declared(scenario, kind)
        length_m, width_m = fitted_m = np.clip(size_m, *_BODY_RANGE_M).tolist()
        if fitted_m != size_m:
            sizes = f"is {size_m[0]:g} by {size_m[1]:g} m, and is taken to be {length_m:g} by {width_m:g} m"
            notices.append(f"the type {quoted(name)} {sizes}")
        usual = "semi-truck" if is_truck and length_m >= _SHORTEST_SEMI_M else "sedan"
        bodies[kind] = {"preset": presets.get(name, usual), "length_m": length_m, "width_m": width_m}
    return bodies, notices


def _vehicle_type(track: FileRows, traffic: Traffic) -> dict[str, Any]:
    kind = _kind(track)
    types = traffic.types or {}
    keys: dict[str, Any] = {"preset": types.get(kind) or types.get(_unchanged(kind), "sedan")}
    for name, largest_m in _LARGEST_M.items():
        if name in track:
            size_m = keys[f"{name}_m"] = round(float(np.median(track[name])), 6)
            if not 0 < size_m <= largest_m:
                raise track.error(0, name, f"no vehicle has a {name} of {size_m:g} m; if it is in feet, use {name}_ft")
    return keys
