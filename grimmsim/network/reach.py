"""Who hears a sender: the links that exist, lead to a vehicle that is present, and are within range."""

import math
from collections.abc import Sequence

import numpy as np

from grimmsim.core.kernels import kernel
from grimmsim.core.noise import stream_key, subkey
from grimmsim.errors import InputError
from grimmsim.motion.neighbours import build_index, within_unsorted
from grimmsim.motion.scene import Scene
from grimmsim.motion.truth import ALONG, POSITION, TRUTH_COLUMNS, YAW
from grimmsim.network.protocol import Messages
from grimmsim.network.settings import NetworkSettings
from grimmsim.network.topology import link_pairs
from grimmsim.records import Array

RANGE_SLACK_M = 1e-6  # range is inclusive, whatever the rounding
_ROW, _SENDER, _RECEIVER, _LINK, _SIZE, _KEY, _PAIR_FIELDS = range(7)
_HAS_RADIO, _NAME_KEY, _FIRST_TARGET, _STOP_TARGET, _NODE_FIELDS = range(5)


class Reach:
    """Numbers each directed link when it first comes within range, so only those links cost memory."""

    def __init__(self, settings: NetworkSettings, names: Sequence[str], radios: Sequence[str], seed: int) -> None:
        place = {name: index for index, name in enumerate(names)}
        self._nodes = np.zeros((len(names), _NODE_FIELDS), np.int64)
        for name in radios:
            self._nodes[place[name], [_HAS_RADIO, _NAME_KEY]] = 1, stream_key(seed, name, "radio")
        self._targets = np.zeros(0, np.int64)  # the receivers of each sender in turn; none means all to all
        if settings.topology.model != "all":
            pairs = sorted((place[sender], place[receiver]) for sender, receiver in link_pairs(settings, radios))
            senders, self._targets = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
            self._nodes[:, _FIRST_TARGET] = np.searchsorted(senders, np.arange(len(names)))
            self._nodes[:, _STOP_TARGET] = np.searchsorted(senders, np.arange(len(names)), "right")
        link_ranges_m = (link.range_m or 0.0 for link in settings.links)
        self._radius_m = max([settings.range_m or math.inf, *link_ranges_m])
        self._numbers = np.zeros((len(names), len(names)), np.int32)  # one more than each link's number; 0 for none
        self._link_count = 0

    def pairs(self, time_ns: int, senders: Array, sizes_bytes: Array, scene: Scene | None) -> tuple[Messages, Array]:
        """Messages in order of receiver and then of row, and each one's row, which is a place among the senders."""
        if scene is None:
            truth = np.zeros((len(self._nodes), TRUTH_COLUMNS))
            index = build_index(truth)
        else:
            truth, index = scene.at(time_ns), scene.neighbours(time_ns)
        fields, distances_m, self._link_count = _pair_up(
            senders,
            sizes_bytes,
            truth,
            index,
            self._radius_m,
            self._nodes,
            self._targets,
            self._numbers,
            self._link_count,
        )
        if scene is None:
            distances_m.fill(np.nan)
        ends = fields[_SENDER], fields[_RECEIVER], fields[_LINK]
        return Messages(time_ns, *ends, fields[_SIZE], distances_m, self._link_count, fields[_KEY]), fields[_ROW]


def front_to_back(names: Sequence[str], radios: Sequence[str], scene: Scene | None) -> list[str]:
    """The vehicles with radios, by when they appear, then by how far ahead they are there."""
    if scene is None:
        raise InputError("network.topology: a chain of logs needs its order; write {model: chain, order: [...]}")
    motions = dict(zip(names, scene.motions, strict=True))
    first_s = np.array([max(motions[name].span_s[0], 0.0) for name in radios])
    rows = np.array([motions[name].sample(first_s[at : at + 1])[0] for at, name in enumerate(radios)])
    ahead_m = rows[:, ALONG]
    if np.isnan(ahead_m).any():  # recorded paths with no road
        heading = np.nansum([np.cos(rows[:, YAW]), np.sin(rows[:, YAW])], axis=1)
        ahead_m = rows[:, POSITION : POSITION + 2] @ heading
    return [radios[at] for at in np.lexsort((-ahead_m, first_s))]


@kernel
def _distance_m(truth: Array, one: int, other: int) -> float:
    east = truth[one, POSITION] - truth[other, POSITION]
    north = truth[one, POSITION + 1] - truth[other, POSITION + 1]
    return math.sqrt(east * east + north * north)


@kernel
def _listeners(
    sender: int, truth: Array, index: Array, radius_m: float, nodes: Array, targets: Array, found: Array
) -> int:
    """Fill `found` with those who can hear the sender, and return how many they are."""
    count = 0
    if len(targets):
        for at in range(nodes[sender, _FIRST_TARGET], nodes[sender, _STOP_TARGET]):
            if _distance_m(truth, sender, targets[at]) <= radius_m + RANGE_SLACK_M:
                found[count] = targets[at]
                count += 1
    elif not math.isnan(truth[sender, POSITION]):
        for at in range(within_unsorted(index, truth[sender, POSITION], truth[sender, POSITION + 1], radius_m, found)):
            if found[at] != sender and nodes[found[at], _HAS_RADIO]:
                found[count] = found[at]
                count += 1
    return count


@kernel
def _pair_up(
    senders: Array,
    sizes_bytes: Array,
    truth: Array,
    index: Array,
    radius_m: float,
    nodes: Array,
    targets: Array,
    numbers: Array,
    link_count: int,
) -> tuple[Array, Array, int]:
    """A counting sort by receiver: one pass finds each receiver's share of the output, and a second fills it."""
    found, places = np.empty(len(senders) * len(nodes), np.int64), np.zeros(len(nodes) + 1, np.int64)
    edges = np.zeros(len(senders) + 1, np.int64)  # of each sender's part of `found`
    for row in range(len(senders)):
        edges[row + 1] = edges[row] + _listeners(
            senders[row], truth, index, radius_m, nodes, targets, found[edges[row] :]
        )
    for at in range(edges[-1]):
        places[found[at] + 1] += 1
    for receiver in range(len(nodes)):
        places[receiver + 1] += places[receiver]

    fields, distances_m = np.empty((_PAIR_FIELDS, places[-1]), np.int64), np.empty(places[-1])
    for row in range(len(senders)):
        sender = senders[row]
        for at in range(edges[row], edges[row + 1]):
            receiver = found[at]
            if numbers[sender, receiver] == 0:
                link_count += 1
                numbers[sender, receiver] = link_count
            place = places[receiver]
            places[receiver] += 1
            fields[_ROW, place], fields[_SENDER, place], fields[_RECEIVER, place] = row, sender, receiver
            fields[_LINK, place], fields[_SIZE, place] = numbers[sender, receiver] - 1, sizes_bytes[row]
            fields[_KEY, place] = subkey(nodes[sender, _NAME_KEY], nodes[receiver, _NAME_KEY])
            distances_m[place] = _distance_m(truth, sender, receiver)
    return fields, distances_m, link_count
