"""How the radio links fared."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from grimmsim.records import Array
from grimmsim.report import reading
from grimmsim.report.palette import ALARM, CATEGORIES
from grimmsim.report.plots.sheet import MANY_MARKS, AxesLike, Style, line_entry, shade_outages, sheet
from grimmsim.results.result import Result

_MOST_TEETH = 150  # more would run together, so only their peaks are drawn, over the band that they fill
_DELIVERED = {"color": CATEGORIES[0], "marker": ".", "markersize": 4, "markeredgewidth": 0, "linestyle": ""}
_LOST = {"color": ALARM, "marker": "|", "markersize": 7, "markeredgewidth": 0.7, "linestyle": ""}


def latency(result: Result, axes: AxesLike = None, *, sender: str | None = None, receiver: str | None = None) -> Figure:
    """One link's latency and losses, over the age of the newest message that its receiver holds: two panels.

    By default it is the link into the most notable vehicle that brought it the most aid.
    """
    sender, receiver, rows = _link(result, sender, receiver)
    delivered, lost = rows[rows["fate"] == "delivered"], rows[rows["fate"] == "lost"]
    end_s = reading.duration_s(result)
    with sheet(axes, 2, height_in=4.2) as page:
        delays, ages = page.panels.flat
        many = len(rows) > MANY_MARKS / 10
        delay_ms = 1e3 * (delivered["received_s"] - delivered["sent_s"])
        delays.plot(delivered["sent_s"], delay_ms, rasterized=many, **_DELIVERED)
        delays.plot(lost["sent_s"], np.full(len(lost), 0.95), transform=delays.get_xaxis_transform(), **_LOST)
        top = max(delay_ms.max() if len(delivered) else 0, 8)
        delays.set(ylabel="Latency (ms)", ylim=(-0.06 * top, 1.25 * top))
        times, age_s = age_of_information(delivered["sent_s"].to_numpy(), delivered["received_s"].to_numpy(), end_s)
        style: Style = {"color": CATEGORIES[0], "rasterized": len(rows) > MANY_MARKS}
        if len(delivered) > _MOST_TEETH:
            ages.fill_between(times[1::2], 1e3 * age_s[::2], 1e3 * age_s[1::2], alpha=0.25, linewidth=0, **style)
            times, age_s = times[1::2], age_s[1::2]
        ages.plot(times, 1e3 * age_s, linewidth=0.8, **style)
        ages.set(ylabel="Age of\ninformation (ms)", ylim=(0, 1.15e3 * age_s.max(initial=0.01)))
        if delivered.empty:
            ages.text(0.5, 0.5, "No message arrived", transform=ages.transAxes, ha="center", va="center")
        entries = [line_entry(f"{len(delivered):,} delivered", **_DELIVERED | {"markersize": 8})]
        entries += [line_entry(f"{len(lost):,} lost", **_LOST)] * (len(lost) > 0)
        page.time_axis(0, end_s)
        entries += shade_outages(page.panels.flat, reading.outages_of(result, receiver))
        page.head(f"Link from {sender} to {receiver}", entries)
    return page.figure


def age_of_information(sent_s: Array, received_s: Array, end_s: float) -> tuple[Array, Array]:
    """The corners of the saw tooth: time, and time since the newest message to have arrived was sent."""
    if not len(sent_s):
        return np.empty(0), np.empty(0)
    order = np.argsort(received_s, kind="stable")
    newest = np.repeat(np.maximum.accumulate(sent_s[order]), 2)
    times = np.append(np.repeat(received_s[order], 2)[1:], max(end_s, received_s.max()))
    return times, times - newest


def _link(result: Result, sender: str | None, receiver: str | None) -> tuple[str, str, pd.DataFrame]:
    rows = reading.required(result, "messages")
    if sender is not None:
        rows = rows[rows["sender"] == sender]
    if receiver is None and len(rows):
        heard = reading.natural(rows["receiver"].unique())
        receiver = next((name for name in reading.notable_vehicles(result) if name in heard), heard[0])
    rows = rows[rows["receiver"] == receiver]
    if receiver is None or rows.empty:
        raise reading.NothingToDraw(f"no message went from {sender or 'any vehicle'} to {receiver or 'any vehicle'}")
    used = rows[rows["use"] == "used"] if "use" in rows else rows
    sender = str((used if len(used) else rows)["sender"].value_counts().idxmax())
    return sender, receiver, rows[rows["sender"] == sender]
