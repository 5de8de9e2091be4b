import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from grimmsim.results.findings import NEVER_AIDED, OVERCONFIDENT, WRONG_TRACK, findings, independent_samples


def markov(rng, count, steps):
    """Unit-variance errors on two axes that stay correlated for so many steps."""
    keep = np.exp(-1 / steps)
    start = keep * rng.normal(size=(1, 2))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(count, 2)), axis=0, zi=start)[0]


def test_a_constant_error_counts_once_and_white_errors_count_often():
    assert independent_samples(np.ones((300, 2))) == pytest.approx(1)
    assert 50 < independent_samples(np.random.default_rng(0).normal(size=(300, 2))) <= 300


def test_an_honest_filter_with_slow_errors_is_seldom_accused(result_of):
    rng = np.random.default_rng(3)
    results = [result_of({("a", "own"): markov(rng, 300, 300)}) for _ in range(200)]
    assert sum(result.summary["anees"][0] > 2 for result in results) > 12  # whom a fixed limit would accuse
    assert sum(bool(findings(result)) for result in results) <= 5  # 2 are expected


@pytest.mark.parametrize(("steps", "scale"), [(300, 10), (1, 1.8)])
def test_a_filter_that_claims_too_little_is_named(result_of, steps, scale):
    errors = markov(np.random.default_rng(4), 300, steps)
    found = findings(result_of({("a", "own"): errors, ("a", "bold"): scale * errors}))
    assert [(finding.kind, finding.vehicle, finding.filter) for finding in found] == [(OVERCONFIDENT, "a", "bold")]


def test_only_a_filter_that_wanted_aid_and_got_none_is_never_aided(result_of):
    keys = [("a", "own"), ("a", "unaided"), ("b", "own")]
    filters = pd.DataFrame(keys, columns=["vehicle", "filter"]).assign(
        takes_aid=[True, False, True], aid_used=[0, 0, 9]
    )
    errors = dict.fromkeys(keys, np.ones((2, 2)))
    found = findings(result_of(errors, outage=[0, 1], filters=filters))
    assert [(finding.kind, finding.vehicle, finding.filter) for finding in found] == [(NEVER_AIDED, "a", "own")]
    assert not findings(result_of(errors, outage=[0, 0], filters=filters))
    assert not findings(result_of(errors, outage=[0, 1], filters=filters[:2]))


def test_a_wrong_track_counts_only_where_it_was_used(result_of):
    aid = pd.DataFrame(
        {"time_s": [1.0, 2, 3], "use": ["outside_gate", "used", "used"], "right_track": [False, False, True]}
    ).assign(vehicle="a", filter="own", locked=True)
    (finding,) = findings(result_of({("a", "own"): np.ones((2, 2))}, aid=aid))
    assert finding.kind == WRONG_TRACK
    assert "1 of 2 updates, first at 2.0 s" in finding.text
