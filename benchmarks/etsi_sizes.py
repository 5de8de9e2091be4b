"""Holds the sizes of `message_encoding: etsi` against asn1tools, and sets simulated CAMs beside real ones.

    python -m benchmarks etsi_sizes

ETSI's definitions are read from etsi_asn1/ in the shared data, and the real CAMs from cam/.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import asn1tools
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import grimmsim
from grimmsim.messages.etsi.encoding import EtsiEncoding, cam_bytes, cpm_bytes
from grimmsim.messages.etsi.rounding import round_broadcast
from grimmsim.messages.sharing import add_observer_covariance
from grimmsim.records import ESTIMATE, HEADER, MAX_BEAMS, SHARED_TRACK, Bulletin

DATA = Path(os.environ.get("GRIMMSIM_SHARED", "../shared")) / "data"
PLANAR = [0, 1, 3, 4]
DECIDEGREE_RAD = math.radians(0.1)


def compile_definitions(folder: Path) -> asn1tools.compiler.Specification:
    text = "\n".join(path.read_text(encoding="latin-1") for path in sorted(folder.glob("*.asn")))
    return asn1tools.compile_string(re.sub(r"/\*.*?\*/|WITH SUCCESSORS", "", text, flags=re.DOTALL), "uper")


def random_covariance(rng: np.random.Generator, sigmas: np.ndarray) -> np.ndarray:
    """Nearly singular, which is the hard case for rounding, with sigmas from a tenth to ten times those given."""
    root = rng.normal(size=(len(sigmas), rng.integers(1, len(sigmas) + 1)))
    root *= (sigmas * 10 ** rng.uniform(-1, 1, len(sigmas)) / np.linalg.norm(root, axis=1))[:, None]
    return root @ root.T


def random_bulletin(rng: np.random.Generator, objects: int) -> Bulletin:
    headers = np.zeros(1, HEADER)
    headers["track_count"] = objects
    headers["beam_count"] = rng.integers(0, MAX_BEAMS + 1)
    headers["beams"] = rng.uniform([-3, -1, -3, 0.1, 20], [3, 1, 3, 1, 250], (MAX_BEAMS, 5))
    headers["length_m"] = rng.uniform(2, 20)
    headers["width_m"] = rng.uniform(1, 3)
    states = np.zeros(1, ESTIMATE)
    states["position"] = rng.normal(0, [3000, 3000, 50])
    states["velocity"] = rng.normal(0, [15, 15, 0.5])
    states["attitude"] = rng.normal(0, [0.03, 0.03, 2])
    states["acceleration_body"] = rng.normal(0, 7, 3)
    states["rate_body"] = rng.normal(0, 0.3, 3)
    states["covariance"] = random_covariance(rng, np.repeat([3, 0.2, 0.02], 3))
    axes = Rotation.from_euler("xyz", states["attitude"][0])
    tracks = np.zeros(objects, SHARED_TRACK)
    for number, track in enumerate(tracks):
        track["id"] = number
        track["sight"] = 1, 0
        track["state"][:3] = states["position"][0] + axes.apply(rng.normal(0, [60, 60, 0]))
        track["state"][3:] = states["velocity"][0] + axes.apply(rng.normal(0, [15, 15, 0]))
        track["covariance"][np.ix_(PLANAR, PLANAR)] = random_covariance(rng, np.full(4, 0.3))
    add_observer_covariance(states[0], tracks)
    return Bulletin(0, 0, headers, states, tracks, [{}])


def steps(value: float, unit: float) -> int:
    """A received value in the standard's unit, of which it must be a whole number."""
    count = round(value / unit)
    if abs(value / unit - count) > 1e-3:
        raise ValueError(f"{value} is no multiple of {unit}")
    return count


def confidence(variance: float, unit: float, out_of_range: int, sigmas: float = 1.959964) -> int:
    bound = sigmas * math.sqrt(variance)
    return out_of_range if bound / unit > out_of_range - 0.999 else steps(bound, unit)


def bearing(yaw_rad: float) -> int:
    return (900 - steps(yaw_rad, DECIDEGREE_RAD)) % 3600


def position(state: np.void, ellipse_keys: tuple[str, str, str]) -> dict:
    """At the equator, where 1e-7 degrees are 1.11 cm both ways."""
    east, north, up = state["position"]
    minor, major = (
        min(math.ceil(244.7747 * math.sqrt(variance)), 4094)
        for variance in np.linalg.eigvalsh(state["covariance"][:2, :2])
    )
    ellipse = dict(zip(ellipse_keys, (major, minor, 0), strict=True))
    return {
        "latitude": steps(north, 0.0111),
        "longitude": steps(east, 0.0111),
        "positionConfidenceEllipse": ellipse,
        "altitude": {"altitudeValue": steps(up, 0.01), "altitudeConfidence": "alt-010-00"},
    }


