"""Has a vehicle's scanners and its lane camera diagnosed, once its own course is known, and mends their logs."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.records import Array
from grimmsim.sensing.diagnosis import words
from grimmsim.sensing.diagnosis.course import Course
from grimmsim.sensing.diagnosis.evidence import Finding
from grimmsim.sensing.diagnosis.faults import AZIMUTHS, HEADINGS, OFFSETS, RATES, TIMING, Fault, Kind
from grimmsim.sensing.diagnosis.following import Scans
from grimmsim.sensing.diagnosis.lane import LaneView, lane_fault, width_factor
from grimmsim.sensing.diagnosis.outward import SOUND, View
from grimmsim.sensing.diagnosis.scanner import COLUMNS, ScannerView, scanner_fault
from grimmsim.sensing.lane_camera.log import LaneLog
from grimmsim.sensing.logs.log import SensorLog
from grimmsim.sensing.scanner.log import ScannerLog
from grimmsim.simulation.replay.mending import during, raise_sigma, retime

_MOST_FAULTS = 6


def outward_costs(logs: Iterable[SensorLog], course: Course) -> Array:
    """How ill each sample of these logs, as they stand, fits a course."""
    views: list[View] = []
    for log in logs:
        times_s = log.times_ns * SECONDS_PER_NS
        if isinstance(log, ScannerLog):
            views.append(ScannerView(Scans(times_s, log.bounds, log.returns), log.settings.spec(), course, []))
        elif isinstance(log, LaneLog) and np.isfinite(looks := log.rows["values"][:, :3]).all(axis=1).sum() > 1:
            views.append(LaneView(times_s, looks, log.settings.spec(), course))
    return np.concatenate([[], *(each.costs(SOUND, 0.0)[0] for each in views)])


def mend_outward(log: SensorLog, course: Course, others: Sequence[Course]) -> None:
    """Any other kind of log is left as it is. `others` are the courses of the other vehicles."""
    if isinstance(log, ScannerLog):

        def of_scans() -> Finding | None:
            scans = Scans(log.times_ns * SECONDS_PER_NS, log.bounds, log.returns)
            return scanner_fault(scans, log.settings.model_copy(update=log.restated).spec(), course, others)

        _mend_each(log, of_scans, lambda finding: _mend_scans(log, finding))
    elif isinstance(log, LaneLog):

        def of_looks() -> Finding | None:
            spec = log.settings.model_copy(update=log.restated).spec()
            return lane_fault(log.times_ns * SECONDS_PER_NS, log.rows["values"][:, :3], spec, course)

        _mend_each(log, of_looks, lambda finding: _mend_looks(log, finding))


def _mend_each(log: SensorLog, next_finding: Callable[[], Finding | None], mend: Callable[[Finding], str]) -> None:
    for _ in range(_MOST_FAULTS):
        if not (finding := next_finding()):
            return
        fault = finding.fault
        if finding.is_open:
            done = ""
        elif fault.kind in TIMING and fault.span_s is None:
            retime(log, fault)
            done = "its stamps are mended"
        else:
            done = mend(finding)
        log.rows = log.rows.noting(words.said(finding, done, np.eye(3), lambda _: log.rows.path.name))
        if finding.is_open:
            return


def _mend_scans(log: ScannerLog, finding: Finding) -> str:
    fault, returns = finding.fault, log.returns.copy()
    chosen, there = during(fault, log.times_ns * SECONDS_PER_NS), " there" * bool(fault.span_s)
    log.returns = returns
    if fault.inputs == (RATES,) and (fault.span_s or fault.kind is Kind.NOISE):
        for first, end in log.bounds[chosen]:
            returns[first:end, COLUMNS[RATES]] = np.nan
        return f"the range rates are left out{there}"
    if fault.span_s:
        log.bounds = log.bounds * ~chosen[:, None]
        return "its scans are emptied there"
    [name] = fault.inputs
    column, sigma = COLUMNS[name]
    if fault.kind is Kind.NOISE:
        returns[:, sigma] = np.hypot(returns[:, sigma], fault.values[0])
        return "they count for less"
    if fault.kind is Kind.SCALE and any(each.kind is Kind.SCALE for each in finding.rivals):
        raise log.rows.error(None, None, words.said(finding, "", np.eye(3), lambda _: log.rows.path.name))
    if (name, fault.kind) == (AZIMUTHS, Kind.OFFSET):  # so that its view turns too
        mount = log.restated.get("mount", log.settings.mount)
        yaw_deg = round((mount.yaw_deg - float(np.degrees(fault.values[0])) + 180) % 360 - 180, 1)
        log.restated["mount"] = mount.model_copy(update={"yaw_deg": yaw_deg})
        return f"filters are told `{log.sensor.label}.mount.yaw_deg: {yaw_deg:g}`"
    returns[:, column] = fault.mended_column(name, returns[:, column])
    return "that is mended"


def _mend_looks(log: LaneLog, finding: Finding) -> str:
    fault, values = finding.fault, log.rows["values"].copy()
    log.rows = log.rows.adding(values=values)
    if fault.kind is Kind.NOISE and fault.span_s is None:
        return ", and ".join(_doubt_looks(log, each) for each in finding.covered)
    if fault.span_s or finding.rivals:  # a mend of the wrong input would mislead more than the fault does
        values[during(fault, log.times_ns * SECONDS_PER_NS)] = np.nan
        return "its looks are left out" + " there" * bool(fault.span_s)
    left, right = values[:, :2].T
    offsets, widths = fault.mended_column(OFFSETS, (right - left) / 2), left + right
    widths *= width_factor(fault, float(np.nanmedian(widths)))
    if fault.kind is Kind.AXES and OFFSETS in fault.inputs:  # nothing shows whether the lines' kinds are swapped too
        values[:, 3:] = np.nan
    values[:, :3] = np.column_stack(
        [widths / 2 - offsets, widths / 2 + offsets, fault.mended_column(HEADINGS, values[:, 2])]
    )
    return "that is mended"


def _doubt_looks(log: LaneLog, fault: Fault) -> str:
    if fault.inputs == (OFFSETS,):
        return raise_sigma(log, "sigma_m", fault.values[0])
    return raise_sigma(log, "heading_sigma_deg", float(np.degrees(fault.values[0])))
