"""A protocol for simulations whose single agents can be shown."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from epihelm.core.arrays import Array, Floats


@dataclass(frozen=True)
class Snapshot:
    """Some agents of one replicate at one step, always the same agents in the same order."""

    state_names: tuple[str, ...]
    states: Array
    """By agent: an index into `state_names`."""
    positions: Floats | None = None
    """By agent: x and y, if the model has space."""
    room: tuple[float, float] | None = None
    """The width and height of that space."""


@runtime_checkable
class Watchable(Protocol):
    """A simulation that can show its agents."""

    def snapshot(self, row: int, limit: int) -> Snapshot:
        """The agents of one replicate, or an even sample of `limit` of them."""


def scattered(population: int, limit: int) -> Array:
    """An even sample of agents' numbers in a fixed, shuffled order, since neighbouring numbers are often alike."""
    count = min(population, limit)
    return np.random.default_rng(0).permutation(np.arange(count) * population // count)
