"""Broadcasts as a filter files them in its journal."""

from dataclasses import dataclass

import numpy as np

from grimmsim.records import Array, Bulletin, TrackSet

# A delivery as kernels take it: a Bulletin's headers, states and tracks, the rows that were heard, and a Use for each.
Broadcasts = tuple[Array, Array, Array, Array, Array]


@dataclass(slots=True)
class Delivery:
    """One bulletin's broadcasts with one time of validity, however many arrivals they came in."""

    bulletin: Bulletin
    rows: Array
    uses: Array
    heard_ns: int
    own_tracks: TrackSet
    arrivals: list[tuple[Array, Array]] | None = None  # each one's `uses`, and where its rows lie in `rows`
    carried: frozenset[int] | None = None  # a joint filter notes here whom its fleet then carried, if that led

    def broadcasts(self) -> Broadcasts:
        bulletin = self.bulletin
        return bulletin.headers, bulletin.states, bulletin.tracks, self.rows, self.uses

    def merge(self, late: "Delivery") -> None:
        """Add a later arrival. Of two copies of a message, the one that came first stays first."""
        arrivals = self.arrivals or [(self.uses, np.arange(len(self.rows)))]
        arrivals.append((late.uses, len(self.rows) + np.arange(len(late.rows))))
        rows = np.concatenate([self.rows, late.rows])
        order = np.argsort(rows, kind="stable")
        place = np.argsort(order)
        self.rows = rows[order]
        self.uses = np.empty(len(rows), np.int8)
        self.heard_ns = late.heard_ns
        self.arrivals = [(uses, place[where]) for uses, where in arrivals]

    def report_uses(self) -> None:
        """Write the verdicts back to where each arrival keeps them."""
        for uses, where in self.arrivals or ():
            uses[:] = self.uses[where]
