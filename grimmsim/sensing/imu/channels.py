"""The faults of one channel of an IMU's log: a lone spike, or clipping."""

import numpy as np

from grimmsim.core.timebase import SECONDS_PER_NS
from grimmsim.core.words import counted
from grimmsim.formats.rows import FileRows
from grimmsim.records import Array
from grimmsim.sensing.logs.frozen import repeats

_SPIKES = {"accel": 60.0, "gyro": 3.0}  # in m/s^2 and rad/s; no pothole does this in one sample. Our values
_FEWEST_CLIPPED = 10


def without_spikes(rows: FileRows) -> FileRows:
    """A sample far from both its neighbours, which agree, is replaced by their mean."""
    for name, least in _SPIKES.items():
        values = rows[name].copy()
        between, apart = (values[2:] + values[:-2]) / 2, np.abs(values[2:] - values[:-2])
        usual = np.percentile(np.abs(np.diff(values, axis=0)), 99, axis=0)
        spikes = np.abs(values[1:-1] - between) > np.maximum(np.maximum(least, 10 * usual), 5 * apart)
        if spikes.any():
            values[1:-1][spikes] = between[spikes]
            first = f"{rows.place_word} {rows.places[spikes.any(axis=1).argmax() + 1]}"
            notice = f"replaced {counted(spikes.sum(), 'lone spike')} in `{name}`, first {first}, by the values around"
            rows = rows.adding(**{name: values}).noting(notice)
    return rows


def check_clipping(rows: FileRows) -> FileRows:
    """Noise does not stay at a channel's largest value."""
    times_s = rows["time"] * SECONDS_PER_NS
    for channel, values in _noisy_channels(rows).items():
        firsts, lasts = repeats(values)
        limit = np.abs(values).max()
        clipped = (np.abs(values[firsts]) > 0.999 * limit) & (lasts - firsts >= 3)
        if np.sum(lasts - firsts, where=clipped) >= _FEWEST_CLIPPED and limit > 1.5 * np.median(np.abs(values)):
            seconds = np.sum(times_s[lasts] - times_s[firsts], where=clipped)
            cause = f"{channel} is clipped for {seconds:.2g} s in all, first at {times_s[firsts][clipped][0]:.1f} s"
            rows = rows.noting(f"{cause}: the sensor's range is too small, and filters go wrong there")
    return rows


def _noisy_channels(rows: FileRows) -> dict[str, Array]:
    """By their names in a message. Noise often turns about, and a computed signal seldom."""
    channels = {f"`{name}` {axis}": rows[name][:, at] for name in ("accel", "gyro") for at, axis in enumerate("xyz")}
    return {
        name: each for name, each in channels.items() if np.mean(np.diff(each)[1:] * np.diff(each)[:-1] < -1e-14) > 0.05
    }