def cam(bulletin: Bulletin, path_points: int | None) -> dict:
    header = bulletin.headers[0]
    state = bulletin.states[0]
    speed_mps = math.hypot(*state["velocity"][:2])
    along = state["velocity"][:2] / speed_mps
    velocity = state["covariance"][3:5, 3:5]
    across_variance = np.trace(velocity) - along @ velocity @ along
    fast = {
        "heading": {
            "headingValue": bearing(math.atan2(along[1], along[0])),
            "headingConfidence": confidence(across_variance / speed_mps**2, DECIDEGREE_RAD, 126),
        },
        "speed": {
            "speedValue": steps(speed_mps, 0.01),
            "speedConfidence": confidence(along @ velocity @ along, 0.01, 126),
        },
        "driveDirection": "forward",
        "vehicleLength": {
            "vehicleLengthValue": steps(header["length_m"], 0.1),
            "vehicleLengthConfidenceIndication": "noTrailerPresent",
        },
        "vehicleWidth": steps(header["width_m"], 0.1),
        "curvature": {"curvatureValue": 1023, "curvatureConfidence": "unavailable"},
        "curvatureCalculationMode": "unavailable",
        "yawRate": {
            "yawRateValue": steps(state["rate_body"][2], math.radians(0.01)),
            "yawRateConfidence": "unavailable",
        },
    }
    for axis, value in zip(("longitudinal", "lateral", "vertical"), state["acceleration_body"], strict=True):
        fast[f"{axis}Acceleration"] = {"value": steps(value, 0.1), "confidence": 102}
    place = position(state, ("semiMajorAxisLength", "semiMinorAxisLength", "semiMajorAxisOrientation"))
    parameters = {
        "basicContainer": {"stationType": 5, "referencePosition": place},
        "highFrequencyContainer": ("basicVehicleContainerHighFrequency", fast),
    }
    if path_points is not None:
        point = {"pathPosition": {"deltaLatitude": 900, "deltaLongitude": -40, "deltaAltitude": 2}, "pathDeltaTime": 50}
        slow = {"vehicleRole": "default", "exteriorLights": (b"\0", 8), "pathHistory": [point] * path_points}
        parameters["lowFrequencyContainer"] = ("basicVehicleContainerLowFrequency", slow)
    return {
        "header": {"protocolVersion": 2, "messageId": 2, "stationId": 7},
        "cam": {"generationDeltaTime": 0, "camParameters": parameters},
    }


def perceived_objects(bulletin: Bulletin) -> Iterator[dict]:
    senders_part = np.zeros_like(bulletin.tracks)
    senders_part["state"] = bulletin.tracks["state"]
    add_observer_covariance(bulletin.states[0], senders_part)
    for track, added in zip(bulletin.tracks, senders_part["covariance"], strict=True):
        covariance = (track["covariance"] - added)[np.ix_(PLANAR, PLANAR)]
        variances = np.diag(covariance)
        correlations = covariance / np.sqrt(np.outer(variances, variances))
        values = track["state"][PLANAR] - np.r_[bulletin.states[0]["position"][:2], 0, 0]
        x, y, vx, vy = (
            {"value": steps(value, 0.01), "confidence": confidence(variance, 0.01, out_of_range)}
            for value, variance, out_of_range in zip(values, variances, (4095, 4095, 126, 126), strict=True)
        )
        columns = [[steps(value, 0.01) for value in correlations[first + 1 :, first]] for first in range(3)]
        yield {
            "objectId": int(track["id"]),
            "measurementDeltaTime": 0,
            "position": {"xCoordinate": x, "yCoordinate": y},
            "velocity": ("cartesianVelocity", {"xVelocity": vx, "yVelocity": vy}),
            "lowerTriangularCorrelationMatrices": [
                {"componentsIncludedIntheMatrix": (b"\xd8\0", 13), "matrix": columns}
            ],
        }


def sensor(number: int, beam: np.ndarray) -> dict:
    forward_m, left_m, yaw_rad, half_angle_rad, range_m = beam
    sector = {
        "shapeReferencePoint": {"xCoordinate": steps(forward_m, 0.01), "yCoordinate": steps(left_m, 0.01)},
        "range": steps(range_m, 0.1),
        "horizontalOpeningAngleStart": steps(yaw_rad - half_angle_rad, DECIDEGREE_RAD) % 3600,
        "horizontalOpeningAngleEnd": steps(yaw_rad + half_angle_rad, DECIDEGREE_RAD) % 3600,
    }
    return {"sensorId": number, "sensorType": 1, "perceptionRegionShape": ("radial", sector), "shadowingApplies": True}


