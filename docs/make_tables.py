"""Writes the end of reference.md, which lists every table and its columns: python docs/make_tables.py

The columns are read from a few short runs and studies, so this needs the extra `sumo`. Run it after changing a table.
"""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import grimmsim
from grimmsim.studies.swept import SWEPT

REFERENCE = Path(__file__).with_name("reference.md")
HEADING = "## Tables of a run"

# What a row is, and then what the columns' names do not tell.
OF_A_RUN = {
    "summary": "vehicle, filter and phase. See [results](results.md#the-summary). `std_m` divides by `samples`. "
    "A replay leaves out instants with no reference.",
    "estimates": "vehicle, filter and instant. `hops` is 0 with GPS, and 99 where no chain of aid reaches a fix. "
    "`aid` says [why it had none](results.md#why-a-filter-had-no-aid).",
    "lane_holding": "outage of each filter. It is `whole` if the vehicle came out of it, having driven as far as any "
    "portals are apart. `lost_s` is its first sample in a wrong lane.",
    "truth": "vehicle and instant, plain traffic too.",
    "relative": "filter, instant, and nearest neighbour ahead and behind. The errors are of the estimated gap; "
    "see [joint fusion](joint.md).",
    "filters": "vehicle and filter.",
    "aid_states": "vehicle, filter, phase and value of `estimates.aid`.",
    "inputs": "filter and kind of input. `out_of_time` goes by `max_age_s`, and `rejected` by the gate.",
    "innovations": "update of a filter.",
    "aid": "offer of aid to a filter that wanted it, at its time of validity. `direction` is `sender_sees_me`, "
    "`i_see_sender` or `range`. `hops` are the sender's. `probability` is that of the track, and `offer_probability` "
    "that of all the tracks that the offer covers.",
    "exclusions": "time that a source is left out or taken back. `source` is `gps`, `wheels`, `radar_odometry`, "
    "`lane_camera`, a scanner's name or a sender's.",
    "faults": "[fault](faults.md) that a filter met. `kind` is `spoof` or `lie`.",
    "detection": "vehicle and filter, with the [faults](faults.md) that it found.",
    "mounts": "scanner whose [yaw is estimated](mounts.md), at the end. `tracks` are corrected for that yaw, and "
    "`returns` are not.",
    "returns": "return of a scanner.",
    "tracks": "confirmed [track](tracking.md) and instant. `p_MODEL` is the probability of each of its models.",
    "messages": "message and receiver in range. `fate` is `delivered`, `lost` or `in_flight`. `cause` is `channel`, "
    "`jamming` or [a medium's](channel.md). `measured_s` is when its state was valid, and `received_s` when the "
    "receiver's own filter got it.",
    "losses": "receiver, tenth of a second and cause with a lost message.",
    "links": "directed link, with a count for each `use`. Its age runs from the first delivery to the last message, "
    "and `delivery_ratio` leaves out messages in flight.",
    "radios": "vehicle with a radio. `compared_bytes` are sent only for compared filters, and count nowhere else.",
    "busy": "radio on a medium, and second.",
    "delivery": "25 m of distance.",
    "ages": "age of information, with the share of time for which links within 300 m were older.",
    "channel": "run. `near_` figures and ages are of links within 300 m.",
    "collisions": "contact of any two vehicles.",
    "maneuvers": "manoeuvre that began by its `when`.",
    "cases": "manoeuvre that [`tests`](cases.md) a vehicle.",
    "alerts": "follower's first level, and each change. `level` is `green`, `yellow`, `red` or `unavailable`.",
    "cut_ins": "true cut-in and [monitor](monitor.md). `red_s` is when the red began.",
    "hazards": "true hazard and monitor.",
    "monitor_scores": "follower and monitor.",
    "monitor_steps": "step of a monitor, for `rescore`.",
    "monitor_objects": "object in such a step.",
    "zones": "point of a monitor's path, in the follower's axes.",
    "platoon": "[controlled](controllers.md) vehicle and instant.",
    "platoon_summary": "controlled vehicle.",
    "commands": "command that was given [while stepping](stepping.md).",
    "overruns": "spell in which a run in [real time](stepping.md) was late.",
    "vehicles": "vehicle.",
    "beams": "beam of a scanner.",
    "road": "point of the centre line.",
    "lanes": "point on a lane of a SUMO network, in driving order.",
}
OF_A_STUDY = {
    "runs": "seed and row of its summary. A failed run is one row with no figures.",
    "failures": "failed run.",
    "requirements": "[requirement](studies.md#requirements).",
    "draws": "seed, with a column for each draw.",
    "distribution": "vehicle, filter, phase and error, pooled over samples.",
    "outage_curve": "vehicle, filter and time since GPS went.",
    "time_curve": "vehicle, filter and instant.",
    "gap_curve": "pair of neighbours, filter and instant.",
    "aid_curve": "vehicle, sender and instant, with the share of runs that were aided.",
    "delivery": "25 m of distance.",
    "ages": "age of information.",
    "alert_paths": "point on the path of a vehicle that cut in.",
    "rare": "[rare event](rare-events.md). `repeat_share` is the share of the failing draws that fail again with "
    "another seed, and `no_value_share` the probability that a run gives no figure.",
    "rare_runs": "steered run, with its draws. `sigmas` is their distance from the medians. The weights of any set of "
    "runs of the stage `estimate` add up to its probability.",
    "rare_likeliest": "failing run, of the ten with the least `sigmas`.",
}
POOLED = """\
These pool the seeds. Each also has `seeds`, and for each figure `X` its interval as `X_low` and `X_high`. A table of
errors adds `anees_band_low`, `anees_band_high` and `honesty`. `own_mean_m` is the error of `own` on the same vehicles.
`impact_mps` is the hardest impact, or 0 with none. `links` is left out of a world with over 100."""

