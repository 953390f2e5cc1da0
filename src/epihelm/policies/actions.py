"""The finite set of choices that a learner has."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from epihelm.core.declarations import Lever
from epihelm.core.errors import InputError
from epihelm.core.model import Model
from epihelm.core.signals import Settings, Signals
from epihelm.kernels.arrays import Floats, Ints

MAX_ACTIONS = 10_000
_LEVELS_HEADED_FOR = 11


def combinations(options: list[tuple[float, ...]]) -> Floats:
    """Every way to pick one option for each lever, shaped (way, lever). The last lever changes fastest."""
    if (count := math.prod(map(len, options))) > MAX_ACTIONS:
        raise InputError(f"The levers' levels make {count:,} combinations, over the limit of {MAX_ACTIONS:,}.")
    return np.array(list(itertools.product(*options)), np.float64)


class Actions:
    """Each action gives every lever a level or, for a lever that has moves, a move.

    With `levels_only`, such a lever is given one of up to eleven levels, and makes the move that brings it nearest.
    """

    def __init__(self, model: Model, levels_only: bool = False) -> None:
        self.levers, self.levels_only = model.levers, levels_only
        self.options = [_few(x.levels) if x.moves and levels_only else x.moves or x.levels for x in self.levers]
        self.table, self.shape = combinations(self.options), tuple(map(len, self.options))

    def __len__(self) -> int:
        return len(self.table)

    def settings(self, actions: Ints, signals: Signals) -> dict[str, Floats]:
        """The lever values that one action per replicate leads to."""
        settings = {}
        for lever, values in zip(self.levers, self.table[actions].T, strict=True):
            if lever.moves and self.levels_only:
                values = _nearest_move(lever, values, signals)
            elif lever.moves:
                values = np.clip(signals[lever.name] + values, lever.low, lever.high)
            # A lever that works once stays on, so that a learner can see that it has been used.
            settings[lever.name] = np.maximum(values, signals[lever.name]) if lever.once else values
        return settings

    def describe(self, action: int) -> str:
        """An action in words."""
        pairs = zip(self.levers, self.table[action], strict=True)
        return ", ".join(f"{x.name} {value:+g}" if x.moves else f"{x.name} {value:g}" for x, value in pairs)


def _few(levels: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(levels[k] for k in np.unique(np.linspace(0, len(levels) - 1, _LEVELS_HEADED_FOR).round().astype(int)))


def toward(levers: tuple[Lever, ...], targets: Settings, signals: Signals) -> Settings:
    """The settings nearest to the targets that one move allows. A lever with no moves goes straight there."""
    moved = {x.name: _nearest_move(x, targets.get(x.name, x.default), signals) for x in levers if x.moves}
    return {**targets, **moved}


def _nearest_move(lever: Lever, target: ArrayLike, signals: Signals) -> Floats:
    moves = np.array(sorted(lever.moves, key=abs))
    reachable = np.clip(signals[lever.name][:, None] + moves, lever.low, lever.high)
    nearest = np.abs(reachable - np.asarray(target)[..., None]).argmin(axis=1)
    return np.asarray(reachable[np.arange(len(reachable)), nearest])
