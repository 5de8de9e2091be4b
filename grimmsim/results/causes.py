"""The likely causes of a filter's overconfidence, from what the run knows and the filter did not."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import pandas as pd

RUN_AGAIN = "was run again"  # in the notice that tells what a replay gave without each input

_WRONG_SHARE = 0.05  # of updates; a mixture of tracks names a wrong one now and then, at no cost
_LOST_YAW_RAD = 0.2  # beyond this sigma, a filter's linear model of yaw no longer holds
_FALSE_ANEES = 4.0  # an error of twice the claim
_LATE_S = 0.005
_MOST_CAUSES = 2


class DiagnosedRun(Protocol):
    """What is read of a `Result`."""

    @property
    def settings(self) -> dict[str, Any]: ...

    @property
    def tables(self) -> list[str]: ...

    @property
    def notices(self) -> list[str]: ...

    def table(self, name: str) -> "pd.DataFrame": ...


class Diagnosis:
    def __init__(self, run: DiagnosedRun) -> None:
        self._run = run

    def likely_cause(self, vehicle: str, name: str, of_yaw: bool) -> str:
        """A sentence with a space before it, or nothing where no cause shows. The most telling comes first."""
        causes = [*self._in_spoofing(vehicle, name), *self._in_aid(vehicle, name), *self._in_settings(vehicle, name)]
        if self._has_lost_yaw(vehicle, name):
            causes.append("its yaw became unobservable")
        elif not of_yaw and self._worst(vehicle, name, "yaw_anees") > _FALSE_ANEES and self._claims_yaw(vehicle, name):
            causes.append("it is too sure of its yaw")
        likely = f" Likely cause: {'; also, '.join(causes[:_MOST_CAUSES])}." if causes else ""
        if any(f" of {vehicle} {RUN_AGAIN}" in each for each in self._run.notices):
            return f"{likely} Another warning tells how its vehicle does without each input."
        if likely or not any(isinstance(each, dict) and each.get("file") for each in self._sensors(vehicle)):
            return likely
        if self._run.settings.get("check_logs") is False:
            return " `check_logs: false` kept its logs from being held against one another."
        return " Inputs are tried only for a vehicle's own `ins` filter: if that is honest, the logs are not at fault."

    def _sensors(self, vehicle: str) -> list[Any]:
        return [self._vehicle(vehicle).get(key) for key in ("imu", "gps", "wheels")]

    def _in_spoofing(self, vehicle: str, name: str) -> Iterator[str]:
        if "faults" not in self._run.tables:
            return
        spoofs = self._run.table("faults").query("kind == 'spoof' and filter == @name")
        if len(own := spoofs[spoofs["vehicle"] == vehicle]):
            found = "" if (own["outcome"] == "found").all() else ", which it did not find"
            yield f"its GPS was spoofed from {own['start_s'].min():.1f} s{found}"
        elif (used := self._used_aid.get((vehicle, name))) is not None:
            for sender in sorted(set(used["sender"]) & set(spoofs["vehicle"])):
                yield f"it took aid from {sender}, whose GPS was spoofed"

    def _in_aid(self, vehicle: str, name: str) -> Iterator[str]:
        if (used := self._used_aid.get((vehicle, name))) is None:
            return
        senders = sorted(used["sender"].unique())
        if "right_track" in used:
            wrong = used["right_track"].isin([False])
            if wrong.mean() > _WRONG_SHARE or (wrong & used["locked"].astype(bool)).any():
                yield f"it took aid from a wrong track, first at {used['time_s'][wrong].min():.1f} s"
        for sender in senders:
            fault = self._vehicle(sender).get("fault")
            times_s = used["time_s"][used["sender"] == sender]
            if fault and times_s.between(fault["start_s"], fault.get("end_s") or float("inf")).any():
                yield f"it took aid from {sender}, whose broadcasts were faulty"
        keys = self._filter(vehicle, name)
        if keys.get("delay") == "ignore" and self._hears_late(vehicle):
            yield "`delay: ignore` takes late aid as current"
        for sender in senders:
            if self._vehicle(sender).get("clock") != self._vehicle(vehicle).get("clock") and not keys.get(
                "clock_sigma_ms"
            ):
                yield f"the clock of {sender} differs from its own, and `clock_sigma_ms` is 0"
        for part in ("fusion", "association"):
            if isinstance(keys.get(part), dict):
                yield f"its `{part}` is your own"
        if keys.get("fusion") == "kalman":
            yield "`fusion: kalman` counts a sender's lasting error as new with every message"
        for sender in senders:
            if self._has_lost_yaw(sender, "own"):
                yield f"it took aid from {sender}, whose yaw became unobservable"
            elif self._worst(sender, "own", "anees") > _FALSE_ANEES:
                yield f"it took aid from {sender}, which was overconfident itself"

    def _in_settings(self, vehicle: str, name: str) -> Iterator[str]:
        if assumed := self._filter(vehicle, name).get("assume"):
            yield f"`assume` tells it other figures than its {' and '.join(assumed)} has"
        gps = self._vehicle(vehicle).get("gps") or {}
        shared = [each for key in ("gps_zones", "gps_outages") for each in self._run.settings.get(key) or ()]
        obstructions = [*(gps.get("outages") or ()), gps.get("random_outages") or {}, *shared]
        if any(each.get("flagged") is False for each in obstructions):
            yield "GPS is degraded with `flagged: false`, so the filter is not told (`assume.gps.multipath` warns it)"

    def _vehicle(self, vehicle: str) -> dict[str, Any]:
        keys: dict[str, Any] = (self._run.settings.get("vehicles") or {}).get(vehicle) or {}
        return keys

    def _filter(self, vehicle: str, name: str) -> dict[str, Any]:
        keys = self._vehicle(vehicle)
        compared = (entry for entry in keys.get("compare") or () if entry.get("name") == name)
        return next(compared, keys.get("filter") or {})

    def _worst(self, vehicle: str, name: str, column: str) -> float:
        summary = self._run.table("summary")
        if column not in summary:
            return 0.0
        return float(summary[column][(summary["vehicle"] == vehicle) & (summary["filter"] == name)].max())

    def _hears_late(self, vehicle: str) -> bool:
        if "links" not in self._run.tables:
            return False
        links = self._run.table("links")
        return bool((links["mean_latency_s"][links["receiver"] == vehicle] > _LATE_S).any())

    def _has_lost_yaw(self, vehicle: str, name: str) -> bool:
        return self._widest_yaw_rad.get((vehicle, name), 0.0) > _LOST_YAW_RAD

    def _claims_yaw(self, vehicle: str, name: str) -> bool:
        return self._widest_yaw_rad.get((vehicle, name), 0.0) > 0

    @cached_property
    def _widest_yaw_rad(self) -> dict[Any, float]:
        if "estimates" not in self._run.tables or "sigma_yaw_rad" not in (rows := self._run.table("estimates")):
            return {}
        return dict(rows.groupby(["vehicle", "filter"], observed=True)["sigma_yaw_rad"].max())

    @cached_property
    def _used_aid(self) -> dict[Any, "pd.DataFrame"]:
        if "aid" not in self._run.tables:
            return {}
        aid = self._run.table("aid")
        return dict(iter(aid[aid["use"] == "used"].groupby(["vehicle", "filter"], observed=True)))