FAULTY = {
    "duration_s": 3,
    "network.loss": 0.3,
    "vehicles.rover.gps.outages": [{"start_s": 1, "end_s": 3}],
    "vehicles.rover.motion.maneuvers": [],
    "vehicles.base.radar.mount_sigma_deg": 1,
    "vehicles.base.gps.spoof": {"start_s": 1, "step_m": [30, 0]},
}
DRAWN = "vehicles.car.motion.speed_mps"
RARE = {
    "world": {"duration_s": 0.2, "vehicles": {"car": {"motion": {}, "imu": "automotive", "gps": "automotive"}}},
    "draw": {DRAWN: {"uniform": [5, 30]}},
    "rare": {"event": "max_m > 1", "runs": 300},
    "require": "mean_m < 1",
}


def runs() -> Iterator[grimmsim.Result]:
    """Between them they have every table."""
    worlds = {
        "lane-change": FAULTY,
        "cut-in": {},
        "crowded-channel": {"duration_s": 1, "fleets.traffic.count": 6},
        "town": {"duration_s": 1, "traffic.equip": None},
    }
    yield from (grimmsim.run(grimmsim.load(name, overrides)) for name, overrides in worlds.items())
    commanded = grimmsim.start(grimmsim.load("r157-cut-in"))
    commanded.command("ego", accel_mps2=0.0)
    yield commanded.finish()
    yield grimmsim.start(grimmsim.load(RARE["world"]), realtime=True).finish()


def studies(folder: Path) -> Iterator[grimmsim.Study]:
    aided = {"duration_s": 24, "vehicles.follow.gps.outages": [{"start_s": 2, "end_s": 14}]}
    for number, keys in enumerate([{"world": "cut-in", "set": aided}, RARE]):
        yield grimmsim.sweep(keys | {"seeds": 2}, folder / str(number), jobs=1)


def listed(sources: Iterable[grimmsim.Result | grimmsim.Study], meanings: dict[str, str]) -> Iterator[str]:
    columns: dict[str, dict[str, None]] = {}
    for source in sources:
        for name in source.tables:
            if isinstance(source, grimmsim.Result) or not (name in SWEPT or "/" in name):
                columns.setdefault(name, {}).update(dict.fromkeys(source.table(name).columns))
    if odd := columns.keys() ^ meanings.keys():
        raise SystemExit(f"These tables have no meaning in make_tables.py, or no run that gives them: {sorted(odd)}")
    yield "| Table | One row for each | Columns |\n|---|---|---|"
    for name, meaning in meanings.items():
        yield f"| `{name}` | {meaning} | `{' '.join(each for each in columns[name] if each != DRAWN)}` |"


def tables() -> str:
    with tempfile.TemporaryDirectory() as folder:
        of_a_study = list(listed(studies(Path(folder)), OF_A_STUDY))
    lines = [HEADING, "", "`python docs/make_tables.py` writes the rest of this page from the tables themselves.", ""]
    lines += [*listed(runs(), OF_A_RUN), "", "## Tables of a study", ""]
    lines += [
        "Each starts with the varied columns, and has these rows for every cell.",
        "",
        *of_a_study,
        "",
        POOLED,
        "",
    ]
    lines += ["| Table | Holds | Columns |", "|---|---|---|"]
    for name, swept in SWEPT.items():
        columns = (*swept.keys, *swept.figures, *(f"total_{each}" for each in swept.totals))
        lines.append(f"| `{name}` | {swept.title} | `{' '.join(columns)}` |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    keys = REFERENCE.read_text(encoding="utf-8").partition(HEADING)[0].rstrip()
    REFERENCE.write_text(f"{keys}\n\n{tables()}", encoding="utf-8")
