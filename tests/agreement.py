"""Seeded statistical checks, with tolerances from standard errors."""

import numpy as np

# A sound check fails about one time in 16,000 at this many standard errors.
LIMIT = 4


def assert_mean(sample, expected, expected_error=0.0):
    """The sample's mean is the expected one, within sampling error."""
    error = np.hypot(np.std(sample, ddof=1) / np.sqrt(len(sample)), expected_error)
    assert abs(np.mean(sample) - expected) <= LIMIT * error, (np.mean(sample), expected, error)


def assert_alike(first, second):
    """Two samples have the same mean and variance, column by column, within sampling error."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    spreads = [(x - x.mean(axis=0)) ** 2 for x in (first, second)]
    for a, b in ((first, second), spreads):
        error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
        gap = np.abs(a.mean(axis=0) - b.mean(axis=0))
        assert np.all(gap <= LIMIT * error + 1e-9), (a.mean(axis=0), b.mean(axis=0), error)
