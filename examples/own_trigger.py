"""A rule of your own for when to send, against sending always and against the standard's rule.

python examples/own_trigger.py [SEEDS]
"""

import math
import sys

import grimmsim


class OnDemand:
    """Sends at the full rate while a neighbour lacks GPS, and otherwise once a second."""

    def __init__(self):
        self.sent_s = -math.inf

    def select(self, own, heard):
        is_needed = any(each.hops > 0 and own.time_s - each.time_s < 2 for each in heard.values())
        if not is_needed and own.time_s - self.sent_s < 0.95:
            return None
        self.sent_s = own.time_s
        return own.tracks


def main():
    seeds = range(1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 10))
    print(f"{'trigger':8} {'messages':>8} {'error_m':>8}")
    for name, trigger in {"none": None, "cam": "cam", "mine": {"model": "custom", "code": OnDemand}}.items():
        world = grimmsim.load("lane-change", {"network.trigger": trigger, "vehicles.rover.compare": []})
        results = [grimmsim.run(world, seed) for seed in seeds]
        sent = sum(each.table("links")["sent"].sum() for each in results)
        errors_m = sum(each.summary.query("phase == 'outage'")["mean_m"].item() for each in results)
        print(f"{name:8} {sent / len(seeds):8.0f} {errors_m / len(seeds):8.2f}")


if __name__ == "__main__":
    main()
