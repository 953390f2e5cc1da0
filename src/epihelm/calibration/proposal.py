"""Where the sampler looks next: a mixture of Student's t, on a scale on which the prior is standard normal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp

from epihelm.kernels.arrays import Floats

_FREEDOM = 6
_OF_PRIOR = 0.02
"""The share of draws that come from the prior, which bounds every weight."""
_MOST_PARTS, _ROUNDS = 5, 15


def log_prior(points: Floats) -> Floats:
    return np.asarray(-((points**2).sum(axis=1) + points.shape[1] * np.log(2 * np.pi)) / 2)


@dataclass(frozen=True, eq=False)
class Proposal:
    """With no parts, it is the prior."""

    shares: Floats
    centres: Floats
    factors: Floats
    """The Cholesky factor of each part's scale."""

    @classmethod
    def prior(cls, size: int) -> "Proposal":
        return cls(np.zeros(0), np.zeros((0, size)), np.zeros((0, size, size)))

    @classmethod
    def fitted(cls, points: Floats, weights: Floats) -> "Proposal":
        """As many parts as the weights can support, by expectation-maximisation, and one broad part over them all."""
        size, effective = points.shape[1], 1 / (weights**2).sum()
        centre = weights @ points
        overall = ((points - centre).T * weights) @ (points - centre) + 1e-12 * np.eye(size)
        overall += np.diag(np.diag(overall)) * 0.01 / effective
        count = int(np.clip(effective // (6 * size), 1, _MOST_PARTS))
        # The parts begin as slices along the longest axis, which follows a curved ridge and parts two modes.
        order = np.argsort(points @ np.linalg.eigh(overall)[1][:, -1], kind="stable")
        slices = np.minimum((np.cumsum(weights[order]) - weights[order] / 2) * count, count - 1).astype(int)
        belonging = np.eye(count)[slices[np.argsort(order)]]
        for _ in range(_ROUNDS):
            own = belonging.T * weights + 1e-300
            shares = own.sum(axis=1)
            centres = own @ points / shares[:, None]
            gaps = points - centres[:, None]
            scatter = np.einsum("kn,kni,knj->kij", own, gaps, gaps) * effective
            scales = (scatter + size * overall) / (shares * effective + size)[:, None, None]
            parts = cls(shares, centres, np.linalg.cholesky(scales))._by_part(points)
            belonging = np.exp(parts - logsumexp(parts, axis=0)).T
        factors = np.linalg.cholesky(np.concatenate([1.1 * scales, 1.8 * overall[None]]))
        return cls((1 - _OF_PRIOR) * np.append(0.8 * shares, 0.2), np.vstack([centres, centre]), factors)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = rng.standard_normal((count, self.centres.shape[1]))
        parts = np.searchsorted(np.cumsum(self.shares), (np.arange(count) + rng.random()) / count)
        own, stretch = parts < len(self.shares), np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        shaped = np.einsum("nij,nj->ni", self.factors[parts[own]], points[own]) * stretch[own, None]
        points[own] = self.centres[parts[own]] + shaped
        return points

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(
            logsumexp([np.log(1 - self.shares.sum()) + log_prior(points), *self._by_part(points)], axis=0)
        )

    def _by_part(self, points: Floats) -> Floats:
        size = points.shape[1]
        gaps = np.einsum("kij,knj->kni", np.linalg.inv(self.factors), points - self.centres[:, None])
        constant = gammaln((_FREEDOM + size) / 2) - gammaln(_FREEDOM / 2) - size * np.log(_FREEDOM * np.pi) / 2
        scales = np.log(self.shares) - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(
            constant + scales[:, None] - (_FREEDOM + size) / 2 * np.log1p((gaps**2).sum(axis=2) / _FREEDOM)
        )