def cpm(definitions: asn1tools.compiler.Specification, bulletin: Bulletin) -> dict:
    header = bulletin.headers[0]
    state = bulletin.states[0]
    roll, pitch, yaw = state["attitude"]
    vehicle = {
        "orientationAngle": {
            "value": bearing(yaw),
            "confidence": confidence(state["covariance"][8, 8], DECIDEGREE_RAD, 126),
        },
        "pitchAngle": {"value": steps(pitch, DECIDEGREE_RAD) % 3600, "confidence": 127},
        "rollAngle": {"value": steps(roll, DECIDEGREE_RAD) % 3600, "confidence": 127},
    }
    containers: list[tuple[int, str, object]] = [(1, "OriginatingVehicleContainer", vehicle)]
    if sensors := [sensor(*each) for each in enumerate(header["beams"][: header["beam_count"]])]:
        containers.append((3, "SensorInformationContainer", sensors))
    if objects := list(perceived_objects(bulletin)):
        seen = {"numberOfPerceivedObjects": len(objects), "perceivedObjects": objects}
        containers.append((5, "PerceivedObjectContainer", seen))
    place = position(state, ("semiMajorConfidence", "semiMinorConfidence", "semiMajorOrientation"))
    return {
        "header": {"protocolVersion": 2, "messageId": 14, "stationId": 7},
        "payload": {
            "managementContainer": {"referenceTime": 0, "referencePosition": place},
            "cpmContainers": [
                {"containerId": number, "containerData": definitions.encode(name, content, check_constraints=True)}
                for number, name, content in containers
            ],
        },
    }


def size_differences(definitions: asn1tools.compiler.Specification, count: int) -> Iterator[int]:
    """Our size less that of asn1tools, for a CAM and a CPM that hold each of `count` rounded broadcasts."""
    rng = np.random.default_rng(1)
    for number in range(count):
        bulletin = random_bulletin(rng, objects=number % 41)
        round_broadcast(bulletin.headers, bulletin.states, bulletin.tracks, 0)
        path_points = number % 24 if number % 3 else None
        encoded = definitions.encode("CAM", cam(bulletin, path_points), check_constraints=True)
        yield cam_bytes(path_points) - len(encoded)
        encoded = definitions.encode("CollectivePerceptionMessage", cpm(definitions, bulletin), check_constraints=True)
        yield cpm_bytes(len(bulletin.tracks), bulletin.headers["beam_count"].item()) - len(encoded)


def simulated_cams(speed_mps: float) -> tuple[float, float]:
    """The mean interval in ms and the mean size of a car's CAMs, with envelopes but without our container."""
    car = {"motion": {"speed_mps": speed_mps}, "imu": "automotive", "gps": "automotive"}
    network = {"trigger": "cam", "message_encoding": "etsi"}
    listener = {"motion": {"lane": 1}, "beacon": {}}
    world = grimmsim.load({"duration_s": 60, "vehicles": {"a": car, "b": listener}, "network": network})
    sent_s = grimmsim.run(world).messages.query("sender == 'a'").sent_s
    encoding = EtsiEncoding()
    bulletin = random_bulletin(np.random.default_rng(1), objects=0)
    sizes = []
    for time_s in sent_s:
        bulletin.states["stamp_ns"] = round(time_s * 1e9)
        encoding.encode(bulletin, 0, 0)
        sizes.append(encoding.latest.cam)
    return 1e3 * sent_s.diff().mean(), float(np.mean(sizes))


if __name__ == "__main__":
    differences = np.array(list(size_differences(compile_definitions(DATA / "etsi_asn1"), 500)))
    print(f"{len(differences)} messages: at most {np.abs(differences).max()} bytes from asn1tools")
    real = pd.read_csv(DATA / "cam/cam_volkswagen.csv")
    for road, speed_mps in {"highway": 30, "suburban": 17, "urban": 9}.items():
        rows = real[real.road == road]
        interval_ms, size_bytes = simulated_cams(speed_mps)
        print(
            f"{road}: ours at {speed_mps} m/s {size_bytes:.0f} bytes every {interval_ms:.0f} ms; "
            f"real {rows.size_bytes @ rows.probability:.0f} bytes every {rows.interval_ms @ rows.probability:.0f} ms"
        )
