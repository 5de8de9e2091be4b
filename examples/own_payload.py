"""A payload of your own: senders name their tracks, and an association at the receivers takes their word.

python examples/own_payload.py [SEED]
"""

import sys

import numpy as np

import grimmsim


class Names:
    """A track is named for a neighbour with GPS that is within `near_m` of it, and keeps that name."""

    def __init__(self, near_m=5.0):
        self.near_m, self.names = near_m, {}

    def write(self, own, heard):
        for other in heard.values():
            there = other.position + other.velocity * (own.time_s - other.time_s)
            near = [track.id for track in own.tracks if np.linalg.norm(track.position - there) < self.near_m]
            if own.hops == other.hops == 0 and len(near) == 1:
                self.names[other.address] = near[0]
        return self.names or None

    def size_bytes(self, names):
        return 6 * len(names)


class ByName:
    def associate(self, candidates):
        names, tracks = candidates.observer.payload or {}, candidates.observer.tracks
        return [[names.get(vehicle.address) == track.id for track in tracks] for vehicle in candidates.vehicles]


def main():
    keys = {"vehicles.base.payload": Names, "vehicles.rover.compare": [{"name": "mine", "association": ByName}]}
    result = grimmsim.run(grimmsim.load("lane-change", keys), int(sys.argv[1]) if len(sys.argv) > 1 else 1)
    print(result.summary.query("phase == 'outage'").set_index("filter")[["mean_m", "anees"]].round(2))
    print("sizes of the base's messages:", *result.messages.query("sender == 'base'")["size_bytes"].unique())


if __name__ == "__main__":
    main()
