import numpy as np
import pytest
from scipy import signal, stats

from grimmsim.studies.archive.digest import SAMPLE, Digest, ErrorSeries, read_digest
from grimmsim.studies.statistics.intervals import Moments, anees_band, honesty
from grimmsim.studies.statistics.outages import OutageCurve, outage_figures
from grimmsim.studies.statistics.percentiles import PooledSamples

SHARES = [0.5, 0.95, 0.99, 1.0]


def pooled(runs):
    pool = PooledSamples(SHARES)
    for step in (pool.count, pool.select):
        for samples in runs:
            step(samples)
    return pool


def series(errors, outage):
    return ErrorSeries("a", "own", np.arange(len(errors)) * 500_000, np.array(errors, float), np.array(outage, bool))


def test_intervals_are_students_and_skip_what_a_run_lacks():
    values = 1e6 + np.random.default_rng(1).normal(size=(9, 2))
    values[3, 1] = np.nan
    moments = Moments((2,))
    for run in values:
        moments.add(run)
    _, low, high = moments.interval()
    for column, seen in enumerate(column[~np.isnan(column)] for column in values.T):
        expected = stats.t.interval(0.95, len(seen) - 1, seen.mean(), stats.sem(seen))
        assert (low[column], high[column]) == pytest.approx(expected, abs=1e-8, rel=0)


def test_the_band_of_anees_is_chi_square_in_the_number_of_runs():
    band = anees_band(50)
    assert band == pytest.approx(np.array(stats.chi2.interval(0.95, 100)) / 100)
    assert [honesty(anees, band) for anees in (0.5, 1.2, 1.4)] == ["cautious", "honest", "overconfident"]


@pytest.mark.parametrize("scale", [0, 1e-9, 1, 1e8])
@pytest.mark.parametrize("lengths", [[1], [2, 1], [300, 40, 1000]])
def test_pooled_percentiles_are_numpys_over_all_samples(scale, lengths):
    rng = np.random.default_rng(2)
    runs = [scale * rng.lognormal(run, 1, length) for run, length in enumerate(lengths)]
    pool, samples = pooled(runs), np.concatenate(runs)
    assert list(map(pool.percentile, SHARES)) == pytest.approx(np.quantile(samples, SHARES), rel=1e-12, abs=0)
    assert all(share == np.mean(samples <= error) for error, share in pool.distribution())


def test_a_percentiles_interval_counts_runs_and_not_samples():
    rng = np.random.default_rng(3)
    true = np.exp(stats.norm.ppf(0.95) * np.hypot(0.3, 0.5))

    def covers(repeats):
        runs = [np.tile(np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.5, 50)), repeats) for _ in range(40)]
        low, high = pooled(runs).interval(0.95)
        return low < true < high

    assert 0.88 <= np.mean([covers(repeats=10) for _ in range(150)]) < 0.995


@pytest.mark.parametrize("runs", [5, 20])
def test_a_percentiles_high_end_holds_where_errors_change_slowly(runs):
    """It holds by often being endless. Counting samples as independent, as the sibling does, would be far too sure."""
    rng = np.random.default_rng(4)
    true, kept = np.sqrt(-2 * np.log(0.05)), np.exp(-1 / 200)

    def high_ends():
        steps = rng.normal(size=(runs, 2, 200)) * np.r_[1, np.full(199, np.sqrt(1 - kept**2))]
        errors = np.hypot(*signal.lfilter([1], [1, -kept], steps).swapaxes(0, 1))
        by_samples = np.quantile(errors, 0.95 + 1.96 * np.sqrt(0.95 * 0.05 / errors.size))
        return pooled(errors).interval(0.95)[1], by_samples

    ours, sibling = np.mean([np.greater(high_ends(), true) for _ in range(150)], axis=0)
    assert ours > 0.9 and sibling < 0.6


def test_outage_figures_of_a_worked_case():
    #         the limit is passed after 1 s,  | never,       | at once, until the end
    errors = [0.5, 0.6, 0.9, 1.5, 3.0, 2.0, 0.8, 0.5, 0.6, 0.7, 2.0, 2.0]
    outage = [0, 1, 1, 1, 1, 0, 0, 1, 1, 0, 1, 1]
    figures = outage_figures(series(errors, outage), limit_m=1.0)
    assert {key: value for key, value in figures.items() if key not in ("vehicle", "filter")} == pytest.approx(
        {
            "outages": 3,
            "outage_s": (2 + 1 + 1) / 3,
            "passed_share": 2 / 3,
            "time_to_limit_s": (1 + 0) / 2,
            "held_s": (1 + 1 + 0) / 3,
            "share_under_limit": 4 / 8,
            "recovered_share": 1,
            "recovery_s": (0.5 + 0) / 2,
        }
    )


def test_what_never_happened_has_no_time():
    safe = outage_figures(series([0.1, 0.1], [0, 1]), limit_m=1.0)
    lost = outage_figures(series([0.1, 2, 2], [0, 1, 0]), limit_m=1.0)
    assert safe["passed_share"] == lost["recovered_share"] == 0
    assert np.isnan([safe["time_to_limit_s"], safe["recovered_share"], lost["recovery_s"]]).all()
    assert outage_figures(series([0.1, np.nan], [0, 1]), limit_m=1.0) is None


def test_the_outage_curve_averages_a_runs_outages_and_then_the_runs():
    curve = OutageCurve(rate_hz=2)
    curve.add(series([9, 1, 2, 9, 3, 6, 7], [0, 1, 1, 0, 1, 1, 1]))
    curve.add(series([9, 9, 4, np.nan, 1], [0, 0, 1, 1, 1]))
    points = [(point["since_s"], point["seeds"], point["error_m"]) for point in curve.points()]
    assert points == [(0, 2, 3), (0.5, 1, 4), (1, 2, 4)]


def test_a_damaged_result_is_never_read_as_another(tmp_path):
    digest = Digest({"cells": [{"vehicle": "NA", "mean_m": 0.1}]}, [["NA", "own", 3]], np.ones(3, SAMPLE))
    whole, path = digest.to_bytes(), tmp_path / "1.gz"
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        assert read_digest(path) is None
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        read = read_digest(path)
        assert read is None or (read.tables == digest.tables and (read.samples == digest.samples).all())


def test_runs_that_agree_by_chance_bound_a_percentile_no_better_than_independent_samples():
    run = np.linspace(1, 2, 500)
    samples = PooledSamples([0.95])
    for step in (samples.count, samples.select):
        step(run)
        step(run)
    assert samples.interval(0.95) == pytest.approx(
        1 + np.array(stats.binom.interval(0.95, 1000, 0.95)) / 1000, abs=0.003
    )
