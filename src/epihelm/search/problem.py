"""What every method is given: the model, seeds kept apart from the reported ones, and a way to price policies."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias

import numpy as np

from epihelm.core.actions import combinations
from epihelm.core.arrays import Floats, Ints, Keys, Objective
from epihelm.core.executor import Executor
from epihelm.core.loop import run_steps
from epihelm.core.model import Model
from epihelm.core.pacing import Paced, paced, withheld
from epihelm.core.policies import Constant, Controller, Policy
from epihelm.core.progress import Advance, publish, track
from epihelm.core.random import private_seed, replicate_keys
from epihelm.core.runner import batch_size, cut
from epihelm.core.simulation import Simulation

Use: TypeAlias = Literal["training", "validation"]
Candidates: TypeAlias = Callable[[Simulation, Ints], Controller]
"""Makes the controller for a batch, given which candidate each of its rows follows."""

_PILOT = 8
_TARGET_ERROR = 0.015


@dataclass(frozen=True)
class Found:
    """What one method came up with."""

    method: str
    policy: Policy
    description: str
    """How it searched, in a sentence for the report."""
    warnings: tuple[str, ...] = ()
    files: dict[str, bytes] = field(default_factory=dict)
    """Anything else to keep in the result folder, such as a checkpoint."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A model and an objective, under a decision maker's limits."""

    model: Model
    objective: Objective
    seed: int
    executor: Executor
    decide_every: int = 1
    delay: int = 0
    not_before: Mapping[str, int] = field(default_factory=dict)
    runs: int | None = None
    """Training runs per policy, if not left to a pilot."""
    curve: list[dict[str, Any]] = field(default_factory=list)

    @property
    def unhindered(self) -> bool:
        """Whether every lever may be set at every step, on present figures."""
        return self.decide_every == 1 and not self.delay and not self.not_before

    def seed_for(self, use: str) -> int:
        return private_seed(self.seed, use)

    def training_seeds(self, count: int) -> Keys:
        """A seed for each of a learner's environments."""
        return np.array([self.seed_for(f"environment {row}") for row in range(count)], np.uint64)

    def deploy(self, policy: Policy, limit_moves: bool = True) -> Policy:
        """A policy under this problem's limits. One that already picks moves needs no `limit_moves`."""
        limit_moves &= any(lever.moves for lever in self.model.levers)
        if self.unhindered and not limit_moves:
            return policy
        limits = {name: getattr(self, name) for name in ("decide_every", "delay", "not_before")}
        return Paced(policy=policy, limit_moves=limit_moves, **limits)

    def record(self, method: str, episodes: float, cost: float) -> None:
        """Add a point to the learning curve."""
        self.curve.append({"method": method, "episodes": float(episodes), "cost": float(cost)})
        publish(self.curve[-1])

    def try_many(self, candidates: Candidates, count: int, use: Use, replicates: int | None = None) -> Floats:
        """Total costs, shaped (candidate, replicate), of candidates that share batches and random draws."""
        replicates = replicates or self.replicates(use)
        limited = partial(_limited, candidates, self.decide_every, self.delay, self.not_before)
        return self._costs([limited], count, use, replicates)

    def costs(self, policies: Sequence[Policy], use: Use = "validation") -> Floats:
        """Total costs, shaped (policy, replicate), on common random numbers."""
        return self._costs([partial(_alone, policy) for policy in policies], 1, use, self.replicates(use))

    def replicates(self, use: Use) -> int:
        """Runs per policy: enough for a mean to about 1.5%, as far as the population's size allows."""
        if not self.model.stochastic:
            return 1
        return self._training_replicates if use == "training" else max(16, 4 * self._training_replicates)

    @cached_property
    def levels(self) -> Floats:
        """Every constant policy that optimisers may pick, shaped (policy, lever)."""
        return combinations([tuple(dict.fromkeys((*lever.levels, lever.default))) for lever in self.model.levers])

    @cached_property
    def best_constant(self) -> Constant:
        """The best few on training seeds, told apart on validation seeds."""
        means = self.try_many(partial(_constants, self.levels), len(self.levels), "training").mean(axis=1)
        few = self.levels[np.argsort(means, kind="stable")[:3]]
        best = few[self.try_many(partial(_constants, few), len(few), "validation").mean(axis=1).argmin()]
        return Constant(
            levers={x.name: v for x, v in zip(self.model.levers, best.tolist(), strict=True) if v != x.default}
        )

    @cached_property
    def _training_replicates(self) -> int:
        if self.runs:
            return self.runs
        most = int(np.clip(100_000 // self.model.population, _PILOT, 1024))
        some = self.levels[np.unique(np.linspace(0, len(self.levels) - 1, 4).astype(int))]
        pilot = self.try_many(partial(_constants, some), len(some), "training", min(most, 64))
        spread = np.max(pilot.std(axis=1) / np.maximum(np.abs(pilot).mean(axis=1), 1e-12))
        return int(np.clip(math.ceil((spread / _TARGET_ERROR) ** 2), 2, most))

    def _costs(self, groups: Sequence[Candidates], count: int, use: Use, replicates: int) -> Floats:
        """Each group has `count` candidates."""
        keys, rows = replicate_keys(self.seed_for(use), np.arange(replicates)), range(count * replicates)
        size, _ = batch_size(self.model, len(groups), len(rows), self.executor, recorded_steps=0)
        jobs = [
            partial(_total_cost, self.model, self.objective, candidates, keys, some)
            for candidates in groups
            for some in cut(rows, size)
        ]
        with track("Trying policies", len(groups) * len(rows)) as advance:
            return np.concatenate(self.executor.results(jobs, advance)).reshape(-1, replicates)


class Deadline:
    """When a search must stop. It looks only between rounds, so it may overrun by one."""

    def __init__(self, seconds: float | None) -> None:
        self.end = math.inf if seconds is None else time.monotonic() + seconds
        self.cut_short = False

    @property
    def left(self) -> float:
        return self.end - time.monotonic()

    def passed(self) -> bool:
        self.cut_short |= self.left <= 0
        return self.cut_short

    def share(self, fraction: float) -> "Deadline":
        """A deadline after this fraction of the time that is left."""
        return Deadline(self.left * fraction)

    def remark(self) -> str:
        """Words to add to a method's description if time ran out."""
        return " The time budget ended it, so a faster machine may find more." if self.cut_short else ""


def _alone(policy: Policy, simulation: Simulation, _: Ints) -> Controller:
    return policy.start(simulation)


def _limited(
    candidates: Candidates, every: int, delay: int, not_before: Mapping[str, int], simulation: Simulation, which: Ints
) -> Controller:
    control = withheld(candidates(simulation, which), simulation, not_before)
    return paced(control, simulation, every, delay, limit_moves=True)


def _constants(levels: Floats, simulation: Simulation, which: Ints) -> Controller:
    settings = {lever.name: values for lever, values in zip(simulation.model.levers, levels[which].T, strict=True)}
    return lambda signals: settings


def _total_cost(
    model: Model, objective: Objective, candidates: Candidates, keys: Keys, rows: range, advance: Advance
) -> Floats:
    which, replicate = np.divmod(np.array(rows), len(keys))
    simulation, total = model.start(keys[replicate]), np.zeros(len(rows))
    for step in run_steps(simulation, candidates(simulation, which), objective):
        total += step.cost
        advance(0)
    advance(len(rows))
    return total
