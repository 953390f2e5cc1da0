"""Means with their 95% confidence intervals, and the band that holds 95% of runs."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from epihelm.core.arrays import Array, Bools

_Z = 1.959963984540054


def summarise(values: Array, exact: bool = False) -> dict[str, Array]:
    """Statistics over the first axis, which runs over replicates. NaN is left out, and `replicates` counts the rest.

    `ci_low` to `ci_high` is where the true mean lies (Student's t; Wilson's interval for a yes-or-no
    outcome). `runs_low` to `runs_high` is where single runs fall. One run of a random model says
    nothing of its spread, so both are then NaN, unless the model is `exact`.
    """
    ordered = np.sort(values, axis=0).astype(np.float64, copy=False)
    count = (~np.isnan(ordered)).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Measuring from the least value keeps the mean of equal values exact, and their spread 0.
        mean = ordered[0] + np.nansum(ordered - ordered[0], axis=0) / count
        sd = np.sqrt(np.nansum((ordered - mean) ** 2, axis=0) / np.maximum(count - 1, 1))
        unknown = np.where(count > (0 if exact else 1), 0.0, np.nan)
        half = stdtrit(np.maximum(count - 1, 1), 0.975) * sd / np.sqrt(count) + unknown
    low, high = mean - half, mean + half
    if values.dtype == np.bool_ and not exact:
        centre = (mean * count + _Z**2 / 2) / (count + _Z**2)
        half = _Z * np.sqrt(count * mean * (1 - mean) + _Z**2 / 4) / (count + _Z**2)
        low, high = np.maximum(centre - half, 0), np.minimum(centre + half, 1)
    band = {name: _quantile(ordered, count, q) + unknown for name, q in (("runs_low", 0.025), ("runs_high", 0.975))}
    return {"mean": mean, "sd": sd + unknown, "ci_low": low, "ci_high": high, **band, "replicates": count}


def as_ensemble(statistics: dict[str, Array]) -> dict[str, Array]:
    """For runs of which one is the truth: more of them do not narrow the interval, which is their own range."""
    return statistics | {"ci_low": statistics["runs_low"], "ci_high": statistics["runs_high"]}


def _quantile(ordered: Array, count: Array, share: float) -> Array:
    """By linear interpolation, among the first `count` of each sorted column."""
    position = share * np.maximum(count - 1, 0)
    below, above = (
        np.take_along_axis(ordered, np.array([rounded(position)], int), axis=0)[0] for rounded in (np.floor, np.ceil)
    )
    value: Array = below + (above - below) * (position % 1)
    return value


def paired_difference(
    values: Array, reference: Array, exact: bool = False, died_out: Bools | None = None
) -> dict[str, Array]:
    """Statistics of the replicate-by-replicate difference, over the pairs in which both are known.

    A few pairs, in which the outbreak dies out on one side only, can carry most of a difference, and a
    sample often has too few of them. So if some runs died out (`died_out` covers both sides, in order),
    the variance counts one more such pair. Agresti and Min (2005) do the like for yes-or-no outcomes.
    """
    gaps = values.astype(np.float64) - reference
    result = summarise(gaps, exact)
    if exact:
        return result
    if values.dtype == np.bool_:
        count = len(gaps) + 2
        up, down = (gaps > 0).sum() + 0.5, (gaps < 0).sum() + 0.5
        half = _Z * np.sqrt(up + down - (up - down) ** 2 / count) / count
        result["ci_low"] = np.maximum((up - down) / count - half, -1)
        result["ci_high"] = np.minimum((up - down) / count + half, 1)
    elif died_out is not None and result["sd"] > 0:
        both = np.concatenate([values, reference])
        minor, major = both[died_out & ~np.isnan(both)], both[~died_out & ~np.isnan(both)]
        if len(minor) and len(major):
            runs = result["replicates"]
            half = stdtrit(runs - 1, 0.975) * np.sqrt(
                result["sd"] ** 2 / runs + (major.mean() - minor.mean()) ** 2 / runs**2
            )
            # The widening stops at the greatest difference that any two runs have.
            reach = np.nanmax(both).astype(np.float64) - np.nanmin(both)
            result["ci_low"] = np.minimum(result["ci_low"], np.maximum(result["mean"] - half, -reach))
            result["ci_high"] = np.maximum(result["ci_high"], np.minimum(result["mean"] + half, reach))
    return result


def paired_outcome(first: pd.DataFrame, second: pd.DataFrame, outcome: str, exact: bool = False) -> dict[str, Array]:
    """`paired_difference` of one column of two tables of outcomes."""
    known = "died_out" in first and "died_out" in second
    died_out = np.concatenate([first["died_out"], second["died_out"]]) if known else None
    return paired_difference(first[outcome].to_numpy(), second[outcome].to_numpy(), exact, died_out)
