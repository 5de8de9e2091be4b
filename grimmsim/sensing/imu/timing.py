"""The faults of an IMU's log in time: bunched stamps, gaps, and gaps that a logger filled in."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from grimmsim.core.timebase import NS_PER_S, SECONDS_PER_NS
from grimmsim.core.words import counted
from grimmsim.formats.rows import FileRows
from grimmsim.motion.recorded.spline import runs
from grimmsim.records import Array

Moves = Callable[[float, float], bool]  # whether the vehicle is known to move between two instants

_LONGEST_BUNCH_S = 0.25
_SHORTEST_FILL_S = 0.2
_LONGEST_FILL_S = 3.0  # of driving that may be used, unless `max_gap_s` is more
_LEAST_NOISE_MPS2 = 1e-3  # a log that is smoother than this throughout was computed, not measured


def with_even_stamps(rows: FileRows) -> FileRows:
    """Undo stamping on arrival, where a bus hands over several samples at once.

    Samples are made at a steady rate and never arrive early, so their times are the lower edge of the stamps.
    """
    steps_ns = np.diff(rows["time"])
    usual = steps_ns[steps_ns < 1.5 * NS_PER_S]
    if len(usual) < 50 or (usual < 0).any() or not usual.any() or np.mean(usual < usual.mean() / 4) < 0.2:
        return rows
    bunch_ns = float(np.median(usual[usual > usual.mean()]))
    times_ns = rows["time"].copy()
    for first, last in runs(steps_ns < 4 * bunch_ns):
        times_ns[first : last + 1] = _lower_edge(times_ns[first : last + 1], 20 * bunch_ns)
    cause = f"the stamps come in bunches, {bunch_ns / 1e6:.3g} ms apart"
    if bunch_ns > _LONGEST_BUNCH_S * NS_PER_S or np.abs(times_ns - rows["time"]).max() > 5 * bunch_ns:
        mend = "use the sensor's own clock, with all its digits"
        raise rows.error(None, "time", f"{cause}, too coarse or uneven to tell when each sample was made; {mend}")
    return rows.adding(time=times_ns).noting(f"{cause}, as when samples are stamped on arrival; spread them evenly")


def _lower_edge(times_ns: Array, window_ns: float) -> Array:
    since_ns = (times_ns - times_ns[0]).astype(float)
    numbers = np.arange(len(times_ns))
    period_ns = max(np.polyfit(numbers, since_ns, 1)[0], 1.0)
    window = int(window_ns / period_ns) + 1
    edge_ns = uniform_filter1d(minimum_filter1d(since_ns - numbers * period_ns, window), window)
    return times_ns[0] + np.rint(numbers * period_ns + edge_ns).astype(np.int64)


def check_gaps(rows: FileRows, max_gap_s: float) -> FileRows:
    steps_s = np.diff(rows["time"]) * SECONDS_PER_NS
    if (long := steps_s > max_gap_s).any():
        row = int(long.argmax()) + 1
        cause = (
            f"a gap of {steps_s[row - 1]:.3g} s ends here, {rows['time'][row] * SECONDS_PER_NS:.1f} s into the replay"
        )
        raise rows.error(row, "time", f"{cause}; {ways_round(rows, row - 1, steps_s.max())}")
    if (gaps := steps_s > 3.5 * np.median(steps_s)).any():
        return rows.noting(f"bridged {counted(gaps.sum(), 'gap')} of up to {steps_s.max():.3g} s between IMU samples")
    return rows


def check_fills(rows: FileRows, max_gap_s: float, moves: Moves | None) -> FileRows:
    """Noise never leaves all six channels on straight lines: there the sensor froze, or a dropout was interpolated."""
    times_s = rows["time"] * SECONDS_PER_NS
    samples = np.column_stack([rows["accel"], rows["gyro"]])
    steps_s = np.diff(times_s)[:, None]
    by_time = np.abs(np.diff(np.diff(samples, axis=0) / steps_s, axis=0)) * steps_s[1:]
    bends = np.minimum(by_time, np.abs(np.diff(samples, 2, axis=0)))
    if len(bends) < 50 or (usual := np.percentile(bends, 80, axis=0))[:3].min() < _LEAST_NOISE_MPS2:
        return rows
    fills = [(first, end + 1) for first, end in runs((bends <= usual / 30).all(axis=1)) if end - first >= 8]
    fills = [(first, last) for first, last in fills if times_s[last] - times_s[first] >= _SHORTEST_FILL_S]
    if moves is not None:  # a coarse sensor may well read the same throughout a stop
        fills = [
            (first, last)
            for first, last in fills
            if np.ptp(samples[first:last], axis=0).any() or moves(times_s[first] - 0.5, times_s[last] + 0.5)
        ]
    if not fills:
        return rows
    lengths_s = [times_s[last] - times_s[first] for first, last in fills]
    cause = "all six channels are frozen, or filled in by straight lines"
    for (first, _), length_s in zip(fills, lengths_s, strict=True):
        if moves is not None and length_s > max(_LONGEST_FILL_S, max_gap_s):
            mend = ways_round(rows, first, max(lengths_s))
            raise rows.error(first, None, f"for {length_s:.3g} s from here, {cause}; {mend}")
    when = ", ".join(f"{times_s[first]:.1f}" for first, _ in fills[:6]) + (", ..." if fills[6:] else "")
    doubt = "they are used, and filters allow for the motion that they may hide"
    is_filled = np.zeros(len(rows), bool)
    for first, last in fills:
        is_filled[first : last + 1] = True
    return rows.adding(is_filled=is_filled).noting(f"for up to {max(lengths_s):.2g} s from {when} s, {cause}; {doubt}")


def ways_round(rows: FileRows, last_sound: int, longest_s: float) -> str:
    before_s = np.floor(rows["time"][last_sound] * SECONDS_PER_NS * 10) / 10
    enough_s = np.ceil(longest_s + 0.01)
    return f"`duration_s: {before_s:g}` ends the replay before it, and `max_gap_s: {enough_s:g}` bridges it"
