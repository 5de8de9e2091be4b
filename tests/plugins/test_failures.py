"""A plug-in that raises or returns nonsense stops the run with one line that names it."""

import threading

import numpy as np
import pytest

import grimmsim
from grimmsim.plugins import Bias, Track, Update

PLACES = {
    "fuse": "vehicles.rover.filter.fusion",
    "associate": "vehicles.rover.filter.association",
    "select": "network.trigger",
    **dict.fromkeys(("write", "size_bytes"), "vehicles.base.payload"),
    **dict.fromkeys(("measure", "predict", "noise", "jacobian", "residual"), "vehicles.rover.sensor"),
}


class Sound:
    def write(self, own, heard):
        return 1

    def size_bytes(self, value):
        return 1

    def measure(self, truth, rng):
        return truth.position[:2]

    def predict(self, pose):
        return pose.position[:2]

    def noise(self, pose):
        return np.eye(2)


def no_gain(aid):
    return np.zeros(aid.jacobian.T.shape)


def spoilt(covariance, symmetric=True):
    covariance = covariance.copy()
    covariance[0, 1] = 2 * np.sqrt(covariance[0, 0] * covariance[1, 1])
    covariance[1, 0] = covariance[0, 1] * symmetric
    return covariance


NONSENSE = [
    ("fuse", lambda prior, aid: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_failures.py, line \d+\)"),
    ("fuse", lambda prior, aid: np.linalg.inv(np.zeros((2, 2))), r"Singular matrix \(test_failures.py"),
    ("fuse", lambda prior, aid: prior.covariance.fill(0), "read-only"),
    ("fuse", lambda prior, aid: prior.covariance, r"returned ndarray; return \(gain, covariance\)"),
    ("fuse", lambda prior, aid: (no_gain(aid).T, prior.covariance), r"\(6, 15\) for the gain, where \(15, 6\)"),
    ("fuse", lambda prior, aid: (no_gain(aid) * np.nan, prior.covariance), "NaN or infinity in the gain"),
    ("fuse", lambda prior, aid: (no_gain(aid), 0 * prior.covariance), "a variance of 0 in the covariance"),
    ("fuse", lambda prior, aid: (no_gain(aid), spoilt(prior.covariance)), "not positive definite"),
    ("fuse", lambda prior, aid: (no_gain(aid), spoilt(prior.covariance, False)), "not symmetric"),
    ("fuse", lambda prior, aid: Update(no_gain(aid), prior.covariance, 2), "a weight of 2"),
    ("fuse", lambda prior, aid: Update(no_gain(aid), prior.covariance, 1, 2 * prior.covariance), "less its indep"),
    ("associate", lambda candidates: None, "returned NoneType for the probabilities"),
    ("associate", lambda candidates: np.zeros((3, 3)), r"shape \(3, 3\) for the probabilities, where \(1, 1\)"),
    ("associate", lambda candidates: [[1.2]], "sum to 1.2"),
    ("associate", lambda candidates: [[-0.1]], "a probability of -0.1"),
    ("associate", lambda candidates: [[np.nan]], "NaN"),
    ("select", lambda own, heard: True, "returned bool; return a list of own.tracks"),
    ("select", lambda own, heard: [Track(77, *[None] * 6)], "track 77, which is not among"),
    ("write", lambda own, heard: {"it": own}, "not plain data: a Broadcast"),
    ("write", lambda own, heard: [np.float64("nan")], "not plain data: NaN"),
    ("write", lambda own, heard: {(1, 2): 3}, "not plain data: a dict's key"),
    ("size_bytes", lambda value: -1, "returned -1; a size is from 0"),
    ("size_bytes", lambda value: "4", "returned str for the size"),
    ("measure", lambda truth, rng: [0, np.nan], "NaN or infinity in the measurement"),
    ("measure", lambda truth, rng: np.eye(2), "where one row is needed"),
    ("predict", lambda pose: pose.position, r"shape \(3,\) for the prediction, where \(2,\)"),
    ("predict", lambda pose: [1, [2, 3]], "returned list for the prediction"),
    ("noise", lambda pose: [1, 1], r"shape \(2,\) for the noise, where \(2, 2\)"),
    ("noise", lambda pose: -np.eye(2), "a variance of -1 in the noise"),
    ("jacobian", lambda pose: np.eye(2), r"for the Jacobian, where \(2, 9\)"),
    ("residual", lambda measured, predicted: 1j * measured, "where real numbers are needed"),
]


def run(pair, place, **members):
    keys = {"duration_s": 2, "vehicles.rover.gps.outages": [{"start_s": 0, "end_s": 2}]}
    return grimmsim.run(pair(keys | {place: type("Mine", (Sound,), members)}))


@pytest.mark.parametrize(("method", "answer", "message"), NONSENSE)
def test_nonsense_is_refused(pair, method, answer, message):
    with pytest.raises(grimmsim.RunError, match=rf":Mine\.{method} at [\d.]+ s .*{message}") as refusal:
        run(pair, PLACES[method], **{method: staticmethod(answer)})
    assert len(str(refusal.value)) < 250 and "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("method", "members", "message"),
    [
        ("fuse", {}, r"needs a method fuse\(prior, aid\)"),
        ("associate", {}, r"needs a method associate\(candidates\)"),
        ("select", {}, r"needs a method select\(own, heard\)"),
        ("write", {"size_bytes": 4}, r"needs a method size_bytes\(value\)"),
        ("write", {"__init__": lambda self: {}["key"]}, r"cannot be made: KeyError: 'key' \(test_failures.py"),
        ("measure", {"biases": [0.1]}, "`biases` must be a list of grimmsim.plugins.Bias"),
        ("measure", {"biases": [Bias(-1)]}, "each Bias needs a positive sigma"),
        ("measure", {"gate": "wide"}, "`gate` must be a positive number"),
    ],
)
def test_a_class_that_does_not_fit_is_refused(pair, method, members, message):
    with pytest.raises(grimmsim.InputError, match=f":Mine: {message}"):
        run(pair, PLACES[method], **members)


def test_state_that_cannot_be_copied_is_refused(pair):
    with pytest.raises(grimmsim.RunError, match="Mine cannot be copied, which rewinding needs"):
        run(pair, PLACES["write"], __init__=lambda self: setattr(self, "lock", threading.Lock()))


@pytest.mark.parametrize("place", [*dict.fromkeys(PLACES.values()), "vehicles.rover.filter.sensor"])
def test_named_code_needs_permission(place):
    with pytest.raises(grimmsim.InputError, match="--allow-code"):
        grimmsim.load("straight", {place: {"model": "custom", "code": "mine:Mine"}})


@pytest.mark.parametrize("place", dict.fromkeys(PLACES.values()))
def test_a_bare_name_or_an_instance_is_told_its_mend(place):
    with pytest.raises(grimmsim.InputError, match=r"write \{model: custom, code: "):
        grimmsim.load("straight", {place: "mine.py:Mine"})
    with pytest.raises(grimmsim.InputError, match="give the class Sound and not an instance"):
        grimmsim.load("straight", {place: Sound()})


def test_a_measurement_model_needs_a_sensor():
    with pytest.raises(grimmsim.InputError, match=r"filter\.sensor: .* give the vehicle its `sensor`"):
        grimmsim.load("straight", {"vehicles.rover.filter.sensor": Sound})
