import numpy as np
import pytest

from grimmsim.geometry.earth import Origin, ecef_from_geodetic, swap_enu_ned


def test_ecef_meets_the_axes_of_wgs_84():
    points = ecef_from_geodetic(np.array([[0, 0, 0], [0, 90, 10], [90, 0, 0.0]]))
    np.testing.assert_allclose(points, np.diag([6378137, 6378147, 6356752.314245]), atol=1e-5)


def test_local_axes_point_east_north_and_up():
    assert Origin(lat_deg=0, lon_deg=0).enu_from_ecef(np.array([6378140.0, 1, 2])) == pytest.approx([1, 2, 3])
    assert swap_enu_ned(np.array([1, 2, 3])).tolist() == [2, 1, -3]


@pytest.mark.parametrize(("lat", "lon"), [(32.6, -85.5), (-33.9, 151.2), (78.2, 15.6), (-16.8, 179.999)])
def test_points_agree_with_a_peer_and_come_back(lat, lon):
    from pymap3d import geodetic2enu

    origin, enu = Origin(lat_deg=lat, lon_deg=lon, height_m=200), np.array([[3000.0, -4000, 50]])
    geodetic = origin.geodetic_from_enu(enu)
    np.testing.assert_allclose(geodetic2enu(*geodetic[0], lat, lon, 200), enu[0], atol=1e-6)
    np.testing.assert_allclose(origin.enu_from_geodetic(geodetic), enu, atol=1e-6)
