"""Means with their 95% confidence intervals, and the band that holds 95% of runs."""

import numpy as np
from scipy.special import stdtrit

from epihelm.core.arrays import Array

_Z = 1.959963984540054


def summarise(values: Array, exact: bool = False) -> dict[str, Array]:
    """Statistics over the first axis, which runs over replicates.

    `ci_low` to `ci_high` is where the true mean lies (Student's t; Wilson's interval for a yes-or-no
    outcome). `runs_low` to `runs_high` is where single runs fall. One run of a random model says
    nothing of its spread, so both are then NaN, unless the model is `exact`.
    """
    count = len(values)
    numbers = values.astype(np.float64, copy=False)
    mean = numbers.mean(axis=0)
    if count == 1:
        sd = half = np.full_like(mean, 0.0 if exact else np.nan)
        runs_low = runs_high = mean + half
    else:
        sd = numbers.std(axis=0, ddof=1)
        half = stdtrit(count - 1, 0.975) * sd / np.sqrt(count)
        runs_low, runs_high = np.quantile(numbers, [0.025, 0.975], axis=0)
    low, high = mean - half, mean + half
    if values.dtype == np.bool_ and not exact:
        centre = (mean * count + _Z**2 / 2) / (count + _Z**2)
        half = _Z * np.sqrt(count * mean * (1 - mean) + _Z**2 / 4) / (count + _Z**2)
        low, high = np.maximum(centre - half, 0), np.minimum(centre + half, 1)
    return {
        "mean": mean,
        "sd": sd,
        "ci_low": low,
        "ci_high": high,
        "runs_low": runs_low,
        "runs_high": runs_high,
    }


def paired_difference(values: Array, reference: Array, exact: bool = False) -> dict[str, Array]:
    """Statistics of the replicate-by-replicate difference, over the pairs in which both are known."""
    gaps = values.astype(np.float64) - reference
    result = summarise_known(gaps, exact)
    if values.dtype == np.bool_ and not exact:
        # Agresti and Min (2005): half a run added to each cell keeps the interval open when none disagree.
        count = len(gaps) + 2
        up, down = (gaps > 0).sum() + 0.5, (gaps < 0).sum() + 0.5
        half = _Z * np.sqrt(up + down - (up - down) ** 2 / count) / count
        result["ci_low"] = np.maximum((up - down) / count - half, -1)
        result["ci_high"] = np.minimum((up - down) / count + half, 1)
    return result


def summarise_known(values: Array, exact: bool = False) -> dict[str, Array]:
    """`summarise` over the runs in which an outcome is known, with their number as `runs`."""
    known = values[~np.isnan(values)]
    return summarise(known if len(known) else np.array([np.nan]), exact) | {"runs": np.array(len(known))}
