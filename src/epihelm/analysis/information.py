"""What it would be worth to know a parameter before choosing, by regression (Strong, Oakley and Brennan 2014)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epihelm.kernels.arrays import Floats

_TERMS = (0, 1, 2, 3, 5, 8)
_RUNS_PER_TERM = 10
_GRID = np.linspace(0.025, 0.975, 191)


class Information(NamedTuple):
    value: float
    """The expected value of perfect information about the parameter, in the cost's unit."""
    at: Floats
    curves: Floats
    """By (scenario, value in `at`): the expected cost, above the first scenario's."""

    def switches(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """The values at which another scenario becomes the cheapest, with the best on either side."""
        best, found = self.curves.argmin(axis=0), []
        for k in np.flatnonzero(np.diff(best)).tolist():
            before, after = self.curves[best[k + 1], k : k + 2] - self.curves[best[k], k : k + 2]
            at = self.at[k] + (self.at[k + 1] - self.at[k]) * before / ((before - after) or 1)
            found.append({"at": at, "below": names[best[k]], "above": names[best[k + 1]]})
        return found


def information_in(values: Floats, costs: Floats) -> Information:
    """For costs by (scenario, replicate), the cheapest first, and the parameter's value in each replicate.

    Each scenario's extra cost is a spline in the parameter's rank, as bent as the Bayesian information criterion
    allows. That may be not at all, so a parameter that does not matter is worth nothing, noise or no noise.
    """
    ordered, count = np.sort(values), len(values)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / (2 * count)
    gaps = (costs - costs[0]).T
    fitted, curves, least = np.zeros(gaps.shape), np.zeros((len(_GRID), len(costs))), np.full(len(costs), np.inf)
    for terms in (x for x in _TERMS if x * _RUNS_PER_TERM <= count and x < len(np.unique(values))):
        basis = _spline(ranks, terms)
        weights = np.linalg.lstsq(basis, gaps, rcond=None)[0]
        spread = ((gaps - basis @ weights) ** 2).mean(axis=0) + 1e-12 * gaps.var(axis=0) + 1e-300
        better = (score := count * np.log(spread) + terms * np.log(count)) < least
        fitted[:, better], curves[:, better] = basis @ weights[:, better], _spline(_GRID, terms) @ weights[:, better]
        least = np.minimum(least, score)
    value = max(fitted.mean(axis=0).min() - fitted.min(axis=1).mean(), 0)
    return Information(value * (value > 1e-9 * np.abs(gaps).max(initial=0)), np.quantile(values, _GRID), curves.T)


def _spline(x: Floats, terms: int) -> Floats:
    """A constant and so many more columns: a natural cubic spline with even knots on 0 to 1."""
    knots = np.linspace(0, 1, terms + 1)[:-1]
    cubes = np.maximum(x[:, None] - knots, 0) ** 3 / (1 - knots)
    return np.column_stack([np.ones(len(x)), x, cubes[:, :-1] - cubes[:, -1:]])[:, : terms + 1]
