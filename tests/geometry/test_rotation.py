import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from grimmsim.geometry.rotation import exp_rotation, from_euler, log_rotation, to_euler


@pytest.mark.parametrize("size", [0.0, 1e-9, 9e-3, 1.1e-2, 1.0])
def test_the_exponential_agrees_with_scipy_on_both_sides_of_its_series(size):
    angle = size * np.array([0.6, -0.48, 0.64])
    matrix = exp_rotation(tuple(angle))
    np.testing.assert_allclose(matrix, Rotation.from_rotvec(angle).as_matrix(), atol=1e-14)
    np.testing.assert_allclose(log_rotation(matrix), angle, atol=1e-14)


def test_euler_angles_are_yaw_then_pitch_then_roll_and_come_back():
    angles = (0.1, -0.4, 2.9)
    np.testing.assert_allclose(from_euler(angles), Rotation.from_euler("ZYX", angles[::-1]).as_matrix(), atol=1e-14)
    np.testing.assert_allclose(to_euler(from_euler(angles)), angles, atol=1e-14)
