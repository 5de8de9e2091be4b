import numpy as np
import pytest

from grimmsim.results.recording import TrackObjects

KEYS = {"duration_s": 12, "road.yaw_deg": 70, "vehicles.rover.gps.outages": [{"start_s": 5, "end_s": 12}]}


@pytest.fixture(scope="module")
def result(simulate):
    return simulate("straight", KEYS | {"vehicles.base.clock": {"offset_ms": 3, "drift_ppm": 100}})


def test_errors_and_nees_follow_from_the_columns_beside_them(result):
    row = result.estimates.query("vehicle == 'rover' and filter == 'own'").iloc[-1]
    error = np.array([row.east_m - row.true_east_m, row.north_m - row.true_north_m])
    claimed = np.array([[row.var_east_m2, row.cov_east_north_m2], [row.cov_east_north_m2, row.var_north_m2]])
    left = np.array([-np.sin(np.radians(70)), np.cos(np.radians(70))])
    assert row.nees == pytest.approx(error @ np.linalg.solve(claimed, error))
    assert (row.cross_m, row.sigma_cross_m) == pytest.approx((left @ error, np.sqrt(left @ claimed @ left)))
    assert np.hypot(row.along_m, row.cross_m) == pytest.approx(row.error_m)


def test_the_error_of_a_gap_is_the_difference_of_the_two_errors(result):
    last = result.estimates.query("time_s == 11").set_index(["vehicle", "filter"])
    row = result.table("relative").query("time_s == 11 and vehicle == 'rover' and filter == 'unaided'").iloc[0]
    assert (row.other, row.phase, row.gap_m) == ("base", "outage", pytest.approx(np.hypot(20, 3.5)))
    assert row.along_m == pytest.approx(last.along_m["base", "own"] - last.along_m["rover", "unaided"])


def test_aid_is_listed_in_true_time_and_matches_the_messages(result):
    used = result.table("aid").query("filter == 'own' and use == 'used'")
    messages = result.messages.query("use == 'used'")
    assert len(used) > 30 and set(used.object) == {"rover"}
    np.testing.assert_allclose(used.time_s, messages.sent_s, atol=1e-8)
    assert result.table("filters").query("vehicle == 'rover' and filter == 'own'").aid_used.item() == len(used)


def test_the_innovations_of_a_matched_filter_average_their_degrees_of_freedom(result):
    fixes = result.table("innovations").query("kind == 'gps' and vehicle == 'base'")
    assert len(fixes) == 60 and fixes.nis.mean() == pytest.approx(3, abs=1)


def test_a_track_that_changes_its_object_is_looked_up_by_time():
    objects = TrackObjects(np.array([[0, 1, 10, 5], [2, 1, 10, 9], [0, 1, 20, 6], [0, 1, 30, 7]]))
    found = objects.of(0, np.array([1, 1, 1, 1, 1, 2]), np.array([0, 19, 20, 29, 99, 20]))
    assert found.tolist() == [5, 5, 6, 6, 7, -1]
