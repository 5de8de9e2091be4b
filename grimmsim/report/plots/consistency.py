"""Whether a filter is honest: its errors and innovations against what it claims, and its estimates of bias."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import gammainccinv

from grimmsim.records import Array
from grimmsim.report import reading
from grimmsim.report.palette import ALARM, INK, MUTED
from grimmsim.report.plots.sheet import (
    MANY_MARKS,
    AxesLike,
    Style,
    line_entry,
    line_style,
    literal,
    log_scale,
    shade_outages,
    sheet,
)
from grimmsim.results.result import Result

_WINDOW_S = 2
_FLOOR = 0.01  # of the logarithmic axes
_HONEST: Style = {"color": INK, "linewidth": 0.8}
_LIMIT: Style = {"color": MUTED, "linewidth": 0.8, "linestyle": ":"}
_BIASES = (("accel_bias_{}_mps2", 1.0, "Accelerometer (m/s²)"), ("gyro_bias_{}_radps", 1e3, "Gyro (mrad/s)"))


def nees(result: Result, axes: AxesLike = None, *, vehicle: str | None = None) -> Figure:
    """Each filter's normalised squared horizontal error, divided by its 2 degrees of freedom and averaged over 2 s."""
    vehicle, rows = reading.rows_of(result, "estimates", vehicle)
    scored = rows[rows["nees"].notna()]
    if scored.empty:
        raise reading.NothingToDraw(f"NEES needs truth or a reference, and {vehicle} has neither")
    with sheet(axes, height_in=3.4) as page:
        entries = []
        for order, (name, look, group) in enumerate(reading.by_filter(result, scored)):
            mean = np.maximum(_running_mean(group["time_s"], group["nees"] / 2), _FLOOR)
            page.first.plot(group["time_s"], mean, zorder=3 - order / 100, **line_style(look))
            entries.append(line_entry(name, **line_style(look)))
        page.first.axhline(1, **_HONEST)
        page.first.axhline(_limit(2), **_LIMIT)
        page.first.update_datalim([(rows["time_s"].min(), 0.1), (rows["time_s"].min(), 6)])
        log_scale(page.first, page.first.yaxis)
        page.first.set_ylabel(f"NEES / 2, mean over {_WINDOW_S} s")
        entries += [line_entry("honest", **_HONEST), line_entry("99 % limit", **_LIMIT)]
        page.time_axis(0, reading.duration_s(result))
        page.head(f"Honesty of {vehicle}", [*entries, *shade_outages([page.first], reading.outages(rows))])
    return page.figure


def nis(result: Result, axes: AxesLike = None, *, vehicle: str | None = None, filter: str = "own") -> Figure:
    """Normalised squared innovations for each degree of freedom: a panel for each kind of measurement."""
    vehicle, rows = reading.rows_of(result, "innovations", vehicle)
    rows = reading.of_filter(rows, filter).sort_values("time_s", kind="stable")
    kinds, colour = list(rows.groupby("kind", observed=True, sort=False)), reading.looks(result)[filter].colour
    rejected = {"color": ALARM, "marker": "x", "markersize": 4, "linestyle": ""}
    dots = {"color": colour, "marker": ".", "markersize": 4.5, "markeredgewidth": 0, "linestyle": "", "alpha": 0.6}
    with sheet(axes, len(kinds), height_in=1.5 + 1.15 * len(kinds)) as page:
        for panel, (kind, group) in zip(page.panels.flat, kinds, strict=True):
            times, ratio, accepted = group["time_s"], group["nis"] / group["dof"], group["accepted"].astype(bool)
            shown = np.maximum(ratio, max(ratio.quantile(0.01), _FLOOR**3))
            panel.plot(times[accepted], shown[accepted], rasterized=len(group) > MANY_MARKS / 10, **dots)
            panel.plot(times[~accepted], shown[~accepted], rasterized=len(group) > MANY_MARKS, **rejected)
            panel.axhline(1, **_HONEST)
            panel.axhline(_limit(group["dof"].median()), **_LIMIT)
            panel.update_datalim([(times.min(), 0.1), (times.min(), 10)])
            panel.set_ylabel(f"{literal(kind)}\nNIS / dof")
            log_scale(panel, panel.yaxis, most=4)
        entries = [line_entry("accepted", **dots | {"markersize": 7})]
        entries += [line_entry("rejected", **rejected)] * (not rows["accepted"].all())
        entries += [line_entry("honest", **_HONEST), line_entry("99 % limit", **_LIMIT)]
        entries += shade_outages(page.panels.flat, reading.outages_of(result, vehicle))
        page.time_axis(0, reading.duration_s(result))
        page.head(f"Innovations of {vehicle}, filter {filter}", entries)
    return page.figure


def biases(result: Result, axes: AxesLike = None, *, vehicle: str | None = None, filter: str = "own") -> Figure:
    """Estimated and true biases, in 3 by 2 panels: the body's axes by accelerometer and gyro."""
    vehicle, rows = reading.rows_of(result, "estimates", vehicle)
    rows = reading.of_filter(rows, filter)
    if "accel_bias_x_mps2" not in rows or rows["accel_bias_x_mps2"].isna().all():
        raise reading.NothingToDraw(f"the filter '{filter}' of {vehicle} recorded no biases")
    colour, has_truth = reading.looks(result)[filter].colour, False
    with sheet(axes, 3, 2, height_in=4.6) as page:
        for column, (pattern, scale, title) in zip(page.panels.T, _BIASES, strict=True):
            column[0].set_title(title)
            for panel, axis in zip(column, "xyz", strict=True):
                name = pattern.format(axis)
                if f"true_{name}" in rows and rows[f"true_{name}"].notna().any():
                    panel.plot(rows["time_s"], scale * rows[f"true_{name}"], **_HONEST)
                    has_truth = True
                panel.plot(rows["time_s"], scale * rows[name], color=colour)
                panel.locator_params(axis="both", nbins=4)
        for panel, label in zip(page.panels[:, 0], ("Forward", "Left", "Up"), strict=True):
            panel.set_ylabel(label)
        entries = [line_entry(filter, color=colour), *[line_entry("truth", **_HONEST)] * has_truth]
        page.time_axis(0, reading.duration_s(result))
        page.head(f"IMU biases of {vehicle}", [*entries, *shade_outages(page.panels.flat, reading.outages(rows))])
    return page.figure


def _limit(dof: float) -> float:
    """What one sample of chi-square, divided by its degrees of freedom, stays under 99 times in 100."""
    return float(2 * gammainccinv(dof / 2, 0.01) / dof)


def _running_mean(times: pd.Series, values: pd.Series) -> Array:
    stamped = pd.Series(values.to_numpy(), pd.to_timedelta(times.to_numpy(), unit="s"))
    return stamped.rolling(f"{_WINDOW_S}s", center=True).mean().to_numpy()
