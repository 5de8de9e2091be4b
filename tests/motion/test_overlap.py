import numpy as np
import pytest
from matplotlib.path import Path

from grimmsim.motion.overlap import find_overlaps


def outline(east, north, yaw, length, width):
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
    corners = complex(east, north) + (corners.real * length + 1j * corners.imag * width) / 2 * np.exp(1j * yaw)
    return Path(np.column_stack([corners.real, corners.imag]))


def test_overlaps_agree_with_intersecting_every_pair_of_polygons():
    rng = np.random.default_rng(3)
    poses, sizes = rng.uniform(0, 60, (60, 3)), rng.uniform([3, 1.5], [16, 2.5], (60, 2))
    outlines = [outline(*pose, *size) for pose, size in zip(poses, sizes, strict=True)]
    expected = [(0, a, b) for a in range(60) for b in range(a + 1, 60) if outlines[a].intersects_path(outlines[b])]
    assert find_overlaps(np.zeros(60), np.arange(60), *poses.T, sizes) == expected
    assert len(expected) > 20


@pytest.mark.parametrize(("north", "expected"), [(1.7, [(1.6, 0, 1)]), (1.8, []), (np.nan, [])])
def test_a_pair_is_reported_once_when_it_first_overlaps(north, expected):
    times_s = np.repeat(np.arange(40) / 10, 2)
    vehicles = np.tile([0, 1], 40)
    east = np.where(vehicles, 20 + 0 * north, 10 * times_s)
    sizes = np.array([[4.5, 1.8]] * 2)
    assert find_overlaps(times_s, vehicles, east, np.where(vehicles, north, 0), 0 * times_s, sizes) == expected
