"""The filter work of the lane change, done by other Python tools: two 15-state filters on 60 s of a 100 Hz IMU, and one
six-model IMM on 60 s of a 20 Hz radar. Each function returns the job to time, with its input already made.

Sensors, links and recording are left out, and so are the GPS updates in NumPy, which favours the peers.
"""

from datetime import datetime, timedelta

import numpy as np

DURATION_S, IMU_HZ, RADAR_HZ = 60, 100, 20
RADAR_SIGMAS = np.array([0.5, 0.12, 0.0087])  # range, range rate, azimuth
TURN_RATES = (-0.3, -0.1, 0.1, 0.3)
FIRST_STATE = np.array([20.0, 3.5, 0, 0, 0, 0])  # position, velocity and acceleration in the plane
SWITCHING = np.full((6, 6), 0.01) + 0.94 * np.eye(6)


def radar_model(x):
    east, north, east_rate, north_rate = x[:4]
    distance = np.hypot(east, north)
    return np.array([distance, (east * east_rate + north * north_rate) / distance, np.arctan2(north, east)])


def radar_jacobian(x):
    east, north, east_rate, north_rate = x[:4]
    r = np.hypot(east, north)
    spin = (east * north_rate - north * east_rate) / r**3
    return np.array(
        [
            [east / r, north / r, 0, 0, 0, 0],
            [-north * spin, east * spin, east / r, north / r, 0, 0],
            [-north / r**2, east / r**2, 0, 0, 0, 0],
        ]
    )


def radar_scans():
    return np.random.default_rng(1).normal(radar_model(FIRST_STATE), RADAR_SIGMAS, (DURATION_S * RADAR_HZ, 3))


def model_bank():
    """The transitions of CV, CA and four constant turns."""
    dt = 1 / RADAR_HZ
    constant_velocity = np.diag([1.0, 1, 1, 1, 0, 0])
    constant_velocity[[0, 1], [2, 3]] = dt
    bank = [constant_velocity, np.eye(6) + dt * np.eye(6, k=2) + dt**2 / 2 * np.eye(6, k=4)]
    for rate in TURN_RATES:
        s, c, turn = np.sin(rate * dt), np.cos(rate * dt), constant_velocity.copy()
        turn[:4, 2:4] = [[s / rate, (c - 1) / rate], [(1 - c) / rate, s / rate], [c, -s], [s, c]]
        bank.append(turn)
    return bank


def numpy_navigation():
    dt, count = 1 / IMU_HZ, 2 * DURATION_S * IMU_HZ
    rng = np.random.default_rng(1)
    forces, turns = rng.normal([0, 0, 9.81], 0.1, (count, 3)), rng.normal(0, 0.001 * dt, (count, 3))
    identity, gravity, noise = np.eye(3), np.array([0, 0, 9.81]), 1e-8 * np.eye(15)

    def hat(x, y, z):
        return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])

    def job():
        p, v, c, covariance = np.zeros(3), np.zeros(3), identity, np.eye(15)
        phi = np.eye(15)
        phi[[0, 1, 2], [3, 4, 5]] = dt
        for force, turn in zip(forces, turns, strict=True):
            size, k = np.linalg.norm(turn), hat(*turn)
            c = c @ (identity + np.sin(size) / size * k + (1 - np.cos(size)) / size**2 * (k @ k))
            level = c @ force
            v += (level - gravity) * dt
            p += v * dt
            phi[3:6, 6:9], phi[3:6, 9:12] = hat(*level) * -dt, c * -dt
            phi[6:9, 12:15] = phi[3:6, 9:12]
            covariance = phi @ covariance @ phi.T + noise

    return job


def filterpy_tracking():
    from filterpy.kalman import ExtendedKalmanFilter, IMMEstimator

    class Member(ExtendedKalmanFilter):
        def __init__(self, transition):
            super().__init__(dim_x=6, dim_z=3)
            self.x, self.F, self.Q, self.R = FIRST_STATE.copy(), transition, 1e-3 * np.eye(6), np.diag(RADAR_SIGMAS**2)

        def predict(self, u=None):
            super().predict()

        def update(self, z):
            super().update(z, radar_jacobian, radar_model)

    scans = radar_scans()

    def job():
        imm = IMMEstimator([Member(transition) for transition in model_bank()], np.ones(6) / 6, SWITCHING)
        for scan in scans:
            imm.predict()
            imm.update(scan)

    return job


def pyins_navigation():
    import pyins

    path, imu = pyins.sim.generate_sine_velocity_motion(1 / IMU_HZ, DURATION_S, [45, 0, 0], [0, 20, 0])
    increments = pyins.strapdown.compute_increments_from_imu(imu, "rate")
    fixes = pyins.measurements.Position(
        pyins.sim.generate_position_measurements(path.iloc[:: IMU_HZ // 5], 1.5, 1), 1.5
    )

    def job():
        for _ in range(2):
            gyro = pyins.inertial_sensor.EstimationModel(bias_sd=5e-4, noise=1e-4)
            accel = pyins.inertial_sensor.EstimationModel(bias_sd=0.02, noise=0.01)
            pyins.filters.run_feedback_filter(path.iloc[0], 1.5, 0.2, 0.3, 1.1, increments, gyro, accel, [fixes])

    return job


def stone_soup_tracking():
    """Stone Soup has no IMM, so this runs the six members as extended Kalman filters, and leaves out their mixing."""
    from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.kalman import ExtendedKalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import ExtendedKalmanUpdater

    noise = np.diag(RADAR_SIGMAS[[2, 0, 1]] ** 2)
    radar = CartesianToBearingRangeRate2D(ndim_state=6, mapping=(0, 1), velocity_mapping=(2, 3), noise_covar=noise)
    start, step = datetime(2000, 1, 1), timedelta(seconds=1 / RADAR_HZ)
    detections = [Detection(scan[[2, 0, 1]], timestamp=start + k * step) for k, scan in enumerate(radar_scans(), 1)]

    def job():
        for transition in model_bank():
            model = LinearGaussianTimeInvariantTransitionModel(
                transition_matrix=transition, covariance_matrix=1e-3 * np.eye(6)
            )
            predictor, updater = ExtendedKalmanPredictor(model), ExtendedKalmanUpdater(radar)
            state = GaussianState(FIRST_STATE, np.eye(6), timestamp=start)
            for detection in detections:
                state = updater.update(
                    SingleHypothesis(predictor.predict(state, timestamp=detection.timestamp), detection)
                )

    return job
